"""Tridiagonal solves for implicit diffusion along a curve, for several fields at once.

Row i of a field's matrix gives diagonal[i] u[i] − lower[i] u[i − 1] − upper[i] u[i + 1]. The curve
is either mirrored at its ends, or periodic.
"""

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with

jit = compiled_with(
    error_model="numpy", fastmath={"contract", "arcp", "reassoc"}, no_cfunc_wrapper=True
)


@jit
def factor(lower: Array, diagonal: Array, upper: Array, mirrored: bool) -> Array:
    """Factorise the matrices in place, by the Thomas algorithm.

    On a periodic curve the last unknown is eliminated separately. The result then tells how each
    other unknown depends on it.
    """
    fields, n = diagonal.shape
    count = n if mirrored else n - 1
    for j in range(fields):
        if mirrored:
            upper[j, 0], lower[j, 0] = upper[j, 0] + lower[j, 0], 0.0
            lower[j, n - 1], upper[j, n - 1] = lower[j, n - 1] + upper[j, n - 1], 0.0
        diagonal[j, 0] = 1 / diagonal[j, 0]
    # The fields are innermost, so that their divisions overlap.
    for i in range(1, count):
        for j in range(fields):
            fill = lower[j, i] * upper[j, i - 1] * diagonal[j, i - 1]
            diagonal[j, i] = 1 / (diagonal[j, i] - fill)
    coupling = np.zeros((fields, 0 if mirrored else n))
    if not mirrored:
        for j in range(fields):
            coupling[j, 0], coupling[j, n - 2] = lower[j, 0], upper[j, n - 2]
        _substitute(lower, diagonal, upper, coupling, count)
    return coupling


@jit
def solve(lower: Array, diagonal: Array, upper: Array, coupling: Array, values: Array) -> None:
    """Replace the right-hand sides by the solutions."""
    fields, n = values.shape
    _substitute(lower, diagonal, upper, values, n - 1 if coupling.size else n)
    for j in range(fields if coupling.size else 0):
        before, after = lower[j, n - 1], upper[j, n - 1]
        last = values[j, n - 1] + before * values[j, n - 2] + after * values[j, 0]
        last /= diagonal[j, n - 1] - before * coupling[j, n - 2] - after * coupling[j, 0]
        for i in range(n - 1):
            values[j, i] += last * coupling[j, i]
        values[j, n - 1] = last


@jit
def _substitute(lower: Array, inverse: Array, upper: Array, values: Array, count: int) -> None:
    fields = len(values)
    for j in range(fields):
        values[j, 0] *= inverse[j, 0]
    for i in range(1, count):
        for j in range(fields):
            values[j, i] = (values[j, i] + lower[j, i] * values[j, i - 1]) * inverse[j, i]
    for i in range(count - 2, -1, -1):
        for j in range(fields):
            values[j, i] += upper[j, i] * inverse[j, i] * values[j, i + 1]
