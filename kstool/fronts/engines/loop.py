"""The compiled loop of the built-in engine: ETDRK4 steps, checked four at a time.

The five values of N at the ends of four steps give u a second time, by a rule of higher order. The
gap is the error of those steps. It costs no further evaluation of N, and is taken off the result.
Modes are held as real and imaginary parts in turn, so that every loop is real.
"""

from typing import NamedTuple

import numba
import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with
from kstool.fronts import equations
from kstool.fronts.engines.etdrk4 import STEPS_PER_CHECK
from kstool.fronts.engines.transform import FAST, LEAN, from_scrambled_grid, to_scrambled_grid

_quadratic_term = numba.njit(**FAST)(equations.quadratic_term)
_eikonal_term = numba.njit(**FAST)(equations.eikonal_term)


class Term(NamedTuple):
    """The nonlinear term. Under a quadratic one, rows after the first are tangent vectors."""

    is_eikonal: bool
    c: float
    nu: float
    first_wavenumber: float


@compiled_with(**LEAN)
def _nonlinear(term: Term, u: Array, result: Array, work: Array, turns: Array) -> None:
    derivative, slope, other, spare = work[0], work[1], work[2], work[3]
    for row in range(len(u)):
        _differentiate(u[row], term.first_wavenumber, 1, derivative)
        to_scrambled_grid(derivative, other if row else slope, spare, turns)
        if term.is_eikonal:
            _differentiate(u[row], term.first_wavenumber, 2, derivative)
            to_scrambled_grid(derivative, other, spare, turns)
        for part in range(2):
            slopes, values = slope[part], other[part]
            if term.is_eikonal:
                for n in range(values.size):
                    values[n] = _eikonal_term(term.c, term.nu, slopes[n], values[n])
            else:
                for n in range(values.size):
                    own = _quadratic_term(term.c, slopes[n])
                    values[n] = term.c * slopes[n] * values[n] if row else own
        from_scrambled_grid(other, result[row], spare, turns)


@compiled_with(**LEAN)
def _differentiate(modes: Array, first_wavenumber: float, times: int, derivative: Array) -> None:
    for n in range(modes.size // 2):
        k = n * first_wavenumber
        real, imaginary = modes[np.uintp(2 * n)], modes[np.uintp(2 * n + 1)]
        derivative[0, n] = -k * imaginary if times == 1 else -k * k * real
        derivative[1, n] = k * real if times == 1 else -k * k * imaginary


@compiled_with(nogil=True, **FAST)
def checked_batch(
    terms: Array, fronts: Array, weights: Array, turns: Array, checks: int, errors: Array
) -> None:
    """Advance each front. `terms` and `weights` hold one item for each, or one for all."""
    for n in range(len(fronts)):
        is_eikonal, c, nu, first_wavenumber = terms[n % len(terms)]
        term = Term(is_eikonal != 0, c, nu, first_wavenumber)
        _checked_steps(term, fronts[n], weights[n % len(terms)], turns, checks, errors[n])


@compiled_with(**FAST)
def _checked_steps(
    term: Term, u: Array, weights: Array, turns: Array, checks: int, errors: Array
) -> None:
    """Advance u, over (row, part of a mode), in place. Add a bound on each row's error in φ.

    `weights` are those of ETDRK4 and then those of Boole's rule.
    """
    whole, half, stage, first, middle, last, boole = 0, 1, 2, 3, 4, 5, 6
    rows, parts = u.shape
    buffers, work = np.empty((7, rows, parts)), np.zeros((4, 2, turns.shape[2]))
    at_start, at_a, at_b, at_c = buffers[0], buffers[1], buffers[2], buffers[3]
    a, trial, check = buffers[4], buffers[5], buffers[6]
    for _ in range(checks):
        _nonlinear(term, u, at_start, work, turns)
        for r in range(rows):
            for n in range(parts):
                check[r, n] = weights[boole, n] * u[r, n] + weights[boole + 1, n] * at_start[r, n]
        for step in range(STEPS_PER_CHECK):
            for r in range(rows):
                for n in range(parts):
                    a[r, n] = weights[half, n] * u[r, n] + weights[stage, n] * at_start[r, n]
            _nonlinear(term, a, at_a, work, turns)
            for r in range(rows):
                for n in range(parts):
                    trial[r, n] = weights[half, n] * u[r, n] + weights[stage, n] * at_a[r, n]
            _nonlinear(term, trial, at_b, work, turns)
            for r in range(rows):
                for n in range(parts):
                    push = 2 * at_b[r, n] - at_start[r, n]
                    trial[r, n] = weights[half, n] * a[r, n] + weights[stage, n] * push
            _nonlinear(term, trial, at_c, work, turns)
            for r in range(rows):
                for n in range(parts):
                    u[r, n] = (
                        weights[whole, n] * u[r, n]
                        + weights[first, n] * at_start[r, n]
                        + weights[middle, n] * (at_a[r, n] + at_b[r, n])
                        + weights[last, n] * at_c[r, n]
                    )
            _nonlinear(term, u, at_start, work, turns)
            for r in range(rows):
                for n in range(parts):
                    check[r, n] += weights[boole + 2 + step, n] * at_start[r, n]
        for r in range(rows):
            for n in range(0, parts, 2):
                errors[r] += 2 * np.hypot(check[r, n] - u[r, n], check[r, n + 1] - u[r, n + 1])
            for n in range(parts):
                u[r, n] = check[r, n]
