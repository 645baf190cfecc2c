"""A wave's slowness from the correlation of the film at two places along its way.

This is the check of the arrival times. They tell it only where and when to look, and it compares
whole stretches of the signal, with the wave's back. It needs no level, upstroke or contour.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.interpolate import CubicSpline

from comparisons.measured.arrival.rates import Rates
from kstool.common.types import Array

# The stretches reach this many widths of the upstroke to either side of it.
_WINDOW = 2.5
# The delays that are tried, as multiples of the expected one.
_DELAYS = np.linspace(-1, 3, 401)


def correlated_slowness(
    rates: Rates, places: Array, directions: Array, times: Array, width: float, expected: float
) -> float:
    """Return the slowness at which the stretches round these points agree best, or NaN.

    `places` and `directions` hold the points' rows and columns. `width` is how long an upstroke
    lasts, and `expected` is the slowness that sets the distance and the range of the search.
    """
    count, interval = len(rates.values), rates.interval
    delay = min(0.7 * width, count * interval / 5, expected * math.sqrt(rates.inside.sum()) / 3)
    distance = delay / expected
    offsets = np.array([-1 / 3, 0, 1 / 3])[:, None, None] + np.array([-0.5, 0.5])[:, None]
    # The axes are (row or column, offset, first or second place, point).
    ends = places[:, None, None] + distance * offsets * directions[:, None, None]
    is_inside = ndimage.map_coordinates(rates.inside.astype(np.float32), ends, order=1) > 0.999
    kept = np.nonzero(is_inside.all(axis=1))
    if not kept[0].size:
        return math.nan
    ends, point = ends[:, kept[0], :, kept[1]].transpose(1, 2, 0), kept[1]
    first, second = np.swapaxes(
        [ndimage.map_coordinates(c, ends, order=1) for c in rates.centroids], 0, 1
    )
    distance = float(np.mean(np.sum((second - first) * directions[:, point], axis=0)))

    lags = np.arange(math.floor(-delay / interval) - 2, math.ceil(3 * delay / interval) + 3)
    half = math.ceil(_WINDOW * width / interval)
    centre = np.rint((times[point] - rates.start - delay / 2) / interval).astype(int)
    before = _traces(rates.values, ends[:, 0], centre[:, None] + np.arange(-half, half + 1))
    span = np.arange(lags[0] - half, lags[-1] + half + 1)
    after = _traces(rates.values, ends[:, 1], centre[:, None] + span)
    taper = np.hanning(2 * half + 3)[1:-1]
    scores = [_correlation(before, after[:, n : n + 2 * half + 1], taper) for n in range(lags.size)]
    best = np.argmax(CubicSpline(lags * interval, scores)(delay * _DELAYS))
    return delay * _DELAYS[best] / distance if 0 < best < _DELAYS.size - 1 else math.nan


def _traces(values: Array, places: Array, samples: Array) -> Array:
    """Return the values over (place, sample), with NaN beyond the film's ends."""
    points = np.broadcast_arrays(samples, places[0][:, None], places[1][:, None])
    return ndimage.map_coordinates(values, points, order=1, cval=np.nan)


def _correlation(one: Array, other: Array, taper: Array) -> float:
    """Return the mean of the correlation coefficients of the rows, where both are known."""
    weights = taper * np.isfinite(one + other)
    total = weights.sum(axis=1) + 1e-30
    a, b = (np.nan_to_num(values).astype(float) for values in (one, other))
    a, b = (v - (weights * v).sum(axis=1, keepdims=True) / total[:, None] for v in (a, b))
    aa, ab, bb = ((weights * product).sum(axis=1) for product in (a * a, a * b, b * b))
    return float(np.mean(ab / np.sqrt(aa * bb + 1e-300)))
