"""The picture of ⟨x⟩(t)."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from comparisons.plots.colours import BLUE, GREEN, ORANGE, PURPLE, VERMILION
from comparisons.plots.style import Canvas, Panels, model_title, styled
from comparisons.runs.mean_x import Comparison

# The curves often coincide, so each later one is thinner.
_CURVES = (
    ("phase_diffusion", "phase diffusion", ORANGE, "-", 4.0),
    ("ks", "Kuramoto–Sivashinsky", BLUE, "--", 1.8),
    ("eikonal", "eikonal", GREEN, "-", 1.2),
    ("tabulated", "exact ω(k)", PURPLE, "-.", 1.6),
    ("geometric", "geometric", VERMILION, "-", 1.0),
)


@styled
def plot_comparison(comparison: Comparison, *, axes: Panels = None) -> Figure:
    """Draw ⟨x⟩(t) for each amplitude, each reduced model's gap to the 2D run, and the last shapes.

    Parameters
    ----------
    comparison : Comparison
        The result of `comparisons.compare`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: ⟨x⟩(t) for each amplitude, then the gaps, then the shapes. Given fewer,
        the first panels are drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    runs, wave = comparison.table.groupby("amplitude", sort=False), comparison.wave
    shapes = comparison.shapes
    rows, height = ((5, 2), 4.8) if shapes.empty else ((5, 2, 3), 6.6)
    canvas = Canvas(axes, max(7.0, 4.4 * len(runs)), height)
    grid = canvas.grid(len(rows), len(runs), height_ratios=rows)
    for (amplitude, run), (top, bottom, *last) in zip(runs, grid.T, strict=True):
        for column, label, colour, dashes, width in _CURVES:
            if column in run and run[column].notna().any():
                top.plot(run["t"], run[column], dashes, color=colour, lw=width, label=label)
                bottom.plot(run["t"], run[column] - run["rd"], dashes, color=colour, lw=width)
        if last:
            _last_shapes(last[0], run, shapes[shapes["amplitude"] == amplitude])
        if len(bottom.get_shared_x_axes().get_siblings(bottom)) == 1:
            bottom.sharex(top)
        top.plot(run["t"][::4], run["rd"][::4], "ko", ms=4, mfc="white", label="2D simulation")
        top.set(title=f"A = {amplitude:g}", ylabel="⟨x⟩")
        bottom.axhline(0, color="k", lw=0.6)
        bottom.set_ylabel("model − 2D")
        canvas.label_x([top, bottom], "t")
    grid[0, 0].legend()
    values = f"c = {wave.c:.5g},  ν = {wave.nu:.5g},  λ = {wave.lam:.3g}"
    return canvas.finished(f"{model_title(wave.model)}:  {values},  L = {comparison.width:g}")


def _last_shapes(axes: Axes, run: pd.DataFrame, shape: pd.DataFrame) -> None:
    for column, _, colour, dashes, width in _CURVES:
        if column in run and run[column].notna().any():
            axes.plot(shape["y"], shape[column], dashes, color=colour, lw=width)
    few = shape[:: max(1, len(shape) // 25)]
    axes.plot(few["y"], few["rd"], "ko", ms=4, mfc="white")
    when = run["t"][run["rd"].notna()].max()
    axes.set(xlabel="y, over half the channel", ylabel=f"front at t = {when:.4g}")
