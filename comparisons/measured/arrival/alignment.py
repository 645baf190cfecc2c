"""Arrival times of a lone, slow wave, from the whole course of each cell's grey value.

If an upstroke lasts for much of the film, the film's ends cut most upstrokes, and the rest are
ragged. The mean course f of the grey value is then fitted to each cell's whole trace instead:

    I(x, t) ≈ b(x) + A(x) f(t − T(x))

f is the mean of the traces shifted by their times T, so the two are found in turn. If the lamp is
unsteady, its brightness g(t) is fitted together with f. The wave changes each cell at the cell's
own time, and the lamp changes all cells at once, so this tells them apart even if the wave is as
wide as the picture.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import lsqr

from comparisons.measured.arrival.lamp import Lamp
from comparisons.measured.arrival.linking import FAINT, linked
from comparisons.measured.arrival.rates import Rates, Scale, rates_of
from comparisons.measured.arrival.samples import Blurred
from comparisons.measured.arrival.scales import SHORTEST_DURATION
from comparisons.measured.arrival.upstrokes import Upstrokes
from kstool.common.types import Array

_ROUNDS = 8
# These corrections are filters, which leave the slow part of the flicker and take part of the wave.
_FILTERED = {Lamp.FAST_FLICKER, Lamp.FLICKER}


def is_lone_and_slow(upstrokes: Upstrokes, steps: float) -> bool:
    """Whether these upstrokes last for over an eighth of the film, and most cells have no other."""
    return bool(np.median(upstrokes.width) > steps / 8 and np.isinf(upstrokes.gap).mean() > 0.5)


def follows_edge(upstrokes: Upstrokes, rates: Rates, side: int) -> bool:
    """Whether a marked opposite change comes before these upstrokes, rather than after them."""
    traces = side * rates.values.reshape(len(rates.values), -1)[:, upstrokes.cell]
    course = _mean_course(traces, _shifts(upstrokes, rates))
    before, after = np.split(course, [len(traces)])
    return bool(before.min() < min(-FAINT * course.max(), after.min()))


def aligned(
    start: Upstrokes, blurred: Blurred, scale: Scale, side: int, found_at: Scale
) -> Upstrokes:
    """Improve the times of one wave, and extend them to all cells that it reaches.

    The wave was found at the scale `found_at`, and is timed at `scale`. The course is smoothed over
    about a sixth of an upstroke, which keeps it from sharpening on a fluctuation. The early times
    of the result are those of the round before the last, so their difference from the others shows
    how far the rounds are from settling.
    """
    width, softness = float(np.median(start.width)), (scale.duration / found_at.duration) ** 2 / 6
    rates = rates_of(blurred, replace(scale, duration=max(SHORTEST_DURATION, width / 12)))
    cells, found = np.flatnonzero(rates.inside), start
    for _ in range(_ROUNDS):
        if {scale.lamp, found_at.lamp} <= _FILTERED:
            rates = _without_lamp(rates, blurred, found)
        traces = side * rates.values.reshape(len(rates.values), -1)[:, cells]
        course = _mean_course(traces[:, np.searchsorted(cells, found.cell)], _shifts(found, rates))
        course = ndimage.gaussian_filter1d(course, softness * width / rates.interval)
        shift, size, misfit = _best_shifts(np.cumsum(course), np.cumsum(traces, axis=0))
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


def as_greys(rates: Rates, blurred: Blurred, wave: Upstrokes) -> Rates:
    """Return the integral of the rates over time, on which a lone wave's speed is checked.

    The front's fluctuations weigh less in the grey values than in their rates of change.
    """
    if rates.scale.lamp in _FILTERED:
        rates = _without_lamp(rates, blurred, wave)
    return replace(rates, values=np.cumsum(rates.values, axis=0) - rates.values / 2)


def _without_lamp(rates: Rates, blurred: Blurred, wave: Upstrokes) -> Rates:
    """Return the rates without what is left of an unsteady lamp, given the times of a lone wave.

    This is the least squares fit of R = B(x) [γ(t) + f′(t − T(x))], where B is a cell's mean grey
    value and γ the lamp's relative rate of change.
    """
    count, greys = len(rates.values), blurred.values.mean(axis=0)
    shifts, brightness = _shifts(wave, rates).clip(0, count), greys.ravel()[wave.cell]
    # Cells with the same shift share one equation at each time.
    totals = np.bincount(shifts, brightness**2)
    used = np.flatnonzero(totals)
    weights = np.sqrt(totals[used])
    sums = np.array([np.bincount(shifts, r.ravel()[wave.cell] * brightness) for r in rates.values])
    time, place = np.indices((count, used.size)).reshape(2, -1)
    # The unknowns are γ at each time, and then f′ at each age.
    rows, columns = np.tile(np.arange(time.size), 2), np.r_[time, 2 * count + time - used[place]]
    matrix = sparse.csr_array((np.tile(weights[place], 2), (rows, columns)))
    lamp = lsqr(matrix, (sums[:, used] / weights).ravel())[0][:count].astype(np.float32)
    return replace(rates, values=rates.values - lamp[:, None, None] * greys)


def _shifts(upstrokes: Upstrokes, rates: Rates) -> Array:
    """Return the number of the sample that is nearest to each upstroke."""
    return np.rint((upstrokes.time - rates.start) / rates.interval).astype(int)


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
