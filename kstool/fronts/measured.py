"""A measured front, as the start of a front equation."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from kstool.channel import Channel, Shape, Walls, fourier_series
from kstool.common.checks import naming, require_finite, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.tables import column_names, read_columns

_MOST_MODES = 1024
_FINE = 2**15


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MeasuredFront(Result):
    """A smooth front through measured points: the result of `fit_front` or `read_front`.

    Attributes
    ----------
    channel : Channel
        The channel whose walls it meets.
    shape : callable
        φ as a function of an array of y, to be passed to `solve_front`.
    origin : float
        The measured y of the channel's y = 0.
    misfit : float
        The largest gap between the shape and the points.
    """

    channel: Channel
    shape: Shape
    origin: float
    misfit: float


@takes_numpy
def read_front(
    path: str | Path,
    *,
    width: float | None = None,
    walls: Walls = "neumann",
    smoothing: float = 0.0,
    frame: int | None = None,
) -> MeasuredFront:
    r"""Read measured points from a table, and fit a smooth front to them.

    Parameters
    ----------
    path : str or Path
        A table with the columns y and phi. The second may also be called φ or x.
    width : float, optional
        The channel is 0 … `width`. By default it is the range of y.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    smoothing : float, default 0.0
        The standard deviation of a Gaussian that smooths the front, as a length.
    frame : int, optional
        The frame to take from a table with a column `frame`, as `kstool curvature` writes it.

    Returns
    -------
    MeasuredFront
        The front and its channel.

    Raises
    ------
    InputError
        If the table is faulty or ambiguous, holds several fronts, or as for `fit_front`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from kstool import read_front
    >>> _ = Path("front.csv").write_text("y,phi\n0,0\n1,0.5\n2,1\n3,0.5\n4,0\n")
    >>> read_front("front.csv").channel
    Channel(width=4.0, walls='neumann')
    """
    y, phi = read_points(Path(path), frame)
    with naming(path):
        return fit_front(y, phi, width=width, walls=walls, smoothing=smoothing)


def read_points(path: Path, frame: int | None) -> tuple[Array, Array]:
    """Return y and φ of the one front in a table, or of that in one of its frames."""
    labels = [name for name in ("frame", "curve") if name in column_names(path)]
    y, phi, *others = read_columns(path, [["y"], ["phi", "φ", "x"], *([name] for name in labels)])
    frames, curves = (
        dict(zip(labels, others, strict=True)).get(n, 0 * y) for n in ("frame", "curve")
    )
    if frame is not None and "frame" not in labels:
        raise InputError(f"{path} has no column 'frame'. Leave out `frame`.")
    chosen = frames == (frames[0] if frame is None else frame)
    if not (chosen.all() if frame is None else chosen.any()):
        raise InputError(
            f"{path} holds fronts of {np.unique(frames).size} frames, from {frames.min():g} to "
            f"{frames.max():g}. Choose one of them with `frame`."
        )
    if (count := np.unique(curves[chosen]).size) > 1 and not _follow_on(y[chosen], curves[chosen]):
        raise InputError(
            f"{path} holds {count} curves in that frame, such as a wave's front and its back. Keep "
            "one, or take the front.csv that is written for a film of a front in a channel."
        )
    return y[chosen], phi[chosen]


def _follow_on(y: Array, curves: Array) -> bool:
    """Whether the curves are pieces of one front, which lie side by side across the channel."""
    return bool(np.count_nonzero(np.diff(curves[np.argsort(y)])) < np.unique(curves).size)


@takes_numpy
def fit_front(
    y: ArrayLike,
    phi: ArrayLike,
    *,
    width: float | None = None,
    walls: Walls = "neumann",
    smoothing: float = 0.0,
) -> MeasuredFront:
    """Fit a Fourier series that meets the walls to measured points of a front.

    Parameters
    ----------
    y, phi : array_like
        The points, four or more, in any order and spacing.
    width : float, optional
        The channel is 0 … `width`. By default it is the range of y.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    smoothing : float, default 0.0
        The standard deviation of a Gaussian that smooths the front, as a length.

    Returns
    -------
    MeasuredFront
        The front, with about as many terms as there are points, and its channel.

    Raises
    ------
    InputError
        If one y has two values, or the points do not cover the channel.

    Examples
    --------
    >>> import numpy as np
    >>> from kstool import fit_front
    >>> y = np.linspace(0, 10, 41)
    >>> fit_front(y, np.cos(np.pi * y / 10)).shape(np.array([0, 10 / 3])).round(4)
    array([1. , 0.5])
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
    mirrored = np.r_[y, period - y[::-1]], np.r_[phi, phi[::-1]]
    knots, heights = (y, phi) if walls == "periodic" else mirrored
    apart = np.diff(knots, append=knots[0] + period) > 4 * slack
    knots, heights = knots[apart], heights[apart]
    closed = np.r_[knots, knots[0] + period]
    spline = CubicSpline(closed, np.r_[heights, heights[0]], bc_type="periodic")
    terms = np.fft.rfft(spline(np.arange(_FINE) * period / _FINE))[: min(knots.size, _MOST_MODES)]
    k = 2 * np.pi / period * np.arange(terms.size)
    terms *= np.where(k > 0, 2, 1) * np.exp(-((k * smoothing) ** 2) / 2) / _FINE
    if walls == "neumann":
        terms.imag = 0

    shape = partial(fourier_series, terms, k[1])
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
