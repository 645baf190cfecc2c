"""A name for how the waves from stimuli spread, and what is doubtful about them."""

from contextlib import suppress

import numpy as np

from comparisons.runs.patterns import LOOKS, Label, Pattern, fronts_in
from comparisons.runs.tips import TipWatch, are_spirals
from fullrd.grid.scheme import Scheme
from fullrd.models.excitation import first_excitation
from fullrd.models.model import is_excited
from fullrd.stepping.snapshot import Run, Snapshot
from fullrd.tissue.layout import stimulus_key
from fullrd.tissue.pacing import Electrode, electrodes
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array, SavedState
from kstool.errors import KstoolError

# The grid is checked at every so many looks.
_LOOKS_APART = 6
# A front that has reached no new cell in this last share of the run has stopped.
_LATELY = 0.05
# A wave has started once it is so many lengths of the kinetics from its stimulus.
_AWAY = 12
# By the order of the scheme.
FEWEST_CELLS_IN_FRONT = {2: 4, 4: 3}


def too_small(number: int) -> str:
    return (
        f"{stimulus_key(number).capitalize()} starts no wave: it is too small or too weak, or the "
        "medium there carries none. Enlarge `where`."
    )


def label_of(tissue: Tissue, activation: Array, t: float) -> Label:
    """Of waves that have started. `activation` is NaN only where none has come, or no medium is."""
    reached = np.isfinite(activation)
    is_left = False
    for axis, face in enumerate(tissue.cells.faces):
        both = (face > 0) & tissue.centres & np.roll(tissue.centres, -1, axis)
        is_left |= bool(np.any(both & (reached != np.roll(reached, -1, axis))))
    if not is_left:
        return "passed"
    return "spreading" if np.nanmax(activation) > (1 - _LATELY) * t else "blocked"


class SpreadWatch:
    """Stands in for a `PatternWatch` in a 2D run with stimuli. It also checks the grid."""

    def __init__(self, tissue: Tissue, t_end: float, scheme: Scheme, tips: TipWatch) -> None:
        self._tissue, self._scheme, self.interval = tissue, scheme, t_end / (3 * LOOKS)
        self._tips, self._late, self._seen = tips, 2 * t_end / 3, list[tuple[float, Array]]()
        self._cells_in_front: list[float] = []
        self._failed: list[int] | None = None

    def observe(self, snapshot: Snapshot) -> None:
        tissue, field, jumps = self._tissue, snapshot.state[0], []
        if snapshot.t >= self._late:
            self._seen.append((snapshot.t, self._tips.tips(snapshot)))
        if round(snapshot.t / self.interval) % _LOOKS_APART:
            return
        excited = is_excited(tissue.model, field)
        # Where nothing diffuses, a jump is no front.
        conducts = np.broadcast_to(tissue.diffusion(tissue.fields(snapshot.t))[0] > 0, field.shape)
        for axis, face in enumerate(tissue.cells.faces):
            is_open = (face == 1) & conducts & np.roll(conducts, -1, axis)
            crossed = is_open & (excited != np.roll(excited, -1, axis))
            jumps.append(np.abs(field[crossed] - np.roll(field, -1, axis)[crossed]))
        if snapshot.steps and (steps := np.concatenate(jumps)).size:
            self._cells_in_front.append(float(np.ptp(field) / np.quantile(steps, 0.9)))

    def saved_state(self) -> SavedState:
        return {"cells_in_front": self._cells_in_front, "tips": self._seen}

    def restore(self, saved: SavedState) -> None:
        self._cells_in_front = saved["cells_in_front"]
        self._seen = [(t, tips) for t, tips in saved["tips"] if t >= self._late]

    def pattern(self, run: Run) -> Pattern:
        tissue = self._tissue
        assert run.activation is not None
        fronts = fronts_in(tissue.model, tissue.domain, run, tissue.conditions(self._scheme, run.t))
        fired = sum(stimulus.at <= run.t for stimulus in tissue.layout.stimuli)
        if len(self._failures(run)) == fired and not fronts:
            return Pattern(label="extinct", segments=0)
        if len(self._seen) >= LOOKS / 2 and are_spirals([s[1] for s in self._seen], self._tips):
            return Pattern(label="spiral", segments=len(fronts))
        label = label_of(tissue, run.activation, run.t)
        is_broken = not all(front.whole for front in fronts)
        return Pattern(label="segmented" if is_broken else label, segments=len(fronts))

    def doubts(self, run: Run) -> tuple[str, ...]:
        found = list(map(too_small, self._failures(run)))
        fewest = FEWEST_CELLS_IN_FRONT[self._scheme.order]
        if self._cells_in_front and (cells := np.median(self._cells_in_front)) < fewest:
            found.append(
                f"The front is about {cells:.1f} cells thick, which is under {fewest}, so the grid "
                "may change its speed and shape, or stop it. Check with a lower dx."
            )
        return tuple(found)

    def _failures(self, run: Run) -> list[int]:
        if self._failed is None:
            self._failed = []
            for number, electrode in enumerate(electrodes(self._tissue)):
                with suppress(KstoolError):
                    self._failed += [number] * _has_failed(self._tissue, electrode, run)
        return self._failed


def _has_failed(tissue: Tissue, electrode: Electrode, run: Run) -> bool:
    """Whether it met resting medium, and no activation went outwards from it."""
    from scipy.ndimage import distance_transform_edt

    assert run.activation is not None
    times, at = np.nan_to_num(run.activation, nan=np.inf), electrode.stimulus.at
    if at > run.t or times[electrode.cells].min() < at - run.dt:
        return False
    beyond = np.ones(times.shape, bool)
    beyond[electrode.cells] = False
    distance = distance_transform_edt(beyond, tissue.domain.spacing)
    distance[~tissue.centres] = np.nan
    excitation = first_excitation(electrode.medium)
    away = max(_AWAY * excitation.length, 4 * max(tissue.domain.spacing))
    away = min(away, np.nanmax(distance))
    near = times[(distance >= away / 4) & (distance <= away / 2)].min(initial=np.inf)
    far = times[(distance >= 0.75 * away) & (distance <= away)].min(initial=np.inf)
    if far < np.inf:
        # By a later wave from outside, if the near places came after the far ones.
        return bool(near > far and near > at + away / excitation.speed)
    is_under_way = is_excited(tissue.model, run.state[0][distance <= away]).any()
    return bool(away and not is_under_way)
