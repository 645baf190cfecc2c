"""From a camera's frame to a field whose contour is the wave."""

import numpy as np
from numpy.polynomial.legendre import legvander

from kstool.common.types import Array

_DEGREE = 4
_SAMPLES = 40_000


def split_level(values: Array) -> float:
    """Half-way between the means of the two classes that Otsu's method finds."""
    ordered = np.sort(values[:: max(1, values.size // 10**6)])
    if ordered[0] == ordered[-1]:
        return float(ordered[0])
    below, sums = np.arange(1, ordered.size), np.cumsum(ordered)
    low, high = sums[:-1] / below, (sums[-1] - sums[:-1]) / below[::-1]
    best = (below * below[::-1] * (high - low) ** 2).argmax()
    return float(low[best] + high[best]) / 2


def contrast(values: Array, level: float) -> float:
    above = values > level
    return float(values[above].mean() - values[~above].mean()) if 0 < above.mean() < 1 else 0.0


def separation(values: Array, level: float) -> float:
    """The share of the variance that lies between the two classes: 0.64 for a Gaussian."""
    above = np.mean(values > level)
    return float(above * (1 - above) * contrast(values, level) ** 2 / (values.var() or 1))


def flattened(image: Array, inside: Array, side: int) -> Array:
    """The image under even light. Waves are brighter than the background if `side` is +1.

    A polynomial is fitted to the pixels outside the waves. It is divided out, as light multiplies;
    a background too dark to tell the light is subtracted. The background keeps its mean value.
    """
    across, down = (legvander(np.linspace(-1, 1, size), _DEGREE) for size in image.shape[::-1])
    stride = max(1, int(np.sqrt(inside.sum() / _SAMPLES)))
    rows, columns = (stride * index for index in np.nonzero(inside[::stride, ::stride]))
    m, n = np.nonzero(np.add.outer(range(_DEGREE + 1), range(_DEGREE + 1)) <= _DEGREE)
    basis, values = down[rows][:, m] * across[columns][:, n], image[rows, columns]
    calm, terms = np.ones(values.size, bool), np.zeros(m.size)
    # The degree rises slowly, or the polynomial would take a large wave for light.
    for degree in (1, 1, 1, 2, 2, 2, 2, *[_DEGREE] * 5):
        used = m + n <= degree
        terms[used] = np.linalg.lstsq(basis[calm][:, used], values[calm])[0]
        excess = side * (values - basis @ terms)
        limit = split_level(excess)
        if degree == _DEGREE:
            # Down to the noise, since the faint skirts of a wave would pass for light.
            limit = min(limit, 4 * float(np.median(np.abs(excess[calm]))))
        calm = excess <= limit + 1e-12
        calm = calm if calm.sum() > 4 * m.size else np.ones(values.size, bool)
    light = (down[:, m] * terms) @ across[:, n].T
    mean = light[inside].mean()
    if light[inside].min() > 0.1 * contrast(excess, split_level(excess)):
        return image * mean / np.maximum(light, light[inside].min())
    return image - light + mean
