"""The terms of the equations at each marker.

The rows of the markers are x, y, the fields of the two memories, and the light.
"""

from typing import NamedTuple

import numpy as np

from kstool.common.types import Array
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
from kstool.geometric.shadows import light_at_depth
from kstool.geometric.tridiagonal import fast

# Beyond a centre of curvature a parallel curve has no length. This much is left of it.
_LEAST_STRETCH = 0.1
# The rows of the drives: the two inputs, what drives the slow mode of each, and what the shift of
# the depths takes off the term Dκ.
CURVATURE, LIGHT, SLOW, SHIFTED = 0, 1, 2, 4


class Equations(NamedTuple):
    """A model as the compiled code takes it.

    Each field has a row of the `drives`, and `adds` to the speed or not. `nonlinear` has the first
    such field of each memory, or −1 if it has none.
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
    def of(cls, model: GeometricFront) -> "Equations":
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


@fast
def nonlinear_terms(
    markers: Array, kappa: Array, equations: Equations
) -> tuple[Array, Array, Array, Array]:
    """c_n − c, the drives, the shift of the depths, and for each limit a marker beyond it or −1."""
    n, is_slow = kappa.size, equations.is_slow
    speed, sums, slow = np.empty(n), np.zeros((5, n)), np.zeros(n)
    drives, shift, firing = np.empty((5, n)), np.zeros(n), np.zeros(n)
    light, passed = markers[2 + len(equations.fields)], np.full(3, -1)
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
                    # The two are one mode, and each counts as much as its input does.
                    share = (sums[m, i] ** 2 + 1e-99) / (sums[0, i] ** 2 + sums[1, i] ** 2 + 2e-99)
                if is_slow[m]:
                    drives[m, i] *= 1 + share * _between(tables, at, part, GAIN)
                    drives[SLOW + m, i] = share * _between(tables, at, part, EXCESS)
                else:
                    speed[i] += _between(tables, at, part, EXCESS)
                if m == LIGHT:
                    shift[i] += _between(tables, at, part, SHIFT)
                    firing[i] = max(firing[i], _between(tables, at, part, FIRING))
                if max(low - u, u - high) > worst and share >= 0.5:
                    passed[m], worst = i, max(low - u, u - high)
    worst = 0.0
    for i in range(n):
        stretch = shift[i] * kappa[i]
        drives[SHIFTED, i] = equations.diffusion * kappa[i] * stretch / (1 + abs(stretch))
        if firing[i] > 0 and firing[i] - equations.c - speed[i] > worst:
            passed[2], worst = i, firing[i] - equations.c - speed[i]
    return speed, drives, shift, passed


@fast
def _add(values: Array, total: Array) -> None:
    for i in range(total.size):
        total[i] += values[i]


@fast
def _between(tables: Array, at: int, part: float, column: int) -> float:
    return tables[at, column] + part * (tables[at + 1, column] - tables[at, column])


@fast
def volumes(
    edges: Array,
    kappa: Array,
    terms: tuple[Array, Array, Array, Array],
    mirrored: bool,
    equations: Equations,
) -> tuple[Array, Array, Array, Array]:
    """Finite volumes on each field's parallel curve, whose lengths are stretched by 1 + κr.

    Returns how each is coupled to the one before and after it, its size, and its source.
    """
    count, n, (speed, drives, shift, _) = len(equations.fields), kappa.size, terms
    left, right = (1, n - 2) if mirrored else (n - 1, 0)
    # Along each edge: the means of κ and of the shift, and half the rise of c_n.
    bend, lift, rise = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    per_length, forward, stretch = np.empty(n + 1), np.empty(n + 1), np.empty(n)
    for e in range(n + 1):
        before, after = e - 1 if e else left, e if e < n else right
        bend[e], lift[e] = (kappa[before] + kappa[after]) / 2, (shift[before] + shift[after]) / 2
        rise[e], per_length[e] = (speed[after] - speed[before]) / 2, 1 / edges[e]
    lower, upper = np.empty((count, n + 1)), np.empty((count, n))
    sizes, sources = np.empty((count, n)), np.empty((count, n))
    for j in range(count):
        field, drive = equations.fields[j], drives[equations.drives[j]]
        diffusion, depth, strength = field[DIFFUSION], field[DEPTH], field[RATE] * field[WEIGHT]
        backward, above, size, source = lower[j], upper[j], sizes[j], sources[j]
        for e in range(n + 1):
            r = depth + lift[e]
            # Turning normals carry the parallel curve sideways.
            drift = r * rise[e]
            spread = max(diffusion / max(1 + r * bend[e], _LEAST_STRETCH), abs(drift))
            backward[e] = (spread + drift) * per_length[e]
            forward[e] = (spread - drift) * per_length[e]
        for i in range(n):
            stretch[i], above[i] = 1 + (depth + shift[i]) * kappa[i], forward[i + 1]
        if equations.drives[j] == LIGHT:
            drive = light_at_depth(drive, edges, stretch, mirrored)
        # A parallel curve turns as much as the front, over another length.
        is_curvature = equations.drives[j] == CURVATURE
        for i in range(n):
            cell = (edges[i] + edges[i + 1]) / 2
            own = cell * max(stretch[i], _LEAST_STRETCH)
            size[i], source[i] = own, strength * drive[i] * (cell if is_curvature else own)
    return lower, upper, sizes, sources
