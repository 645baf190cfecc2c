"""Newton's method for the wave, on bordered sparse matrices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from comparisons.waves import budget
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.leading_edge import error_allowance
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# Solves for a wave from a guess, at fixed parameters or on a plane across a branch.
Solver = Callable[[Candidate], Candidate]


class Factors:
    """The LU factors of a matrix whose unknowns have the given sizes, in whatever units."""

    def __init__(self, matrix: sparse.sparray, sizes: Array) -> None:
        scaled = sparse.csc_array(matrix, copy=True)
        budget.charge(scaled.nnz)
        if not np.isfinite(scaled.data).all():
            raise NotConvergedError("the rates left the range in which they are defined")
        scaled.data *= np.repeat(sizes, np.diff(scaled.indptr))
        self._columns = sizes
        self._rows = np.bincount(scaled.indices, np.abs(scaled.data), len(sizes))
        self._rows[self._rows == 0] = 1
        scaled.data /= self._rows[scaled.indices]
        try:
            self._lu = splu(scaled, permc_spec="NATURAL", diag_pivot_thresh=0.1)
        except RuntimeError:
            raise NotConvergedError("the Jacobian is singular") from None

    def solve(self, right: Array, transpose: Literal["N", "T"] = "N") -> Array:
        if transpose == "T":
            return self._lu.solve(right * self._columns, "T") / self._rows
        return self._lu.solve(right / self._rows) * self._columns

    @property
    def sign(self) -> int:
        """The sign of the determinant."""
        flips = np.count_nonzero(self._lu.U.diagonal() < 0)
        for order in (self._lu.perm_r, self._lu.perm_c):
            cycles = sparse.csr_array((np.ones(order.size), (np.arange(order.size), order)))
            flips += order.size - connected_components(cycles)[0]
        return -1 if flips % 2 else 1


def bordered(matrix: sparse.sparray, columns: list[Array], rows: list[Array]) -> sparse.coo_array:
    """Append these columns to the matrix, and then as many rows of the new full length."""
    core, size, full = matrix.tocsc(), matrix.shape[0], matrix.shape[0] + len(columns)
    right, below = np.array(columns), np.array(rows)
    (column, right_row), (row, below_column) = right.nonzero(), below.nonzero()
    i = np.concatenate([core.indices, right_row, row + size])
    j = np.concatenate([np.arange(size).repeat(np.diff(core.indptr)), column + size, below_column])
    values = np.concatenate([core.data, right[column, right_row], below[row, below_column]])
    return sparse.coo_array((values, (i, j)), (full, full))


def sizes_of(wave: Candidate) -> Array:
    """Return the typical size of each unknown, with that of c as the last entry."""
    return np.append(wave.scales[wave.space.species], wave.speed_scale)


def solve(start: Candidate, tolerance: float = 1e-9, dt: float = np.inf) -> Candidate:
    """Solve F(U, c) = (U − U_start)/dt with the rising edge held in place.

    With the default this is the travelling wave; with a finite dt, a backward Euler step of the 1D
    medium in a frame that follows the wave.
    """
    return solve_held(start, [], tolerance, dt)[0]


@dataclass(frozen=True, eq=False)
class Border:
    """Scalar unknowns that are solved for together with U, and the conditions that fix them.

    `columns` are the derivatives of F by these unknowns, and `sizes` their typical sizes. The first
    condition is the phase condition, which keeps the front of `anchor` in place. `rows` are the
    gradients of any further conditions.
    """

    anchor: Candidate
    columns: list[Array]
    sizes: ArrayLike
    rows: Sequence[Array] = ()

    @classmethod
    def of_speed(cls, wave: Candidate) -> "Border":
        return cls(wave, [wave.by_speed], wave.speed_scale)

    def factorise(self, matrix: sparse.sparray) -> Factors:
        rows = [np.append(self.anchor.phase, np.zeros(len(self.columns))), *self.rows]
        sizes = np.append(sizes_of(self.anchor)[:-1], self.sizes)
        return Factors(bordered(matrix, self.columns, rows), sizes)


def newton_step(
    wave: Candidate,
    border: Border,
    inertia: sparse.sparray | None = None,
    offsets: Sequence[float] = (),
) -> Array:
    """Return one Newton step (δU, δq) for F(U, q) = M (U − U_anchor) and the border's conditions.

    It solves (∂F/∂U − M) δU + (∂F/∂q) δq = −F + M (U − U_anchor). The matrix M is the `inertia` of
    an implicit time step, or 0 for a steady wave. `offsets` are the residuals of the border's
    `rows`.
    """
    matrix, residual = wave.jacobian, wave.residual
    if inertia is not None:
        matrix, residual = matrix - inertia, residual - inertia @ (wave.u - border.anchor.u)
    conditions = offsets or np.zeros(len(border.rows))
    return border.factorise(matrix).solve(-np.concatenate([residual, [0], conditions]))


def solve_held(
    start: Candidate, shapes: list[Array], tolerance: float, dt: float
) -> tuple[Candidate, Array]:
    """Solve as `solve` does, and also hold other parts of the wave in place, such as its back.

    Each shape is U′ on one such part and 0 elsewhere. The second result is the velocity that each
    part would have if it were released.
    """
    holds = [start.space.mass @ shape for shape in shapes]
    rows = [np.r_[row, np.zeros(1 + len(holds))] for row in holds]
    # In a short time step, even a large error of the speed hardly moves the wave.
    speed = start.speed_scale * max(1, 1 / (dt * start.rate_scale))
    allowed = np.r_[sizes_of(start)[:-1] * error_allowance(start), speed]
    inertia = start.mass / dt
    wave, size, monitor = start, start.space.size, Convergence(tolerance)
    with np.errstate(all="ignore"):
        while True:
            border = Border(start, [wave.by_speed, *holds], [speed] * (1 + len(holds)), rows)
            step = newton_step(wave, border, inertia)
            wave = replace(wave, u=wave.u + step[:size], c=float(wave.c + step[size]))
            if monitor.reached(float(np.abs(step[: size + 1] / allowed).max())):
                return wave, step[size + 1 :]


class Convergence:
    """Tests Newton's method for convergence or failure, from the relative sizes of its steps."""

    def __init__(self, tolerance: float) -> None:
        self.steps: list[float] = []
        self._tolerance = tolerance

    def reached(self, step: float) -> bool:
        self.steps.append(step)
        stalled = len(self.steps) > 1 and step > 0.5 * self.steps[-2]
        # A kink or an ill-conditioned matrix can keep the steps just above the tolerance.
        if step < self._tolerance or (stalled and step < min(100 * self._tolerance, 1e-5)):
            return True
        growing = len(self.steps) > 2 and step > max(self.steps[-3:-1])
        if not step < 5 or growing or len(self.steps) == 12:
            raise NotConvergedError(
                f"Newton's method still changed the wave by {step:.1e} of its size "
                f"in iteration {len(self.steps)}"
            )
        return False
