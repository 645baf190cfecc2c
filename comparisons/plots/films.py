"""Pictures of a film's motion: its kymograph, its growth rates and its forecast."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.measured.film import picked
from comparisons.plots.colours import BLUE, GREEN, VERMILION
from comparisons.plots.measured import show_frame, spread
from comparisons.plots.style import Canvas, Panels, model_title, styled
from kstool.common.checks import require_positive, takes_numpy
from kstool.errors import InputError

if TYPE_CHECKING:
    from comparisons.measured.forecast import Forecast
    from comparisons.measured.images import ImageCurvature
    from comparisons.measured.modes import MeasuredDispersion
    from comparisons.waves.plane.dispersion import Dispersion


@styled
@takes_numpy
def plot_kymograph(
    measured: "ImageCurvature", frame_interval: float = 1.0, *, ax: Axes | None = None
) -> Figure:
    """Draw a film along a line in the direction of travel, with the waves' speeds on it.

    The line of each wave's speed should run along the edge of its stripe.

    Parameters
    ----------
    measured : ImageCurvature
        The result of `comparisons.measure_curvature`.
    frame_interval : float, default 1.0
        The mean time between frames.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Raises
    ------
    InputError
        If nothing travels through the images.
    """
    require_positive(frame_interval=frame_interval)
    if (kymograph := measured.kymograph) is None:
        raise InputError("These images have no kymograph. Give a film in which a wave travels.")
    canvas = Canvas(ax, 8, 4.8)
    axes, grey, way = canvas.single(), kymograph["grey"].to_numpy().T, kymograph["distance"]
    low, high = np.quantile(grey, [0.005, 0.995])
    time = frame_interval * kymograph["time"]
    axes.pcolormesh(time, way, grey, cmap="gray", vmin=low, vmax=high, rasterized=True)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    labels = ["arrival times", "speed from the arrival times", "speed from the correlation"]
    if measured.speed and measured.speed_error and measured.check_speed:
        speed, error, check = (
            value / frame_interval
            for value in (measured.speed, measured.speed_error, measured.check_speed)
        )
        labels[1:] = f"{labels[1]}: {speed:.3g} ± {error:.2g}", f"{labels[2]}: {check:.3g}"
    styles = (GREEN, ":"), (VERMILION, "-"), (BLUE, "--")
    for name, label, (colour, dashes) in zip(
        ("arrival", "fitted", "check"), labels, styles, strict=True
    ):
        lines = axes.plot(frame_interval * kymograph[name].T, way, dashes, color=colour, lw=1.4)
        lines[0].set_label(label)
    pixel = measured.pixel_size
    x, y = (pixel * np.abs(np.rint(kymograph[name].to_numpy()[[0, -1]] / pixel)) for name in "xy")
    title = f"from ({x[0]:.4g}, {y[0]:.4g}) to ({x[1]:.4g}, {y[1]:.4g})"
    axes.set(xlabel="time", ylabel="distance along the line", title=title)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, fontsize="small")
    return canvas.finished()


@styled
def plot_measured_dispersion(
    rates: "MeasuredDispersion", exact: "Dispersion | None" = None, *, ax: Axes | None = None
) -> Figure:
    """Draw the measured growth rates of a front's modes, with a model's ω(k) through them.

    Parameters
    ----------
    rates : MeasuredDispersion
        The result of `comparisons.measure_dispersion`.
    exact : Dispersion, optional
        The result of `comparisons.dispersion`, in the same units.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas, table = Canvas(ax, 7, 4.4), rates.table
    axes = canvas.single()
    axes.axhline(0, color="k", lw=0.6)
    points = table["k"], table["growth_rate"], table["error"]
    axes.errorbar(*points, fmt="ko", mfc="none", capsize=3, label="measured in the film")
    for mode, k, rate in zip(table["mode"], *points[:2], strict=True):
        axes.annotate(str(mode), (k, rate), (6, 5), textcoords="offset points", fontsize="small")
    if exact is not None:
        curve = exact.table.sort_values("k")
        axes.plot(curve["k"], curve["growth_rate"], color=BLUE, label="exact ω(k)")
        axes.set_title(model_title(exact.wave.model))
    axes.set(xlabel="wavenumber k", ylabel="growth rate", xlim=(0, None))
    axes.legend()
    return canvas.finished()


@styled
def plot_forecast(forecast: "Forecast", *, axes: Panels = None) -> Figure:
    """Draw a forecast on three later frames of the film, and its error from frame to frame.

    Parameters
    ----------
    forecast : Forecast
        The result of `comparisons.forecast_front`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: one for each frame, then one for the errors. Given fewer, the first
        panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    scores, measured = forecast.scores, forecast.measured
    chosen = spread(scores["frame"].tolist(), 4)[-3:]
    canvas = Canvas(axes, 3.4 * (len(chosen) + 1), 3.9)
    *panels, errors = canvas.wrapped(len(chosen) + 1, len(chosen) + 1)
    styles = ("", "forecast", VERMILION, "-"), ("baseline_", "shape and speed kept", BLUE, "--")
    for panel, (frame, image) in zip(panels, picked(measured.frames, chosen), strict=True):
        show_frame(panel, image, measured.pixel_size)
        curves = forecast.table[forecast.table["frame"] == frame]
        (left, right), (bottom, top) = panel.get_xlim(), panel.get_ylim()
        for prefix, _, colour, dashes in styles:
            panel.plot(curves[f"{prefix}x"], curves[f"{prefix}y"], dashes, color=colour)
        # A long channel is shown round the front only.
        reach = 0.6 * max(np.ptp(curves["x"]), np.ptp(curves["y"]))
        x, y = ((curves[name].min() + curves[name].max()) / 2 for name in "xy")
        limits = (
            np.clip([x - reach, x + reach], left, right),
            np.clip([y + reach, y - reach], top, bottom),
        )
        panel.set(xlim=limits[0], ylim=limits[1], xlabel="x", ylabel="y", title=f"frame {frame}")
    for prefix, label, colour, dashes in styles:
        column = f"{prefix or 'forecast_'}error"
        errors.plot(scores["frame"], scores[column], dashes, color=colour, label=label)
    title = f"from frame {forecast.start}"
    errors.set(xlabel="frame", ylabel="rms distance", ylim=(0, None), title=title)
    errors.legend()
    return canvas.finished()
