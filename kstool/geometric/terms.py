"""The right-hand sides of the geometric front model at each marker.

The rows of the markers are x, y, the fields of the curvature's memory and of the light's, and the
light itself.
"""

from typing import NamedTuple

import numpy as np

from kstool.common.types import Array
from kstool.geometric.caustics import light_at_depth
from kstool.geometric.model import (
    DEPTH,
    DIFFUSION,
    EXCESS,
    FIRING,
    GAIN,
    RATE,
    SHIFT,
    WEIGHT,
    GeometricFront,
)
from kstool.geometric.tridiagonal import jit

# The metric factor h = 1 + κr vanishes at a centre of curvature, so it is kept above this value.
_MIN_METRIC = 0.1
# The rows of the inputs: κ, the light, the forcing of the slow mode of each, and the correction of
# the term Dκ for the shift of the depths.
CURVATURE, LIGHT, SLOW, SHIFTED = 0, 1, 2, 4


class CompiledModel(NamedTuple):
    """A `GeometricFront` as arrays, for the compiled functions.

    For each field, `drives` gives the row of its input, and `adds` tells whether it adds to the
    speed. `nonlinear` has the index of each memory's first nonlinear field, or −1. `speed` is the
    front's typical speed, and `stiffness` the coefficient of the implicit curvature term.
    """

    c: float
    speed: float
    diffusion: float
    stiffness: float
    fields: Array
    drives: Array
    adds: Array
    nonlinear: Array
    is_slow: Array
    spans: Array
    bounds: Array
    tables: Array

    @classmethod
    def of(cls, model: GeometricFront) -> "CompiledModel":
        both, nonlinear = (model.curvature, model.light), []
        fields: list[tuple[Array, int, bool]] = []
        for m, memory in enumerate(both):
            fields += [(field, m, True) for field in memory.linear]
            nonlinear.append(len(fields) if len(memory.nonlinear) else -1)
            drive = SLOW + m if memory.is_slow_mode else m
            fields += [(field, drive, memory.is_slow_mode) for field in memory.nonlinear]
        if (shift := np.abs(model.light.tables[SHIFT])).any():
            fields.append((model.light.nonlinear[int(shift[-1] > shift[0])], SHIFTED, True))
        size = max(memory.tables.shape[1] for memory in both)
        return cls(
            float(model.c),
            max(abs(model.c), max(model.diffusion, abs(model.nu)) / model.thickness),
            float(model.diffusion),
            max(float(model.diffusion), model.nu),
            np.array([field for field, _, _ in fields], float).reshape(-1, 4),
            np.array([drive for _, drive, _ in fields], int),
            np.array([adds for _, _, adds in fields], bool),
            np.array(nonlinear),
            np.array([memory.is_slow_mode for memory in both]),
            np.array([memory.span for memory in both], float),
            np.array([memory.bounds for memory in both], float),
            np.array([np.resize(memory.tables.T, (size, 4)) for memory in both]),
        )


@jit
def nonlinear_terms(
    markers: Array, kappa: Array, equations: CompiledModel
) -> tuple[Array, Array, Array, Array]:
    """Evaluate c_n − c = −Dκ + Σ z_j + EXCESS(u), and the inputs of the fields.

    The results are c_n − c, the inputs, the shift δ of the depths, and for each limit of the model
    the index of a marker beyond it, or −1. The input Dκ·κδ/(1 + |κδ|) turns the term Dκ into Dκ/(1
    + κδ).
    """
    n, is_slow = kappa.size, equations.is_slow
    speed, sums, slow = np.empty(n), np.zeros((5, n)), np.zeros(n)
    drives, shift, firing = np.empty((5, n)), np.zeros(n), np.zeros(n)
    light, beyond_limit = markers[2 + len(equations.fields)], np.full(3, -1)
    for i in range(n):
        speed[i] = -equations.diffusion * kappa[i]
        drives[CURVATURE, i], drives[LIGHT, i] = kappa[i], light[i]
    for j, drive in enumerate(equations.drives):
        if equations.adds[j]:
            _add(markers[2 + j], speed)
            if drive < SHIFTED and is_slow[drive % 2]:
                _add(markers[2 + j], slow)
                _add(markers[2 + j], sums[drive])
    for m, first in enumerate(equations.nonlinear):
        tables, (low, high), span = equations.tables[m], equations.bounds[m], equations.spans[m]
        last, worst = len(tables) - 1, 0.0
        scale = last / (span[1] - span[0])
        for side in range(0 if first < 0 else 1 if is_slow[m] else 2):
            argument = slow if is_slow[m] else markers[2 + first + side]
            for i in range(n):
                u, share = argument[i], 1.0
                if not is_slow[m] and (u > 0) != side:
                    continue
                place = min(max((u - span[0]) * scale, 0.0), last - 1e-9)
                at = np.uint32(place if place == place else 0)
                part = place - at
                if is_slow[0] and is_slow[1]:
                    # The two inputs share one slow mode, weighted by the squares of their effects.
                    share = (sums[m, i] ** 2 + 1e-99) / (sums[0, i] ** 2 + sums[1, i] ** 2 + 2e-99)
                if is_slow[m]:
                    drives[m, i] *= 1 + share * _interpolate_table(tables, at, part, GAIN)
                    drives[SLOW + m, i] = share * _interpolate_table(tables, at, part, EXCESS)
                else:
                    speed[i] += _interpolate_table(tables, at, part, EXCESS)
                if m == LIGHT:
                    shift[i] += _interpolate_table(tables, at, part, SHIFT)
                    firing[i] = max(firing[i], _interpolate_table(tables, at, part, FIRING))
                if max(low - u, u - high) > worst and share >= 0.5:
                    beyond_limit[m], worst = i, max(low - u, u - high)
    worst = 0.0
    for i in range(n):
        metric = shift[i] * kappa[i]
        drives[SHIFTED, i] = equations.diffusion * kappa[i] * metric / (1 + abs(metric))
        if firing[i] > 0 and firing[i] - equations.c - speed[i] > worst:
            beyond_limit[2], worst = i, firing[i] - equations.c - speed[i]
    return speed, drives, shift, beyond_limit


@jit
def _add(values: Array, total: Array) -> None:
    for i in range(total.size):
        total[i] += values[i]


@jit
def _interpolate_table(tables: Array, at: int, part: float, column: int) -> float:
    return tables[at, column] + part * (tables[at + 1, column] - tables[at, column])


@jit
def finite_volumes(
    edges: Array,
    kappa: Array,
    terms: tuple[Array, Array, Array, Array],
    mirrored: bool,
    equations: CompiledModel,
) -> tuple[Array, Array, Array, Array]:
    """Discretise each field's equation by finite volumes on its parallel curve.

    With h = 1 + κr, the equation is h ż = ∂(d ∂z/h) − r ∂c_n ∂z − hγ(z − ρq), where ∂ is along the
    front. Diffusion is raised where the advection would otherwise make the scheme oscillate.
    Returns the coupling of each cell to the one before and after it, its size h Δs, and its source.
    """
    count, n, (speed, drives, shift, _) = len(equations.fields), kappa.size, terms
    left, right = (1, n - 2) if mirrored else (n - 1, 0)
    # Along each edge: the means of κ and of the shift, and half the rise of c_n.
    mean_kappa, mean_shift, rise = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    per_length, forward, metric = np.empty(n + 1), np.empty(n + 1), np.empty(n)
    for e in range(n + 1):
        before, after = e - 1 if e else left, e if e < n else right
        mean_kappa[e] = (kappa[before] + kappa[after]) / 2
        mean_shift[e] = (shift[before] + shift[after]) / 2
        rise[e], per_length[e] = (speed[after] - speed[before]) / 2, 1 / edges[e]
    lower, upper = np.empty((count, n + 1)), np.empty((count, n))
    sizes, sources = np.empty((count, n)), np.empty((count, n))
    for j in range(count):
        field, drive = equations.fields[j], drives[equations.drives[j]]
        diffusion, depth, strength = field[DIFFUSION], field[DEPTH], field[RATE] * field[WEIGHT]
        backward, above, size, source = lower[j], upper[j], sizes[j], sources[j]
        for e in range(n + 1):
            r = depth + mean_shift[e]
            # Where the normals turn, they advect the field along the parallel curve.
            drift = r * rise[e]
            spread = max(diffusion / max(1 + r * mean_kappa[e], _MIN_METRIC), abs(drift))
            backward[e] = (spread + drift) * per_length[e]
            forward[e] = (spread - drift) * per_length[e]
        for i in range(n):
            metric[i], above[i] = 1 + (depth + shift[i]) * kappa[i], forward[i + 1]
        if equations.drives[j] == LIGHT:
            drive = light_at_depth(drive, edges, metric, mirrored)
        # The parallel curve has the curvature κ/h, so the source h·κ/h needs no metric factor.
        is_curvature = equations.drives[j] == CURVATURE
        for i in range(n):
            cell = (edges[i] + edges[i + 1]) / 2
            own = cell * max(metric[i], _MIN_METRIC)
            size[i], source[i] = own, strength * drive[i] * (cell if is_curvature else own)
    return lower, upper, sizes, sources
