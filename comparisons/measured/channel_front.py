"""One front that crosses a channel, as a cosine series in each frame.

    φ(y, t) = Σ aₙ(t) cos(nπy/L)

y runs across the channel from one wall to the other, and φ along it in the direction of travel.
"""

import math
from dataclasses import dataclass

import numpy as np

from comparisons.measured.images import ImageCurvature
from kstool.common.types import Array

_FEWEST_FRAMES, _MOST_MODES = 5, 96
# In pixels, the shortest half wave that a contour resolves.
_SHORTEST = 3
# A front may miss this share of the channel, and the walls may be this far from parallel.
_GAP, _ASKEW = 0.15, 0.1


@dataclass(frozen=True, eq=False)
class ChannelFront:
    """Lengths are in the film's unit, and places in the picture are complex numbers x + iy.

    Attributes:
        origin: The place at which y = φ = 0.
        along, across: The unit vectors of φ and of y.
        frames: The numbers of the frames in which the front spans the channel.
        times: Their times, in mean frame intervals.
        amplitudes: aₙ over (frame, n).
    """

    origin: complex
    along: complex
    across: complex
    width: float
    frames: Array
    times: Array
    amplitudes: Array

    @property
    def k(self) -> Array:
        return np.pi / self.width * np.arange(self.amplitudes.shape[1])

    def place(self, y: Array, phi: Array) -> Array:
        return self.origin + self.across * y + self.along * phi


def front_points(measured: ImageCurvature) -> dict[int, Array]:
    """Return the points of the first wave's front in each frame, without its back or any dirt."""
    if measured.maps is None or measured.times is None or measured.speed is None:
        return {}
    arrival, table = measured.maps["activation"][0], measured.table
    columns, rows = (
        np.rint(np.interp(table[axis], arrival[axis], np.arange(arrival[axis].size))).astype(int)
        for axis in "xy"
    )
    delay = arrival.to_numpy()[rows, columns] - measured.times[table["frame"]]
    cell = float(arrival["x"][1] - arrival["x"][0])
    near = 2 * cell + measured.blur * measured.pixel_size + measured.speed / 2
    own = table[np.abs(delay) * measured.speed < near]
    return {int(n): (part["x"] + 1j * part["y"]).to_numpy() for n, part in own.groupby("frame")}


def channel_front(measured: ImageCurvature) -> ChannelFront | None:
    """Return the front of a film with one wave that runs between parallel walls, or else None."""
    if measured.waves is None or len(measured.waves) != 1 or measured.times is None:
        return None
    points = {n: z for n, z in front_points(measured).items() if z.size >= 12}
    swept, times, cell = _swept(measured)
    slopes = np.linalg.lstsq(np.c_[swept.real, swept.imag, np.ones(swept.size)], times)[0]
    along = _axis(list(points.values()), complex(*slopes[:2])) if len(points) > 2 else None
    if along is None:
        return None
    # y grows to the right or downwards, as the picture's own axes do.
    across = 1j * along * (1 if (1j * along).real + (1j * along).imag > 0 else -1)
    lanes = np.array_split((swept / across).real[np.argsort((swept / along).real)], 9)
    low, high = np.median([(lane.min(), lane.max()) for lane in lanes], axis=0)
    origin, width = complex(across * (low - cell / 2)), float(high - low + cell)
    margin = (3 + 2 * measured.blur) * measured.pixel_size
    count = int(min(_MOST_MODES, width / (_SHORTEST * measured.pixel_size)))
    series = {
        n: _series(((z - origin) / across).real, ((z - origin) / along).real, width, count, margin)
        for n, z in points.items()
    }
    frames = np.array([n for n, terms in series.items() if terms is not None], int)
    if frames.size < max(_FEWEST_FRAMES, len(points) / 2) or count < 4:
        return None
    amplitudes = np.array([series[n] for n in frames])
    return ChannelFront(origin, along, across, width, frames, measured.times[frames], amplitudes)


def _swept(measured: ImageCurvature) -> tuple[Array, Array, float]:
    """Return the places that the wave reaches, its times there, and the size of the map's cells."""
    assert measured.maps is not None
    times, x, y = (measured.maps[name].to_numpy() for name in ("activation", "x", "y"))
    known = np.isfinite(times[0])
    return (x + 1j * y[:, None])[known], times[0][known], float(x[1] - x[0])


def _axis(fronts: list[Array], rough: complex) -> complex | None:
    """Return the direction in which both ends of the front move, or None if they do not."""
    ends = np.array([z[[(z / rough).imag.argmin(), (z / rough).imag.argmax()]] for z in fronts])
    half = len(ends) // 2
    moves = ends[-half:] - ends[:half]
    first, second = np.median(moves.real, axis=0) + 1j * np.median(moves.imag, axis=0)
    if not (first and second) or abs(np.angle(first / second)) > 2 * _ASKEW:
        return None
    angle = float(np.angle(first + second))
    square = round(2 * angle / math.pi)
    # The edges of the picture, or of a region, are exact walls.
    return 1j**square if abs(angle - square * math.pi / 2) < _ASKEW / 4 else np.exp(1j * angle)


def _series(y: Array, phi: Array, width: float, count: int, margin: float) -> Array | None:
    """Fit the series to points. The result is None if they leave a gap, or the front overhangs.

    A small penalty on the curvature bridges the margins, in which no contour is traced.
    """
    is_inside = (y > margin / 2) & (y < width - margin / 2)
    y, phi = y[is_inside], phi[is_inside]
    if np.diff(np.r_[margin, np.sort(y), width - margin]).max() > _GAP * width or y.size < 8:
        return None
    n = np.arange(count + 1)
    basis = np.cos(np.pi / width * np.outer(y, n))
    penalty = 0.05 * y.size * (n / count) ** 4
    terms = np.linalg.solve(basis.T @ basis + np.diag(penalty), basis.T @ phi)
    misfit = np.sqrt(np.mean((basis @ terms - phi) ** 2))
    return terms if misfit < width / count / 2 else None
