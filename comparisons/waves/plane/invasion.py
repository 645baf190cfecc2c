"""The speed of a front into an unstable state, and whether it is pushed or pulled."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import breadth_first_order

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import foot_phase
from comparisons.waves.discretisation.open_foot import OpenFoot
from comparisons.waves.discretisation.sharp_edge import edge_species
from comparisons.waves.discretisation.spreading import Group, Spreading, groups_of, spreading
from comparisons.waves.launch.multistart import MultiStart
from comparisons.waves.launch.relax import relax
from comparisons.waves.launch.starts import starts
from comparisons.waves.plane.diagnosis import PulledWaveError
from comparisons.waves.plane.search import WaveSearch
from comparisons.waves.solver.pushing import push, selected_speed, with_open_foot
from fullrd.models.excitation import first_excitation
from fullrd.models.model import Model, ModelSource, as_model
from fullrd.models.rest import OscillationError, rest_state, state_text
from fullrd.models.steady import is_steady, is_unstable, negligible_rate, steady_state
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError

# The number of 1D runs of each kind that look for a pushed front, and the work allowed for one.
_ATTEMPTS, _ONE_START = 3, 1000
# The relative accuracy to which the linear spreading speed is located.
_LINEAR_ERROR = 1e-10
# A front whose `push` is this close to 0 is at the transition.
_AT_TRANSITION = 1e-8


class _Pushed(NamedTuple):
    c: float
    error: float
    has_sharp_edge: bool


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Invasion(Result):
    r"""A front that invades an unstable state from a localised start: the result of `invasion`.

    At late times it lies at

    .. math:: x(t) = c t - b \ln t + \text{constant}

    Attributes
    ----------
    model : Model
        The medium.
    kind : {"pushed", "pulled"}
        A pulled front runs at the speed at which small disturbances spread. A pushed one is faster.
    c, error : float
        The speed, and an estimate of its error.
    linear_speed : float
        The speed at which small disturbances spread into the state ahead.
    decay_rate : float or None
        The rate μ at which the leading edge falls off, as exp(−μx). None for a sharp edge.
    log_lag : float
        The factor b. It is 3/(2μ) for an ordinary pulled front, and 0 for a pushed front.
    wavenumber, frequency : float
        Those of the leading edge's oscillation in the frame of the front, or 0 if it has none.
    ahead : ndarray
        The state that is invaded.
    leading_species : tuple of str
        The species whose growth sets the linear speed.
    species_speeds : dict
        The linear spreading speed of each species that grows in the state ahead.
    table : DataFrame
        The speed of a small disturbance exp(−μx) of each group of species that feed one another.
        The columns are species, decay_rate and speed.
    warnings : tuple of Diagnostic
        What a reader of these numbers should know.
    """

    model: Model
    kind: Literal["pushed", "pulled"]
    c: float
    error: float
    linear_speed: float
    decay_rate: float | None
    log_lag: float
    wavenumber: float
    frequency: float
    ahead: Array
    leading_species: tuple[str, ...]
    species_speeds: dict[str, float]
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]

    @takes_numpy
    def speed_at(self, t: float) -> float:
        """The speed that a simulation shows at a late time.

        Parameters
        ----------
        t : float
            The time since the localised start.

        Returns
        -------
        float
            c − b/t. The next correction falls as t to the power −3/2.
        """
        require_positive(t=t)
        return self.c - self.log_lag / t


@takes_numpy
def invasion(
    model: ModelSource, *, effort: float = 1.0, progress: Progress = no_progress
) -> Invasion:
    """The speed of a front into an unstable state, and whether it is pushed or pulled.

    The linear spreading speed comes from the dispersion relation of the state ahead, with regard to
    which species feed which. The front itself is then solved, to see whether it outruns that speed.

    Parameters
    ----------
    model : Model or str or Path
        The medium, whose `ahead` is the unstable state. It may be given by its name or its file.
    effort : float, default 1.0
        Multiplies the work that the search for the front may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Invasion
        The kind of front, its speed, and the decay rate of its leading edge.

    Raises
    ------
    InputError
        If the state ahead is stable, or is not steady.
    ComputationError
        If nothing spreads by itself, and no pushed front is found.

    Examples
    --------
    >>> from comparisons import invasion
    >>> from fullrd import Model
    >>> fisher = Model.from_text('''
    ... level = 0.5
    ... [species.u]
    ... diffusion = 1
    ... rate = "u*(1 - u)"
    ... ahead = 0
    ... behind = 1
    ... ''')
    >>> front = invasion(fisher)
    >>> print(front.kind, f"{front.c:.4f} {front.decay_rate:.4f} {front.speed_at(100):.4f}")
    pulled 2.0000 1.0000 1.9850
    """
    model, warnings = as_model(model), Warnings()
    require_positive(effort=effort)
    ahead = _invaded_state(model)
    groups = groups_of(model, ahead)
    first = next(group for group in groups if 0 in group.species)
    linear = _leading_spreading(model, groups, first, warnings)
    if linear is None and first.fastest_growth(0.0) < -negligible_rate(model, ahead):
        raise _stable_state_error(model, ahead)
    is_mobile = linear is not None and linear.mechanism != "immobile"
    drift = model.transport.drift_slopes(ahead).diagonal()
    linear_speed = (
        linear.speed if linear and is_mobile else drift[linear.species[0] if linear else 0]
    )
    pushed = _pushed_front(model, ahead, linear if is_mobile else None, effort, progress, warnings)
    progress("front", 1.0)
    found: dict[str, Any] = {"log_lag": 0.0, "wavenumber": 0.0, "frequency": 0.0}
    if pushed and pushed.c > linear_speed:
        rate = None if pushed.has_sharp_edge else _pushed_decay(first, pushed.c)
        found |= {"kind": "pushed", "c": pushed.c, "error": pushed.error, "decay_rate": rate}
    elif linear and is_mobile:
        found |= {"kind": "pulled", "c": linear.speed, "error": _LINEAR_ERROR * linear.unit}
        found |= {"wavenumber": linear.wavenumber, "frequency": linear.frequency}
        found["decay_rate"] = linear.steepness
        found["log_lag"] = 1.5 / linear.steepness * (linear.mechanism != "resonance")
        if any(warning.code == "at_transition" for warning in warnings):
            found["log_lag"] /= 3
        warnings += _about_mechanism(model, linear)
    else:
        raise ComputationError(
            f"No front of {model.name} was found that advances into its state ahead."
        )
    return Invasion(
        model=model,
        linear_speed=float(linear_speed),
        ahead=ahead,
        leading_species=tuple(model.species[s] for s in (linear.species if linear else ())),
        species_speeds={
            model.species[s]: float(drift[s] if own.mechanism == "immobile" else own.speed)
            for group in groups
            if (own := group.spreading)
            for s in group.species
        },
        table=_envelopes(model, groups, found["decay_rate"] or 1 / first_excitation(model).length),
        warnings=tuple(warnings),
        **found,
    )


def _invaded_state(model: Model) -> Array:
    try:
        ahead = rest_state(model)
    except OscillationError as error:
        return error.centre
    if not is_steady(model, ahead):
        raise InputError(
            f"The state ahead in {model.name} is not steady, so no disturbance of it has a rate of "
            "growth. Set `ahead` to a steady state, and given_ahead = false."
        )
    return ahead


def _stable_state_error(model: Model, ahead: Array) -> InputError:
    behind = None if model.behind is None else steady_state(model, model.behind)
    remedy = "`find_wave` gives the wave that runs into it."
    if behind is not None and is_unstable(model, behind):
        remedy = f"The state behind, {state_text(model, behind)}, is unstable: swap the two."
    return InputError(
        f"The state ahead in {model.name}, {state_text(model, ahead)}, is stable, so no front is "
        f"pushed or pulled into it. {remedy}"
    )


def _leading_spreading(
    model: Model, groups: list[Group], first: Group, warnings: Warnings
) -> Spreading | None:
    """Return the fastest spreading among the species that can affect the first one."""
    rates = model.declaration.rate_gradients
    reads = model.declaration.flux_functions.dependence().astype(float)
    reads[rates.rows, rates.columns] = 1
    reads[:, model.declaration.switch_gradients.columns] = 1
    felt = breadth_first_order(reads, 0, return_predecessors=False)
    found = [own for group in groups if (own := group.spreading) and group.species[0] in felt]
    leading = max(found, key=lambda each: (each.mechanism != "immobile", each.speed), default=None)
    own = first.spreading
    if own and leading and own.speed < leading.speed - _LINEAR_ERROR * leading.unit:
        warnings.add(
            "staged_invasion",
            f"The first front is that of {_names(model, leading.species)}, and the result is for "
            f"it. {model.species[0]} follows into the state that this front leaves. For that "
            "second front, set `ahead` to that state. The first front's tail may still speed it "
            "up.",
        )
    return leading


def _pushed_front(
    model: Model,
    ahead: Array,
    linear: Spreading | None,
    effort: float,
    progress: Progress,
    warnings: Warnings,
) -> _Pushed | None:
    """Solve for the front, and return it if it is faster than the `linear` spreading."""
    is_steady_edge = linear and linear.mechanism == "double root" and not linear.frequency
    if is_steady_edge and linear == spreading(model, ahead) and edge_species(model, ahead) is None:
        search = MultiStart(_ONE_START * effort, "front", progress)
        runs = (partial(_open_front, start) for start in islice(starts(model, ahead), _ATTEMPTS))
        if front := search.first(runs):
            if abs(push(front)) < _AT_TRANSITION:
                message = (
                    "The front is at the transition from pulled to pushed. There it lags by only "
                    "ln(t)/(2μ), a third of what a pulled front does."
                )
                warnings.add("at_transition", message)
            return _Pushed(*selected_speed(front), False) if push(front) > 0 else None
    try:
        wave = WaveSearch(model, effort, progress, _ATTEMPTS).best()
    except PulledWaveError as error:
        with suppress(NotConvergedError):
            front = with_open_foot(error.front)
            return _Pushed(*selected_speed(front), False) if push(front) > 0 else None
        return None
    except ComputationError:
        if linear is None:
            raise
        warnings.add(
            "push_not_excluded",
            "No steady front was found to compare with, as happens if it leaves a pattern behind "
            "or its species part. So it is taken to be pulled, but a faster, pushed front is not "
            "ruled out. Check with `run_scenario`.",
        )
        return None
    return _Pushed(wave.c, wave.errors["c"], wave.sharp_edge is not None)


def _open_front(start: Candidate) -> OpenFoot:
    front = with_open_foot(relax(OpenFoot.like(start)))
    # A front that is far too slow has lost its foot, and says nothing about the true one.
    if foot_phase(front.invasion, front.c, front.space.edges[-1] - (front.front or 0.0)) > np.pi:
        raise NotConvergedError("the front lost its foot")
    return front


def _pushed_decay(first: Group, speed: float) -> float | None:
    """Return the decay rate of the first species ahead of a front of this speed."""
    upstream, rates = [first], []
    for group in upstream:
        upstream += [feeder for feeder in group.feeders if feeder not in upstream]
        rates += [group.steepness_at(speed)] if group.diffuses else []
    return min(rates, default=None)


def _about_mechanism(model: Model, linear: Spreading) -> Warnings:
    warnings, names = Warnings(), _names(model, linear.species)
    if linear.mechanism == "resonance":
        warnings.add(
            "anomalous_spreading",
            f"{names} grows on the far tail of another species that feeds it, and so runs faster "
            "than either would alone. The species do not form one travelling wave, and this "
            "speed has no logarithmic lag. A population with a smallest density would not reach "
            "it.",
        )
    if linear.mechanism == "bound":
        warnings.add(
            "speed_is_bound",
            f"Two modes of {names} cross at this decay rate, so the linear speed is only an upper "
            "bound. Check it with `run_scenario`. If the species are mixtures of ones that feed "
            "each other in one direction only, write the model in those.",
        )
    return warnings


def _envelopes(model: Model, groups: list[Group], typical: float) -> pd.DataFrame:
    rates = typical * np.geomspace(0.1, 5, 80)
    rows = [
        (_names(model, group.species.tolist()), rate, group.speed_at(rate))
        for group in groups
        for rate in rates
    ]
    return pd.DataFrame(rows, columns=["species", "decay_rate", "speed"])


def _names(model: Model, species: Sequence[int]) -> str:
    return ", ".join(model.species[s] for s in species)
