"""The built-in engine: ETDRK4 on Fourier modes, for one front or a batch of them."""

from functools import lru_cache, partial

import numpy as np

from kstool._etdrk4 import etdrk4_step, etdrk4_weights
from kstool.common.types import Array
from kstool.fronts import fourier
from kstool.fronts.equations import FrontEquation


def nonlinear_modes(equation: FrontEquation, ik: Array, modes: Array) -> Array:
    """The modes of N(φ), formed on a grid 3/2 times finer so that φ_y² is not aliased."""
    size = modes.shape[-1]
    slope = fourier.to_grid(ik * modes, 3 * size)
    bend = fourier.to_grid(ik * ik * modes, 3 * size) if equation.needs_bend else None
    return fourier.from_grid(equation.nonlinear(slope, bend), size)


class Etdrk4Engine:
    """The built-in engine. `first_wavenumber` is k₁, or an array of one for each front."""

    name = "etdrk4"
    order = 4

    def __init__(self, equation: FrontEquation, first_wavenumber: float | Array) -> None:
        self.equation = equation
        self._first_wavenumber = first_wavenumber
        self._weights = lru_cache(maxsize=8)(self._compute_weights)

    def _compute_weights(self, size: int, dt: float) -> tuple[Array, tuple[Array, ...]]:
        k = self._first_wavenumber * np.arange(size)
        # Complex, which spares a conversion in every product.
        weights = etdrk4_weights(self.equation.growth_rate(k), dt)
        return 1j * k, tuple(weight.astype(complex) for weight in weights)

    def nonlinear(self, ik: Array, modes: Array) -> Array:
        return nonlinear_modes(self.equation, ik, modes)

    def advance(self, modes: Array, dt: float, steps: int) -> Array:
        ik, weights = self._weights(modes.shape[-1], dt)
        nonlinear = partial(self.nonlinear, ik)
        for _ in range(steps):
            modes = etdrk4_step(weights, nonlinear, modes)
        return modes


class TangentEngine(Etdrk4Engine):
    """Advances a KS front, row 0 of the last axis but one, with tangent vectors in the rest."""

    def nonlinear(self, ik: Array, modes: Array) -> Array:
        size = modes.shape[-1]
        slopes = fourier.to_grid(ik * modes, 3 * size)
        slopes *= self.equation.c * slopes[..., :1, :]
        slopes[..., 0, :] /= 2
        return fourier.from_grid(slopes, size)
