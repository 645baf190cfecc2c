"""Fourier transforms to and from the 3/2 grid, for compiled code, which cannot call NumPy's FFT.

The grid's 3·size values are the real and imaginary parts of half as many complex ones. They come
in scrambled order, which a pointwise term does not mind. So every stage of the FFT is the same
plain loop (Pease 1968), and it vectorises.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with

FAST: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# These options suit code that allocates nothing, where counting references would dominate the cost.
LEAN = FAST | {"_nrt": False}
_SIN_60 = np.sqrt(3) / 2


@lru_cache(maxsize=16)
def turns_for(size: int) -> Array:
    """Return the twiddle factors: for each stage of the FFT, and then for packing real values."""
    count = 3 * size // 2
    place, spans = np.arange(count), 2 ** np.arange(size.bit_length() - 2)[:, None]
    angles = 2 * np.pi / count * np.vstack([place // spans * spans, place / 2])
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


@compiled_with(**LEAN)
def to_scrambled_grid(modes: Array, grid: Array, spare: Array, turns: Array) -> None:
    """Transform the modes to values on the 3/2 grid, in scrambled order.

    `modes`, `grid` and `spare` are indexed by (real or imaginary part, 3·size/2). The modes must be
    padded with zeros.
    """
    halvings, count = len(turns) - 1, grid.shape[1]
    source, target = (spare, grid) if halvings % 2 else (grid, spare)
    source[0, 0], source[1, 0] = modes[0, 0], modes[0, 0]
    for n in range(1, count):
        mirror = np.uintp(count - n)
        cos, sin = turns[halvings, 0, n], turns[halvings, 1, n]
        real, imaginary = modes[0, n] - modes[0, mirror], modes[1, n] + modes[1, mirror]
        source[0, n] = modes[0, n] + modes[0, mirror] - (sin * real + cos * imaginary)
        source[1, n] = modes[1, n] - modes[1, mirror] + (cos * real - sin * imaginary)
    for stage in range(halvings):
        _split(source[0], source[1], target[0], target[1], turns[stage, 0], turns[stage, 1])
        source, target = target, source
    _thirds(grid, _SIN_60)


@compiled_with(**LEAN)
def from_scrambled_grid(grid: Array, modes: Array, spare: Array, turns: Array) -> None:
    """Transform the scrambled grid back to modes, and overwrite `grid` in doing so.

    Here `modes` holds real and imaginary parts in turn.
    """
    halvings, count = len(turns) - 1, grid.shape[1]
    _thirds(grid, -_SIN_60)
    source, target = grid, spare
    for stage in range(halvings - 1, -1, -1):
        _join(source[0], source[1], target[0], target[1], turns[stage, 0], turns[stage, 1])
        source, target = target, source
    scale = 0.25 / count
    modes[0], modes[1] = 2 * scale * (source[0, 0] + source[1, 0]), 0
    for n in range(1, modes.size // 2):
        mirror = np.uintp(count - n)
        cos, sin = turns[halvings, 0, n], turns[halvings, 1, n]
        a, b, c, d = source[0, n], source[1, n], source[0, mirror], source[1, mirror]
        modes[np.uintp(2 * n)] = scale * (a + c + cos * (b + d) - sin * (a - c))
        modes[np.uintp(2 * n + 1)] = scale * (b - d - cos * (a - c) - sin * (b + d))


@compiled_with(**LEAN)
def _split(
    real: Array, imag: Array, new_real: Array, new_imag: Array, cos: Array, sin: Array
) -> None:
    half = real.size // 2
    far_real, far_imag = real[half:], imag[half:]
    for n in range(half):
        a, b, c, d = real[n], imag[n], far_real[n], far_imag[n]
        turned = cos[n] * (a - c) - sin[n] * (b - d), sin[n] * (a - c) + cos[n] * (b - d)
        new_real[2 * n], new_real[2 * n + 1] = a + c, turned[0]
        new_imag[2 * n], new_imag[2 * n + 1] = b + d, turned[1]


@compiled_with(**LEAN)
def _join(
    real: Array, imag: Array, new_real: Array, new_imag: Array, cos: Array, sin: Array
) -> None:
    half = real.size // 2
    far_real, far_imag = new_real[half:], new_imag[half:]
    for n in range(half):
        a, b, c, d = real[2 * n], imag[2 * n], real[2 * n + 1], imag[2 * n + 1]
        c, d = cos[n] * c + sin[n] * d, cos[n] * d - sin[n] * c
        new_real[n], new_imag[n], far_real[n], far_imag[n] = a + c, b + d, a - c, b - d


@compiled_with(**LEAN)
def _thirds(grid: Array, sin: float) -> None:
    """Apply Fourier transforms of length 3, in place."""
    third = grid.shape[1] // 3
    for n in range(third):
        m, o = np.uintp(n + third), np.uintp(n + 2 * third)
        a, b = grid[0, m] + grid[0, o], grid[1, m] + grid[1, o]
        c, d = sin * (grid[0, m] - grid[0, o]), sin * (grid[1, m] - grid[1, o])
        real, imaginary = grid[0, n] - a / 2, grid[1, n] - b / 2
        grid[0, n], grid[1, n] = grid[0, n] + a, grid[1, n] + b
        grid[0, m], grid[1, m] = real - d, imaginary + c
        grid[0, o], grid[1, o] = real + d, imaginary - c
