"""The transfer function T(k, s) from a small input exp(iky + st) to the speed of a front.

At the distance r ahead of the front, and with ∂ along its arclength, the medium obeys

    U_t = R + D U_rr + (c_n + κD/h) U_r + D ∂(∂U/h)/h − r ∂c_n ∂U/h,    h = 1 + κr.

The speed c_n keeps the first species at its level at r = 0. The output is c_n + κD₁, because that
sum does not respond to short ripples. D₁ is the flat wave's `front_diffusion`.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.elements import node_positions
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.discretisation.feedback_band import LIGHT, FeedbackCandidate
from comparisons.waves.solver.newton import Factors, bordered, sizes_of
from kstool.common.types import Array


@dataclass(frozen=True, eq=False)
class Transfer:
    """The transfer function at pairs of k and s, with its derivative by the curvature.

    Attributes:
        response: T(k, s).
        by_curvature: ∂T/∂κ for a uniform curvature that acts through h alone.
    """

    k: Array
    s: Array
    response: Array
    by_curvature: Array

    @property
    def steady(self) -> float:
        return float(self.response[0].real)


def depth_of(wave: Candidate, adjoint: Array, diffusion: float) -> float:
    """Return ⟨W, rDU′⟩/D₁, the mean distance ahead of the level at which the curvature acts."""
    return float(adjoint @ (_positions(wave) * wave.curving) / (diffusion or np.inf))


def transfer(wave: Candidate, name: str, diffusion: float, k: Array, s: Array) -> Transfer:
    """Compute T at all pairs of k and s, whose first values must both be 0.

    Each pair takes one solve of (𝓛 − k²D − s) V + T U′ = −b with V₁(0) = 0. The load b is ∂R/∂p for
    the light, and (D − D₁) U′ for the curvature, where D₁ is `diffusion`.
    """
    k, s = (values.ravel() for values in np.meshgrid(k, s))
    load, r = _load(wave, name, diffusion), _positions(wave)
    steady, spreading, mass = _matrices(wave)
    values = np.zeros((2, k.size), complex)
    for n in range(k.size):
        factors = Factors(steady - k[n] ** 2 * spreading - complex(s[n]) * mass, sizes_of(wave))
        solution = factors.solve(-load + 0j)
        bending = 2 * k[n] ** 2 * r * (wave.spreading @ solution[:-1])
        if name == CURVATURE:
            bending -= 2 * r * wave.curving
        values[:, n] = solution[-1], factors.solve(-np.r_[bending, 0])[-1]
    return Transfer(k, s, *values)


def loop_transfers(wave: FeedbackCandidate, k: Array, s: Array) -> Array:
    """Return how the speed responds to the curvature, to the light, and to a shift of the band.

    The result is over (input, k, s). The output is c_n itself, so at k = s = 0 the first is −ν.
    """
    steady, spreading, mass = _matrices(wave)
    loads = np.array([wave.curving, wave.by_control, wave.by_offset])
    values, last = np.zeros((3, k.size, s.size), complex), np.r_[0 * wave.u, 1]
    for (m, wavenumber), (n, rate) in product(enumerate(k), enumerate(s)):
        factors = Factors(steady - wavenumber**2 * spreading - rate * mass, sizes_of(wave))
        values[:, m, n] = -loads @ factors.solve(last + 0 * rate, "T")[:-1]
    return values


def _matrices(wave: Candidate) -> tuple[sparse.csc_array, ...]:
    """Return the pinned 𝓛, and the matrices of D and of the mass with an empty border."""
    none = [np.zeros(wave.space.size)], [np.zeros(wave.space.size + 1)]
    return _pinned(wave), *(bordered(m, *none).tocsc() for m in (wave.spreading, wave.mass))


def _pinned(wave: Candidate) -> sparse.csc_array:
    """Return 𝓛, bordered by the speed and by the condition that the level stays at r = 0."""
    return bordered(wave.jacobian, [wave.by_speed], [np.r_[wave.displacement, 0]]).tocsc()


def _load(wave: Candidate, name: str, diffusion: float) -> Array:
    return np.r_[wave.by_control if name == LIGHT else wave.curving - diffusion * wave.by_speed, 0]


def _positions(wave: Candidate) -> Array:
    r = np.empty(wave.space.size)
    r[wave.space.index] = node_positions(wave.space.edges) - wave.front
    return r
