"""Pictures of one plane wave: its profile and its dispersion relation."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.plots.colours import BLUE, GREEN, GREY, VERMILION
from comparisons.plots.style import Canvas, Panels, model_title, styled
from comparisons.waves.plane.dispersion import Dispersion
from comparisons.waves.plane.invasion import Invasion
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.reduction.speed_law import SpeedLaw
from kstool.theory import growth_rate

_MOST_SPECIES = 8


@styled
def plot_wave(wave: WaveSource, *, axes: Panels = None) -> Figure:
    """Draw each species in a row: its profile U on the left, its response function W on the right.

    Of many species, those are shown that take the largest part in ⟨W, U′⟩.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The result of `comparisons.find_wave`. A model, its name or its file stands for its plane
        wave.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: U and then W for each species. Given fewer, the first panels are drawn.
        By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Examples
    --------
    >>> from comparisons import find_wave
    >>> from comparisons.plots import plot_wave
    >>> from fullrd import load_model
    >>> figure = plot_wave(find_wave(load_model("schloegl")))
    >>> len(figure.axes)
    2
    >>> figure.savefig("wave.png")
    """
    wave = as_wave(wave)
    xi = wave.nodes
    profile = wave.profile(xi)
    scales = np.ptp(profile, axis=1, keepdims=True) + np.finfo(float).tiny
    unlike_ends = [
        (np.abs(profile - profile[:, [end]]) / scales).max(axis=0) > 0.003 for end in (0, -1)
    ]
    parts = np.abs(wave.response(xi) * np.gradient(profile, xi, axis=1))
    weight = parts.max(axis=0)
    chosen = sorted([0, *(1 + np.argsort(-parts[1:].max(axis=1)))[: _MOST_SPECIES - 1]])
    names = [wave.model.species[index] for index in chosen]
    ranges = xi[unlike_ends[0] & unlike_ends[1]], xi[weight > 1e-5 * weight.max()]
    rows = len(chosen)
    canvas = Canvas(axes, 9, 1.3 + 1.6 * rows)
    grid = canvas.grid(rows, 2, sharex="col")
    curves = ((wave.profile, "{}", BLUE), (wave.response, "W of {}", VERMILION))
    for column, shown, (function, label, colour) in zip(grid.T, ranges, curves, strict=True):
        margin = 0.1 * np.ptp(shown)
        x = np.linspace(max(shown[0] - margin, xi[0]), min(shown[-1] + margin, xi[-1]), 3000)
        for axes, name, values in zip(column, names, function(x)[chosen], strict=True):
            axes.axvline(0, color=GREY, lw=0.6)
            axes.plot(x, values, color=colour)
            axes.set_ylabel(label.format(name))
        canvas.label_x(column, "ξ = x − ct")
    some = f", {rows} of {len(profile)} species" if rows < len(profile) else ""
    grid[0, 0].set_title(f"{'leading edge' if wave.leading_edge else 'profile'}{some}")
    grid[0, 1].set_title("response function")
    return canvas.finished(f"{model_title(wave.model)}:  c = {wave.c:.6g}")


@styled
def plot_dispersion(
    dispersion: Dispersion, measured: pd.DataFrame | None = None, *, ax: Axes | None = None
) -> Figure:
    """Draw ω(k) beside the KS quartic and the rest of the spectrum.

    Parameters
    ----------
    dispersion : Dispersion
        The result of `comparisons.dispersion`.
    measured : DataFrame, optional
        Growth rates to add, from `comparisons.measure_growth_rates`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    table, wave = dispersion.table.sort_values("k"), dispersion.wave
    canvas = Canvas(ax, 7, 4.4)
    axes = canvas.single()
    axes.axhline(0, color="k", lw=0.6)
    axes.plot(table["k"], table["growth_rate"], ".-", color=BLUE, label="exact ω(k)")
    if measured is not None:
        points = measured["k"], measured["growth_rate"], measured["grid_change"]
        axes.errorbar(*points, fmt="ko", mfc="none", ms=8, label="2D runs")
    # The quartic and the rest of the spectrum may lie far below; they do not set the scale.
    leading = table[["growth_rate", "other_growth_rate"]].max(axis=1)
    axes.update_datalim(np.column_stack([table["k"], leading]))
    axes.autoscale_view()
    low, high = axes.get_ylim()
    axes.set_ylim(low - 0.15 * (high - low), high + 0.15 * (high - low))
    k = np.linspace(0, table["k"].max(), 400)
    axes.plot(k, growth_rate(k, wave.nu, wave.lam), "--", color=VERMILION, label="KS: −νk² − λk⁴")
    isolated, turning = table["other_kind"] == "eigenvalue", table["other_frequency"] > 0
    for chosen, marker, colour, label in (
        (table["other_kind"] == "continuum", "_", GREY, "edge of the continuous spectrum"),
        (table["other_kind"] == "Bloch", "+", GREY, "waves that bend out of step"),
        (isolated & ~turning, "^", GREEN, "next eigenvalue, real"),
        (isolated & turning, "x", GREEN, "next eigenvalue, complex"),
    ):
        shown = table[chosen & (table["other_growth_rate"] > axes.get_ylim()[0])]
        if len(shown):
            axes.plot(shown["k"], shown["other_growth_rate"], marker, color=colour, label=label)
    axes.set(xlabel="wavenumber k", ylabel="growth rate", title=model_title(wave.model))
    axes.legend()
    return canvas.finished()


@styled
def plot_speed_law(law: SpeedLaw, *, ax: Axes | None = None) -> Figure:
    """Draw the normal speed against the curvature, beside the eikonal equation's line.

    Parameters
    ----------
    law : SpeedLaw
        The result of `comparisons.speed_law`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas, curve, wave = Canvas(ax, 7, 4.4), law.curve, law.wave
    axes, own = canvas.single(), law.curve[law.curve["leg"] == 0]
    axes.axvline(0, color="k", lw=0.6)
    if len(own) < len(curve):
        axes.plot(curve["kappa"], curve["speed"], ":", color=BLUE, label="beyond a fold")
    axes.plot(own["kappa"], own["speed"], color=BLUE, label="steady front")
    if law.table is not curve:
        axes.plot(law.table["kappa"], law.table["speed"], "o", color=BLUE, ms=4)
    if law.critical_curvature is not None:
        label = f"critical curvature {law.critical_curvature:.4g}"
        axes.plot(law.critical_curvature, law.critical_speed or 0.0, "ko", mfc="white", label=label)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.axline((0, wave.c), slope=-wave.nu, ls="--", color=VERMILION, label="c − νκ")
    axes.set(xlabel="curvature κ", ylabel="normal speed", title=model_title(wave.model))
    axes.legend()
    return canvas.finished()


@styled
def plot_invasion(result: Invasion, *, ax: Axes | None = None) -> Figure:
    """Draw the speed of a small disturbance against its decay rate, with the speed of the front.

    Parameters
    ----------
    result : Invasion
        The result of `comparisons.invasion`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(ax, 7, 4.4)
    axes = canvas.single()
    for names, part in list(result.table.groupby("species", sort=False))[:_MOST_SPECIES]:
        axes.plot(part["decay_rate"], part["speed"], label=f"disturbance of {names}")
    axes.axhline(result.c, color="k", lw=1, label=f"{result.kind} front, c = {result.c:.5g}")
    if result.decay_rate is not None:
        axes.plot(result.decay_rate, result.c, "ko", mfc="white", label="its leading edge")
    span = float(np.abs(result.table["speed"] - result.c).quantile(0.5))
    axes.set_ylim(min(result.c - span, result.linear_speed - 0.1 * span), result.c + 2 * span)
    axes.set(xlabel="decay rate μ", ylabel="speed", xscale="log", title=model_title(result.model))
    axes.legend()
    return canvas.finished()
