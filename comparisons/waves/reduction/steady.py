"""The branch of steady waves on both sides of a flat one, as the curvature or the light changes.

With the curvature κ, they solve (D U′)′ + (c_n + κD) U′ − f′ + R(U) = 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.solver.edge import needs_no_foot
from kstool.common.types import Array

# Relative to the flat wave's speed: a slower wave has practically stopped, and a faster one is a
# wave of another kind.
_SLOWEST, _FASTEST = 0.05, 3.0
_MOST_POINTS = 80
# A front with an edge is followed until the linear spreading speed is this share of its own.
_NEAR_FOOT = 0.7


@dataclass(frozen=True, eq=False)
class HalfBranch:
    """The points from the flat wave outwards. `end` is set if the wave or the solver failed."""

    path: WaveContinuation
    points: list[WavePoint]
    end: End | None

    @property
    def fold(self) -> int | None:
        """The index of the first point beyond a fold, or None."""
        turns = [a.tangent[0] * b.tangent[0] < 0 for a, b in pairwise(self.points)]
        return turns.index(True) + 1 if any(turns) else None

    def curve(self) -> Array:
        """Return the rows p and c up to the first fold, densely interpolated by Hermite splines."""
        points = self.points[: (self.fold or len(self.points)) + 1]
        places = np.array([point.place for point in points])
        if len(points) > 1:
            along = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()]
            spline = CubicHermiteSpline(along, places, [point.tangent for point in points])
            places = spline(np.linspace(0, along[-1], 2000))
            places = places[: 1 + np.argmax(places[:, 0] * points[0].tangent[0])]
        return (places * self.path.units).T


def curvature_range(wave: Candidate) -> tuple[float, float]:
    """Return the range of κ: from −c/D, where Dκ doubles the speed, to 2c/D."""
    kappa = wave.speed_scale / (wave.model.diffusion[0] or wave.model.diffusion.max())
    return (-kappa, 2 * kappa) if wave.own_speed >= 0 else (-2 * kappa, kappa)


def half_branches(
    path: WaveContinuation, wave: Candidate, step: float, round_folds: bool
) -> Iterator[HalfBranch]:
    """Follow the wave to lower and then to higher values, up to a fold or round it."""
    for direction in (-1, 1):
        origin = path.start(wave, direction)
        points, folds, path.end = [origin], 0, None
        for point in path.trace(origin, step):
            folds += point.tangent[0] * points[-1].tangent[0] < 0
            points.append(point)
            is_back = (point.place[0] - origin.place[0]) * direction < 0
            speed = point.wave.own_speed / wave.speed_scale
            inflow = point.wave.inflow * np.sign(wave.own_speed) / wave.speed_scale
            if inflow < _SLOWEST < abs(wave.own_speed) / wave.speed_scale / 2:
                path.end = End.NO_INFLOW
                break
            if wave.space.edge and inflow > 0 and not needs_no_foot(point.wave, _NEAR_FOOT):
                path.end = End.NO_EDGE
                break
            if is_back or (not round_folds and (folds or abs(speed) > _FASTEST)):
                break
            if len(points) == _MOST_POINTS:
                path.end = End.TOO_LONG
                break
        yield HalfBranch(path, points, None if path.end is End.LIMIT else path.end)
