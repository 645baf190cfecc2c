"""All the uniform steady states of a medium, with their stability."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from fullrd.models.conserved import species_sizes, stays_positive
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import Model, is_excited
from fullrd.models.steady import (
    eigenvalues_within_totals,
    is_steady,
    negligible_rate,
    solve_steady,
    turing_mode,
)
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.storage.cache import remembered

Stability = Literal["stable", "neutral", "unstable", "oscillatory", "Turing"]

# The first species starts from these multiples of the level's height above `ahead`.
_HEIGHTS = np.unique(
    np.r_[np.linspace(-2, 4, 25), np.outer([-1, 1], np.geomspace(1e-3, 1e3, 13)).ravel()]
)
# A model with more species gets a third of the starts, and no scattered ones.
_FEW_SPECIES = 16
_NEWTON_STEPS, _ROUNDS = 80, 3
# Two states are one if they differ by less than this share of their size.
_SAME = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class UniformState(Result):
    """A uniform steady state of a medium: one of the results of `uniform_states`.

    Attributes
    ----------
    state : ndarray
        The value of each species.
    stability : {"stable", "neutral", "unstable", "oscillatory", "Turing"}
        "unstable" and "oscillatory" mean that a uniform disturbance grows, without and with
        oscillation. "Turing" means that only a periodic one does. A "neutral" state has a uniform
        disturbance that neither grows nor decays to first order. It may be one of a whole line of
        steady states, and then stands for them all.
    growth_rate, frequency : float
        The growth rate and the angular frequency of the least stable disturbance.
    wavenumber : float
        The wavenumber of that disturbance. It is 0 except for a Turing instability.
    """

    state: Array
    stability: Stability
    growth_rate: float
    frequency: float
    wavenumber: float

    @property
    def attracts(self) -> bool:
        """Whether no uniform disturbance grows, so that a well-stirred medium can stay there."""
        return self.stability not in ("unstable", "oscillatory")


def uniform_states(model: Model) -> tuple[UniformState, ...]:
    """Find the uniform steady states of a medium, and their stability.

    If the kinetics conserve some totals, only states with the totals of the model's `ahead` count,
    because a travelling wave cannot change them. If they keep all species from becoming negative,
    as for concentrations, no state with a negative value counts. Newton's method starts from up to
    150 states, in which the first species lies within 1,000 times the level's distance from
    `ahead`, and then from between the states that it has found. A state that none of these
    starts leads to is missed.

    Parameters
    ----------
    model : Model
        The medium.

    Returns
    -------
    tuple of UniformState
        The states, in rising order of the first species.

    Examples
    --------
    >>> from fullrd import load_model, uniform_states
    >>> for each in uniform_states(load_model("schloegl")):
    ...     print(each.state.round(6), each.stability)
    [0.] stable
    [0.25] unstable
    [1.] stable
    """
    return remembered(("uniform states", model.text, model.values), lambda: _survey(model))


def classify(model: Model, state: Array) -> UniformState:
    """The stability of a steady state, from the eigenvalues of R′(U) − q²D."""
    rates, noise = eigenvalues_within_totals(model, state), negligible_rate(model, state)
    rate, wavenumber = complex(rates[rates.real.argmax()]) if rates.size else 0j, 0.0
    stability: Stability = "stable" if rate.real < -noise else "neutral"
    if rate.real > noise:
        # A real eigenvalue that grows makes a saddle or a node, whatever else turns round it.
        is_direct = np.any((rates.real > noise) & (np.abs(rates.imag) <= noise))
        stability = "unstable" if is_direct else "oscillatory"
    elif mode := turing_mode(model, state):
        stability, (wavenumber, rate) = "Turing", mode
    return UniformState(
        state=state,
        stability=stability,
        growth_rate=0.0 if stability == "neutral" else rate.real,
        frequency=abs(rate.imag),
        wavenumber=wavenumber,
    )


def is_same_state(model: Model, one: Array, other: Array, share: float = _SAME) -> bool:
    return bool(np.all(np.abs(one - other) <= share * species_sizes(model, one)))


@lru_cache(maxsize=16)
def _survey(model: Model) -> tuple[UniformState, ...]:
    lowest = -1e-12 * species_sizes(model, model.ahead) if stays_positive(model) else -np.inf
    distinct: list[Array] = []
    starts, height = _starts(model), abs(model.level - model.ahead[0]) or np.inf
    for _ in range(_ROUNDS):
        roots, count = solve_steady(model, starts, steps=_NEWTON_STEPS).T, len(distinct)
        is_near = np.abs(roots[:, 0] - model.ahead[0]) <= 10 * _HEIGHTS[-1] * height
        for root in roots[is_near & np.all(roots > lowest, axis=1)]:
            if not any(_are_joined(model, root, known) for known in distinct):
                distinct.append(root)
        if len(distinct) in (count, 1) or len(distinct) > _HEIGHTS.size / 4:
            break
        # States that lie close together are sought between and beside those that are known.
        ordered = np.array(sorted(distinct, key=tuple)).T
        shares = (-1, -0.5, 0.25, 0.5, 0.75, 1.5, 2)
        starts = np.hstack([ordered[:, :-1] + share * np.diff(ordered) for share in shares])
    found: list[UniformState] = []
    for root in distinct:
        # A state at which the rates have no derivative has no linear stability.
        with suppress(InputError):
            new = classify(model, root)
            if not any(_are_of_one_family(model, new, known) for known in found):
                found.append(new)
    return tuple(sorted(found, key=lambda each: tuple(each.state)))


def _are_joined(model: Model, one: Array, other: Array) -> bool:
    """Whether two steady states are the same, or lie on one straight line of steady states."""
    between = (one + share * (other - one) for share in (0.01, 0.382, 0.618, 0.99))
    return is_same_state(model, one, other) or all(is_steady(model, state) for state in between)


def _are_of_one_family(model: Model, one: UniformState, other: UniformState) -> bool:
    """Whether both are alike and not isolated, as on a curve of steady states."""
    sides = {bool(is_excited(model, each.state[0])) for each in (one, other)}
    is_alike = one.stability == other.stability and len(sides) == 1
    return is_alike and all(is_degenerate(model, each.state) for each in (one, other))


def is_degenerate(model: Model, state: Array) -> bool:
    """Whether the Jacobian is singular even within the conserved totals."""
    rates = np.abs(eigenvalues_within_totals(model, state))
    return bool(rates.min(initial=np.inf) <= negligible_rate(model, state))


def _starts(model: Model) -> Array:
    """Return initial guesses, indexed by (species, start).

    The model's own states come first, so that they represent any line of steady states.
    """
    ahead, count = model.ahead, len(model.species)
    given = [state for state in (ahead, model.behind, model.stimulus) if state is not None]
    heights = _HEIGHTS[:: 1 if count <= _FEW_SPECIES else 3]
    moved = np.repeat(ahead[:, None], heights.size, axis=1)
    moved[0] += heights * (model.level - ahead[0])
    kicked = np.r_[ahead[0] + 2 * (model.level - ahead[0]), ahead[1:]]
    ends = [list(follow_kinetics(model, state))[-1][1] for state in (*given, kicked)]
    starts = [np.array([*given, *ends]).T, _with_first_clamped(model, moved)]
    if 1 < count <= _FEW_SPECIES:
        scatter = np.random.default_rng(0).uniform(-1, 2, moved.shape)
        starts += [moved, moved + scatter * species_sizes(model, moved)]
    return np.hstack(starts)


def _with_first_clamped(model: Model, states: Array) -> Array:
    """Let the other species settle with the first fixed, in implicit steps that grow tenfold."""
    states = states.copy()
    with np.errstate(all="ignore"):
        for growth in np.geomspace(1, 1e9, 10) if len(states) > 1 else ():
            jacobians = np.moveaxis(model.jacobian(states)[1:, 1:], -1, 0)
            jacobians = np.where(np.isfinite(jacobians), jacobians, 0)
            inverse_dt = np.abs(np.einsum("mss->ms", jacobians)).max(axis=1) / growth
            matrices = inverse_dt[:, None, None] * np.eye(len(states) - 1) - jacobians
            step = np.einsum("mij,jm->im", np.linalg.pinv(matrices), model.rates(states)[1:])
            states[1:] += np.where(np.isfinite(step).all(axis=0), step, 0)
    return states
