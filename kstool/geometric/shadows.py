"""The light on a curve parallel to the front, where each place takes that of its nearest marker.

Beyond a centre of curvature the normals have crossed. There the nearest marker is not the one whose
normal it is, but one at the rim of the trough.
"""

import numpy as np

from kstool.common.types import Array
from kstool.geometric.tridiagonal import fast


@fast
def light_at_depth(light: Array, edges: Array, stretch: Array, mirrored: bool) -> Array:
    """For the parallel curve whose lengths are `stretch` times the front's."""
    n, crossed, first = light.size, False, 0
    for i in range(n):
        crossed |= stretch[i] < 0
    if not crossed:
        return light
    for i in range(0 if mirrored else n):
        first = i if stretch[i] > stretch[first] else first
    count = n if mirrored else n + 1
    order, places = np.empty(count, np.int64), np.zeros(count)
    order[0] = first
    for k in range(1, count):
        i = order[k] = first + k if first + k < n else first + k - n
        places[k] = places[k - 1] + edges[i] * (stretch[i] + stretch[order[k - 1]]) / 2
    meetings, starts = _pooled(places, edges, order)
    seen = light.copy()
    for pool in range(meetings.size):
        low, high = starts[pool], starts[pool + 1] - 1
        if low == high or high - low == count - 1:
            continue
        left = _at(light, order, places, low - 1 if low else high, meetings[pool])
        right = _at(light, order, places, high if high < count - 1 else low - 1, meetings[pool])
        for k in range(low, high + 1):
            seen[order[k]] = left + (right - left) * (k - low) / (high - low)
    return seen


@fast
def _pooled(places: Array, edges: Array, order: Array) -> tuple[Array, Array]:
    """Pool adjacent places until they rise: where each pool lies, and its first member."""
    count, top = places.size, -1
    meetings, weights, starts = np.empty(count), np.empty(count), np.empty(count + 1, np.int64)
    for k in range(count):
        top += 1
        meetings[top], starts[top] = places[k], k
        # The two ends stay where they are.
        weights[top] = edges[order[k]] * (1 if 0 < k < count - 1 else 1e9)
        while top and meetings[top - 1] > meetings[top]:
            top -= 1
            weights[top] += weights[top + 1]
            meetings[top] += (meetings[top + 1] - meetings[top]) * weights[top + 1] / weights[top]
    starts[top + 1] = count
    return meetings[: top + 1], starts


@fast
def _at(light: Array, order: Array, places: Array, k: int, place: float) -> float:
    share = min(max((place - places[k]) / (places[k + 1] - places[k] + 1e-300), 0.0), 1.0)
    return light[order[k]] + share * (light[order[k + 1]] - light[order[k]])
