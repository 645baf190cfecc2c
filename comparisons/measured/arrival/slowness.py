"""The slowness |∇T| of a wave, from its map of arrival times T.

Noise steepens a map, so the length of each gradient would be too large on average. The mean of the
gradients would be too short where the front bends. So each step of T is projected on the direction
n of the smoothed gradient, and the projections are averaged:

    slowness = ⟨∇T · n⟩
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from kstool.common.types import Array

# The mean of the directions round a cell is 1 for a plane wave, and about a half for noise.
_ALIGNED = 0.85
WIDER = 1.5
# A wider smoothing must keep this share of the cells with a direction. None is tried once the
# slowness changes by less than the second share.
_KEPT, _SETTLED = 0.85, 0.003


@dataclass(frozen=True, eq=False)
class ArrivalMap:
    """Arrays over (row, column), with lengths in cells and times in steps.

    Attributes:
        time: The arrival time, or NaN.
        reach: A larger step to a neighbour is a line of block, or the cut of a spiral.
        centroids: The row and the column that each time stands for.
    """

    time: Array
    reach: Array
    centroids: Array

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """The steps of time and of place to the next row and column, or 0 if either is unknown."""
        delays = np.array(
            [np.diff(self.time, axis=axis, append=np.float32(np.nan)) for axis in (0, 1)]
        )
        ways = np.array([np.diff(self.centroids[a], axis=a, append=np.float32(0)) for a in (0, 1)])
        known = (np.abs(delays) < self.reach).all(axis=0)
        return np.where(known, delays, 0), np.where(known, ways, 0)

    @property
    def is_smooth(self) -> Array:
        """False where the time is unknown or jumps to that of a neighbour."""
        jumps = (np.abs(np.diff(self.time, axis=a, append=np.nan)) >= self.reach for a in (0, 1))
        return np.isfinite(self.time) & ~np.logical_or(*jumps)

    def directions(self, width: float) -> Array:
        delays, ways = self.steps
        gradient = smoothed(delays, width) / np.maximum(smoothed(ways, width), 1e-6)
        return gradient / (np.hypot(*gradient) + np.float32(1e-20))

    def projected(self, directions: Array) -> tuple[Array, Array]:
        """Return the time and the distance of each cell's steps along the directions."""
        delays, ways = self.steps
        return (delays * directions).sum(axis=0), (ways * directions**2).sum(axis=0)

    def slowness(self, width: float) -> tuple[Array, Array]:
        """Return the slowness, or NaN where the wave has no clear direction, and the directions."""
        directions, known = self.directions(width), np.isfinite(self.time)
        delay, way = (smoothed(values, width) for values in self.projected(directions))
        share, mean = smoothed(known, WIDER * width), smoothed(known * directions, WIDER * width)
        is_valid = known & (np.hypot(*mean) > _ALIGNED * share) & (way > 1e-3) & (delay > 0)
        return np.where(is_valid, delay / np.maximum(way, 1e-3), np.nan), directions

    def settled_width(self, least: float) -> float:
        """Return the width of the smoothing at which the slowness depends least on it.

        A width that merges the waves of different sources loses their directions, and is left out.
        """

        def measured(width: float) -> tuple[float, int]:
            slowness, directions = self.slowness(width)
            delay, way = self.projected(directions)
            return float(delay.sum() / (way.sum() + 1e-30)), int(np.isfinite(slowness).sum())

        most = math.sqrt(np.isfinite(self.time).sum()) / 4
        # A sharp front that leaps from frame to frame gives a staircase, which must be spanned.
        width = max(least, min(0.5 / (abs(measured(least)[0]) + 1e-30), most))
        (before, cells), best, smallest = measured(width), width, math.inf
        while smallest > _SETTLED and (WIDER * width <= most or math.isinf(smallest)):
            width *= WIDER
            slowness, count = measured(width)
            if count < _KEPT * cells:
                break
            if (change := abs(slowness - before) / (abs(slowness) + 1e-30)) < smallest:
                best, smallest = width, change
            before, cells = slowness, max(cells, count)
        return best


def smoothed(values: Array, width: float) -> Array:
    """Apply two box filters, which resemble a Gaussian of this width and cost the same at any."""
    size = 2 * round(1.22 * width) + 1
    for _ in range(2):
        values = ndimage.uniform_filter(values, size, np.float32, "constant", axes=(-2, -1))
    return values


def blocks_of(known: Array, directions: Array) -> Array:
    """Number the known cells from 0 to 8, by three equal shares along each of two axes."""
    rows, columns = np.nonzero(known)
    down, across = directions[:, known].mean(axis=1)
    angle = math.atan2(down, across)
    along = rows * math.sin(angle) + columns * math.cos(angle)
    sideways = rows * math.cos(angle) - columns * math.sin(angle)
    numbers = np.empty(rows.size, int)
    for n, lane in enumerate(np.array_split(np.argsort(sideways), 3)):
        for m, block in enumerate(np.array_split(lane[np.argsort(along[lane])], 3)):
            numbers[block] = 3 * n + m
    return numbers
