"""Contours with their curvature, smoothed along them."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from fullrd.curvature.lattice import Lattice
from fullrd.curvature.level_set import SignedDistance
from fullrd.curvature.tracing import Chain, chains
from kstool.common.checks import require_choice, require_finite, require_positive
from kstool.common.types import Array
from kstool.errors import InputError

Method: TypeAlias = Literal["contour", "level-set"]


@dataclass(frozen=True, eq=False)
class Contour:
    """Points (x, y) about a cell apart, with the excited side on their left, and κ there.

    κ > 0 where the excited region is convex. The points are continuous across periodic seams. A
    contour that is no `loop` ends at two walls; a loop may wind round a periodic axis.
    """

    points: Array
    kappa: Array
    step: float
    loop: bool

    def smoothed(self, values: Array, length: float) -> Array:
        """Values at the points, averaged along the contour by a Gaussian of this deviation."""
        return _smoothed(values, length / self.step, self.loop)


def find_contours(
    field: ArrayLike,
    level: float,
    spacing: float | tuple[float, float],
    *,
    periodic: tuple[bool, bool] = (False, False),
    smoothing: float = 0.0,
    method: Method = "contour",
) -> list[Contour]:
    """The contours of a field over (x, y) that is excited above `level`.

    Values lie at cell centres, and an edge that is not periodic is a mirror. `smoothing` is a
    length. The method "contour" takes κ from the turning of the contour itself; "level-set"
    from a reinitialised field, which is slower and agrees. One-cell specks are left out.
    """
    values = np.asarray(field, dtype=float)
    dx, dy = spacing if isinstance(spacing, tuple) else (spacing, spacing)
    require_positive(dx=dx, dy=dy)
    require_finite(level=level, smoothing=smoothing)
    require_choice("method", method, get_args(Method))
    if values.ndim != 2 or not values.size or not np.isfinite(values).all() or smoothing < 0:
        raise InputError("The field must be a finite 2D array, and the smoothing 0 or more.")
    return contours_on(values, level, Lattice(values.shape, (dx, dy), periodic), smoothing, method)


def contours_on(
    field: Array, level: float, lattice: Lattice, smoothing: float, method: Method
) -> list[Contour]:
    found = chains(field, level, lattice)
    distance = SignedDistance(field, level, lattice) if found and method == "level-set" else None
    contours = []
    for chain in found:
        samples = _resampled(chain, lattice)
        if samples is None:
            continue
        chords = np.diff(samples @ [1, 1j])
        lengths = (np.abs(chords[1:]) + np.abs(chords[:-1])) / 2
        turning = np.angle(chords[1:] * chords[:-1].conj())
        if distance is not None:
            turning = distance.turning((samples[1:] + samples[:-1]) / 2)
        step, loop = float(lengths.mean()), chain.shift is not None
        # The turning is smoothed and not the points, which would shrink every arc.
        kappa = _smoothed(turning, smoothing / step, loop) / _smoothed(
            lengths, smoothing / step, loop
        )
        contours.append(Contour(samples[1:-1], kappa, step, loop))
    return contours


def _resampled(chain: Chain, lattice: Lattice) -> Array | None:
    """Evenly spaced points on a spline through the chain, with one more beyond each end."""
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
    count = max(4, len(points))
    return CubicSpline(s, path)(start + (end - start) * (np.arange(-1, count + 1) + 0.5) / count)


def _thinned(cells: Array) -> Array:
    """Without the second of two crossings next to one node, whose direction is all noise."""
    kept = np.r_[True, np.linalg.norm(np.diff(cells, axis=0), axis=1) > 0.3]
    kept[-1] &= len(cells) < 3 or np.linalg.norm(cells[-1] - cells[0]) > 0.3
    return cells[kept]


def _mirrored(points: Array, outward: Array, lattice: Lattice) -> Array:
    wall = (outward > 0) * lattice.size
    return np.where(outward != 0, 2 * wall - points, points)[::-1]


def _smoothed(values: Array, samples: float, loop: bool) -> Array:
    if samples < 0.1:
        return values
    width = min(samples, values.size)
    return gaussian_filter1d(values, width, mode="wrap" if loop else "reflect", truncate=5)
