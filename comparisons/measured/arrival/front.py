"""A group of upstrokes as a front that travels: its maps, its slowness and the check of that."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from comparisons.measured.arrival.correlation import correlated_slowness
from comparisons.measured.arrival.rates import Rates
from comparisons.measured.arrival.slowness import WIDER, ArrivalMap, blocks_of, smoothed
from comparisons.measured.arrival.upstrokes import Upstrokes
from kstool.common.types import Array

_POINTS_IN_BLOCK = 12
# The correlation resolves the slowness to about this share, whatever the noise.
_RESOLUTION = 0.02


@dataclass(frozen=True, eq=False)
class Front:
    """A group of upstrokes as maps over the box that holds it, in cells and steps.

    `smoothing` is the width over which the gradient of the arrival time is averaged.
    """

    upstrokes: Upstrokes
    centroids: Array
    smoothing: float = 2.0

    @cached_property
    def _places(self) -> Array:
        return np.array(np.unravel_index(self.upstrokes.cell, self.centroids.shape[1:]))

    @cached_property
    def box(self) -> tuple[slice, ...]:
        return tuple(slice(place.min(), place.max() + 1) for place in self._places)

    def mapped(self, values: Array) -> Array:
        """Put one value for each upstroke on the box, with NaN elsewhere."""
        found = np.full([part.stop - part.start for part in self.box], np.nan, np.float32)
        found[tuple(self._places - self._places.min(axis=1, keepdims=True))] = values
        return found

    def _map_of(self, times: Array, centroids: Array) -> ArrivalMap:
        reach = self.mapped(np.maximum(self.upstrokes.reach, self.upstrokes.gap / 2))
        return ArrivalMap(self.mapped(times), reach, centroids[:, *self.box])

    @cached_property
    def arrival(self) -> ArrivalMap:
        return self._map_of(self.upstrokes.time, self.centroids)

    @cached_property
    def _gradient(self) -> tuple[Array, Array]:
        return self.arrival.slowness(self.smoothing)

    @property
    def slownesses(self) -> Array:
        return self._gradient[0]

    @property
    def directions(self) -> Array:
        return self._gradient[1]

    @cached_property
    def known(self) -> Array:
        """The cells at which the front has a speed."""
        return np.isfinite(self.slownesses)

    @cached_property
    def slowness(self) -> float:
        """The time that the front takes for a unit of distance, on average over its way."""
        delay, way = self._weighted(self.arrival)
        return float(delay.sum() / way.sum())

    @cached_property
    def _weights(self) -> Array:
        """Weights that fall to 0 at the first and the last times, as those of a fitted line do."""
        times = self.arrival.time[self.known].astype(float)
        first, last = np.quantile(times, [0.005, 0.995])
        return ((times - first) * (last - times)).clip(0) + 1e-12

    def _weighted(self, arrival: ArrivalMap) -> Array:
        return np.array(arrival.projected(self.directions))[:, self.known] * self._weights

    @cached_property
    def _blocks(self) -> Array:
        return blocks_of(self.known, self.directions)

    @cached_property
    def deviations(self) -> Array:
        """By what share the slowness in each of nine blocks of the map differs from their mean."""
        delay, way = (np.bincount(self._blocks, v, 9) for v in self._weighted(self.arrival))
        return (delay - way * delay.sum() / way.sum()) / (self.slowness * way.mean())

    @property
    def distance(self) -> float:
        """How far the front has travelled."""
        return float(
            np.ptp(np.quantile(self.arrival.time[self.known], [0.02, 0.98])) / self.slowness
        )

    def change_with(self, times: Array, centroids: Array) -> float:
        """Return the relative change of the slowness with other times for the same upstrokes.

        The change is 0 if most of the times are missing, since the other choice then lost the wave.
        """
        maps = self.arrival, self._map_of(times, centroids)
        is_used = self.known & (maps[0].steps[1][0] > 0) & (maps[1].steps[1][0] > 0)
        if is_used.sum() < 0.25 * self.known.sum():
            return 0.0
        delay, way = np.array([self._weighted(m) for m in maps])[..., is_used[self.known]].sum(-1).T
        return float(np.diff(delay / way)[0] / self.slowness)

    def change_with_smoothing(self) -> float:
        """Return the relative change of the slowness if the directions are smoothed more."""
        directions = self.arrival.directions(WIDER * self.smoothing)
        delay, way = np.array(self.arrival.projected(directions))[:, self.known] @ self._weights
        return float(delay / way / self.slowness - 1)

    def check(self, rates: Rates) -> tuple[float, float]:
        """Return the slowness by correlation, or NaN, and its relative error.

        It is measured in each of the nine blocks, and averaged with the same weights as `slowness`.
        """
        # A longer stretch could be matched with the next wave of a train.
        width = float(np.median(np.minimum(self.upstrokes.width, 0.4 * self.upstrokes.gap)))
        cells = np.array(np.nonzero(self.known))
        corner, found = np.array([[part.start] for part in self.box]), []
        random, weights = np.random.default_rng(0), np.bincount(self._blocks, self._weights)
        for block, weight in enumerate(weights):
            chances = self._weights * (self._blocks == block) / weight
            rows, columns = random.choice(cells, _POINTS_IN_BLOCK, p=chances, axis=1)
            points = corner + np.array([rows, columns]), self.directions[:, rows, columns]
            times = self.arrival.time[rows, columns]
            found.append(correlated_slowness(rates, *points, times, width, self.slowness))
        values, weights = np.array([found, weights])[:, np.isfinite(found)]
        if values.size < 5:
            return math.nan, math.nan
        mean = float(np.average(values, weights=weights))
        error = np.std((values - mean) * weights / weights.mean(), ddof=1) / math.sqrt(values.size)
        return mean, math.hypot(error / self.slowness, _RESOLUTION)

    @property
    def raggedness(self) -> float:
        """The usual error of an arrival time, as a share of the time that an upstroke lasts."""
        return float(np.nanmedian(self.times_and_errors[1]) / np.median(self.upstrokes.width))

    @cached_property
    def times_and_errors(self) -> tuple[Array, Array]:
        """The arrival times at the cells' own centres, and their standard errors.

        An error is the larger of what white noise causes and of the scatter about a smooth map.
        """
        time, known = self.arrival.time, np.isfinite(self.arrival.time)
        gradient = np.where(self.known, self.slownesses, self.slowness) * self.directions
        centroids = self.arrival.centroids

        def mean(values: Array) -> Array:
            sums = smoothed(np.where(known, values, 0), self.smoothing)
            return sums / np.maximum(smoothed(known, self.smoothing), 1e-6)

        smooth = mean(time) + np.sum(gradient * (centroids - mean(centroids)), axis=0)
        scatter = np.sqrt(np.maximum(mean((time - smooth) ** 2), 0))
        time = time + np.sum(gradient * (np.mgrid[self.box] - centroids), axis=0)
        return time, np.maximum(scatter, self.mapped(self.upstrokes.error))
