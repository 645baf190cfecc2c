"""Pictures of inverse problems: a fitted model, and a designed loop."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.inverse.design import LoopDesign
from comparisons.inverse.fit import ModelFit
from comparisons.plots.colours import BLUE, COLOURS, GREY
from comparisons.plots.style import Canvas, Panels, model_title, styled

_QUANTITIES = {"speed": "speed", "nu": "ν", "growth_rate": "growth rate"}


@styled
def plot_model_fit(fit: ModelFit, *, axes: Panels = None) -> Figure:
    """Draw the measurements with the fitted model and its 95 % band, and the residuals below.

    Parameters
    ----------
    fit : ModelFit
        The result of `comparisons.fit_model`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: one for each measured quantity, and then one for each one's residuals.
        By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    quantities = list(dict.fromkeys(fit.table["quantity"]))
    canvas = Canvas(axes, 1.5 + 5 * len(quantities), 5.6)
    grid = canvas.grid(2, len(quantities), sharex="col", height_ratios=(3, 1))
    settings = list(fit.table)[: list(fit.table).index("quantity")]
    for quantity, (top, bottom) in zip(quantities, grid.T, strict=True):
        rows, curve = (table[table["quantity"] == quantity] for table in (fit.table, fit.curve))
        label = _QUANTITIES[quantity]
        if len(curve):
            against = curve["against"].iloc[0]
            others = [s for s in settings if s != against and rows[s].nunique(dropna=False) > 1]
            _draw_series(top, bottom, rows, curve, against, others)
        else:
            against, rows = f"fitted {label}", rows.assign(**{f"fitted {label}": rows["fitted"]})
            ordered = rows.sort_values("fitted")
            _draw_model(top, ordered["fitted"], ordered, BLUE, "fit")
            _draw_points(top, bottom, rows, against, BLUE)
        bottom.axhline(0, color=GREY, lw=0.8)
        top.set_ylabel(label)
        bottom.set_ylabel("measured − fitted")
        canvas.label_x([top, bottom], against)
        top.legend()
    values = (
        f"{name} = {value:.4g}"
        + (f" ± {error:.2g}" if (error := fit.errors[name]) else " (no error)")
        for name, value in fit.parameters.items()
    )
    return canvas.finished(f"{fit.model.name}\n{', '.join(values)}")


def _draw_series(
    top: Axes, bottom: Axes, rows: pd.DataFrame, curve: pd.DataFrame, x: str, others: list[str]
) -> None:
    lines = dict(_groups(curve, others))
    for n, (name, points) in enumerate(_groups(rows, others)):
        colour = COLOURS[n % len(COLOURS)]
        if name in lines:
            _draw_model(top, lines[name][x], lines[name], colour, name or "fit, with its 95 % band")
        _draw_points(top, bottom, points, x, colour)
    # Rows without a period are single waves, which the longest trains approach.
    for speed in rows.loc[rows[x].isna(), "measured"]:
        top.axhline(speed, color=GREY, lw=0.8, ls=":")


def _groups(table: pd.DataFrame, by: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    if not by:
        yield "", table
        return
    for values, rows in table.groupby(by, dropna=False):
        pairs = zip(by, np.ravel(values), strict=True)
        yield ", ".join(f"{key} = {value:g}" for key, value in pairs if np.isfinite(value)), rows


def _draw_model(axes: Axes, x: pd.Series, model: pd.DataFrame, colour: str, label: str) -> None:
    axes.fill_between(x, model["low"], model["high"], color=colour, alpha=0.2, lw=0)
    axes.plot(x, model["fitted"], color=colour, label=label)


def _draw_points(top: Axes, bottom: Axes, rows: pd.DataFrame, x: str, colour: str) -> None:
    used, unused = rows[rows["used"]], rows[~rows["used"]]
    top.plot(used[x], used["measured"], "o", color=colour, ms=4)
    errors = used["error"].fillna(0)
    bottom.errorbar(used[x], used["residual"], errors, fmt="o", color=colour, ms=3, lw=0.6)
    if len(unused):
        label = None if "not used" in top.get_legend_handles_labels()[1] else "not used"
        top.plot(unused[x], unused["measured"], "x", color=GREY, label=label)


@styled
def plot_loop_design(design: LoopDesign, *, ax: Axes | None = None) -> Figure:
    """Draw the growth rates of the channel's modes with the designed gain, and without it.

    Parameters
    ----------
    design : LoopDesign
        The result of `comparisons.design_loop`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas, table = Canvas(ax, 6.5, 4.4), design.table
    axes = canvas.single()
    axes.axhline(0, color=GREY, lw=0.8)
    axes.plot(table["k"], table["open_growth_rate"], ".--", color=GREY, label="with β = 0")
    axes.plot(table["k"], table["growth_rate"], "o-", color=BLUE, ms=4, label="designed loop")
    size = max(abs(design.growth_rate), table["open_growth_rate"].max())
    highest = max(table[["growth_rate", "open_growth_rate"]].to_numpy().max(), 0)
    axes.set(xscale="log", xlabel="wavenumber k", ylabel="largest growth rate")
    axes.set_ylim(-3 * size, highest + size / 4)
    axes.legend()
    law = f"α = {design.alpha:g}, β = {design.beta:g}, smoothing {design.smoothing:g}"
    return canvas.finished(f"{model_title(design.scenario.model)}\n{law}, band {design.band:g}")
