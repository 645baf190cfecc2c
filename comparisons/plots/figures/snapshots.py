"""The figures that show runs at the paper's times."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.plots.frames import FieldFrames
from comparisons.plots.style import Canvas, Panels
from kstool import open_run
from kstool.common.types import Array

if TYPE_CHECKING:
    from comparisons.figures.compute import FigureData

_WIDTH = 11.0
# The lengths that the paper shows round the wave.
_CLIPS = {"weak": 21.5, "moderate": 30.0, "strong": 110.0}
_ROLES = {"printed": "As printed", "nearest": "Changed", "cell": "Changed", "narrow": "Changed"}


def snapshots(data: "FigureData", given: Panels) -> Canvas:
    runs = {name: record for name, record in data.records.items() if name in _ROLES}
    layouts = [
        _layout(record["recipe"]["scenario"], _CLIPS.get(data.name)) for record in runs.values()
    ]
    heights = [height for _, _, height in layouts]
    canvas = Canvas(given, _WIDTH, 0.6 + sum(heights))
    parts = canvas.own.subfigures(len(runs), 1, squeeze=False, height_ratios=heights)[:, 0]
    for part, (name, record), (rows, columns, _) in zip(parts, runs.items(), layouts, strict=True):
        theory = data.records.get(f"{name}-theory")
        with open_run(data.folder / name) as run:
            # As in the paper, panels show the light for the Oregonator, and u for the FHN model.
            shown = None if theory else "u"
            panels = canvas.grid(rows, columns, part, sharey=True)
            _draw(canvas, panels, FieldFrames(run, shown), record, _CLIPS.get(data.name))
        part.suptitle(_caption(name, record, theory))
    return canvas


def _layout(scenario: dict[str, Any], clip: float | None) -> tuple[int, int, float]:
    """The rows and columns of a run's panels, and their height in inches."""
    count, domain = len(scenario["save_at"]), scenario["domain"]
    aspect = domain["width"] / (clip or domain["length"])
    columns = 3 if count == 6 else 4 if aspect > 0.4 else 2
    rows = count // columns
    return rows, columns, 0.95 + rows * (0.35 + aspect * (_WIDTH - 2) / columns)


def _draw(
    canvas: Canvas, panels: Array, frames: FieldFrames, record: dict[str, Any], clip: float | None
) -> None:
    times, stored = record["recipe"]["scenario"]["save_at"], frames.run["t"].to_numpy()
    chosen = [int(np.abs(stored - t).argmin()) for t in times]
    colours = frames.colour_range(chosen)
    for letter, axes, t, frame in zip("abcdef", panels.flat, times, chosen, strict=False):
        image = frames.draw(axes, frame, colours, clip)
        ended = t > record["t"] + record["dt"]
        when = f"{record['status']} at t = {record['t']:.0f}" if ended else f"t = {t:g}"
        axes.set_title(f"({letter}) {when}")
        axes.label_outer()
        axes.tick_params(labelbottom=True)
    label = {"phi": "Φ"}.get(frames.label, frames.label)
    canvas.colorbar(image, panels.flat, label=label, shrink=0.8, pad=0.015)


def _caption(name: str, record: dict[str, Any], theory: dict[str, Any] | None) -> str:
    """A line of settings, with all that we chose, and a line of what was measured."""
    scenario = record["recipe"]["scenario"]
    domain, loop = scenario["domain"], scenario.get("feedback")
    settings = [f"ε = {value:g}" for value in scenario.get("parameters", {}).values()]
    if loop:
        control = "Φ" if theory else "a"
        light = f"{control} from {loop['min']:g} to {loop['max']:g} after t = {loop['start']:g}"
        settings.append(light)
    settings.append(f"{domain['length']:g} × {domain['width']:g}")
    chosen = ["the exact fold as the start"] * (scenario["initial"].get("kind") == "cell")
    chosen += [f"A = {scenario['initial']['amplitude']:g}"]
    chosen += [f"noise {noise:g}"] if (noise := scenario["initial"].get("noise")) else []
    chosen += loop_settings(loop or {}) + grid_settings(scenario)
    found = [
        record["label"] + (f" at t = {record['t']:.0f}" if record["status"] == "extinct" else "")
    ]
    if record["label"] == "segmented":
        found.append(f"fronts at the end: {record['segments']}")
    if record["speed"] is not None:
        found.append(f"speed {record['speed']:.3g}")
    if theory and record["half_angle"]:
        found.append(f"c/sin α = {theory['c'] / math.sin(record['half_angle']):.3g}")
    if theory:
        found.append(f"plane wave {theory['c']:.3g}")
        found.append(f"ν̃ = {theory['nu']:.2f} (paper's formula {theory['papers_nu']:.2f})")
    given = f"{_ROLES[name]}: {', '.join(settings)}. Our choice: {', '.join(chosen)}."
    return f"{given}\nOutcome: {', '.join(found)}."


def grid_settings(scenario: dict[str, Any]) -> list[str]:
    """Describe the settings of the grid that differ from the paper's."""
    domain, order = scenario["domain"], scenario["scheme"].get("order")
    return ["a window"] * ("margins" in domain) + [f"order 4, Δx = {domain['dx']:g}"] * (order == 4)


def loop_settings(loop: dict[str, Any]) -> list[str]:
    """Describe the settings of the feedback that the paper does not state."""
    words = [f"{key} {loop[key]:g}" for key in ("band", "smoothing") if key in loop]
    return words + (["clipped to {:g} … {:g}".format(*loop["limits"])] if "limits" in loop else [])
