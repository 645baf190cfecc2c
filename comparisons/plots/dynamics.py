"""Pictures of steady fronts and their bifurcations, and of KS orbits and exponents."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from comparisons.plots.colours import BLUE, COLOURS, GREEN, GREY, VERMILION
from comparisons.plots.style import Canvas, Panels, model_title, styled
from kstool.common.types import Array
from kstool.dynamics.lyapunov import Lyapunov
from kstool.dynamics.orbits import OrbitDiagram
from kstool.dynamics.steady import Bifurcations, SteadyFront
from kstool.errors import KstoolError
from kstool.theory import critical_width

if TYPE_CHECKING:
    from comparisons.waves.cells.bifurcations import CellDiagram

_MOST_FRONTS = 12
_STABILITY = {True: "stable", False: "unstable", None: "stability unknown"}


@styled
def plot_steady_fronts(fronts: Sequence[SteadyFront], *, axes: Panels = None) -> Figure:
    """Draw the first twelve steady fronts, each beside its leading eigenvalues.

    Parameters
    ----------
    fronts : sequence of SteadyFront
        The result of `kstool.steady_fronts`, or the `fronts` of `comparisons.steady_cells`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the shape and then the eigenvalues of each front. Given fewer, the
        first panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    fronts = fronts[:_MOST_FRONTS]
    canvas = Canvas(axes, 8, 0.8 + 1.3 * len(fronts))
    grid = canvas.grid(len(fronts), 2, sharex="col", width_ratios=(2, 1))
    for front, (shape, spectrum) in zip(fronts, grid, strict=True):
        shape.plot(front.y, front.phi, color=BLUE if front.stable else GREY)
        title = f"speed {front.speed:.5g}, drift {front.drift:.3g}"
        shape.set(ylabel="φ", title=f"{title}, {_STABILITY[front.stable]}")
        leading = front.eigenvalues[: max(4, np.count_nonzero(front.eigenvalues.real > 0) + 2)]
        spectrum.axvline(0, color="k", lw=0.6)
        spectrum.plot(leading.real, leading.imag, "x", color=VERMILION)
        spectrum.set_ylabel("Im ω")
    canvas.label_x(grid[:, 0], "y")
    canvas.label_x(grid[:, 1], "Re ω")
    return canvas.finished()


@styled
def plot_bifurcations(result: "Bifurcations | CellDiagram", *, ax: Panels = None) -> Figure:
    """Draw the speed of each steady front over the width or the parameter, with the located points.

    The diagram of a medium over the width is set beside those of the geometric model and of KS.

    Parameters
    ----------
    result : Bifurcations or CellDiagram
        The result of `kstool.bifurcations` or of `comparisons.cell_bifurcations`.
    ax : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in. For a medium they are its speed, and then either its depth or the two
        models. Given fewer, the first panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    if not isinstance(result, Bifurcations):
        has_models = not result.parameter and result.model == result.wave.model
        return _plot_beside_models(result, ax) if has_models else _plot_speed_and_depth(result, ax)
    canvas = Canvas(ax, 8.5, 5)
    _draw_diagram(axes := canvas.single(), result, "width", "speed")
    axes.set(xlabel="width L", ylabel="speed", xlim=result.widths, title=f"{result.walls} walls")
    canvas.legend(axes)
    return canvas.finished()


def _plot_speed_and_depth(result: "CellDiagram", given: Panels) -> Figure:
    canvas, name = Canvas(given, 8.5, 6.5), result.parameter or "width L"
    panels = canvas.grid(2, 1, sharex=True)[:, 0]
    for axes, column, label in zip(
        panels, ("speed", "peak_to_peak"), ("speed", "depth"), strict=True
    ):
        _draw_diagram(axes, result, "value", column)
        axes.set(ylabel=label, xlim=result.limits)
    canvas.label_x(panels, name)
    canvas.legend(panels[0])
    width = f"width {result.branches['width'].iloc[0]:g}, " if result.parameter else ""
    return canvas.finished(f"{model_title(result.model, name)}; {width}{result.walls} walls")


def _plot_beside_models(result: "CellDiagram", given: Panels) -> Figure:
    from comparisons.waves.reduction.diagrams import geometric_branches, ks_diagram

    canvas = Canvas(given, 13, 4.6)
    panels = exact, geometric, ks = canvas.grid(1, 3, sharex=True)[0]
    _draw_diagram(exact, result, "width", "speed")
    for _, branch in result.branches.groupby("branch"):
        geometric.plot(*_smooth(branch[["width", "speed"]].to_numpy()), color=GREY, lw=0.8)
    with _failure_shown(geometric):
        table = geometric_branches(result)
        geometric.plot(table["width"], table["speed"], ".", color=VERMILION)
    with _failure_shown(ks):
        if diagram := ks_diagram(result):
            _draw_diagram(ks, diagram, "width", "speed")
            onset = critical_width(result.wave.nu, result.wave.lam, result.walls)
            if onset and onset > result.limits[1]:
                _write_in(ks, f"KS has no cells below the width {onset:.4g}.")
        else:
            ks.axhline(result.wave.c, color=GREY, lw=0.8)
            _write_in(ks, "KS has cells only if c ≠ 0 and ν < 0 < λ.")
    titles = "full medium", "geometric model (dots) at the same widths", "KS"
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xlabel="width L", xlim=result.limits, title=title)
    exact.set_ylabel("speed")
    geometric.set_ylim(exact.get_ylim())
    if given is None:
        canvas.own.legend(*exact.get_legend_handles_labels(), loc="outside right upper")
    else:
        canvas.legend(exact)
    return canvas.finished(f"{model_title(result.wave.model)}; {result.walls} walls")


@contextmanager
def _failure_shown(axes: Axes) -> Iterator[None]:
    """Write the reason into a panel if its model cannot be solved."""
    try:
        yield
    except KstoolError as error:
        _write_in(axes, str(error))


def _write_in(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.7, textwrap.fill(text, 40), ha="center", transform=axes.transAxes)


def _smooth(places: Array) -> Array:
    """Return the rows x and y of a smooth curve, with eight steps from each point to the next."""
    if len(places) < 3:
        return places.T
    steps = np.linalg.norm(np.diff(places, axis=0) / (np.ptp(places, axis=0) + 1e-300), axis=1)
    along, count = np.r_[0, np.cumsum(steps + 1e-9)], len(places)
    fine = np.interp(np.linspace(0, count - 1, 8 * count - 7), np.arange(count), along)
    return PchipInterpolator(along, places)(fine).T


def _draw_diagram(axes: Axes, result: "Bifurcations | CellDiagram", x: str, y: str) -> None:
    for number, branch in result.branches.groupby("branch"):
        places, is_stable = branch[[x, y]].to_numpy(), branch["unstable"].to_numpy() == 0
        events = result.points.loc[result.points["branch"] == number, [x, y]].to_numpy()
        # A stable stretch reaches as far as the located point in the step where it ends.
        for n in np.flatnonzero(np.diff(is_stable))[::-1] if len(events) else ():
            gaps = np.abs(events[:, None] - places[n : n + 2]) / (np.ptp(places, axis=0) + 1e-300)
            nearest = events[gaps.sum(axis=(1, 2)).argmin()]
            if np.abs(nearest - places[n])[0] <= 1.5 * np.ptp(places[max(n - 1, 0) : n + 3, 0]):
                places, is_stable = (
                    np.insert(places, n + 1, nearest, 0),
                    np.insert(is_stable, n + 1, True),
                )
        along, height = _smooth(places)
        is_stable = (
            np.interp(
                np.linspace(0, len(places) - 1, along.size), np.arange(len(places)), is_stable
            )
            > 0.999
        )
        axes.plot(along, height, color=GREY, lw=0.8, zorder=1)
        axes.plot(along, np.where(is_stable, height, np.nan), color=BLUE, lw=2.2)
    axes.plot([], [], color=BLUE, lw=2.2, label="stable")
    axes.plot([], [], color=GREY, lw=0.8, label="unstable")
    for kind, marker, colour, label in (
        ("branch", "o", "k", "branch point"),
        ("fold", "^", GREEN, "fold"),
        ("hopf", "s", VERMILION, "Hopf point"),
    ):
        points = result.points[result.points["kind"] == kind]
        if len(points):
            axes.plot(points[x], points[y], marker, color=colour, ms=5, label=label)


@styled
def plot_orbits(diagram: OrbitDiagram, *, axes: Panels = None) -> Figure:
    """Draw the maxima of the speed over the width by regime, above the largest exponent.

    Parameters
    ----------
    diagram : OrbitDiagram
        The result of `kstool.orbit_diagram`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the maxima and the exponent. Given fewer, the first panels are drawn.
        By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(axes, 9, 5.5)
    top, bottom = canvas.grid(2, 1, sharex=True, height_ratios=(3, 1)).flat
    groups = diagram.maxima.merge(diagram.regimes, on="width").groupby("regime", sort=False)
    for (regime, points), colour in zip(groups, (*COLOURS, GREY), strict=False):
        top.plot(points["width"], points["speed"], ".", color=colour, ms=3, label=regime)
    top.set(ylabel="maxima of the speed", title=f"{diagram.walls} walls")
    canvas.legend(top, markerscale=3)
    bottom.axhline(0, color="k", lw=0.6)
    bottom.plot(diagram.regimes["width"], diagram.regimes["exponent"], "k.-", lw=0.8)
    bottom.set_ylabel("largest exponent")
    canvas.label_x([top, bottom], "width L")
    return canvas.finished()


@styled
def plot_lyapunov(result: Lyapunov, *, axes: Panels = None) -> Figure:
    """Draw a Lyapunov spectrum, beside the running averages that converge to it.

    Parameters
    ----------
    result : Lyapunov
        The result of `kstool.lyapunov`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the spectrum and the running averages. Given fewer, the first panels
        are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(axes, 9, 4)
    spectrum, running = canvas.grid(1, 2, sharey=True).flat
    index = np.arange(1, result.exponents.size + 1)
    spectrum.axhline(0, color="k", lw=0.6)
    spectrum.errorbar(index, result.exponents, result.uncertainties, fmt="o", color=BLUE, ms=4)
    spectrum.locator_params(axis="x", integer=True)
    spectrum.set(xlabel="number", ylabel="Lyapunov exponent")
    running.plot(result.t, result.running, color=BLUE, lw=0.8)
    running.set_xlabel("time averaged over")
    if result.kaplan_yorke is not None:
        canvas.own.suptitle(f"Kaplan–Yorke dimension {result.kaplan_yorke:.3g}")
    return canvas.finished()
