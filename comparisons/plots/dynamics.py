"""Pictures of the KS equation's steady fronts, bifurcations, orbits and exponents."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.plots.colours import BLUE, COLOURS, GREEN, GREY, VERMILION
from comparisons.plots.style import Canvas, Panels, styled
from kstool.dynamics.lyapunov import Lyapunov
from kstool.dynamics.orbits import OrbitDiagram
from kstool.dynamics.steady import Bifurcations, SteadyFront

_MOST_FRONTS = 12


@styled
def plot_steady_fronts(fronts: Sequence[SteadyFront], *, axes: Panels = None) -> Figure:
    """Draw the first twelve steady fronts, each beside its leading eigenvalues.

    Parameters
    ----------
    fronts : sequence of SteadyFront
        The result of `kstool.steady_fronts`.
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
        shape.set(ylabel="φ", title=f"{title}, {'stable' if front.stable else 'unstable'}")
        leading = front.eigenvalues[: max(4, np.count_nonzero(front.eigenvalues.real > 0) + 2)]
        spectrum.axvline(0, color="k", lw=0.6)
        spectrum.plot(leading.real, leading.imag, "x", color=VERMILION)
        spectrum.set_ylabel("Im ω")
    canvas.label_x(grid[:, 0], "y")
    canvas.label_x(grid[:, 1], "Re ω")
    return canvas.finished()


@styled
def plot_bifurcations(result: Bifurcations, *, ax: Axes | None = None) -> Figure:
    """Draw the speed of each steady front over the width, with the located points.

    Parameters
    ----------
    result : Bifurcations
        The result of `kstool.bifurcations`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(ax, 8.5, 5)
    axes = canvas.single()
    for _, branch in result.branches.groupby("branch"):
        stable = branch["speed"].where(branch["unstable"] == 0)
        axes.plot(branch["width"], branch["speed"], color=GREY, lw=0.8, zorder=1)
        axes.plot(branch["width"], stable, color=BLUE, lw=2.2)
    axes.plot([], [], color=BLUE, lw=2.2, label="stable")
    axes.plot([], [], color=GREY, lw=0.8, label="unstable")
    for kind, marker, colour, label in (
        ("branch", "o", "k", "branch point"),
        ("fold", "^", GREEN, "fold"),
        ("hopf", "s", VERMILION, "Hopf point"),
    ):
        points = result.points[result.points["kind"] == kind]
        if len(points):
            axes.plot(points["width"], points["speed"], marker, color=colour, ms=5, label=label)
    axes.set(xlabel="width L", ylabel="speed", xlim=result.widths, title=f"{result.walls} walls")
    canvas.legend(axes)
    return canvas.finished()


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
