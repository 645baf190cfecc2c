"""The Galerkin form of the flux terms (D(U) U′)′ + κ D(U) U′ − f(U)′ of a wave.

Below, φ is a test function and f the flux of the drift. `ConstantDiffusion` is the fast path for a
constant, diagonal D without a drift, and `StateDependentFlux` takes any other.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation import elements
from comparisons.waves.discretisation.space import Space
from fullrd.models.model import Model
from kstool.common.types import Array


class Quadrature(NamedTuple):
    """Gauss points on pieces of the elements. The axes are (piece, point), after any species.

    Attributes:
        element: The element of each piece.
        shapes: The basis functions at the points, along a last axis.
        excess: U less the state ahead.
        control: The control parameter, if it varies.
    """

    element: Array
    shapes: Array
    weights: Array
    excess: Array
    control: Array | None


class ConstantDiffusion:
    """The flux −D U′, with one constant coefficient for each species."""

    def __init__(self, space: Space, model: Model, u: Array) -> None:
        self._space, self._u = space, u
        self.coefficients: Array = model.diffusion[space.species]

    def times(self, matrix: sparse.csc_array) -> sparse.csc_array:
        """Return D times a matrix."""
        data = matrix.data * self.coefficients[matrix.indices]
        return sparse.csc_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

    @cached_property
    def spread(self) -> Array:
        """∫ φ′ D U′."""
        return self.coefficients * (self._space.stiffness @ self._u)

    @cached_property
    def spreading(self) -> sparse.csc_array:
        """The matrix of ∫ φ D δU."""
        return self.times(self._space.mass)

    def curving(self, advection: sparse.csc_array) -> Array:
        """Return ∫ φ D U′."""
        return self.coefficients * (advection @ self._u)

    def carried(self, advection: sparse.csc_array) -> Array | float:
        """Return ∫ φ f′, which is 0 here."""
        return 0.0

    def residual(self, others: Array, advection: sparse.csc_array, c: float, kappa: float) -> Array:
        """Add cU′ and the flux terms to the `others`."""
        return others - self.spread + (c + kappa * self.coefficients) * (advection @ self._u)

    def jacobian(
        self, others: sparse.csc_array, advection: sparse.csc_array, c: float, kappa: float
    ) -> sparse.csc_array:
        """Return the derivative of `residual` by U, given that of the `others`."""
        if kappa:
            others = others + kappa * self.times(advection)
        return others + c * advection - self.times(self._space.stiffness)


class StateDependentFlux:
    """The flux −D(U) U′ + f(U), with the same methods as `ConstantDiffusion`.

    D is integrated by Gauss quadrature. f is interpolated at the nodes, so that the matrix of cU′
    also gives f′, with the same inflow between the elements and at the ends.
    """

    def __init__(
        self, space: Space, model: Model, ahead: Array, u: Array, quadrature: Quadrature
    ) -> None:
        self._space, self._transport, self._ahead, self._u = space, model.transport, ahead, u
        self._weights, self._index = quadrature.weights, space.index[:, quadrature.element]
        self._states = quadrature.excess + ahead[:, None, None]
        stretch = 2 / np.diff(space.edges)[quadrature.element, None, None]
        # The basis functions and their slopes, so that a derivative's order indexes this pair.
        self._shapes = quadrature.shapes, quadrature.shapes @ elements.DIFFERENTIATE * stretch

    def at_points(self, vector: Array, derivative: int = 0) -> Array:
        """Evaluate a vector of unknowns, or its slope, at the Gauss points."""
        return np.einsum("sci,cqi->scq", vector[self._index], self._shapes[derivative])

    @cached_property
    def slope(self) -> Array:
        """U′ at the Gauss points."""
        return self.at_points(self._u, 1)

    def load(self, test: int, gradient: Array) -> Array:
        """Return ∫ φ D g for a `gradient` g at the Gauss points, or with `test` = 1 ∫ φ′ D g."""
        rows, columns = self._transport.pattern
        loads = np.einsum("ecq,cqi->eci", self._entries * gradient[columns], self._shapes[test])
        return np.bincount(self._index[rows].ravel(), loads.ravel(), self._space.size)

    def matrix(self, test: int, trial: int) -> sparse.csc_array:
        """Return the matrix of ∫ φ D δU, with these orders of the derivatives of φ and δU."""
        return self._assembled(*self._transport.pattern, self._entries, test, trial)

    def variation(self, test: int, gradient: Array) -> sparse.csc_array:
        """Return the matrix of the change of `load` that comes from the change of D with U."""
        (rows, columns), by = self._transport.pattern, self._transport.functions.entry_gradients
        values = self._entry_slopes * gradient[columns[by.rows]]
        return self._assembled(rows[by.rows], by.columns, values, test, 0)

    @cached_property
    def drift(self) -> Array:
        """f(U) − f(ahead) at each unknown."""
        states, species = self._nodal_states, self._space.species
        velocities = self._transport.velocities(states)[species, np.arange(species.size)]
        change = velocities - self._transport.velocities(self._ahead)[species]
        return velocities * self._u + change * self._ahead[species]

    def drift_jacobian(self) -> sparse.csc_array:
        space, slopes = self._space, self._transport.drift_slopes(self._nodal_states)
        values = slopes[space.species, :, np.arange(space.size)]
        row, by = np.nonzero(values)
        columns = space.index.reshape(len(slopes), -1)[by, self._nodes[row]]
        return space.matrix(row, columns, values[row, by])

    @cached_property
    def spread(self) -> Array:
        return self.load(1, self.slope)

    @cached_property
    def spreading(self) -> sparse.csc_array:
        return self.matrix(0, 0)

    def curving(self, advection: sparse.csc_array) -> Array:
        return self.load(0, self.slope) + self._inlet(advection) @ self._u

    def carried(self, advection: sparse.csc_array) -> Array | float:
        return advection @ self.drift if self._transport.has_drift else 0.0

    def residual(self, others: Array, advection: sparse.csc_array, c: float, kappa: float) -> Array:
        flat = others - self.spread + c * (advection @ self._u) - self.carried(advection)
        return flat + kappa * self.curving(advection) if kappa else flat

    def jacobian(
        self, others: sparse.csc_array, advection: sparse.csc_array, c: float, kappa: float
    ) -> sparse.csc_array:
        total = others + c * advection - self.matrix(1, 1) - self.variation(1, self.slope)
        if kappa:
            total += kappa * (
                self.matrix(0, 1) + self.variation(0, self.slope) + self._inlet(advection)
            )
        return total - advection @ self.drift_jacobian() if self._transport.has_drift else total

    def _inlet(self, advection: sparse.csc_array) -> sparse.csc_array:
        """Return the part of κDU′ that enters the condition ahead, as cU′ does."""
        space, last = self._space, self._space.index[:, -1, -1]
        diffusion = space.matrix(last[:, None], last, self._transport.diffusion(self._ahead))
        return diffusion @ (advection - space.gradient)

    @cached_property
    def _entries(self) -> Array:
        return self._transport.entries(self._states) * self._weights

    @cached_property
    def _entry_slopes(self) -> Array:
        return self._transport.entry_slopes(self._states) * self._weights

    def _assembled(
        self, rows: Array, columns: Array, values: Array, test: int, trial: int
    ) -> sparse.csc_array:
        blocks = (values[..., None, :] * self._shapes[test].swapaxes(1, 2)) @ self._shapes[trial]
        index = self._index
        return self._space.matrix(index[rows, :, :, None], index[columns, :, None, :], blocks)

    @cached_property
    def _nodes(self) -> Array:
        """The number of the node of each unknown, counted through all elements."""
        index, nodes = self._space.index, np.zeros(self._space.size, int)
        nodes[index] = np.arange(index[0].size).reshape(index[0].shape)
        return nodes

    @cached_property
    def _nodal_states(self) -> Array:
        values = self._u[self._space.index].reshape(self._ahead.size, -1)
        return values[:, self._nodes] + self._ahead[:, None]
