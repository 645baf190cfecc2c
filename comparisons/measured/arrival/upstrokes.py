"""The times at which the grey value of each cell rises."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import signal

from comparisons.measured.arrival.rates import Rates
from comparisons.measured.arrival.samples import Blurred
from kstool.common.types import Array

# An upstroke stands this many standard deviations out of the noise.
_SIGNIFICANT = 4.0
# It also has this share of the usual height, since real noise is not all white.
_FAINTEST = 0.1
# It lasts while its rate exceeds this share of the peak.
_FOOT = 0.3
_SAMPLES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class Upstrokes:
    """One entry for each upstroke, in the order of the cells and then of time. Times are in steps.

    Attributes:
        cell: The flat index of the cell.
        time: When it passes the level.
        early, late: When it passes a lower and a higher level.
        error: The standard error of the time that white noise causes.
        height: Its largest rate of change.
        width: How long it lasts.
        gap: The time to the nearest other upstroke of its cell, or infinity.
    """

    cell: Array
    time: Array
    early: Array
    late: Array
    error: Array
    height: Array
    width: Array
    gap: Array

    @classmethod
    def of(cls, cell: Array, values: Sequence[Array]) -> Self:
        """Make upstrokes from their cells, and their values from `time` to `width`."""
        gaps = np.where(np.diff(cell) == 0, np.diff(values[0]), np.inf)
        gap = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])[: cell.size]
        return cls(cell.astype(np.int32), *np.array([*values, gap], np.float32))

    def __getitem__(self, chosen: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def in_order(self) -> Self:
        return self[np.lexsort((self.time, self.cell))]

    @property
    def reach(self) -> Array:
        """The longest delay at which another upstroke may belong to the same wave."""
        return 0.5 * self.width

    @cached_property
    def _keys(self) -> Array:
        """Numbers in the order of the upstrokes, which differ as their times do within a cell."""
        return self.cell * 2.0**24 + self.time

    def times_in(self, other: Self, slack: float = 1.0) -> Array:
        """Return the time that each of these upstrokes has among the others, or NaN."""
        if not other.cell.size:
            return np.full(self.cell.size, np.nan)
        keys, sought = other._keys, self._keys
        after = np.searchsorted(keys, sought).clip(max=keys.size - 1)
        pair = np.array([(after - 1).clip(0), after])
        distances = np.abs(keys[pair] - sought)
        nearest = np.choose(distances.argmin(axis=0), pair)
        return np.where(distances.min(axis=0) < slack * self.reach, other.time[nearest], np.nan)

    def is_among(self, other: Self, slack: float = 1.0) -> bool:
        """Whether most of these upstrokes are among the others, within `slack` times the reach."""
        return bool(np.isfinite(self.times_in(other, slack)).mean() > 0.5)


def upstrokes_of(rates: Rates, side: int, level: float) -> Upstrokes:
    """Find the peaks of R, and when each has done the share `level` of its rise.

    `side` is −1 for waves that darken the picture. An upstroke is measured from its own foot, so it
    may be low, and may start on the tail of an earlier wave.
    """
    count = len(rates.values)
    flat, cells = rates.values.reshape(count, -1), np.flatnonzero(rates.inside)
    some = side * _without_baseline(flat[:, cells[:: max(1, cells.size // 2000)]].T)
    tops = some.max(axis=1)
    least = max(_SIGNIFICANT * rates.noise, _FAINTEST * np.median(tops[tops >= np.median(tops)]))
    levels = level, level / 2, (1 + level) / 2
    parts = []
    for part in np.array_split(cells, 1 + flat.size // _SAMPLES_AT_ONCE):
        row, times, height, width = _peaks(side * _without_baseline(flat[:, part].T), least, levels)
        # The noise of the smoothed grey value is √2 τ times that of its rate.
        error = np.sqrt(2) * rates.scale.duration * rates.noise / height
        values = *(rates.start + rates.interval * times), error, height, rates.interval * width
        parts.append(Upstrokes.of(part[row], values))
    return Upstrokes.joined(parts)


def polarity(rates: Rates) -> float:
    """Return about 1 for clearly bright waves, −1 for clearly dark ones, and 0 if it is open.

    Waves come quickly and go slowly, and are the rarer state.
    """

    def lean(values: Array) -> float:
        cubes = values.astype(float) ** 3
        return float(cubes.sum() / (np.abs(cubes).sum() + 1e-300))

    traces = rates.values[:, rates.inside]
    traces = _without_baseline(traces[:, :: max(1, traces.shape[1] // 1000)].T)
    greys = np.cumsum(traces, axis=1)
    # The grey value is compared with its surroundings in time, which takes any drift out of it.
    greys = signal.detrend(greys, bp=np.arange(0, greys.shape[1] - 45, 90))
    return lean(traces) + 0.6 * lean(greys)


def _without_baseline(traces: Array) -> Array:
    """Subtract the slow drift: lines between the medians of long stretches of each trace."""
    count = traces.shape[1]
    stretches = np.array_split(np.arange(count), np.clip(count // 90, 1, 8))
    medians = np.column_stack([np.median(traces[:, s[0] : s[-1] + 1], axis=1) for s in stretches])
    centres = [stretch.mean() for stretch in stretches]
    hats = [np.interp(np.arange(count), centres, one) for one in np.eye(len(stretches))]
    return traces - medians @ np.array(hats, np.float32)


def _peaks(traces: Array, least: float, levels: tuple[float, ...]) -> tuple[Array, ...]:
    """Return the trace, the times at the levels, the height and the width of each whole peak."""
    count = traces.shape[1] + 2
    # The traces are joined into one, with a wall on both sides of each that no search passes.
    joined = np.pad(traces.clip(0).astype(float), ((0, 0), (1, 1)), constant_values=1e300).ravel()
    peaks = signal.find_peaks(joined, height=(least, 1e299))[0]
    prominence, *bases = signal.peak_prominences(joined, peaks)
    # A peak whose rate does not fall off on both sides is cut by the film's end, or is a shoulder.
    height = joined[peaks]
    whole = prominence > np.maximum(least, 0.5 * height)
    peaks, height = peaks[whole], height[whole]
    depth = np.minimum(prominence[whole], (1 - _FOOT) * height)
    extent = depth, bases[0][whole], bases[1][whole]
    width, _, left, right = signal.peak_widths(joined, peaks, 1.0, extent)
    joined[joined == 1e300] = 0
    # The constant keeps the sum rising, so that it can be inverted.
    sums = np.cumsum(joined + 1e-6 * least)
    places = np.arange(joined.size) + 0.5
    foot, top = np.interp([left, right], places, sums)
    times = np.array([np.interp(foot + level * (top - foot), sums, places) for level in levels])
    row = peaks // count
    return row, times - (row * count + 1), height, width


def crossings_of(blurred: Blurred, side: int, level: float) -> Upstrokes:
    """Find each time that a cell's grey value passes a fixed level towards the excited side.

    A rise goes from clearly below the level to clearly above it. Noise makes its first crossing as
    early as its last is late, so its time is the mean of the two.
    """
    count, inside, noise = len(blurred.values), blurred.inside, blurred.noise
    flat, parts = blurred.values.reshape(count, -1), []
    ranges = np.ptp(flat, axis=0)
    height = float(np.median(ranges[ranges >= ranges.max() / 2]))
    margin = np.clip(_SIGNIFICANT * noise, 0.02 * height, 0.2 * height)
    for part in np.array_split(np.flatnonzero(inside), 1 + flat.size // _SAMPLES_AT_ONCE):
        excess = side * (flat[:, part].T - np.float32(level)).ravel()
        # At the ends of the film, the level alone decides.
        is_clear = np.abs(excess) > margin
        is_clear[::count] = is_clear[count - 1 :: count] = True
        clear = np.flatnonzero(is_clear)
        is_rise = (excess[clear[:-1]] <= 0) & (excess[clear[1:]] > 0) & (clear[1:] % count > 0)
        low, high = clear[:-1][is_rise], clear[1:][is_rise]
        up = np.flatnonzero((excess[:-1] <= 0) & (excess[1:] > 0))
        first, last = up[np.searchsorted(up, low)], up[np.searchsorted(up, high) - 1]
        time = np.mean(
            [n % count + excess[n] / (excess[n] - excess[n + 1]) for n in (first, last)], 0
        )
        slope = (excess[high] - excess[low]) / (high - low)
        # A grey value that is a tenth of the height off shifts the time by this much.
        delay, width = 0.1 * height / slope, np.hypot(height / slope, 4).clip(max=count)
        found = time, time - delay, time + delay, noise / slope, slope, width
        parts.append(Upstrokes.of(part[low // count], found))
    return Upstrokes.joined(parts)
