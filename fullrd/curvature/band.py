"""Carry values from contours along their normals: each cell takes that of its closest point."""

import numpy as np

from fullrd.curvature.lattice import Lattice
from fullrd.engines.cache import compiled
from kstool._types import Array


class Band:
    """The cells within `width` of some segments. Work arrays are reused, and never swept."""

    def __init__(self, lattice: Lattice, width: float) -> None:
        self._lattice = lattice
        self._reach = width + max(lattice.spacing) / 2
        self._closest = np.full(lattice.shape, np.inf)
        self._owner = np.zeros(lattice.shape, dtype=np.int32)
        self._cells = np.empty(self._closest.size, dtype=np.int64)

    def carry(
        self, starts: Array, ends: Array, values: Array, joined: Array
    ) -> tuple[Array, Array, Array]:
        """Flat indices, distances and values. `values` has a column for each end of a segment.

        `joined` gives for each segment the one that ends at its start, or −1.
        """
        lattice = self._lattice
        grid = (*map(float, lattice.spacing), *lattice.periodic)
        count = _claim(starts, self._reach, *grid, self._closest, self._owner, self._cells)
        cells = self._cells[:count].copy()
        self._closest.ravel()[cells] = np.inf
        period = lattice.size * lattice.periodic
        distance, value = _project(
            cells, self._owner, starts, ends, values, joined, *grid[:2], *period
        )
        return cells, distance, value


@compiled
def _claim(
    points: Array,
    reach: float,
    dx: float,
    dy: float,
    wrap_x: bool,
    wrap_y: bool,
    closest: Array,
    owner: Array,
    cells: Array,
) -> int:
    """Give each cell within reach its nearest point, and list those cells."""
    nx, ny = closest.shape
    first, last = np.full(nx, ny), np.zeros(nx, np.int64)
    for n in range(len(points)):
        x, y = points[n, 0] / dx - 0.5, points[n, 1] / dy - 0.5
        for i in range(int(np.ceil(x - reach / dx)), int(np.floor(x + reach / dx)) + 1):
            if not wrap_x and not 0 <= i < nx:
                continue
            along, row = ((i - x) * dx) ** 2, i % nx
            half = np.sqrt(max(reach**2 - along, 0.0)) / dy
            low, high = int(np.ceil(y - half)), int(np.floor(y + half)) + 1
            for lap in range(low // ny, (high - 1) // ny + 1) if wrap_y else range(1):
                start, stop = max(low - lap * ny, 0), min(high - lap * ny, ny)
                first[row], last[row] = min(first[row], start), max(last[row], stop)
                # Without a branch or a signed index, so that it is vectorised.
                for step in range(stop - start):
                    j = np.uintp(start + step)
                    square = along + ((start + lap * ny + step - y) * dy) ** 2
                    best, holder = closest[row, j], owner[row, j]
                    closest[row, j] = square if square < best else best
                    owner[row, j] = np.int32(n) if square < best else holder
    count = 0
    for row in range(nx):
        for column in range(first[row], last[row]):
            if closest[row, column] < np.inf:
                cells[count] = row * ny + column
                count += 1
    return count


@compiled
def _project(
    cells: Array,
    owner: Array,
    starts: Array,
    ends: Array,
    values: Array,
    joined: Array,
    dx: float,
    dy: float,
    period_x: float,
    period_y: float,
) -> tuple[Array, Array]:
    """The closest point on the two segments that meet at each cell's nearest point."""
    distance, value = np.full(cells.size, np.inf), np.empty(cells.size)
    for c in range(cells.size):
        i, j = divmod(cells[c], owner.shape[1])
        for n in (np.int64(owner[i, j]), joined[owner[i, j]]):
            if n < 0:
                continue
            x, y = (i + 0.5) * dx - starts[n, 0], (j + 0.5) * dy - starts[n, 1]
            x -= period_x * np.rint(x / period_x) if period_x else 0.0
            y -= period_y * np.rint(y / period_y) if period_y else 0.0
            tx, ty = ends[n, 0] - starts[n, 0], ends[n, 1] - starts[n, 1]
            share = min(max((x * tx + y * ty) / (tx * tx + ty * ty + 1e-300), 0.0), 1.0)
            gap = np.sqrt((x - share * tx) ** 2 + (y - share * ty) ** 2)
            if gap < distance[c]:
                distance[c], value[c] = gap, values[n, 0] + share * (values[n, 1] - values[n, 0])
    return distance, value
