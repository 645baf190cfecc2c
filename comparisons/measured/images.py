"""Wave contours and their curvature in camera images."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from comparisons.measured.background import Background, choose_reading
from comparisons.measured.film import Film, Source
from comparisons.measured.motion import Motion, MotionWatch
from comparisons.measured.tracer import Tracer
from comparisons.measured.view import Views
from fullrd.curvature.contours import Contour
from kstool.common.checks import require_choice, require_finite, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError
from kstool.readers.images.stack import Amount, Choice

if TYPE_CHECKING:
    import xarray as xr

_SMOOTHING_PIXELS = 5.0


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ImageCurvature(Result):
    """Contours in images, with their curvature: the result of `measure_curvature`.

    Attributes
    ----------
    table : DataFrame
        The columns frame, curve, x, y and kappa. x runs along the columns and y along the rows,
        from 0 at the centre of the first pixel. κ > 0 where the excited region is convex.
    frames : sequence of ndarray
        The grey images. Those of a long film are read from its files when they are asked for.
    names : list of str
        Where each came from.
    level, pixel_size, smoothing : float
        As they were used.
    warnings : tuple of Diagnostic
        How the files were read (their order, the channel or slice, uneven times, the pixels' size
        and shape); frames without a contour, with very many, or left untraced; contours that may be
        those of the background or the dish's rim; and a front too wide for a reliable speed.
    outlines : list of list of fullrd.Contour
        Each frame's contours in pixels, for `fit_eikonal`. Their form may change between releases.
    background : {"none", "smooth", "local", "temporal"}
        What was taken out of the images.
    dark : bool
        Whether the waves were taken to be darker than the medium.
    blur : float
        As it was used.
    channel : str or None
        The channel and the slice that were taken, if the file has several.
    file_pixel_size, file_frame_interval : (float, str) or None
        Value and unit, if the files state them. A video's interval is that at which it is played.
    maps : xarray.Dataset or None
        If waves travel through a film: over (wave, y, x) their `activation`, in frames from the
        first, and `speed`, in units of length for each frame. NaN where there is none.
    waves : DataFrame or None
        A row for each of those waves: its start and end, the share of the picture that it crosses,
        and the median and the quartiles of its speed (speed, slow, fast).
    motion, shown : object
        For `fit_eikonal` and the pictures. Their form may change between releases.
    """

    table: pd.DataFrame
    frames: Sequence[Array] = field(repr=False)
    names: list[str]
    level: float
    pixel_size: float
    smoothing: float
    warnings: tuple[Diagnostic, ...]
    outlines: list[list[Contour]] = field(repr=False)
    background: Background = "none"
    dark: bool = False
    blur: float = 1.0
    channel: str | None = None
    file_pixel_size: Amount | None = None
    file_frame_interval: Amount | None = None
    maps: "xr.Dataset | None" = field(default=None, repr=False)
    waves: pd.DataFrame | None = None
    motion: Motion | None = field(default=None, repr=False)
    shown: dict[int, Array] = field(default_factory=dict, repr=False)

    @takes_numpy
    def timed(self, frame_interval: float) -> tuple["xr.Dataset", pd.DataFrame]:
        """The maps and the table of the waves in your unit of time, in place of frames.

        Parameters
        ----------
        frame_interval : float
            The time between frames. The file's own is in `file_frame_interval`.

        Returns
        -------
        maps : xarray.Dataset
            As `maps`.
        waves : DataFrame
            As `waves`.

        Raises
        ------
        InputError
            If no wave travels through the images.
        """
        require_positive(frame_interval=frame_interval)
        if self.maps is None or self.waves is None:
            raise InputError("These images have no maps. Give a film through which a wave travels.")
        maps, waves = self.maps.copy(deep=True), self.waves.copy()
        maps["activation"] *= frame_interval
        maps["speed"] /= frame_interval
        waves[["start", "end"]] *= frame_interval
        waves[["speed", "slow", "fast"]] /= frame_interval
        return maps, waves


@takes_numpy
def measure_curvature(
    images: Source | Sequence[Source],
    *,
    level: float | None = None,
    pixel_size: float | None = None,
    smoothing: float | None = None,
    channel: str | int = "grey",
    dark: bool | None = None,
    flatten: bool = False,
    blur: float | None = None,
    mask: Source | None = None,
    region: Sequence[float] | None = None,
    dish: Sequence[float] | None = None,
    progress: Progress = no_progress,
    background: Background = "auto",
    calibrated: bool = False,
    z_slice: int | None = None,
    axes: str | None = None,
) -> ImageCurvature:
    """Trace the wave contours in photographs or a film, and measure their curvature.

    What is not given is chosen from the data, and reported in the result. A film also gives an
    activation map and a speed map of each wave.

    Parameters
    ----------
    images : path or array_like or sequence of path or array_like
        Pictures, stacks, videos, a folder, or arrays over (row, column). Numbered files are taken
        in the order of their numbers.
    level : float, optional
        The contour's value, in the image's own units. Between 0 and 1 it is a share of a
        whole-number image's full scale. By default it is chosen, once for all frames. On a local or
        temporal background it is a share of the waves' height.
    pixel_size : float, optional
        The side of a pixel, which sets the unit of length. By default 1.
    smoothing : float, optional
        The length over which κ is averaged along a contour. By default 5 pixels.
    channel : str or int, default "grey"
        "red", "green" or "blue"; or a microscope's channel, by its name or its number from 1.
    dark : bool, optional
        Whether the waves are darker than the medium.
    flatten : bool, default False
        The same as ``background="smooth"``.
    blur : float, optional
        The standard deviation, in pixels, of the Gaussian that takes noise out of the image. By
        default 1, or more for faint waves.
    mask : path or array_like, optional
        An image that is bright at the pixels to use.
    region : sequence of float, optional
        The rectangle (x0, y0, x1, y1) to use, in pixels.
    dish : sequence of float, optional
        The circle (x, y, radius) to use, in pixels.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.
    background : {"auto", "none", "smooth", "local", "temporal"}, default "auto"
        What to take out: nothing; uneven light; all that is smoother than the waves; or each
        pixel's own baseline in a film, with bleaching. With a `level`, "auto" is "none".
    calibrated : bool, default False
        Whether to take the pixel size from the file, unless it is given.
    z_slice : int, optional
        The slice of a stack in depth, from 1.
    axes : str, optional
        The axes of a TIFF file that does not name them or names them wrongly, such as "TCYX".

    Returns
    -------
    ImageCurvature
        A table of points with their curvature, and for a film the maps.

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
    require_choice("background", background, get_args(Background))
    if flatten and background not in ("auto", "smooth"):
        raise InputError(f"Flattening is the smooth background. Give it or {background}, not both.")
    require_positive(pixel_size=1.0 if pixel_size is None else pixel_size)
    require_finite(smoothing=smoothing or 0.0, blur=blur or 0.0, level=level or 0.0)
    if (smoothing or 0) < 0 or not 0 <= (blur or 0) <= 100:
        raise InputError("The smoothing must be 0 or more, and the blur from 0 to 100 pixels.")
    film = Film(images, Choice(channel, z_slice, axes))
    pixel_size, notes = _pixel_size(film, pixel_size, calibrated)
    smoothing = _SMOOTHING_PIXELS * pixel_size if smoothing is None else smoothing
    views = Views(None if mask is None else Film([mask], Choice(as_shown=True))[0], region, dish)
    background = "smooth" if flatten else background
    reading = choose_reading(film, views, background, level, dark, blur, progress)

    is_thinned = level is None or reading.is_relative
    watch, tracer = MotionWatch(reading), Tracer(reading, smoothing / pixel_size, is_thinned)
    for number, (values, trusted) in enumerate(reading.fields()):
        watch.see(values, trusted)
        tracer.see(values, trusted)
        progress("contours", (number + 1) / len(film))
    notes += [*film.notes, *reading.notes, *tracer.notes()]
    motion, maps, waves = watch.result(pixel_size)
    return ImageCurvature(
        table=_table(tracer.found, pixel_size),
        frames=film.frames(),
        names=film.names,
        level=reading.level,
        pixel_size=pixel_size,
        smoothing=smoothing,
        warnings=(*notes, *motion.notes),
        outlines=tracer.found,
        background=reading.background,
        dark=reading.side < 0,
        blur=reading.blur,
        channel=film.taken,
        file_pixel_size=film.stated("pixel_size"),
        file_frame_interval=film.stated("frame_interval"),
        maps=maps,
        waves=waves,
        motion=motion,
        shown=tracer.shown,
    )


def _pixel_size(film: Film, given: float | None, calibrated: bool) -> tuple[float, Warnings]:
    size, notes = film.stated("pixel_size"), Warnings()
    if abs(film.pixel_aspect - 1) > 0.01:
        problem = f"The pixels are {film.pixel_aspect:.3g} times as high as wide, which distorts κ."
        if calibrated:
            raise InputError(f"{problem} Resample the images to square pixels.")
        notes.add("non_square_pixels", problem)
    if given is not None or not calibrated:
        return given or 1.0, notes
    if not (size or film.stated("frame_interval")):
        raise InputError(
            f"{film.names[0]} states no pixel size or frame interval that holds for all frames. "
            "Give `pixel_size` and `frame_interval` in place of `calibrated=True`."
        )
    if not size:
        message = "The file states no pixel size, so lengths are in pixels. Add `pixel_size`."
        notes.add("no_pixel_size", message)
    return size.value if size else 1.0, notes


def _table(found: list[list[Contour]], pixel_size: float) -> pd.DataFrame:
    places = [(frame, curve) for frame, curves in enumerate(found) for curve in range(len(curves))]
    curves = [outline for curves in found for outline in curves]
    frame, curve = np.repeat(places, [len(o.kappa) for o in curves], axis=0).T
    x, y = (np.concatenate([o.points[:, axis] for o in curves]) * pixel_size for axis in (0, 1))
    kappa = np.concatenate([o.kappa for o in curves]) / pixel_size
    return pd.DataFrame(
        {"frame": frame, "curve": curve, "x": x, "y": y, "kappa": kappa}, copy=False
    )
