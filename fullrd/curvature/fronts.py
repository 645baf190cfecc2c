"""The parts of a medium's contours that are wave fronts, as opposed to wave backs."""

from collections.abc import Iterator

import numpy as np

from fullrd.curvature import Method
from fullrd.curvature.contours import Contour, contours_on, pieces_of
from fullrd.curvature.tracing import STEPS
from fullrd.grid.domain import Domain
from fullrd.grid.faces import face_inflow
from fullrd.grid.lattice import Lattice, lattice_of
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model, excited_side
from kstool.common.types import Array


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
    tissue: Conditions | None = None,
) -> list[Contour]:
    """The contours where the first species is becoming excited, or with `backs` all of them.

    `seen` is a noisy image of that species.
    """
    found = moving_contours(model, domain, state, control, smoothing, tissue, seen, method, order)
    return [piece for contour, rise in found for piece in pieces_of(contour, (rise > 0) | backs)]


def moving_contours(
    model: Model,
    domain: Domain,
    state: Array,
    control: Array | None,
    smoothing: float,
    tissue: Conditions | None,
    seen: Array | None = None,
    method: Method = "contour",
    order: int = 2,
) -> Iterator[tuple[Contour, Array]]:
    """Yield each contour with the rate at which the first species becomes excited along it."""
    lattice, field = lattice_of(model, domain), state[0] if seen is None else seen
    side, clear = excited_side(model), tissue.clear if tissue else None
    signed = field if side > 0 else -field
    for contour in contours_on(
        signed, side * model.level, lattice, smoothing, method, order, clear
    ):
        rise = side * _rate_of_change(model, lattice, state, control, tissue, contour.points)
        yield contour, contour.smoothed(rise, smoothing)


def _rate_of_change(
    model: Model,
    lattice: Lattice,
    state: Array,
    control: Array | None,
    tissue: Conditions | None,
    points: Array,
) -> Array:
    nodes, weights = map(np.concatenate, zip(*lattice.corners(points), strict=True))
    i, j = lattice.fold(nodes)
    neighbours = {tuple(step): 1 / (step @ lattice.spacing) ** 2 for step in STEPS}
    fields, diffusion = (tissue.fields, tissue.factors) if tissue else ({}, model.diffusion)
    if tissue and tissue.stencils[0]:
        neighbours = {step: w[i, j] for step, w in tissue.stencils[0].neighbours.items()}
    if control is not None:
        fields = fields | {model.control_index(): control}

    def inflow(step: tuple[int, ...]) -> Array:
        x, y = lattice.fold(nodes + step)
        if 0 not in model.transport.functions.transported:
            return diffusion[0] * (state[0, x, y] - state[0, i, j])
        along = step[0] * lattice.spacing[0]
        return face_inflow(model.transport, state[:, i, j], state[:, x, y], along)[0]

    spread = sum(inflow(step) * weight for step, weight in neighbours.items())
    arguments = [fields[n][i, j] if n in fields else p for n, p in enumerate(model.arguments)]
    reaction = model.declaration.rate_function(state[:, i, j].astype(float), arguments)[0]
    return (weights * (reaction + spread)).reshape(4, -1).sum(axis=0)
