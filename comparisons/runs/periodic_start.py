"""Scenarios that start from a wave train or from a spiral."""

from collections.abc import Callable
from functools import partial

from comparisons.runs.scenario import Scenario, centre_of
from comparisons.runs.spirals.guess import SpiralGuess, spiral_guess
from comparisons.runs.spirals.search import SpiralSearch
from comparisons.waves.trains.train import Train, find_train
from fullrd.models.model import Model
from kstool.common.results import Diagnostic
from kstool.common.types import Array, Progress
from kstool.errors import ComputationError, InputError, KstoolError
from kstool.storage.cache import remembered

# The cost of settling a spiral should not dwarf that of the run.
_SETTLING_TURNS, _SETTLING_EFFORT = 5, 0.1


def fitted_train(scenario: Scenario, progress: Progress) -> tuple[Train, tuple[Diagnostic, ...]]:
    """Return the scenario's train, or with a warning the nearest one that fits its ring."""
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    find = partial(find_train, model, progress=progress)
    if initial.period is None:
        wanted = initial.wavelength or domain.length
    else:
        wanted = find(period=initial.period).wavelength
    if not domain.wraps(model):
        return find(wavelength=wanted), ()
    count = max(1, round(domain.length / wanted))
    train = find(wavelength=domain.length / count)
    if abs(train.wavelength / wanted - 1) < 1e-4:
        return train, ()
    message = (
        f"The length holds no whole number of waves, so the train has the wavelength "
        f"{train.wavelength:.5g} and the period {train.period:.5g}. For the wavelength "
        f"{wanted:.5g}, set domain.length = {count * wanted:.6g}."
    )
    return train, (Diagnostic("train_adjusted", message),)


def spiral_state(
    scenario: Scenario, progress: Progress
) -> tuple[Array, SpiralGuess, tuple[Diagnostic, ...]]:
    """Return the spiral after its first turns, or else its initial guess and a warning."""
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    points = domain.x[:, None] + 1j * domain.y - centre_of(scenario)
    key = "young spiral", model.name, model.text, model.values
    state_at, guess, warnings = remembered(key, lambda: _settled_spiral(model, progress))
    return state_at(points.conj() if initial.clockwise else points), guess, warnings


def train_like_spiral(model: Model, progress: Progress) -> Train:
    try:
        wavelength = spiral_guess(model, 1.0, progress).wavelength
        return find_train(model, wavelength=wavelength, progress=progress)
    except ComputationError as error:
        hint = "The grid is chosen from a train. Give domain.dx to run without one."
        raise ComputationError(f"{error} {hint}") from None


def _settled_spiral(
    model: Model, progress: Progress
) -> tuple[Callable[[Array], Array], SpiralGuess, tuple[Diagnostic, ...]]:
    guess = spiral_guess(model, 1.0, progress)
    why = "no wave train was found in the medium alone"
    if guess.is_train:
        try:
            search = SpiralSearch(model, guess, progress, effort=_SETTLING_EFFORT)
            spiral_run = search.started(_SETTLING_TURNS)
        except KstoolError as error:
            why = "settling it would take too long" if isinstance(error, InputError) else str(error)
        else:
            return partial(spiral_run.patch.wound_on, spiral_run.centre), guess, ()
    message = f"The run starts from a broken wave, and not from a settled spiral: {why}."
    return partial(guess.wound, turns=0.7), guess, (Diagnostic("unsettled_spiral", message),)
