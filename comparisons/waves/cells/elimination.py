"""Gaussian elimination for the equations of a cell, element by element along ξ.

The cosines couple all lines, so the unknowns of one element form a dense block. Each block is
coupled to the next only through the values at their common edge.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from comparisons.waves.discretisation.space import Space
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

_MOST_BYTES = 4.5e8


def fits(space: Space, lines: int) -> bool:
    """Whether the factors for this mesh and this many lines fit into a usual memory."""
    return 8 * (lines * space.size) ** 2 / (space.edges.size - 1) <= _MOST_BYTES


class BlockFactors:
    """The LU factors of Σ X ⊗ Y + Z.

    Each of the `products` is a matrix X along ξ with a matrix Y across the lines. X may also have
    one diagonal block for each line, and Y is then a stack with one matrix for each block. Z is
    `separate`, which has one such block for each line too. Vectors have the axes (unknown, line,
    vector), and `sizes` holds the typical size of each unknown.
    """

    def __init__(
        self,
        space: Space,
        products: Sequence[tuple[sparse.sparray, Array]],
        separate: sparse.sparray,
        sizes: Array,
    ) -> None:
        self._lines = lines = separate.shape[0] // space.size
        if not fits(space, lines):
            raise NotConvergedError(
                f"{lines} lines of {space.size} unknowns would take over {_MOST_BYTES / 1e6:g} MB"
            )
        self._sizes, self._count = sizes, space.edges.size
        self._group = group = int(space.index[:, 1, 0].min())
        self._edge = edge = space.index[:, 0, 0]
        # The nodes at the far end get a block of their own, which is filled up with the identity.
        self._place, last = np.arange(space.size), space.index[:, -1, -1]
        beyond = last >= (self._count - 1) * group
        self._place[last[beyond]] = (self._count - 1) * group + edge[beyond]
        own, unused = self._banded(separate), np.setdiff1d(np.arange(group), edge[beyond])
        own[-1, unused, group + unused] = 1
        if not np.isfinite(own).all():
            raise NotConvergedError("the rates left the range in which they are defined")
        along = np.concatenate([self._banded(matrix) for matrix, _ in products], axis=-1)
        across = np.concatenate([matrix.reshape(-1, lines**2) for _, matrix in products])

        def dense(part: Any) -> Array:
            """Return this part of the band, over (block, row and line, column and line)."""
            count, rows, columns, terms = along[part].shape
            blocks = along[part].reshape(-1, terms) @ across
            blocks[:, :: lines + 1] += own[part].reshape(-1, lines)
            blocks = blocks.reshape(count, rows, columns, lines, lines).swapaxes(2, 3)
            return blocks.reshape(count, rows * lines, -1)

        self._shared = shared = (edge[:, None] * lines + np.arange(lines)).ravel()
        self._lower, self._upper = (
            dense(np.s_[:, edge, :group]),
            dense(np.s_[:, :, 2 * group + edge]),
        )
        self._blocks, corner = list[tuple[Array, Array]](), np.ix_(shared, shared)
        for n in range(self._count):
            block = dense(np.s_[n : n + 1, :, group : 2 * group])[0]
            if n:
                block[corner] -= self._lower[n] @ self._upper[n - 1]
            # The transpose has LAPACK's order, so it is factorised without a copy.
            lu, pivots, info = dgetrf(block.T, overwrite_a=True)
            if info:
                raise NotConvergedError("the Jacobian is singular")
            self._upper[n] = dgetrs(lu, pivots, self._upper[n], trans=1)[0]
            self._blocks.append((lu, pivots))

    def solve(self, right: Array) -> Array:
        sizes, shared = self._sizes[:, None, None], self._shared
        padded = np.zeros((self._count * self._group, *right.shape[1:]))
        padded[self._place] = right / sizes
        x = padded.reshape(self._count, self._group * self._lines, -1)
        for n, (lu, pivots) in enumerate(self._blocks):
            if n:
                x[n, shared] -= self._lower[n] @ x[n - 1]
            x[n] = dgetrs(lu, pivots, x[n], trans=1)[0]
        for n in range(self._count - 2, -1, -1):
            x[n] -= self._upper[n] @ x[n + 1, shared]
        return padded[self._place] * sizes

    def _banded(self, matrix: sparse.sparray) -> Array:
        """Return the scaled entries over (block, row, column of three adjacent blocks, line)."""
        matrix, size, group = matrix.tocsc(), self._place.size, self._group
        lines, counts = matrix.shape[0] // size, np.diff(matrix.indptr)
        rows = np.tile(self._place * 3 * group - (self._place // group - 1) * group, lines)
        columns = np.tile(self._place * lines, lines) + np.arange(lines).repeat(size)
        sizes = np.tile(self._sizes, lines)
        places = (rows * lines)[matrix.indices] + columns.repeat(counts)
        entries = matrix.data * sizes.repeat(counts) / sizes[matrix.indices]
        # A sparse matrix may store one entry in several parts, which add up.
        banded = np.bincount(places, entries, self._count * 3 * group**2 * lines)
        return banded.reshape(self._count, group, 3 * group, lines)


class BorderedFactors:
    """Solves A u + C q = f together with u[pin] = g on every line, and with `rows` q = h.

    A is singular for a shift of the front, so `core` holds the factors of A less `stiffness` on the
    diagonal at `pin`. The condition at `pin` makes up for that term exactly.
    """

    def __init__(
        self, core: BlockFactors, pin: int, stiffness: float, columns: Array, rows: Array
    ) -> None:
        self._core, self._pin, self._stiffness = core, pin, stiffness
        self._responses = core.solve(columns)
        small = np.concatenate([-self._responses[pin], rows])
        try:
            self._inverse = np.linalg.inv(small)
        except np.linalg.LinAlgError:
            raise NotConvergedError("the Jacobian is singular") from None

    def solve(self, f: Array, g: Array, h: Array) -> tuple[Array, Array]:
        """Return u and q. All arguments have a last axis over the right-hand sides."""
        load = f.copy()
        load[self._pin] -= self._stiffness * g
        u = self._core.solve(load)
        q = self._inverse @ np.concatenate([g - u[self._pin], h])
        return u - np.tensordot(self._responses, q, 1), q
