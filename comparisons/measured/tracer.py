"""The contours of a film's fields, frame by frame, within a bound on their memory."""

import math

import numpy as np

from comparisons.measured.background import Preprocessing
from fullrd.curvature.contours import Contour
from kstool.common.results import Warnings
from kstool.common.types import Array
from kstool.errors import InputError

_MOST_POINTS = 1_000_000
PANELS = 6


class Tracer:
    """If it `may_skip`, a film with too many points is traced in pairs of frames all along it.

    Attributes:
        found: The contours of each frame.
        shown: The fields of some frames, if the raw ones would hardly show the waves.
    """

    def __init__(self, reading: Preprocessing, smoothing: float, may_skip: bool) -> None:
        self._reading, self._smoothing = reading, smoothing
        self._budget = _MOST_POINTS if may_skip else math.inf
        self._points, self._skipped, self._is_paired = 0, set[int](), True
        self._to_show = _course_of_one_wave(reading)
        self.found: list[list[Contour]] = []
        self.shown: dict[int, Array] = {}

    def see(self, field: Array, sound: Array) -> None:
        number, self._last = len(self.found), field
        allowed = self._budget * (1 + (number + 1) / len(self._reading.film)) / 2
        if self._points > allowed and self._is_paired and number not in self._to_show:
            self._skipped.add(number)
            self.found.append([])
            return
        self._is_paired = number - 1 not in self._skipped
        self.found.append(self._reading.contours(field, sound, self._smoothing))
        self._points += sum(len(outline.kappa) for outline in self.found[-1])
        if number in self._to_show and self.found[-1]:
            inside = self._reading.views.of(field, self._reading.blur).inside
            self.shown[number] = np.where(inside, field, np.nan).astype(np.float32)

    def notes(self) -> Warnings:
        """Raises an error if no frame has a contour."""
        reading, names = self._reading, self._reading.film.names
        if not self._points and reading.is_relative:
            raise InputError(
                f"{names[0]} has no contour that stands out of the noise on a {reading.background} "
                "background. Try another `channel` or `background`, or a larger `blur`."
            )
        if not self._points:
            values = reading.side * self._last[reading.views.of(self._last, reading.blur).inside]
            raise InputError(
                f"{names[-1]} has no contour at the level {reading.level:g}: its values run from "
                f"{values.min():g} to {values.max():g}, and specks do not count. Choose another "
                "level, or leave it out."
            )
        notes = Warnings()
        empty = [n for n, curves in enumerate(self.found) if not curves and n not in self._skipped]
        if empty and reading.background != "temporal":
            message = f"{len(empty)} frames have no contour; the first is {names[empty[0]]}."
            notes.add("empty_frames", message)
        if (most := max(map(len, self.found))) > 100 and not reading.is_relative:
            message = f"A frame has {most} contours. If they are noise, raise the blur."
            notes.add("many_contours", message)
        if self._skipped:
            notes.add(
                "frames_skipped",
                f"To bound the memory, contours were traced in {len(names) - len(self._skipped)} "
                f"of the {len(names)} frames. The maps use all of them.",
            )
        return notes


def _course_of_one_wave(reading: Preprocessing) -> set[int]:
    """Frames spread over the time in which a wave from the film's middle crosses the picture."""
    if reading.background != "temporal" or reading.survey is None:
        return set()
    times, period = reading.survey.upstrokes(reading.side)[1], reading.survey.period(reading.side)
    if not times.size:
        return set()
    times = times[np.abs(times - np.sort(times)[times.size // 2]) < period / 2]
    return set(np.rint(np.quantile(times, np.linspace(0.05, 0.95, PANELS))).astype(int).tolist())
