"""When each wave of a film reaches each pixel."""

import heapq
import math

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with

_FEWEST_PIXELS = 40


class Firings:
    """Notes each time that a pixel's field goes from clearly below a level to clearly above it.

    It looks at every `step`-th row and column. Its times count frames.
    """

    def __init__(self, shape: tuple[int, ...], step: int, level: float, margin: float) -> None:
        self.step, self._level, self._margin = step, level, margin
        self._shape = tuple(math.ceil(n / step) for n in shape)
        self._before = np.full(math.prod(self._shape), np.nan, np.float32)
        self._armed = np.zeros(self._before.size, bool)
        self._crossings = np.full((2, self._before.size), np.nan, np.float32)
        self._found: list[tuple[Array, Array]] = []

    def see(self, number: int, field: Array, trusted: Array) -> None:
        now = np.where(trusted, field - self._level, np.nan)[:: self.step, :: self.step]
        now, before, (first, last) = now.astype(np.float32).ravel(), self._before, self._crossings
        rose = np.flatnonzero((before <= 0) & (now > 0))
        last[rose] = number - now[rose] / (now[rose] - before[rose])
        first[rose] = np.fmin(first[rose], last[rose])
        # Where the view of a pixel begins or ends, the level alone decides.
        ends = np.isnan(now) & (before > 0)
        self._fire(self._armed & ((now > self._margin) | ends))
        low = (now < -self._margin) | (np.isnan(before) & (now <= 0))
        self._armed = (self._armed | low) & (now <= self._margin)
        first[low] = np.nan
        self._before = now

    def _fire(self, chosen: Array) -> None:
        fired = np.flatnonzero(chosen).astype(np.int32)
        # Noise makes the first crossing as early as the last is late.
        self._found.append((fired, self._crossings[:, fired].mean(axis=0)))
        self._armed[fired] = False

    def maps(self) -> list[Array]:
        """The time at each pixel, or NaN, for each wave in the order of their coming."""
        self._fire(self._armed & (self._before > 0))
        pixels, times = map(np.concatenate, zip(*self._found, strict=True))
        if not pixels.size:
            return []
        order = np.lexsort((times, pixels))
        pixels, times = pixels[order], times[order]
        gaps = np.diff(times)[np.diff(pixels) == 0]
        repeats = gaps.size > 0.2 * times.size
        reach = 0.3 * float(np.median(gaps)) if repeats else max(2.0, 0.2 * float(np.ptp(times)))
        starts = np.searchsorted(pixels, np.arange(self._before.size + 1))
        waves = _grouped(pixels, times, starts, np.argsort(times), self._shape[1], reach)
        sizes = np.bincount(waves)
        maps = []
        for wave in np.flatnonzero(sizes >= max(_FEWEST_PIXELS, 0.03 * sizes.max())):
            maps.append(np.full(self._shape, np.nan, np.float32))
            own = np.flatnonzero(waves == wave)
            maps[-1].flat[pixels[own]] = times[own]
        return maps


@compiled_with()
def _grouped(
    pixels: Array, times: Array, starts: Array, by_time: Array, columns: int, reach: float
) -> Array:
    """The wave of each firing. A wave spreads to neighbours that fire within `reach` of its own.

    It spreads in the order of time and takes each pixel once, which cuts a spiral into its turns.
    """
    waves, wave = np.full(times.size, -1, np.int32), -1
    holder = np.full(starts.size - 1, -1, np.int32)
    for seed in by_time:
        if waves[seed] >= 0:
            continue
        wave += 1
        waves[seed] = holder[pixels[seed]] = wave
        edge = [(times[seed], seed)]
        while edge:
            time, firing = heapq.heappop(edge)
            pixel = pixels[firing]
            for other in (pixel - 1, pixel + 1, pixel - columns, pixel + columns):
                wraps = abs(other % columns - pixel % columns) > 1
                if wraps or not 0 <= other < holder.size or holder[other] == wave:
                    continue
                own = times[starts[other] : starts[other + 1]]
                near = starts[other] + np.searchsorted(own, time - reach)
                if near < starts[other + 1] and times[near] < time + reach and waves[near] < 0:
                    waves[near] = holder[other] = wave
                    heapq.heappush(edge, (times[near], near))
    return waves
