"""How frames become fields whose contours are the waves. What is not given is chosen here."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy import ndimage

from comparisons.measured import cleaning, local
from comparisons.measured.film import Film, picked
from comparisons.measured.outlines import outlines, raggedness
from comparisons.measured.survey import FEWEST_FRAMES, Survey, survey_of
from comparisons.measured.temporal import shares_of_range
from comparisons.measured.view import Views
from fullrd.curvature.contours import Contour
from fullrd.curvature.noise import after_blur, pixel_noise
from kstool.common.results import Diagnostic
from kstool.common.types import Array, Progress
from kstool.errors import InputError

Background: TypeAlias = Literal["auto", "none", "smooth", "local", "temporal"]
_FRAMES_FOR_LEVEL = 9
# The order of blotches and of noise is 0.1 to 0.3, and that of waves above 0.5.
_ORDERLY = 0.4
_SPECK, _RAGGED = 24, 0.1


@dataclass(frozen=True, eq=False)
class Preprocessing:
    """A way to read a film. `side` is −1 for dark waves, and `scale` that of a local background."""

    film: Film
    views: Views
    background: Background
    side: int = 1
    level: float = 0.0
    blur: float = 1.0
    scale: float = 0.0
    survey: Survey | None = None
    notes: tuple[Diagnostic, ...] = ()

    @property
    def is_relative(self) -> bool:
        """Whether its fields are shares of a wave's height, and not in the image's units."""
        return self.background in ("local", "temporal")

    @property
    def threshold(self) -> float:
        """The level in the fields, which are higher on the excited side."""
        return self.level if self.is_relative else self.side * self.level

    def fields(self) -> Iterator[tuple[Array, Array]]:
        """Each frame's field, and the pixels at which it is sound, whatever the view."""
        if self.background == "temporal":
            assert self.survey
            view = self.views.of(self.film[0], self.blur)
            yield from shares_of_range(self.film, view, self.survey, self.side)
            return
        for frame, name in zip(self.film, self.film.names, strict=True):
            if self.background == "local":
                detail = self.detail(frame, name)
                yield self.side * detail.shares(), detail.steep
            else:
                yield self.side * self.image(frame, name), np.ones(frame.shape, bool)

    def image(self, frame: Array, name: str) -> Array:
        view = self.views.of(frame, self.blur)
        image = ndimage.gaussian_filter(view.filled(frame, name), self.blur, mode="nearest")
        is_flattened = self.background == "smooth"
        return cleaning.flattened(image, view.inside, self.side) if is_flattened else image

    def detail(self, frame: Array, name: str) -> local.Detail:
        view = self.views.of(frame, self.blur)
        image = view.filled(frame, name)
        noise = pixel_noise(image, view.inside)
        return local.Detail(image, view.trusted, self.scale, self.blur, noise)

    def contours(self, field: Array, sound: Array, smoothing: float) -> list[Contour]:
        """Where faint signals are stretched, noise and bubbles have contours. They are left out."""
        trusted = sound & self.views.of(field, self.blur).trusted
        if not self.is_relative:
            return outlines(field, self.threshold, trusted, smoothing)
        least = min(max(_SPECK, 6 * self.scale, 12 * self.blur), min(field.shape) / 2)
        # Noise frays a front that rises over many pixels, which then bears more blur.
        for more in (0, 2, 4, 8) if self.background == "temporal" else (0,):
            softer = ndimage.gaussian_filter(field, more * self.blur) if more else field
            found = outlines(softer, self.level, trusted, smoothing, least)
            kept = [o for o in found if raggedness(o, 2 * self.blur + 2) < _RAGGED]
            if kept or not found or 2 * max(more, 1) * self.blur > min(field.shape) / 10:
                break
        return kept


def choose_reading(
    film: Film,
    views: Views,
    background: Background,
    level: float | None,
    dark: bool | None,
    blur: float | None,
    progress: Progress,
) -> Preprocessing:
    """A given level is meant for the image as it is, unless a background is given too."""
    side = None if dark is None else -1 if dark else 1
    if background == "auto" and level is not None:
        background = "none"
    plain = Preprocessing(film, views, background, side or 1, blur=1.0 if blur is None else blur)
    survey = None
    if len(film) >= FEWEST_FRAMES and not film.timeless:
        fixed = blur if background in ("auto", "temporal") else plain.blur
        survey = survey_of(film, views.of(film[0], plain.blur), fixed, progress)
    plain = replace(plain, survey=survey)
    if background == "temporal":
        return _temporal(plain, level, side)
    if background == "local":
        return _local(plain, level, side, blur)[0]
    if background != "auto":
        return _with_level(plain, _chosen_level(plain) if level is None else _scaled(level, film))

    plain = replace(plain, background="none")
    level = _chosen_level(plain)
    if survey and survey.shows_whole_waves() and not survey.is_too_short(side or survey.side):
        if level is None or survey.blur > plain.blur or not survey.is_split_by(level):
            return _temporal(plain, None, side)
        is_dark = survey.side < 0 and survey.starts_at_rest(-1, level)
        return replace(plain, level=level, side=side or (-1 if is_dark else 1))
    nearby, order = _local(plain, None, side, blur)
    if order > _ORDERLY and _sees_more(nearby, plain, level):
        return nearby
    if order <= _ORDERLY and level is not None and not survey:
        plain = replace(plain, notes=_if_blotchy(plain, level))
    return _with_level(plain, level)


def _if_blotchy(plain: Preprocessing, level: float) -> tuple[Diagnostic, ...]:
    """A warning if the picture is not of two shades, with edges between them."""
    frame = plain.film[0]
    values = plain.image(frame, plain.film.names[0])[plain.views.of(frame, plain.blur).trusted]
    if cleaning.separation(values, level) > 0.75:
        return ()
    message = "Nothing in the picture looks like a wave, so its contours may be the background's."
    remedy = "Look at the overlay, and try another `channel`, or `dish`."
    return (Diagnostic("no_wave_seen", f"{message} {remedy}"),)


def _with_level(plain: Preprocessing, level: float | None) -> Preprocessing:
    if level is None:
        raise InputError(
            f"{plain.film.names[0]} has no contour: no level divides it into waves and background. "
            "Check the channel and the mask, or give the level."
        )
    return replace(plain, level=level)


def _temporal(plain: Preprocessing, level: float | None, side: int | None) -> Preprocessing:
    survey = plain.survey
    if survey is None:
        raise InputError(
            plain.film.timeless
            or f"A temporal background needs {FEWEST_FRAMES} frames or more, all of one size. Try "
            "`background='local'`."
        )
    if not survey.changes:
        raise InputError(NOTHING_MOVES)
    if level is not None and not 0 < level < 1:
        raise InputError("On a temporal background the level is a share of the range, from 0 to 1.")
    side, level = side or survey.side, level or 0.5
    return replace(plain, background="temporal", side=side, level=level, blur=survey.blur)


NOTHING_MOVES = (
    "Nothing moves: the frames differ by little more than their noise and their light. Try "
    "another `channel`, a larger `blur`, or a `region` round the waves."
)


def _local(
    plain: Preprocessing, level: float | None, side: int | None, blur: float | None
) -> tuple[Preprocessing, float]:
    """With the order of the picture's detail."""
    if level is not None and not -1 < level < 1:
        raise InputError("On a local background the level is a share of the height, from −1 to 1.")
    middle = len(plain.film) // 2
    frame, name = plain.film[middle], plain.film.names[middle]
    view = plain.views.of(frame, plain.blur)
    scale, order = local.wave_scale(view.filled(frame, name), view.trusted)
    level = local.LEVEL if level is None else level
    first_blur = local.blur_for(scale) if blur is None else blur
    reading = replace(plain, background="local", level=level, blur=first_blur, scale=scale)
    detail = reading.detail(frame, name)
    if blur is None:
        detail = detail.cleared()
        reading = replace(reading, blur=detail.blur)
    if view.inside.all():
        rim = "Every sharp edge is traced, a dish's rim too. Leave that out with `dish` or `mask`."
        reading = replace(reading, notes=(Diagnostic("rim_traced", rim),))
    if side is None:
        side = -1 if detail.lean() < -0.15 else 1
    return replace(reading, side=side), order


def _sees_more(nearby: Preprocessing, plain: Preprocessing, level: float | None) -> bool:
    """Whether there are edges that no single level follows."""
    middle = len(plain.film) // 2
    frame, name = plain.film[middle], plain.film.names[middle]
    detail, image = nearby.detail(frame, name), plain.image(frame, name)
    edges = nearby.contours(nearby.side * detail.shares(), detail.steep, 5.0)
    if not edges or level is None:
        return bool(edges)
    along = [ndimage.map_coordinates(image, edge.points.T[::-1], order=1) for edge in edges]
    contrast = cleaning.contrast(image[detail.inside], level)
    wander = np.average([values.std() for values in along], weights=list(map(len, along)))
    missed = np.mean(np.abs(np.concatenate(along) - level) > 0.35 * contrast)
    return bool(wander > 0.03 * contrast and missed > 0.1)


def _scaled(level: float, film: Film) -> float:
    first = film[0]
    counts = first.dtype.kind in "ui" and 0 < level < 1 and any(f.max() > 1 for f in film)
    return level * np.iinfo(first.dtype).max if counts else float(level)


def _chosen_level(plain: Preprocessing) -> float | None:
    film, levels = plain.film, []
    numbers = np.unique(np.linspace(0, len(film) - 1, _FRAMES_FOR_LEVEL).round().astype(int))
    for number, frame in picked(film, numbers.tolist()):
        view, name = plain.views.of(frame, plain.blur), film.names[number]
        level = cleaning.split_level(values := plain.image(frame, name)[view.trusted])
        noise = pixel_noise(view.filled(frame, name), view.inside)
        # Noise alone splits into classes 1.6 deviations apart.
        least = 3 * after_blur(noise, plain.blur) + 1e-9 * abs(level)
        if cleaning.contrast(values, level) > least:
            levels.append(level)
    return float(np.median(levels)) if levels else None
