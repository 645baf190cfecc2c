"""How a front's speed answers a small input exp(iky + st), with the level held at the front.

With r ahead of the front, the medium obeys

    U_t = R + D U_rr + (c_n + κD/h) U_r + D ∂(∂U/h)/h − r ∂c_n ∂U/h,    h = 1 + κr,

where ∂ is along the arclength. The speed is taken as c_n + κD₁, which short bends leave alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.elements import node_positions
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.discretisation.feedback_band import LIGHT
from comparisons.waves.solver.newton import Factors, bordered, sizes_of
from kstool.common.types import Array


@dataclass(frozen=True, eq=False)
class Transfer:
    """The response at each k and s, and what changes it.

    Attributes:
        bent: Its derivative by a uniform κ, through h alone.
        moved: Its derivative by the input's own steady value, with h = 1.
    """

    k: Array
    s: Array
    response: Array
    bent: Array
    moved: Array

    @property
    def steady(self) -> float:
        return float(self.response[0].real)


def excess_speed(wave: Candidate) -> float:
    return float(wave.c + wave.model.diffusion[0] * wave.kappa)


def depth_of(wave: Candidate, adjoint: Array) -> float:
    """How far ahead of the level the curvature acts, on average: ⟨W, rDU′⟩/D₁."""
    spreading = wave.model.diffusion[0] or np.inf
    return float(adjoint @ (_positions(wave) * wave.diffusion * wave.by_speed) / spreading)


def transfer(wave: Candidate, name: str, k: Array, s: Array, with_moved: bool = False) -> Transfer:
    """At all pairs of a k and an s, of which the first must both be 0."""
    k, s = (values.ravel() for values in np.meshgrid(k, s))
    steady, load, r = _pinned(wave), _load(wave, name), _positions(wave)
    none = [np.zeros(wave.space.size)], [np.zeros(wave.space.size + 1)]
    spreading, mass = (bordered(m, *none).tocsc() for m in (wave.spreading, wave.space.mass))
    values = np.zeros((3, k.size), complex)
    for n in range(k.size):
        factors = Factors(steady - k[n] ** 2 * spreading - complex(s[n]) * mass, sizes_of(wave))
        answer = factors.solve(-load + 0j)
        bending = 2 * k[n] ** 2 * r * (wave.spreading @ answer[:-1])
        if name == CURVATURE:
            bending -= 2 * r * wave.diffusion * wave.by_speed
        values[:2, n] = answer[-1], factors.solve(-np.r_[bending, 0])[-1]
        if with_moved:
            if n == 0:
                matrix_slope, load_slope = _slopes(wave, name, answer.real)
            values[2, n] = factors.solve(-(matrix_slope @ answer + load_slope))[-1]
    return Transfer(k, s, *values)


def _pinned(wave: Candidate) -> sparse.csc_array:
    return bordered(wave.jacobian, [wave.by_speed], [np.r_[wave.displacement, 0]]).tocsc()


def _load(wave: Candidate, name: str) -> Array:
    unequal = wave.diffusion - wave.model.diffusion[0]
    return np.r_[wave.by_control if name == LIGHT else unequal * wave.by_speed, 0]


def _positions(wave: Candidate) -> Array:
    r = np.empty(wave.space.size)
    r[wave.space.index] = node_positions(wave.space.edges) - wave.front
    return r


def _slopes(wave: Candidate, name: str, tangent: Array) -> tuple[sparse.csc_array, Array]:
    """The derivatives of the matrix and of the load along the branch of steady waves."""
    step = 1e-3 / max(np.abs(tangent / sizes_of(wave)).max(), wave.thickness * (name == CURVATURE))
    speed = tangent[-1] - wave.model.diffusion[0] * (name == CURVATURE)
    above, below = (
        replace(wave, u=wave.u + d * tangent[:-1], c=wave.c + d * speed).with_parameter(
            name, wave.parameter(name) + d
        )
        for d in (step, -step)
    )
    changes = _pinned(above) - _pinned(below), _load(above, name) - _load(below, name)
    return changes[0] / (2 * step), changes[1] / (2 * step)
