"""The contours of a film, frame by frame, within a bound on their memory."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from comparisons.measured.arrival.estimate import Estimate
from comparisons.measured.arrival.samples import Samples
from comparisons.measured.arrival.waves import Activity
from comparisons.measured.background import Preprocessing
from comparisons.measured.film import picked
from comparisons.measured.outlines import outlines
from fullrd.curvature.contours import Contour
from fullrd.curvature.noise import after_blur, pixel_noise
from kstool.common.results import Warnings
from kstool.common.types import Array, Progress
from kstool.errors import InputError

_MOST_POINTS = 1_000_000
# Lines of equal arrival time only repeat what the maps hold, so they get this share of the points.
_ISOCHRONE_SHARE = 0.25
# A film in which nothing travels is traced in this many frames.
_FRAMES_WITHOUT_WAVES = 40
PANELS = 6


@dataclass(frozen=True, eq=False)
class Traced:
    """The contours of each frame.

    Attributes:
        skipped: The frames that were not traced.
        still: The pixels at which a contour stands still.
        shown: Images of some frames, if the raw ones would hardly show the waves.
    """

    found: list[list[Contour]]
    skipped: set[int]
    still: Array | None = None
    shown: dict[int, Array] = field(default_factory=dict)


def trace(reading: Preprocessing, smoothing: float, may_skip: bool, progress: Progress) -> Traced:
    """If it `may_skip`, a film with too many points is traced in pairs of frames all along it."""
    if reading.background == "temporal":
        return _isochrones(reading, smoothing, progress)
    film, estimate = reading.film, reading.estimate
    numbers, budget = set(range(len(film))), _MOST_POINTS if may_skip else math.inf
    if may_skip and estimate and not (estimate.speed or estimate.is_too_short):
        numbers = set(np.linspace(0, len(film) - 1, _FRAMES_WITHOUT_WAVES).astype(int).tolist())
    found: list[list[Contour]] = [[] for _ in range(len(film))]
    traced, points, extremes = set[int](), 0, _Extremes()
    for number, frame in picked(film, numbers):
        lacks_partner = number - 1 in traced and number - 2 not in traced
        if points <= budget * (1 + (number + 1) / len(film)) / 2 or lacks_partner:
            values, sound = reading.field(frame, film.names[number])
            found[number] = reading.contours(values, sound, smoothing)
            points += sum(len(outline.kappa) for outline in found[number])
            extremes.add(values)
            traced.add(number)
        progress("contours", (number + 1) / len(film))
    if not points and not reading.is_relative:
        values = reading.side * values[reading.views.of(values, reading.blur).inside]
        raise InputError(
            f"{film.names[-1]} has no contour at the level {reading.level:g}: its values run from "
            f"{values.min():g} to {values.max():g}, and specks do not count. Choose another level, "
            "or leave it out."
        )
    return Traced(found, set(range(len(film))) - traced, extremes.still(reading))


def tracing_notes(traced: Traced, reading: Preprocessing) -> Warnings:
    notes, names = Warnings(), reading.film.names
    empty = [n for n, curves in enumerate(traced.found) if not curves and n not in traced.skipped]
    if empty and reading.background != "temporal":
        message = f"{len(empty)} frames have no contour; the first is {names[empty[0]]}."
        notes.add("empty_frames", message)
    if (most := max(map(len, traced.found))) > 100 and not reading.is_relative:
        notes.add(
            "many_contours", f"A frame has {most} contours. If they are noise, raise the blur."
        )
    if traced.skipped:
        notes.add(
            "frames_skipped",
            f"To bound the memory and the time, contours were traced in "
            f"{len(names) - len(traced.skipped)} of the {len(names)} frames. The arrival times use "
            "all of them.",
        )
    return notes


class _Extremes:
    """The least, the mean and the largest value of each pixel, over fields of one size."""

    def __init__(self) -> None:
        self._count, self._is_film = 0, True

    def add(self, values: Array) -> None:
        if not self._count:
            self._low, self._high, self._sum = values.copy(), values.copy(), np.zeros(values.shape)
        self._is_film = self._is_film and values.shape == self._sum.shape
        if self._is_film:
            np.minimum(self._low, values, out=self._low)
            np.maximum(self._high, values, out=self._high)
            self._sum += values
        self._count += 1

    def still(self, reading: Preprocessing) -> Array | None:
        """Return where the field changes by no more than noise or a shaking camera would cause."""
        if self._count < 2 or not self._is_film:
            return None
        view = reading.views.of(self._sum, reading.blur)
        noise = pixel_noise(view.filled(reading.film[0], reading.film.names[0]), view.inside)
        least = 0.4 if reading.is_relative else 7 * after_blur(noise, reading.blur)
        slope = np.hypot(*np.gradient(self._sum / self._count))
        return self._high - self._low <= least + min(2, 0.1 * (self._count - 1)) * slope


def _isochrones(reading: Preprocessing, smoothing: float, progress: Progress) -> Traced:
    """Trace the lines on which each wave arrives at the time of each frame."""
    estimate, film = reading.estimate, reading.film
    assert estimate
    grid, shape = estimate.samples.grid, film[0].shape
    activities = estimate.waves if estimate.speed else estimate.activities
    # A front sweeps its area once, so its contours have as many points as that over its step.
    points = (
        grid.side
        * grid.step
        * sum(
            a.front.upstrokes.cell.size * (1 / a.speed.value if a.speed else 1) for a in activities
        )
    )
    period = max(2, math.ceil(2 * points / (_ISOCHRONE_SHARE * _MOST_POINTS)))
    shown = (
        _course_of(estimate, max(activities, key=lambda a: a.strength), shape) if activities else {}
    )
    skipped = {n for n in range(len(film)) if n % period > 1 and n not in shown}
    found: list[list[Contour]] = [[] for _ in range(len(film))]
    for count, activity in enumerate(activities):
        front, cells = activity.front, np.full(grid.inside.shape, np.nan, np.float32)
        is_smooth = ndimage.binary_erosion(front.arrival.is_smooth, border_value=1)
        cells[front.box] = np.where(is_smooth, grid.time(front.times_and_errors[0]), np.nan)
        times = grid.enlarged(cells, shape)
        trusted = ndimage.binary_erosion(np.isfinite(times))
        if trusted.any():
            first, last = np.searchsorted(film.times, [np.nanmin(times), np.nanmax(times)])
            nearest = ndimage.distance_transform_edt(np.isnan(times), None, False, True)
            earliness = -times[tuple(nearest)].astype(float)
            for number in sorted(set(range(first, last)) - skipped):
                found[number] += outlines(earliness, -film.times[number], trusted, smoothing)
        progress("contours", (count + 1) / len(activities))
    found = [sorted(curves, key=lambda curve: -len(curve.points)) for curves in found]
    return Traced(found, skipped, shown={n: image for n, image in shown.items() if found[n]})


def _course_of(estimate: Estimate, activity: Activity, shape: tuple[int, ...]) -> dict[int, Array]:
    """Return some frames of one wave, with each pixel from 0 at its lowest to 1 at its highest."""
    samples, own = estimate.samples, activity.front.upstrokes
    assert estimate.scale
    times, width = np.quantile(own.time, np.linspace(0.05, 0.95, PANELS)), np.median(own.width)
    first, last = np.clip([own.time.min() - width, own.time.max() + width + 1], 0, None).astype(int)
    part = Samples(samples.values[first:last], samples.grid).blurred(estimate.scale.blur).values
    low, high = part.min(axis=0), part.max(axis=0)
    images = {}
    for time in times:
        shares = (part[min(round(time) - first, len(part) - 1)] - low) / (high - low + 1e-30)
        shares = np.where(samples.grid.inside, 0.5 + estimate.side * (shares - 0.5), np.nan)
        images[samples.grid.frame(time)] = samples.grid.enlarged(shares, shape)
    return images
