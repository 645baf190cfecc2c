"""What moves in a film, gathered frame by frame, and whether that is a travelling wave."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from comparisons.measured.activation import Firings
from comparisons.measured.background import NOTHING_MOVES, Preprocessing
from comparisons.measured.speed_maps import speed_maps
from fullrd.curvature.noise import after_blur, pixel_noise
from kstool.common.results import Diagnostic
from kstool.common.types import Array

if TYPE_CHECKING:
    import xarray as xr

_MAP_CELLS = 5_000_000
# Of the pixels that fire, the share that must have a speed; and the most that speeds may scatter.
_TRAVELLED, _SCATTER = 0.4, 0.5
_SHORT = (
    "The wave moves by little more than its own rise, so few pixels show their whole range. Film "
    "for longer, or try `background='local'` or a fixed level."
)
_WIDE = Diagnostic(
    "wide_front",
    "The front rises over much of the picture, so a small error of the baseline can change its "
    "speed by 10 %. Film a larger field if you can.",
)


@dataclass(frozen=True, eq=False)
class Motion:
    """Lengths are in pixels and times in frames.

    Attributes:
        still: The pixels at which a contour stands still.
        speed: The median of the speed maps, or None if they show no travelling wave.
        maps_suffice: Whether that speed may stand alone. A spot that brightens has maps too.
        doubt: What to say if the contours give no speed either.
        is_possible: False unless the input is a time series.
        notes: Reasons to doubt the speed.
    """

    doubt: str
    is_possible: bool = True
    still: Array | None = None
    speed: float | None = None
    speed_error: float = math.nan
    maps_suffice: bool = False
    notes: tuple[Diagnostic, ...] = ()


class MotionWatch:
    def __init__(self, reading: Preprocessing) -> None:
        self._reading, self._count = reading, 0
        self._firings: Firings | None = None
        self._is_film = len(reading.film) > 1 and not reading.film.timeless

    def see(self, field: Array, sound: Array) -> None:
        if self._count == 0 and self._is_film:
            self._begin(field)
        self._is_film = self._is_film and field.shape == self._sum.shape
        if self._is_film:
            np.minimum(self._low, field, out=self._low)
            np.maximum(self._high, field, out=self._high)
            self._sum += field
            # On a local background only edges are sound, but pixels fire between them.
            seen = self._view.timed & (sound | (self._reading.background == "local"))
            if self._firings:
                self._firings.see(self._count, field, seen)
        self._count += 1

    def _begin(self, field: Array) -> None:
        reading, survey, first = self._reading, self._reading.survey, self._reading.film[0]
        self._low, self._high, self._sum = field.copy(), field.copy(), np.zeros(field.shape)
        self._view = view = reading.views.of(first, reading.blur)
        if survey:
            self._noise = survey.noise
        else:
            noise = pixel_noise(view.filled(first, reading.film.names[0]), view.inside)
            self._noise = after_blur(noise, reading.blur)
        if not (survey and survey.changes):
            return
        if reading.is_relative:
            margin = float(np.clip(3 * survey.noise / survey.height, 0.12, 0.3))
        else:
            margin = min(4 * survey.noise, 0.2 * survey.height)
        waves = 1 + len(reading.film) / survey.period(reading.side)
        step = math.ceil(math.sqrt(field.size * waves / _MAP_CELLS))
        self._firings = Firings(field.shape, step, reading.threshold, margin)

    def result(self, pixel_size: float) -> tuple[Motion, "xr.Dataset | None", pd.DataFrame | None]:
        """With the maps and a table of the waves, in units of `pixel_size`, if any travels."""
        reading = self._reading
        if not self._is_film:
            lacking = "A velocity needs two frames or more, all of one size. Give a sequence."
            return Motion(reading.film.timeless or lacking, is_possible=False), None, None
        if reading.survey and not reading.survey.changes:
            return Motion(NOTHING_MOVES, still=np.ones(self._sum.shape, bool)), None, None
        survey = reading.survey
        if survey and reading.background == "temporal" and survey.is_too_short(reading.side):
            return Motion(_SHORT, still=np.ones(self._sum.shape, bool)), None, None
        motion = Motion(self._doubt(), still=self._still())
        activation = self._firings.maps() if self._firings else []
        if self._misses_the_waves(activation):
            return Motion(motion.doubt, still=np.ones(self._sum.shape, bool)), None, None
        if not (activation and self._firings):
            return motion, None, None
        step = self._firings.step
        pairs = zip(activation, speed_maps(activation), strict=True)
        waves = [(times, step * speeds) for times, speeds in pairs if _travels(times, speeds)]
        fired = sum(np.isfinite(times).sum() for times in activation)
        travelled = sum(np.isfinite(times).sum() for times, _ in waves)
        if travelled < 0.5 * fired:
            return motion, None, None
        times, speeds = map(np.stack, zip(*waves, strict=True))
        speed, error = _usual_speed(speeds)
        assert survey
        suffice = survey.shows_whole_waves()
        is_wide = speed * survey.rise(reading.side) > 0.3 * min(self._sum.shape)
        notes = (_WIDE,) * (is_wide and reading.is_relative)
        found = replace(motion, speed=speed, speed_error=error, maps_suffice=suffice, notes=notes)
        return found, *_described(times, speeds * pixel_size, step, pixel_size)

    def _misses_the_waves(self, activation: list[Array]) -> bool:
        """Whether most pixels that waves pass never cross the level: it traces the scene."""
        survey = self._reading.survey
        if not (survey and self._firings and survey.shows_whole_waves()):
            return False
        step = self._firings.step
        fired = np.isfinite(activation).any(axis=0).sum()
        reached = survey.share_reached * self._view.timed[::step, ::step].sum()
        return self._reading.background in ("none", "smooth") and fired < 0.35 * reached

    def _still(self) -> Array | None:
        """Where the field changes by no more than noise, or than a shaking camera would cause."""
        if self._reading.background == "temporal":
            return None
        slope = np.hypot(*np.gradient(self._sum / self._count))
        noise = 0.4 if self._reading.is_relative else 7 * self._noise
        return self._high - self._low <= noise + min(2, 0.1 * (self._count - 1)) * slope

    def _doubt(self) -> str:
        reading = self._reading
        options = [f"`dark={reading.side > 0}`", "another `channel`"]
        options.insert(
            0, "a larger `blur`" if reading.background == "temporal" else "`background='temporal'`"
        )
        return (
            "The film shows no wave that clearly travels. Check the order of the frames, and that "
            f"they are close enough in time. Try {', '.join(options)}, or a `region` round the "
            "waves."
        )


def _travels(times: Array, speeds: Array) -> bool:
    known = speeds[np.isfinite(speeds)]
    if known.size < _TRAVELLED * np.isfinite(times).sum():
        return False
    logs = np.log(known)
    duration = np.ptp(np.nanquantile(times, [0.02, 0.98]))
    is_even = np.median(np.abs(logs - np.median(logs))) < _SCATTER
    return bool(is_even and duration > 1 and duration * np.median(known) > 5)


def _usual_speed(speeds: Array) -> tuple[float, float]:
    """The median, and its error from the scatter between waves or between parts of the picture."""
    thirds = np.array_split(speeds, 3, axis=1)
    parts = [block for rows in thirds for block in np.array_split(rows, 3, axis=2)]
    errors = []
    for groups in (list(speeds), parts):
        medians = [np.nanmedian(g) for g in groups if np.isfinite(g).sum() > 10]
        errors.append(np.std(medians) / math.sqrt(len(medians) - 1) if len(medians) > 1 else 0.0)
    return float(np.nanmedian(speeds)), float(max(errors))


def _described(
    times: Array, speeds: Array, step: int, pixel_size: float
) -> tuple["xr.Dataset", pd.DataFrame]:
    import xarray as xr

    axes = ("wave", "y", "x")
    y, x = (step * pixel_size * np.arange(n) for n in times.shape[1:])
    rows = []
    for n, (t, v) in enumerate(zip(times, speeds, strict=True)):
        quartiles = np.nanquantile(v, [0.5, 0.25, 0.75])
        rows.append((n, np.nanmin(t), np.nanmax(t), np.isfinite(t).mean(), *quartiles))
    return (
        xr.Dataset({"activation": (axes, times), "speed": (axes, speeds)}, {"y": y, "x": x}),
        pd.DataFrame(rows, columns=["wave", "start", "end", "share", "speed", "slow", "fast"]),
    )
