"""The grid of a reduced run, which follows the detail of the geometry and not the front's."""

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from fullrd.grid.domain import Domain
from fullrd.tissue.layout import Layout, field_key
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array

# Cells along the longer side. A smooth front then arrives to a few thousandths of its travel time.
_ACROSS = 400
# No finer cells are of use than these shares of the front's thickness and of its critical opening.
_IN_THICKNESS, _IN_OPENING = 8, 6
MOST_CELLS = 4_000_000
# A passage is measured well once this many cells fit on each side of its middle.
_CLEARANCE = 2
# The share of a field's range that may hide between the cells.
_HIDDEN = 0.05


def on_grid(domain: Domain, dx: float) -> Domain:
    """The same rectangle, with at least 8 cells each way and none larger than dx."""
    nx, ny = (max(8, math.ceil(side / dx - 1e-9)) for side in (domain.length, domain.width))
    update = {"dx": domain.length / nx, "dy": domain.width / ny, "accuracy": None}
    return domain.model_copy(update=update)


def overview(layout: Layout) -> Tissue:
    """The tissue on a grid that suits any smooth geometry."""
    domain, cells = layout.domain, _ACROSS * max(layout.across, 1 / layout.across) ** 0.25
    return Tissue(layout, on_grid(domain, max(domain.length, domain.width) / cells))


def detailed(first: Tissue, thickness: float, opening: Callable[[], float]) -> tuple[Tissue, bool]:
    """From the `overview`, a grid that shows all passages and fields; and whether it does.

    `opening` gives the width of the narrowest passage that the wave gets through.
    """
    layout, dx = first.layout, max(first.domain.spacing)
    squeeze = math.sqrt(min(layout.across, 1))
    finest, tissue = thickness * squeeze / _IN_THICKNESS, first
    if dx < finest:
        tissue = Tissue(layout, on_grid(first.domain, dx := finest))
    while (dx > finest and _hides_fields(tissue)) or (
        _has_narrows(tissue) and dx > opening() * squeeze / _IN_OPENING
    ):
        finer = on_grid(first.domain, dx := dx / 1.5)
        if math.prod(finer.shape) > MOST_CELLS:
            return tissue, False
        tissue = Tissue(layout, finer)
    return tissue, True


def _has_narrows(tissue: Tissue) -> bool:
    """Whether thicker walls would close a passage."""
    if tissue.domain.inside is None:
        return False
    # With a pixel for each cell, face and corner, which shows walls and cracks within a cell too.
    cells, (east, north) = tissue.cells, (face > 0 for face in tissue.cells.faces)
    medium = np.zeros(2 * np.array(east.shape) - 1, bool)
    medium[::2, ::2], medium[1::2, ::2], medium[::2, 1::2] = cells.inside, east[:-1], north[:, :-1]
    medium[1::2, 1::2] = east[:-1, :-1] & east[:-1, 1:] & north[:-1, :-1] & north[1:, :-1]
    roomy = medium.copy()
    roomy[::2, ::2] = cells.share > 0.5
    wide = ndimage.binary_erosion(roomy, iterations=2 * _CLEARANCE, border_value=1)
    return _parts_and_holes(wide) != _parts_and_holes(medium)


def _parts_and_holes(medium: Array) -> tuple[int, int]:
    walls, touching = np.pad(~medium, 1, constant_values=True), np.ones((3, 3))
    return ndimage.label(medium, touching)[1], ndimage.label(walls, touching)[1]


def _hides_fields(tissue: Tissue) -> bool:
    """Whether a field goes beyond the values of the cells round it, as a thin line would."""
    (dx, dy), whole = tissue.domain.spacing, tissue.cells.share == 1
    for name, field in tissue.fields().items():
        slack = _HIDDEN * np.ptp(field) + 1e-9 * np.abs(field).max()
        low, high = ndimage.minimum_filter(field, 3), ndimage.maximum_filter(field, 3)
        for along, across in ((-0.4, -0.2), (-0.2, 0.4), (0.2, -0.4), (0.4, 0.2)):
            x, y = tissue.points[0] + along * dx, tissue.points[1] + across * dy
            values = tissue.layout.values(field_key(name), x, y)
            if np.any(whole & ((values < low - slack) | (values > high + slack))):
                return True
    return False
