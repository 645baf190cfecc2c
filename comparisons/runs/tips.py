"""The tips of a scenario's waves: their record, and whether they are those of spirals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fullrd.curvature.tips import find_tips
from fullrd.grid.domain import Domain
from fullrd.grid.lattice import lattice_of
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from fullrd.stepping.snapshot import Snapshot
from kstool.common.types import Array, SavedState

# Spirals keep their number in this share of the looks.
_LASTING = 0.9


@dataclass
class TipWatch:
    """Finds the tips in a run's snapshots. With an `interval`, it observes their paths."""

    model: Model
    domain: Domain
    conditions_at: Callable[[float], Conditions] | None = None
    interval: float = 0.0
    _rows: list[Array] = field(default_factory=list)
    _latest: tuple[int, Array] | None = None

    def tips(self, now: Snapshot) -> Array:
        """The rows of `find_tips`, in the laboratory."""
        if self._latest is None or self._latest[0] != now.steps:
            domain = self.domain.shortened(now.state.shape[1])
            tissue = self.conditions_at(now.t) if self.conditions_at else None
            found = find_tips(self.model, domain, now.state, now.control, tissue)
            self._latest = now.steps, found + np.array([now.offset, 0, 0, 0])
        return self._latest[1]

    def observe(self, snapshot: Snapshot) -> None:
        self._rows.append(self._timed(snapshot))

    def since(self, t: float, now: Snapshot) -> Array:
        """Rows (t, x, y, sense) from after `t` up to now. Earlier ones are forgotten."""
        rows = np.concatenate([np.empty((0, 4)), *self._rows])
        self._rows = []
        between = (rows[:, 0] > t * (1 + 1e-12)) & (rows[:, 0] < now.t)
        return np.concatenate([rows[between], self._timed(now)])

    def saved_state(self) -> SavedState:
        return {"interval": self.interval, "rows": np.concatenate([np.empty((0, 4)), *self._rows])}

    def restore(self, saved: SavedState) -> None:
        self.interval, self._rows = saved["interval"], [saved["rows"]]

    def _timed(self, now: Snapshot) -> Array:
        return np.insert(self.tips(now)[:, :3], 0, now.t, axis=1)


def are_spirals(looks: Sequence[Array | None], watch: TipWatch) -> bool:
    """Whether the tips keep their number, and each has turned by more than half.

    Those of a run that began with a spiral need only last, as it may be short beside a turn.
    """
    lattice = lattice_of(watch.model, watch.domain)
    periods = lattice.size * lattice.periodic
    if not looks or (last := looks[-1]) is None or not len(last):
        return False
    alike = [
        tips for tips in looks if tips is not None and sorted(tips[:, 2]) == sorted(last[:, 2])
    ]
    if len(alike) < _LASTING * len(looks):
        return False
    for tip in () if watch.interval else last:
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
