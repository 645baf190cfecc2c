"""The illumination that a feedback law asks for, in a band round the fronts."""

from dataclasses import dataclass, field

import numpy as np

from fullrd.control.feedback import Feedback
from fullrd.curvature.band import carry, carry_along_x
from fullrd.curvature.contours import Contour
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array


@dataclass(frozen=True, eq=False)
class Illumination:
    """The cells that differ from the background, as sorted flat indices, and their values.

    The law was evaluated at `commands` points, and exceeded the limits at `clipped` of them.
    """

    cells: Array = field(default_factory=lambda: np.empty(0, int))
    values: Array = field(default_factory=lambda: np.empty(0))
    commands: int = 0
    clipped: int = 0


def illuminate_fronts(
    segments: list[Contour],
    asked: Array,
    settings: Feedback,
    lattice: Lattice,
    background: Array,
    order: int = 2,
) -> Illumination:
    """Give each cell within the band the value p that is `asked` for at the nearest front point.

    A cell at the distance d gets p₀ + H(band − d)(p − p₀), where H is the smoothed step of
    `_lit_share`. The background p₀ is a flat array with a value for each cell.
    """
    if not segments:
        return Illumination()
    given = np.clip(asked, *settings.limits) if settings.limits else asked
    points, ends, following, joined = _links(segments, lattice)
    bends = np.zeros_like(given)
    if order == 4:
        bends = np.where(joined < 0, given, given[joined]) - 2 * given + given[following]
    along = np.column_stack([given, given[following], (bends + bends[following]) / 2])
    dx = lattice.spacing[0]
    reach = settings.band + (1.5 * dx if order == 4 else 0.0)
    spread = carry if settings.spread == "normals" else carry_along_x
    cells, distance, values = spread(lattice, reach, points, ends, along, joined)
    unlit = background[cells]
    change = _lit_share((settings.band - distance) / dx, order) * (values - unlit)
    if order == 4 and settings.limits:
        low, high = (limit - unlit for limit in settings.limits)
        change = np.clip(change, np.minimum(low, 0), np.maximum(high, 0))
    changed, clipped = change != 0, int(np.count_nonzero(given != asked))
    return Illumination(cells[changed], (unlit + change)[changed], asked.size, clipped)


def _links(segments: list[Contour], lattice: Lattice) -> tuple[Array, Array, Array, Array]:
    """Join the fronts into line segments.

    Returns their starts, their ends, and the indices of the following and of the preceding segment.
    """
    points = np.concatenate([segment.points for segment in segments])
    counts = np.array([len(segment.points) for segment in segments])
    last = np.cumsum(counts) - 1
    following, joined = np.arange(len(points)) + 1, np.arange(len(points)) - 1
    following[last], joined[last - counts + 1] = last, -1
    period = np.where(lattice.periodic, lattice.size, np.inf)
    chord = points[following] - points
    chord -= np.round(chord / period) * lattice.size
    return points, points + chord, following, joined


def _lit_share(depth: Array, order: int) -> Array:
    """Return the smoothed step H for a cell that lies `depth` cells inside the band's edge.

    With it, a sum over the cells equals the integral up to the edge, to the order of the scheme.
    """
    if order == 2:
        return np.clip(depth + 0.5, 0, 1)
    share, near = (depth > 0).astype(float), np.abs(depth) < 2
    # The integral of the weight that cubic interpolation gives the cell.
    s = np.abs(depth[near])
    inner = s * (24 - s * (6 + s * (8 - 3 * s))) / 24
    outer = 0.5 + (2 - s) ** 2 * (2 - (2 - s) ** 2) / 24
    share[near] = 0.5 + np.sign(depth[near]) * np.where(s < 1, inner, outer)
    return share
