"""The figures that are graphs."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from comparisons.plots.colours import BLUE, GREEN, GREY, ORANGE, VERMILION
from comparisons.plots.style import Canvas, Panels

if TYPE_CHECKING:
    from comparisons.figures.compute import FigureData

_PRINTED_LINE = (9.013, -90.191)
_PRINTED_RANGE = (0.045, 0.068)


def mean_x(data: "FigureData", given: Panels) -> Canvas:
    canvas = Canvas(given, 10, 4.4)
    panels = canvas.grid(1, 2)[0]
    for axes, record in zip(panels, data.records.values(), strict=True):
        table = pd.DataFrame(record["table"]).set_index("t")
        axes.plot(table["phase_diffusion"], color=ORANGE, lw=4, label="phase diffusion")
        axes.plot(table["ks"], "--", color=BLUE, label=f"KS, computed λ = {record['lambda']:.1e}")
        axes.plot(table["ks_printed"], ":", color=GREEN, lw=2, label="KS, the paper's ν and λ")
        axes.plot(table["rd"].iloc[::4], "ko", ms=4, mfc="white", label="2D Oregonator")
        gap = (table["ks"] - table["rd"]).abs().max()
        title = f"A = {record['recipe']['amplitude']:g} (our choice): KS is within {gap:.2g}"
        axes.set(xlabel="t", ylabel="⟨x⟩", title=title)
    panels[0].legend()
    return canvas


def speed(data: "FigureData", given: Panels) -> Canvas:
    canvas = Canvas(given, 9.5, 5)
    axes, branch = canvas.single(), data.records["branch"]
    table, runs, fit = pd.DataFrame(branch["table"]), data.records["runs"]["table"], branch["fit"]
    for leg, points in table.groupby("stable_1d"):
        style, label = ("-", "stable pulse") if leg else (":", "unstable pulse")
        axes.plot(points["value"], points["c"], style, color="k", label=label)
    axes.plot(runs["phi"], runs["c"], "o", color=BLUE, mfc="white", label="runs on the 2D grid")
    ends = np.array([fit["low"], fit["high"]])
    for name, (c0, c1), style, colour in (
        ("our fit", (fit["c0"], fit["c1"]), "-", BLUE),
        ("the paper's", _PRINTED_LINE, "--", VERMILION),
    ):
        line = f"{name}: {c0:.3f} − {-c1:.2f} Φ"
        axes.plot(ends, c0 + c1 * ends, style, color=colour, label=line)
    low, high = table["value"].min(), table["value"].max()
    low, high = max([low, *branch["rest_instabilities"]]), max([high, *branch["folds"]])
    existence = f"pulses exist: {low:.4f} … {high:.4f}"
    axes.axvspan(low, high, color=GREY, alpha=0.13, lw=0, label=existence)
    top = table["c"].max()
    axes.vlines(_PRINTED_RANGE, 0, top, VERMILION, "-.", lw=0.8, label="the paper's range")
    axes.set(xlabel="Φ", ylabel="c", xlim=(0, 0.075), ylim=(0, None))
    canvas.legend(axes)
    return canvas


def critical_width(data: "FigureData", given: Panels) -> Canvas:
    canvas = Canvas(given, 10, 4.8)
    table = pd.DataFrame(data.records.values())
    sources = {"papers_nu": "the paper's formula", "nu": "the closed loop's theory"}
    panels = canvas.grid(1, 2, sharey=True)[0]
    for axes, (key, source) in zip(panels, sources.items(), strict=True):
        measured, theory = ((-table[column]) ** -0.5 for column in (key, f"{key}_theory"))
        ends = np.array([0, 1.1 * measured.max()])
        ks_slope = np.pi * table["papers_lambda"][0] ** 0.5
        slope, offset = np.polyfit(measured, table["width"], 1)
        label = f"the paper's KS: slope {ks_slope:.2f}"
        axes.plot(ends, ks_slope * ends, "--", color=VERMILION, label=label)
        axes.plot(theory, table["width"], "s-", color=GREEN, ms=3, lw=1, label="closed-loop theory")
        label = f"fit: slope {slope:.2f}, offset {offset:.2f}"
        axes.plot(ends, offset + slope * ends, color=BLUE, lw=1, label=label)
        axes.plot(measured, table["width"], "o", color=BLUE, mfc="white", label="2D runs")
        axes.set(xlabel="1/√(−ν̃)", title=f"ν̃ from {source}", xlim=(0, None))
        axes.legend(loc="lower right" if key == "nu" else "upper left")
    panels[0].set(ylabel="critical width L", ylim=(0, 1.2 * table["width"].max()))
    return canvas


def beyond_threshold(data: "FigureData", given: Panels) -> Canvas:
    canvas = Canvas(given, 13, 7)
    titles = {"printed": "As printed: ν̃ = −0.02 by the paper's formula", "nearest": "Changed"}
    models = (("ks", "KS", BLUE), ("geometric", "geometric model", GREEN))
    for part, name in zip(canvas.own.subfigures(2, 1, squeeze=False)[:, 0], titles, strict=True):
        record, predicted = data.records[name], data.records[f"{name}-reduced"]["geometric"]
        table = pd.DataFrame(record["table"]).assign(geometric=predicted)
        *panels, gaps = canvas.grid(1, table["t"].nunique() + 1, part).flat
        for letter, axes, (t, fronts) in zip("abcd", panels, table.groupby("t"), strict=True):
            for column, label, colour in models:
                axes.plot(fronts[column], fronts["y"], color=colour, label=label)
            axes.plot(
                fronts["rd"], fronts["y"], ":", color=VERMILION, lw=2.2, label="2D Oregonator"
            )
            axes.set(xlabel="φ − mean of φ (stretched)", title=f"({letter}) t = {t:g}")
            if len(axes.get_shared_x_axes().get_siblings(axes)) == 1:
                axes.sharex(panels[0])
            axes.locator_params(axis="x", nbins=4)
        panels[0].set_ylabel("y")
        panels[0].legend(loc="center left", fontsize="small")
        for column, _, colour in models:
            gap = (table[column] - table["rd"]).abs().groupby(table["t"]).max()
            gaps.plot(gap, "o-", color=colour)
        gaps.set(xlabel="t", title="(e) largest gap to the 2D front")
        part.suptitle(
            f"{titles[name]}: β = {record['beta']:.5f}, where the closed loop has "
            f"ν̃ = {record['nu']:.3f}. KS has ν = −0.02, λ = {record['lambda']:.2g}."
        )
    return canvas
