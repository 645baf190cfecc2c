"""The light on a curve parallel to the front, where each point takes that of its nearest marker.

Beyond a centre of curvature the normals cross, and the parallel curve folds back in a caustic. A
point there is nearest to a marker at the rim of the trough, and not to the one on whose normal it
lies.
"""

import numpy as np

from kstool.common.types import Array
from kstool.geometric.tridiagonal import jit


@jit
def light_at_depth(light: Array, edges: Array, metric: Array, mirrored: bool) -> Array:
    """Return the light on the parallel curve with the metric factor h = 1 + κr.

    The position along that curve is ∫h ds, which runs backwards where h < 0. The markers in such a
    fold are pooled at one position, and take the light of the unfolded parts on either side.
    """
    n, crossed, first = light.size, False, 0
    for i in range(n):
        crossed |= metric[i] < 0
    if not crossed:
        return light
    for i in range(0 if mirrored else n):
        first = i if metric[i] > metric[first] else first
    count = n if mirrored else n + 1
    order, places = np.empty(count, np.int64), np.zeros(count)
    order[0] = first
    for k in range(1, count):
        i = order[k] = first + k if first + k < n else first + k - n
        places[k] = places[k - 1] + edges[i] * (metric[i] + metric[order[k - 1]]) / 2
    positions, starts = _isotonic_regression(places, edges, order)
    seen = light.copy()
    for pool in range(positions.size):
        low, high = starts[pool], starts[pool + 1] - 1
        if low == high or high - low == count - 1:
            continue
        left = _interpolate_light(light, order, places, low - 1 if low else high, positions[pool])
        beyond = high if high < count - 1 else low - 1
        right = _interpolate_light(light, order, places, beyond, positions[pool])
        for k in range(low, high + 1):
            seen[order[k]] = left + (right - left) * (k - low) / (high - low)
    return seen


@jit
def _isotonic_regression(places: Array, edges: Array, order: Array) -> tuple[Array, Array]:
    """Make the positions increase, by the algorithm of pooling adjacent violators.

    Returns the position of each pool, and the index of its first marker.
    """
    count, top = places.size, -1
    positions, weights, starts = np.empty(count), np.empty(count), np.empty(count + 1, np.int64)
    for k in range(count):
        top += 1
        positions[top], starts[top] = places[k], k
        # The two ends stay where they are.
        weights[top] = edges[order[k]] * (1 if 0 < k < count - 1 else 1e9)
        while top and positions[top - 1] > positions[top]:
            top -= 1
            weights[top] += weights[top + 1]
            gap = positions[top + 1] - positions[top]
            positions[top] += gap * weights[top + 1] / weights[top]
    starts[top + 1] = count
    return positions[: top + 1], starts


@jit
def _interpolate_light(light: Array, order: Array, places: Array, k: int, place: float) -> float:
    share = min(max((place - places[k]) / (places[k + 1] - places[k] + 1e-300), 0.0), 1.0)
    return light[order[k]] + share * (light[order[k + 1]] - light[order[k]])
