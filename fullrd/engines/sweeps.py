"""The stages of the implicit step in the compiled engine.

A cosine or Fourier transform along y leaves one tridiagonal system along x for each mode. Thomas'
algorithm solves these side by side, so that its recurrences run in vectors.
"""

import numpy as np
from scipy import fft, fftpack

from kstool.common.types import Array
from kstool.compiling import compiled_with

_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}


class DiffusionSolver:
    """Solves (1 − a δx² − b δy²) u = (1 + β δy²) f in place, where `rates` is (a, b, β)."""

    def __init__(
        self, rates: Array, shape: tuple[int, int], periodic: tuple[bool, bool], real: np.dtype
    ) -> None:
        (nx, ny), self._rate, self._is_fourier = shape, float(rates[0]), periodic[1]
        self._acts_across, self._smoothing = bool(rates[1] and ny > 1), float(rates[2]) * (ny > 1)
        angles = np.pi * np.arange(ny) / ny
        if self._is_fourier and self._acts_across:
            # Each complex mode is solved as two real ones.
            angles = 2 * angles[: ny // 2 + 1].repeat(2)
        diagonal = 1 + 4 * rates[1] * np.sin(angles / 2) ** 2
        self._pivots = np.empty((nx, angles.size if self._acts_across else 1), real)
        _fill_pivots(self._pivots, self._rate, diagonal[: self._pivots.shape[1]])
        # Joining the ends changes a solution by −(u[0] − u[−1]) z, after Sherman and Morrison.
        self._joint = z = np.zeros((nx * periodic[0], angles.size), real)
        if periodic[0]:
            z[0], z[-1] = self._rate, -self._rate
            _solve(z, self._rate, self._pivots, z[:0])
            z /= 1 + z[0] - z[-1]

    def solve(self, field: Array) -> None:
        if self._smoothing:
            _smooth(field, self._smoothing, self._is_fourier)
        if not self._acts_across:
            _solve(field, self._rate, self._pivots, self._joint)
            return
        if self._is_fourier:
            modes = fft.rfft(field)
            _solve(modes.view(field.dtype), self._rate, self._pivots, self._joint)
            field[...] = fft.irfft(modes, field.shape[1])
            return
        # These are the transforms of `scipy.fft`, without its costly search for a backend.
        modes = fftpack.dct(field, norm="ortho", overwrite_x=True)
        _solve(modes, self._rate, self._pivots, self._joint)
        solved = fftpack.idct(modes, norm="ortho", overwrite_x=True)
        if not np.may_share_memory(solved, field):
            field[...] = solved


@compiled_with(**_OPTIONS)
def _fill_pivots(pivots: Array, rate: float, diagonal: Array) -> None:
    """Compute the inverse pivots of diagonal − rate·δx² between closed ends."""
    last = np.zeros(diagonal.size)
    for i in range(len(pivots)):
        neighbours = (i > 0) + (i < len(pivots) - 1)
        last = 1 / (diagonal + rate * neighbours - rate**2 * last)
        pivots[i] = last


@compiled_with(inline="always")
def _row(field: Array, i: int) -> Array:
    """Return a row as an array that is known to be contiguous, so that loops over it vectorise."""
    return np.ascontiguousarray(field[i])


@compiled_with(**_OPTIONS)
def _smooth(field: Array, share: float, wraps: bool) -> None:
    """Apply 1 + share·δy² in place."""
    padded = np.empty(field.shape[1] + 2, field.dtype)
    for i in range(len(field)):
        row = _row(field, i)
        for j in range(row.size):
            padded[j + 1] = row[j]
        padded[0], padded[-1] = (row[-1], row[0]) if wraps else (row[0], row[-1])
        for j in range(row.size):
            row[j] += share * (padded[j] + padded[j + 2] - 2 * padded[j + 1])


@compiled_with(**_OPTIONS)
def _solve(modes: Array, rate: float, pivots: Array, joint: Array) -> None:
    """Solve along x in place. If `pivots` has one column, that serves all the modes."""
    (nx, count), is_shared = modes.shape, pivots.shape[1] == 1
    for i in range(nx):
        row, last, pivot = _row(modes, i), _row(modes, max(i - 1, 0)), pivots[i]
        share, first = rate if i else 0.0, pivot[0]
        for j in range(count):
            row[j] = (row[j] + share * last[j]) * (first if is_shared else pivot[j])
    for i in range(nx - 2, -1, -1):
        row, last, pivot = _row(modes, i), _row(modes, i + 1), pivots[i]
        first = pivot[0]
        for j in range(count):
            row[j] += rate * (first if is_shared else pivot[j]) * last[j]
    gap = modes[0] - modes[-1]
    for i in range(len(joint)):
        row, share = _row(modes, i), joint[i]
        for j in range(count):
            row[j] -= share[j] * gap[j]


@compiled_with(**_OPTIONS)
def begin_stage(new: Array, old: Array, first: Array, is_second: bool) -> None:
    """Turn one species' field after an Euler step into the right-hand side of a stage."""
    for i in range(len(new)):
        change, before, k = _row(new, i), _row(old, i), first[i]
        for j in range(change.size):
            change[j] -= before[j] + 2 * k[j] if is_second else before[j]


@compiled_with(**_OPTIONS)
def end_stage(new: Array, old: Array, first: Array, is_second: bool) -> None:
    """Turn the solution K of a stage into the state after it, and keep K₁ in `first`."""
    for i in range(len(new)):
        change, before, k = _row(new, i), _row(old, i), first[i]
        if is_second:
            for j in range(change.size):
                change[j] = before[j] + (k[j] + change[j]) / 2
        else:
            for j in range(change.size):
                k[j], change[j] = change[j], before[j] + change[j]


@compiled_with(**_OPTIONS)
def explicit_stage(new: Array, old: Array, first: Array, is_second: bool) -> None:
    """Do `begin_stage` and `end_stage` in one pass, for a species with W = 1."""
    for i in range(len(new)):
        after, before, k = _row(new, i), _row(old, i), first[i]
        if is_second:
            for j in range(after.size):
                after[j] = (after[j] + before[j] - k[j]) / 2
        else:
            for j in range(after.size):
                k[j] = after[j] - before[j]
