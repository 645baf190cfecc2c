"""The forecast of a filmed front, by a law that is learnt from the film's earlier frames."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

from comparisons.measured.background import Options
from comparisons.measured.channel_front import ChannelFront, channel_front, front_points
from comparisons.measured.images import ImageCurvature
from comparisons.measured.learnt import LearntEquation
from comparisons.measured.modes import fitted_law
from comparisons.measured.velocity import fit_eikonal
from kstool.channel import Channel, fourier_series
from kstool.common.checks import naming, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.curves.curve import Curve
from kstool.curves.solve import solve_curve
from kstool.errors import ComputationError, InputError
from kstool.fronts.equations import Eikonal
from kstool.fronts.solve import solve_front

_FEWEST_FRAMES, _STORED, _TOLERANCE = 6, 101, 1e-5
_POINTS = 400


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Forecast(Result):
    """A front's later course, predicted from its earlier one: the result of `forecast_front`.

    Attributes
    ----------
    kind : {"channel", "ring"}
        The kind of front.
    start : int
        The frame that the forecast starts from. It is earlier than the one asked for if the last
        frames before that have no whole front.
    c : float
        The speed of a flat front in the law that was learnt.
    nu : float or None
        For a ring, that law's ν. A front in a channel has a growth rate for each mode instead.
    forecast_error, baseline_error : float
        In the last frame that shows the front, the root mean square of its distance from the
        forecast, and from a front that has kept its shape and its speed.
    scores : DataFrame
        The same for each later frame, in the columns frame, forecast_error and baseline_error.
    table : DataFrame
        Both curves in those frames, in the picture's coordinates: frame, x, y, baseline_x and
        baseline_y.
    warnings : tuple of Diagnostic
        Reasons to doubt the forecast.
    measured : ImageCurvature
        The film.
    """

    kind: Literal["channel", "ring"]
    start: int
    c: float
    nu: float | None
    forecast_error: float
    baseline_error: float
    scores: pd.DataFrame
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]
    measured: ImageCurvature = field(repr=False)


@dataclass(frozen=True, eq=False)
class _Prediction:
    """Curves of places x + iy, as functions of the time since the frame `start`, up to `reach`."""

    kind: Literal["channel", "ring"]
    start: int
    c: float
    nu: float | None
    reach: float
    curve: Callable[[float], Array]
    baseline: Callable[[float], Array]


@takes_numpy
def forecast_front(
    measured: ImageCurvature,
    frame: int,
    frame_interval: float = 1.0,
    *,
    progress: Progress = no_progress,
) -> Forecast:
    """Learn a front's law from the frames up to one, predict the rest, and score the prediction.

    A front in a channel gets a speed and a growth rate for each mode, as in `measure_dispersion`,
    and is advanced by `kstool.solve_front`. A spreading ring gets c − νκ, as in `fit_eikonal`, and
    is advanced by `kstool.solve_curve`. The earlier frames are measured again by themselves, so
    nothing of the later ones enters the forecast.

    Parameters
    ----------
    measured : ImageCurvature
        A film of the front, from `measure_curvature`.
    frame : int
        The last frame to learn from. Frames are counted from 0.
    frame_interval : float, default 1.0
        The mean time between frames.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Forecast
        The predicted fronts, and their distances from the filmed ones.

    Raises
    ------
    InputError
        If too few frames lie before or after that one, or they show neither kind of front.
    ComputationError
        If the frames give no speed.

    Examples
    --------
    >>> import numpy as np
    >>> from comparisons import forecast_front, measure_curvature
    >>> from kstool import Eikonal, circle_radius
    >>> distance = np.hypot(*np.mgrid[-70:70, -70:70])
    >>> radii = circle_radius(Eikonal(c=3, nu=12), 8, range(22))
    >>> forecast = forecast_front(measure_curvature([np.tanh(r - distance) for r in radii]), 9)
    >>> print(f"{forecast.forecast_error:.1f} against {forecast.baseline_error:.0f} pixels")
    0.0 against 2 pixels
    """
    require_positive(frame_interval=frame_interval)
    past, later = _past(measured, frame, progress), front_points(measured)
    later = {n: points for n, points in later.items() if n > frame}
    if not later:
        raise InputError(f"No frame after {frame} shows the front. Choose an earlier frame.")
    assert measured.times is not None
    times, front = measured.times, channel_front(past)
    found = _in_channel(front, times[max(later)], past) if front else _ring(past, times[max(later)])
    rows, curves, notes = [], [], Warnings()
    for n, points in later.items():
        if (elapsed := times[n] - times[found.start]) <= found.reach:
            pair = found.curve(elapsed), found.baseline(elapsed)
            rows.append((n, *(_distance(points, curve) for curve in pair)))
            x, y, *others = (part for z in pair for part in (z.real, z.imag))
            curves.append(
                {"frame": n, "x": x, "y": y, "baseline_x": others[0], "baseline_y": others[1]}
            )
    if len(rows) < len(later):
        problem = "The predicted ring meets itself or collapses"
        if not rows:
            raise ComputationError(f"{problem} at once. Raise the `smoothing`, or the frame.")
        notes.add("forecast_ended", f"{problem}, so the forecast ends at frame {rows[-1][0]}.")
    return Forecast(
        kind=found.kind,
        start=found.start,
        c=found.c / frame_interval,
        nu=found.nu and found.nu / frame_interval,
        forecast_error=rows[-1][1],
        baseline_error=rows[-1][2],
        scores=pd.DataFrame(rows, columns=["frame", "forecast_error", "baseline_error"]),
        table=pd.concat(map(pd.DataFrame, curves), ignore_index=True),
        warnings=tuple(notes),
        measured=measured,
    )


def _past(measured: ImageCurvature, frame: int, progress: Progress) -> ImageCurvature:
    """Measure the frames up to this one again, with the same kind of contour."""
    last = len(measured.frames) - 2
    if measured.analysis is None or frame != int(frame) or not _FEWEST_FRAMES - 1 <= frame <= last:
        raise InputError(
            f"A forecast learns from {_FEWEST_FRAMES} frames or more, and needs one more to be "
            f"scored on. This film has the frames 0 to {last + 1}, so {frame} will not do."
        )
    if measured.speed is None:
        raise ComputationError(measured.motion.refusal if measured.motion else "No speed.")
    given = Options(measured.background, measured.level, -1 if measured.dark else 1, measured.blur)
    analysis = replace(measured.analysis, film=measured.analysis.film.until(frame + 1), given=given)
    with naming(f"Frames 0 to {frame}"):
        past = analysis.run(progress)
    if past.speed is None:
        assert past.motion
        raise ComputationError(f"Frames 0 to {frame}: {past.motion.refusal} Or give a later frame.")
    return past


def _distance(points: Array, curve: Array) -> float:
    """Return the root mean square distance of the points from a finely divided curve."""
    fine = np.interp(np.linspace(0, curve.size - 1, 50 * curve.size), range(curve.size), curve)
    distances = KDTree(np.c_[fine.real, fine.imag]).query(np.c_[points.real, points.imag])[0]
    return float(np.sqrt(np.mean(distances**2)))


def _in_channel(front: ChannelFront, end: float, past: ImageCurvature) -> _Prediction:
    law, reach = fitted_law(front), end - front.times[-1]
    equation = LearntEquation(law, front, 0.5 * law.c * past.pixel_size)
    shape = partial(fourier_series, front.amplitudes[-1], front.k[1])
    channel = Channel(front.width)
    run = solve_front(
        equation, channel, shape, reach, frames=_STORED, engine="etdrk4", tolerance=_TOLERANCE
    )
    y = np.linspace(0, front.width, _POINTS)
    phi = make_interp_spline(run.t, make_interp_spline(run.y, run.phi, axis=1)(y))
    half = len(front.times) // 2
    speed = np.polyfit(front.times[half:], front.amplitudes[half:, 0], 1)[0]
    return _Prediction(
        "channel",
        int(front.frames[-1]),
        law.c,
        None,
        reach,
        lambda t: front.place(y, phi(t)),
        lambda t: front.place(y, shape(y) + speed * t),
    )


def _ring(past: ImageCurvature, end: float) -> _Prediction:
    start, places = _last_ring(past)
    fit, size = fit_eikonal(past, 1.0), past.pixel_size
    arcs = fit.table[fit.table["frame"] >= fit.table["frame"].quantile(0.75)]
    assert past.speed is not None
    assert past.times is not None
    speed = float(arcs["velocity"].median()) if fit.source == "contours" else past.speed
    c, nu = fit.c, fit.nu
    if fit.source == "maps" or not nu > 0.5 * c * size:
        # Without a measured ν, the least that rounds off corners is used, at the same speed.
        nu = 0.5 * speed * size
        c = speed + nu * 2 * math.pi / np.abs(np.diff(places)).sum()
    reach = end - past.times[start]
    curve = Curve(np.c_[places.real, places.imag][:-1])
    run = solve_curve(Eikonal(c, nu), curve, reach, frames=_STORED, tolerance=_TOLERANCE)
    along = np.linspace(0, 1, run.x.shape[1])
    z = make_interp_spline(along, run.x + 1j * run.y, axis=1)(np.linspace(0, 1, _POINTS))
    tangents = np.gradient(np.r_[places[-2], places, places[1]])[1:-1]
    return _Prediction(
        "ring",
        start,
        c,
        nu,
        reach if run.status == "completed" else float(run.t[-1]),
        make_interp_spline(run.t, z, k=min(3, run.t.size - 1)),
        lambda t: places - 1j * tangents / np.abs(tangents) * speed * t,
    )


def _last_ring(past: ImageCurvature) -> tuple[int, Array]:
    """Return the last frame in which the front is a closed curve, and that curve without noise."""
    for frame, points in sorted(front_points(past).items(), reverse=True):
        for outline in past.outlines[frame]:
            z = past.pixel_size * outline.points @ [1, 1j]
            if outline.loop and np.isclose(z[:, None][::4], points).any(axis=1).mean() > 0.5:
                terms, turns = np.fft.fft(z) / z.size, np.fft.fftfreq(z.size, 1 / z.size)
                # Ripples are dropped if their half waves are shorter than twice the smoothing.
                kept = np.abs(turns) <= max(
                    2, z.size * past.pixel_size / (4 * past.smoothing + 1e-9)
                )
                kept &= np.abs(turns) <= _POINTS // 8
                angles = np.linspace(0, 2 * np.pi, _POINTS)
                return frame, np.exp(1j * np.outer(angles, turns[kept])) @ terms[kept]
    raise InputError(
        "A forecast needs one front that spans a channel, or a ring that lies wholly in the "
        "picture. Give a `region` or a `mask` whose sides are the walls, or an earlier frame."
    )
