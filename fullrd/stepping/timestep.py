"""The time step, from the kinetics, the grid and the scheme."""

import math
from collections.abc import Sequence

import numpy as np

from fullrd.engines.step_rules import stepping_for
from fullrd.grid.domain import Domain
from fullrd.models.excitation import states_to_come
from fullrd.models.model import Model, with_control
from fullrd.stepping.scheme import PAPERS_SCHEME, Scheme
from kstool.common.checks import require_positive
from kstool.common.types import Array
from kstool.errors import InputError

_SAFETY = 0.8
# The most that a growing or oscillating mode may change in a step; Euler errs by half of this.
_ACCURACY = 0.02
_MAX_STEPS = 10**10


def choose_time_step(
    model: Model,
    domain: Domain,
    scheme: Scheme,
    state: Array,
    controls: Sequence[float],
    dt: float | None,
) -> float:
    """Check a given step against the stability limit, or derive one if `dt` is None.

    `controls` are the extremes of the control parameter, if it varies.
    """
    media = [with_control(model, p) for p in controls] or [model]
    stiff, present = stepping_for(model, scheme).stiff, _representatives(state)
    if dt is None:
        states = np.hstack([present, states_to_come(model)])
        stable = min(stability_limit(m, domain, states, scheme, stiff) for m in media)
        return min(_SAFETY * stable, *(_accuracy_limit(m, states) for m in media))
    require_positive(dt=dt)
    limit = min(stability_limit(m, domain, present, scheme, stiff) for m in media)
    if dt > limit:
        raise InputError(
            f"dt = {dt:g} is unstable: the scheme needs dt below {limit:.3g} for {model.name} "
            f"at dx = {domain.dx:g}. Lower dt, or leave it out to have it chosen."
        )
    return dt


def steps_in(duration: float, dt: float) -> int:
    """The fewest steps of at most `dt` that cover the duration."""
    if duration / dt > _MAX_STEPS:
        raise InputError(
            f"Reaching t = {duration:g} with dt = {dt:.3g} takes over {_MAX_STEPS:.0e} steps. "
            "Shorten the run, or coarsen the grid."
        )
    return max(1, math.ceil(duration / dt * (1 - 1e-12)))


def stability_limit(
    model: Model,
    domain: Domain,
    states: Array,
    scheme: Scheme = PAPERS_SCHEME,
    stiff: Sequence[int] = (),
) -> float:
    """2 over the fastest decay rate of the grid's shortest wave, frozen at any of the states."""
    matrices = _jacobians(model, states)
    # A stiff species keeps its own kinetics stable.
    matrices[:, list(stiff)] = 0
    matrices -= np.diag(scheme.fastest_diffusion(domain, model.diffusion))
    decay = -np.linalg.eigvals(matrices).real.min(initial=0)
    return float(2 / decay) if decay else math.inf


def _accuracy_limit(model: Model, states: Array) -> float:
    eigenvalues = np.linalg.eigvals(_jacobians(model, states))
    # Modes that decay faster than they turn need only be stable.
    lively = np.abs(eigenvalues[eigenvalues.real > -np.abs(eigenvalues.imag)])
    return float(_ACCURACY / lively.max()) if lively.any() else math.inf


def _jacobians(model: Model, states: Array) -> Array:
    matrices = np.moveaxis(model.jacobian(states), -1, 0)
    return matrices[np.isfinite(matrices).all(axis=(1, 2))]


def _representatives(state: Array) -> Array:
    """A few lines along x, and the cells in which each species is highest and lowest."""
    lines = state[:, :, :: max(1, state.shape[2] // 3)].reshape(len(state), -1)
    cells = [index for field in state for index in (field.argmax(), field.argmin())]
    i, j = np.unravel_index(cells, state.shape[1:])
    return np.hstack([lines, state[:, i, j]])
