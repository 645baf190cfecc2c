"""The straight line through a branch's speeds, which the paper's formula for feedback needs."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from kstool.common.results import Result, alias


@dataclass(frozen=True, kw_only=True, repr=False)
class LinearFit(Result):
    """The least-squares line c = c₀ + c₁p through a branch.

    Attributes
    ----------
    c0, c1 : float
        Its value at p = 0, and its slope.
    low, high : float
        The range of p that it is fitted over.
    residual, max_residual : float
        The root mean square and the largest of its gaps to the branch.
    """

    c0: float
    c1: float
    low: float
    high: float
    residual: float
    max_residual: float
    dc_dcontrol = alias("c1")


def fit_line(
    path: WaveContinuation,
    leg: list[WavePoint],
    default: tuple[float, float],
    wanted: tuple[float | None, float | None],
) -> LinearFit | None:
    """Fit c = c₀ + c₁p over the `wanted` range of p, whose open ends are taken from `default`.

    The result is None if this leg of the branch lies outside that range.
    """
    if len(leg) < 2:
        return None
    places = np.array([point.place for point in leg])
    arclength = np.r_[0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1) + 1e-12)]
    spline = CubicHermiteSpline(arclength, places, [point.tangent for point in leg])
    curve = spline(np.linspace(0, arclength[-1], 4000)) * path.units
    p, c = curve[np.argsort(curve[:, 0])].T
    low = max(p[0], default[0] if wanted[0] is None else wanted[0])
    high = min(p[-1], default[1] if wanted[1] is None else wanted[1])
    if low >= high:
        return None
    # The samples are even in p, so that the line does not depend on the continuation's steps.
    even = np.linspace(low, high, 1001)
    speeds = np.interp(even, p, c)
    line = np.polynomial.Polynomial.fit(even, speeds, 1)
    gaps = speeds - line(even)
    return LinearFit(
        c0=float(line(0)),
        c1=float(line.deriv()(0)),
        low=float(low),
        high=float(high),
        residual=float(np.sqrt(np.mean(gaps**2))),
        max_residual=float(np.abs(gaps).max()),
    )
