"""The initial condition of the arrival times: where and when a front leaves a stimulus."""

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
from kstool.common.rounding import rounded
from kstool.common.types import Array

# A part of a stimulus is measured on its own grid, with this many cells along each side.
_ZOOM = 64
# An outline counts as straight if the covariance of its normals has a smaller ratio of eigenvalues.
_STRAIGHT = 0.1


@dataclass(frozen=True, eq=False)
class StimulusPatch:
    """One connected part of a stimulus, with the arrival times and the V/c that start it."""

    cells: tuple[Array, ...]
    times: Array
    relative_speed: float


def exciting_patches(
    tissue: Tissue, table: LawTable, electrode: Electrode, number: int
) -> Iterator[StimulusPatch]:
    """Yield the connected parts of a stimulus that start a wave.

    A 1D run gives the time t₁ at which the real wave is the distance s₁ from the patch. The thin
    front leaves with the delay t₁ − ∫₀^s₁ ds/V(κ(s)), so that it is there at the same time.
    """
    share, at = np.zeros(tissue.domain.shape), electrode.stimulus.at
    share[electrode.cells] = electrode.share
    parts, fields = ndimage.label(share, np.ones((3, 3)))[0], tissue.fields(at)
    slopes = _slopes(share, tissue.cells.inside, tissue.domain.spacing)
    for part, box in enumerate(ndimage.find_objects(parts), 1):
        found = np.nonzero(parts[box] == part)
        cells = tuple(index + side.start for index, side in zip(found, box, strict=True))
        medium = table.nearest([np.median(field[cells]) for field in fields.values()])
        tensor = _tensor(tissue, cells).mean(-1)
        size, is_round = _equivalent_size(tissue, number, box, parts == part, tensor)
        start = medium and launch(medium, electrode.values, rounded(size, 3), is_round)
        if not (medium and start):
            continue
        s = np.linspace(0, start[0], 200)
        relative_speed = _relative_speed(table, medium, is_round / (size + s))
        delay = start[1] - np.trapezoid(1 / (medium.c * relative_speed), s)
        beyond = _distance(tissue, share, slopes, cells) / (medium.c * relative_speed[0])
        yield StimulusPatch(cells, at + delay + beyond, float(relative_speed[0]))


def _relative_speed(table: LawTable, medium: Medium, kappa: Array) -> Array:
    """Return V/c at these curvatures."""
    shape, z = table.shapes[medium.shape], kappa * max(medium.nu, 0) / medium.c
    within = np.interp(z, np.linspace(*SHAPE_RANGE, shape.size), shape)
    return within / np.maximum(z / SHAPE_RANGE[1], 1)


def _tensor(tissue: Tissue, cells: tuple[Array, ...]) -> Array:
    """Return the fibres' tensor F over (2, 2, cell)."""
    if (fibres := tissue.fibres) is None:
        return np.eye(2)[:, :, None]
    (xx, yy), xy = (part[cells] for part in fibres.diagonal), fibres.mixed[cells]
    return np.array([[xx, xy], [xy, yy]])


def _slopes(share: Array, inside: Array, spacing: tuple[float, float]) -> Array:
    """Return the gradient of a coverage over (axis, x, y), without any contribution from walls."""
    nearest = ndimage.distance_transform_edt(~inside, return_distances=False, return_indices=True)
    filled = share[*nearest]
    return np.array([ndimage.sobel(filled, axis) / (8 * spacing[axis]) for axis in (0, 1)])


def _distance(tissue: Tissue, share: Array, slopes: Array, cells: tuple[Array, ...]) -> Array:
    """Return each cell's signed distance from the patch's outline, in the fibres' metric."""
    spacing = tissue.domain.spacing
    slope = np.array([part[cells] for part in slopes])
    slope[0, ~slope.any(axis=0)] = 1
    norm = np.sqrt(np.einsum("in,ijn,jn->n", slope, _tensor(tissue, cells), slope))
    return (0.5 - share[cells]) * np.hypot(*(slope.T * spacing).T) / norm


def _equivalent_size(
    tissue: Tissue, number: int, box: tuple[slice, ...], own: Array, tensor: Array
) -> tuple[float, bool]:
    """Return the size of the disc or strip with the patch's ratio of area to perimeter.

    The size is the radius or the half-width, and the second result is true for a disc. Walls do not
    count to the perimeter, so half a disc at a wall is equivalent to the whole disc.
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
    # The size is measured in coordinates in which the medium is isotropic.
    normals = np.linalg.cholesky(tensor).T @ slopes.reshape(2, -1)
    lengths = np.hypot(*normals)
    if not lengths.any():
        return float(np.hypot(*(high - low) * cell)), False
    least, most = np.linalg.eigvalsh(normals / np.maximum(lengths, 1e-300) @ normals.T)
    is_round = bool(least > _STRAIGHT * most)
    return float((1 + is_round) * covered.sum() / lengths.sum()), is_round
