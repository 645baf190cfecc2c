"""Newton's method for a cell, the choice of its resolution, and the estimate of its errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from comparisons.waves.cells.elimination import BorderedFactors
from comparisons.waves.cells.equations import WIDTH, Cell
from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.leading_edge import sensitivity
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

_MOST_ITERATIONS, _MOST_PASSES = 25, 6
# The factors of the Jacobian are kept while each step is under this fraction of the one before.
_CONTRACTION = 0.3
# A step below this relative size may be longer than the last ones, as happens at kinks of R.
_NEAR = 0.03
_MORE_LINES = 1.4
# The last step of Newton's method, where its error must not hide that of the discretisation.
_EXACT = 1e-6
# The parts of a wave that its front does not feel are still resolved, but only with this weight.
_LEAST_WEIGHT = 0.03


@dataclass(frozen=True, eq=False)
class Constraint:
    """The condition row·(V, φ₁, φ₂, …, p) = value, which fixes the parameter p of this name.

    Any coefficients that lie between `row[:-1]` and p count with 0. `scale` is a typical change of
    p.
    """

    name: str
    scale: float
    row: Array
    value: float

    @classmethod
    def holding(cls, cell: Cell, name: str = WIDTH) -> "Constraint":
        return cls(name, abs(cell.parameter(name)) or 1.0, np.array([0, 1.0]), cell.parameter(name))

    def row_for(self, cell: Cell) -> Array:
        return np.r_[padded(self.row[:-1], cell.phi.size), self.row[-1]]

    def residual(self, cell: Cell) -> float:
        unknowns = np.r_[cell.speed, cell.phi[1:], cell.parameter(self.name)]
        return float(self.row_for(cell) @ unknowns - self.value)


def padded(values: Array, size: int) -> Array:
    """Cut the values off at this size, or fill them up with zeros."""
    return np.r_[values[:size], np.zeros(max(size - values.size, 0))]


def factorise(cell: Cell, constraint: Constraint) -> BorderedFactors:
    """Factorise the Jacobian by U, V, φ and p."""
    now, measured = cell.by_front(cell.lines)
    by_parameter = cell.by_parameter(constraint.name, constraint.scale)
    columns = np.dstack([cell.by_speed, (now + measured)[..., 1:], by_parameter])
    return cell.factorise(columns, constraint.row_for(cell)[None], cell.lines)


def solve(cell: Cell, constraint: Constraint, tolerance: float) -> tuple[Cell, BorderedFactors]:
    """Return the solution that Newton's method reaches, and the last factors of its Jacobian."""
    factors, steps, name = None, [math.inf, math.inf], constraint.name
    allowed = (cell.sizes / weights(cell))[:, None]
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            is_fresh, factors = factors is None, factors or factorise(cell, constraint)
            right = cell.residual, cell.off_level, np.array([constraint.residual(cell)])
            u, q = symmetric_part(cell, *factors.solve(*(-r[..., None] for r in right)))
            line = cell.line
            sizes = np.r_[line.speed_scale, np.full(q.size - 2, line.thickness), constraint.scale]
            step = float(np.max([np.sqrt(np.mean((u / allowed) ** 2)), np.abs(q / sizes).max()]))
            if not is_fresh and not step < 2 * _CONTRACTION * steps[-1]:
                factors = None
                continue
            if not step < min(2, max(*steps[-2:], _NEAR)):
                break
            # Halving a step that is no shorter than the last one breaks a cycle round a kink.
            if step > steps[-1]:
                u, q = u / 2, q / 2
            cell = cell.moved(u, q[:-1]).with_parameter(name, cell.parameter(name) + q[-1])
            if step < tolerance:
                return cell, factors
            factors = None if step > _CONTRACTION * steps[-1] else factors
            steps.append(step)
    raise NotConvergedError(f"Newton's method still changed the cell by {step:.1e} of its size")


def symmetric_part(cell: Cell, u: Array, q: Array) -> tuple[Array, Array]:
    """Return the part of a solution (δU, δq) of the linear equations with the cell's symmetry.

    Near a branch point, the rest would be round-off that is amplified without bound.
    """
    lines, count = cell.lines, cell.phi.size
    kept = np.arange(count) % (cell.copies if cell.phi.any() else count) == 0
    u = u[..., 0] if kept.all() else u[..., 0] @ (lines.values * kept @ lines.to_modes).T
    return u, q[:, 0] * np.r_[kept, True]


def weights(cell: Cell, least: float = _LEAST_WEIGHT) -> Array:
    """Return how much the front feels each unknown along a line, up to 1."""
    space = cell.line.space
    felt = sensitivity(replace(cell.line, cut=True), space.pack(cell.response)).max(axis=0)
    # All that lies ahead will pass through the front.
    felt = np.maximum.accumulate(felt / felt.max())
    found = np.empty(space.size)
    found[space.index] = np.maximum(np.sqrt(felt), least)[:, None]
    return found


def assessment(cell: Cell, tolerance: float) -> mesh.Assessment:
    line = cell.line
    values = cell.u.T[:, line.space.index] + line.ahead[:, None, None]
    return mesh.Assessment(line, tolerance, line.space.pack(cell.response), values)


def resolved(cell: Cell, tolerance: float) -> Cell | None:
    """Return the cell on a mesh and on lines that suit it better, or None if its own are fit."""
    better, along = cell, assessment(cell, tolerance)
    if not along.adequate:
        better = better.on_mesh(along.better_edges(np.zeros(1)))
    if cell.depth and _unresolved_across(cell) > 10 * tolerance:
        better = with_more_lines(better)
    return None if better is cell else better


def with_more_lines(cell: Cell) -> Cell:
    """Add lines, equally to all copies of a cell, so that aliasing keeps their symmetry."""
    return cell.on_lines(cell.copies * math.ceil(_MORE_LINES * cell.phi.size / cell.copies))


def _unresolved_across(cell: Cell) -> float:
    """Return the relative size of the highest cosines of U and of φ."""
    modes = (cell.u @ cell.lines.to_modes.T) * (weights(cell) ** 2 / cell.sizes)[:, None]
    # A front with several equal cells has only every second or third cosine.
    highest = slice(-max(2 * cell.copies, cell.phi.size // 6), None)
    front = np.abs(cell.phi[highest]).max() / max(cell.depth, 1e-3 * cell.line.thickness)
    return float(max(np.abs(modes[:, highest]).max(), front))


def adapt(cell: Cell, constraint: Constraint, tolerance: float) -> tuple[Cell, BorderedFactors]:
    """Solve, and repeat with a better resolution until that is fit for the solution.

    With kinks in the kinetics the mesh may never settle. The last one is then kept, since the
    errors that are reported are measured separately.
    """
    cell, factors = solve(cell, constraint, tolerance / 2)
    for _ in range(_MOST_PASSES):
        if (better := resolved(cell, tolerance)) is None:
            break
        cell, factors = solve(better, constraint, tolerance / 2)
    return cell, factors


def with_errors(cell: Cell) -> tuple[Array, Array]:
    """Solve again with more lines, with smaller elements, and on a domain of another length.

    Returns the speed and the depth, corrected by the first two changes, and twice the sum of all
    three as their errors.
    """
    held = Constraint.holding(cell)
    cell = solve(cell, held, _EXACT)[0]
    plain = np.array([cell.speed, cell.depth])
    others = (
        with_more_lines(cell),
        cell.on_mesh(mesh.halved(cell.line.space.edges)),
        cell.on_mesh(mesh.other_ends(cell.line)),
    )
    solved = (solve(other.stripped(), held, _EXACT)[0] for other in others)
    changes = np.array([(other.speed, other.depth) for other in solved]) - plain
    return plain + changes[:2].sum(axis=0), 2 * np.abs(changes).sum(axis=0)
