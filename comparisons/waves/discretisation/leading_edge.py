"""Weights and initial guesses for a leading edge, most of which hardly affects the front."""

from collections.abc import Callable
from itertools import islice

import numpy as np
from scipy.integrate import LSODA, DenseOutput, OdeSolution

from comparisons.waves import budget
from comparisons.waves.discretisation.elements import node_positions
from comparisons.waves.discretisation.equations import Candidate
from fullrd.models.kinetics import steps_of
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# The parts that do not affect the front are still solved, to the tolerance divided by this.
LEAST_SENSITIVITY = 1e-3
_MAX_ODE_STEPS = 3000


def sensitivity(wave: Candidate, adjoint: Array | None = None) -> Array:
    """Return how much each species affects the front in each element, from 0 to 1.

    For a whole wave this is 1 everywhere. For a leading edge it is |W|, scaled by each species'
    range. Until the response function W is known, exp(−cr/D) stands in for it at the distance r
    behind the front.
    """
    shape = wave.space.index.shape[:2]
    if not wave.cut:
        return np.ones(shape)
    if adjoint is not None:
        size = np.abs(adjoint[wave.space.index]).max(axis=2) * wave.scales[:, None]
        return np.minimum(size, 1)
    centre = node_positions(wave.space.edges).flat[wave.rise.argmax()]
    behind = np.maximum(centre - wave.thickness - wave.space.edges[1:], 0)
    felt = np.exp(-behind * wave.speed_scale / wave.model.diffusion.max()) * np.ones(shape)
    felt[1:] *= 0.1
    return felt


def error_allowance(wave: Candidate) -> Array:
    """Return the factor by which the error of each unknown may exceed the tolerance."""
    weights = np.ones(wave.space.size)
    weights[wave.space.index] = np.maximum(sensitivity(wave), LEAST_SENSITIVITY)[..., None]
    return 1 / weights


def with_immobile_integrated(wave: Candidate) -> Callable[[Array], Array]:
    """Return the profile after solving c V′ = −R(U) again for the immobile species V."""
    model, profile, ahead = wave.model, wave.profile, wave.ahead
    still = np.flatnonzero(~model.transport.moves)

    def state(x: float, own: Array) -> Array:
        values = profile(np.array(x))
        values[still] = own
        return values

    solver = LSODA(
        lambda x, own: -wave.rates(state(x, own))[still] / wave.c,
        profile.edges[-1],
        ahead[still],
        profile.edges[0],
        max_step=wave.thickness,
        jac=lambda x, own: -model.jacobian(state(x, own))[np.ix_(still, still)] / wave.c,
        rtol=1e-5,
        atol=1e-6 * wave.scales[still],
    )
    places = [solver.t]
    pieces: list[DenseOutput] = []
    for _ in islice(steps_of(solver), _MAX_ODE_STEPS):
        budget.charge_ode_step()
        if solver.t < places[-1]:
            places.append(solver.t)
            pieces.append(solver.dense_output())
    if solver.status != "finished" or not np.isfinite(solver.y).all():
        raise NotConvergedError("the immobile species could not be followed through the front")
    path = OdeSolution(places, pieces, alt_segment=True)

    def shape(x: Array) -> Array:
        values = profile(x)
        values[still] = path(np.clip(x, *profile.edges[[0, -1]]).ravel()).reshape(-1, *x.shape)
        return values

    return shape
