"""The frames of a stored run, drawn to scale."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from comparisons.plots.colours import VERMILION
from comparisons.plots.history import is_tissue, scenario_of
from fullrd.models.model import Model, is_excited
from kstool.common.checks import require_choice
from kstool.common.types import Array
from kstool.errors import InputError

# More cells than this cannot be seen, and would cost many times their size to draw.
MOST_PIXELS = 400_000
_WALL = (0.8, 0.8, 0.8)


def draw_walls(axes: Axes, inside: Array, extent: tuple[float, float, float, float]) -> None:
    """Paint everything outside the medium grey."""
    if not inside.all():
        grey = np.broadcast_to(_WALL, (*inside.T.shape, 3))
        colours = np.concatenate([grey, ~inside.T[..., None]], axis=2)
        axes.imshow(colours, origin="lower", extent=extent, zorder=1.5)


class CurveFrames:
    """The frames of a reduced run: its curve, with the medium that it has passed in colour."""

    label = "passed"

    def __init__(self, run: xr.Dataset, field: str | None = None) -> None:
        if field:
            raise InputError("A reduced run holds its front and no fields. Leave out the field.")
        self.run, self.width = run, scenario_of(run)["domain"]["width"]
        depth = float((run["curve_x"].max("point") - run["curve_x"].min("point")).max())
        self.length = max(1.4 * depth, self.width / 2)

    def colour_range(self, frames: Sequence[int]) -> tuple[float, float]:
        return 0.0, 1.0

    def draw(self, axes: Axes, frame: int, colours: tuple[float, float]) -> AxesImage:
        now = self.run.isel(t=frame)
        start = float(now["curve_x"].min() + now["curve_x"].max() - self.length) / 2
        extent = (start, start + self.length, 0, self.width)
        passed = now["front"].to_numpy()[:, None] > np.linspace(*extent[:2], 600)
        image = axes.imshow(passed, origin="lower", extent=extent, vmin=0, vmax=1, cmap="viridis")
        draw_curve(axes, now, color="w", scalex=False, scaley=False)
        axes.set(xlabel="x", ylabel="y", title=f"t = {float(now['t']):.4g}")
        return image


def draw_curve(axes: Axes, frame: xr.Dataset, shift: float = 0.0, **style: Any) -> None:
    """A reduced run's front, moved along x. Between periodic walls its copies are drawn too."""
    domain = json.loads(frame.attrs["scenario"])["domain"]
    x, y = frame["curve_x"].to_numpy() + shift, frame["curve_y"].to_numpy()
    if domain["walls"] == "periodic":
        x, y = np.tile(x, 5), (y + domain["width"] * np.arange(-2, 3)[:, None]).ravel()
    axes.plot(x, y, **style)


class FieldFrames:
    """One field of a run in colour, under the contour that defines the front."""

    def __init__(self, run: xr.Dataset, field: str | None = None) -> None:
        scenario = scenario_of(run)
        self.run, self.width = run, scenario["domain"]["width"]
        declared = Model.from_text(run.attrs["model_text"], scenario["model"])
        self.model = declared.with_parameters(scenario["parameters"])
        fields = [str(name) for name, values in run.data_vars.items() if values.ndim == 3]
        self._first, has_control = fields[0], "control" in fields
        self._shown = field or ("control" if has_control else self._first)
        if has_control and field == self.model.control:
            self._shown = "control"
        require_choice("field", self._shown, fields)
        self.label = str(self.model.control) if self._shown == "control" else self._shown
        self._dx = scenario["domain"]["length"] / run.sizes["x"]
        self._wraps = scenario["domain"]["frame"] == "lab"
        # A window with margins fills only the start of x, and never shrinks.
        self._cells = run.sizes["x"] if is_tissue(run) else int(run[self._first][-1, :, 0].count())
        self.length = self._cells * self._dx
        stride = math.ceil(math.sqrt(self._cells * run.sizes["y"] / MOST_PIXELS))
        self._seen = (slice(stride // 2, self._cells, stride), slice(None, None, stride))

    def values(self, frame: int, contoured: bool = False) -> Array:
        return self.run[self._first if contoured else self._shown][frame, *self._seen].to_numpy()

    def colour_range(self, frames: Sequence[int]) -> tuple[float, float]:
        # The actuator's rare extremes would wash out the rest.
        ends = np.array([np.nanquantile(self.values(n), [0.001, 0.999]) for n in frames])
        low, high = float(ends.min()), float(ends.max())
        return (low, high) if high > low else (low, low + 1e-3 * (abs(low) or 1))

    def draw(
        self, axes: Axes, frame: int, colours: tuple[float, float], clip: float | None = None
    ) -> AxesImage:
        """Draw a frame, showing at most the length `clip` round the wave."""
        shown, level = self.values(frame), self.model.level
        field = shown if self._shown == self._first else self.values(frame, contoured=True)
        step = self.length / len(field)
        start = float(self.run["x_offset"][frame])
        if clip and clip < self.length:
            turns = np.exp(2j * np.pi * np.arange(len(field)) / len(field))
            centre = np.angle(turns @ is_excited(self.model, field).sum(axis=1)) / (2 * np.pi) % 1
            cells = round(centre * len(field) - clip / 2 / step) + np.arange(round(clip / step))
            if not self._wraps:
                cells += max(0, -cells[0]) - max(0, cells[-1] + 1 - len(field))
            shown, field = (values.take(cells, axis=0, mode="wrap") for values in (shown, field))
            start += cells[0] * step
        extent = (start, start + len(field) * step, 0, self.width)
        image = axes.imshow(
            shown.T, origin="lower", extent=extent, vmin=colours[0], vmax=colours[1], cmap="viridis"
        )
        if is_tissue(self.run):
            draw_walls(axes, np.isfinite(field), extent)
        if field.shape[1] > 1 and np.nanmin(field) < level < np.nanmax(field):
            line = axes.contour(
                field.T, [level], origin="lower", extent=extent, colors="w", linewidths=0.6
            )
            # A dark outline makes the contour visible at both ends of the colour map.
            line.set_path_effects([withStroke(linewidth=1.4, foreground="k")])
        if not clip:
            self._draw_tips(axes, frame)
        axes.set(xlabel="x", ylabel="y", title=f"t = {float(self.run['t'][frame]):.4g}")
        return image

    def _draw_tips(self, axes: Axes, frame: int) -> None:
        """Mark where the tips have been since the previous frame."""
        if self.run.sizes.get("tip"):
            t, times = self.run["tip_t"].to_numpy(), np.r_[-np.inf, self.run["t"]]
            shown = (t > times[frame]) & (t <= times[frame + 1])
            x, y = (self.run[name].to_numpy()[shown] for name in ("tip_x", "tip_y"))
            axes.plot(x, y, ".", color=VERMILION, ms=2, scalex=False, scaley=False)
