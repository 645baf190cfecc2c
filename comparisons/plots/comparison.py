"""The picture of ⟨x⟩(t)."""

from matplotlib.figure import Figure

from comparisons.plots.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    Picture,
    model_title,
    styled,
)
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
def plot_comparison(comparison: Comparison) -> Figure:
    """Draw ⟨x⟩(t) for each amplitude, each reduced model's gap to the 2D run, and the last shapes.

    Parameters
    ----------
    comparison : Comparison
        The result of `comparisons.compare`.

    Returns
    -------
    Figure
        The picture, to be shown or saved.
    """
    runs, wave = comparison.table.groupby("amplitude", sort=False), comparison.wave
    figure = Picture(figsize=(max(7.0, 4.4 * len(runs)), 6.6))
    grid = figure.subplots(3, len(runs), squeeze=False, height_ratios=(5, 2, 3))
    for (amplitude, run), (top, bottom, last) in zip(runs, grid.T, strict=True):
        shape = comparison.shapes[comparison.shapes["amplitude"] == amplitude]
        for column, label, colour, dashes, width in _CURVES:
            if column in run and run[column].notna().any():
                top.plot(run["t"], run[column], dashes, color=colour, lw=width, label=label)
                bottom.plot(run["t"], run[column] - run["rd"], dashes, color=colour, lw=width)
                last.plot(shape["y"], shape[column], dashes, color=colour, lw=width)
        few = shape[:: max(1, len(shape) // 25)]
        last.plot(few["y"], few["rd"], "ko", ms=4, mfc="white")
        when = run["t"][run["rd"].notna()].max()
        last.set(xlabel="y, over half the channel", ylabel=f"front at t = {when:.4g}")
        bottom.sharex(top)
        top.plot(run["t"][::4], run["rd"][::4], "ko", ms=4, mfc="white", label="2D simulation")
        top.set(title=f"A = {amplitude:g}", ylabel="⟨x⟩")
        bottom.axhline(0, color="k", lw=0.6)
        bottom.set(xlabel="t", ylabel="model − 2D")
    grid[0, 0].legend()
    figure.suptitle(
        f"{model_title(wave.model)}:  c = {wave.c:.5g},  ν = {wave.nu:.5g},  λ = {wave.lam:.3g},  "
        f"L = {comparison.width:g}"
    )
    return figure
