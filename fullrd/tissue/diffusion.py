"""Diffusion in conservative form, ∇·(d F ∇u), on cut cells and along fibres."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from fullrd.grid.scheme import Scheme
from fullrd.grid.stencil import Offset, Stencil, at, scaled_offset
from fullrd.tissue.cells import Cells
from kstool.common.types import Array

_AXES: tuple[Offset, Offset] = (1, 0), (0, 1)


@dataclass(frozen=True, eq=False)
class Fibres:
    """The tensor F over (x, y), which is 1 along the fibres and `across` at right angles."""

    diagonal: tuple[Array, Array]
    mixed: Array
    across: float

    @classmethod
    def of(cls, angle: Array, across: float) -> Self:
        cosine, sine = np.cos(angle), np.sin(angle)
        diagonal = across + (1 - across) * cosine**2, across + (1 - across) * sine**2
        return cls(diagonal, (1 - across) * cosine * sine, across)


_U = Stencil({(0, 0): 1.0})


def diffusion_stencil(
    cells: Cells, scheme: Scheme, coefficient: Array | None = None, fibres: Fibres | None = None
) -> Stencil:
    """Return ∇·(d F ∇u) by finite volumes: the flux through open faces, over a cell's capacity."""
    spacing, d = cells.lattice.spacing, 1.0 if coefficient is None else coefficient
    # The harmonic mean is exact where d jumps at a face.
    openings = [
        face * _ratio(2 * d * at(d, e), d + at(d, e))
        for face, e in zip(cells.faces, _AXES, strict=True)
    ]
    slopes = [_U.ahead(e) * (1 / h) for e, h in zip(_AXES, spacing, strict=True)]
    fluxes = [slope * opening for slope, opening in zip(slopes, openings, strict=True)]
    if fibres:
        fluxes = _along_fibres(cells, openings, slopes, fibres)
    inflow = Stencil({})
    for flux, e, h in zip(fluxes, _AXES, spacing, strict=True):
        inflow += flux.behind(e) * (1 / h)
    if scheme.order == 4:
        inflow += _fourth_order(cells, d, fibres)
    elif scheme.laplacian == "isotropic":
        inflow += _corners(cells, d * (min(fibres.across, 1) if fibres else 1))
    return inflow * _ratio(1.0, cells.capacity)


def _along_fibres(
    cells: Cells, openings: list[Array], slopes: list[Stencil], fibres: Fibres
) -> list[Stencil]:
    """Return the fluxes with fibres. Each face's flux uses the slopes on the four adjacent faces.

    Each such pair of faces is a corner of a cell. Away from walls only those corners count whose
    diagonal follows the fibres, which spares the slow direction the error of the fast one.
    """
    is_clear = _is_clear(cells)
    corners = list(product((0, -1), repeat=2))
    pairs, sums = {}, [0.0, 0.0]
    for corner in corners:
        follows = (fibres.mixed > 0) == (corner[0] != corner[1])
        x, y = (at(openings[a], scaled_offset(corner[a], _AXES[a])) for a in (0, 1))
        pairs[corner] = x * y * np.where(is_clear, follows, 0.5)
        for a in (0, 1):
            sums[a] += at(pairs[corner], scaled_offset(-corner[a], _AXES[a]))

    fluxes = []
    for a, e in enumerate(_AXES):
        # In a strip one cell wide, nothing flows across.
        alone = fibres.diagonal[a] - fibres.mixed**2 / fibres.diagonal[1 - a]
        fluxes.append(slopes[a] * (openings[a] * (sums[a] == 0) * (alone + at(alone, e)) / 2))
    tilt = np.abs(fibres.mixed) / np.sqrt(fibres.diagonal[0] * fibres.diagonal[1])
    for corner in corners:
        steps = [scaled_offset(corner[a], _AXES[a]) for a in (0, 1)]
        parts = [pairs[corner] * at(_ratio(openings[a], sums[a]), steps[a]) for a in (0, 1)]
        # Where the two faces weigh the corner very differently, it must still dissipate.
        kept = np.minimum(1, _ratio(2 * np.sqrt(parts[0] * parts[1]), tilt * sum(parts)))
        for a in (0, 1):
            own, other = slopes[a].at(steps[a]), slopes[1 - a].at(steps[1 - a])
            flux = (own * fibres.diagonal[a] + other * (kept * fibres.mixed)) * parts[a]
            fluxes[a] += flux.at(scaled_offset(-1, steps[a]))
    return fluxes


def _fourth_order(cells: Cells, d: Array | float, fibres: Fibres | None) -> Stencil:
    """Return the correction −δ⁴/12 along each line of the stencil that meets no wall."""
    dx, dy = cells.lattice.spacing
    diagonal = fibres.diagonal if fibres else (np.ones(()), np.ones(()))
    mixed = fibres.mixed / (dx * dy) if fibres else 0.0
    lines = {}
    for face, e, f, h in zip(cells.faces, _AXES, diagonal, (dx, dy), strict=True):
        is_open = (face == 1) & (at(face, scaled_offset(-1, e)) == 1)
        lines[e] = (_is_clear(cells) if fibres else is_open) * (f / h**2 - np.abs(mixed))
    if fibres:
        lines |= {(1, s): _is_clear(cells) * np.maximum(s * mixed, 0) for s in (1, -1)}
    correction = Stencil({})
    for e, weight in lines.items():
        least = np.minimum(d, np.minimum(at(d, e), at(d, scaled_offset(-1, e))))
        correction -= (_U.ahead(e).behind(e) * (least * weight / 12)).ahead(e).behind(e)
    return correction


def _corners(cells: Cells, d: Array | float) -> Stencil:
    """The term δx²δy² of the isotropic Laplacian, from the corners that lie between open faces."""
    (x, y), (ex, ey) = cells.faces, _AXES
    is_open = (x == 1) & (at(x, ey) == 1) & (y == 1) & (at(y, ex) == 1)
    least = np.minimum(np.minimum(d, at(d, ex)), np.minimum(at(d, ey), at(d, (1, 1))))
    weight = is_open * least * np.sum(1 / np.square(cells.lattice.spacing)) / 12
    return (_U.ahead(ex).ahead(ey) * weight).behind(ex).behind(ey)


def _is_clear(cells: Cells) -> Array:
    """Whether all faces between a cell and its eight neighbours are wholly open."""
    is_clear = np.ones(cells.share.shape, bool)
    for face, e, other in zip(cells.faces, _AXES, _AXES[::-1], strict=True):
        both = (face == 1) & at(face == 1, scaled_offset(-1, e))
        is_clear &= both & at(both, other) & at(both, scaled_offset(-1, other))
    return is_clear


def _ratio(above: Any, below: Any) -> Any:
    """Divide, and return 0 wherever the denominator is not positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), 0.0)
