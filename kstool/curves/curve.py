"""Curves as users give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from kstool.channel import Channel, Shape
from kstool.common.checks import require_positive
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.fourier import sample


@dataclass(frozen=True, eq=False)
class Curve:
    """The smooth curve through `points`, an array of rows (x, y).

    Without a channel it is closed, and the excited side is inside. In a channel it runs from y = 0
    to y = width with the excited side behind, towards −x. It may overhang, and must meet Neumann
    walls at a right angle, or end at the x where it starts between periodic ones.
    """

    points: Array
    channel: Channel | None = None

    def __post_init__(self) -> None:
        points = np.array(self.points, dtype=float)
        if points.ndim != 2 or points.shape[1] != 2 or len(points) < 6:
            raise InputError("A curve needs at least six points, as rows (x, y).")
        if not np.isfinite(points).all():
            raise InputError("The curve has points that are not finite. Remove them.")
        close = 1e-9 * np.ptp(points, axis=0).max()
        if self.channel is None:
            if np.abs(points[0] - points[-1]).max() > close:
                points = np.r_[points, points[:1]]
            x, y = (points - points[0]).T
            backwards = x[:-1] @ y[1:] < x[1:] @ y[:-1]
        else:
            backwards = points[0, 1] > points[-1, 1]
            if np.abs(np.sort(points[[0, -1], 1]) - [0, self.channel.width]).max() > close:
                raise InputError(f"The curve must run from y = 0 to y = {self.channel.width:g}.")
            if self.channel.walls == "periodic" and abs(points[0, 0] - points[-1, 0]) > close:
                raise InputError("Between periodic walls the curve must end at the x it starts at.")
        if np.abs(np.diff(points, axis=0)).max(axis=1).min() <= close:
            raise InputError("Two neighbouring points of the curve coincide. Remove one.")
        object.__setattr__(self, "points", points[::-1] if backwards else points)

    @classmethod
    def circle(cls, radius: float) -> Self:
        require_positive(radius=radius)
        angle = np.linspace(0, 2 * np.pi, 1025)
        return cls(radius * np.column_stack([np.cos(angle), np.sin(angle)]))

    @classmethod
    def graph(cls, channel: Channel, shape: Shape) -> Self:
        """The front x = shape(y)."""
        y = np.linspace(0, channel.width, 8193)
        return cls(np.column_stack([sample(shape, y), y]), channel)


def period_shift(curve: Curve) -> complex:
    """What one period of the curve, mirror image included, adds to z = x + iy."""
    return 0j if curve.channel is None else 1j * curve.channel.period


def periodic_spline(curve: Curve) -> BSpline:
    """z(p) − p·`period_shift`, for a parameter 0 ≤ p ≤ 1 that is close to arclength."""
    z = curve.points @ [1, 1j]
    if curve.channel and curve.channel.walls == "neumann":
        z = np.r_[z, z[-2::-1].conj() + period_shift(curve)]
    p = np.r_[0, np.cumsum(np.abs(np.diff(z)))]
    z = z - p / p[-1] * period_shift(curve)
    z[-1] = z[0]
    return make_interp_spline(p / p[-1], z.view(float).reshape(-1, 2), k=5, bc_type="periodic")
