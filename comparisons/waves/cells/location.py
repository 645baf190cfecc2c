"""The location of one bifurcation between two cells of a branch, and its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from comparisons.waves.cells import newton
from comparisons.waves.cells.continuation import CellContinuation, CellPoint
from comparisons.waves.cells.equations import Cell
from comparisons.waves.cells.onset import FEWEST_LINES
from comparisons.waves.cells.stability import Modes, leading_modes
from comparisons.waves.discretisation import mesh
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.dynamics.branches import Kind

# A bifurcation is located to this share of the step that passed it.
_LOCATION = 2e-3


@dataclass(eq=False)
class Bifurcation:
    """A located point. `side` is the sign of the change of p that makes its mode grow."""

    kind: Kind
    path: CellContinuation
    cell: Cell
    frequency: float
    error: float
    side: float
    mode: tuple[Array, Array] | None
    onset: str | None = None


def located(
    path: CellContinuation, known: dict[CellPoint, Modes], index: int, odd: bool
) -> Bifurcation:
    """Find where the eigenvalue of this index crosses the imaginary axis between two points."""
    before, after = known
    largest = max(abs(modes.values[index]) for modes in known.values() if modes.values.size > index)

    def growth(modes: Modes) -> float:
        return float(modes.values[index].real if modes.values.size > index else -largest)

    def growth_at(point: CellPoint) -> float:
        if point not in known:
            known[point] = leading_modes(point.cell.stripped(), odd)
        return growth(known[point])

    rise, change_of_count = (
        growth_at(after) - growth_at(before),
        known[after].unstable - known[before].unstable,
    )
    turns = before.tangent[-1] * after.tangent[-1] < 0
    is_fold = turns and not odd and abs(change_of_count) == 1
    root = path.fold(before, after) if is_fold else path.locate(before, after, growth_at, _LOCATION)
    if not is_fold and abs(growth_at(root)) > 0.1 * abs(rise):
        raise NotConvergedError("the growth rate jumps")
    cell = root.cell
    if is_fold:
        return Bifurcation("fold", path, cell, 0.0, _error_of(path, root, turns), 0.0, None)
    modes, side = known[root], math.copysign(1, rise * root.tangent[-1])
    value, front = modes.values[index], modes.fronts[:, index]
    per_rate = abs(path.value(after) - path.value(before)) / abs(rise)

    def offset(finer: Cell) -> float:
        values = leading_modes(finer, odd).values
        return per_rate * abs(min(values, key=lambda v: abs(v - value), default=largest).real)

    strongest = int(np.abs(front).argmax())
    error = _error_of(path, root, turns, offset, strongest)
    if abs(value.imag) > 1e-2 * abs(rise):
        return Bifurcation("hopf", path, cell, abs(value.imag), error, side, None)
    phase = front[strongest]
    neutral = (modes.profiles[..., index] / phase).real, (front / phase).real
    return Bifurcation("branch", path, cell, 0.0, error, side, None if odd else neutral)


def _error_of(
    path: CellContinuation,
    root: CellPoint,
    turns: bool,
    offset: Callable[[Cell], float] = lambda cell: 0.0,
    half_cosines: int = 0,
) -> float:
    """Estimate the error of p at a bifurcation on a finer and longer mesh, or else return NaN.

    `offset` gives the distance in p from a cell to the bifurcation. A flat wave needs only the
    lines that resolve the bend which becomes unstable there, and that has this many `half_cosines`.
    """
    cell = root.cell
    held = (
        path.across(root.place, root.tangent)
        if turns
        else newton.Constraint.holding(cell, path.name)
    )
    try:
        longer = cell.on_mesh(mesh.other_ends(cell.line))
        finer = longer.on_mesh(mesh.halved(longer.line.space.edges))
        if cell.depth:
            finer = newton.with_more_lines(finer)
        else:
            finer = finer.on_lines(min(FEWEST_LINES + half_cosines, cell.phi.size))
        finer = newton.solve(finer, held, path.tolerance / 10)[0]
        return 2 * (abs(finer.parameter(path.name) - path.value(root)) + offset(finer))
    except NotConvergedError:
        return math.nan
