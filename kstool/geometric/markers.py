"""A curve as a chain of markers: its geometry, smoothing along it, and redistribution.

The markers are the columns of an array, whose rows are x, y and any values that they carry. The
excited side is on the left. A `mirrored` curve ends on the walls y = 0 and y = `period`. Any other
curve continues with its first marker, shifted by `period` along y, so a closed one has period 0.
"""

import numpy as np

from kstool.common.types import Array
from kstool.geometric.tridiagonal import factor, jit, solve

FEWEST = 12
# From one marker to the next, the spacing changes by this fraction at most.
_GRADING = 0.1
# The number of markers is kept while it exceeds the need by no more than this factor.
_SPARE = 1.2
# A polynomial in 1/(1 + bx) approximates exp(−x) to 3e-4. With x = −σ²∂²/2, each of its powers is
# one tridiagonal solve.
_SMOOTHING_STEP = 0.17
_LOBATTO = (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
_GAUSSIAN = np.linalg.solve(
    np.vander(_LOBATTO), np.r_[0, np.exp((1 - 1 / _LOBATTO[1:]) / _SMOOTHING_STEP)]
)


@jit
def padded(markers: Array, period: float, mirrored: bool, extra: int) -> Array:
    """Return the markers with `extra` ghost markers beyond each end."""
    rows, n = markers.shape
    wide = np.empty((rows, n + 2 * extra))
    for row in range(rows):
        for i in range(n):
            wide[row, extra + i] = markers[row, i]
        for i in range(extra):
            before = markers[row, 1 + i if mirrored else n - 1 - i]
            after = markers[row, n - 2 - i if mirrored else i]
            if row == 1:
                before = -before if mirrored else before - period
                after = 2 * period - after if mirrored else after + period
            wide[row, extra - 1 - i], wide[row, extra + n + i] = before, after
    return wide


@jit
def geometry(markers: Array, period: float, mirrored: bool) -> tuple[Array, Array, Array]:
    """Return the lengths of the n + 1 edges, and the curvature and unit normal at each marker.

    With the unit tangents t₋ and t₊ and the lengths l₋ and l₊ of the two edges at a marker, κ =
    ±2|t₊ − t₋|/(l₋ + l₊).
    """
    wide, n = padded(markers[:2], period, mirrored, 1), markers.shape[1]
    x, y = wide[0], wide[1]
    edges, along_x, along_y = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    for i in range(n + 1):
        dx, dy = x[i + 1] - x[i], y[i + 1] - y[i]
        edges[i] = np.sqrt(dx * dx + dy * dy) + 1e-150
        along_x[i], along_y[i] = dx / edges[i], dy / edges[i]
    kappa, normals = np.empty(n), np.empty((2, n))
    for i in range(n):
        ax, ay, bx, by = along_x[i], along_y[i], along_x[i + 1], along_y[i + 1]
        turning = np.copysign(np.sqrt((bx - ax) ** 2 + (by - ay) ** 2), ax * by - ay * bx)
        kappa[i] = 2 * turning / (edges[i] + edges[i + 1])
        tx, ty = edges[i + 1] * ax + edges[i] * bx, edges[i + 1] * ay + edges[i] * by
        size = np.sqrt(tx * tx + ty * ty) + 1e-150
        normals[0, i], normals[1, i] = ty / size, -tx / size
    return edges, kappa, normals


@jit
def diffusion_factors(
    edges: Array, spread: float, mirrored: bool
) -> tuple[Array, Array, Array, Array]:
    """Factorise the operator 1 − spread·∂²/∂s² along the curve, for `solve`."""
    n = edges.size - 1
    lower, diagonal, upper = np.empty((1, n)), np.empty((1, n)), np.empty((1, n))
    for i in range(n):
        share = 2 * spread / (edges[i] + edges[i + 1])
        lower[0, i], upper[0, i] = share / edges[i], share / edges[i + 1]
        diagonal[0, i] = 1 + lower[0, i] + upper[0, i]
    return lower, diagonal, upper, factor(lower, diagonal, upper, mirrored)


@jit
def smoothed(values: Array, edges: Array, deviation: float, mirrored: bool) -> Array:
    """Convolve values along the curve with a Gaussian of the standard deviation `deviation`."""
    spread = _SMOOTHING_STEP * deviation**2 / 2
    lower, diagonal, upper, coupling = diffusion_factors(edges, spread, mirrored)
    total = np.zeros((1, values.size))
    for weight in _GAUSSIAN[:-1]:
        for i in range(values.size):
            total[0, i] += weight * values[i]
        solve(lower, diagonal, upper, coupling, total)
    return total[0]


@jit
def respaced(
    markers: Array,
    period: float,
    mirrored: bool,
    finest: float,
    widest: float,
    turn: float,
    copies: int,
) -> Array:
    """Redistribute the markers, with the spacing `turn`/|κ| between `finest` and `widest`.

    The number of markers changes rarely, so that a steady shape has steady markers. An unstable
    front would amplify any jitter. The number of pieces is a multiple of `copies`.
    """
    edges, kappa, _ = geometry(markers, period, mirrored)
    n = kappa.size
    wanted = np.empty(n)
    for i in range(n):
        wanted[i] = max(finest, min(widest, turn / (abs(kappa[i]) + 1e-150)))
    for _ in range(1 if mirrored else 2):
        for i in range(1 if mirrored else 0, n):
            wanted[i] = min(wanted[i], wanted[i - 1] + _GRADING * edges[i])
        for i in range(n - 1, 0 if mirrored else -1, -1):
            wanted[i - 1] = min(wanted[i - 1], wanted[i] + _GRADING * edges[i])
    pieces = n - 1 if mirrored else n
    marks = np.zeros(pieces + 1)
    for i in range(pieces):
        marks[i + 1] = marks[i] + 2 * edges[i + 1] / (wanted[i] + wanted[(i + 1) % n])
    needed = max(marks[pieces], FEWEST)
    if pieces % copies or not needed <= pieces <= _SPARE * needed + copies - 1:
        pieces = copies * -(-round(needed * (1 + _SPARE) / 2) // copies)
    return resampled(markers, period, mirrored, marks, pieces)


@jit
def resampled(markers: Array, period: float, mirrored: bool, marks: Array, pieces: int) -> Array:
    """Interpolate new markers at equal steps of the increasing coordinate `marks`.

    The interpolation is cubic in the arclength, and linear at corners.
    """
    wide, count = padded(markers, period, mirrored, 2), pieces + 1 if mirrored else pieces
    chords = np.empty(wide.shape[1] - 1)
    for i in range(chords.size):
        chords[i] = np.sqrt((wide[0, i + 1] - wide[0, i]) ** 2 + (wide[1, i + 1] - wide[1, i]) ** 2)
    new, i = np.empty((len(markers), count)), 0
    for place in range(count):
        mark = marks[-1] * place / pieces
        while i < marks.size - 2 and marks[i + 1] <= mark:
            i += 1
        share = (mark - marks[i]) / (marks[i + 1] - marks[i] + 1e-300)
        before, own, after = chords[i + 1], chords[i + 2], chords[i + 3]
        first, second, third, fourth = 0.0, 1 - share, share, 0.0
        span = (wide[0, i + 4] - wide[0, i + 1]) ** 2 + (wide[1, i + 4] - wide[1, i + 1]) ** 2
        if min(before, after) > 0.3 * own > 0 and span > 0.6 * (before + own + after) ** 2:
            b, c = share * own, (share - 1) * own
            a, d, whole = b + before, c - after, before + own + after
            first = -b * c * d / (before * (before + own) * whole)
            second = a * c * d / (before * own * (own + after))
            fourth = a * b * c / (whole * (own + after) * after)
            third = 1 - first - second - fourth
        for row in range(len(new)):
            # Working with differences keeps a uniform row exactly uniform.
            base = wide[row, i + 2]
            new[row, place] = base + (
                first * (wide[row, i + 1] - base)
                + third * (wide[row, i + 3] - base)
                + fourth * (wide[row, i + 4] - base)
            )
    if mirrored:
        new[1, 0], new[1, count - 1] = 0.0, period
    return new
