"""The speed law c_n(κ), tabulated over the values that some parameters take in a tissue."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from comparisons.waves.continuation.arclength import WaveContinuation
from comparisons.waves.continuation.walk import continued_wave
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.plane.wave import Wave, identity
from comparisons.waves.reduction.steady import curvature_range, half_branches
from comparisons.waves.solver.response import Response
from fullrd.models.model import Model
from kstool.arrival.local import SHAPE_RANGE
from kstool.arrival.march import LocalLaws
from kstool.common.types import Array, Progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError
from kstool.storage.cache import remembered

# A field with no more values than this is solved at just those.
_FEW = 6
_SAME = 1e-9
# An interval is bisected until c is linear in it to this relative error, or until it is this
# fraction of the range.
_BEND, _SHORTEST = 0.004, 0.005
_MOST_MEDIA = 2000
# Waves whose ν/D and c·thickness/D agree within this factor share the nonlinear part of their law.
_SIMILAR = 1.15
# Below this fraction of c a front is far from steady, and the law is continued as 1/κ.
_SLOWEST = 0.25
_Z = np.linspace(*SHAPE_RANGE, 193)


@dataclass(frozen=True, eq=False)
class Medium:
    """The wave in one uniform medium. A steady front exists up to κ = `critical_kappa`."""

    model: Model
    c: float
    nu: float
    thickness: float
    critical_kappa: float
    shape: int
    fires: bool


@dataclass(frozen=True, eq=False)
class LawTable:
    """The waves on a grid of parameter values, with one of the `axes` for each parameter.

    `media` has None where there is no wave. The rows of `columns` hold, for each medium, 1 if it
    has a wave, c, ν, the critical curvature and the index of its law in `shapes`.
    """

    axes: tuple[Array, ...]
    media: Sequence[Medium | None]
    shapes: Array
    columns: Array

    def at(self, values: Sequence[Array]) -> LocalLaws:
        """Interpolate the law multilinearly. The speed is 0 where most neighbours have no wave."""
        sums, nearest, _ = self._around(values)
        alive = sums[0] > 0.5
        speed, nu, critical_kappa = np.where(alive, sums[1:] / np.where(alive, sums[0], 1), 0)
        scale = nu / np.where(alive, speed, 1)
        return LocalLaws(speed, scale, self.columns[4, nearest].astype(int), critical_kappa)

    def nearest(self, values: Iterable[float]) -> Medium | None:
        _, nearest, weight = self._around([np.array([value]) for value in values])
        return self.media[nearest[0]] if weight[0] else None

    def _around(self, values: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Return the weighted sums of `columns`, the nearest medium with a wave, and its weight."""
        corners = []
        for axis, value in zip(self.axes, values, strict=True):
            place = np.interp(value, axis, np.arange(axis.size))
            low = place.astype(int)
            high = np.minimum(low + 1, axis.size - 1)
            corners.append([(low, 1 - place + low), (high, place - low)])
        size = values[0].size if values else 1
        sums, nearest, most = np.zeros((4, size)), np.zeros(size, int), np.zeros(size)
        for corner in product(*corners):
            number, weight = np.zeros(size, int), np.ones(size)
            for axis, (index, share) in zip(self.axes, corner, strict=True):
                number, weight = number * axis.size + index, weight * share
            weight *= self.columns[0, number]
            sums += weight * self.columns[:4, number]
            nearest, most = np.where(weight > most, number, nearest), np.maximum(weight, most)
        return sums, nearest, most


def law_table(wave: Wave, names: Sequence[str], samples: Array, progress: Progress) -> LawTable:
    """Continue the wave over the range of `samples`, which has a row for each parameter."""
    wanted, is_range = [], []
    for name, row in zip(names, samples, strict=True):
        # Values that differ by round-off alone are one medium.
        own = wave.model.parameters[name]
        values = np.unique(row[np.abs(row - own) > _SAME * abs(own)])
        values = values[np.diff(values, prepend=-np.inf) > _SAME * np.abs(values)]
        values = np.sort(np.r_[values, own])
        is_range.append(values.size > _FEW)
        wanted.append(tuple((values if values.size <= _FEW else values[[0, -1]]).tolist()))
    key = "law table", identity(wave), *names, *wanted, is_range
    return remembered(key, lambda: _tabulated(wave, names, wanted, is_range, progress))


def _tabulated(
    wave: Wave,
    names: Sequence[str],
    wanted: Sequence[tuple[float, ...]],
    is_range: Sequence[bool],
    progress: Progress,
) -> LawTable:
    start = wave.solution.wave
    lines = [
        _bisected(start, name, *values) if refine else _along(start, name, values)
        for name, values, refine in zip(names, wanted, is_range, strict=True)
    ]
    axes = tuple(np.array(sorted(line)) for line in lines)
    if (count := math.prod(map(len, axes))) > _MOST_MEDIA:
        raise InputError(
            f"These fields would need the speed law of {count} media. Vary fewer parameters, or "
            "run this in 2D."
        )
    waves: list[Candidate | None] = [lines[0][value] for value in axes[0]] if axes else [start]
    for name, axis in zip(names[1:], axes[1:], strict=True):
        found = []
        for done, known in enumerate(waves):
            progress("speed laws", done / len(waves) / 2)
            line = _along(known, name, axis) if known else {}
            found += [line.get(value) for value in axis]
        waves = found
    laws: dict[tuple[int, ...], tuple[Array, float]] = {}
    media = []
    for done, known in enumerate(waves):
        progress("speed laws", 0.5 + done / len(waves) / 2)
        media.append(_medium(known, laws) if known and known.c > 0 else None)
    progress("speed laws", 1.0)
    columns = [
        (1, m.c, max(m.nu, 0), m.critical_kappa, m.shape) if m else (0, 0, 0, 0, 0) for m in media
    ]
    shapes = np.array([shape for shape, _ in laws.values()])
    return LawTable(axes, media, shapes, np.array(columns, float).T)


def _along(start: Candidate, name: str, values: Collection[float]) -> dict[float, Candidate | None]:
    """Return the waves at these values, each continued from its neighbour nearer the start."""
    own, found = start.parameter(name), {}
    for side in (sorted(v for v in values if v >= own), sorted(v for v in values if v < own)[::-1]):
        known: Candidate | None = start
        for value in side:
            found[value] = known = known and continued_wave(known, name, value)
    return found


def _bisected(
    start: Candidate, name: str, low: float, high: float
) -> dict[float, Candidate | None]:
    """Return waves over a range, more densely where c is curved or the wave ends."""
    found = _along(start, name, [low, start.parameter(name), high])
    intervals = list(pairwise(sorted(found)))
    while intervals:
        left, right = intervals.pop()
        one, other = found[left], found[right]
        if right - left < _SHORTEST * (high - low) or not (known := one or other):
            continue
        middle = (left + right) / 2
        found[middle] = wave = continued_wave(known, name, middle)
        is_linear = wave and one and other and abs((one.c + other.c) / 2 / wave.c - 1) < _BEND
        if not is_linear or right - left > (high - low) / 2:
            intervals += [(left, middle), (middle, right)]
    return found


def _medium(wave: Candidate, laws: dict[tuple[int, ...], tuple[Array, float]]) -> Medium:
    """Describe a wave, and add its nonlinear law to `laws` unless a similar wave's is there."""
    model, nu, thickness = wave.model, Response(wave).nu, wave.thickness
    diffusion = model.diffusion[0] or model.diffusion.max()
    proportions = abs(nu) / diffusion + 0.01, wave.c * thickness / diffusion
    kind = nu > 0, *(round(math.log(ratio, _SIMILAR)) for ratio in proportions)
    if kind not in laws:
        shape, critical_kappa = _law(wave, nu)
        laws[kind] = shape, min(critical_kappa * diffusion / wave.c, 1)
    fires = wave.invades
    critical_kappa = laws[kind][1] * wave.c / diffusion
    return Medium(model, wave.c, nu, thickness, critical_kappa, list(laws).index(kind), fires)


def _law(wave: Candidate, nu: float) -> tuple[Array, float]:
    """Return V/c against z = κν/c, made monotonic, and the κ at which the steady law ends."""
    path = WaveContinuation(CURVATURE, *curvature_range(wave), wave.speed_scale, 1e-5)
    try:
        sides = half_branches(path, wave, 0.1, round_folds=False)
        concave, convex = (side.curve() for side in sides)
    except NotConvergedError as error:
        raise ComputationError(f"The speed law of {wave.model!r} was not found. {error}") from None
    if nu <= 0:
        return np.ones_like(_Z), float(convex[0, -1])
    z, relative_speed = np.hstack([concave[:, :0:-1], convex]) * [[nu / wave.c], [1 / wave.c]]
    z, relative_speed = z[relative_speed >= _SLOWEST], relative_speed[relative_speed >= _SLOWEST]
    shape = np.interp(_Z, z, relative_speed) + np.maximum(z[0] - _Z, 0)
    shape[z[-1] < _Z] *= z[-1] / _Z[z[-1] < _Z]
    return np.minimum.accumulate(shape), float(convex[0, -1])
