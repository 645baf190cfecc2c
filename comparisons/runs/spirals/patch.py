"""A square of medium round a spiral, which can move, grow and change its grid.

Points of the plane are complex numbers x + iy throughout this package.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter

from fullrd.grid.domain import Domain
from kstool.common.types import Array

_FEWEST_ANGLES, _MOST_ANGLES = 96, 720


@dataclass(frozen=True, eq=False)
class SquarePatch:
    state: Array
    dx: float
    centre: complex

    @classmethod
    def of(cls, field: Callable[[Array], Array], centre: complex, half: float, dx: float) -> Self:
        """The patch that reaches `half` from its centre, with the state `field(points)`."""
        cells = 2 * math.ceil(half / dx - 1e-9)
        side = dx * (np.arange(cells) - (cells - 1) / 2)
        return cls(field(centre + side[:, None] + 1j * side), dx, centre)

    @property
    def half(self) -> float:
        return self.dx * self.state.shape[1] / 2

    @property
    def corner(self) -> complex:
        return self.centre - self.half * (1 + 1j)

    def domain(self, obstacle: float | None = None) -> Domain:
        """Return the patch as a domain with no-flux sides, and any central disc of this radius."""
        side, half = 2 * self.half, self.half
        inside = f"hypot(x - {half!r}, y - {half!r}) > {obstacle!r}" if obstacle else None
        return Domain(length=side, width=side, dx=self.dx, ends="closed", inside=inside)

    def room(self, point: complex) -> float:
        """The distance from a point to the nearest side."""
        offset = point - self.centre
        return self.half - max(abs(offset.real), abs(offset.imag))

    def at(self, points: Array) -> Array:
        """Interpolate the state by cubic splines, clipped to its range and constant outside."""
        cells = np.clip(self._cells(points), 0, self.state.shape[1] - 1)

        def interpolated(field: Array) -> Array:
            spline = spline_filter(field, mode="reflect")
            values = map_coordinates(spline, cells, mode="reflect", prefilter=False)
            return np.clip(values, field.min(), field.max())

        return np.array([interpolated(field) for field in self.state])

    def moved(self, centre: complex, half: float, dx: float) -> "SquarePatch":
        # The patch moves by whole cells, so that on one grid nothing is interpolated.
        shift = (centre - self.centre) / self.dx
        whole = self.centre + self.dx * complex(round(shift.real), round(shift.imag))
        return SquarePatch.of(self.at, whole, half, dx)

    def phases(self, about: complex, radii: Array) -> Array:
        """Return the angle at which the first species is high, on each of these circles."""
        count = int(np.clip(np.pi * radii.max() / self.dx, _FEWEST_ANGLES, _MOST_ANGLES))
        turns = np.exp(2j * np.pi * np.arange(count) / count)
        cells = self._cells(about + radii[:, None] * turns)
        values = map_coordinates(self.state[0], cells, order=1, mode="nearest")
        return np.unwrap(np.angle(values @ turns))

    def wound_on(self, about: complex, offsets: Array) -> Array:
        """Sample the state round a spiral's centre, continuing its arm beyond the patch."""
        reach = 0.9 * self.room(about)
        radii = reach * np.linspace(0.7, 1, 16)
        twist = np.polyfit(radii, self.phases(about, radii), 1)[0]
        beyond = np.maximum(np.abs(offsets) - reach, 0)
        return self.at(about + offsets * reach / (reach + beyond) * np.exp(-1j * twist * beyond))

    def _cells(self, points: Array) -> Array:
        offsets = (points - self.corner) / self.dx
        return np.array([offsets.real, offsets.imag]) - 0.5
