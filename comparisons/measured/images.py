"""Wave contours and their curvature in camera images."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from comparisons.measured.arrival.kymograph import kymograph_of
from comparisons.measured.arrival.maps import speed_unit, uncounted_table, wave_maps, wave_table
from comparisons.measured.background import Background, Options, Preprocessing, choose_reading
from comparisons.measured.film import Film, Source
from comparisons.measured.motion import Motion, refusal_of, wave_notes
from comparisons.measured.tracer import Traced, trace, tracing_notes
from comparisons.measured.view import Views
from fullrd.curvature.contours import Contour
from kstool.common.checks import require_choice, require_finite, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import ComputationError, InputError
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
    times : ndarray or None
        The time of each frame from the first, in mean frame intervals. That is the unit of all
        times below, and for even frames it is the frame's number.
    given_interval : (float, str) or None
        The mean interval of the `times` that were given to `measure_curvature`, and their unit.
    speed, speed_error : float or None
        The speed of the usual wave from its arrival times, in units of length for each frame, and
        its standard error. That includes the effect of the level, the smoothing and the background.
        None unless waves travel through a film and the check agrees.
    check_speed, check_speed_error : float or None
        The same from the correlation of the film at places along the waves' way.
    duration : float or None
        The standard deviation of the Gaussian that smoothed the film in time.
    maps : xarray.Dataset or None
        If there is a speed: over (wave, y, x) the arrival time `activation`, its standard error
        `activation_error`, and the `speed`. NaN where there is none.
    waves : DataFrame or None
        A row for each of those waves: its start and end, the share of the picture that it crosses,
        its speed, the quartiles of its speed map (slow, fast), speed_error and check_speed.
    uncounted : DataFrame or None
        A row for each activity that was not counted as a wave: first_frame, last_frame and reason.
    kymograph : xarray.Dataset or None
        The film along a line in the direction of travel: `grey` over (time, distance), and over
        (wave, distance) the `arrival` times and the lines of the `fitted` speed and of the `check`.
    motion, shown, analysis : object
        For kstool's own use. Their form may change between releases.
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
    times: Array | None = field(default=None, repr=False)
    given_interval: Amount | None = None
    speed: float | None = None
    speed_error: float | None = None
    check_speed: float | None = None
    check_speed_error: float | None = None
    duration: float | None = None
    uncounted: pd.DataFrame | None = None
    kymograph: "xr.Dataset | None" = field(default=None, repr=False)
    analysis: "Analysis | None" = field(default=None, repr=False)

    @takes_numpy
    def timed(self, frame_interval: float) -> tuple["xr.Dataset", pd.DataFrame]:
        """The maps and the table of the waves in your unit of time, in place of frames.

        Parameters
        ----------
        frame_interval : float
            The mean time between frames. The file's own is in `file_frame_interval`.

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
        for name in {"activation", "activation_error"} & set(maps):
            maps[name] *= frame_interval
        maps["speed"] /= frame_interval
        waves[["start", "end"]] *= frame_interval
        speeds = waves.columns.intersection(["speed", "slow", "fast", "speed_error", "check_speed"])
        waves[speeds] /= frame_interval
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
    times: Source | None = None,
    dataset: str | None = None,
    need_speed: bool = False,
) -> ImageCurvature:
    """Trace the wave contours in photographs or a film, and measure their curvature.

    What is not given is chosen from the data, and reported in the result. A film also gives the
    arrival time of each wave at each pixel, and from that the waves' speeds, which are checked by
    a second method.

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
        pixel's own baseline in a film, whose contours are then the lines of equal arrival time.
        With a `level`, "auto" is "none".
    calibrated : bool, default False
        Whether to take the pixel size from the file, unless it is given.
    z_slice : int, optional
        The slice of a stack in depth, from 1.
    axes : str, optional
        The axes of a TIFF, HDF5 or MATLAB file that does not name them or names them wrongly, such
        as "TCYX".
    times : path or array_like, optional
        The time of each frame, or a table of them. By default they are taken from the file, and
        the frames are even if it states none.
    dataset : str, optional
        The name of the film in an HDF5 or a MATLAB file that holds several.
    need_speed : bool, default False
        Whether to fail at once if the film gives no speed, and not to trace its contours.

    Returns
    -------
    ImageCurvature
        A table of points with their curvature, and for a film the maps.

    Raises
    ------
    InputError
        If a file cannot be read, or no frame has a contour.
    ComputationError
        With `need_speed`, if the film gives none.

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
    film = Film(images, Choice(channel, z_slice, axes, dataset=dataset), times)
    pixel_size, notes = _pixel_size(film, pixel_size, calibrated)
    smoothing = _SMOOTHING_PIXELS * pixel_size if smoothing is None else smoothing
    views = Views(None if mask is None else Film([mask], Choice(as_shown=True))[0], region, dish)
    side = None if dark is None else -1 if dark else 1
    given = Options("smooth" if flatten else background, level, side, blur)
    return Analysis(film, views, given, pixel_size, smoothing, tuple(notes)).run(
        progress, need_speed
    )


@dataclass(frozen=True, eq=False)
class Analysis:
    """A film with all that the user has said about it, so that it can be measured again in part."""

    film: Film
    views: Views
    given: Options
    pixel_size: float
    smoothing: float
    notes: tuple[Diagnostic, ...] = ()

    def run(self, progress: Progress, need_speed: bool = False) -> ImageCurvature:
        film, size = self.film, self.pixel_size
        reading = choose_reading(film, self.views, self.given, progress)
        estimate = reading.estimate
        if need_speed and estimate and not (estimate.speed or estimate.is_too_short):
            raise ComputationError(_refusal(reading, size))
        may_skip = self.given.level is None or reading.is_relative
        traced = trace(reading, self.smoothing / size, may_skip, progress)
        motion = _motion(reading, traced, size)
        if not any(traced.found):
            raise InputError(
                motion.refusal
                if reading.background == "temporal"
                else f"{film.names[0]} has no contour that stands out of the noise on a local "
                "background. Try another `channel` or `background`, or a larger `blur`."
            )
        notes = [*self.notes, *film.notes, *reading.notes, *tracing_notes(traced, reading)]
        if estimate and estimate.speed:
            notes += wave_notes(estimate, reading.background != "none")
        elif estimate and not motion.contours_suffice:
            notes.append(Diagnostic("no_speed", motion.refusal))
        return ImageCurvature(
            table=_table(traced.found, size),
            frames=film.frames(),
            names=film.names,
            level=reading.level,
            pixel_size=size,
            smoothing=self.smoothing,
            warnings=tuple(notes),
            outlines=traced.found,
            background=reading.background,
            dark=reading.side < 0,
            blur=reading.blur,
            channel=film.taken,
            file_pixel_size=film.stated("pixel_size"),
            file_frame_interval=film.stated("frame_interval"),
            motion=motion,
            shown=traced.shown,
            times=film.times,
            given_interval=film.given_interval,
            analysis=self,
            **_arrivals(reading, size),
        )


def _refusal(reading: Preprocessing, pixel_size: float) -> str:
    is_temporal = reading.background == "temporal"
    return refusal_of(reading.estimate, reading.side < 0, is_temporal, pixel_size)


def _motion(reading: Preprocessing, traced: Traced, pixel_size: float) -> Motion:
    estimate = reading.estimate
    if reading.film.timeless or (traced.still is None and estimate is None):
        lacking = "A velocity needs two frames or more, all of one size. Give a sequence."
        return Motion(reading.film.timeless or lacking, is_possible=False)
    return Motion(
        _refusal(reading, pixel_size),
        contours_suffice=estimate is None or estimate.is_too_short,
        still=traced.still,
        choice_error=float(np.linalg.norm(estimate.speed.changes))
        if estimate and estimate.speed
        else 0.0,
    )


def _arrivals(reading: Preprocessing, pixel_size: float) -> dict[str, Any]:
    """Return the fields of the result that come from the arrival times."""
    estimate = reading.estimate
    if not (estimate and estimate.scale):
        return {}
    found = {
        "duration": estimate.scale.duration * estimate.samples.grid.step,
        "uncounted": uncounted_table(estimate),
        "kymograph": kymograph_of(estimate, pixel_size),
    }
    if not (speed := estimate.speed):
        return found
    value, check = (v * speed_unit(estimate, pixel_size) for v in (speed.value, speed.check))
    return found | {
        "speed": value,
        "speed_error": value * speed.error,
        "check_speed": check,
        "check_speed_error": value * speed.check_error,
        "maps": wave_maps(estimate, pixel_size),
        "waves": wave_table(estimate, pixel_size, reading.film[0].size),
    }


def _pixel_size(film: Film, given: float | None, calibrated: bool) -> tuple[float, Warnings]:
    size, notes = film.stated("pixel_size"), Warnings()
    if abs(film.pixel_aspect - 1) > 0.01:
        problem = f"The pixels are {film.pixel_aspect:.3g} times as high as wide, which distorts κ."
        if calibrated:
            raise InputError(f"{problem} Resample the images to square pixels.")
        notes.add("non_square_pixels", problem)
    if given is not None or not calibrated:
        return given or 1.0, notes
    if not (size or film.stated("frame_interval") or film.given_interval):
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
