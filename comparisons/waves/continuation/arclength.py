"""Pseudo-arclength continuation of a travelling wave in one parameter p.

The arclength is measured in the plane of p and c alone, so it means the same on every mesh.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np

from comparisons.waves.budget import Budget, BudgetSpentError, cost_of_solve
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import is_pulled
from comparisons.waves.discretisation.leading_edge import error_allowance
from comparisons.waves.launch.back import extrapolated
from comparisons.waves.solver import newton, refine
from comparisons.waves.solver.response import Response
from kstool.common.types import Array
from kstool.continuation import BranchPoint, Continuation, NotConvergedError

_MAX_POINTS = 3000
# Each stretch of this arclength may cost this many linear solves on the mesh that it began with.
_STRETCH, _SOLVES_PER_STRETCH = 0.05, 800
# The mesh may grow to this many elements, or to this multiple of its first size.
_MOST_ELEMENTS, _MOST_GROWTH = 250, 4


class End(Enum):
    LIMIT = "it reaches the end of the range"
    STANDING = "the pulse comes to a standstill"
    NO_INFLOW = "fresh medium no longer flows into the wave"
    PULLED = "it becomes a pulled wave"
    NO_EDGE = "its steep edge gives way to a long foot"
    FADED = "its amplitude falls to zero"
    CLOSED = "it closes on itself"
    STALLED = "the solver cannot go on"
    TOO_LONG = "it has reached the limit on its number of points"


@dataclass(frozen=True, eq=False)
class WavePoint(BranchPoint):
    """A wave at its `place` in the scaled plane of p and c. `u_tangent` is dU/ds on the branch."""

    response: Response
    u_tangent: Array

    @property
    def wave(self) -> Candidate:
        return self.response.wave

    def reversed(self) -> "WavePoint":
        return WavePoint(self.place, -self.tangent, self.response, -self.u_tangent)


class WaveContinuation(Continuation[WavePoint]):
    """Follows a wave while `low` ≤ p ≤ `high`. After `trace`, `end` says why it stopped."""

    # Newton's method stops after a step of this relative size.
    last_step = 1e-8
    largest_turn, shrinkage, growth = 0.35, 2.5, 1.4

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
        self._limits = low, high

    def value(self, point: WavePoint) -> float:
        return point.wave.parameter(self.name)

    def start(self, wave: Candidate, direction: float) -> WavePoint:
        heading = np.array([direction, 0.0])
        return self._point(refine.adapt(wave, self._tolerance), heading)

    def trace(self, point: WavePoint, longest: float) -> Iterator[WavePoint]:
        """Yield the points after `point`, at most `longest` apart, and then set `end`."""
        first, stretch, travelled = point, min(longest, _STRETCH), np.inf
        elements = self._effort * max(_MOST_ELEMENTS, _MOST_GROWTH * first.wave.space.edges.size)
        steps = self.steps(point, longest, 1e-4 * stretch, longest)
        for count in range(_MAX_POINTS):
            if travelled >= stretch:
                work = _SOLVES_PER_STRETCH * self._effort * cost_of_solve(point.wave.jacobian.nnz)
                budget, travelled = Budget(work), 0.0
            if self.value(point) == self._limit_ahead(point):
                self.end = End.LIMIT
                return
            self._budget = budget
            if (step := next(steps, None)) is None:
                self.end = End.STALLED
                return
            (point, length), self.trouble = step, ""
            travelled += length
            # For a front into an unstable state, the length of the foot is limited elsewhere.
            if point.wave.space.edges.size > elements and not point.wave.invades:
                self.end, self.trouble = End.STALLED, "the wave has grown too long to be resolved"
                return
            self.end = self._physical_end(point.wave)
            if self.end:
                return
            yield point
            is_near = count > 10 and np.linalg.norm(point.place - first.place) < 0.6 * length
            if is_near and point.tangent @ first.tangent > np.cos(self.largest_turn):
                self.end = End.CLOSED
                return
        self.end = End.TOO_LONG

    def zero_of_nu(
        self, before: WavePoint, after: WavePoint, share: float = 1e-7
    ) -> WavePoint | None:
        def regular(point: WavePoint) -> float:
            # The factor dp/ds cancels the pole of ν at a fold.
            return point.response.nu * point.tangent[0]

        if regular(before) * regular(after) >= 0:
            return None
        root = self.locate(before, after, regular, share)
        return root if abs(root.response.nu) < 1e-3 * root.wave.model.diffusion.max() else None

    def error(self, point: WavePoint) -> Array:
        """Estimate the errors of p and c as twice their changes on a finer and on a longer mesh."""
        solve: newton.Solver = newton.solve
        if self.value(point) not in self._limits:
            solve = partial(self._correct, goal=point.place, normal=point.tangent)
        others = refine.variants(point.wave, solve)
        changes = sum(np.abs(self._place(v.wave) - point.place) for v in others)
        return 2 * self._units_at(point.wave) * changes

    def take_step(self, point: WavePoint, length: float) -> WavePoint:
        """Take one step within the budget. The last one ends exactly at the limit of p."""
        goal, normal, limit = point.place + length * point.tangent, point.tangent, None
        room = self._limit_ahead(point) / self.units[0] - point.place[0]
        if abs(room) <= 1.05 * abs(length * point.tangent[0]):
            goal, normal = point.place + room / point.tangent[0] * point.tangent, np.array([1.0, 0])
            limit = self._limit_ahead(point)
        try:
            with self._budget.in_force():
                following = self.on_plane(point, goal, normal, limit, fit_edge=True)
        except BudgetSpentError:
            if self.may_retry():
                raise
            reason = f"its steps have become too costly; {self.trouble}".removesuffix("; ")
            raise NotConvergedError(reason) from None
        return self.require_smooth(point, following, goal, length)

    def may_retry(self) -> bool:
        return not self._budget.is_spent

    def _limit_ahead(self, point: WavePoint) -> float:
        return self._limits[int(point.tangent[0] > 0)]

    def _physical_end(self, wave: Candidate) -> End | None:
        if wave.model.behind is None and wave.inflow < 1e-3 * self.units[1]:
            return End.STANDING
        return End.PULLED if is_pulled(wave) else None

    def on_plane(
        self,
        near: WavePoint,
        goal: Array,
        normal: Array,
        exactly: float | None = None,
        fit_edge: bool = False,
    ) -> WavePoint:
        """Solve for the wave on the line through `goal` across `normal`, or at p = `exactly`.

        A sharp edge keeps its height unless `fit_edge` is set. That height is chosen by its effect
        on c at fixed p, which is infinite at a fold, so it must not be chosen while one is located.
        """
        distance = (goal - near.place) @ normal / (near.tangent @ normal)
        guess = self._predicted(near, distance, exactly)

        def solve(start: Candidate) -> Candidate:
            return self._correct(start, goal, normal) if exactly is None else newton.solve(start)

        return self._point(refine.adapt(guess, self._tolerance, solve, fit_edge), near.tangent)

    def _predicted(self, near: WavePoint, distance: float, exactly: float | None) -> Candidate:
        p, c = (near.place + distance * near.tangent) * self.units
        guess = replace(extrapolated(near.wave, distance * near.u_tangent), c=float(c))
        return self._at(guess, p if exactly is None else exactly)

    def _correct(self, start: Candidate, goal: Array, normal: Array) -> Candidate:
        wave, monitor = start, newton.Convergence(self.last_step)
        sizes = np.r_[newton.sizes_of(start)[:-1] * error_allowance(start), self._units_at(start)]
        with np.errstate(all="ignore"):
            while True:
                offset = (self._place(wave) - goal) @ normal
                step = newton.newton_step(wave, self._border(wave, start, normal), offsets=[offset])
                done = monitor.reached(float(np.abs(step / sizes).max()))
                moved = replace(wave, u=wave.u + step[:-2], c=float(wave.c + step[-1]))
                wave = self._at(moved, wave.parameter(self.name) + step[-2])
                if done:
                    return wave

    def _point(self, response: Response, heading: Array) -> WavePoint:
        wave = response.wave
        factors = self._border(wave, wave, heading).factorise(wave.jacobian)
        along = factors.solve(np.r_[np.zeros(wave.space.size + 1), 1])
        units = self._units_at(wave)
        along /= np.linalg.norm(along[-2:] / units)
        return WavePoint(self._place(wave), along[-2:] / units, response, along[:-2])

    def _border(self, wave: Candidate, anchor: Candidate, normal: Array) -> newton.Border:
        """The unknowns p and c, and the arclength condition."""
        units = self._units_at(wave)
        columns = [wave.by_parameter(self.name, 1e-2 * units[0]), wave.by_speed]
        arclength = np.r_[np.zeros(wave.space.size), normal / units]
        return newton.Border(anchor, columns, units, [arclength])

    def _at(self, wave: Candidate, p: float) -> Candidate:
        if not self._limits[0] <= p <= self._limits[1]:
            raise NotConvergedError("the step leaves the range")
        return wave.with_parameter(self.name, float(p))

    def _place(self, wave: Candidate) -> Array:
        return np.array([wave.parameter(self.name), wave.c]) / self.units

    def _units_at(self, wave: Candidate) -> Array:
        """The changes of p and c that move `_place` by 1."""
        return self.units
