"""Figure 8: the patterns over the range of the light, and what the loop's settings do to them."""

import textwrap
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from comparisons.plots.figures.snapshots import grid_settings, loop_settings
from comparisons.plots.frames import FieldFrames
from comparisons.plots.runs import mark_patterns
from comparisons.plots.style import Canvas, Panels
from kstool import open_run

if TYPE_CHECKING:
    from comparisons.figures.compute import FigureData


def phase_diagram(data: "FigureData", given: Panels) -> Canvas:
    table = pd.DataFrame(
        {
            "folder": data.folder / name / ("lab" if "width" in record else "window"),
            "name": name,
            "wide": record.get("width"),
            "status": record["status"],
            "pattern": record["label"],
            "speed": record["speed"],
            "figure": record["recipe"]["figure"],
            "change": ", ".join(loop_settings(record["recipe"]["change"])),
            **record["recipe"]["scenario"]["feedback"],
        }
        for name, record in data.records.items()
        if "change" in record["recipe"]
    )
    scenario = next(iter(data.records.values()))["recipe"]["scenario"]
    canvas = Canvas(given, 18, 7.2)
    left, middle, right = canvas.own.subfigures(1, 3, squeeze=False)[0]
    _diagram(canvas.grid(1, 1, left).item(), table[table["change"] == ""])
    _prediction(canvas, middle, table, data.records)
    has_wide = table["wide"].notna().any()
    wide = f"; {table['wide'].max():g} where a window lost the front (*)" * int(has_wide)
    choices = *loop_settings(scenario["feedback"]), *grid_settings(scenario)
    caption = (
        f"Our choice: {', '.join(choices)}, a noisy box, t ≤ {scenario['t_end']:g}, "
        f"width {scenario['domain']['width']:g}{wide}. Numbers are speeds."
    )
    # A longer line would reach beyond the left edge of the figure.
    left.suptitle(textwrap.fill(caption, 72))
    _changes(canvas, right, table.dropna(subset="figure"))
    return canvas


def _prediction(
    canvas: Canvas, part: SubFigure, table: pd.DataFrame, records: dict[str, dict[str, Any]]
) -> None:
    table = table[(table["name"] + "-reduced").isin(records)]
    found = pd.DataFrame([records[f"{name}-reduced"] for name in table["name"]], table.index)
    shown = table.assign(wide=None, pattern=found["label"], **found[["status", "speed", "trusted"]])
    _diagram(canvas.grid(1, 1, part).item(), shown)
    agrees, trusted = found["label"] == table["pattern"], found["trusted"]
    part.suptitle(
        f"The reduced model's prediction. Its label is that of the 2D run at {agrees.sum()} of\n"
        f"{len(table)} points, and at {agrees[trusted].sum()} of {trusted.sum()} that it trusts."
    )


def _diagram(axes: Axes, table: pd.DataFrame) -> None:
    mark_patterns(axes, table, "max", "min")
    for point in table.itertuples():
        place = (point.max, point.min)
        speed = ("" if pd.isna(point.speed) else f"{point.speed:.1f}") + "*" * pd.notna(point.wide)
        axes.annotate(speed, place, (0, -18), textcoords="offset points", ha="center", size="small")
        if pd.notna(point.figure):
            axes.plot(*place, "ko", ms=15, mfc="none", mew=0.7)
            number = f"fig. {point.figure:g}"
            axes.annotate(number, place, (0, 11), textcoords="offset points", ha="center")
    axes.set(xlabel="Φ max", ylabel="Φ min")
    axes.margins(0.08)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3)


def _changes(canvas: Canvas, part: SubFigure, table: pd.DataFrame) -> None:
    """The last frame of each run, with a row for each changed setting."""
    changes, panels = list(dict.fromkeys(table["change"])), []
    for point in table.itertuples():
        row, column = changes.index(point.change), int(point.figure) - 5
        panels.append(axes := canvas.adopt(part.add_subplot(len(changes), 3, 3 * row + column + 1)))
        with open_run(point.folder) as run:
            frames = FieldFrames(run, "u")
            clip = 1.3 * frames.width if pd.notna(point.wide) else None
            image = frames.draw(axes, run.sizes["t"] - 1, (0, 1), clip)
        speed = "" if pd.isna(point.speed) else f"\nspeed {point.speed:.1f}"
        axes.set_title(f"{point.pattern}{speed}", size=8)
        axes.set_xlabel("x" if row == len(changes) - 1 else "")
        axes.set_ylabel(f"{point.change or 'unchanged'}\ny" if column == 0 else "", size="small")
        axes.tick_params(labelsize="x-small")
    canvas.colorbar(image, panels, label="u", shrink=0.5)
    part.suptitle("The gains of figures 5, 6 and 7, with one setting changed")
