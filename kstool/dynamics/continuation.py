"""Pseudo-arclength continuation of a steady KS front in the scaled width."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from kstool.common.types import Array
from kstool.continuation import BranchPoint, Continuation, NotConvergedError
from kstool.dynamics.galerkin import Galerkin

FIRST_STEP = 2e-3


@dataclass(frozen=True, eq=False)
class FrontPoint(BranchPoint):
    """A steady front. Its `place` holds the unknowns of `Galerkin`, with the width last.

    `orientation` is the sign of the bordered Jacobian's determinant, `bend` is dτ/ds, and
    `unstable` counts the growing modes. It is −1 at the bifurcation point from which a branch
    starts.
    """

    jacobian: Array = field(default_factory=lambda: np.empty(0))
    orientation: bool = False
    bend: Array | float = 0.0
    unstable: int = -1


class FrontContinuation(Continuation[FrontPoint]):
    largest_turn, shrinkage, growth = 0.15, 2.0, 1.3

    def __init__(self, system: Galerkin) -> None:
        self._system = system

    def on_plane(self, near: FrontPoint, goal: Array, normal: Array) -> FrontPoint:
        """Solve for the front in the plane. Right at a branch point, the guess is kept instead."""
        found = self._system.solve_with_jacobian(goal, normal, iterations=30)
        place, jacobian = found or (goal, self._system.linearise(goal)[1])
        return FrontPoint(place, normal, jacobian)

    def between(
        self, before: FrontPoint, after: FrontPoint
    ) -> tuple[Callable[[float], FrontPoint], float]:
        """Follow the chord between two points, as the tangent is not unique at a branch point."""
        chord = after.place - before.place
        normal = chord / np.linalg.norm(chord)
        return cache(lambda s: self.on_plane(before, before.place + s * chord, normal)), 1.0

    def take_step(self, point: FrontPoint, length: float) -> FrontPoint:
        """Take one step with a predictor of second order."""
        system, is_first = self._system, point.unstable < 0
        goal = point.place + length * point.tangent
        found = system.solve_with_jacobian(goal + length**2 / 2 * point.bend, point.tangent)
        # The direction in which a branch leaves its bifurcation point is only roughly known.
        if found is None or (is_first and np.linalg.norm(found[0] - goal) > 30 * length):
            raise _failure("Newton's method did not converge", np.inf if is_first else None)
        tangent, orientation = system.next_tangent(found[1], goal, point.tangent)
        bend = 0.0 if is_first else (tangent - point.tangent) / length
        following = FrontPoint(found[0], tangent, found[1], orientation, bend)
        if not is_first:
            self.require_smooth(point, following, goal, length)
        following = replace(following, unstable=system.unstable(*found))
        if passes_symmetric_front(point, following) and length > FIRST_STEP:
            raise _failure("the step passes a branch point", 3.0)
        return following


def passes_symmetric_front(before: FrontPoint, after: FrontPoint) -> bool:
    """Whether the width turns back without a fold, as it does at a pitchfork bifurcation."""
    has_turned = before.unstable >= 0 and after.tangent[-1] * before.tangent[-1] < 0
    is_fold = after.orientation == before.orientation and after.unstable != before.unstable
    return bool(has_turned and not is_fold)


def _failure(reason: str, shrinkage: float | None) -> NotConvergedError:
    error = NotConvergedError(reason)
    error.shrinkage = shrinkage
    return error
