"""The closest-point extension of values from contours into a band of cells."""

import numpy as np

from fullrd.grid.lattice import Lattice
from kstool.common.types import Array
from kstool.compiling import compiled_with

# This many rows of cells share one search for the points near them.
_BLOCK = 16


def carry(
    lattice: Lattice, width: float, starts: Array, ends: Array, values: Array, joined: Array
) -> tuple[Array, Array, Array]:
    """Return the flat indices, distances and values of the cells within `width` of some segments.

    `values` has a column for each end of a segment, and one for its second difference. `joined`
    gives for each segment the one that ends at its start, or −1.
    """
    reach = width + max(lattice.spacing) / 2
    period = lattice.size * lattice.periodic
    points, numbers = starts, np.arange(len(starts))
    for axis in np.flatnonzero(lattice.periodic):
        step = period * (np.arange(2) == axis)
        points = points - step * np.floor(points[:, [axis]] / period[axis])
        points = np.concatenate([points - step, points, points + step])
        numbers = np.tile(numbers, 3)
    near = np.flatnonzero(((points > -reach) & (points < lattice.size + reach)).all(axis=1))
    order = near[np.argsort(points[near, 1], kind="stable")]
    x, y = np.ascontiguousarray(points[order].T)
    spacing = tuple(map(float, lattice.spacing))
    cells, nearest = _nearest_points(x, y, reach, *spacing, *lattice.shape)
    owners = numbers[order][nearest]
    grid = (lattice.shape[1], *spacing, *period)
    return cells, *_project(cells, owners, starts, ends, values, joined, *grid)


def carry_along_x(
    lattice: Lattice, width: float, starts: Array, ends: Array, values: Array, joined: Array
) -> tuple[Array, Array, Array]:
    """Work like `carry`, but take each cell's closest point from its own row."""
    reach, spacing = width + lattice.spacing[0] / 2, tuple(map(float, lattice.spacing))
    distance, value = np.full(lattice.shape, np.inf), np.empty(lattice.shape)
    _fill_rows(distance, value, starts, ends, values, joined, reach, *spacing, *lattice.periodic)
    cells = np.flatnonzero(distance <= reach)
    return cells, distance.flat[cells], value.flat[cells]


@compiled_with(error_model="numpy")
def _fill_rows(
    distance: Array,
    value: Array,
    starts: Array,
    ends: Array,
    values: Array,
    joined: Array,
    reach: float,
    dx: float,
    dy: float,
    wraps_x: bool,
    wraps_y: bool,
) -> None:
    nx, ny = distance.shape
    for n in range(len(starts)):
        first, rise = starts[n, 1] / dy - 0.5, (ends[n, 1] - starts[n, 1]) / dy
        # A contour's end lies up to half a cell short of the wall.
        slack = 0.5 if joined[n] < 0 or rise == 0 else 0.0
        low, high = min(first, first + rise) - slack, max(first, first + rise) + slack
        for row in range(int(np.ceil(low)), int(np.floor(high)) + 1):
            share = min(max((row - first) / rise, 0.0), 1.0) if rise else 0.0
            x, j = starts[n, 0] + share * (ends[n, 0] - starts[n, 0]), row % ny
            for column in range(int(np.floor((x - reach) / dx)), int((x + reach) / dx) + 1):
                i, gap = column % nx, abs((column + 0.5) * dx - x)
                if (wraps_x or i == column) and (wraps_y or j == row) and gap < distance[i, j]:
                    distance[i, j] = gap
                    value[i, j] = values[n, 0] + share * (values[n, 1] - values[n, 0])


@compiled_with(error_model="numpy")
def _nearest_points(
    x: Array, y: Array, reach: float, dx: float, dy: float, nx: int, ny: int
) -> tuple[Array, Array]:
    """Find the cells within reach of points that are sorted by y, and the point nearest to each.

    Along a row of cells the squared distance to each point is a parabola, and one sweep finds the
    lower envelope of them all.
    """
    reached = np.zeros(nx, np.bool_)
    for at in x:
        reached[max(0, int((at - reach) / dx)) : max(0, int((at + reach) / dx) + 1)] = True
    cells, nearest = np.empty((2, reached.sum() * ny), np.int32)
    # The points on the envelope, their parabolas' values at y = 0, and the y at which each begins.
    hull, height, begins = np.empty(x.size, np.int32), np.empty(x.size), np.empty(x.size)
    count, block, near = 0, -1, np.flatnonzero(reached[:0])
    for i in np.flatnonzero(reached):
        row, top = (i + 0.5) * dx, -1
        if i // _BLOCK != block:
            block = int(i) // _BLOCK
            centre = (block + 0.5) * _BLOCK * dx
            near = np.flatnonzero(np.abs(x - centre) <= reach + _BLOCK * dx / 2)
        for n in near:
            if abs(x[n] - row) > reach:
                continue
            own, crossing = (x[n] - row) ** 2 + y[n] ** 2, -np.inf
            while top >= 0:
                crossing = (own - height[top]) / (2 * (y[n] - y[hull[top]]) + 1e-200)
                if crossing > begins[top]:
                    break
                top, crossing = top - 1, -np.inf
            top += 1
            hull[top], height[top], begins[top] = n, own, crossing
        place = 0
        for j in range(ny if top >= 0 else 0):
            while place < top and begins[place + 1] < (j + 0.5) * dy:
                place += 1
            n = hull[place]
            if (x[n] - row) ** 2 + (y[n] - (j + 0.5) * dy) ** 2 <= reach**2:
                cells[count], nearest[count] = i * ny + j, n
                count += 1
    return cells[:count].copy(), nearest[:count]


@compiled_with(error_model="numpy")
def _project(
    cells: Array,
    owners: Array,
    starts: Array,
    ends: Array,
    values: Array,
    joined: Array,
    ny: int,
    dx: float,
    dy: float,
    period_x: float,
    period_y: float,
) -> tuple[Array, Array]:
    """The closest point on the two segments that meet at each cell's nearest point."""
    squares, value = np.full(cells.size, np.inf), np.empty(cells.size)
    for c in range(cells.size):
        i, j = divmod(np.uint32(cells[c]), np.uint32(ny))
        for n in (owners[c], joined[owners[c]]):
            if n < 0:
                continue
            x, y = (i + 0.5) * dx - starts[n, 0], (j + 0.5) * dy - starts[n, 1]
            x -= period_x * np.rint(x / period_x) if period_x else 0.0
            y -= period_y * np.rint(y / period_y) if period_y else 0.0
            tx, ty = ends[n, 0] - starts[n, 0], ends[n, 1] - starts[n, 1]
            share = min(max((x * tx + y * ty) / (tx * tx + ty * ty + 1e-300), 0.0), 1.0)
            square = (x - share * tx) ** 2 + (y - share * ty) ** 2
            if square < squares[c]:
                rise = values[n, 1] - values[n, 0] - (1 - share) / 2 * values[n, 2]
                squares[c], value[c] = square, values[n, 0] + share * rise
    return np.sqrt(squares), value
