"""The time step, from the kinetics, the grid and the scheme."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fullrd.engines.step_rules import exprel, stepping_for
from fullrd.grid.domain import Domain
from fullrd.grid.faces import taxis_carry
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.models.excitation import expected_states
from fullrd.models.model import Model, require_well_posed, with_control
from kstool.common.checks import require_positive
from kstool.common.types import Array
from kstool.errors import InputError

_SAFETY = 0.8
# A step is split once the flux of the present state takes it beyond this share of its limit.
_HEADROOM = 0.9
# By the scheme's order: the most that a growing or oscillating mode may change in a step. Its rate
# then errs by 1 % at order 2, and by 0.1 % at order 4.
_LARGEST_CHANGE = {2: 0.02, 4: 0.08}
# These give the same errors for the implicit step, which is always of second order in time.
_LARGEST_IMPLICIT_CHANGE = {2: 0.24, 4: 0.08}
# Exponential steps may have about the same errors, which are found there by trial.
_GROWTH_ERROR = {2: 0.015, 4: 0.003}
# A species whose relative change in one step is below this does not lag behind the others.
_SLIGHT = 0.01
_TRIED_STATES = 200
_MAX_STEPS = 10**10


def choose_time_step(
    model: Model,
    domain: Domain,
    scheme: Scheme,
    state: Array,
    controls: Sequence[float],
    dt: float | None,
    uniform: Sequence[Model] = (),
    crowding: float = 1.0,
    implicit: Sequence[int] = (),
) -> float:
    """Check a given step against the stability limit, or derive one if `dt` is None.

    `controls` are the extremes of the control parameter, if it varies. A tissue gives the
    `uniform` media at the ends of its fields, and the `crowding` of its cells. The diffusion of the
    `implicit` species does not limit the step.
    """
    uniform = uniform or [model]
    media = [with_control(m, p) for m in uniform for p in controls] or list(uniform)
    media += [m for m in uniform if m != model and controls]
    stiff, present = stepping_for(model, scheme).stiff, _representatives(state)
    limit_of = partial(
        stability_limit, scheme=scheme, stiff=stiff, crowding=crowding, implicit=implicit
    )
    if dt is None:
        states = np.hstack([present, *map(expected_states, uniform)])
        stable = min(limit_of(m, domain, states) for m in media)
        change = (_LARGEST_IMPLICIT_CHANGE if implicit else _LARGEST_CHANGE)[scheme.order]
        return min(
            _accurate_step(m, states, scheme, stiff, _SAFETY * stable, change) for m in media
        )
    require_positive(dt=dt)
    limit = min(limit_of(m, domain, present) for m in media)
    if dt > limit:
        raise InputError(
            f"dt = {dt:g} is unstable: the scheme needs dt below {limit:.3g} for {model.name} "
            f"at dx = {domain.spacing[0]:.4g}. Lower dt, or leave it out to have it chosen."
        )
    return dt


def substeps_for(
    model: Model, domain: Domain, state: Array, dt: float, crowding: float, implicit: Sequence[int]
) -> int:
    """Return into how many parts a step must be split for the flux of the present state."""
    transport, flat = model.transport, state.reshape(len(state), -1)
    fields = [
        *flat,
        *transport.entries(flat),
        *transport.velocities(flat)[transport.functions.drifting],
    ]
    states = flat[
        :, [index for field in fields for index in (field.argmin(), field.argmax())]
    ].astype(float)
    require_well_posed(model, states, 1e-3)
    taxis = np.zeros(len(state))
    for axis in (1, 2) if transport.functions.is_taxis.any() else ():
        rise = np.diff(state, axis=axis)
        carry = taxis_carry(transport, np.delete(state, -1, axis) + rise / 2, rise)
        taxis += 2 * np.abs(carry).max(axis=(1, 2), initial=0) / domain.spacing[axis - 1] ** 2
    limit = transport_limit(model, domain, states, crowding, implicit, taxis)
    return steps_in(dt, _HEADROOM * limit)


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
    crowding: float = 1.0,
    implicit: Sequence[int] = (),
) -> float:
    """Return the largest stable step 2/|ω|, for the fastest decay ω of R′(U) + D∇² at the states.

    Diffusion damps the grid's shortest wave `crowding` times as fast as on the plain grid.
    """
    if not model.transport.is_plain:
        return transport_limit(model, domain, states, crowding, implicit)
    kinetics, explicit = _jacobians(model, states), model.diffusion
    if implicit:
        # The other species are implicit along x, and their filter along y stays stable at twice the
        # explicit step. A share of their rate is counted even on a single line of cells, so that
        # the step falls with dx² there too.
        along, across, _ = scheme.weights(domain)
        explicit = explicit * max(across / (along + across), 0.5) / 2
        explicit[list(implicit)] = 0
    damping = np.diag(crowding * scheme.fastest_diffusion(domain, explicit))
    # A stiff species keeps its own kinetics stable.
    plain = ~np.isin(np.arange(len(damping)), stiff)
    limit = _longest_stable(kinetics * plain[:, None] - damping)
    if scheme.step == "exponential" and stiff and limit < math.inf:
        # Its coupling to the others is still explicit.
        kinetics = _some_of(kinetics)
        while limit > _longest_stable(_shares(kinetics, stiff, limit) * (kinetics - damping)):
            limit *= 0.95
    return limit


def transport_limit(
    model: Model,
    domain: Domain,
    states: Array,
    crowding: float,
    implicit: Sequence[int],
    taxis: Array | float = 0.0,
) -> float:
    """Return the longest step that is stable, and takes no more out of a cell than it holds.

    `taxis` is the largest rate at which taxis empties a cell of each species. The kinetics count
    twice, since a decay changes the sign of a density at half the step that makes it unstable.
    """
    transport, states = model.transport, np.hstack([states, model.transport.typical])
    with np.errstate(all="ignore"):
        terms = np.array(
            [model.jacobian(states), transport.diffusion(states), transport.drift_slopes(states)]
        )
        speeds = np.abs([np.einsum("ssn->sn", terms[2]), transport.velocities(states)]).max(axis=0)
    is_finite = np.isfinite(terms).all(axis=(0, 1, 2))
    kinetics, diffusion = np.moveaxis(terms[:2, ..., is_finite], -1, 1)
    diffusion[:, list(implicit)] = 0
    damping = crowding * PAPERS_SCHEME.fastest_diffusion(domain, diffusion)
    outflow = crowding * (speeds.T[is_finite] / domain.spacing[0] + taxis)
    rates = 2 * kinetics - damping - 2 * outflow[..., None] * np.eye(len(states))
    # Cross-diffusion may turn a short wave as it damps it, and Euler's step must follow the turn.
    modes = np.linalg.eigvals(damping)
    modes = modes[(modes.real > 0) & (np.abs(modes) > 1e-6 * np.abs(modes).max(initial=0))]
    turning = np.min(2 * modes.real / np.abs(modes) ** 2, initial=np.inf)
    return float(min(_longest_stable(rates), _longest_stable(rates * np.eye(len(states))), turning))


def _longest_stable(matrices: Array) -> float:
    decay = -np.linalg.eigvals(matrices).real.min(initial=0)
    return float(2 / decay) if decay else math.inf


def _accurate_step(
    model: Model, states: Array, scheme: Scheme, stiff: Sequence[int], longest: float, change: float
) -> float:
    """The longest step, up to the given one, that follows the modes that grow or oscillate."""
    kinetics = _jacobians(model, states)
    eigenvalues = np.linalg.eigvals(kinetics)
    # Modes that decay faster than they turn need only be stable.
    undamped = np.abs(eigenvalues[eigenvalues.real > -np.abs(eigenvalues.imag)])
    dt = min(longest, change / undamped.max()) if undamped.any() else longest
    growth = eigenvalues.real.max(axis=1)
    if scheme.step == "exponential" and stiff and growth.max(initial=0) * dt > _SLIGHT**2:
        # A species that follows the others within a step lags, and so holds their growth back.
        steep = growth > growth.max() / 2
        kinetics, growth = _some_of(kinetics[steep]), _some_of(growth[steep])
        allowed = _GROWTH_ERROR[scheme.order] * growth.max()
        fastest = np.abs(np.einsum("nss->ns", kinetics)[:, list(stiff)]).max()
        while dt * fastest > _SLIGHT:
            if np.abs(_growth_in_steps(kinetics, scheme, stiff, dt) - growth).max() <= allowed:
                break
            dt *= 0.9
    return float(dt)


def _growth_in_steps(kinetics: Array, scheme: Scheme, stiff: Sequence[int], dt: float) -> Array:
    """The fastest growth rate of each linearised state, as the exponential steps make it."""
    one = np.eye(kinetics.shape[1])
    own = kinetics * np.diag(np.isin(np.arange(len(one)), stiff))
    latest = one
    for step in np.multiply(dt, scheme.stages):
        latest = one + step * _shares(kinetics, stiff, step) * (own + (kinetics - own) @ latest)
    return np.log(np.abs(np.linalg.eigvals(latest)).max(axis=1)) / dt


def _shares(kinetics: Array, stiff: Sequence[int], dt: float) -> Array:
    """The share of its plain step that each species takes, over (state, species, 1)."""
    own = np.einsum("nss->ns", kinetics) * np.isin(np.arange(kinetics.shape[1]), stiff)
    return exprel(np.minimum(dt * own, 1))[..., None]


def _some_of(values: Array) -> Array:
    return values[:: 1 + len(values) // _TRIED_STATES]


def _jacobians(model: Model, states: Array) -> Array:
    matrices = np.moveaxis(model.jacobian(states), -1, 0)
    return matrices[np.isfinite(matrices).all(axis=(1, 2))]


def _representatives(state: Array) -> Array:
    """Choose a few lines along x, and the cells in which each species is highest and lowest."""
    lines = state[:, :, :: max(1, state.shape[2] // 3)].reshape(len(state), -1)
    cells = [index for field in state for index in (field.argmax(), field.argmin())]
    i, j = np.unravel_index(cells, state.shape[1:])
    return np.hstack([lines, state[:, i, j]])
