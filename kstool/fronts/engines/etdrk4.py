"""The built-in engine: ETDRK4 on Fourier modes, for one front or a batch of them."""

from functools import lru_cache, partial

import numpy as np

from kstool._etdrk4 import boole_weights, etdrk4_step, etdrk4_weights
from kstool.common.types import Array
from kstool.fronts import fourier
from kstool.fronts.engines.stretch import FrontEngine
from kstool.fronts.equations import Eikonal, FrontEquation

STEPS_PER_CHECK = 4


def nonlinear_modes(equation: FrontEquation, ik: Array, modes: Array) -> Array:
    """The modes of N(φ), formed on a grid 3/2 times finer so that φ_y² is not aliased."""
    size = modes.shape[-1]
    slope = fourier.to_grid(ik * modes, 3 * size)
    bend = fourier.to_grid(ik * ik * modes, 3 * size) if equation.needs_bend else None
    return fourier.from_grid(equation.nonlinear(slope, bend), size)


class PlainEtdrk4Engine(FrontEngine):
    """ETDRK4 in NumPy, for any nonlinear term. `first_wavenumber` is k₁, or one per front."""

    name = "etdrk4"
    order = 4

    def __init__(self, equation: FrontEquation, first_wavenumber: float | Array) -> None:
        self.equation = equation
        self._first_wavenumber = first_wavenumber

    def advance(self, modes: Array, dt: float, steps: int) -> Array:
        k = self._first_wavenumber * np.arange(modes.shape[-1])
        weights = etdrk4_weights(self.equation.growth_rate(k), dt)
        nonlinear = partial(nonlinear_modes, self.equation, 1j * k)
        for _ in range(steps):
            modes = etdrk4_step(weights, nonlinear, modes)
        return modes


class Etdrk4Engine(PlainEtdrk4Engine):
    """Compiled, for the nonlinear terms of our own equations.

    With `has_tangents`, row 0 of the last axis but one is a KS front, and the other rows are its
    tangent vectors.
    """

    steps_per_span = STEPS_PER_CHECK

    def __init__(
        self, equation: FrontEquation, first_wavenumber: float | Array, has_tangents: bool = False
    ) -> None:
        super().__init__(equation, first_wavenumber)
        self._has_tangents = has_tangents
        shared = (
            type(equation).nonlinear is Eikonal.nonlinear,
            equation.isotropic_speed,
            equation.nu,
        )
        self._terms = np.array([(*shared, k) for k in np.ravel(first_wavenumber)], float)
        self._weights = lru_cache(maxsize=8)(self._compute_weights)

    @staticmethod
    def knows(equation: FrontEquation) -> bool:
        return type(equation).nonlinear in (FrontEquation.nonlinear, Eikonal.nonlinear)

    def stretch(self, modes: Array, span: float, count: int) -> tuple[Array, Array]:
        from kstool.fronts.engines.loop import checked_batch
        from kstool.fronts.engines.transform import turns_for

        size, result = modes.shape[-1], np.array(modes, complex, order="C")
        rows = modes.shape[-2] if self._has_tangents else 1
        fronts = result.view(float).reshape(-1, rows, 2 * size)
        errors = np.zeros(fronts.shape[:2])
        weights = self._weights(size, span)
        checked_batch(self._terms, fronts, weights, turns_for(size), count, errors)
        return result, errors.reshape(modes.shape[:-1])

    def _compute_weights(self, size: int, span: float) -> Array:
        """Return the ETDRK4 weights, indexed by (front, kind, part of a mode)."""
        symbol = self.equation.growth_rate(np.outer(self._first_wavenumber, np.arange(size)))
        weights = *etdrk4_weights(symbol, span / self.steps_per_span), *boole_weights(symbol, span)
        return np.stack(weights, axis=1).repeat(2, axis=-1)
