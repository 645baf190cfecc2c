"""The curves in a plane of two parameters on which a plane wave changes its stability or ends."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Literal

import numpy as np

from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.continuation.onsets import locate_onset, oscillating_modes
from comparisons.waves.spectra.bends import FlatStability
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

BoundaryKind = Literal["nu_zero", "fold", "standstill", "hopf", "oscillatory_bend"]
Node = tuple[int, int]
# A point of a boundary: the two neighbouring nodes of the grid between which it lies, and its x, y.
Crossing = tuple[Node, Node, tuple[float, float]]

_LOCATION = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Boundary(Result):
    """A curve of a `StabilityMap`, through the points at which it crosses the lines of the grid.

    Attributes
    ----------
    kind : str
        "nu_zero" where ν = 0, "fold" where the wave ends, "standstill" where c = 0, "hopf" where
        the flat wave begins to pulsate, or "oscillatory_bend" where a bend begins to grow as it
        oscillates.
    x, y : ndarray
        The values of the two parameters, in order along the curve.
    """

    kind: BoundaryKind
    x: Array
    y: Array


def crossings_along(
    path: WaveContinuation,
    points: list[WavePoint],
    first: FlatStability,
    last: FlatStability | None,
) -> Iterator[tuple[BoundaryKind, float | None]]:
    """Yield each boundary that a stretch of a branch crosses, with its value if it was located.

    `first` and `last` belong to the ends. `last` is None if the wave ends on the way.
    """
    if len(points) > 1 and points[-1].tangent[0] * points[0].tangent[0] < 0:
        try:
            fold = path.locate(points[-2], points[-1], lambda point: point.tangent[0], _LOCATION)
            yield "fold", path.value(fold)
            # ν has a pole at the fold, so the stretch is examined up to just before it.
            at, length = path.between(points[-2], fold)
            points = [*points[:-1], at(0.9 * length)]
        except NotConvergedError:
            yield "fold", None
            points = points[:-1]
    elif path.end is End.STANDING:
        end = points[-1]
        yield (
            "standstill",
            path.value(end) - end.place[1] * end.tangent[0] / end.tangent[1] * path.units[0],
        )
    states = [first, *(FlatStability(point.response) for point in points[1:])]
    states[-1] = last or states[-1]
    for (before, after), (one, other) in zip(pairwise(points), pairwise(states), strict=True):
        found: dict[BoundaryKind, WavePoint | None] = {}
        try:
            kind: BoundaryKind = "nu_zero"
            # The zeros of ν on waves that are unstable in 1D are never seen.
            if one.response.nu * other.response.nu < 0 and (one.stable_1d, other.stable_1d) != (
                False,
                False,
            ):
                found[kind] = path.zero_of_nu(before, after, _LOCATION)
            kind = "standstill"
            if before.wave.c * after.wave.c < 0:
                found[kind] = path.locate(before, after, lambda point: point.wave.c, _LOCATION)
            for kind, mode in oscillating_modes(one, other).items():
                found[kind] = locate_onset(path, before, after, *mode)
        except NotConvergedError:
            yield kind, None
        yield from ((kind, path.value(point)) for kind, point in found.items() if point)


def joined(kind: BoundaryKind, crossings: list[Crossing]) -> list[Boundary]:
    """Join the crossings into curves. Two are neighbours if they lie on one square of the grid."""
    squares = defaultdict(list)
    for number, (one, other, _) in enumerate(crossings):
        (i, j), along_x = min(one, other), one[1] == other[1]
        for square in (i, j), (i - (not along_x), j - along_x):
            squares[square].append(number)
    places = np.array([place for *_, place in crossings])
    scaled = places / (np.ptp(places, axis=0) + 1e-300)
    neighbours = defaultdict(list)
    for numbers in squares.values():
        # Where a square has more than two, the nearest ones are paired.
        free = set(numbers)
        for a, b in sorted(
            combinations(numbers, 2), key=lambda pair: np.ptp(scaled[[*pair]], axis=0).sum()
        ):
            if {a, b} <= free and crossings[a][:2] != crossings[b][:2]:
                free -= {a, b}
                neighbours[a].append(b)
                neighbours[b].append(a)
    curves, left = [], set(range(len(crossings)))
    while left:
        chain = [min(left, key=lambda number: (len(neighbours[number]), *places[number]))]
        while following := [n for n in neighbours[chain[-1]] if n in left and n not in chain]:
            chain.append(following[0])
        left -= set(chain)
        chain += chain[:1] if len(chain) > 2 and chain[0] in neighbours[chain[-1]] else []
        curves.append(Boundary(kind=kind, x=places[chain, 0], y=places[chain, 1]))
    return curves
