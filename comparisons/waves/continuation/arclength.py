"""Pseudo-arclength continuation of a wave in one parameter p.

Arclength is measured in the plane of p and c alone, so it means the same on every mesh.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np
from scipy.optimize import brentq

from comparisons.waves.budget import Budget, BudgetSpentError, cost_of_solve
from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from comparisons.waves.discretisation.far_field import is_pulled
from comparisons.waves.discretisation.leading_edge import tolerated
from comparisons.waves.launch.back import extrapolated
from comparisons.waves.solver import newton, refine
from comparisons.waves.solver.response import Response
from kstool.common.types import Array

_MAX_TURN = np.cos(0.35)
_MAX_POINTS = 3000
# A stretch of the branch may take the work of so many linear solves on the mesh that it began on.
_STRETCH, _SOLVES_PER_STRETCH = 0.05, 800
# The mesh may grow to so many elements, or to so many times its first size.
_MOST_ELEMENTS, _MOST_GROWTH = 250, 4


class End(Enum):
    LIMIT = "it reaches the end of the range"
    STANDING = "the pulse comes to a standstill"
    PULLED = "it becomes a pulled wave"
    FADED = "its amplitude falls to zero"
    CLOSED = "it closes on itself"
    STALLED = "the solver cannot go on"
    TOO_LONG = f"it has {_MAX_POINTS} points"


@dataclass(frozen=True, eq=False)
class Point:
    """A wave with the unit tangent of the branch in the scaled (p, c) plane, and U along it."""

    response: Response
    place: Array
    tangent: Array
    u_tangent: Array

    @property
    def wave(self) -> Candidate:
        return self.response.wave

    def reversed(self) -> "Point":
        return Point(self.response, self.place, -self.tangent, -self.u_tangent)


class Continuation:
    """Follows waves while `low` ≤ p ≤ `high`. After `trace`, `end` says why it stopped.

    `trouble` is what went wrong in the last step that failed.
    """

    # Newton's method stops after a step of this relative size.
    last_step = 1e-8

    def __init__(
        self,
        name: str,
        low: float,
        high: float,
        speed: float,
        tolerance: float = 1e-6,
        effort: float = 1.0,
    ) -> None:
        self.name, self._tolerance, self._effort = name, tolerance, max(effort, 1.0)
        self.units = np.array([high - low, speed])
        self.end: End | None = None
        self.trouble = ""
        self._limits = low, high

    def value(self, point: Point) -> float:
        return point.wave.parameter(self.name)

    def start(self, wave: Candidate, direction: float) -> Point:
        heading = np.array([direction, 0.0])
        return self._point(refine.adapt(wave, self._tolerance), heading)

    def trace(self, point: Point, longest: float) -> Iterator[Point]:
        """The points after `point`, at most `longest` apart."""
        first, step, travelled = point, longest, np.inf
        elements = self._effort * max(_MOST_ELEMENTS, _MOST_GROWTH * first.wave.space.edges.size)
        for count in range(_MAX_POINTS):
            if travelled >= min(longest, _STRETCH):
                work = _SOLVES_PER_STRETCH * self._effort * cost_of_solve(point.wave.jacobian.nnz)
                budget, travelled = Budget(work), 0.0
            limit = self._limits[int(point.tangent[0] > 0)]
            if self.value(point) == limit:
                self.end = End.LIMIT
                return
            while (following := self._advance(point, step, limit, budget)) is None:
                step /= 2.5
                if step < 1e-4 * min(longest, _STRETCH) or budget.is_spent:
                    self.end = End.STALLED
                    return
            travelled += step
            # The foot of a front into an unstable state has a limit of its own.
            if following.wave.space.edges.size > elements and not following.wave.invades:
                self.end, self.trouble = End.STALLED, "the wave has grown too long to be resolved"
                return
            self.end = self._physical_end(following.wave)
            if self.end:
                return
            yield following
            returned = np.linalg.norm(following.place - first.place) < 0.6 * step
            if count > 10 and returned and following.tangent @ first.tangent > _MAX_TURN:
                self.end = End.CLOSED
                return
            point, step = following, min(1.4 * step, longest)
        self.end = End.TOO_LONG

    def locate(
        self, before: Point, after: Point, test: Callable[[Point], float], share: float = 1e-7
    ) -> Point:
        """Where `test` changes sign between two neighbours, to this share of their distance."""
        length = float((after.place - before.place) @ before.tangent)
        known = {0.0: before, length: after}

        def at(distance: float) -> Point:
            if distance not in known:
                near = known[min(known, key=lambda other: abs(other - distance))]
                known[distance] = self.on_line(
                    near, before.place + distance * before.tangent, before.tangent
                )
            return known[distance]

        return at(brentq(lambda distance: test(at(distance)), 0, length, xtol=share * abs(length)))

    def zero_of_nu(self, before: Point, after: Point, share: float = 1e-7) -> Point | None:
        def regular(point: Point) -> float:
            # The factor dp/ds cancels the pole of ν at a fold.
            return point.response.nu * point.tangent[0]

        if regular(before) * regular(after) >= 0:
            return None
        root = self.locate(before, after, regular, share)
        return root if abs(root.response.nu) < 1e-3 * root.wave.diffusion.max() else None

    def error(self, point: Point) -> Array:
        """Of p and c, across the branch: twice their changes on a finer mesh and a longer one."""
        solve: refine.Solver = newton.solve
        if self.value(point) not in self._limits:
            solve = partial(self._correct, goal=point.place, normal=point.tangent)
        others = refine.variants(point.wave, solve)
        changes = sum(np.abs(self._place(v.wave) - point.place) for v in others)
        return 2 * self._units_at(point.wave) * changes

    def _advance(self, point: Point, step: float, limit: float, budget: Budget) -> Point | None:
        goal, normal = point.place + step * point.tangent, point.tangent
        room = limit / self.units[0] - point.place[0]
        last = abs(room) <= 1.05 * abs(step * point.tangent[0])
        if last:
            goal, normal = point.place + room / point.tangent[0] * point.tangent, np.array([1.0, 0])
        try:
            with budget.in_force():
                following = self.on_line(point, goal, normal, limit if last else None)
        except NotConvergedError as error:
            self.trouble = error.reason
            return None
        except BudgetSpentError:
            if not budget.is_spent:
                raise
            self.trouble = f"its steps have become too costly; {self.trouble}".removesuffix("; ")
            return None
        self.trouble = "the branch turns too sharply"
        smooth = following.tangent @ point.tangent > _MAX_TURN
        return following if smooth and np.linalg.norm(following.place - goal) < 0.3 * step else None

    def _physical_end(self, wave: Candidate) -> End | None:
        if wave.model.behind is None and wave.inflow < 1e-3 * self.units[1]:
            return End.STANDING
        return End.PULLED if is_pulled(wave) else None

    def on_line(
        self, near: Point, goal: Array, normal: Array, exactly: float | None = None
    ) -> Point:
        """Solve for the wave on the line through `goal` across `normal`, or at p = `exactly`."""
        distance = (goal - near.place) @ normal / (near.tangent @ normal)
        guess = self._predicted(near, distance, exactly)

        def solve(start: Candidate) -> Candidate:
            return self._correct(start, goal, normal) if exactly is None else newton.solve(start)

        return self._point(refine.adapt(guess, self._tolerance, solve), near.tangent)

    def _predicted(self, near: Point, distance: float, exactly: float | None) -> Candidate:
        p, c = (near.place + distance * near.tangent) * self.units
        guess = replace(extrapolated(near.wave, distance * near.u_tangent), c=float(c))
        return self._at(guess, p if exactly is None else exactly)

    def _correct(self, start: Candidate, goal: Array, normal: Array) -> Candidate:
        wave, monitor = start, newton.Convergence(self.last_step)
        sizes = np.r_[newton.sizes_of(start)[:-1] * tolerated(start), self._units_at(start)]
        with np.errstate(all="ignore"):
            while True:
                offset = (self._place(wave) - goal) @ normal
                step = self._factors(wave, start, normal).solve(-np.r_[wave.residual, 0, offset])
                done = monitor.reached(float(np.abs(step / sizes).max()))
                moved = replace(wave, u=wave.u + step[:-2], c=float(wave.c + step[-1]))
                wave = self._at(moved, wave.parameter(self.name) + step[-2])
                if done:
                    return wave

    def _point(self, response: Response, heading: Array) -> Point:
        wave = response.wave
        along = self._factors(wave, wave, heading).solve(np.r_[np.zeros(wave.space.size + 1), 1])
        units = self._units_at(wave)
        along /= np.linalg.norm(along[-2:] / units)
        return Point(response, self._place(wave), along[-2:] / units, along[:-2])

    def _factors(self, wave: Candidate, anchor: Candidate, normal: Array) -> newton.Factors:
        units = self._units_at(wave)
        columns = [wave.by_parameter(self.name, 1e-2 * units[0]), wave.by_speed]
        rows = [np.r_[anchor.phase, 0, 0], np.r_[np.zeros(wave.space.size), normal / units]]
        sizes = np.r_[newton.sizes_of(anchor)[:-1], units]
        return newton.Factors(newton.bordered(wave.jacobian, columns, rows), sizes)

    def _at(self, wave: Candidate, p: float) -> Candidate:
        if not self._limits[0] <= p <= self._limits[1]:
            raise NotConvergedError("the step leaves the range")
        return wave.with_parameter(self.name, float(p))

    def _place(self, wave: Candidate) -> Array:
        return np.array([wave.parameter(self.name), wave.c]) / self.units

    def _units_at(self, wave: Candidate) -> Array:
        """The changes of p and c that move `_place` by 1."""
        return self.units
