"""Contours as chains of the grid edges that they cross, followed across periodic seams.

contourpy knows neither seams nor more than linear interpolation, whose error would swamp curvature.
"""

from dataclasses import dataclass

import numpy as np

from fullrd.curvature.lattice import Lattice
from fullrd.grid.subcell import crossing_share
from kstool.common.types import Array

STEPS = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_STENCIL = np.arange(-2, 4)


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
    # Only this scan grows with the area: all else works on the few lines that it finds.
    above = field.max(axis=1) > level
    lines = np.flatnonzero(above)
    excited = field[lines] > level
    nodes, ways = [], []
    for way, (di, dj) in enumerate(STEPS):
        if di:
            beside = field[lattice.fold(np.column_stack([lines + di, 0 * lines]))[0]] > level
        else:
            across = np.arange(lattice.shape[1]) + dj
            beside = excited[:, lattice.fold(np.column_stack([0 * across, across]))[1]]
        line, j = np.divmod(np.flatnonzero(excited & ~beside), lattice.shape[1])
        nodes.append(np.column_stack([lines[line], j]))
        ways.append(np.full(j.size, way))
    node, way_of = np.concatenate(nodes), np.concatenate(ways)
    values = np.array([field[lattice.fold(node + n * STEPS[way_of])] for n in _STENCIL]) - level
    return Edges(node, way_of, crossing_share(values))


def chains(field: Array, level: float, lattice: Lattice) -> list[Chain]:
    edges = crossed_edges(field, level, lattice)
    following = _successors(field, level, lattice, edges).tolist()
    points = (edges.node + 0.5 + edges.share[:, None] * STEPS[edges.way]) * lattice.spacing
    onward = STEPS[(edges.way + 1) % 4]
    from_walls = np.flatnonzero(lattice.outside(edges.node - onward)).tolist()
    found, seen = [], [False] * len(following)
    for first in (*from_walls, *range(len(following))):
        order, edge = [], first
        while edge >= 0 and not seen[edge]:
            seen[edge] = True
            order.append(edge)
            edge = following[edge]
        if not order:
            continue
        path = points[order if edge < 0 else [*order, first]]
        for axis in np.flatnonzero(lattice.periodic):
            path[:, axis] = np.unwrap(path[:, axis], period=lattice.size[axis])
        walls = -onward[first], onward[order[-1]]
        found.append(
            Chain(path, None, walls) if edge < 0 else Chain(path[:-1], path[-1] - path[0], walls)
        )
    return found


def _successors(field: Array, level: float, lattice: Lattice, edges: Edges) -> Array:
    """The next edge along the contour, or −1 at a wall. Cells that touch at a corner stay apart."""
    left = edges.node + STEPS[(edges.way + 1) % 4]
    right = left + STEPS[edges.way]
    turns_left = field[lattice.fold(left)] <= level
    turns_right = ~turns_left & (field[lattice.fold(right)] > level)
    node = np.where(turns_left[:, None], edges.node, np.where(turns_right[:, None], right, left))
    way = (edges.way + turns_left - turns_right) % 4
    keys = 4 * lattice.flat(edges.node) + edges.way
    order = np.argsort(keys)
    place = np.searchsorted(keys, 4 * lattice.flat(node) + way, sorter=order)
    return np.where(lattice.outside(left), -1, order[np.minimum(place, keys.size - 1)])
