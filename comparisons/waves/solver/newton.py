"""Newton's method for the wave, on bordered sparse matrices."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from comparisons.waves import budget
from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from comparisons.waves.discretisation.leading_edge import tolerated
from kstool.common.types import Array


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
        """That of the determinant."""
        flips = np.count_nonzero(self._lu.U.diagonal() < 0)
        for order in (self._lu.perm_r, self._lu.perm_c):
            cycles = sparse.csr_array((np.ones(order.size), (np.arange(order.size), order)))
            flips += order.size - connected_components(cycles)[0]
        return -1 if flips % 2 else 1


def bordered(matrix: sparse.sparray, columns: list[Array], rows: list[Array]) -> sparse.coo_array:
    """The matrix with more columns, and then as many rows of the full new length."""
    core, size, extra = matrix.tocoo(), matrix.shape[0], len(columns)
    right, below = sparse.coo_array(np.array(columns).T), sparse.coo_array(np.array(rows))
    i = np.r_[core.row, right.row, below.row + size]
    j = np.r_[core.col, right.col + size, below.col]
    return sparse.coo_array((np.r_[core.data, right.data, below.data], (i, j)), (size + extra,) * 2)


def sizes_of(wave: Candidate) -> Array:
    """The typical size of each unknown, c last."""
    return np.r_[wave.scales[wave.space.species], wave.speed_scale]


def solve(start: Candidate, tolerance: float = 1e-9, dt: float = np.inf) -> Candidate:
    """Solve F(U, c) = (U − U_start)/dt with the rising edge held in place.

    With the default this is the travelling wave; with a finite dt, a backward Euler step of the 1D
    medium in a frame that follows the wave.
    """
    return solve_held(start, [], tolerance, dt)[0]


def solve_held(
    start: Candidate, shapes: list[Array], tolerance: float, dt: float
) -> tuple[Candidate, Array]:
    """`solve`, with more parts held in place, each given as U′ there and 0 elsewhere.

    Also returns the velocity that each part would have if it were let go.
    """
    holds = [start.space.mass @ shape for shape in shapes]
    rows = [np.r_[row, np.zeros(1 + len(holds))] for row in (start.phase, *holds)]
    # In a short step even a wild speed moves nothing far.
    speed = start.speed_scale * max(1, 1 / (dt * start.rate_scale))
    sizes = np.r_[sizes_of(start)[:-1], np.full(len(rows), speed)]
    allowed = sizes[: start.space.size + 1] * np.r_[tolerated(start), 1]
    inertia = start.space.mass / dt
    wave, size, monitor = start, start.space.size, Convergence(tolerance)
    with np.errstate(all="ignore"):
        while True:
            matrix = bordered(wave.jacobian - inertia, [wave.by_speed, *holds], rows)
            residual = wave.residual - inertia @ (wave.u - start.u)
            step = Factors(matrix, sizes).solve(np.r_[-residual, np.zeros(len(rows))])
            wave = replace(wave, u=wave.u + step[:size], c=float(wave.c + step[size]))
            if monitor.reached(float(np.abs(step[: size + 1] / allowed).max())):
                return wave, step[size + 1 :]


class Convergence:
    """Judges the relative sizes of successive Newton steps."""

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
