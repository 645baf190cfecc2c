"""Pictures of periodic waves: a medium's trains, and its spiral."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import CubicSpline

from comparisons.plots.colours import BLUE, GREEN, GREY, PURPLE, VERMILION
from comparisons.plots.style import Canvas, Panels, model_title, styled
from comparisons.runs.spirals.spiral import Spiral
from comparisons.waves.trains.curve import Trains

_MARKS = {
    "shortest period": ("<", "black"),
    "shortest wavelength": ("v", GREY),
    "ν = 0": ("s", GREEN),
    "ν = 0, unstable": ("s", GREY),
    "sideband": ("D", PURPLE),
}


@styled
def plot_trains(trains: Trains, *, axes: Panels = None) -> Figure:
    """Draw c against the period, and c, ν and λ against the wavelength, with the landmarks.

    Where long trains become a uniform oscillation, the period takes the place of c. For a paced
    cell, c and the duration of the beat are drawn against the period.

    Parameters
    ----------
    trains : Trains
        The result of `comparisons.follow_trains`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the panels in the order above. Given fewer, the first panels are drawn.
        By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    if trains.method == "pacing":
        return _restitution(trains, Canvas(axes, 10, 3.8))
    curve, marks = trains.curve, trains.landmarks
    canvas, labels = Canvas(axes, 10, 6.4), {"nu": "ν", "lambda": "λ"}
    main = "period" if trains.limit == "uniform oscillation" else "c"
    pairs = [("period", "c"), ("wavelength", main), ("wavelength", "nu"), ("wavelength", "lambda")]
    stable = curve["stable"].astype(bool)
    panels = canvas.grid(2, 2).ravel()
    for axes, (x, y) in zip(panels, pairs, strict=True):
        axes.plot(curve[x], curve[y], ":", color=BLUE, label="unstable")
        axes.plot(curve[x], curve[y].where(stable), color=BLUE, label="stable along the train")
        if trains.table is not curve:
            axes.plot(trains.table[x], trains.table[y], ".", color=BLUE)
        for kind, found in marks.groupby("kind", sort=False):
            marker, colour = _MARKS.get(str(kind), ("o", VERMILION))
            if y in found:
                axes.plot(found[x], found[y], marker, color=colour, mfc="none", ms=8, label=kind)
        if y in labels:
            axes.axhline(0, color="k", lw=0.6)
            # Both pass through infinity at a fold.
            typical = curve[y][stable | ~stable.any()]
            low, high = min(typical.quantile(0.1), 0), max(typical.quantile(0.9), 0)
            if high > low:
                axes.set_ylim(1.8 * low - 0.3 * high, 1.8 * high - 0.3 * low)
        axes.set(xlabel=x, ylabel=labels.get(y, y))
        for name, set_scale in ((x, axes.set_xscale), (y, axes.set_yscale)):
            if name not in labels and curve[name].max() > 30 * curve[name].min():
                set_scale("log")
    canvas.own.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    if panels[0].figure is not canvas.own:
        panels[0].legend()
    return canvas.finished(f"{model_title(trains.model)}: wave trains")


def _restitution(trains: Trains, canvas: Canvas) -> Figure:
    curve = trains.curve
    speed, duration = canvas.grid(1, 2, sharex=True).flat
    speed.errorbar(curve["period"], curve["c"], curve["c_error"], fmt="o-", color=BLUE, ms=4)
    duration.plot(curve["period"], curve["duration"], "o-", color=BLUE, ms=4)
    for axes, label in ((speed, "c"), (duration, "duration of the cell's beat")):
        for kind, period in zip(trains.landmarks["kind"], trains.landmarks["period"], strict=True):
            colour = VERMILION if kind == "alternans" else GREY
            axes.axvline(period, ls="--", color=colour, label=f"{kind} in the cell")
        axes.set(xlabel="period", ylabel=label)
    if len(trains.landmarks):
        speed.legend(loc="lower right")
    return canvas.finished(f"{model_title(trains.model)}: restitution, from a paced cell")


@styled
def plot_spiral(spiral: Spiral, *, axes: Panels = None) -> Figure:
    """Draw the first species with the path of the tip, and that path enlarged.

    Parameters
    ----------
    spiral : Spiral
        The result of `comparisons.find_spiral`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the spiral and the path. Given fewer, the first panels are drawn. By
        default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas, side, path = Canvas(axes, 10, 4.8), spiral.domain.length, spiral.path
    whole, close = canvas.grid(1, 2).flat
    image = whole.imshow(spiral.state[0].T, origin="lower", extent=(0, side, 0, side))
    canvas.colorbar(image, [whole], label=spiral.model.species[0], shrink=0.8)
    if spiral.obstacle:
        whole.add_patch(Circle((side / 2, side / 2), spiral.obstacle, color="0.8"))
    t = np.linspace(path["t"].iloc[0], path["t"].iloc[-1], 4 * len(path))
    # The tip of a spiral that breaks up jumps from one piece to another.
    is_smooth = spiral.motion != "breaks up"
    x, y = (CubicSpline(path["t"], path[a])(t) if is_smooth else path[a] for a in "xy")
    whole.plot(x, y, "-" if is_smooth else ".", color=VERMILION, lw=0.8, ms=2)
    close.plot(x, y, "-" if is_smooth else ".", color=VERMILION, lw=0.8, ms=3)
    close.plot(path["x"].iloc[-1], path["y"].iloc[-1], "ko", ms=4)
    whole.set(xlabel="x", ylabel="y")
    close.set(xlabel="x", ylabel="y", title="path of the tip")
    close.set_aspect(1, adjustable="datalim")
    numbers = f", ω = {spiral.frequency:.5g}" if spiral.frequency else ""
    return canvas.finished(f"{model_title(spiral.model)}: {spiral.motion}{numbers}")
