"""The interpolation of the point between two cells at which a field crosses 0."""

from functools import cache

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled


def crossing_share(values: Array) -> Array:
    """The zero between the two middle rows of `values`, as a share of the way from one to the next.

    Each column holds an even number of neighbouring cells, and is interpolated by one polynomial.
    """
    half = len(values) // 2
    return _bisect(_to_powers(half) @ values * np.sign(values[half - 1]))


@cache
def _to_powers(half: int) -> Array:
    return np.linalg.inv(np.vander(np.arange(1 - half, half + 1), increasing=True))


@compiled
def _bisect(powers: Array) -> Array:
    """The zeros in 0 … 1 of polynomials that are positive at 0."""
    share, value = np.full(powers.shape[1], 0.5), np.empty(powers.shape[1])
    for halving in range(2, 44):
        step = 0.5**halving
        value[:] = 0
        for power in range(len(powers) - 1, -1, -1):
            for n in range(share.size):
                value[n] = value[n] * share[n] + powers[power, n]
        for n in range(share.size):
            share[n] += step if value[n] > 0 else -step
    return share
