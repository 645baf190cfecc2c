"""The wave that a branch starts from, wherever in the range of the parameter it exists."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from comparisons.waves.continuation.walk import continued_wave
from comparisons.waves.plane.diagnosis import PulledWaveError
from comparisons.waves.plane.search import QUICK_ATTEMPTS, WaveSearch
from comparisons.waves.plane.wave import Wave, measure
from fullrd.models.model import Model, is_excited
from fullrd.models.rest import rest_state
from fullrd.models.steady import is_linearly_stable, steady_state
from kstool.errors import InputError, KstoolError, NoWaveError

# The number of parameter values at which the uniform states are examined, and of further searches.
_SCREENED_VALUES, _FURTHER_SEARCHES = 129, 4


def first_wave(
    model: Model, name: str, start: float, stop: float, number: int, effort: float
) -> Wave:
    """Find a wave in the range of the parameter, if possible one that is stable in 1D.

    If there is only a pulled front, its `PulledWaveError` is raised.
    """
    failures: dict[float, KstoolError] = {}
    unstable = None
    for value in _values_to_try(model, name, start, stop):
        try:
            medium = model.with_parameters({name: value})
            wave = WaveSearch(medium, effort, attempts=QUICK_ATTEMPTS).chosen(number)
        except KstoolError as error:
            failures[value] = error
            continue
        if wave.stable_1d is not False or number > 1:
            return wave
        unstable = unstable or wave
    if unstable:
        return unstable
    # The model's own value is the likeliest to suit its guesses, even outside the range.
    own = model.parameters[name]
    nearest = float(np.clip(own, min(start, stop), max(start, stop)))
    try:
        wave = WaveSearch(model, effort).chosen(number)
        if carried := continued_wave(wave.solution.wave, name, nearest):
            return wave if own == nearest else measure(carried)
        outcome = f"The wave at {name} = {own:g} ends before it reaches the range."
    except KstoolError as error:
        outcome, failures[own] = "", error
    shown = own if own in failures and own == nearest else start
    if all(isinstance(error, InputError) for error in failures.values()):
        # A fault that is there at every value is one of the file, or of the request.
        raise failures[shown]
    for value, failure in failures.items():
        if isinstance(failure, PulledWaveError) and (value != own or own == nearest):
            raise failure
    raise NoWaveError(
        f"No wave to start from was found at {name} = {', '.join(f'{v:g}' for v in failures)}. "
        f"{outcome} At {name} = {shown:g}: {failures[shown]}".replace("  ", " ")
    )


def _values_to_try(model: Model, name: str, start: float, stop: float) -> Iterator[float]:
    """Yield the likeliest values, and then others at which the uniform states allow a wave."""
    own = model.parameters[name]
    inside = [own] if min(start, stop) < own < max(start, stop) else []
    others = [start + share * (stop - start) for share in (0.5, 0.25, 0.75)]
    # A given state ahead was made for the file's own value.
    likeliest = [*inside, start] if model.given_ahead else [start, *inside]
    tried = list(dict.fromkeys([*likeliest, *others, stop]))
    yield from tried
    if model.given_ahead:
        return
    values = np.linspace(start, stop, _SCREENED_VALUES)
    allowed = values[[_allows_a_wave(model, name, value) for value in values]]
    for _ in range(_FURTHER_SEARCHES if allowed.size else 0):
        # The next value lies as far as possible from those that were tried or ruled out.
        known = np.r_[tried, np.setdiff1d(values, allowed)]
        gaps = np.abs(allowed[:, None] - known).min(axis=1)
        if not gaps.any():
            return
        tried.append(float(allowed[gaps.argmax()]))
        yield tried[-1]


def _allows_a_wave(model: Model, name: str, value: float) -> bool:
    """Whether the state ahead is stable there, and a front has a state to leave behind."""
    with suppress(KstoolError):
        medium = model.with_parameters({name: value})
        if medium.behind is None:
            ahead = steady_state(medium, medium.ahead)
            return ahead is not None and is_linearly_stable(medium, ahead)
        behind = steady_state(medium, medium.behind)
        has_behind = behind is not None and bool(is_excited(medium, behind[0]))
        return has_behind and is_linearly_stable(medium, rest_state(medium))
    return False
