"""Pseudo-arclength continuation of a branch of solutions of F(x) = 0.

The vector x holds the unknowns and one parameter. From a solution x₀ with the unit tangent τ, a
step of length s solves F(x) = 0 together with τ·(x − x₀) = s. This system stays regular at a fold,
where the parameter turns back. A subclass supplies the solver, and this module controls the steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.optimize import brentq

from kstool.common.types import Array
from kstool.errors import ComputationError

# The corrected point may lie this fraction of the step away from the predicted one.
_LARGEST_CORRECTION = 0.3


class NotConvergedError(ComputationError):
    """One attempt of an iteration failed. The caller may have another to try."""

    # If set, a continuation divides its step by this factor, in place of its usual one.
    shrinkage: float | None = None

    @property
    def reason(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        remedy = "Move the parameters away from where the wave ends."
        return f"The wave's solver gave up: {self.reason}. {remedy}"


@dataclass(frozen=True, eq=False)
class BranchPoint:
    """A solution's position and unit tangent, in the coordinates that measure the arclength."""

    place: Array
    tangent: Array


Point = TypeVar("Point", bound=BranchPoint)


class Continuation(ABC, Generic[Point]):
    """Follows a branch with adaptive steps. `trouble` says why the last failed step failed."""

    # The largest angle between successive tangents, in radians.
    largest_turn: float
    # A failed step is divided by the first factor, and a successful one multiplied by the second.
    shrinkage: float
    growth: float
    trouble = ""

    @abstractmethod
    def on_plane(self, near: Point, goal: Array, normal: Array) -> Point:
        """Solve F(x) = 0 with normal·(x − goal) = 0, starting from the point `near`."""

    def take_step(self, point: Point, length: float) -> Point:
        """Return the next point, or raise `NotConvergedError` if the step must be shorter."""
        goal = point.place + length * point.tangent
        return self.require_smooth(point, self.on_plane(point, goal, point.tangent), goal, length)

    def require_smooth(self, point: Point, following: Point, goal: Array, length: float) -> Point:
        """Reject a step that may have jumped to another branch, or over a pair of folds."""
        is_straight = following.tangent @ point.tangent > np.cos(self.largest_turn)
        if is_straight and np.linalg.norm(following.place - goal) < _LARGEST_CORRECTION * length:
            return following
        raise NotConvergedError("the branch turns too sharply")

    def may_retry(self) -> bool:
        """Whether a failed step may be tried again with a shorter length."""
        return True

    def steps(
        self, point: Point, length: float, shortest: float, longest: float
    ) -> Iterator[tuple[Point, float]]:
        """Yield each further point with the length of its step, until the steps get too short."""
        while True:
            try:
                point = self.take_step(point, length)
            except NotConvergedError as error:
                self.trouble, length = error.reason, length / (error.shrinkage or self.shrinkage)
                if length < shortest or not self.may_retry():
                    return
            else:
                yield point, length
                length = min(self.growth * length, longest)

    def between(self, before: Point, after: Point) -> tuple[Callable[[float], Point], float]:
        """Return the branch between two neighbours as a function of s, and the s of the second."""
        length = float((after.place - before.place) @ before.tangent)
        known = {0.0: before, length: after}

        def at(s: float) -> Point:
            if s not in known:
                near = known[min(known, key=lambda other: abs(other - s))]
                known[s] = self.on_plane(near, before.place + s * before.tangent, before.tangent)
            return known[s]

        return at, length

    def locate(
        self, before: Point, after: Point, test: Callable[[Point], float], share: float = 1e-7
    ) -> Point:
        """Find where `test` changes sign between two neighbours, to this share of the step."""
        at, length = self.between(before, after)
        return at(brentq(lambda s: test(at(s)), 0, length, xtol=share * abs(length)))
