"""Arrival times of a lone, slow wave, from the whole course of each cell's grey value.

If an upstroke lasts for much of the film, the film's ends cut most upstrokes, and the rest are
ragged. The mean course f of the grey value is then fitted to each cell's whole trace instead:

    I(x, t) ≈ b(x) + A(x) f(t − T(x))

f is the mean of the traces shifted by their times T, so the two are found in turn.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from comparisons.measured.arrival.linking import FAINT, linked
from comparisons.measured.arrival.rates import Rates, Scale, rates_of
from comparisons.measured.arrival.samples import Blurred
from comparisons.measured.arrival.scales import SHORTEST_DURATION
from comparisons.measured.arrival.upstrokes import Upstrokes
from kstool.common.types import Array

_ROUNDS = 8


def is_lone_and_slow(upstrokes: Upstrokes, steps: float) -> bool:
    """Whether these upstrokes last for over an eighth of the film, and most cells have no other."""
    return bool(np.median(upstrokes.width) > steps / 8 and np.isinf(upstrokes.gap).mean() > 0.5)


def follows_edge(upstrokes: Upstrokes, rates: Rates, side: int) -> bool:
    """Whether a marked opposite change comes before these upstrokes, rather than after them."""
    traces = side * rates.values.reshape(len(rates.values), -1)[:, upstrokes.cell]
    course = _mean_course(
        traces, np.rint((upstrokes.time - rates.start) / rates.interval).astype(int)
    )
    before, after = np.split(course, [len(traces)])
    return bool(before.min() < min(-FAINT * course.max(), after.min()))


def aligned(
    start: Upstrokes, blurred: Blurred, scale: Scale, side: int, softness: float
) -> Upstrokes:
    """Improve the times of one wave, and extend them to all cells that it reaches.

    The course is smoothed over the share `softness` of an upstroke, which keeps it from sharpening
    on a fluctuation. The early times of the result are those of the round before the last, so
    their difference from the others shows how far the rounds are from settling.
    """
    width = float(np.median(start.width))
    rates = rates_of(blurred, replace(scale, duration=max(SHORTEST_DURATION, width / 12)))
    cells = np.flatnonzero(rates.inside)
    traces = side * rates.values.reshape(len(rates.values), -1)[:, cells]
    greys, found = np.cumsum(traces, axis=0), start
    for _ in range(_ROUNDS):
        shifts = np.rint((found.time - rates.start) / rates.interval).astype(int)
        course = _mean_course(traces[:, np.searchsorted(cells, found.cell)], shifts)
        course = ndimage.gaussian_filter1d(course, softness * width / rates.interval)
        shift, size, misfit = _best_shifts(np.cumsum(course), greys)
        time, height = rates.start + rates.interval * shift, size * course.max()
        values = time, time, time, rates.interval * misfit, height, np.full(time.size, width)
        is_wave = np.isfinite(time) & (size > FAINT) & (height > 0)
        new = Upstrokes.of(cells, values)[is_wave]
        if not (groups := linked(new, rates.inside.shape)):
            break
        largest = new[max(groups, key=lambda group: new.height[group].sum())]
        if largest.cell.size < start.cell.size / 4:
            break
        before, found = found, largest
        found = replace(found, early=found.times_in(before))
    return found


def _mean_course(traces: Array, shifts: Array) -> Array:
    """Return the mean rate at each age from −n to n, where n is the number of samples."""
    count = len(traces)
    ages = (np.arange(count)[:, None] - shifts.clip(0, count) + count).ravel()
    sums, seen = (np.bincount(ages, w, 2 * count + 1) for w in (traces.ravel(), None))
    # An age that few cells have been seen at counts for less.
    return sums / np.maximum(seen, 0.2 * shifts.size)


def _best_shifts(course: Array, greys: Array) -> tuple[Array, Array, Array]:
    """Return each trace's shift, or NaN if it lies beyond the film, its size A, and its error."""
    count = len(greys)
    shapes = np.array([course[count - shift : 2 * count - shift] for shift in range(count)])
    shapes -= shapes.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(shapes, axis=1) + 1e-30
    scores = np.float32(shapes / norms[:, None]) @ greys
    best = scores.argmax(axis=0)
    inner = best.clip(1, count - 2)
    before, peak, after = np.take_along_axis(scores, inner + np.array([[-1], [0], [1]]), 0)
    bend = np.maximum(2 * peak - before - after, 1e-30)
    shift = np.where(best == inner, inner + (after - before) / (2 * bend), np.nan)
    # The residual is smooth, and holds about one independent value in four samples.
    residual = np.maximum(greys.var(axis=0) - peak.astype(float) ** 2 / count, 0)
    return shift, peak / norms[inner], 2 * np.sqrt(residual / (np.abs(peak) * bend + 1e-30))
