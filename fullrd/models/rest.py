"""The uniform state ahead of the wave."""

from functools import lru_cache
from typing import Self

import numpy as np

from fullrd.models.conserved import conserved_totals, species_sizes
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import Model, is_excited
from fullrd.models.steady import front_rate, is_steady, is_unstable, local_growth, steady_state
from fullrd.models.uniform import UniformState, is_degenerate, is_same_state, uniform_states
from kstool.common.types import Array
from kstool.errors import InputError, NoWaveError

# The rates at `ahead`, as shares of those in the front. Below the first, `ahead` is preferred to a
# distant steady state. Below the second, it serves if no steady state lies on its side.
_NEGLIGIBLE, _SLOW = 1e-9, 1e-3
_LISTED_STATES = 5
_STABILITY_TEXT = {"oscillatory": "unstable to oscillations", "Turing": "Turing-unstable"}


class OscillationError(NoWaveError):
    """The medium oscillates by itself, round the unstable steady state `centre`."""

    centre: Array

    @classmethod
    def around(cls, model: Model, centre: Array) -> Self:
        error = cls(
            f"{model.name} has no solitary wave: the medium oscillates by itself, round the "
            f"unstable steady state {state_text(model, centre)}, where disturbances grow at the "
            f"rate {local_growth(model, centre):.3g}. Its waves are wave trains: "
            "`follow_trains(model)` finds them, and `find_spiral(model)` a spiral. "
            f"{model.declaration.file.hint}".strip()
        )
        error.centre = centre
        return error


def rest_state(model: Model) -> Array:
    """The uniform steady state ahead of the wave, found from the model's guess `ahead`.

    It lies on the same side of the level as the guess, and has the same conserved totals. Newton's
    method is tried first. If that gives no stable state, the kinetics are followed from the guess.
    Failing that, an unstable state is returned. The answer is `ahead` itself with `given_ahead`,
    and where the rates there are negligible, as in a cold mixture ahead of a flame.

    Parameters
    ----------
    model : Model
        The medium.

    Returns
    -------
    ndarray
        The value of each species.

    Raises
    ------
    InputError
        If the rates are not finite at the guess.
    NoWaveError
        If there is no steady state, or the medium oscillates by itself.

    Examples
    --------
    >>> from fullrd import load_model, rest_state
    >>> rest_state(load_model("barkley"))
    array([0., 0.])
    """
    if not np.isfinite(model.rates(model.ahead)).all():
        raise InputError(
            f"{model.name}: the rates are not finite at the state given as `ahead`. "
            "Check the parameters for a division by 0, or move that guess."
        )
    return (model.ahead if model.given_ahead else _state_ahead(model)).copy()


@lru_cache(maxsize=64)
def _state_ahead(model: Model) -> Array:
    def on_its_side(state: Array | None) -> Array | None:
        return None if state is None or is_excited(model, state[0]) else state

    guess = model.ahead
    nearest = on_its_side(steady_state(model, guess))
    is_close = nearest is not None and is_same_state(model, guess, nearest, 0.01)
    if not is_close and _is_slow(model, _NEGLIGIBLE):
        return guess
    if nearest is not None and not is_unstable(model, nearest):
        return _with_own_totals(model, nearest)
    if nearest is not None and is_close and model.behind is not None:
        return nearest
    path = np.array([state for _, state in follow_kinetics(model, guess)])
    reached = steady_state(model, path[-1])
    found = [state for state in (on_its_side(reached), nearest) if state is not None]
    if model.behind is not None:
        # A front may invade an unstable state, so the guess decides.
        found.sort(key=lambda state: abs(state[0] - guess[0]))
    if found:
        return _with_own_totals(model, found[0])
    if (centre := _centre_of_oscillation(model, path)) is not None:
        raise OscillationError.around(model, centre)
    if _is_slow(model, _SLOW):
        return guess
    own_side = [each for each in uniform_states(model) if not is_excited(model, each.state[0])]
    if stable := [each.state for each in own_side if each.attracts]:
        return min(stable, key=lambda state: abs(state[0] - guess[0]))
    raise _no_state_ahead(model, reached)


def _is_slow(model: Model, share: float) -> bool:
    drift = np.abs(model.rates(model.ahead)) / species_sizes(model, model.ahead)
    return bool(drift.max() <= share * front_rate(model))


def _with_own_totals(model: Model, state: Array) -> Array:
    """On a curve of steady states, choose the one that the guess itself settles to.

    Such a curve comes from a conserved total that is not linear in the species, as with a rapid
    buffer. Newton's method does not keep that total, but the kinetics do.
    """
    if is_same_state(model, model.ahead, state, 1e-12) or not is_degenerate(model, state):
        return state
    *_, (_, end) = follow_kinetics(model, model.ahead, tolerance=1e-10)
    reached = steady_state(model, end)
    return state if reached is None or is_excited(model, reached[0]) else reached


def is_drifting(model: Model, state: Array) -> bool:
    """Whether this state ahead was taken as it is given, and not solved for."""
    return model.given_ahead or (np.array_equal(state, model.ahead) and not _is_at_rest(model))


@lru_cache(maxsize=64)
def _is_at_rest(model: Model) -> bool:
    return is_steady(model, model.ahead)


def _no_state_ahead(model: Model, reached: Array | None) -> NoWaveError:
    states = uniform_states(model)
    if not states:
        return NoWaveError(
            f"{model.name} has no steady state near `ahead`: neither Newton's method nor following "
            "the kinetics found one. Check the rates, or give a closer guess. If the state only "
            "drifts slowly, set given_ahead = true."
        )
    if len(states) == 1 and model.behind is not None:
        return single_state_error(model)
    where = "" if reached is None else f" From there it goes to {state_text(model, reached)}."
    return NoWaveError(
        f"{model.name} has no steady state to rest in on the side of the level where `ahead` lies."
        f"{where} {states_text(model)} Set `ahead` to the state that the wave runs into, and "
        "`level` half-way from there to the excited value."
    )


def single_state_error(model: Model) -> NoWaveError:
    return NoWaveError(
        f"{model.name} has no front with these parameters, because a front joins two steady "
        f"states. {states_text(model)} To look for a pulse into that state, set `ahead` to it and "
        f"leave out `behind`. {model.declaration.file.hint}".strip()
    )


def states_text(model: Model) -> str:
    """One sentence on the uniform steady states of the medium and their stability."""
    states = uniform_states(model)
    within = " with the conserved totals of `ahead`" * bool(len(conserved_totals(model)))
    nearest = sorted(states, key=lambda each: abs(each.state[0] - model.level))[:_LISTED_STATES]
    listed = [f"{state_text(model, s.state)}, {stability_text(s)}" for s in states if s in nearest]
    if not states:
        return f"No steady state{within} was found."
    count = "one steady state only" if len(states) == 1 else f"{len(states)} steady states"
    return f"It has {count}{within}: {'; '.join(listed + ['…'] * (len(states) > len(listed)))}."


def stability_text(state: UniformState) -> str:
    return _STABILITY_TEXT.get(state.stability, state.stability)


def state_text(model: Model, state: Array) -> str:
    """A state as text, such as "(u, v) = (0.1, 2)", for the first few species."""
    more = ", …" * (state.size > 4)
    values = ", ".join(f"{value:.4g}" for value in state[:4])
    return f"({', '.join(model.species[:4])}{more}) = ({values}{more})"


def _centre_of_oscillation(model: Model, path: Array) -> Array | None:
    """The unstable steady state that the late part of a path circles, if there is one."""
    late = path[len(path) // 2 :]
    turns = np.count_nonzero(np.diff(late[:, 0] > late[:, 0].mean()))
    if turns < 2:
        return None
    low, high = late.min(axis=0), late.max(axis=0)
    for guess in (late.mean(axis=0), (low + high) / 2, *late[:: max(1, len(late) // 12)]):
        centre = steady_state(model, guess)
        if centre is not None and low[0] < centre[0] < high[0] and is_unstable(model, centre):
            return centre
    return None


def comes_to_rest(model: Model, rest: Array) -> bool:
    """Whether an excited point ends in a steady state, rather than oscillating or diverging."""
    start = np.r_[model.level, rest[1:]]
    path = np.array([state for _, state in follow_kinetics(model, start)])
    end = steady_state(model, path[-1], totals_of=start)
    return end is not None and bool(np.all(np.abs(end - path[-1]) <= 1e-4 * np.ptp(path, axis=0)))
