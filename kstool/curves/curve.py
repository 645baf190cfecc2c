"""Curves as users give them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from kstool.channel import Channel, Shape
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.fourier import sample


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Result):
    """A smooth curve through given points, as the start of `solve_curve`.

    Parameters
    ----------
    points : ndarray
        Six or more rows (x, y).
    channel : Channel, optional
        Without one the curve is closed, and the excited side is inside. In a channel it runs from y
        = 0 to y = width, with the excited side towards −x. It may overhang. It must meet Neumann
        walls at a right angle, or between periodic ones end at the x where it starts.

    Raises
    ------
    InputError
        If points coincide or are not finite, or the curve does not span the channel.

    Examples
    --------
    >>> from kstool import Curve
    >>> Curve.circle(2.0).points[0]
    array([2., 0.])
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
    @takes_numpy
    def circle(cls, radius: float) -> Self:
        """The rim of an excited disc round the origin.

        Parameters
        ----------
        radius : float
            Its radius.

        Returns
        -------
        Curve
            A closed curve.
        """
        require_positive(radius=radius)
        angle = np.linspace(0, 2 * np.pi, 1025)
        return cls(radius * np.column_stack([np.cos(angle), np.sin(angle)]))

    @classmethod
    def graph(cls, channel: Channel, shape: Shape) -> Self:
        """The front x = shape(y) in a channel.

        Parameters
        ----------
        channel : Channel
            The channel that it spans.
        shape : callable
            x as a function of an array of y.

        Returns
        -------
        Curve
            A curve from wall to wall.
        """
        y = np.linspace(0, channel.width, 8193)
        return cls(np.column_stack([sample(shape, y), y]), channel)


def period_shift(curve: Curve) -> complex:
    """Return the change of z = x + iy over one period of the curve, with its mirror image."""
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
