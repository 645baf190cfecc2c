"""A measured front, as the start of a front equation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from kstool.channel import Channel, Shape, Walls
from kstool.common.checks import naming, require_finite
from kstool.common.read_table import read_columns
from kstool.common.types import Array
from kstool.errors import InputError

_MOST_MODES = 1024
_FINE = 2**15


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredFront:
    """A smooth `shape` through measured points, which meets the walls of `channel`.

    `origin` is the measured y of the channel's y = 0. `misfit` is the largest gap to the points.
    """

    channel: Channel
    shape: Shape
    origin: float
    misfit: float


def read_front(
    path: str | Path,
    *,
    width: float | None = None,
    walls: Walls = "neumann",
    smoothing: float = 0.0,
) -> MeasuredFront:
    """`fit_front` for a table with the columns y and phi, which may also be called φ or x."""
    y, phi = read_columns(Path(path), [["y"], ["phi", "φ", "x"]])
    with naming(path):
        return fit_front(y, phi, width=width, walls=walls, smoothing=smoothing)


def fit_front(
    y: ArrayLike,
    phi: ArrayLike,
    *,
    width: float | None = None,
    walls: Walls = "neumann",
    smoothing: float = 0.0,
) -> MeasuredFront:
    """A Fourier series with about as many terms as there are points, in any order and spacing.

    The channel is 0 … `width`, or else the range of y. `smoothing` is a Gaussian's deviation.
    """
    y, phi = _sorted(y, phi)
    require_finite(smoothing=smoothing)
    if smoothing < 0:
        raise InputError("The smoothing is a length. Give 0 or more.")
    closes = abs(phi[-1] - phi[0]) <= 1e-3 * np.abs(np.diff(phi)).max()
    origin, gap = (float(y[0]) if width is None else 0.0), np.diff(y).max()
    if width is None:
        width = float(np.ptp(y) + (np.diff(y).mean() if walls == "periodic" and not closes else 0))
    channel, y = Channel(width, walls), y - origin
    slack = 1e-3 * np.diff(y).min()
    if not (-slack <= y[0] <= 2 * gap and -slack <= width - y[-1] <= 2 * gap):
        raise InputError(
            f"y runs from {y[0]:g} to {y[-1]:g}, and the channel from 0 to {width:g}. Check the "
            "units, or leave out the width to take it from the table."
        )
    # Between Neumann walls the front and its mirror image are periodic.
    period = width if walls == "periodic" else 2 * width
    knots, heights = (
        (y, phi) if walls == "periodic" else (np.r_[y, period - y[::-1]], np.r_[phi, phi[::-1]])
    )
    apart = np.diff(knots, append=knots[0] + period) > 4 * slack
    knots, heights = knots[apart], heights[apart]
    spline = CubicSpline(
        np.r_[knots, knots[0] + period], np.r_[heights, heights[0]], bc_type="periodic"
    )
    terms = np.fft.rfft(spline(np.arange(_FINE) * period / _FINE))[: min(knots.size, _MOST_MODES)]
    k = 2 * np.pi / period * np.arange(terms.size)
    terms *= np.where(k > 0, 2, 1) * np.exp(-((k * smoothing) ** 2) / 2) / _FINE
    if walls == "neumann":
        terms.imag = 0

    def shape(positions: Array) -> Array:
        return np.polynomial.polynomial.polyval(np.exp(1j * k[1] * positions), terms).real

    misfit = float(np.abs(shape(y) - phi).max())
    return MeasuredFront(channel=channel, shape=shape, origin=origin, misfit=misfit)


def _sorted(y: ArrayLike, phi: ArrayLike) -> tuple[Array, Array]:
    y, phi = np.asarray(y, dtype=float), np.asarray(phi, dtype=float)
    if y.ndim != 1 or y.shape != phi.shape or not np.isfinite([y, phi]).all():
        raise InputError("y and φ must be finite, and lists of one length.")
    y, phi = np.unique(np.column_stack([y, phi]), axis=0).T
    if (twice := y[1:][np.diff(y) == 0]).size:
        raise InputError(f"y = {twice[0]:g} has two values of φ. Keep one front, at one time.")
    if y.size < 4:
        raise InputError(f"A front needs 4 points or more, and this has {y.size}. Add points.")
    return y, phi
