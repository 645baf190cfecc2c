"""A film on an even grid in space and time, in a bounded amount of memory."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal, sparse

from comparisons.measured.arrival.lamp import shared_changes
from comparisons.measured.film import Film, picked
from comparisons.measured.view import View
from kstool.common.types import Array, Progress

MOST_SAMPLES = 12_000_000
_FEWEST_CELLS, _PROBED_FRAMES = 32, 2000


@dataclass(frozen=True, eq=False)
class SampleGrid:
    """Square cells of `side` pixels, and even time steps of `frames` frames each.

    Attributes:
        times: The time of each frame, in mean frame intervals from the first.
        corner: The row and the column of the first cell's first pixel.
        inside: The cells that lie wholly in the medium.
    """

    side: int
    frames: int
    times: Array
    corner: tuple[int, int]
    inside: Array

    @property
    def step(self) -> float:
        """The length of a step, in the unit of the times."""
        return self.frames * float(self.times[-1]) / (len(self.times) - 1)

    def pixels(self, cells: Array, axis: int) -> Array:
        """Convert positions along the rows (axis 0) or the columns (1) from cells to pixels."""
        return self.corner[axis] + self.side * cells + (self.side - 1) / 2

    def cells(self, pixels: Array, axis: int) -> Array:
        return (pixels - self.corner[axis] - (self.side - 1) / 2) / self.side

    def time(self, steps: Array) -> Array:
        """Convert times from steps to mean frame intervals."""
        return self.step * (steps + (self.frames - 1) / (2 * self.frames))

    def frame(self, steps: float) -> int:
        """Return the number of the frame that is nearest to this time."""
        return int(np.abs(self.times - self.time(np.asarray(steps))).argmin())

    def binned(self, image: Array) -> Array:
        return _binned(image, self.side, self.corner, self.inside.shape)

    def enlarged(self, values: Array, shape: tuple[int, ...]) -> Array:
        """Interpolate values from the cells to the pixels of a frame, with NaN beyond the cells."""
        rows, columns = (self.cells(np.arange(shape[axis]), axis) for axis in (0, 1))
        for axis, places in enumerate((rows, columns)):
            count = values.shape[axis]
            low, high = (f(places).astype(int).clip(0, count - 1) for f in (np.floor, np.ceil))
            share = np.where((places >= 0) & (places <= count - 1), places - low, np.nan)
            below, above = values.take(low, axis), values.take(high, axis)
            values = below + np.expand_dims(share, 1 - axis).astype(np.float32) * (above - below)
        return values


@dataclass(frozen=True, eq=False)
class Samples:
    """Grey values over (step, row, column) of a grid. They are 0 outside the medium."""

    values: Array
    grid: SampleGrid

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the white noise, and at least that of rounding.

        It is measured on second differences in both time and space, to which neither a still scene
        nor a smooth wave adds much.
        """
        values, inside = self.values, self.grid.inside
        starts = np.unique(np.linspace(0, len(values) - 3, 20).astype(int))
        bends = np.diff(values[starts] - 2 * values[starts + 1] + values[starts + 2], 2, axis=2)
        bends = bends[:, inside[:, :-2] & inside[:, 2:]]
        measured = 1.4826 * np.median(np.abs(bends)) / 6 if bends.size else 0.0
        return float(max(measured, 1e-5 * np.abs(values[starts]).max(), 1e-30))

    @cached_property
    def shared_changes(self) -> Array | None:
        """The change of the logarithm of the light at each step, if the scene shows it."""
        stride = max(1, round(math.sqrt(self.grid.inside.size) / 40))
        blurred = self.blurred(max(1.0, stride / 2), stride)
        return shared_changes(blurred.values[:, blurred.inside])

    def blurred(self, blur: float, stride: int = 1) -> "Blurred":
        """Return the Gaussian means of the cells inside the medium, at every `stride`-th cell."""
        inside = self.grid.inside
        down, across = (_gaussian_rows(count, blur, stride) for count in inside.shape)
        kept = inside[::stride, ::stride]
        factor = kept / (down @ inside.astype(np.float32) @ across.T).clip(1e-6)
        places = np.indices(inside.shape, np.float32) * inside
        values, centroids = (down @ v @ across.T * factor for v in (self.values, places))
        noise = self.noise * float(np.square(down[len(down) // 2]).sum())
        return Blurred(self, values, kept, centroids, noise)


@dataclass(frozen=True, eq=False)
class Blurred:
    """Samples after a blur.

    `centroids` holds the row and the column that each value stands for. At the edge of the medium
    they lie further in than the cell itself.
    """

    samples: Samples
    values: Array
    inside: Array
    centroids: Array
    noise: float


class _Sampler:
    """Takes the frames of a film one by one, and interpolates them to the steps of a grid."""

    def __init__(self, grid: SampleGrid) -> None:
        self._grid, self._count, times = grid, 0, grid.times
        even = np.arange(len(times) // grid.frames * grid.frames)
        place = np.interp(even * grid.step / grid.frames, times, np.arange(len(times)))
        before = place.astype(int).clip(max=len(times) - 2)
        weights = np.r_[before + 1 - place, place - before] / grid.frames
        entries = np.tile(even // grid.frames, 2), np.r_[before, before + 1]
        self._weights = sparse.coo_array((weights, entries)).tocsc()
        self._weights.sum_duplicates()
        self._weights.eliminate_zeros()
        self._values = np.zeros((self._weights.shape[0], *grid.inside.shape), np.float32)

    def add(self, image: Array) -> None:
        if self._count < self._weights.shape[1]:
            own = slice(*self._weights.indptr[self._count : self._count + 2])
            cells = self._grid.binned(image) * self._grid.inside
            for step, weight in zip(
                self._weights.indices[own], self._weights.data[own], strict=True
            ):
                self._values[step] += np.float32(weight) * cells
        self._count += 1

    def samples(self) -> Samples:
        return Samples(self._values, self._grid)


def samples_of(film: Film, view: View, progress: Progress) -> Samples | None:
    """Read a film once. The result is None if its frames differ in size."""
    try:
        sampler = _Sampler(_grid_for(film, view))
        for number, frame in enumerate(film):
            sampler.add(_image(frame, view, film.names[number]))
            progress("reading", (number + 1) / len(film))
    except _OtherSizeError:
        return None
    return sampler.samples()


class _OtherSizeError(Exception):
    """A frame has not the size of the first."""


def _image(frame: Array, view: View, name: str) -> Array:
    if frame.shape != view.inside.shape:
        raise _OtherSizeError
    return view.filled(frame, name, np.float32)


def _grid_for(film: Film, view: View) -> SampleGrid:
    """Return the finest grid over the medium that has at most `MOST_SAMPLES` samples.

    It bins the pixels or the frames, whichever are more alike and so lose less of the waves.
    """
    rows, columns = (np.flatnonzero(view.inside.any(axis=axis)) for axis in (1, 0))
    corner, size = (int(rows[0]), int(columns[0])), np.array([np.ptp(rows), np.ptp(columns)]) + 1
    side, frames, strips = 1, 1, None
    while np.prod(size // side) * (len(film) // frames) > MOST_SAMPLES:
        strips = strips or _strips(film, view, rows, columns)
        in_space = min(_likeness(strip, side, axis=2) for strip in strips)
        in_time = min(_likeness(strip, frames, axis=0) for strip in strips)
        has_room = size.min() // (side + 1) >= _FEWEST_CELLS
        if len(film) < (frames + 1) * _FEWEST_CELLS or (has_room and in_space > in_time):
            side += 1
        else:
            frames += 1
    inside = _binned(view.inside, side, corner, tuple(size // side)) == 1
    return SampleGrid(side, frames, film.times, corner, inside)


def _strips(film: Film, view: View, rows: Array, columns: Array) -> list[Array]:
    """Return three rows and three columns over (frame, line, pixel), less each pixel's trend."""
    first = max(0, (len(film) - _PROBED_FRAMES) // 2)
    rows, columns = (used[np.arange(1, 4) * used.size // 4] for used in (rows, columns))
    frames = picked(film, range(first, min(len(film), first + _PROBED_FRAMES)))
    images = (_image(frame, view, film.names[number]) for number, frame in frames)
    lines = [(image[rows], image[:, columns].T) for image in images]
    strips = (signal.detrend(np.array(each), axis=0) for each in zip(*lines, strict=True))
    return [strip - np.median(strip, axis=(1, 2), keepdims=True) for strip in strips]


def _likeness(strip: Array, lag: int, axis: int) -> float:
    """Return the correlation of values that lie this far apart. White noise lowers all alike."""
    values = np.moveaxis(strip, axis, 0)
    if lag >= len(values) or not values.any():
        return 0.0
    return float(np.mean(values[lag:] * values[:-lag]) / np.mean(values**2))


def _binned(image: Array, side: int, corner: tuple[int, int], shape: Iterable[int]) -> Array:
    (top, left), (rows, columns) = corner, shape
    part = image[top : top + side * rows, left : left + side * columns].astype(np.float32)
    if side == 1:
        return part
    sums = part.reshape(rows, side, -1).sum(axis=1)
    return np.sum([sums[:, n::side] for n in range(side)], axis=0) / np.float32(side**2)


def _gaussian_rows(count: int, blur: float, stride: int) -> Array:
    squares = ((np.arange(count) - np.arange(0, count, stride)[:, None]) / max(blur, 0.01)) ** 2
    weights = np.where(squares < 20, np.exp(-np.minimum(squares, 20) / 2), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
