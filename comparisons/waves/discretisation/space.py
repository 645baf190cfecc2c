"""The unknowns on a mesh, and the Galerkin matrices that do not depend on the kinetics.

A species that diffuses, or whose gradient moves another, is continuous. Any other obeys a
first-order equation, so it may jump between elements, and each takes its inflow from upstream.
"""

from copy import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation import elements
from comparisons.waves.discretisation.elements import DEGREE, Piecewise
from fullrd.models.model import Model
from kstool.common.types import Array

_AT_GAUSS = elements.basis(elements.GAUSS_POINTS)
_MASS = _AT_GAUSS.T @ (elements.GAUSS_WEIGHTS[:, None] * _AT_GAUSS)
_ADVECTION = _MASS @ elements.DIFFERENTIATE
_STIFFNESS = elements.DIFFERENTIATE.T @ _ADVECTION


class Edge(NamedTuple):
    """A sharp edge: from this element on, this species keeps exactly its value ahead."""

    species: int
    element: int


class Space:
    """Unknowns are numbered from the rear, element by element, which keeps LU factors sparse."""

    def __init__(
        self, edges: Array, model: Model, ring: bool = False, edge: Edge | None = None
    ) -> None:
        self.edges, self.ring, self.edge = edges, ring, edge
        self._mobile = mobile = model.transport.continuous
        counts, order = np.where(mobile, DEGREE, DEGREE + 1), _elimination_order(model)
        starts = np.empty_like(counts)
        starts[order] = np.cumsum(counts[order]) - counts[order]
        element, node = np.ogrid[: edges.size - 1, : DEGREE + 1]
        self.index = starts[:, None, None] + element * counts.sum() + node
        inner = int((edges.size - 1) * counts.sum())
        self.index[mobile, :-1, -1] = self.index[mobile, 1:, 0]
        last = self.index[mobile, 0, 0] if ring else inner + np.arange(mobile.sum())
        self.index[mobile, -1, -1] = last
        if edge:
            # The value at a sharp edge belongs to the element behind it alone.
            self.index[edge.species, edge.element, 0] = self.index[edge.species, edge.element, 1]
        self.size = int(self.index.max()) + 1
        self.species = np.empty(self.size, int)
        self.species[self.index] = np.arange(mobile.size)[:, None, None]

    @property
    def length(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def tip(self) -> int:
        """The unknown at the sharp edge."""
        assert self.edge
        return int(self.index[self.edge.species, self.edge.element - 1, -1])

    def behind_edge(self, matrix: sparse.csc_array, diagonal: float = 0.0) -> sparse.csc_array:
        """Replace the rows and columns beyond any sharp edge by this multiple of a lumped mass."""
        if not self.edge:
            return matrix
        absent = np.zeros(self.size, bool)
        absent[self.index[self.edge.species, self.edge.element :]] = True
        entries = matrix.tocoo()
        kept = ~(absent[entries.row] | absent[entries.col])
        each = np.flatnonzero(absent)
        rows, columns = np.r_[entries.row[kept], each], np.r_[entries.col[kept], each]
        values = np.r_[entries.data[kept], diagonal * self.mass.diagonal()[each]]
        return self.matrix(rows, columns, values)

    def stretched(self, factor: float) -> Self:
        """Return the same mesh with every element longer by this factor."""
        other = copy(self)
        other.edges = factor * self.edges
        other.mass, other.stiffness = factor * self.mass, self.stiffness / factor
        return other

    def repeated(self, count: int) -> Self:
        """Return `count` unconnected copies of the mesh, laid end to end from 0 on."""
        other, each = object.__new__(type(self)), np.arange(count)[:, None]
        starts = self.edges[:-1] - self.edges[0] + self.length * each
        other.edges = np.r_[starts.ravel(), count * self.length]
        other.ring, other.edge = False, None
        other.index = np.concatenate([self.index + n * self.size for n in range(count)], axis=1)
        other.size, other.species = count * self.size, np.tile(self.species, count)
        return other

    def pack(self, field: Piecewise) -> Array:
        """Return the vector of unknowns of a field, interpolating it if it has another mesh."""
        if field.edges is not self.edges:
            places = elements.node_positions(self.edges)
            if self.edge:
                # A field may jump at a sharp edge, and its value there is the one behind.
                element = self.edge.element - 1
                places[element, -1] -= 1e-6 * (places[element, -1] - places[element, 0])
            field = Piecewise(self.edges, field(places))
        vector = np.empty(self.size, dtype=field.values.dtype)
        vector[self.index] = field.values
        return vector

    def unpack(self, vector: Array) -> Piecewise:
        return Piecewise(self.edges, vector[self.index])

    def matrix(self, rows: Array, columns: Array, values: Array | float) -> sparse.csc_array:
        """Assemble a sparse matrix from these entries, which are broadcast against each other."""
        i, j, entries = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
        return sparse.csc_array((entries, (i, j)), shape=(self.size, self.size))

    @cached_property
    def mass(self) -> sparse.csc_array:
        return self._from_blocks(_MASS * self._half_widths)

    @cached_property
    def stiffness(self) -> sparse.csc_array:
        """∫ φ′ U′, which leaves U′ = 0 as the natural condition at both ends."""
        return self._from_blocks(_STIFFNESS / self._half_widths)

    @cached_property
    def gradient(self) -> sparse.csc_array:
        """∫ φ U′ within the elements."""
        return self._from_blocks(_ADVECTION)

    @cached_property
    def advancing(self) -> sparse.csc_array:
        """∂/∂ξ of U − U_ahead for c ≥ 0, when medium enters from ahead.

        The inflow makes the condition there D U′ + c (U − U_ahead) = 0. That conserves what the
        kinetics conserve, and the state behind is left free.
        """
        left, right = self.index[:, :, 0], self.index[:, :, -1]
        fed = slice(None if self.ring else -1)
        inflow = self.matrix(right[:, fed], np.roll(left, -1, axis=1)[:, fed], 1.0)
        jumps = inflow - self.matrix(right, right, 1.0)
        return self.gradient + jumps

    @cached_property
    def retreating(self) -> sparse.csc_array:
        """∂/∂ξ for c < 0, when medium enters from behind, in a state that is not known.

        An immobile species feeds its rearmost element from that element's own outflow. With no
        inflow at all, that element would have growing modes of its own.
        """
        left, right = self.index[:, :, 0], np.roll(self.index[:, :, -1], 1, axis=1)
        if not self.ring:
            right[:, 0] = np.where(self._mobile, left[:, 0], self.index[:, 0, -1])
        jumps = self.matrix(left, left, 1.0) - self.matrix(left, right, 1.0)
        return self.gradient + jumps

    @property
    def _half_widths(self) -> Array:
        return np.diff(self.edges)[:, None, None] / 2

    def _from_blocks(self, blocks: Array) -> sparse.csc_array:
        return self.matrix(self.index[..., None], self.index[..., None, :], blocks)


def _elimination_order(model: Model) -> Array:
    """Order the species with the least coupled first, and the mobile ones last."""
    gradients, count = model.declaration.rate_gradients, len(model.species)
    reads, is_read = (np.bincount(s, minlength=count) for s in (gradients.rows, gradients.columns))
    return np.lexsort((reads * is_read, model.transport.continuous))
