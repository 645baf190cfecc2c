"""The flux terms of a steady cell, in Galerkin form along ξ and collocated across the channel:

    ∂ξ[D ((1 + φ′²) Uξ − φ′ Uy)] + ∂y[D (Uy − φ′ Uξ)] − ∂ξ f(U).

Vectors have the axes (unknown, line). As for the plane wave, a constant diagonal D has a fast path.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from comparisons.waves.cells.lines import Lines
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.flux import ConstantDiffusion, StateDependentFlux
from kstool.common.types import Array

# Pairs of a matrix along ξ and one across the lines, as `BlockFactors` takes them.
Products = list[tuple[sparse.sparray, Array]]


class ConstantCellFlux:
    """The terms for a constant diagonal D. `slope` is φ′ on each line."""

    def __init__(self, line: Candidate, u: Array, lines: Lines, slope: Array) -> None:
        assert isinstance(line.flux, ConstantDiffusion)
        self._space, self._flux = line.space, line.flux
        self._u, self._lines, self._slope = u, lines, slope

    @cached_property
    def terms(self) -> Array:
        space, lines, slope, u = self._space, self._lines, self._slope, self._u
        laplacian = (
            space.gradient.T @ (u @ lines.first_derivative.T * slope)
            + (space.gradient @ u * slope) @ lines.first_derivative
            + space.mass @ u @ lines.second_derivative.T
            - space.stiffness @ u * (1 + slope**2)
        )
        return self._flux.coefficients[:, None] * laplacian

    def by_slope(self) -> tuple[Array, Array]:
        """Return the derivative by φ′ of the term in ∂ξ, and D Uξ, which φ′ multiplies in ∂y."""
        space, u, diffusion = self._space, self._u, self._flux.coefficients[:, None]
        across = u @ self._lines.first_derivative.T
        local = space.gradient.T @ across - 2 * self._slope * (space.stiffness @ u)
        return diffusion * local, diffusion * (space.gradient @ u)

    def jacobian(self, modes: Lines, kinetics: sparse.csc_array) -> tuple[Products, sparse.sparray]:
        """Return the derivative by U as products, and its part within the lines plus `kinetics`."""
        space, slope, flux = self._space, self._slope, self._flux
        gradient, derivative = flux.times(space.gradient), modes.first_derivative
        products: Products = [
            (flux.times(space.stiffness), -np.diag(1 + slope**2)),
            (gradient.T, slope[:, None] * derivative),
            (gradient, derivative.T * slope),
            (flux.spreading, modes.second_derivative),
        ]
        return products, kinetics


class StateDependentCellFlux:
    """The terms for any flux. `stack` is the cell with all its lines laid end to end."""

    def __init__(self, line: Candidate, stack: Candidate, lines: Lines, slope: Array) -> None:
        assert isinstance(stack.flux, StateDependentFlux)
        self._line, self._flux, self._lines, self._slope = line, stack.flux, lines, slope
        across = lines.first_derivative @ stack.u.reshape(lines.count, -1)
        # Uξ, Uy and φ′ at the Gauss points.
        self._along, self._across = self._flux.slope, self._flux.at_points(across.ravel())
        tilt = slope[stack.quadrature.element // line.space.index.shape[1], None]
        self._in_xi = (1 + tilt**2) * self._along - tilt * self._across
        self._in_y, self._tilt = self._across - tilt * self._along, tilt

    @cached_property
    def terms(self) -> Array:
        across = self._load(0, self._in_y) @ self._lines.first_derivative
        total = -self._load(1, self._in_xi) - across
        if not self._line.model.transport.has_drift:
            return total
        return total - self._line.advection @ self._flux.drift.reshape(self._lines.count, -1).T

    def by_slope(self) -> tuple[Array, Array]:
        local = self._load(1, self._across - 2 * self._tilt * self._along)
        return local, self._load(0, self._along)

    def jacobian(self, modes: Lines, kinetics: sparse.csc_array) -> tuple[Products, sparse.sparray]:
        flux, line, derivative = self._flux, self._line, modes.first_derivative
        slopes, each = self._slope.repeat(line.space.size), np.eye(modes.count)
        within = kinetics - flux.variation(1, self._in_xi)
        within -= sparse.diags_array(1 + slopes**2) @ flux.matrix(1, 1)
        if line.model.transport.has_drift:
            within -= sparse.kron(each, line.advection, "csc") @ flux.drift_jacobian()

        def between(rows: Array, columns: Array) -> Array:
            """Couple, through the matrix of each line m, the lines in rows[m] and columns[m]."""
            return rows[:, :, None] * columns[:, None, :]

        # The slope of the last sine vanishes on all lines, so its damping is added separately.
        unseen = modes.second_derivative + derivative.T @ derivative
        leaving = sparse.diags_array(slopes) @ flux.matrix(0, 1) - flux.variation(0, self._in_y)
        products: Products = [
            (flux.matrix(1, 0), between(each * self._slope, derivative)),
            (leaving, between(derivative, each)),
            (flux.spreading, between(unseen.T, each) - between(derivative, derivative)),
        ]
        return products, within

    def _load(self, test: int, gradient: Array) -> Array:
        return self._flux.load(test, gradient).reshape(self._lines.count, -1).T
