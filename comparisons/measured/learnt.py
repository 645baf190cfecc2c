"""A front equation whose speed and growth rates were measured in a film."""

import numpy as np
from scipy.optimize import least_squares

from comparisons.measured.channel_front import ChannelFront
from comparisons.measured.modes import Law
from kstool.common.types import Array
from kstool.fronts.equations import FrontEquation


class LearntEquation(FrontEquation):
    """φ_t = c √(1 + φ_y²) + ω(−i∂_y) φ, with the measured rates and a smooth curve for the rest.

    The curve is ω = −k² (ν + ν∞ ℓ²k²)/(1 + ℓ²k²). It is the KS quartic for long bends, and damps
    short ones as diffusion does. `least` is the smallest ν∞, which keeps corners resolved.
    """

    name = "learnt"

    def __init__(self, law: Law, front: ChannelFront, least: float) -> None:
        k, rates, errors = (law.table[key].to_numpy() for key in ("k", "simple_rate", "error"))
        self._terms = np.array([least, least, front.width])
        self._k, self._corrections = front.k, np.zeros(front.k.size)
        if k.size:
            # The curve is only a model, and may miss any rate by a tenth of its size.
            leeway = 0.1 * np.hypot(rates, 0.1 * np.abs(rates).max())
            self._terms = _fitted_curve(k, rates, np.hypot(errors, leeway), least)
            # Each mode gets the mean of its own rate and the curve's, weighted by their errors.
            share = leeway**2 / (leeway**2 + errors**2)
            self._corrections[law.table["mode"]] = share * (rates - _curve(k, self._terms))
        self.c, self.nu, self.lam = law.c, float(self._terms[1]), 0.0

    def growth_rate(self, k: Array) -> Array:
        return _curve(k, self._terms) + np.interp(k, self._k, self._corrections, right=0)

    def nonlinear(self, slope: Array, bend: Array) -> Array:
        return self.c * slope**2 / (1 + np.sqrt(1 + slope**2))


def _curve(k: Array, terms: Array) -> Array:
    long, short, length = terms
    return -(k**2) * (long + short * (length * k) ** 2) / (1 + (length * k) ** 2)


def _fitted_curve(k: Array, rates: Array, errors: Array, least: float) -> Array:
    """Return ν, ν∞ and ℓ. Where the modes are too few to fix them, they stay of natural size."""
    size = float(max(np.median(np.abs(rates) / k**2), least))
    units = np.array([size, size, 1 / np.median(k)])

    def misfits(terms: Array) -> Array:
        return np.r_[(_curve(k, terms * units) - rates) / errors, 0.1 * (terms - 1)]

    bounds = [-np.inf, least / size, 0], np.inf
    return units * least_squares(misfits, [0, 1.5, 1], bounds=bounds, loss="soft_l1").x
