"""Pictures of measured data."""

import math
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.measured.film import picked
from comparisons.measured.tracer import PANELS
from comparisons.plots.colours import BLUE, GREY, VERMILION
from comparisons.plots.style import Canvas, Panels, styled
from kstool.common.checks import takes_numpy
from kstool.common.types import Array

if TYPE_CHECKING:
    from comparisons.measured.images import ImageCurvature
    from comparisons.measured.speeds import SpeedFit
    from comparisons.measured.velocity import EikonalFit


@styled
def plot_curvature(measured: "ImageCurvature", *, axes: Panels = None) -> Figure:
    """Draw up to six frames that have contours, with those coloured by κ.

    Parameters
    ----------
    measured : ImageCurvature
        The result of `comparisons.measure_curvature`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: one for each frame. Given fewer, the first panels are drawn. By default
        a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    table, traced = measured.table, [n for n, found in enumerate(measured.outlines) if found]
    chosen = sorted(measured.shown or spread(traced))
    images = measured.shown or dict(picked(measured.frames, chosen))
    columns = len(chosen) if len(chosen) < 4 else math.ceil(len(chosen) / 2)
    rows, side = math.ceil(len(chosen) / columns), 7.5 if len(chosen) == 1 else 3.6
    shape = images[chosen[0]].shape
    aspect = float(np.clip(shape[0] / shape[1], 0.3, 1.5))
    canvas = Canvas(axes, 1.6 + columns * side, 0.3 + rows * (0.5 + 0.9 * side * aspect))
    limit = _kappa_limit(table[table["frame"].isin(chosen)])
    size = float(np.clip(200 * side / max(shape), 1, 14))
    panels = canvas.wrapped(len(chosen), columns)
    for axes, frame in zip(panels, chosen, strict=True):
        greys = {"vmin": -0.1, "vmax": 1.1} if measured.shown else {}
        show_frame(axes, images[frame], measured.pixel_size, **greys)
        points = table[table["frame"] == frame]
        axes.scatter(points["x"], points["y"], 2.25 * size, "k", linewidths=0)
        style: dict[str, Any] = {"cmap": "coolwarm", "vmin": -limit, "vmax": limit, "linewidths": 0}
        dots = axes.scatter(points["x"], points["y"], size, points["kappa"], **style)
        axes.set(xlabel="x", ylabel="y", title=PurePath(measured.names[frame]).name[-40:])
    canvas.colorbar(dots, panels, label="κ", shrink=0.8, extend="both")
    if measured.shown:
        canvas.own.suptitle("Each pixel from rest (black) to its own top (white)")
    return canvas.finished()


def show_frame(axes: Axes, image: Array, pixel_size: float, **greys: Any) -> None:
    right, bottom, first = (np.array([*image.shape[::-1], 0]) - 0.5) * pixel_size
    stride, extent = math.ceil(max(image.shape) / 1500), (first, right, bottom, first)
    axes.imshow(image[::stride, ::stride], cmap="gray", extent=extent, **greys)


def spread(items: list[int], count: int = PANELS) -> list[int]:
    return sorted({items[round(n)] for n in np.linspace(0, len(items) - 1, count)})


def _kappa_limit(table: pd.DataFrame) -> float:
    """Return the end of the colour scale, from the longer contours and without their cusps."""
    lengths = table.groupby(["frame", "curve"])["kappa"].transform("size")
    return 1.2 * table["kappa"][lengths >= 0.25 * lengths.max()].abs().quantile(0.9) or 1.0


@styled
@takes_numpy
def plot_wave_maps(
    measured: "ImageCurvature", frame_interval: float = 1.0, *, axes: Panels = None
) -> Figure:
    """Draw the activation map and the speed map of up to four waves of a film.

    Parameters
    ----------
    measured : ImageCurvature
        The result of `comparisons.measure_curvature`.
    frame_interval : float, default 1.0
        The time between frames.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the activation map of each wave, then the speed maps. Given fewer, the
        first panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Raises
    ------
    InputError
        If no wave travels through the images.
    """
    maps, waves = measured.timed(frame_interval)
    shares = waves["share"]
    chosen = spread(np.flatnonzero(shares >= 0.5 * shares.max()).tolist(), 4)
    x, y = maps["x"].to_numpy(), maps["y"].to_numpy()
    half, aspect = (x[1] - x[0]) / 2, float(np.clip(y.size / x.size, 0.3, 1.5))
    extent = (x[0] - half, x[-1] + half, y[-1] + half, y[0] - half)
    canvas = Canvas(axes, 1.6 + 3.2 * len(chosen), 1.2 + 5.8 * aspect)
    above, below = canvas.grid(2, len(chosen), sharex=True, sharey=True)
    times = maps["activation"].to_numpy()[chosen]
    starts = np.nanquantile(times, 0.005, axis=(1, 2))
    times -= starts[:, None, None]
    speeds = maps["speed"].to_numpy()[chosen]
    longest, usual = np.nanquantile(times, 0.995), np.nanmedian(speeds)
    for n, wave in enumerate(chosen):
        late = above[n].imshow(times[n], extent=extent, cmap="viridis", vmin=0, vmax=longest)
        levels = np.linspace(0, longest, 9)[1:-1]
        above[n].contour(x, y, times[n], levels, colors="w", linewidths=0.6)
        fast = below[n].imshow(speeds[n], extent=extent, cmap="magma", vmin=0, vmax=2 * usual)
        above[n].set_title(f"wave {wave}, from t = {starts[n]:.4g}")
        below[n].set(
            xlabel="x", title=f"speed {waves['speed'][wave]:.3g} ± {waves['speed_error'][wave]:.2g}"
        )
    for row, shades, label in ((above, late, "time since then"), (below, fast, "speed")):
        row[0].set_ylabel("y")
        canvas.colorbar(shades, row, label=label, shrink=0.9, extend="max")
    return canvas.finished()


@styled
def plot_eikonal_fit(fit: "EikonalFit", *, ax: Axes | None = None) -> Figure:
    """Draw the normal velocity of each arc against its curvature, with the fitted line.

    Parameters
    ----------
    fit : EikonalFit
        The result of `comparisons.fit_eikonal`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    label = f"c = {fit.c:.4g} ± {fit.c_error:.2g},  ν = {fit.nu:.3g} ± {fit.nu_error:.2g}"
    points = fit.table.rename(columns={"kappa": "κ", "velocity": "normal velocity"})
    if fit.source == "maps":
        label = f"from the arrival times: {fit.c:.4g} ± {fit.c_error:.2g}"
        used = points.assign(used=True)
        return _line_through(used, "κ", "normal velocity", (fit.c, 0), label, ax)
    return _line_through(points, "κ", "normal velocity", (fit.c, -fit.nu), label, ax)


@styled
def plot_speed_fit(fit: "SpeedFit", *, ax: Axes | None = None) -> Figure:
    """Draw measured speeds and their line.

    Parameters
    ----------
    fit : SpeedFit
        The result of `comparisons.fit_speeds`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    label = f"c₀ = {fit.c0:.4g} ± {fit.c0_error:.2g},  c₁ = {fit.c1:.4g} ± {fit.c1_error:.2g}"
    return _line_through(fit.table, "p", "c", (fit.c0, fit.c1), label, ax)


def _line_through(
    table: pd.DataFrame, x: str, y: str, line: tuple[float, float], label: str, ax: Axes | None
) -> Figure:
    canvas = Canvas(ax, 6.5, 4.4)
    axes, used, other = canvas.single(), table[table["used"]], table[~table["used"]]
    axes.plot(used[x], used[y], "o", color=BLUE, ms=2 if len(used) > 99 else 5, label="measured")
    if len(other):
        axes.plot(other[x], other[y], "x", color=GREY, ms=4, label="left out")
    ends = np.array([used[x].min(), used[x].max()])
    axes.plot(ends, line[0] + line[1] * ends, color=VERMILION, label=label)
    axes.set(xlabel=x, ylabel=y)
    axes.legend()
    return canvas.finished()
