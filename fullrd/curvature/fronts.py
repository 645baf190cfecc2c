"""The parts of a medium's contours that are wave fronts, as opposed to wave backs."""

from dataclasses import dataclass

import numpy as np

from fullrd.curvature import Method
from fullrd.curvature.contours import Contour, contours_on
from fullrd.curvature.lattice import Lattice
from fullrd.curvature.tracing import STEPS
from fullrd.grid.domain import Domain
from fullrd.models.model import Model, excited_side
from kstool.common.types import Array


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken piece of front. It is `whole` if it has no free end, where it joins a back."""

    points: Array
    kappa: Array
    length: float
    whole: bool


def lattice_of(model: Model, domain: Domain) -> Lattice:
    return Lattice(domain.shape, domain.spacing, (domain.wraps(model), domain.walls == "periodic"))


def front_segments(
    model: Model,
    domain: Domain,
    state: Array,
    control: Array | None = None,
    *,
    seen: Array | None = None,
    smoothing: float = 0.0,
    method: Method = "contour",
    order: int = 2,
    backs: bool = False,
) -> list[Segment]:
    """The contours where the first species is becoming excited, or with `backs` all of them.

    `seen` is a noisy image of that species.
    """
    lattice, field = lattice_of(model, domain), state[0] if seen is None else seen
    side = excited_side(model)
    segments = []
    for contour in contours_on(
        field if side > 0 else -field, side * model.level, lattice, smoothing, method, order
    ):
        rise = side * _rate_of_change(model, lattice, state, control, contour.points)
        segments += _pieces(contour, (contour.smoothed(rise, smoothing) > 0) | backs)
    return segments


def _rate_of_change(
    model: Model, lattice: Lattice, state: Array, control: Array | None, points: Array
) -> Array:
    nodes, weights = map(np.concatenate, zip(*lattice.corners(points), strict=True))
    i, j = lattice.fold(nodes)
    spread = sum(
        (state[0][lattice.fold(nodes + step)] - state[0, i, j]) / (step @ lattice.spacing) ** 2
        for step in STEPS
    )
    reaction = model.rates(state[:, i, j], None if control is None else control[i, j])[0]
    return (weights * (reaction + model.diffusion[0] * spread)).reshape(4, -1).sum(axis=0)


def _pieces(contour: Contour, advancing: Array) -> list[Segment]:
    if advancing.all():
        return [Segment(contour.points, contour.kappa, contour.step * advancing.size, whole=True)]
    # A loop is cut open on a back, so that no front is split.
    order = np.roll(np.arange(advancing.size), -int(advancing.argmin()) if contour.loop else 0)
    runs = np.split(order, np.flatnonzero(np.diff(advancing[order])) + 1)
    return [
        Segment(contour.points[run], contour.kappa[run], contour.step * run.size, whole=False)
        for run in runs
        if advancing[run[0]]
    ]
