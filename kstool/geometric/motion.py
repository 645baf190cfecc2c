"""One time step of the markers and their memory fields."""

import numpy as np

from kstool.common.types import Array
from kstool.geometric.markers import diffusion_factors, geometry
from kstool.geometric.model import RATE
from kstool.geometric.terms import CompiledModel, finite_volumes, nonlinear_terms
from kstool.geometric.tridiagonal import factor, jit, solve


@jit
def extrapolated_step(
    markers: Array, dt: float, period: float, mirrored: bool, equations: CompiledModel
) -> tuple[Array, float, Array]:
    """Take one step of second order, by Richardson extrapolation of Euler steps.

    The result is 2X₂ − X₁, where X₁ comes from one step of dt and X₂ from two of dt/2. The error is
    |X₂ − X₁| along the normal, relative to the largest departure of the front from a uniform
    advance by c dt. So shallow bends are followed as accurately as deep ones. Returns the markers,
    this error, and for each limit of the model a marker beyond it, or −1.
    """
    edges, kappa, normals = geometry(markers, period, mirrored)
    terms = nonlinear_terms(markers, edges, kappa, mirrored, equations)
    cells = finite_volumes(edges, kappa, terms, mirrored, equations)
    whole = _euler_step(markers, edges, normals, terms[0], cells, dt, mirrored, equations)
    half = _euler_step(markers, edges, normals, terms[0], cells, dt / 2, mirrored, equations)
    edges, kappa, turned = geometry(half, period, mirrored)
    later = nonlinear_terms(half, edges, kappa, mirrored, equations)
    cells = finite_volumes(edges, kappa, later, mirrored, equations)
    new = _euler_step(half, edges, turned, later[0], cells, dt / 2, mirrored, equations)
    error, moved = 0.0, 0.0
    for i in range(markers.shape[1]):
        gap = (new[0, i] - whole[0, i]) * normals[0, i] + (new[1, i] - whole[1, i]) * normals[1, i]
        error = max(error, abs(gap)) if gap == gap else np.inf
        move = (new[0, i] - markers[0, i]) * normals[0, i]
        move += (new[1, i] - markers[1, i]) * normals[1, i]
        noise = 1e-12 * (abs(new[0, i]) + abs(new[1, i]) + abs(move))
        moved = max(moved, abs(move - dt * equations.c) + noise)
    for row in range(2 + len(equations.fields)):
        fine, coarse = new[row], whole[row]
        for i in range(fine.size):
            fine[i] += fine[i] - coarse[i]
    if equations.drift:
        new[0] += dt * equations.drift
    return new, error / min(moved, dt * equations.speed), terms[3]


@jit
def _euler_step(
    markers: Array,
    edges: Array,
    normals: Array,
    speed: Array,
    cells: tuple[Array, Array, Array, Array],
    dt: float,
    mirrored: bool,
    equations: CompiledModel,
) -> Array:
    """Take a semi-implicit Euler step, first of the fields and then of the markers.

    The markers move by dt (c + v) n, where (1 − dt a ∂²/∂s²) v = c_n − c. The coefficient a =
    max(D, ν) stabilises the curvature term, and changes the result only at the order of the step's
    error.
    """
    new, n = markers.copy(), speed.size
    relax_fields(new[2 : 2 + len(equations.fields)], cells, dt, mirrored, equations)
    excess = speed.copy()
    for j, adds in enumerate(equations.adds):
        after, before = new[2 + j], markers[2 + j]
        for i in range(n if adds else 0):
            excess[i] += after[i] - before[i]
    lower, diagonal, upper, coupling = diffusion_factors(edges, dt * equations.stiffness, mirrored)
    solve(lower, diagonal, upper, coupling, excess.reshape(1, n))
    for row in range(2):
        place, normal = new[row], normals[row]
        for i in range(n):
            place[i] += dt * (equations.c + excess[i]) * normal[i]
    return new


@jit
def relax_fields(
    values: Array,
    cells: tuple[Array, Array, Array, Array],
    dt: float,
    mirrored: bool,
    equations: CompiledModel,
) -> None:
    """Take a backward Euler step of ż = (fluxes along the curve) − γz + γρq, in place."""
    lower, upper, sizes, sources = cells
    diagonal, per_time = np.empty_like(values), 1 / dt
    for j in range(len(values)):
        value, middle, size, source = values[j], diagonal[j], sizes[j], sources[j]
        before, after, loss = lower[j], upper[j], per_time + equations.fields[j, RATE]
        for i in range(value.size):
            middle[i] = size[i] * loss + before[i] + after[i]
        for i in range(value.size):
            value[i] = size[i] * per_time * value[i] + source[i]
    solve(lower, diagonal, upper, factor(lower, diagonal, upper, mirrored), values)
