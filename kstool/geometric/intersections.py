"""The removal of the parts of a front that have run into another part, or into a wall."""

import numpy as np

from kstool.common.types import Array
from kstool.geometric.tridiagonal import jit


def remove_loops(markers: Array, period: float, mirrored: bool) -> Array:
    """Return the outer boundary of the excited region. An enclosed pocket is filled at once."""
    if period and _is_graph(markers[1], period, mirrored):
        return markers
    if mirrored:
        return _without_loops(_between_walls(markers, period))
    # The foremost marker lies in no loop, so the curve is opened there.
    first = int(markers[0].argmax())
    opened = np.concatenate([markers[:, first:], markers[:, : first + 1]], axis=1)
    opened[1, markers.shape[1] - first :] += period
    kept = _without_loops(opened)
    if kept is opened:
        return markers
    kept = kept[:, :-1].copy()
    kept[1] -= period * np.floor(kept[1, 0] / period) if period else 0.0
    return kept


@jit
def _is_graph(y: Array, period: float, mirrored: bool) -> bool:
    """Whether y increases along the whole curve, which then cannot cross itself."""
    rises = mirrored or y[-1] < y[0] + period
    for i in range(1, y.size):
        rises &= y[i] > y[i - 1]
    return rises


def _between_walls(markers: Array, width: float) -> Array:
    """Cut off the parts of the curve that lie beyond the walls y = 0 and y = `width`."""
    if ((markers[1, 1:-1] > 0) & (markers[1, 1:-1] < width)).all():
        return markers
    y = np.r_[0.0, markers[1, 1:-1], width]
    last = int(np.argmax(y >= width))
    first = int(np.flatnonzero(y[:last] <= 0)[-1])
    kept = markers[:, first : last + 1].copy()
    for end, inside, wall in ((0, 1, 0.0), (-1, -2, width)):
        share = (wall - kept[1, end]) / (kept[1, inside] - kept[1, end])
        kept[:, end] += share * (kept[:, inside] - kept[:, end])
        kept[1, end] = wall
    return kept


def _without_loops(markers: Array) -> Array:
    pieces, start = list[Array](), 0
    while True:
        enters, leaves, share = _next_crossing(markers[0], markers[1], start)
        if enters < 0:
            return np.concatenate([*pieces, markers[:, start:]], axis=1) if pieces else markers
        corner = (1 - share) * markers[:, [enters]] + share * markers[:, [enters + 1]]
        pieces += [markers[:, start : enters + 1], corner]
        start = leaves + 1


@jit
def _next_crossing(x: Array, y: Array, start: int) -> tuple[int, int, float]:
    """Find the first edge from `start` on that a later edge crosses.

    Returns its index, the index of the last edge that crosses it, and the position of the crossing
    as a fraction of the first edge; or −1. An edge that is d longest edges away lets the search
    skip d − 1 edges, so the cost is about n log n.
    """
    n, longest = x.size, 0.0
    for i in range(start, n - 1):
        longest = max(longest, (x[i + 1] - x[i]) ** 2 + (y[i + 1] - y[i]) ** 2)
    longest = np.sqrt(longest)
    for i in range(start, n - 3):
        ax, ay = x[i + 1] - x[i], y[i + 1] - y[i]
        j, found, place = i + 2, -1, 0.0
        while j < n - 1:
            gap_x, gap_y = x[j] - x[i], y[j] - y[i]
            clear = int(np.sqrt(gap_x**2 + gap_y**2) / longest) - 1
            if clear < 1:
                bx, by = x[j + 1] - x[j], y[j + 1] - y[j]
                across = ax * by - ay * bx
                own, other = (gap_x * by - gap_y * bx) / across, (gap_x * ay - gap_y * ax) / across
                # Edges in one line cross only by round-off, and a closed curve's ends only touch.
                if 1e-9 < own <= 1 and 0 <= other <= 1 and abs(across) > 1e-9 * longest**2:
                    found, place = j, own
            j += max(clear, 1)
        if found >= 0:
            return i, found, place
    return -1, -1, 0.0
