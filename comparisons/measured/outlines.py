"""Contours in an image. Unlike a wall, the edge of the picture says nothing about their course."""

import numpy as np
from scipy.ndimage import correlate1d

from fullrd.curvature.contours import Contour, resampled, runs_of
from fullrd.curvature.tracing import chains
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array

_FEWEST_POINTS = 12


def raggedness(contour: Contour, length: float) -> float:
    """The share by which chords of about this many points fall short of the path along them."""
    z, apart = contour.points @ [1, 1j], min(round(2 * length), len(contour.points) - 1)
    path = np.r_[0, np.cumsum(np.abs(np.diff(z)))]
    return float(1 - np.mean(np.abs(z[apart:] - z[:-apart]) / (path[apart:] - path[:-apart])))


def outlines(
    field: Array, level: float, trusted: Array, smoothing: float, least: float = 0
) -> list[Contour]:
    """The contours of a field (row, column) at the level, within the trusted pixels."""
    found, least = [], max(least, _FEWEST_POINTS)
    lattice = Lattice(field.T.shape, (1.0, 1.0), (False, False))
    for chain in chains(field.T, level, lattice) if trusted.any() else ():
        if len(chain.points) < least or (samples := resampled(chain, lattice)) is None:
            continue
        points = samples[1:-1] - 0.5
        columns, rows = np.clip(np.rint(points).astype(int), 0, np.array(field.T.shape) - 1).T
        kept = trusted[rows, columns]
        closed = bool(chain.shift is not None and kept.all())
        for piece in runs_of(kept, loop=True):
            if piece.size >= least:
                found.append(_outline(points[piece], closed, smoothing))
    return sorted(found, key=lambda outline: -len(outline.points))


def _outline(points: Array, closed: bool, smoothing: float) -> Contour:
    """κ is the slope of a line through the tangent's angle, fitted under a Gaussian.

    Away from the ends that is the turning smoothed by the Gaussian, as in the feedback loop.
    """
    z = points @ [1, 1j]
    chords = np.roll(z, -1) - np.roll(z, 1) if closed else 2 * np.gradient(z, edge_order=2)
    width = float(np.clip(smoothing / np.abs(chords / 2).mean(), 0.5, z.size))
    reach = int(4 * width) + 1
    rim = reach if closed else 0
    chords = np.pad(chords, rim, "wrap")
    angle, offsets = np.unwrap(np.angle(chords)), np.arange(-reach, reach + 1)

    def moment(values: Array, power: int) -> Array:
        weights = offsets**power * np.exp(-((offsets / width) ** 2) / 2)
        return correlate1d(values, weights, mode="constant")[rim : rim + z.size]

    m0, m1, m2 = (moment(np.ones(angle.size), power) for power in range(3))
    a0, a1 = moment(angle, 0), moment(angle, 1)
    determinant = m0 * m2 - m1**2
    slope, tangent = (m0 * a1 - m1 * a0) / determinant, (m2 * a0 - m1 * a1) / determinant
    step = moment(np.abs(chords) / 2, 0) / m0
    normals = np.column_stack([np.sin(tangent), -np.cos(tangent)])
    return Contour(points, slope / step, float(step.mean()), closed, normals=normals)
