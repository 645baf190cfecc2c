"""How frames become fields whose contours are the waves. What is not given is chosen here."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy import ndimage

from comparisons.measured import cleaning, local
from comparisons.measured.arrival.estimate import (
    FEWEST_FRAMES,
    Estimate,
    estimate_at_level,
    estimate_waves,
)
from comparisons.measured.arrival.samples import Samples, samples_of
from comparisons.measured.arrival.scales import ENOUGH
from comparisons.measured.film import Film, picked
from comparisons.measured.motion import NOTHING_MOVES
from comparisons.measured.outlines import outlines, raggedness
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
# The waves of a clean film stand this many standard deviations out of its noise.
_CLEAN = 16
# A fixed level may add this much to the relative error of their speed.
_TOLERATED = 0.03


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
    estimate: Estimate | None = None
    notes: tuple[Diagnostic, ...] = ()

    @property
    def is_relative(self) -> bool:
        """Whether its fields are shares of a wave's height, and not in the image's units."""
        return self.background in ("local", "temporal")

    @property
    def threshold(self) -> float:
        """The level in the fields, which are higher on the excited side."""
        return self.level if self.is_relative else self.side * self.level

    def field(self, frame: Array, name: str) -> tuple[Array, Array]:
        """Return a frame's field, and the pixels at which it is sound, whatever the view."""
        if self.background == "local":
            detail = self.detail(frame, name)
            return self.side * detail.shares(), detail.steep
        return self.side * self.image(frame, name), np.ones(frame.shape, bool)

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
        found = outlines(field, self.level, trusted, smoothing, least)
        return [outline for outline in found if raggedness(outline, 2 * self.blur + 2) < _RAGGED]


@dataclass(frozen=True)
class Options:
    """What the user has given. `side` is −1 for dark waves, and None leaves a choice open."""

    background: Background
    level: float | None
    side: int | None
    blur: float | None


def choose_reading(film: Film, views: Views, given: Options, progress: Progress) -> Preprocessing:
    """A given level is meant for the image as it is, unless a background is given too."""
    background, level, side, blur = given.background, given.level, given.side, given.blur
    if background == "auto" and level is not None:
        background = "none"
    if background == "temporal" and level is not None and not 0 < level < 1:
        raise InputError("On a temporal background the level is a share of the rise, from 0 to 1.")
    plain = Preprocessing(film, views, background, side or 1, blur=1.0 if blur is None else blur)
    share = level if background == "temporal" and level else 0.5
    plain = replace(plain, estimate=_estimate(plain, given, share, progress))
    if background == "temporal":
        return _temporal(plain, share)
    if background == "local":
        return _local(plain, level, side, blur)[0]
    if background != "auto":
        return _with_level(plain, _chosen_level(plain) if level is None else _scaled(level, film))
    return _automatic(replace(plain, background="none"), side, blur)


def _estimate(
    plain: Preprocessing, given: Options, share: float, progress: Progress
) -> Estimate | None:
    film = plain.film
    if len(film) < FEWEST_FRAMES or film.timeless:
        return None
    samples = samples_of(film, plain.views.of(film[0], plain.blur), progress)
    if samples is None:
        return None
    # Unless the arrival times are to give the contours too, a given blur is meant for those alone.
    is_own = given.blur is not None and plain.background in ("auto", "temporal")
    blur = plain.blur / samples.grid.side if is_own else None
    return estimate_waves(samples, given.side, blur, share, progress)


def _automatic(plain: Preprocessing, side: int | None, blur: float | None) -> Preprocessing:
    """Read a clean film or picture as it is, a film by its arrival times, and a picture locally."""
    level, own = _chosen_level(plain), plain.estimate
    if own and level is not None and _is_split_by(own.samples, level):
        first = own.samples.values[0][own.samples.grid.inside]
        is_dark = own.side < 0 and np.mean(first > level) > 0.5
        clean = _with_level(replace(plain, side=side or (-1 if is_dark else 1)), level)
        assert clean.estimate
        if clean.side != own.side or _is_as_good(clean.estimate, own):
            return clean
    if own and own.activities and not own.is_too_short:
        return _temporal(plain, 0.5)
    nearby, order = _local(plain, None, side, blur)
    if order > _ORDERLY and _sees_more(nearby, plain, level):
        return nearby
    if order <= _ORDERLY and level is not None and not own:
        plain = replace(plain, notes=_if_blotchy(plain, level))
    return _with_level(plain, level)


def _is_as_good(at_level: Estimate, own: Estimate) -> bool:
    """Whether a fixed level loses none of the waves, nor much precision on a patchy film."""
    if own.speed is None:
        return True
    if at_level.speed is None or len(at_level.waves) < len(own.waves):
        return False
    return own.coherence >= ENOUGH or at_level.speed.error < own.speed.error + _TOLERATED


def _is_split_by(samples: Samples, level: float) -> bool:
    """Whether the waves stand far out of the noise, and one level cuts them alike everywhere."""
    stride = max(1, round(math.sqrt(samples.grid.inside.size) / 40))
    blurred = samples.blurred(1.0, stride)
    traces = blurred.values[:, blurred.inside]
    low, ranges = traces.min(axis=0), np.ptp(traces, axis=0)
    strong = ranges > max(_CLEAN * blurred.noise, 0.5 * np.quantile(ranges, 0.98))
    # In a noisy film, only the brightest few of the cells that the waves reach stand out so far.
    if not strong.any() or 2 * strong.sum() < np.sum(ranges > np.median(ranges[strong]) / 2):
        return False
    lowest, middle, highest = np.quantile((level - low[strong]) / ranges[strong], [0.15, 0.5, 0.85])
    return bool(highest - lowest < 0.2 and 0.1 < middle < 0.9)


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
    own = plain.estimate
    if level is None:
        raise InputError(
            NOTHING_MOVES
            if own and own.scale is None
            else f"{plain.film.names[0]} has no contour: no level divides it into waves and "
            "background. Check the channel and the mask, or give the level."
        )
    if own and plain.background == "none":
        own = estimate_at_level(own, plain.side, level, plain.blur / own.samples.grid.side)
    return replace(plain, level=level, estimate=own)


def _temporal(plain: Preprocessing, share: float) -> Preprocessing:
    own = plain.estimate
    if own is None:
        raise InputError(
            plain.film.timeless
            or f"A temporal background needs {FEWEST_FRAMES} frames or more, all of one size. Try "
            "`background='local'`."
        )
    if own.scale is None:
        raise InputError(NOTHING_MOVES)
    blur = own.scale.blur * own.samples.grid.side
    return replace(plain, background="temporal", side=own.side, level=share, blur=blur)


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
    return level * (film.white or np.iinfo(first.dtype).max) if counts else float(level)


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
