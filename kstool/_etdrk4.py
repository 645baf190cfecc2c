"""Fourth-order exponential time differencing (Cox & Matthews 2002) for u_t = ωu + N(u)."""

import math
from collections.abc import Callable

import numpy as np

from kstool.common.types import Array

# Below this |z| the recurrence for φ cancels, and its series is exact to round-off.
_SERIES_RANGE, _SERIES_TERMS = 2.0, 20


def phi_functions(z: Array, last: int) -> list[Array]:
    """φ₀ = exp z, φ₁, …, where φₙ = 1/n! + z·φₙ₊₁."""
    is_small = np.abs(z) < _SERIES_RANGE
    small, large = np.where(is_small, z, 0), np.where(is_small, 1, z)
    falling, rising = [np.zeros_like(z)], [np.exp(large)]
    for n in range(last + _SERIES_TERMS, -1, -1):
        falling.append(1 / math.factorial(n) + small * falling[-1])
    for n in range(last):
        rising.append((rising[-1] - 1 / math.factorial(n)) / large)
    return [np.where(is_small, falling[-1 - n], rising[n]) for n in range(last + 1)]


def etdrk4_weights(symbol: Array, dt: float) -> tuple[Array, ...]:
    whole, half = zip(*phi_functions(np.multiply.outer([dt, dt / 2], symbol), 3), strict=True)
    _, one, two, three = whole
    quadrature = one - 3 * two + 4 * three, 2 * two - 4 * three, 4 * three - two
    return whole[0], half[0], dt / 2 * half[1], *(dt * weight for weight in quadrature)


def boole_weights(symbol: Array, span: float) -> tuple[Array, ...]:
    """The weights of u at the start, and of N at five even times, in u at the end of a span.

    The rule is exact if N is a quartic in time.
    """
    grown, *phi = phi_functions(span * symbol, 5)
    moments = [span * math.factorial(power) * value for power, value in enumerate(phi)]
    lagrange = np.linalg.inv(np.vander(np.linspace(0, 1, 5), increasing=True))
    return grown, *np.tensordot(lagrange.T, moments, 1)


def etdrk4_step(weights: tuple[Array, ...], nonlinear: Callable[[Array], Array], u: Array) -> Array:
    whole, half, stage, first, middle, last = weights
    at_start, drifted = nonlinear(u), half * u
    a = drifted + stage * at_start
    at_a = nonlinear(a)
    at_b = nonlinear(drifted + stage * at_a)
    at_c = nonlinear(half * a + stage * (2 * at_b - at_start))
    return whole * u + first * at_start + middle * (at_a + at_b) + last * at_c
