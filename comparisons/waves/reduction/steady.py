"""The steady waves on either side of a flat one, as its curvature or its light changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import Candidate
from kstool.common.types import Array

# As shares of the speed's scale: below the one a wave has all but stopped, above the other it is
# no longer the same kind of wave.
_SLOWEST, _FASTEST = 0.05, 3.0
_MOST_POINTS = 80


@dataclass(frozen=True, eq=False)
class Side:
    """Points from the flat wave outwards. `end` says why, if the wave or the solver gave out."""

    path: WaveContinuation
    points: list[WavePoint]
    end: End | None

    @property
    def fold(self) -> int | None:
        """The number of the first point beyond a fold."""
        turns = [a.tangent[0] * b.tangent[0] < 0 for a, b in pairwise(self.points)]
        return turns.index(True) + 1 if any(turns) else None

    def curve(self) -> Array:
        """The rows p and c, densely interpolated up to the first fold."""
        points = self.points[: (self.fold or len(self.points)) + 1]
        places = np.array([point.place for point in points])
        if len(points) > 1:
            along = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()]
            spline = CubicHermiteSpline(along, places, [point.tangent for point in points])
            places = spline(np.linspace(0, along[-1], 2000))
            places = places[: 1 + np.argmax(places[:, 0] * points[0].tangent[0])]
        return (places * self.path.units).T


def curvature_range(wave: Candidate) -> tuple[float, float]:
    """Out to radii at which curvature alone would double the speed, or would have stopped it."""
    kappa = wave.speed_scale / (wave.model.diffusion[0] or wave.model.diffusion.max())
    return (-kappa, 2 * kappa) if wave.c >= 0 else (-2 * kappa, kappa)


def sides(
    path: WaveContinuation, wave: Candidate, step: float, round_folds: bool
) -> Iterator[Side]:
    """Towards lower values, and then towards higher ones. Each ends at a fold, or goes round it."""
    for direction in (-1, 1):
        origin = path.start(wave, direction)
        points, folds, path.end = [origin], 0, None
        for point in path.trace(origin, step):
            folds += point.tangent[0] * points[-1].tangent[0] < 0
            points.append(point)
            is_back = (point.place[0] - origin.place[0]) * direction < 0
            speed = point.wave.c / wave.speed_scale
            inflow = point.wave.inflow * np.sign(wave.c) / wave.speed_scale
            if inflow < _SLOWEST < abs(wave.c) / wave.speed_scale / 2:
                path.end = End.STANDING
                break
            if is_back or (not round_folds and (folds or abs(speed) > _FASTEST)):
                break
            if len(points) == _MOST_POINTS:
                path.end = End.TOO_LONG
                break
        yield Side(path, points, None if path.end is End.LIMIT else path.end)
