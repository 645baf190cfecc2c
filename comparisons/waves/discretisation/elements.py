"""Piecewise polynomials on a mesh of spectral elements."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from kstool.common.types import Array

DEGREE = 6

# The reference element is −1 ≤ s ≤ 1, with the Gauss–Lobatto points as nodes.
NODES = np.r_[-1, legendre.Legendre.basis(DEGREE).deriv().roots().real, 1]
GAUSS_POINTS, GAUSS_WEIGHTS = legendre.leggauss(DEGREE + 4)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(NODES, DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
DIFFERENTIATE = legendre.legvander(NODES, DEGREE - 1) @ legendre.legder(_TO_LEGENDRE)


def basis(s: Array) -> Array:
    """The Lagrange polynomials of the nodes at `s`, along a new last axis."""
    powers = np.vander(np.ravel(s), DEGREE + 1, increasing=True)
    return (powers @ _TO_POWERS).reshape(*np.shape(s), DEGREE + 1)


def node_positions(edges: Array) -> Array:
    return edges[:-1, None] * (1 - NODES) / 2 + edges[1:, None] * (1 + NODES) / 2


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Values (species, element, node) between `edges`. Beyond the ends they stay constant."""

    edges: Array
    values: Array

    @classmethod
    def of(cls, function: Callable[[Array], Array], edges: Array) -> Self:
        return cls(edges, function(node_positions(edges)))

    def __call__(self, x: Array) -> Array:
        return self.inside(*self.locate(x))

    def locate(self, x: Array) -> tuple[Array, Array]:
        """Return the element and the reference position of each x, or those of the nearest end."""
        x = np.minimum(np.maximum(x, self.edges[0]), self.edges[-1])
        element = np.minimum(np.searchsorted(self.edges, x, "right"), self.edges.size - 1) - 1
        return element, 2 * (x - self.edges[element]) / self.widths[element] - 1

    def position(self, element: Array, s: Array) -> Array:
        return self.edges[element] + (1 + s) / 2 * self.widths[element]

    def inside(self, element: Array, s: Array) -> Array:
        """The values at the reference positions `s` of the given elements."""
        return (self.values[:, element] * basis(s)).sum(axis=-1)

    @cached_property
    def widths(self) -> Array:
        return self.edges[1:] - self.edges[:-1]

    def derivative(self) -> "Piecewise":
        return Piecewise(self.edges, self.values @ DIFFERENTIATE.T * (2 / self.widths[:, None]))

    def roughness(self) -> Array:
        """The size of the two highest Legendre coefficients, over (species, element)."""
        return np.abs(self.values @ _TO_LEGENDRE[-2:].T).max(axis=-1)

    def scales(self) -> Array:
        """Return the range of each species, with a floor for one that is nearly uniform."""
        spread = np.ptp(self.values, axis=(1, 2))
        floor = np.maximum(1e-4 * np.abs(self.values).max(axis=(1, 2)), 1e-12 * spread[0])
        return np.maximum(spread, floor + np.finfo(float).tiny)
