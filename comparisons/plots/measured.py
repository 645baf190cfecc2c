"""Pictures of measured data."""

import math
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from comparisons.plots.style import BLUE, GREY, VERMILION, Picture, styled

if TYPE_CHECKING:
    from comparisons.measured.images import ImageCurvature
    from comparisons.measured.speeds import SpeedFit
    from comparisons.measured.velocity import EikonalFit

_PANELS = 6


@styled
def plot_curvature(measured: "ImageCurvature") -> Figure:
    """Draw up to six images, with their contours coloured by κ.

    Parameters
    ----------
    measured : ImageCurvature
        The result of `comparisons.measure_curvature`.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    count, table = len(measured.frames), measured.table
    chosen = sorted({round(n) for n in np.linspace(0, count - 1, _PANELS)})
    columns = len(chosen) if len(chosen) < 4 else math.ceil(len(chosen) / 2)
    rows, side = math.ceil(len(chosen) / columns), 6 if count == 1 else 3.6
    aspect = float(np.clip(measured.frames[0].shape[0] / measured.frames[0].shape[1], 0.3, 1.5))
    figure = Picture(figsize=(1.6 + columns * side, 0.3 + rows * (0.5 + 0.9 * side * aspect)))
    limit = table["kappa"].abs().quantile(0.98) or 1.0
    for place, frame in enumerate(chosen, 1):
        axes, image = figure.add_subplot(rows, columns, place), measured.frames[frame]
        right, bottom, first = (np.array([*image.shape[::-1], 0]) - 0.5) * measured.pixel_size
        stride = math.ceil(max(image.shape) / 1500)
        axes.imshow(image[::stride, ::stride], cmap="gray", extent=(first, right, bottom, first))
        points = table[table["frame"] == frame]
        axes.scatter(points["x"], points["y"], 9, "k", linewidths=0)
        dots = axes.scatter(
            points["x"],
            points["y"],
            4,
            points["kappa"],
            cmap="coolwarm",
            vmin=-limit,
            vmax=limit,
            linewidths=0,
        )
        axes.set(xlabel="x", ylabel="y", title=PurePath(measured.names[frame]).name[-40:])
    figure.colorbar(dots, ax=figure.axes, label="κ", shrink=0.8)
    return figure


@styled
def plot_eikonal_fit(fit: "EikonalFit") -> Figure:
    """Draw the normal velocity of each arc against its curvature, with the fitted line.

    Parameters
    ----------
    fit : EikonalFit
        The result of `comparisons.fit_eikonal`.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    label = f"c = {fit.c:.4g} ± {fit.c_error:.2g},  ν = {fit.nu:.3g} ± {fit.nu_error:.2g}"
    points = fit.table.rename(columns={"kappa": "κ", "velocity": "normal velocity"})
    return _line_through(points, "κ", "normal velocity", (fit.c, -fit.nu), label)


@styled
def plot_speed_fit(fit: "SpeedFit") -> Figure:
    """Draw measured speeds and their line.

    Parameters
    ----------
    fit : SpeedFit
        The result of `comparisons.fit_speeds`.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    label = f"c₀ = {fit.c0:.4g} ± {fit.c0_error:.2g},  c₁ = {fit.c1:.4g} ± {fit.c1_error:.2g}"
    return _line_through(fit.table, "p", "c", (fit.c0, fit.c1), label)


def _line_through(
    table: pd.DataFrame, x: str, y: str, line: tuple[float, float], label: str
) -> Figure:
    figure = Picture(figsize=(6.5, 4.4))
    axes, used, other = figure.subplots(), table[table["used"]], table[~table["used"]]
    axes.plot(used[x], used[y], "o", color=BLUE, ms=2 if len(used) > 99 else 5, label="measured")
    if len(other):
        axes.plot(other[x], other[y], "x", color=GREY, ms=4, label="left out")
    ends = np.array([used[x].min(), used[x].max()])
    axes.plot(ends, line[0] + line[1] * ends, color=VERMILION, label=label)
    axes.set(xlabel=x, ylabel=y)
    axes.legend()
    return figure
