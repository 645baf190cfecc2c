"""The pictures of a stored 2D run and of a sweep."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.plots.colours import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from comparisons.plots.frames import FieldFrames, draw_curve
from comparisons.plots.history import History, history_of, is_reduced, is_tissue, scenario_of
from comparisons.plots.style import Canvas, Panels, styled
from comparisons.plots.tissue import draw_panel, map_panels, panel_grid
from comparisons.runs.patterns import Label
from kstool.errors import InputError

_PANELS = 4
_MARKS: dict[Label, tuple[str, str]] = {
    "flat": ("_", SKY),
    "stationary fold": ("o", BLUE),
    "travelling modulation": ("^", GREEN),
    "V": (">", PURPLE),
    "fingers": ("4", VERMILION),
    "pulsating": ("|", BLUE),
    "spiral": ("*", VERMILION),
    "segmented": ("s", ORANGE),
    "spreading": ("^", GREEN),
    "passed": ("o", BLUE),
    "blocked": ("X", VERMILION),
    "extinct": (".", "black"),
    "undecided": ("+", GREY),
}


@styled
def plot_run(run: History, prediction: History | None = None, *, axes: Panels = None) -> Figure:
    """Draw up to four frames to scale: the control field or else the first species, and the front.

    Parameters
    ----------
    run : xarray.Dataset or Outcome
        A stored run from `kstool.open_run`, or the result or the history of a run that was made
        with ``history=True``. Of a reduced run, up to a dozen fronts are drawn. Of a run in a
        tissue, also its shape, fields, fibres, stimuli and activation map.
    prediction : xarray.Dataset or Outcome, optional
        A reduced run of the same scenario. Its front is drawn on the frames that both runs hold,
        moved along x to the mean place of the 2D front.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: one for each frame, ending with the last. In a tissue the maps come
        first. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Raises
    ------
    InputError
        If the run has no frame, or the prediction is not a reduced run.
    """
    run, prediction = history_of(run), None if prediction is None else history_of(prediction)
    if prediction is not None and (is_reduced(run) or not is_reduced(prediction)):
        raise InputError("A prediction is a reduced run, and is drawn on a 2D run.")
    if prediction is not None and (is_tissue(run) or is_tissue(prediction)):
        raise InputError("Runs in a tissue are compared by `compare_activation`.")
    if is_tissue(run):
        return _plot_tissue(run, axes)
    if is_reduced(run):
        return _plot_fronts(run, axes)
    frames, count = FieldFrames(run), run.sizes["t"]
    wanted = _PANELS if axes is None else np.size(np.array(axes, object))
    chosen = sorted({round(n) for n in np.linspace(count - 1, min(1, count - 1), wanted)})
    colours, aspect = frames.colour_range(chosen), frames.width / frames.length
    columns = 1 if aspect < 0.35 else min(2 if aspect < 1.2 else 4, len(chosen))
    rows = -(-len(chosen) // columns)
    canvas = Canvas(axes, 9, 0.6 + rows * (0.6 + min(7.5 / columns * aspect, 4)))
    panels = canvas.wrapped(len(chosen), columns)
    for panel, frame in zip(panels, chosen, strict=True):
        image = frames.draw(panel, frame, colours)
        if prediction is not None:
            _draw_prediction(panel, run.isel(t=frame), prediction, frames.length)
    canvas.colorbar(image, panels, label=frames.label, shrink=0.8)
    predicted = "" if prediction is None else f"; dashed, the reduced model: {_verdict(prediction)}"
    return canvas.finished(f"{frames.model.name}: {_verdict(run)}{predicted}")


def _verdict(run: xr.Dataset) -> str:
    ended = run.attrs["status"] in ("completed", "extinct")
    doubt = " (not trusted)" * (ended and not run.attrs.get("trusted", 1))
    if ended and "shape_error" in run.attrs:
        return f"{100 * run.attrs['shape_error']:.2g} % off the target{doubt}"
    return run.attrs["pattern" if ended else "status"] + doubt


def _draw_prediction(axes: Axes, frame: xr.Dataset, prediction: xr.Dataset, length: float) -> None:
    near, place = prediction.sel(t=frame["t"], method="nearest"), float(frame["front"].mean())
    if np.isclose(near["t"], frame["t"], rtol=1e-3) and np.isfinite(place):
        start = float(frame["x_offset"])
        shift = start + (place - start) % length - float(near["front"].mean())
        draw_curve(axes, near, shift, color=VERMILION, ls="--", lw=1.6, scalex=False, scaley=False)


def _plot_tissue(run: xr.Dataset, given: Panels) -> Figure:
    """The maps, and of a 2D run some frames from the time in which the waves were spreading."""
    scenario, maps, t = scenario_of(run), map_panels(run), run["t"].to_numpy()
    chosen = []
    if not is_reduced(run):
        is_paced = any(stimulus.get("every") for stimulus in scenario.get("stimulus", ()))
        is_over = run.attrs.get("pattern") in ("passed", "blocked") and not is_paced
        end = float(run["activation"].max()) if is_over else t[-1]
        shares = np.arange(1, (count := 6 - len(maps)) + 1) / (count + 0.5 * is_over)
        chosen = sorted({int(np.abs(t - share * end).argmin()) for share in shares})
    size = scenario["domain"]["length"], scenario["domain"]["width"]
    canvas, panels = panel_grid(len(maps) + len(chosen), size, given)
    for axes, name in zip(panels, maps, strict=False):
        draw_panel(axes, run, name)
    if chosen:
        frames = FieldFrames(run)
        colours = frames.colour_range(chosen)
        for axes, frame in zip(panels[len(maps) :], chosen, strict=True):
            canvas.colorbar(frames.draw(axes, frame, colours), [axes], shrink=0.8)
            axes.set_title(f"{frames.label} at {axes.get_title()}")
    return canvas.finished(f"{scenario['model']}{', reduced' * is_reduced(run)}: {_verdict(run)}")


def _plot_fronts(run: xr.Dataset, ax: Panels) -> Figure:
    """Draw the fronts of a reduced run side by side, each to scale."""
    scenario, count = scenario_of(run), run.sizes["t"]
    width, chosen = scenario["domain"]["width"], np.unique(np.linspace(0, count - 1, 12).round())
    frames = [run.isel(t=int(n)) for n in chosen]
    fronts = np.array([frame["front"] - frame["front"].max() for frame in frames])
    # Each front is shifted along x until it no longer overlaps the previous one.
    places = np.r_[0, (width / 8 + np.max(fronts[:-1] - fronts[1:], axis=1)).cumsum()]
    length = places[-1] - fronts[0].min() + width / 8
    canvas = Canvas(ax, 9, 1.5 + min(8 * width / length, 5))
    axes = canvas.single()
    for place, frame in zip(places, frames, strict=True):
        draw_curve(axes, frame, place - float(frame["front"].max()), color=BLUE, lw=1.2)
    axes.set_xticks(places, [f"{float(frame['t']):.4g}" for frame in frames])
    axes.set(xlabel="t; x is to scale about each front", ylabel="y", ylim=(0, width), aspect=1)
    return canvas.finished(f"{scenario['model']}, reduced: {_verdict(run)}")


@styled
def plot_sweep(table: pd.DataFrame, keys: Sequence[str], *, axes: Panels = None) -> Figure:
    """Draw speed and pattern over the first two keys, with a row for each value of any others.

    With stimuli, the share of the medium that was activated stands in for the speed.

    Parameters
    ----------
    table : DataFrame
        The result of `comparisons.sweep`.
    keys : sequence of str
        The keys that were varied.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the speed and then the patterns, for each row. Given fewer, the first
        panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    shown = swept_measure(table)
    # A key whose values are not all numbers, as in auto,0.1, is drawn as a list of names.
    named = [key for key in keys if table[key].dtype.kind not in "iuf"]
    table = table.assign(**{key: table[key].map(str) for key in named})
    groups = list(table.groupby(list(keys[2:])))[:12] if keys[2:] else [((), table)]
    canvas = Canvas(axes, 10 if keys[1:] else 6.5, 4 * len(groups))
    panels = canvas.grid(len(groups), min(len(keys), 2))
    for row, (values, points) in zip(panels, groups, strict=True):
        speeds = points.assign(**{shown: points[shown].astype(float)})
        for value, line in speeds.groupby(keys[1]) if keys[1:] else [("", speeds)]:
            label = f"{keys[1]} = {value}" if keys[1:] else None
            row[0].plot(line[keys[0]], line[shown], ".-", label=label, zorder=0)
        row[0].set(xlabel=keys[0], ylabel=shown.replace("_", " "))
        row[0].set_title(", ".join(f"{k} = {v}" for k, v in zip(keys[2:], values, strict=True)))
        if keys[1:]:
            row[0].legend(fontsize="small")
            mark_patterns(row[1], points, keys[0], keys[1])
            row[1].set(xlabel=keys[0], ylabel=keys[1])
        else:
            mark_patterns(row[0], speeds.fillna({shown: 0}), keys[0], shown)
        canvas.legend(row[-1])
    for panel in panels.flat:
        # Values may be users' text, which must not be read as mathematics.
        for tick in (*panel.get_xticklabels(), *panel.get_yticklabels()):
            tick.set_parse_math(False)
    return canvas.finished()


def swept_measure(table: pd.DataFrame) -> str:
    """Name the column that a sweep shows. Waves from stimuli have no single speed."""
    has_stimuli = "activated" in table and table["front_speed"].isna().all()
    return "activated" if has_stimuli else "front_speed"


def mark_patterns(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """Mark each point by its pattern, with a shape and a colour for each label."""
    ended = table["status"].isin(["completed", "extinct"])
    for label, points in table.groupby(table["pattern"].where(ended, table["status"]), sort=False):
        marker, colour = _MARKS.get(label, ("x", "black"))
        axes.scatter(points[x], points[y], s=60, marker=marker, color=colour, label=label)
    if "trusted" in table and len(doubted := table[table["trusted"].eq(False)]):
        style = {"marker": "s", "facecolors": "none", "edgecolors": GREY, "linewidths": 0.7}
        axes.scatter(doubted[x], doubted[y], s=170, label="not trusted", **style)  # type: ignore[arg-type]
