"""The figures of arXiv:1501.03769, drawn from their stored data."""

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from comparisons.plots.colours import VERMILION
from comparisons.plots.figures import graphs
from comparisons.plots.figures.phase_diagram import phase_diagram
from comparisons.plots.figures.snapshots import snapshots
from comparisons.plots.style import Panels, styled
from kstool.errors import InputError

if TYPE_CHECKING:
    from comparisons.figures.compute import FigureData

_GRAPHS = {
    "mean-x": graphs.mean_x,
    "speed": graphs.speed,
    "phase-diagram": phase_diagram,
    "critical-width": graphs.critical_width,
    "ks": graphs.beyond_threshold,
}
_REDUCED = {
    "quick": "Reduced: half the resolution and half the width",
    "tiny": "Reduced: a test size",
}


@styled
def plot_figure(data: "FigureData", *, axes: Panels = None) -> Figure:
    """Draw one of the figures of arXiv:1501.03769, under the paper's claim.

    Parameters
    ----------
    data : FigureData
        An item of `comparisons.compute_figures`.
    axes : matplotlib.axes.Axes or sequence of them, optional
        The axes to draw in: the figure's panels, row by row. Given fewer, the first panels are
        drawn. By default a new figure is made.

    Returns
    -------
    Figure
        The picture, to be shown or saved.

    Raises
    ------
    InputError
        If some of the figure's jobs failed.
    """
    if data.failures:
        raise InputError(
            f"Figure {data.number} lacks {', '.join(data.failures)}. Compute it again."
        )
    canvas = _GRAPHS.get(data.name, snapshots)(data, axes)
    canvas.own.suptitle(f"Figure {data.number}. The paper's claim: {data.claim}", fontweight="bold")
    if data.size in _REDUCED:
        canvas.own.supxlabel(_REDUCED[data.size], color=VERMILION, fontweight="bold")
    return canvas.finished()


def has_snapshots(data: "FigureData") -> bool:
    return data.name not in _GRAPHS
