"""Contours as chains of the grid edges that they cross, followed across periodic seams.

contourpy knows neither seams nor more than linear interpolation, whose error would swamp curvature.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fullrd.grid.lattice import Lattice
from fullrd.grid.subcell import crossing_share
from kstool.common.types import Array
from kstool.compiling import compiled

STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_STENCIL, _RIM = np.arange(-2, 4), 3


@dataclass(frozen=True, eq=False)
class Edges:
    """From each excited `node`, `STEPS[way]` crosses the level after `share` of a cell."""

    node: Array
    way: Array
    share: Array


@dataclass(frozen=True, eq=False)
class Chain:
    """Points with the excited side on their left, continuous across seams.

    A loop returns to its first point plus `shift`. Any other chain ends at two walls, which are
    given as `STEPS` that point out through them.
    """

    points: Array
    shift: Array | None
    walls: tuple[Array, Array]


def crossed_edges(field: Array, level: float, lattice: Lattice) -> Edges:
    return _edges(field, np.ascontiguousarray(field > level), level, lattice)


def chains(field: Array, level: float, lattice: Lattice) -> list[Chain]:
    excited = np.ascontiguousarray(field > level)
    edges = _edges(field, excited, level, lattice)
    points = (edges.node + 0.5 + edges.share[:, None] * STEPS[edges.way]) * lattice.spacing
    onward = STEPS[(edges.way + 1) % 4]
    rows, columns = lattice.continued(_RIM)
    following = _successors(excited, edges.node, edges.way, rows, columns, *lattice.periodic)
    order, ends = _followed(following, np.flatnonzero(lattice.outside(edges.node - onward)))
    found = []
    for start, end in pairwise([0, *ends.tolist()]):
        first, last = order[start], order[end - 1]
        closes = following[last] >= 0
        path = points[np.r_[order[start:end], first] if closes else order[start:end]]
        for axis in np.flatnonzero(lattice.periodic):
            path[:, axis] = np.unwrap(path[:, axis], period=lattice.size[axis])
        walls = -onward[first], onward[last]
        shift = path[-1] - path[0]
        found.append(Chain(path[:-1], shift, walls) if closes else Chain(path, None, walls))
    return found


def _edges(field: Array, excited: Array, level: float, lattice: Lattice) -> Edges:
    rows, columns = lattice.continued(_RIM)
    # Only this scan grows with the area: all else works on the few edges that it finds.
    keys = np.sort(_crossings(excited, rows, columns))
    way, cell = np.divmod(keys, excited.size)
    (i, j), (di, dj) = np.divmod(cell, lattice.shape[1]), STEPS[way].T
    stencil = [field[rows[i + _RIM + n * di], columns[j + _RIM + n * dj]] for n in _STENCIL]
    return Edges(np.column_stack([i, j]), way, crossing_share(np.array(stencil) - level))


@compiled
def _crossings(excited: Array, rows: Array, columns: Array) -> Array:
    """Encode each crossed edge as its direction × the number of cells + its excited cell."""
    keys, width = [], excited.shape[1]
    for i in range(len(excited)):
        onward = rows[i + _RIM + 1]
        here, below = excited[i], excited[onward]
        for j in range(width):
            beside = j + 1 if j + 1 < width else columns[j + _RIM + 1]
            if here[j] != below[j]:
                keys.append(i * width + j if here[j] else 2 * excited.size + onward * width + j)
            if here[j] != here[beside]:
                way, own = (1, j) if here[j] else (3, beside)
                keys.append(way * excited.size + i * width + own)
    return np.array(keys, np.int64)


@compiled
def _successors(
    excited: Array,
    node: Array,
    way: Array,
    rows: Array,
    columns: Array,
    wraps_x: bool,
    wraps_y: bool,
) -> Array:
    """The next edge along the contour, or −1 at a wall. Cells that touch at a corner stay apart."""
    (height, width), following = excited.shape, np.full(way.size, -1)
    keys = way * excited.size + node[:, 0] * width + node[:, 1]
    for n in range(way.size):
        turn, ahead = (way[n] + 1) % 4, way[n]
        i, j = node[n, 0] + STEPS[turn, 0], node[n, 1] + STEPS[turn, 1]
        if not ((wraps_x or 0 <= i < height) and (wraps_y or 0 <= j < width)):
            continue
        left = rows[i + _RIM], columns[j + _RIM]
        right = rows[i + STEPS[ahead, 0] + _RIM], columns[j + STEPS[ahead, 1] + _RIM]
        if not excited[left]:
            key = turn * excited.size + node[n, 0] * width + node[n, 1]
        elif excited[right]:
            key = (ahead + 3) % 4 * excited.size + right[0] * width + right[1]
        else:
            key = ahead * excited.size + left[0] * width + left[1]
        following[n] = np.searchsorted(keys, key)
    return following


@compiled
def _followed(following: Array, from_walls: Array) -> tuple[Array, Array]:
    """Return the edges in the order of their chains, and the index at which each chain ends."""
    order, ends = np.empty_like(following), np.empty_like(following)
    seen, count, found = np.zeros(following.size, np.bool_), 0, 0
    for n in range(from_walls.size + following.size):
        edge = from_walls[n] if n < from_walls.size else n - from_walls.size
        if seen[edge]:
            continue
        while edge >= 0 and not seen[edge]:
            seen[edge], order[count], count = True, edge, count + 1
            edge = following[edge]
        ends[found], found = count, found + 1
    return order, ends[:found]
