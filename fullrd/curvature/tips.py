"""The tips of waves: where a front ends and turns into a back, or goes round an obstacle."""

import numpy as np

from fullrd.curvature.contours import Contour, runs_of
from fullrd.curvature.fronts import moving_contours
from fullrd.grid.domain import Domain
from fullrd.grid.lattice import Lattice, lattice_of
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from kstool.common.types import Array

# A front or a back with fewer points than this, each about a cell long, is ignored as noise.
_FEWEST_POINTS = 8
Tip = tuple[float, float, float, float]


def find_tips(
    model: Model,
    domain: Domain,
    state: Array,
    control: Array | None = None,
    tissue: Conditions | None = None,
) -> Array:
    """A row for each tip: x, y, +1 if it turns anticlockwise or else −1, and the contour's angle.

    A free tip is where the contour of the first species stands still.
    """
    lattice, tips, ends = lattice_of(model, domain), list[Tip](), list[Tip]()
    smoothing = 1.5 * max(domain.spacing)
    for contour, rise in moving_contours(model, domain, state, control, smoothing, tissue):
        advancing = _without_specks(rise > 0, contour.loop)
        changes = advancing != np.roll(advancing, -1)
        changes[-1] &= contour.loop
        for n in np.flatnonzero(changes).tolist():
            before, after = rise[n], rise[(n + 1) % rise.size]
            tips.append(_tip(contour, lattice, n, before / (before - after), np.sign(before)))
        if not contour.loop and rise.size > _FEWEST_POINTS:
            ends += [_tip(contour, lattice, 0, -1.0, -1.0)] * int(advancing[0])
            ends += [_tip(contour, lattice, rise.size - 2, 2.0, 1.0)] * int(advancing[-1])
    if ends and tissue and tissue.clear is not None:
        tips += _pinned(ends, tissue.clear, lattice)
    found = np.array(tips).reshape(-1, 4)
    found[:, :2] %= np.where(lattice.periodic, lattice.size, np.inf)
    return found


def _without_specks(advancing: Array, loop: bool) -> Array:
    while advancing.any() and not advancing.all():
        shortest = min(runs_of(advancing, loop) + runs_of(~advancing, loop), key=len)
        if shortest.size >= _FEWEST_POINTS:
            break
        advancing[shortest] ^= True
    return advancing


def _tip(contour: Contour, lattice: Lattice, n: int, share: float, sense: float) -> Tip:
    """The point that lies this share of the way from the nth to the next."""
    chord = contour.points[(n + 1) % len(contour.points)] - contour.points[n]
    chord -= np.rint(chord / lattice.size) * lattice.size * lattice.periodic
    x, y = contour.points[n] + share * chord
    return x, y, sense, np.arctan2(chord[1], chord[0])


def _pinned(ends: list[Tip], clear: Array, lattice: Lattice) -> list[Tip]:
    """Return the ends of fronts on obstacles. Ends that circle one in opposite senses cancel."""
    from scipy.ndimage import label

    walls = label(~clear, np.ones((3, 3)))[0]
    outer = {0, *walls[[0, -1]].flat, *walls[:, [0, -1]].flat}
    around = np.indices((3, 3)).reshape(2, -1).T - 1
    on_obstacle: dict[int, list[Tip]] = {}
    for end in ends:
        cell = np.floor(np.divide(end[:2], lattice.spacing)).astype(int)
        on_obstacle.setdefault(walls[lattice.fold(cell + around)].max(), []).append(end)
    pinned = []
    for wall in sorted(on_obstacle.keys() - outer):
        net = int(sum(end[2] for end in on_obstacle[wall]))
        pinned += [end for end in on_obstacle[wall] if end[2] * net > 0][: abs(net)]
    return pinned
