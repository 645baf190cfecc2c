"""A first look at a film, through the traces of up to a thousand of its pixels."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from threadpoolctl import threadpool_limits

from comparisons.measured.bleaching import Bleaching, light_of
from comparisons.measured.film import Film
from comparisons.measured.view import View
from fullrd.curvature.noise import after_blur, pixel_noise
from kstool.common.types import Array, Progress

FEWEST_FRAMES = 5
_SAMPLES = 1_000_000
_BLURS = (1.0, 2.0, 4.0)
# The blur is raised until a wave stands this many deviations out of the noise.
_CLEAR = 16


@dataclass(frozen=True, eq=False)
class Survey:
    """Traces over (frame, pixel) at one blur, and what they tell of the waves.

    Attributes:
        traces: Under even light.
        raw: As they were filmed.
        grain: The least noise that the file's numbers can show.
        ceiling: The most that there can be.
    """

    traces: Array
    raw: Array
    light: Bleaching
    blur: float
    grain: float
    ceiling: float = math.inf

    @cached_property
    def _ranges(self) -> Array:
        return np.ptp(self.traces, axis=0)

    @cached_property
    def _noises(self) -> Array:
        """From the smaller second differences in time, to which waves add little."""
        bends = np.quantile(np.abs(np.diff(self.traces, 2, axis=0)), 0.4, axis=0)
        return np.maximum(np.minimum(bends / (0.5244 * math.sqrt(6)), self.ceiling), self.grain)

    @cached_property
    def noise(self) -> float:
        """Where the most happens, which is where it matters."""
        return float(np.median(self._noises[self._ranges >= np.quantile(self._ranges, 0.6)]))

    def noise_range(self, frames: int) -> float:
        """What noise alone hardly ever spans in so many frames."""
        return self.noise * (2 * math.sqrt(2 * math.log(max(frames, 8))) + 2)

    @cached_property
    def _strong(self) -> Array:
        """The pixels that waves pass, without those that they only graze."""
        clear = self._ranges > self.noise_range(len(self.traces))
        if clear.sum() < max(4, 0.015 * clear.size):
            return np.zeros(clear.size, bool)
        return clear & (self._ranges >= 0.5 * np.quantile(self._ranges[clear], 0.75))

    @property
    def changes(self) -> bool:
        return bool(self._strong.any())

    @property
    def share_reached(self) -> float:
        return float(self._strong.mean())

    @cached_property
    def height(self) -> float:
        return float(np.median(self._ranges[self._strong])) if self.changes else 0.0

    @cached_property
    def _shares(self) -> Array:
        strong = self.traces[:, self._strong]
        return (strong - strong.min(axis=0)) / self._ranges[self._strong]

    @cached_property
    def side(self) -> int:
        """−1 if the waves are dark. They come quickly and go slowly, and are the rarer state."""

        def lean(values: Array) -> float:
            return float((values**3).sum() / (np.abs(values**3).sum() + 1e-30))

        lag = max(1, round(min(self.rise(1), self.rise(-1), len(self.traces) / 8)))
        steps = self._shares[lag:] - self._shares[:-lag]
        return -1 if lean(steps) + 0.6 * lean(self._shares - self._shares.mean(0)) < -0.1 else 1

    def upstrokes(self, side: int) -> tuple[Array, Array, Array]:
        """The pixel, the time and the length of each rise from a quarter to three quarters."""
        shares = (self._shares if side > 0 else 1 - self._shares).T
        pixel, frame = np.nonzero((shares < 0.25) | (shares > 0.75))
        high = shares[pixel, frame] > 0.75
        rises = np.flatnonzero(~high[:-1] & high[1:] & (np.diff(pixel) == 0))
        pixel, first, last = pixel[rises], frame[rises], frame[rises + 1]
        climb = shares[pixel, last] - shares[pixel, first]
        return pixel, (first + last) / 2, (last - first) * 0.5 / climb

    def rise(self, side: int) -> float:
        lengths = self.upstrokes(side)[2]
        return float(np.median(lengths)) if lengths.size else math.inf

    def period(self, side: int) -> float:
        """One of the longer times between two waves; infinite if most pixels see just one."""
        pixel, times, _ = self.upstrokes(side)
        gaps = np.diff(times)[np.diff(pixel) == 0]
        return float(np.quantile(gaps, 0.8)) if gaps.size > 0.7 * self._strong.sum() else math.inf

    def shows_whole_waves(self) -> bool:
        """Whether pixels are seen both at rest and excited, which gives each its own range."""
        return self.changes and min(self.rise(1), self.rise(-1)) < 0.3 * len(self.traces)

    def is_too_short(self, side: int) -> bool:
        """Whether the rises that the film's ends cut off would bias a lone wave's speed."""
        return len(self.traces) < min(6 * self.rise(side), 2 * self.period(side))

    def is_split_by(self, level: float) -> bool:
        """Whether one level cuts the waves alike at all pixels and times."""
        raw, steady = self.raw[:, self._strong], self.traces[:, self._strong]
        drift = np.median(np.ptp(raw - steady, axis=0))
        places = (level - raw.min(axis=0)) / np.ptp(raw, axis=0).clip(1e-30)
        low, middle, high = np.quantile(places, [0.15, 0.5, 0.85])
        return bool(drift < 0.25 * self.height and high - low < 0.2 and 0.1 < middle < 0.9)

    def starts_at_rest(self, side: int, level: float) -> bool:
        return bool(np.mean(side * self.raw[0] < side * level) > 0.5)


# Its products are too small to gain from threads, which wait for each other on a busy machine.
@threadpool_limits.wrap(limits=1)  # type: ignore[untyped-decorator]
def survey_of(film: Film, view: View, blur: float | None, progress: Progress) -> Survey | None:
    """At the given blur, or the least that is enough. None if the frames differ in size."""
    blurs = _BLURS if blur is None else (blur,)
    rows, columns, inside = _places(view, int(np.clip(math.sqrt(_SAMPLES / len(film)), 10, 32)))
    shape = view.inside.shape
    weights = [(_weights(rows, shape[0], b), _weights(columns, shape[1], b).T) for b in blurs]
    raw = np.empty((len(blurs), len(film), inside.sum()), np.float32)
    for number, frame in enumerate(film):
        if frame.shape != shape:
            return None
        image = view.filled(frame, film.names[number], np.float32)
        raw[:, number] = [(down @ image @ across)[inside] for down, across in weights]
        progress("first look", (number + 1) / len(film))
    x, y = np.meshgrid(2 * columns / (shape[1] - 1) - 1, 2 * rows / (shape[0] - 1) - 1)
    light = light_of(raw[min(1, len(blurs) - 1)], x[inside], y[inside])
    gain = light.over(x[inside], y[inside])
    grain = 0.15 if frame.dtype.kind in "iu" and np.ptp(raw) > 1.5 else 1e-5 * np.abs(raw).max()
    surveys = [
        Survey(traces / gain, traces, light, b, float(grain))
        for traces, b in zip(raw, blurs, strict=True)
    ]
    if not any(survey.changes for survey in surveys):
        noise = pixel_noise(image, view.inside)
        surveys = [replace(s, ceiling=_most_noise(s, noise)) for s in surveys]
    clear = (s for s in surveys if s.height > _CLEAR * s.noise)
    # Otherwise more blur must earn its cost: white noise falls in proportion to it.
    return next(clear, max(surveys, key=lambda s: s.height / (s.noise * s.blur**0.5 or 1)))


def _most_noise(survey: Survey, in_a_pixel: float) -> float:
    """Waves every few frames look like noise in time, but not in space or in a spectrum."""
    window = np.hanning(len(survey.traces) + 2)[1:-1, None]
    spectra = np.fft.rfft((survey.traces - survey.traces.mean(axis=0)) * window, axis=0)
    floor = np.quantile(np.mean(np.abs(spectra[1:]) ** 2, axis=1), 0.25) / np.sum(window**2)
    # With room for noise that is not white.
    return min(2 * math.sqrt(floor), 10 * after_blur(in_a_pixel, survey.blur))


def _places(view: View, count: int) -> tuple[Array, Array, Array]:
    """The rows and columns of a lattice over the medium, and which of its nodes lie on it."""
    rows, columns = (
        used[np.unique(np.linspace(0, used.size - 1, count).round().astype(int))]
        for used in (np.flatnonzero(view.trusted.any(axis=axis)) for axis in (1, 0))
    )
    inside = view.trusted[np.ix_(rows, columns)]
    return rows, columns, inside if inside.any() else ~inside


def _weights(centres: Array, size: int, blur: float) -> Array:
    squares = ((np.arange(size) - centres[:, None]) / max(blur, 0.01)) ** 2
    weights = np.where(squares < 20, np.exp(-np.minimum(squares, 20) / 2), 0)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
