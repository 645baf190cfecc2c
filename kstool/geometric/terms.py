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
    MEMORY_SPEED,
    RATE,
    SHIFT,
    WEIGHT,
    Correction,
    GeometricFront,
)
from kstool.geometric.tridiagonal import jit

# The metric factor h = 1 + κr vanishes at a centre of curvature, so it is kept above this value.
_MIN_METRIC = 0.1
# In multiples of the range of u: where the sources begin to fade, and in what distance they halve.
_FADE_FROM, _FADE_WITHIN = 1.2, 0.25
# The rows of the inputs: κ, the light, the change of the term Dκ by the shift of the depths, and
# from there on the source N of each field.
CURVATURE, LIGHT, SHIFTED, CORRECTED = range(4)


class CompiledModel(NamedTuple):
    """A `GeometricFront` as arrays, for the compiled functions.

    For each field, `drives` gives the row of its input, and `adds` tells whether it adds to the
    speed. `nonlinear` has the index of each memory's first nonlinear field, or −1. `speed` is the
    front's typical speed, and `stiffness` the coefficient of the implicit curvature term.
    `c` is the flat front's speed in the frame that moves along x with the `drift`.
    """

    c: float
    drift: float
    speed: float
    diffusion: float
    stiffness: float
    fields: Array
    drives: Array
    adds: Array
    nonlinear: Array
    spans: Array
    bounds: Array
    tables: Array
    correction: Correction

    @classmethod
    def of(cls, model: GeometricFront) -> "CompiledModel":
        both, nonlinear = (model.curvature, model.light), []
        fields: list[tuple[Array, int, bool]] = []
        for m, memory in enumerate(both):
            fields += [(field, m, True) for field in memory.linear]
            nonlinear.append(len(fields) if len(memory.nonlinear) else -1)
            fields += [(field, m, False) for field in memory.nonlinear]
        if (shift := np.abs(model.light.tables[SHIFT])).any():
            fields.append((model.light.nonlinear[int(shift[-1] > shift[0])], SHIFTED, True))
        size = max(memory.tables.shape[1] for memory in both)
        return cls(
            float(model.c - model.drift),
            float(model.drift),
            max(abs(model.c - model.drift), max(model.diffusion, abs(model.nu)) / model.thickness),
            float(model.diffusion),
            max(float(model.diffusion), model.nu),
            np.array([field for field, _, _ in fields], float).reshape(-1, 4),
            np.array([drive for _, drive, _ in fields], int),
            np.array([adds for _, _, adds in fields], bool),
            np.array(nonlinear),
            np.array([memory.span for memory in both], float),
            np.array([memory.bounds for memory in both], float),
            np.array([np.resize(memory.tables.T, (size, 3)) for memory in both]),
            model.correction,
        )


@jit
def nonlinear_terms(
    markers: Array, edges: Array, kappa: Array, mirrored: bool, equations: CompiledModel
) -> tuple[Array, Array, Array, Array]:
    """Evaluate c_n − c = −Dκ + Σ z_j + EXCESS(u), and the inputs of the fields.

    The results are c_n − c, the inputs, the shift δ of the depths, and for each limit of the model
    the index of a marker beyond it, or −1. The input Dκ·κδ/(1 + |κδ|) turns the term Dκ into Dκ/(1
    + κδ).
    """
    n = kappa.size
    speed, drives, shift, firing = (
        np.empty(n),
        np.zeros((CORRECTED + len(equations.fields), n)),
        np.zeros(n),
        np.zeros(n),
    )
    light, beyond_limit = markers[2 + len(equations.fields)], np.full(3, -1)
    for i in range(n):
        speed[i] = -equations.diffusion * kappa[i]
        drives[CURVATURE, i], drives[LIGHT, i] = kappa[i], light[i]
    for j, adds in enumerate(equations.adds):
        if adds:
            _add(1.0, markers[2 + j], speed)
    if equations.nonlinear[CURVATURE] < 0:
        (low, high), worst = equations.bounds[CURVATURE], 0.0
        for i in range(n):
            u = speed[i] + equations.diffusion * kappa[i]
            if max(low - u, u - high) > worst:
                beyond_limit[CURVATURE], worst = i, max(low - u, u - high)
    for m, first in enumerate(equations.nonlinear):
        tables, (low, high), span = equations.tables[m], equations.bounds[m], equations.spans[m]
        last, worst = len(tables) - 1, 0.0
        scale = last / (span[1] - span[0])
        for side in range(0 if first < 0 else 2):
            filtered = markers[2 + first + side]
            for i in range(n):
                u = filtered[i]
                if (u > 0) != side:
                    continue
                place = min(max((u - span[0]) * scale, 0.0), last - 1e-9)
                at = np.uint32(place if place == place else 0)
                part = place - at
                speed[i] += _interpolate_table(tables, at, part, EXCESS)
                if m == LIGHT:
                    shift[i] += _interpolate_table(tables, at, part, SHIFT)
                    firing[i] = max(firing[i], _interpolate_table(tables, at, part, FIRING))
                if max(low - u, u - high) > worst:
                    beyond_limit[m], worst = i, max(low - u, u - high)
    if equations.correction.coefficients.size:
        _add_sources(markers, edges, kappa, mirrored, equations.correction, drives[CORRECTED:])
    worst = 0.0
    for i in range(n):
        metric = shift[i] * kappa[i]
        drives[SHIFTED, i] = equations.diffusion * kappa[i] * metric / (1 + abs(metric))
        lacking = firing[i] - equations.c - equations.drift - speed[i]
        if firing[i] > 0 and lacking > worst:
            beyond_limit[2], worst = i, lacking
    return speed, drives, shift, beyond_limit


@jit
def correction_variables(
    markers: Array, edges: Array, kappa: Array, mirrored: bool, correction: Correction
) -> Array:
    """Return the variables of the correction, over (variable, marker)."""
    count, n = len(correction.combinations), markers.shape[1]
    w = np.zeros((1 + 2 * count, n))
    for m in range(count):
        v, slope = w[1 + m], w[1 + count + m]
        _add(correction.combinations[m, 0], kappa, v)
        for j, share in enumerate(correction.combinations[m, 1:]):
            if share:
                _add(share, markers[2 + j], v)
        for i in range(1, n - 1):
            slope[i] = (v[i + 1] - v[i - 1]) / (edges[i] + edges[i + 1])
        if not mirrored:
            slope[0] = (v[1] - v[n - 1]) / (edges[0] + edges[1])
            slope[n - 1] = (v[0] - v[n - 2]) / (edges[n - 1] + edges[n])
    for m, (low, high) in enumerate(correction.ranges):
        row = w[m]
        for i in range(n):
            row[i] = min(max(row[i], low), high)
    return w


@jit
def _add_sources(
    markers: Array,
    edges: Array,
    kappa: Array,
    mirrored: bool,
    correction: Correction,
    sources: Array,
) -> None:
    """Evaluate the source N of each field, within its limits.

    Where the memory's speed u has left the range of the exact cells, sources that would drive it
    further out fade away. Otherwise the polynomial could sustain a state that the medium lacks.
    """
    w, n = correction_variables(markers, edges, kappa, mirrored, correction), kappa.size
    product = np.empty(n)
    for term, (a, b, c) in enumerate(correction.terms):
        for i in range(n):
            product[i] = w[a, i] * w[b, i] * w[c, i]
        for j, factor in enumerate(correction.coefficients[:, term]):
            if factor:
                _add(factor, product, sources[j])
    u, fade = np.zeros(n), np.ones(n)
    for j, share in enumerate(correction.combinations[MEMORY_SPEED - 1, 1:]):
        if share:
            _add(share, markers[2 + j], u)
    for i in range(n):
        beyond = u[i] / w[MEMORY_SPEED, i] - _FADE_FROM if u[i] else 0.0
        if beyond > 0 and u[i] * sources[:, i].sum() > 0:
            fade[i] = 1 / (1 + (beyond / _FADE_WITHIN) ** 2)
    for j, (low, high) in enumerate(correction.limits):
        source = sources[j]
        for i in range(n):
            source[i] = min(max(source[i], low), high) * fade[i]


@jit
def _add(factor: float, values: Array, total: Array) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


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

    With h = 1 + κr, the equation is h ż = ∂(d ∂z/h) − r ∂c_n ∂z − hγ(z − ρq) + γN, with ∂ along the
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
            source[i] += field[RATE] * drives[CORRECTED + j, i] * cell
    return lower, upper, sizes, sources
