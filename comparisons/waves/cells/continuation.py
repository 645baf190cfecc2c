"""Pseudo-arclength continuation of a cell in its width or in a parameter."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from comparisons.waves.cells import newton
from comparisons.waves.cells.elimination import BorderedFactors
from comparisons.waves.cells.equations import Cell
from comparisons.waves.cells.newton import Constraint, padded
from kstool.common.types import Array
from kstool.continuation import BranchPoint, Continuation, NotConvergedError
from kstool.errors import InputError

# The arclength takes account of V and of this many cosines of φ, whatever the number of lines.
_MODES = 48
_MOST_POINTS = 200
# The share of p in the tangent below which a fold may be near.
_NEAR_A_FOLD = 0.1
# A step below this share of the longest one may pass a corner.
_SHORT_STEP = 0.05
# A steeper front is about to overhang, which φ(y) cannot describe.
_STEEPEST = 4.0


@dataclass(frozen=True, eq=False)
class CellPoint(BranchPoint):
    """A cell at its `place`, which lists V, φ and p. The directions are along the branch."""

    cell: Cell
    u_direction: Array
    direction: Array

    def reversed(self) -> "CellPoint":
        return CellPoint(self.place, -self.tangent, self.cell, -self.u_direction, -self.direction)


@dataclass
class CellContinuation(Continuation[CellPoint]):
    """Follows cells in the parameter `name`.

    A step of length 1 changes that by `scale`, or φ by `height`, or V by `speed`.
    """

    name: str
    scale: float
    height: float
    speed: float
    tolerance: float
    longest: float = 0.25

    largest_turn, shrinkage, growth = 0.6, 2.0, 1.5

    @cached_property
    def _units(self) -> Array:
        return np.r_[self.speed, np.full(_MODES, self.height), self.scale]

    def value(self, point: CellPoint) -> float:
        return point.cell.parameter(self.name)

    def start(self, cell: Cell) -> CellPoint:
        """Return the point of a cell, heading towards higher values."""
        held = Constraint(self.name, self.scale, np.array([0, 1.0]), cell.parameter(self.name))
        return self._solved(cell, held)

    def leaving(self, cell: Cell, u: Array, phi: Array) -> CellPoint:
        """Return the point at which a branch leaves a cell along the neutral mode (δU, δφ)."""
        return self._heading(cell, u, np.r_[0, phi[1:], 0])

    def trace(self, point: CellPoint, first: float | None = None) -> Iterator[CellPoint]:
        """Yield the points after this one. If they come to an end, `trouble` says why."""
        steps = self.steps(point, first or self.longest, self.longest / 100, self.longest)
        for count, (point, _) in enumerate(steps):
            yield point
            if point.cell.steepness > _STEEPEST:
                self.trouble = "the front is about to overhang"
                return
            if count == _MOST_POINTS:
                self.trouble = f"the branch has {_MOST_POINTS} points"
                return

    def require_smooth(
        self, point: CellPoint, following: CellPoint, goal: Array, length: float
    ) -> CellPoint:
        """Let a short step pass a corner, as a branch has where the actuator reaches a limit."""
        is_short = length < _SHORT_STEP * self.longest
        if is_short and np.linalg.norm(following.place - goal) < 3 * length:
            return following
        return super().require_smooth(point, following, goal, length)

    def on_plane(self, near: CellPoint, goal: Array, normal: Array) -> CellPoint:
        distance = (goal - near.place) @ normal / (near.tangent @ normal)
        change = distance * near.direction
        try:
            guess = near.cell.moved(distance * near.u_direction, change[:-1])
            guess = guess.with_parameter(self.name, self.value(near) + change[-1])
            if guess.steepness > 1.3 * _STEEPEST:
                raise NotConvergedError("the front is about to overhang")
            return self._solved(guess, self.across(goal, normal))
        except InputError as error:
            raise NotConvergedError(str(error).rstrip(".")) from None

    def across(self, goal: Array, normal: Array) -> Constraint:
        """Return the condition that a cell lies on the plane through `goal` with this normal."""
        return Constraint(self.name, self.scale, normal / self._units, float(goal @ normal))

    def walk(self, cell: Cell, goal: float) -> Cell:
        """Return the cell at another value, or raise if the branch folds or ends before that."""
        before = self.start(cell)
        direction = np.sign(goal - self.value(before))
        before = before if direction > 0 else before.reversed()
        for point in self.trace(before):
            if joins_symmetric_cell(before.cell, point.cell):
                self.trouble = "it joins another branch"
                break
            if (self.value(point) - goal) * direction < 0 > point.tangent[-1] * direction:
                point = self.fold(before, point)
                if (self.value(point) - goal) * direction < 0:
                    raise NotConvergedError(f"it ends in a fold at {self.value(point):.5g}")
            if (self.value(point) - goal) * direction >= 0:
                return self.at_value(before, point, goal)
            before = point
        raise NotConvergedError(f"near {self.value(before):.5g}, {self.trouble}")

    def fold(self, before: CellPoint, after: CellPoint) -> CellPoint:
        """Return the point between two neighbours at which p turns back.

        It is found as an extremum of p, which is more exact than the tangents.
        """
        at, length = self.between(before, after)
        sign = np.sign(before.tangent[-1])
        search: dict[str, Any] = {"bounds": (0, length), "options": {"xatol": 1e-2 * length}}
        return at(minimize_scalar(lambda s: -sign * at(s).place[-1], **search).x)

    def junction(self, before: CellPoint, after: CellPoint) -> CellPoint:
        """Estimate the symmetric cell that lies between two cells on either side of a pitchfork."""
        near, far = (
            np.linalg.norm(_asymmetry(point.cell, before.cell)) for point in (before, after)
        )
        distance = np.linalg.norm(after.place - before.place) * near / (near + far)
        # At the pitchfork, V and p have an extremum along the branch.
        change = distance * before.direction * np.r_[0.5, np.ones(before.direction.size - 2), 0.5]
        cell = before.cell.moved(distance * before.u_direction, change[:-1])
        cell = cell.with_parameter(self.name, self.value(before) + change[-1])
        return self._heading(cell, before.u_direction, before.direction)

    def place(self, cell: Cell, phi: Array) -> Array:
        """Return the place that the cell would have with this front."""
        return self._scaled(np.r_[cell.speed, phi[1:], cell.parameter(self.name)])

    def at_value(self, before: CellPoint, after: CellPoint, value: float) -> Cell:
        """Return the cell between two neighbours at which the parameter has this value."""
        near = self.locate(before, after, lambda point: self.value(point) - value, 1e-2).cell
        cell = near.with_parameter(self.name, value)
        return newton.solve(cell, Constraint.holding(cell, self.name), self.tolerance / 10)[0]

    def _solved(self, guess: Cell, constraint: Constraint) -> CellPoint:
        cell, factors = newton.adapt(guess, constraint, self.tolerance)
        point = self._point(cell, factors)
        # The last factors are those of an earlier iterate, which near a fold is not good enough.
        if abs(point.tangent[-1]) < _NEAR_A_FOLD:
            return self._point(cell, newton.factorise(cell, constraint))
        return point

    def _point(self, cell: Cell, factors: BorderedFactors) -> CellPoint:
        none = np.zeros((*cell.u.shape, 1))
        along = factors.solve(none, none[0], np.ones((1, 1)))
        return self._heading(cell, *newton.symmetric_part(cell, *along))

    def _heading(self, cell: Cell, u: Array, q: Array) -> CellPoint:
        tangent, place = self._scaled(q), self.place(cell, cell.phi)
        length = np.linalg.norm(tangent)
        return CellPoint(place, tangent / length, cell.stripped(), u / length, q / length)

    def _scaled(self, unknowns: Array) -> Array:
        return np.r_[padded(unknowns[:-1], _MODES + 1), unknowns[-1]] / self._units


def joins_symmetric_cell(before: Cell, after: Cell) -> bool:
    """Whether a branch has passed through a flat front, or through one with twice its symmetry.

    The part of the front that breaks that symmetry has then reversed its direction.
    """
    one, other = _asymmetry(before, before), _asymmetry(after, before)
    return bool(one @ other < -0.7 * np.linalg.norm(one) * np.linalg.norm(other))


def _asymmetry(cell: Cell, like: Cell) -> Array:
    """Return the cosines that change their sign when each copy in `like` is mirrored."""
    return padded(cell.phi, like.phi.size)[like.copies :: 2 * like.copies]
