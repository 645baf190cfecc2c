"""Where and when the reduced front leaves a stimulus."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from comparisons.runs.tissue.cable import launch
from comparisons.waves.reduction.law_table import LawTable, Medium
from fullrd.grid.lattice import Lattice
from fullrd.tissue.cells import coverage
from fullrd.tissue.layout import INSIDE
from fullrd.tissue.pacing import Electrode, stimulated
from fullrd.tissue.tissue import Tissue
from kstool.arrival.local import SHAPE_RANGE
from kstool.common.types import Array

# A part of a stimulus is measured on its own grid of so many cells a side.
_ZOOM = 64
# Below this ratio of the spread of its normals across and along, an outline is straight.
_STRAIGHT = 0.1


@dataclass(frozen=True, eq=False)
class Seed:
    """The cells of one connected part of a stimulus."""

    cells: tuple[Array, ...]
    times: Array
    pace: float


def seeds(tissue: Tissue, table: LawTable, electrode: Electrode, number: int) -> Iterator[Seed]:
    """Of the parts that start a wave."""
    share, at = np.zeros(tissue.domain.shape), electrode.stimulus.at
    share[electrode.cells] = electrode.share
    parts, fields = ndimage.label(share, np.ones((3, 3)))[0], tissue.fields(at)
    slopes = _slopes(share, tissue.cells.inside, tissue.domain.spacing)
    for part, box in enumerate(ndimage.find_objects(parts), 1):
        found = np.nonzero(parts[box] == part)
        cells = tuple(index + side.start for index, side in zip(found, box, strict=True))
        medium = table.nearest([np.median(field[cells]) for field in fields.values()])
        size, is_round = _size(tissue, number, box, parts == part, _tensor(tissue, cells).mean(-1))
        start = medium and launch(medium, electrode.values, float(f"{size:.3g}"), is_round)
        if not (medium and start):
            continue
        # The front sets off so that the law takes it to the same place as the thick wave.
        s = np.linspace(0, start[0], 200)
        pace = _pace(table, medium, is_round / (size + s))
        delay = start[1] - np.trapezoid(1 / (medium.c * pace), s)
        beyond = _distance(tissue, share, slopes, cells) / (medium.c * pace[0])
        yield Seed(cells, at + delay + beyond, float(pace[0]))


def _pace(table: LawTable, medium: Medium, kappa: Array) -> Array:
    shape, z = table.shapes[medium.shape], kappa * max(medium.nu, 0) / medium.c
    within = np.interp(z, np.linspace(*SHAPE_RANGE, shape.size), shape)
    return within / np.maximum(z / SHAPE_RANGE[1], 1)


def _tensor(tissue: Tissue, cells: tuple[Array, ...]) -> Array:
    """F over (2, 2, cell)."""
    if (fibres := tissue.fibres) is None:
        return np.eye(2)[:, :, None]
    (xx, yy), xy = (part[cells] for part in fibres.diagonal), fibres.mixed[cells]
    return np.array([[xx, xy], [xy, yy]])


def _slopes(share: Array, inside: Array, spacing: tuple[float, float]) -> Array:
    """The gradient of a share over (axis, x, y), to which walls add nothing."""
    nearest = ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True)
    filled = share[*nearest]
    return np.array([ndimage.sobel(filled, axis) / (8 * spacing[axis]) for axis in (0, 1)])


def _distance(tissue: Tissue, share: Array, slopes: Array, cells: tuple[Array, ...]) -> Array:
    """How far the centre of each cell lies beyond the outline, as the fibres measure it."""
    spacing = tissue.domain.spacing
    slope = np.array([part[cells] for part in slopes])
    slope[0, ~slope.any(axis=0)] = 1
    norm = np.sqrt(np.einsum("in,ijn,jn->n", slope, _tensor(tissue, cells), slope))
    return (0.5 - share[cells]) * np.hypot(*(slope.T * spacing).T) / norm


def _size(
    tissue: Tissue, number: int, box: tuple[slice, ...], own: Array, tensor: Array
) -> tuple[float, bool]:
    """The radius of the disc, or the half-width of the strip, with its ratio of area to outline.

    Walls are no outline, so half a disc at a wall counts as the whole one.
    """
    layout, cell = tissue.layout, np.array(tissue.domain.spacing)
    low = np.maximum([side.start - 1 for side in box], 0)
    high = np.minimum([side.stop + 1 for side in box], tissue.domain.shape)
    spacing = (high - low) * cell / _ZOOM
    lattice = Lattice((_ZOOM, _ZOOM), (spacing[0], spacing[1]), (False, False))
    where, inside = stimulated(layout, number), layout.region(INSIDE)

    def in_part(x: Array, y: Array) -> Array:
        x, y = x + low[0] * cell[0], y + low[1] * cell[1]
        return where(x, y) & own[(x / cell[0]).astype(int), (y / cell[1]).astype(int)]

    covered, medium = coverage(in_part, lattice), np.ones(lattice.shape)
    if inside:
        medium = coverage(lambda x, y: inside(x + low[0] * cell[0], y + low[1] * cell[1]), lattice)
    slopes = _slopes(covered / np.maximum(medium, 1e-9), medium > 0, lattice.spacing) * medium
    # In coordinates in which the medium is isotropic.
    normals = np.linalg.cholesky(tensor).T @ slopes.reshape(2, -1)
    lengths = np.hypot(*normals)
    if not lengths.any():
        return float(np.hypot(*(high - low) * cell)), False
    least, most = np.linalg.eigvalsh(normals / np.maximum(lengths, 1e-300) @ normals.T)
    is_round = bool(least > _STRAIGHT * most)
    return float((1 + is_round) * covered.sum() / lengths.sum()), is_round
