"""The pattern of the waves that stimuli start in a tissue, from their activation map."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from comparisons.runs.patterns import SAMPLES, Label, Pattern
from comparisons.runs.patterns.channel import fronts_in
from comparisons.runs.patterns.tips import TipTracker, are_spirals
from comparisons.runs.reduced import ReducedSnapshot
from fullrd.grid.scheme import Scheme
from fullrd.models.excitation import first_excitation
from fullrd.models.model import is_excited
from fullrd.stepping.snapshot import Run, Snapshot
from fullrd.tissue.layout import stimulus_key
from fullrd.tissue.pacing import Electrode, electrodes
from fullrd.tissue.tissue import Tissue
from kstool.common.results import Diagnostic
from kstool.common.types import Array, SavedState
from kstool.errors import KstoolError

# The number of samples between two checks of the front's resolution.
_SAMPLES_APART = 6
# A front that has reached no new cell in this last share of the run has stopped.
_LATELY = 0.05
# A stimulus has started a wave once that has travelled this many diffusion lengths.
_AWAY = 12
# The cells that a front needs across its thickness, for each order of the scheme.
FEWEST_CELLS_IN_FRONT = {2: 4, 4: 3}


def stimulus_failure(number: int) -> Diagnostic:
    return Diagnostic(
        "stimulus_failed",
        f"{stimulus_key(number).capitalize()} starts no wave: it is too small or too weak, or the "
        "medium there carries none. Enlarge `where`.",
    )


def label_of(tissue: Tissue, activation: Array, t: float) -> Label:
    """Tell whether the waves have passed everywhere, are still spreading, or are blocked.

    `activation` is NaN where no wave has arrived, and outside the medium.
    """
    reached = np.isfinite(activation)
    is_left = False
    for axis, face in enumerate(tissue.cells.faces):
        both = (face > 0) & tissue.centres & np.roll(tissue.centres, -1, axis)
        is_left |= bool(np.any(both & (reached != np.roll(reached, -1, axis))))
    if not is_left:
        return "passed"
    return "spreading" if np.nanmax(activation) > (1 - _LATELY) * t else "blocked"


class TissueClassifier:
    """Classifies a 2D run with stimuli, and checks that the grid resolves its fronts."""

    def __init__(self, tissue: Tissue, t_end: float, scheme: Scheme, tips: TipTracker) -> None:
        self._tissue, self._scheme, self.interval = tissue, scheme, t_end / (3 * SAMPLES)
        self._tips, self._late, self._seen = tips, 2 * t_end / 3, list[tuple[float, Array]]()
        self._cells_in_front: list[float] = []
        self._failed: list[int] | None = None

    def observe(self, snapshot: Snapshot) -> None:
        tissue, field, jumps = self._tissue, snapshot.state[0], []
        if snapshot.t >= self._late:
            self._seen.append((snapshot.t, self._tips.tips(snapshot)))
        if round(snapshot.t / self.interval) % _SAMPLES_APART:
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
        if len(self._seen) >= SAMPLES / 2 and are_spirals([s[1] for s in self._seen], self._tips):
            return Pattern(label="spiral", segments=len(fronts))
        label = label_of(tissue, run.activation, run.t)
        is_broken = not all(front.whole for front in fronts)
        return Pattern(label="segmented" if is_broken else label, segments=len(fronts))

    def warnings(self, run: Run) -> tuple[Diagnostic, ...]:
        found = list(map(stimulus_failure, self._failures(run)))
        fewest = FEWEST_CELLS_IN_FRONT[self._scheme.order]
        if self._cells_in_front and (cells := np.median(self._cells_in_front)) < fewest:
            message = (
                f"The front is about {cells:.1f} cells thick, which is under {fewest}, so the grid "
                "may change its speed and shape, or stop it. Check with a lower dx."
            )
            found.append(Diagnostic("coarse_grid", message))
        return tuple(found)

    def _failures(self, run: Run) -> list[int]:
        if self._failed is None:
            self._failed = []
            for number, electrode in enumerate(electrodes(self._tissue)):
                with suppress(KstoolError):
                    self._failed += [number] * _has_failed(self._tissue, electrode, run)
        return self._failed


@dataclass
class ArrivalClassifier:
    """Classifies a reduced run in a tissue, from its arrival times up to the last snapshot.

    `crossing` is the time in which the front passes two cells.
    """

    tissue: Tissue
    times: Array
    crossing: float
    interval: float
    t: float = 0.0

    def observe(self, snapshot: ReducedSnapshot) -> None:
        self.t = snapshot.t

    def saved_state(self) -> SavedState:
        return {"t": self.t}

    def restore(self, saved: SavedState) -> None:
        self.t = saved["t"]

    def pattern(self, run: Run) -> Pattern:
        reached = np.isfinite(self.times)
        if not reached.any():
            return Pattern(label="extinct", segments=0)
        label = label_of(self.tissue, self.times, self.t)
        ahead = ndimage.binary_dilation(self.times > self.t - self.crossing, iterations=2)
        fronts = ndimage.label(ahead & self.tissue.cells.inside & ~reached, np.ones((3, 3)))[1]
        return Pattern(label=label, segments=fronts if label == "spreading" else 0)


def _has_failed(tissue: Tissue, electrode: Electrode, run: Run) -> bool:
    """Whether a stimulus met resting medium, and yet no wave travelled outwards from it."""
    assert run.activation is not None
    times, at = np.nan_to_num(run.activation, nan=np.inf), electrode.stimulus.at
    if at > run.t or times[electrode.cells].min() < at - run.dt:
        return False
    beyond = np.ones(times.shape, bool)
    beyond[electrode.cells] = False
    distance = ndimage.distance_transform_edt(beyond, tissue.domain.spacing)
    distance[~tissue.centres] = np.nan
    excitation = first_excitation(electrode.medium)
    away = max(_AWAY * excitation.length, 4 * max(tissue.domain.spacing))
    away = min(away, np.nanmax(distance))
    near = times[(distance >= away / 4) & (distance <= away / 2)].min(initial=np.inf)
    far = times[(distance >= 0.75 * away) & (distance <= away)].min(initial=np.inf)
    if far < np.inf:
        # If the near cells fired after the far ones, the wave came from another stimulus.
        return bool(near > far and near > at + away / excitation.speed)
    is_under_way = is_excited(tissue.model, run.state[0][distance <= away]).any()
    return bool(away and not is_under_way)
