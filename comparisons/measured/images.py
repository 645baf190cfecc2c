"""Wave contours and their curvature in camera images."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from comparisons.measured import cleaning
from comparisons.measured.outlines import Outline, outlines
from comparisons.measured.view import View
from kstool.common.checks import require_finite, require_positive
from kstool.common.display import Result
from kstool.common.image_files import MAX_PIXELS, Colour, read_frames
from kstool.common.numbers import takes_numpy
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError

Source = str | Path | ArrayLike
_SMOOTHING_PIXELS = 5.0
_FRAMES_FOR_LEVEL = 9


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ImageCurvature(Result):
    """Contours in images, with their curvature: the result of `measure_curvature`.

    Attributes
    ----------
    table : DataFrame
        The columns frame, curve, x, y and kappa. x runs along the columns and y along the rows,
        from 0 at the centre of the first pixel. κ > 0 where the excited region is convex.
    frames : list of ndarray
        The grey images.
    names : list of str
        Where each came from.
    level, pixel_size, smoothing : float
        As they were used.
    warnings : tuple of str
        Frames without a contour, or with suspiciously many.
    outlines : list of list of Outline
        Each frame's contours in pixels, for `fit_eikonal`. Their form may change between releases.
    """

    table: pd.DataFrame
    frames: list[Array] = field(repr=False)
    names: list[str]
    level: float
    pixel_size: float
    smoothing: float
    warnings: tuple[str, ...]
    outlines: list[list[Outline]] = field(repr=False)


@takes_numpy
def measure_curvature(
    images: Source | Sequence[Source],
    *,
    level: float | None = None,
    pixel_size: float = 1.0,
    smoothing: float | None = None,
    channel: Colour = "grey",
    dark: bool = False,
    flatten: bool = False,
    blur: float = 1.0,
    mask: Source | None = None,
    region: Sequence[float] | None = None,
    dish: Sequence[float] | None = None,
    progress: Progress = no_progress,
) -> ImageCurvature:
    """Trace the wave contours in camera images, and measure their curvature.

    Parameters
    ----------
    images : path or array_like or sequence of path or array_like
        Files, stacks, or arrays over (row, column), in the order of the frames.
    level : float, optional
        The contour's value, in the image's own units. Between 0 and 1 it is a share of a
        whole-number image's full scale. By default it is chosen, once for all frames.
    pixel_size : float, default 1.0
        The side of a pixel, which sets the unit of length.
    smoothing : float, optional
        The length over which κ is averaged along a contour. By default 5 pixels.
    channel : {"grey", "red", "green", "blue"}, default "grey"
        The colour to use.
    dark : bool, default False
        Whether the waves are darker than the medium.
    flatten : bool, default False
        Whether to take out uneven lighting first.
    blur : float, default 1.0
        The standard deviation, in pixels, of the Gaussian that takes noise out of the image.
    mask : path or array_like, optional
        An image that is bright at the pixels to use.
    region : sequence of float, optional
        The rectangle (x0, y0, x1, y1) to use, in pixels.
    dish : sequence of float, optional
        The circle (x, y, radius) to use, in pixels.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    ImageCurvature
        A table of points with their curvature.

    Raises
    ------
    InputError
        If a file cannot be read, or no frame has a contour.

    Examples
    --------
    >>> import numpy as np
    >>> from comparisons import measure_curvature
    >>> row, column = np.mgrid[-50:50, -50:50]
    >>> disc = np.tanh((25 - np.hypot(row, column)) / 3)
    >>> print(f"{measure_curvature(disc, level=0).table['kappa'].median():.3f}")
    0.040
    """
    smoothing = _SMOOTHING_PIXELS * pixel_size if smoothing is None else smoothing
    require_positive(pixel_size=pixel_size)
    require_finite(smoothing=smoothing, blur=blur, level=level or 0.0)
    if smoothing < 0 or not 0 <= blur <= 100:
        raise InputError("The smoothing must be 0 or more, and the blur from 0 to 100 pixels.")
    frames, names = _gather(images, channel)
    picture = None if mask is None else _gather([mask], "grey")[0][0]
    side, found, warnings = -1 if dark else 1, [], list[str]()
    views = {shape: View(shape, picture, region, dish, blur) for shape in {f.shape for f in frames}}

    def prepared(number: int) -> tuple[Array, View]:
        view = views[frames[number].shape]
        image = view.filled(frames[number], names[number])
        image = ndimage.gaussian_filter(image, blur, mode="nearest")
        return cleaning.flattened(image, view.inside, side) if flatten else image, view

    level = (
        _choose_level(frames, names, prepared, blur) if level is None else _scaled(level, frames)
    )
    for number in range(len(frames)):
        image, view = prepared(number)
        found.append(outlines(side * image, side * level, view.trusted, smoothing / pixel_size))
        progress("contours", (number + 1) / len(frames))
    empty = [name for name, curves in zip(names, found, strict=True) if not curves]
    if len(empty) == len(frames):
        raise InputError(
            f"{names[-1]} has no contour at the level {level:g}: its values run from "
            f"{image[view.inside].min():g} to {image[view.inside].max():g}, and specks do not "
            "count. Choose another level, or leave it out."
        )
    if empty:
        warnings.append(f"{len(empty)} frames have no contour; the first is {empty[0]}.")
    if (most := max(map(len, found))) > 100:
        warnings.append(f"A frame has {most} contours. If they are noise, raise the blur.")
    return ImageCurvature(
        table=_table(found, pixel_size),
        frames=frames,
        names=names,
        level=level,
        pixel_size=pixel_size,
        smoothing=smoothing,
        warnings=tuple(warnings),
        outlines=found,
    )


def _gather(images: Source | Sequence[Source], channel: Colour) -> tuple[list[Array], list[str]]:
    single = not isinstance(images, list | tuple) and np.ndim(images) < 3  # type: ignore[arg-type]
    frames: list[Array] = []
    names: list[str] = []
    pixels = 0
    for source in [images] if single else images:  # type: ignore[union-attr]
        is_file = isinstance(source, str | Path)
        new = (
            read_frames(source, channel) if isinstance(source, str | Path) else [np.asarray(source)]
        )
        name = str(source) if is_file else f"Image {len(frames)}"
        if any(frame.ndim != 2 or min(frame.shape) < 8 for frame in new):
            raise InputError(
                f"{name} has the shape {new[0].shape}. Give 8 × 8 grey pixels or more."
            )
        frames += new
        names += [f"{name}, frame {n}" for n in range(len(new))] if len(new) > 1 else [name]
        if (pixels := pixels + sum(frame.size for frame in new)) > MAX_PIXELS:
            raise InputError(f"The images hold over {MAX_PIXELS:,} pixels. Give fewer at a time.")
    if not frames:
        raise InputError("Give at least one image.")
    return frames, names


def _scaled(level: float, frames: list[Array]) -> float:
    counts = frames[0].dtype.kind in "ui" and max(frame.max() for frame in frames) > 1
    return level * np.iinfo(frames[0].dtype).max if counts and 0 < level < 1 else float(level)


def _choose_level(
    frames: list[Array],
    names: list[str],
    prepared: Callable[[int], tuple[Array, View]],
    blur: float,
) -> float:
    levels = []
    for number in np.unique(np.linspace(0, len(frames) - 1, _FRAMES_FOR_LEVEL).round().astype(int)):
        image, view = prepared(number)
        level = cleaning.split_level(values := image[view.trusted])
        noise = cleaning.pixel_noise(view.filled(frames[number], names[number]), view.inside)
        # Noise alone splits into classes 1.6 deviations apart; the blur divides it by 3.5·blur.
        if cleaning.contrast(values, level) > 3 * noise / max(1, 3.5 * blur) + 1e-9 * abs(level):
            levels.append(level)
    if not levels:
        raise InputError(
            f"{names[0]} has no contour: no level divides it into waves and background. Check the "
            "channel and the mask, or give the level."
        )
    return float(np.median(levels))


def _table(found: list[list[Outline]], pixel_size: float) -> pd.DataFrame:
    rows = [
        np.column_stack(
            [
                np.full((len(o.kappa), 2), (frame, curve)),
                o.points * pixel_size,
                o.kappa / pixel_size,
            ]
        )
        for frame, curves in enumerate(found)
        for curve, o in enumerate(curves)
    ]
    table = pd.DataFrame(np.concatenate(rows), columns=["frame", "curve", "x", "y", "kappa"])
    return table.astype({"frame": int, "curve": int})
