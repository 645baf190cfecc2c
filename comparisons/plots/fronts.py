"""Pictures of fronts and curves in motion."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from comparisons.plots.colours import BLUE
from comparisons.plots.style import Canvas, Panels, styled
from kstool.curves.solve import CurveRun
from kstool.fronts.solve import FrontRun
from kstool.fronts.statistics import FrontStatistics


@styled
def plot_front(run: FrontRun, *, axes: Panels = None) -> Figure:
    """Draw a front's shape over space and time, beside a few snapshots of it.

    Parameters
    ----------
    run : FrontRun
        The result of `kstool.solve_front`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the history and the snapshots. Given fewer, the first panels are drawn.
        By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    shape = run.phi - np.trapezoid(run.phi, run.y)[:, None] / run.channel.width
    canvas = Canvas(axes, 9.5, 4.2)
    history, snapshots = canvas.grid(1, 2, sharey=True, width_ratios=(2, 1)).flat
    limit = np.abs(shape).max() or 1.0
    image = history.pcolormesh(run.t, run.y, shape.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
    canvas.colorbar(image, [history], label="φ − mean φ")
    history.set(xlabel="t", ylabel="y", ylim=(0, run.channel.width))
    for frame in np.unique(np.linspace(0, run.t.size - 1, 4).round().astype(int)):
        snapshots.plot(shape[frame], run.y, label=f"t = {run.t[frame]:.3g}")
    snapshots.set(xlabel="φ − mean φ")
    canvas.legend(snapshots)
    equation = run.equation
    values = f"c = {equation.c:g},  ν = {equation.nu:g},  λ = {equation.lam:g}"
    return canvas.finished(f"{equation.name}:  {values},  {run.channel.walls} walls")


@styled
def plot_power_spectrum(statistics: FrontStatistics, *, ax: Axes | None = None) -> Figure:
    """Draw the mean power of φ in each mode, down to 1e-12 of the strongest.

    Parameters
    ----------
    statistics : FrontStatistics
        The result of `kstool.front_statistics`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(ax, 6.5, 4)
    axes = canvas.single()
    shown = statistics.power > 1e-12 * statistics.power.max()
    axes.plot(statistics.k[shown], np.log10(statistics.power[shown]), ".-", color=BLUE)
    title = f"mean speed {statistics.mean_speed:.5g} ± {statistics.mean_speed_error:.1g}"
    axes.set(xlabel="wavenumber k", ylabel="log₁₀ of the power of φ", title=title)
    return canvas.finished()


@styled
def plot_curve(run: CurveRun, *, ax: Axes | None = None) -> Figure:
    """Draw a curve at up to eleven times, to scale.

    Parameters
    ----------
    run : CurveRun
        The result of `kstool.solve_curve`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    canvas = Canvas(ax, 7, 4.8)
    axes = canvas.single()
    frames = np.unique(np.linspace(0, run.t.size - 1, 11).round().astype(int))
    curves = [np.column_stack([run.x[n], run.y[n]]) for n in frames]
    lines = LineCollection(curves, array=run.t[frames])
    axes.add_collection(lines)
    axes.autoscale_view()
    axes.set(xlabel="x", ylabel="y", aspect="equal", title=f"{run.status} at t = {run.t[-1]:.5g}")
    canvas.colorbar(lines, [axes], label="t")
    return canvas.finished()
