"""A field's grid, continued beyond its edges."""

from dataclasses import dataclass

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.models.model import Model
from kstool.common.types import Array


def folded(index: Array, count: int, periodic: bool) -> Array:
    """The cell of an axis that each index stands for, within it or beyond its ends."""
    index = index % (count if periodic else 2 * count)
    return np.minimum(index, 2 * count - 1 - index)


@dataclass(frozen=True)
class Lattice:
    """Values at cell centres. An axis that is not periodic is mirrored in its walls."""

    shape: tuple[int, int]
    spacing: tuple[float, float]
    periodic: tuple[bool, bool]

    @property
    def size(self) -> Array:
        return np.multiply(self.shape, self.spacing)

    def fold(self, nodes: Array) -> tuple[Array, Array]:
        """The indices (i, j) inside the grid of nodes given anywhere, as rows."""
        i, j = map(folded, nodes.T, self.shape, self.periodic)
        return i, j

    def continued(self, rim: int) -> tuple[Array, Array]:
        """The row and the column that each index stands for, up to `rim` beyond the edges."""
        indices = (np.arange(-rim, count + rim) for count in self.shape)
        rows, columns = map(folded, indices, self.shape, self.periodic)
        return rows, columns

    def flat(self, nodes: Array) -> Array:
        return np.ravel_multi_index(self.fold(nodes), self.shape)

    def outside(self, nodes: Array) -> Array:
        return np.any(((nodes < 0) | (nodes >= self.shape)) & ~np.array(self.periodic), axis=1)

    def corners(self, points: Array) -> list[tuple[Array, Array]]:
        """The four nodes round each point, with their bilinear weights."""
        position = points / self.spacing - 0.5
        low = np.floor(position).astype(int)
        corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        return [(low + c, np.prod(1 - np.abs(position - low - c), axis=1)) for c in corners]


def lattice_of(model: Model, domain: Domain) -> Lattice:
    return Lattice(domain.shape, domain.spacing, (domain.wraps(model), domain.walls == "periodic"))
