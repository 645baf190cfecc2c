"""Pictures of waves across parameters: a branch and a stability map."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from comparisons.plots.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from comparisons.plots.style import Canvas, Panels, model_title, styled
from comparisons.waves.continuation.branch import Branch
from comparisons.waves.continuation.stability_map import LABELS, StabilityMap

_BOUNDARIES = {
    "nu_zero": ("ν = 0", "k", ".-"),
    "fold": ("fold", VERMILION, ".-"),
    "standstill": ("c = 0", GREEN, ".--"),
    "hopf": ("onset of pulsation", "k", ".:"),
    "oscillatory_bend": ("onset of oscillating bends", BLUE, ".-."),
}


@styled
def plot_branch(branch: Branch, *, axes: Panels = None) -> Figure:
    """Draw c, ν and λ along a branch, with the fitted line and the located points.

    Parameters
    ----------
    branch : Branch
        The result of `comparisons.follow_branch`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: c, ν and λ. Given fewer, the first panels are drawn. By default a new
        figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    table = branch.table
    canvas = Canvas(axes, 8, 7)
    panels = canvas.grid(3, 1, sharex=True)[:, 0]
    stable, speed_only = table["stable_1d"].ne(False), table["nu"].isna()
    is_examined = (table["stable_1d"].notna() | speed_only).all()
    solid = "stable in 1D" if is_examined else "stability in 1D not examined"
    for axes, column, label in zip(panels, ("c", "nu", "lambda"), "cνλ", strict=True):
        # ν and λ pass through infinity at a fold, so their lines are broken there.
        for _, part in table.groupby(table["leg"] * (column != "c")):
            axes.plot(part["value"], part[column], ":", color=BLUE)
            axes.plot(part["value"], part[column].where(stable), color=BLUE)
        for values, colour, name in (
            (branch.folds, VERMILION, "fold"),
            (branch.nu_zeros, GREEN, "ν = 0"),
            (branch.hopf_points, "k", "onset of pulsation"),
            (branch.oscillatory_bends, SKY, "onset of oscillating bends"),
            (branch.speed_matches, GREY, "the given speed"),
            (branch.pulled_transitions, BLUE, "between pushed and pulled"),
            (branch.rest_instabilities, PURPLE, "rest state loses stability"),
        ):
            for count, value in enumerate(values):
                axes.axvline(value, color=colour, lw=1, label=None if count else name)
        axes.set_ylabel(label)
        if column != "c":
            axes.axhline(0, color="k", lw=0.6)
            typical = table[column][stable | ~stable.any()]
            low, high = typical.quantile([0.1, 0.8] if column == "lambda" else [0.1, 0.9])
            if branch.folds and high > low:
                axes.set_ylim(min(low, 0) - 0.6 * (high - low), max(high, 0) + 0.6 * (high - low))
    for chosen, dashes, name in (
        (stable & ~speed_only, "-", solid),
        (~stable, ":", "unstable in 1D"),
    ):
        if chosen.any():
            panels[0].plot([], [], dashes, color=BLUE, label=name)
    if len(pulled := table[table["pulled"]]):
        panels[0].plot(pulled["value"], pulled["c"], "o", color=BLUE, mfc="w", ms=4, label="pulled")
    if fit := branch.fit:
        ends = np.array([fit.low, fit.high])
        label = f"{fit.c0:.4g} {'−' if fit.c1 < 0 else '+'} {abs(fit.c1):.4g} {branch.parameter}"
        panels[0].plot(ends, fit.c0 + fit.c1 * ends, "--", color=ORANGE, label=label)
    canvas.legend(panels[0])
    panels[0].set_title(model_title(branch.model, branch.parameter))
    canvas.label_x(panels, branch.parameter)
    return canvas.finished()


@styled
def plot_stability_map(result: StabilityMap, *, ax: Axes | None = None) -> Figure:
    """Draw the label of each point in a plane of two parameters, and the located boundaries.

    Parameters
    ----------
    result : StabilityMap
        The result of `comparisons.stability_map`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    colours = (SKY, ORANGE, PURPLE, "#ececec", GREY)
    table = result.table.assign(code=result.table["label"].map(LABELS.index))
    codes = table.pivot(index="y", columns="x", values="code")
    canvas = Canvas(ax, 8, 4.6)
    axes = canvas.single()
    cmap = ListedColormap(colours)
    axes.pcolormesh(codes.columns, codes.index, codes, cmap=cmap, vmin=-0.5, vmax=4.5)
    named = zip(colours, LABELS, strict=True)
    entries: list[Artist] = [
        Patch(color=c, label=label) for c, label in named if label in set(table["label"])
    ]
    lines = {}
    for boundary in result.boundaries:
        label, colour, style = _BOUNDARIES[boundary.kind]
        (lines[label],) = axes.plot(boundary.x, boundary.y, style, color=colour, ms=4, label=label)
    canvas.legend(axes, handles=[*entries, *lines.values()])
    title = model_title(result.model, result.x_parameter, result.y_parameter)
    axes.set(xlabel=result.x_parameter, ylabel=result.y_parameter, title=title)
    return canvas.finished()
