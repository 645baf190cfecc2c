"""The picture of ⟨x⟩(t)."""

from matplotlib.figure import Figure

from comparisons.plots.style import BLUE, GREEN, ORANGE, PURPLE, Picture, model_title, styled
from comparisons.runs.mean_x import Comparison

# The curves often coincide, so each later one is thinner.
_CURVES = (
    ("phase_diffusion", "phase diffusion", ORANGE, "-", 4.0),
    ("ks", "Kuramoto–Sivashinsky", BLUE, "--", 1.8),
    ("eikonal", "eikonal", GREEN, "-", 1.2),
    ("tabulated", "exact ω(k)", PURPLE, "-.", 1.6),
)


@styled
def plot_comparison(comparison: Comparison) -> Figure:
    """Draw ⟨x⟩(t) for each amplitude, above each reduced model's gap to the 2D run.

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
    figure = Picture(figsize=(max(7.0, 4.4 * len(runs)), 4.8))
    grid = figure.subplots(2, len(runs), sharex=True, squeeze=False, height_ratios=(5, 2))
    for (amplitude, run), (top, bottom) in zip(runs, grid.T, strict=True):
        for column, label, colour, dashes, width in _CURVES:
            if column in run and run[column].notna().any():
                top.plot(run["t"], run[column], dashes, color=colour, lw=width, label=label)
                bottom.plot(run["t"], run[column] - run["rd"], dashes, color=colour, lw=width)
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
