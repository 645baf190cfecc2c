"""Frames as a share of each pixel's own range: 0 at its baseline, and 1 at the top of a wave."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import ndimage

from comparisons.measured.film import Film
from comparisons.measured.survey import Survey
from comparisons.measured.view import View
from kstool.common.types import Array

# A pixel whose range is under this share of the usual one shows no wave.
_FAINT = 0.2
Bounds = tuple[Array, Array]


def shares_of_range(
    film: Film, view: View, survey: Survey, side: int
) -> Iterator[tuple[Array, Array]]:
    """Each frame's shares, and the pixels that a wave reaches.

    The film is cut into stretches of one period. Each cut takes the lowest and the highest values
    of the stretches on both sides, and frames lie between two cuts. So the baseline follows any
    slow drift, and memory holds a few frames only.
    """
    period, count = survey.period(side), len(film)
    stretches = max(1, int(count // max(period, 4)))
    cuts = np.linspace(0, count, stretches + 1).round().astype(int)
    least = max(survey.noise_range(min(count, 2 * cuts[1])), _FAINT * survey.height)
    ahead, frames = (_under_even_light(film, view, survey, side) for _ in range(2))
    bounds = (_bounds(islice(ahead, length)) for length in np.diff(cuts))
    own = next(bounds)
    start = end = _widest(own, own := next(bounds, own))
    for first, length in zip(cuts, np.diff(cuts), strict=False):
        ranges = [high - low for low, high in (start, end)]
        reached = np.minimum(*ranges) > least
        trusted = ndimage.binary_erosion(reached, iterations=2, border_value=1)
        baseline, span = start[0], np.where(reached, ranges[0], np.float32(1e30))
        drift, growth = end[0] - baseline, (ranges[1] - ranges[0]) * reached
        for number, image in enumerate(islice(frames, length)):
            way = np.float32(number / length)
            shares = (image - baseline - way * drift) / (span + way * growth)
            is_whole = stretches > 1 or _is_inner(first + number, count, survey.rise(side))
            yield shares, trusted if is_whole else np.zeros_like(trusted)
        start = end
        if following := next(bounds, None):
            own, end = following, _widest(own, following)


def _is_inner(number: int, count: int, rise: float) -> bool:
    """A pixel that rises as the film begins or ends shows only a part of its range."""
    margin = min(math.floor(2 * min(rise, count) + 0.5), count // 4)
    return margin <= number < count - margin


def _under_even_light(film: Film, view: View, survey: Survey, side: int) -> Iterator[Array]:
    light, (rows, columns) = survey.light, view.inside.shape
    share = light.share_at(np.linspace(-1, 1, columns), np.linspace(-1, 1, rows)[:, None])
    share = share.astype(np.float32) if light.share[1:].any() else np.ones((), np.float32)
    for frame, name, flicker, fading in zip(
        film, film.names, light.flicker.tolist(), light.fading.tolist(), strict=True
    ):
        image = view.filled(frame, name, np.float32)
        image = ndimage.gaussian_filter(image, survey.blur, mode="nearest")
        yield image * (side * np.exp(-flicker - fading * share))


def _bounds(images: Iterator[Array]) -> Bounds:
    low = next(images)
    high = low.copy()
    for image in images:
        np.minimum(low, image, out=low)
        np.maximum(high, image, out=high)
    return low, high


def _widest(one: Bounds, other: Bounds) -> Bounds:
    return np.minimum(one[0], other[0]), np.maximum(one[1], other[1])
