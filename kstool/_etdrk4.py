"""Fourth-order exponential time differencing (Cox & Matthews 2002) for u_t = ωu + N(u)."""

from collections.abc import Callable

import numpy as np

from kstool.common.types import Array


def etdrk4_weights(symbol: Array, dt: float) -> tuple[Array, ...]:
    """The scheme's weights, as means over a circle, which do not cancel near ω = 0.

    The device is that of Kassam & Trefethen (2005).
    """
    z = dt * symbol[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    grown = np.exp(z)
    on_circle = (
        (np.exp(z / 2) - 1) / z,
        (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
        2 * (2 + z + grown * (z - 2)) / z**3,
        (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
    )
    means = (dt * values.mean(axis=-1).real for values in on_circle)
    return (np.exp(dt * symbol), np.exp(dt * symbol / 2), *means)


def etdrk4_step(weights: tuple[Array, ...], nonlinear: Callable[[Array], Array], u: Array) -> Array:
    whole, half, stage, first, middle, last = weights
    at_start, drifted = nonlinear(u), half * u
    a = drifted + stage * at_start
    at_a = nonlinear(a)
    at_b = nonlinear(drifted + stage * at_a)
    at_c = nonlinear(half * a + stage * (2 * at_b - at_start))
    return whole * u + first * at_start + middle * (at_a + at_b) + last * at_c
