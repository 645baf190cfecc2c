"""The cells of a grid as a shape cuts them: how much of each cell and of each face is inside."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fullrd.grid.lattice import Lattice
from kstool.common.types import Array

Region: TypeAlias = Callable[[Array, Array], Array]
"""Whether each point (x, y) is inside. The two broadcast against each other."""

# The samples per side that find cut cells and that measure them, and limits on their total number.
_SCAN, _FINEST, _MOST_POINTS, _POINTS_AT_ONCE = 4, 32, 3e7, 2e6
# This offset keeps the samples on a cell's side away from a wall that lies exactly there.
_NUDGE = 1e-6
_GOLDEN = (5**0.5 - 1) / 2
# A cut cell may exchange with its neighbours this much faster than a whole one.
_CROWDING, _LOANS = 1.3, 24


@dataclass(frozen=True, eq=False)
class Cells:
    """`share` is over (x, y), and `faces[axis]` holds the open share of the face to the next cell.

    A cell that a thin wall cuts in two keeps its larger part, so that nothing leaks through it.
    """

    lattice: Lattice
    share: Array
    faces: tuple[Array, Array]

    @cached_property
    def inside(self) -> Array:
        return self.share > 0

    @cached_property
    def capacity(self) -> Array:
        """The volume of each cell, after small cut cells have taken some from their neighbours.

        That keeps the time step of a whole cell stable. The total is unchanged, and volume moves by
        only a cell or two, so the scheme stays of second order.
        """
        weights = 1 / np.square(self.lattice.spacing)
        sides = [np.roll(self.faces[axis], back, axis) for axis in (0, 1) for back in (0, 1)]
        exchange = sum(side * weight for side, weight in zip(sides, weights.repeat(2), strict=True))
        needed = np.ravel(exchange / (2 * weights.sum() * _CROWDING))
        capacity, short = self.share.flatten(), np.flatnonzero(self.share.ravel() < needed)
        steps = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])[:, :, None]
        for _ in range(_LOANS):
            places = np.array(np.unravel_index(short, self.share.shape)) + steps
            lenders = np.ravel_multi_index(tuple(places.swapaxes(0, 1)), self.share.shape, "wrap")
            means = np.array([side.flat[short] for side in sides]) * self.share.flat[lenders]
            loans = (needed[short] - capacity[short]) * means / means.sum(axis=0)
            capacity[short] = needed[short]
            np.subtract.at(capacity, lenders, loans)
            short = np.unique(lenders[capacity[lenders] < needed[lenders]])
        return np.maximum(capacity, needed).reshape(self.share.shape)

    @cached_property
    def _extension(self) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        outside = np.nonzero(~self.inside)
        return outside, nearest(self.inside, outside)

    def extend(self, fields: Array) -> None:
        """Give each cell outside the values (species, x, y) of the nearest cell inside."""
        outside, sources = self._extension
        for field in fields:
            field[outside] = field[sources]


def nearest(known: Array, places: tuple[Array, ...]) -> tuple[Array, ...]:
    """The indices of the known cell that is nearest to each of the places."""
    if not places[0].size:
        return places
    from scipy.ndimage import distance_transform_edt

    indices = distance_transform_edt(~known, return_distances=False, return_indices=True)
    return tuple(index[places] for index in indices)


def cut_cells(region: Region | None, lattice: Lattice) -> Cells:
    share, sides = np.ones(lattice.shape), np.zeros((0, 2, 2, 1), bool)
    cut = np.zeros((2, 0), int)
    if region:
        share, cut, sides = _followed(region, lattice)
    number = np.full(lattice.shape, -1, np.int32)
    number[*cut] = np.arange(cut.shape[1])
    faces = []
    for axis in (0, 1):
        face = ((share > 0) & (np.roll(share, -1, axis) > 0)).astype(float)
        following = np.roll(number, -1, axis)
        at = np.nonzero((face > 0) & ((number >= 0) | (following >= 0)))
        # The number −1 of a whole cell picks this last entry.
        open_sides = np.concatenate([sides[:, axis], np.ones((1, *sides.shape[2:]), bool)])
        face[at] = np.mean(open_sides[number[at], 1] & open_sides[following[at], 0], axis=1)
        if not lattice.periodic[axis]:
            np.moveaxis(face, axis, 0)[-1] = 0
        faces.append(face)
    return Cells(lattice, share, (faces[0], faces[1]))


def coverage(region: Region, lattice: Lattice, scan: int = _SCAN) -> Array:
    """The share of each cell that lies in the region. `scan` points to a side must find it."""
    share, cut = _scanned(region, lattice, scan)
    share[*cut] = _measured(region, lattice, cut, _points_for(cut), in_one_piece=False)[0]
    return share


def _followed(region: Region, lattice: Lattice) -> tuple[Array, Array, Array]:
    """Return the fractions inside, the cut cells and their sides, tracing any thin walls."""
    share, cut = _scanned(region, lattice, _SCAN)
    count, is_measured = _points_for(cut), np.zeros(lattice.shape, bool)
    cuts, sides = [cut[:, :0]], [np.zeros((0, 2, 2, count), bool)]
    while cut.size:
        share[*cut], found = _measured(region, lattice, cut, count, in_one_piece=True)
        is_measured[*cut], beyond = True, []
        for axis, end in np.ndindex(2, 2):
            cells = cut[:, found[:, axis, end].any(axis=1) & ~found[:, axis, end].all(axis=1)]
            cells[axis] = np.clip(cells[axis] + 2 * end - 1, 0, lattice.shape[axis] - 1)
            beyond.append(cells[:, ~is_measured[*cells]])
        cuts, sides, cut = [*cuts, cut], [*sides, found], np.unique(np.hstack(beyond), axis=1)
    return share, np.hstack(cuts), np.concatenate(sides)


def _points_for(cut: Array) -> int:
    return int(np.clip(math.sqrt(_MOST_POINTS / max(cut.shape[1], 1)), _SCAN, _FINEST))


def _scanned(region: Region, lattice: Lattice, scan: int) -> tuple[Array, Array]:
    """Mark the cells that are wholly inside by 1 and outside by 0, and list the cut cells."""
    from scipy.ndimage import binary_dilation

    (nx, ny), (dx, dy) = lattice.shape, lattice.spacing
    scan = max(1, min(scan, int(math.sqrt(scan * _MOST_POINTS / _SCAN / (nx * ny)))))
    y = np.clip(np.arange(scan * ny + 1) / scan, _NUDGE, ny - _NUDGE) * dy
    count, rows = np.empty(lattice.shape, np.int16), math.ceil(_POINTS_AT_ONCE / y.size / scan)
    for first in range(0, nx, rows):
        x = np.arange(scan * first, scan * min(first + rows, nx) + 1) / scan
        found = region(np.clip(x, _NUDGE, nx - _NUDGE)[:, None] * dx, y).astype(np.int16)
        for _ in range(2):
            parts = [found[n : len(found) - scan + n : scan] for n in range(scan + 1)]
            found = np.transpose(sum(parts))
        i, j = np.arange(first, first + len(found))[:, None], np.arange(ny)
        for turn in np.arange(scan) / scan:
            # Points that shift from cell to cell meet a thin wall that runs between the others.
            shifted = (i + (turn + j * _GOLDEN + 0.1) % 1) * dx
            found += region(shifted, (j + (turn + i * _GOLDEN + 0.1) % 1) * dy)
        count[first : first + rows] = found
    whole = count == (scan + 1) ** 2 + scan
    # A wall may also clip the next cell, between its points.
    return whole.astype(float), np.array(np.nonzero(binary_dilation((count > 0) & ~whole)))


def _measured(
    region: Region, lattice: Lattice, cut: Array, count: int, in_one_piece: bool
) -> tuple[Array, Array]:
    """The shares of the cut cells, and the points on their sides: (cell, axis, end, point)."""
    total = cut.shape[1]
    within = np.r_[_NUDGE, (np.arange(count) + 0.5) / count, 1 - _NUDGE]
    shares, sides = np.empty(total), np.empty((total, 2, 2, count), bool)
    for part in np.array_split(np.arange(total), 1 + total * within.size**2 // _POINTS_AT_ONCE):
        x, y = ((cut[axis, part, None] + within) * lattice.spacing[axis] for axis in (0, 1))
        found = region(x[:, :, None], y[:, None, :])
        found = _largest_pieces(found) if in_one_piece and part.size else found
        shares[part] = found[:, 1:-1, 1:-1].mean(axis=(1, 2))
        sides[part, 0] = found[:, [0, -1], 1:-1]
        sides[part, 1] = found[:, 1:-1, [0, -1]].swapaxes(1, 2)
    return shares, sides


def _largest_pieces(points: Array) -> Array:
    """Keep the largest connected set of the inner sample points (cell, x, y) in each cell."""
    from scipy.ndimage import generate_binary_structure, label

    within_a_cell = np.zeros((3, 3, 3), bool)
    within_a_cell[1] = generate_binary_structure(2, 1)
    pieces = label(points, within_a_cell)[0].reshape(len(points), -1)
    sizes = np.bincount(pieces.ravel()).astype(np.int32)
    sizes[0] = 0
    largest = np.take_along_axis(pieces, sizes[pieces].argmax(axis=1)[:, None], axis=1)
    return points & (pieces == largest).reshape(points.shape)
