"""The maps of a tissue: what a run was given, and when its waves arrived."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from comparisons.plots.colours import VERMILION
from comparisons.plots.frames import MOST_PIXELS, draw_walls
from comparisons.plots.history import scenario_of
from comparisons.plots.style import Canvas, Panels, model_title, styled
from comparisons.runs.activation import ActivationComparison
from comparisons.runs.scenario import layout_for
from comparisons.runs.storage.maps import FIELD_PREFIX
from fullrd.tissue.layout import INSIDE
from kstool.common.types import Array
from kstool.errors import InputError

_MOST_FIELDS, _ISOCHRONES, _FIBRES = 2, 12, 16
_FIRST_ROW = {"picture": "at the top", "yx": "at the bottom", "xy": "on the left"}


def map_panels(run: xr.Dataset) -> list[str]:
    """The variables that `draw_panel` shows of a run."""
    fields = [str(name) for name in run.data_vars if str(name).startswith(FIELD_PREFIX)]
    return ["inside", *fields[:_MOST_FIELDS], "activation"]


def draw_panel(axes: Axes, run: xr.Dataset, name: str) -> None:
    scenario = scenario_of(run)
    size = scenario["domain"]["length"], scenario["domain"]["width"]
    if name == "activation":
        image = draw_activation(axes, _thinned(run[name]), size)
        axes.figure.colorbar(image, ax=axes, shrink=0.8)
        axes.set_title("activation time")
    elif name == "inside":
        _draw_layout(axes, run, size)
        sources = [scenario["domain"].get("inside"), scenario.get("anisotropy", {}).get("angle")]
        parts = ["medium", *["fibres"] * ("fibre_angle" in run), *["stimuli"] * ("stimulus" in run)]
        axes.set_title(", ".join(parts) + "".join(map(_source, sources)))
    else:
        field, parameter = run[name], name.removeprefix(FIELD_PREFIX)
        values = _thinned(field.isel(t=0) if "t" in field.dims else field)
        axes.figure.colorbar(_show(axes, values, size, cmap="cividis"), ax=axes, shrink=0.8)
        when = " at t = 0" * ("t" in field.dims)
        axes.set_title(parameter + when + _source(scenario["fields"][parameter]))
    draw_walls(axes, _thinned(run["inside"]) > 0, (0, size[0], 0, size[1]))


def _source(given: object) -> str:
    """Say which way round a map was read from its file."""
    if not isinstance(given, dict) or "file" not in given:
        return ""
    name = given["file"].replace("\\", "/").rpartition("/")[2]
    return f"\n{name[-24:]}: first row {_FIRST_ROW[given.get('axes', 'picture')]}"


def _draw_layout(axes: Axes, run: xr.Dataset, size: tuple[float, float]) -> None:
    numbers = _thinned(run["stimulus"]) if "stimulus" in run else np.zeros((1, 1))
    _show(axes, np.where(numbers[..., None] > 0, to_rgb(VERMILION), 1.0), size)
    if "fibre_angle" in run:
        steps = {
            a: max(1, round(run.sizes[a] * max(size) / side / _FIBRES))
            for a, side in zip("xy", size, strict=True)
        }
        angle = run["fibre_angle"].isel({a: slice(n // 2, None, n) for a, n in steps.items()})
        x, y = np.meshgrid(angle["x"], angle["y"], indexing="ij")
        half = 0.4 * max(size) / _FIBRES * np.exp(1j * angle.to_numpy().ravel()) * [[-1], [1]]
        axes.plot(
            x.ravel() + half.real, y.ravel() + half.imag, "k", lw=0.7, scalex=False, scaley=False
        )


def draw_activation(
    axes: Axes, times: Array, size: tuple[float, float], levels: Sequence[float] | None = None
) -> AxesImage:
    """Draw an activation map with isochrones. Medium that no wave has reached stays white."""
    levels = _isochrones(times) if levels is None else levels
    image = _show(axes, times, size, cmap="viridis", vmin=levels[0], vmax=levels[-1])
    _draw_isochrones(axes, times, size, levels, colors="k", linewidths=0.5)
    return image


def _isochrones(times: Array) -> list[float]:
    known = times[np.isfinite(times)]
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    return list(MaxNLocator(_ISOCHRONES).tick_values(low, high if high > low else low + 1))


def _draw_isochrones(
    axes: Axes, times: Array, size: tuple[float, float], levels: Sequence[float], **style: Any
) -> None:
    known = times[np.isfinite(times)]
    within = [level for level in levels if known.size and known.min() < level < known.max()]
    if within and min(times.shape) > 1:
        axes.contour(times.T, within, origin="lower", extent=(0, size[0], 0, size[1]), **style)


def _show(axes: Axes, values: Array, size: tuple[float, float], **style: Any) -> AxesImage:
    axes.set(xlabel="x", ylabel="y")
    axes.spines[:].set_visible(True)
    extent = 0, size[0], 0, size[1]
    return axes.imshow(values.swapaxes(0, 1), origin="lower", extent=extent, **style)


def _thinned(values: Any) -> Array:
    stride = math.ceil(math.sqrt(values.size / MOST_PIXELS))
    return np.asarray(values[stride // 2 :: stride, ::stride])


def panel_grid(count: int, size: tuple[float, float], axes: Panels) -> tuple[Canvas, list[Axes]]:
    """Panels to scale, in as many columns as their shape allows."""
    aspect = size[1] / size[0]
    columns = 1 if aspect < 0.2 else 2 if aspect < 0.45 or count == 4 else min(3, count)
    rows = -(-count // columns)
    height = min((11 / columns - 1.1) * aspect, 4)
    canvas = Canvas(axes, 11, 0.4 + rows * (0.9 + height))
    return canvas, canvas.wrapped(count, columns)


class ArrivalFrames:
    """The frames of a reduced run in a tissue: its activation map as far as it has come."""

    label = "activation time"

    def __init__(self, run: xr.Dataset, field: str | None = None) -> None:
        if field:
            raise InputError("A reduced run holds no species. Leave out the field.")
        domain = scenario_of(run)["domain"]
        self.run, self.length, self.width = run, domain["length"], domain["width"]
        self._times, self._inside = _thinned(run["activation"]), _thinned(run["inside"]) > 0

    def colour_range(self, frames: Sequence[int]) -> tuple[float, float]:
        levels = _isochrones(self._times)
        return levels[0], levels[-1]

    def draw(self, axes: Axes, frame: int, colours: tuple[float, float]) -> AxesImage:
        t, size = float(self.run["t"][frame]), (self.length, self.width)
        times = np.where(self._times <= t, self._times, np.nan)
        image = draw_activation(axes, times, size, _isochrones(self._times))
        draw_walls(axes, self._inside, (0, self.length, 0, self.width))
        axes.set_title(f"t = {t:.4g}")
        return image


@styled
def plot_activation(comparison: ActivationComparison, *, axes: Panels = None) -> Figure:
    """Draw both activation maps with their isochrones, and their difference.

    Parameters
    ----------
    comparison : ActivationComparison
        The result of `comparisons.compare_activation`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the 2D run, the reduced model and their difference. Given fewer, the
        first panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    scenario, difference = comparison.scenario, _thinned(comparison.difference)
    size = scenario.domain.length, scenario.domain.width
    full, reduced = (_thinned(run.activation) for run in (comparison.full, comparison.reduced))
    canvas, panels = panel_grid(3, size, axes)
    levels = _isochrones(np.r_[full.ravel(), reduced.ravel()])
    titles = "2D run", "reduced model"
    for axes, times, title in zip(panels, (full, reduced), titles, strict=False):
        canvas.colorbar(draw_activation(axes, times, size, levels), [axes], shrink=0.8)
        axes.set_title(f"{title}: activation time")
    shares = 100 * difference / (comparison.travel_time or np.inf)
    reach = 100 * (comparison.error or 0.01)
    image = _show(panels[2], shares, size, cmap="RdBu_r", vmin=-reach, vmax=reach)
    canvas.colorbar(image, panels[2:], shrink=0.8, label="% of the travel time")
    _draw_isochrones(panels[2], full, size, levels, colors="k", linewidths=0.4)
    _draw_isochrones(panels[2], reduced, size, levels, colors="k", linewidths=0.8, linestyles="--")
    panels[2].set_title("reduced (dashed) − 2D")
    layout = layout_for(scenario)
    if layout and (inside := layout.region(INSIDE)):
        x, y = ((np.arange(n) + 0.5) * side / n for n, side in zip(full.shape, size, strict=True))
        for axes in panels:
            draw_walls(axes, inside(x[:, None], y), (0, size[0], 0, size[1]))
    error = "" if comparison.error is None else f"; largest difference {comparison.error:.1%}"
    verdicts = f"2D {comparison.full.pattern.label}, reduced {comparison.reduced.pattern.label}"
    return canvas.finished(f"{model_title(scenario.model)}: {verdicts}{error}")
