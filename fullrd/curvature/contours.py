"""Contours with their curvature, smoothed along them."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from fullrd.curvature import Method
from fullrd.curvature.level_set import SignedDistance
from fullrd.curvature.tracing import Chain, chains
from fullrd.grid.lattice import Lattice
from kstool.common.checks import require_choice, require_finite, require_positive, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError

# The narrowest Gaussian, in samples. A narrower one would have too small a variance once sampled.
_NARROWEST_GAUSSIAN = 0.7


@dataclass(frozen=True, eq=False, repr=False)
class Contour(Result):
    """One contour with its curvature: an item of `find_contours`.

    Attributes
    ----------
    points : ndarray
        Rows (x, y) about a cell apart, with the excited side on their left. They are continuous
        across periodic seams.
    kappa : ndarray
        κ at each point, positive where the excited region is convex.
    step : float
        The mean distance between points.
    loop : bool
        Whether it closes, perhaps round a periodic axis. Otherwise it ends at two walls.
    whole : bool
        False for a piece of a contour with a free end, such as a front that turns into a wave back.
    normals : ndarray or None
        The unit normals out of the excited region, if they were measured.
    """

    points: Array
    kappa: Array
    step: float
    loop: bool
    whole: bool = True
    normals: Array | None = None

    @property
    def length(self) -> float:
        """The arclength."""
        return self.step * len(self.points)

    @takes_numpy
    def smoothed(self, values: Array, length: float) -> Array:
        """Average values along the contour with a Gaussian.

        Parameters
        ----------
        values : ndarray
            One for each point.
        length : float
            The Gaussian's standard deviation.

        Returns
        -------
        ndarray
            The averages at the points.
        """
        return _smoothed(values, length / self.step, self.loop)


@takes_numpy
def find_contours(
    field: ArrayLike,
    level: float,
    spacing: float | tuple[float, float],
    *,
    periodic: tuple[bool, bool] = (False, False),
    smoothing: float = 0.0,
    method: Method = "contour",
) -> list[Contour]:
    """The contours of a field, with their curvature.

    Parameters
    ----------
    field : array_like
        Values at cell centres, over (x, y).
    level : float
        The field is excited above this.
    spacing : float or (float, float)
        The cell size, or Δx and Δy.
    periodic : (bool, bool), optional
        Whether x and y are periodic. An edge that is not is a mirror.
    smoothing : float, default 0.0
        The length over which κ is averaged along a contour.
    method : {"contour", "level-set"}, default "contour"
        "contour" takes κ from the turning of the contour itself. "level-set" takes it from a
        reinitialised field, which is slower and agrees.

    Returns
    -------
    list of Contour
        All but specks of one cell.

    Raises
    ------
    InputError
        If the field is not a finite 2D array.

    Examples
    --------
    >>> import numpy as np
    >>> from fullrd import find_contours
    >>> x, y = np.mgrid[-10:10:0.1, -10:10:0.1]
    >>> (circle,) = find_contours(-np.hypot(x, y), level=-4, spacing=0.1)
    >>> print(f"{circle.kappa.mean():.3f}")
    0.250
    """
    values = np.asarray(field, dtype=float)
    dx, dy = np.broadcast_to(spacing, 2).tolist()
    require_positive(dx=dx, dy=dy)
    require_finite(level=level, smoothing=smoothing)
    require_choice("method", method, get_args(Method))
    if values.ndim != 2 or not values.size or not np.isfinite(values).all() or smoothing < 0:
        raise InputError("The field must be a finite 2D array, and the smoothing 0 or more.")
    return contours_on(values, level, Lattice(values.shape, (dx, dy), periodic), smoothing, method)


def contours_on(
    field: Array,
    level: float,
    lattice: Lattice,
    smoothing: float,
    method: Method,
    order: int = 2,
    clear: Array | None = None,
) -> list[Contour]:
    """Trace the contours of a field. They end where they leave the `clear` cells.

    At order 4 the leading errors of κ are removed, which lets more noise through.
    """
    found = chains(field, level, lattice)
    distance = SignedDistance(field, level, lattice) if found and method == "level-set" else None
    return contours_along(found, lattice, smoothing, order, clear, distance)


def contours_along(
    found: list[Chain],
    lattice: Lattice,
    smoothing: float,
    order: int = 2,
    clear: Array | None = None,
    distance: SignedDistance | None = None,
    coarse: bool = False,
) -> list[Contour]:
    contours = []
    for chain in found:
        samples = resampled(chain, lattice, coarse)
        if samples is None:
            continue
        chords = np.diff(samples @ [1, 1j])
        lengths = (np.abs(chords[1:]) + np.abs(chords[:-1])) / 2
        turning = np.angle(chords[1:] * chords[:-1].conj())
        if distance is not None:
            turning = distance.turning((samples[1:] + samples[:-1]) / 2)
        step, loop = float(lengths.mean()), chain.shift is not None
        if order == 4:
            # Correct the chords to arcs, and the mean turning near each point to its value there.
            lengths = lengths / np.sinc(turning / (2 * np.pi))
            turning, lengths = (v - _second_difference(v, loop) / 12 for v in (turning, lengths))
        points, kept = samples[1:-1], np.ones(turning.size, bool)
        if clear is not None:
            kept = clear[lattice.fold(np.floor(points / lattice.spacing).astype(int))]
        closes = loop and bool(kept.all())
        for run in runs_of(kept, loop):
            # The turning is smoothed and not the points, which would shrink every arc.
            width = smoothing / step
            turn, arc = (_smoothed(v[run], width, closes, order) for v in (turning, lengths))
            contours.append(Contour(points[run], turn / arc, step, closes))
    return contours


def pieces_of(contour: Contour, chosen: Array) -> list[Contour]:
    """Split a contour into the connected pieces on which `chosen` is true."""
    if chosen.all():
        return [contour]
    open_piece = replace(contour, loop=False, whole=False)
    runs = runs_of(chosen, contour.loop)
    return [replace(open_piece, points=contour.points[r], kappa=contour.kappa[r]) for r in runs]


def runs_of(chosen: Array, loop: bool) -> list[Array]:
    """The indices of each unbroken run of chosen points. In a loop one may pass the start."""
    order = np.roll(np.arange(chosen.size), -int(chosen.argmin()) if loop else 0)
    runs = np.split(order, np.flatnonzero(np.diff(chosen[order])) + 1)
    return [run for run in runs if chosen[run[0]]]


def resampled(chain: Chain, lattice: Lattice, coarse: bool = False) -> Array | None:
    """Evenly spaced points on a spline through the chain, with one more beyond each end.

    If `coarse`, they are two thirds as many and lie on its chords, for a κ that is smoothed anyway.
    """
    from scipy.interpolate import CubicSpline

    points = _thinned(chain.points / lattice.spacing) * lattice.spacing
    if chain.shift is None:
        before, after = (_mirrored(points, wall, lattice) for wall in chain.walls)
    elif len(points) < 5 and not chain.shift.any():
        return None
    else:
        before, after = points - chain.shift, points + chain.shift
    before, after = before[-12:], after[:12]
    path = np.concatenate([before, points, after])
    s = np.r_[
        0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1) + 1e-9 * min(lattice.spacing))
    ]
    first, last = len(before), len(before) + len(points)
    start, end = (s[first - 1] + s[first]) / 2, (s[last - 1] + s[last]) / 2
    count = max(4, 2 * len(points) // 3 if coarse else len(points))
    places = start + (end - start) * (np.arange(-1, count + 1) + 0.5) / count
    if coarse:
        return np.column_stack([np.interp(places, s, values) for values in path.T])
    return CubicSpline(s, path)(places)


def _thinned(cells: Array) -> Array:
    """Drop the second of two crossings next to one node, since the chord between them is noise."""
    kept = np.r_[True, np.linalg.norm(np.diff(cells, axis=0), axis=1) > 0.3]
    kept[-1] &= len(cells) < 3 or np.linalg.norm(cells[-1] - cells[0]) > 0.3
    return cells[kept]


def _mirrored(points: Array, outward: Array, lattice: Lattice) -> Array:
    wall = (outward > 0) * lattice.size
    return np.where(outward != 0, 2 * wall - points, points)[::-1]


def _second_difference(values: Array, loop: bool) -> Array:
    """Take second differences along a contour. One that is no loop is mirrored in the walls."""
    first, last = values[:1], values[-1:]
    wide = np.concatenate([last, values, first] if loop else [first, values, last])
    return wide[:-2] - 2 * values + wide[2:]


def _smoothed(values: Array, samples: float, loop: bool, order: int = 2) -> Array:
    from scipy.ndimage import gaussian_filter1d

    if order == 4 and samples < _NARROWEST_GAUSSIAN:
        # This five-point filter has the same first moments as the Gaussian.
        second = _second_difference(values, loop)
        fourth = _second_difference(second, loop)
        return values + samples**2 / 2 * second + (samples**4 / 8 - samples**2 / 24) * fourth
    if samples < 0.1:
        return values
    width = min(samples, values.size)
    return gaussian_filter1d(values, width, mode="wrap" if loop else "reflect", truncate=5)
