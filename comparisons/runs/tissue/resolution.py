"""The grid of a reduced run in a tissue, which resolves the geometry and not the front."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from fullrd.grid.domain import Domain
from fullrd.tissue.layout import Layout, field_key
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array

# With this many cells along the longer side, arrival times err by a few thousandths of the total.
_ACROSS = 400
# Refinement stops at this many cells across the front's thickness, and across its critical opening.
_IN_THICKNESS, _IN_OPENING = 8, 6
MOST_CELLS = 4_000_000
# A passage is measured well once this many cells fit on each side of its middle.
_CLEARANCE = 2
# The fraction of a field's range that may go unresolved between the cell centres.
_UNRESOLVED = 0.05


def on_grid(domain: Domain, dx: float) -> Domain:
    """Return the same rectangle with cells no larger than dx, and at least 8 each way."""
    nx, ny = (max(8, math.ceil(side / dx - 1e-9)) for side in (domain.length, domain.width))
    update = {"dx": domain.length / nx, "dy": domain.width / ny, "accuracy": None}
    return domain.model_copy(update=update)


def coarse_tissue(layout: Layout) -> Tissue:
    """Return the tissue on a grid that is fine enough for a smooth geometry."""
    domain, cells = layout.domain, _ACROSS * max(layout.across, 1 / layout.across) ** 0.25
    return Tissue(layout, on_grid(domain, max(domain.length, domain.width) / cells))


def resolved_tissue(
    first: Tissue, thickness: float, opening: Callable[[], float]
) -> tuple[Tissue, bool]:
    """Refine the grid until it resolves all passages and fields, and tell whether it does.

    `opening` returns the width of the narrowest channel from which the wave can escape.
    """
    layout, dx = first.layout, max(first.domain.spacing)
    squeeze = math.sqrt(min(layout.across, 1))
    finest, tissue = thickness * squeeze / _IN_THICKNESS, first
    if dx < finest:
        tissue = Tissue(layout, on_grid(first.domain, dx := finest))
    while (dx > finest and _misses_field_detail(tissue)) or (
        _has_narrow_passage(tissue) and dx > opening() * squeeze / _IN_OPENING
    ):
        finer = on_grid(first.domain, dx := dx / 1.5)
        if math.prod(finer.shape) > MOST_CELLS:
            return tissue, False
        tissue = Tissue(layout, finer)
    return tissue, True


def _has_narrow_passage(tissue: Tissue) -> bool:
    """Whether thickening the walls by a few cells would change the topology of the medium."""
    if tissue.domain.inside is None:
        return False
    # One pixel for each cell, face and corner also shows the walls and cracks within a cell.
    cells, (east, north) = tissue.cells, (face > 0 for face in tissue.cells.faces)
    medium = np.zeros(2 * np.array(east.shape) - 1, bool)
    medium[::2, ::2], medium[1::2, ::2], medium[::2, 1::2] = cells.inside, east[:-1], north[:, :-1]
    medium[1::2, 1::2] = east[:-1, :-1] & east[:-1, 1:] & north[:-1, :-1] & north[1:, :-1]
    roomy = medium.copy()
    roomy[::2, ::2] = cells.share > 0.5
    wide = ndimage.binary_erosion(roomy, iterations=2 * _CLEARANCE, border_value=1)
    return _topology(wide) != _topology(medium)


def _topology(medium: Array) -> tuple[int, int]:
    """Count the connected parts of the medium and of the walls."""
    walls, touching = np.pad(~medium, 1, constant_values=True), np.ones((3, 3))
    return ndimage.label(medium, touching)[1], ndimage.label(walls, touching)[1]


def _misses_field_detail(tissue: Tissue) -> bool:
    """Whether a field leaves the range of the nearby cell centres, as a thin line does."""
    (dx, dy), whole = tissue.domain.spacing, tissue.cells.share == 1
    for name, field in tissue.fields().items():
        slack = _UNRESOLVED * np.ptp(field) + 1e-9 * np.abs(field).max()
        low, high = ndimage.minimum_filter(field, 3), ndimage.maximum_filter(field, 3)
        for along, across in ((-0.4, -0.2), (-0.2, 0.4), (0.2, -0.4), (0.4, 0.2)):
            x, y = tissue.points[0] + along * dx, tissue.points[1] + across * dy
            values = tissue.layout.values(field_key(name), x, y)
            if np.any(whole & ((values < low - slack) | (values > high + slack))):
                return True
    return False
