"""The speed laws in the cells of a tissue, whose fields may change in time."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from comparisons.runs.tissue.cable import critical_opening
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.law_table import LawTable
from fullrd.tissue.layout import field_key
from fullrd.tissue.ranges import time_resolution
from fullrd.tissue.tissue import Tissue
from kstool.arrival.march import LocalLaws
from kstool.common.results import Warnings
from kstool.common.types import Array

# While the front crosses one cell, the fields there are sampled up to this many times.
_MOST_MOMENTS = 32
# The speed law does not hold if c changes by this fraction and back while the front passes a point.
_BRIEF_CHANGE = 0.1
_PROBES, _MOST_PROBE_TIMES = 32, 20_000


class TissueLaws:
    """Looks up the speed law of each cell at the time when the front arrives there.

    `is_complete` becomes false if the front meets a value outside the table.
    """

    def __init__(self, tissue: Tissue, table: LawTable, t_end: float) -> None:
        self._tissue, self._table, self._opening = tissue, table, cache(critical_opening)
        self.shapes, self.changes = table.shapes, bool(tissue.layout.changing)
        self._resolution = time_resolution(tissue.model) if self.changes else 0.0
        self._t_end, self.is_complete = t_end, True

    def at(self, cells: tuple[Array, ...], t: Array | float) -> LocalLaws:
        """Return the laws of these cells at one time, or at an arrival time for each.

        In the second case the speed is the mean while the front crosses the cell, or 0 if the wave
        ceases to exist at any moment of that.
        """
        laws = self._table.at(self._values(cells, t))
        if not (np.ndim(t) and laws.speed.any()):
            return laws
        crossing = max(self._tissue.domain.spacing) / np.where(laws.speed > 0, laws.speed, np.inf)
        count = min(math.ceil(crossing.max() / (self._resolution or np.inf)), _MOST_MOMENTS)
        if count < 2:
            return laws
        times = np.maximum(t - crossing * np.linspace(0, 1, count)[:, None], 0).ravel()
        speeds = self._speeds(cells, times, count)
        return replace(laws, speed=np.where(speeds.all(axis=0), speeds.mean(axis=0), 0))

    def blocking_curvature(self, cells: tuple[Array, ...], t: float) -> float:
        """Return 2/w, the curvature of a half circle across the critical opening w."""
        medium = self._table.nearest([np.median(values) for values in self._values(cells, t)])
        return 2 / self._opening(medium) if medium else math.inf

    def warnings(self, wave: Wave, arrivals: Array) -> Warnings:
        """Warn of fields that change too quickly for a quasi-steady speed law."""
        passed = np.argwhere(np.isfinite(arrivals))
        if not (self.changes and passed.size):
            return Warnings()
        found = Warnings()
        if not self.is_complete:
            found.add(
                "brief_field",
                "The front met values of a field that were too brief to be foreseen, and that have "
                "no speed law of their own. Check it in 2D.",
            )
        probes = tuple(passed[:: 1 + len(passed) // _PROBES].T)
        lag, last = wave.thickness / wave.c / 2, np.nanmax(arrivals)
        count = int(np.clip(last / (self._resolution or lag), 2, _MOST_PROBE_TIMES))
        times = np.repeat(np.linspace(0, last, count), probes[0].size)
        shifts = 0, -lag, lag, -0.382 * lag, 0.382 * lag
        now, *others = (self._speeds(probes, np.clip(times + s, 0, last), count) for s in shifts)
        changes = now - np.array(others)
        is_undone = np.minimum(np.abs(changes[::2]), np.abs(changes[1::2])) > _BRIEF_CHANGE * wave.c
        if np.any(is_undone & (changes[::2] * changes[1::2] > 0)):
            found.add(
                "brief_field",
                "A field changes and changes back within the time in which the front passes a "
                "point. The speed law is for slower changes: check it in 2D.",
            )
        return found

    def _speeds(self, cells: tuple[Array, ...], times: Array, count: int) -> Array:
        """Return the speeds over (time, cell), for `count` times at each cell."""
        repeated = tuple(np.tile(index, count) for index in cells)
        return self._table.at(self._values(repeated, times)).speed.reshape(count, -1)

    def _values(self, cells: tuple[Array, ...], t: Array | float) -> list[Array]:
        tissue, layout = self._tissue, self._tissue.layout
        values = {name: field[cells] for name, field in tissue.fields().items()}
        for name in layout.changing:
            points = tissue.domain.x[cells[0]], tissue.domain.y[cells[1]]
            now = layout.values(field_key(name), *points, np.minimum(t, self._t_end))
            values[name] = np.where(np.isfinite(now), now, values[name])
            axis = self._table.axes[layout.varied.index(name)]
            slack = 0.02 * np.ptp(axis) + 1e-6 * np.abs(axis).max()
            is_within = (axis[0] - slack <= values[name]) & (values[name] <= axis[-1] + slack)
            self.is_complete &= bool(is_within.all())
        return list(values.values())
