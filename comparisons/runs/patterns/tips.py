"""The paths of the wave tips in a run, and the test of whether they belong to spirals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from comparisons.runs.patterns.unbroken import unbroken_front
from fullrd.curvature.tips import find_tips
from fullrd.grid.domain import Domain
from fullrd.grid.lattice import lattice_of
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from fullrd.stepping.snapshot import Snapshot
from kstool.common.types import Array, SavedState

# Spirals keep their number of tips in this fraction of the samples.
_LASTING = 0.9


@dataclass
class TipTracker:
    """Finds the tips in a run's snapshots. If it has an `interval`, it also records their paths."""

    model: Model
    domain: Domain
    conditions_at: Callable[[float], Conditions] | None = None
    interval: float = 0.0
    _rows: list[Array] = field(default_factory=list)
    _latest: tuple[int, Array] | None = None

    def tips(self, now: Snapshot) -> Array:
        """Return the rows of `find_tips`, with x in the laboratory frame."""
        if self._latest is None or self._latest[0] != now.steps:
            domain = self.domain.shortened(now.state.shape[1])
            tissue = self.conditions_at(now.t) if self.conditions_at else None
            found = find_tips(self.model, domain, now.state, now.control, tissue)
            self._latest = now.steps, found + np.array([now.offset, 0, 0, 0])
        return self._latest[1]

    def observe(self, snapshot: Snapshot) -> None:
        self._rows.append(self._timed(snapshot))

    def since(self, t: float, now: Snapshot) -> Array:
        """Return and forget the rows (t, x, y, sense) that were recorded after the time t."""
        rows = np.concatenate([np.empty((0, 4)), *self._rows])
        self._rows = []
        between = (rows[:, 0] > t * (1 + 1e-12)) & (rows[:, 0] < now.t)
        return np.concatenate([rows[between], self._timed(now)])

    def saved_state(self) -> SavedState:
        return {"interval": self.interval, "rows": np.concatenate([np.empty((0, 4)), *self._rows])}

    def restore(self, saved: SavedState) -> None:
        self.interval, self._rows = saved["interval"], [saved["rows"]]

    def _timed(self, now: Snapshot) -> Array:
        tips = self.tips(now)
        # Unless the run began with a spiral, the points where fingers stand still are left out.
        if len(tips) and not (self.interval or self.conditions_at):
            domain = self.domain.shortened(now.state.shape[1])
            tips = tips[:0] if unbroken_front(self.model, domain, now, None) else tips
        return np.insert(tips[:, :3], 0, now.t, axis=1)


def are_spirals(samples: Sequence[Array | None], tracker: TipTracker) -> bool:
    """Whether the number of tips stays the same, and each tip has made over half a turn.

    A run that began with a spiral may be shorter than a turn, so its tips need only persist.
    """
    lattice = lattice_of(tracker.model, tracker.domain)
    periods = lattice.size * lattice.periodic
    if not samples or (last := samples[-1]) is None or not len(last):
        return False
    alike = [
        tips for tips in samples if tips is not None and sorted(tips[:, 2]) == sorted(last[:, 2])
    ]
    if len(alike) < _LASTING * len(samples):
        return False
    for tip in () if tracker.interval else last:
        angles, place = [], tip[:2]
        for tips in reversed(alike):
            gaps = tips[:, :2] - place
            gaps -= periods * np.rint(gaps / np.where(periods, periods, np.inf))
            nearest = tips[np.where(tips[:, 2] == tip[2], np.hypot(*gaps.T), np.inf).argmin()]
            angles.append(nearest[3])
            place = nearest[:2]
        if np.diff(np.sort(angles), append=min(angles) + 2 * np.pi).max() > np.pi:
            return False
    return True
