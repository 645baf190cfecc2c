"""The pictures of a stored 2D run and of a sweep."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.plots.frames import Frames
from comparisons.plots.style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, Picture, styled

_PANELS = 4
_MARKS = {
    "flat": ("_", SKY),
    "stationary fold": ("o", BLUE),
    "travelling modulation": ("^", GREEN),
    "V": (">", PURPLE),
    "segmented": ("s", ORANGE),
    "extinct": (".", "black"),
    "undecided": ("+", GREY),
}


@styled
def plot_run(run: xr.Dataset) -> Figure:
    """Draw up to four frames to scale: the control field or else the first species, and the front.

    Parameters
    ----------
    run : xarray.Dataset
        A stored run, from `kstool.open_run`.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Raises
    ------
    InputError
        If the run has no frame.
    """
    frames, count = Frames(run), run.sizes["t"]
    chosen = sorted({round(n) for n in np.linspace(min(1, count - 1), count - 1, _PANELS)})
    colours, aspect = frames.colour_range(chosen), frames.width / frames.length
    columns = 1 if aspect < 0.35 else min(2 if aspect < 1.2 else 4, len(chosen))
    rows = -(-len(chosen) // columns)
    figure = Picture(figsize=(9, 0.6 + rows * (0.6 + min(7.5 / columns * aspect, 4))))
    for place, frame in enumerate(chosen):
        image = frames.draw(figure.add_subplot(rows, columns, place + 1), frame, colours)
    figure.colorbar(image, ax=figure.axes, label=frames.label, shrink=0.8)
    status = run.attrs["status"]
    ended = status in ("completed", "extinct")
    figure.suptitle(f"{frames.model.name}: {run.attrs['pattern'] if ended else status}")
    return figure


@styled
def plot_sweep(table: pd.DataFrame, keys: Sequence[str]) -> Figure:
    """Draw speed and pattern over the first two keys, with a row for each value of any others.

    Parameters
    ----------
    table : DataFrame
        The result of `comparisons.sweep`.
    keys : sequence of str
        The keys that were varied.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    groups = list(table.groupby(list(keys[2:])))[:12] if keys[2:] else [((), table)]
    figure = Picture(figsize=(10 if keys[1:] else 6.5, 4 * len(groups)))
    panels = figure.subplots(len(groups), min(len(keys), 2), squeeze=False)
    for row, (values, points) in zip(panels, groups, strict=True):
        speeds = points.assign(front_speed=points["front_speed"].astype(float))
        for value, line in speeds.groupby(keys[1]) if keys[1:] else [("", speeds)]:
            label = f"{keys[1]} = {value}" if keys[1:] else None
            row[0].plot(line[keys[0]], line["front_speed"], ".-", label=label, zorder=0)
        row[0].set(xlabel=keys[0], ylabel="front speed")
        row[0].set_title(", ".join(f"{k} = {v}" for k, v in zip(keys[2:], values, strict=True)))
        if keys[1:]:
            row[0].legend(fontsize="small")
            mark_patterns(row[1], points, keys[0], keys[1])
            row[1].set(xlabel=keys[0], ylabel=keys[1])
        else:
            mark_patterns(row[0], speeds.fillna({"front_speed": 0}), keys[0], "front_speed")
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    for axes in figure.axes:
        # Values may be users' text. Ticks that are only made when saving would read it as maths.
        axes.get_xticklabels()
        axes.get_yticklabels()
    return figure


def mark_patterns(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    """Labels differ in shape as well as in colour."""
    ended = table["status"].isin(["completed", "extinct"])
    for label, points in table.groupby(table["pattern"].where(ended, table["status"]), sort=False):
        marker, colour = _MARKS.get(str(label), ("x", "black"))
        axes.scatter(points[x], points[y], s=60, marker=marker, color=colour, label=label)
