"""Why a search found no plane wave: what is established, what was tried, and what may help."""

from typing import Self

import numpy as np
from scipy.linalg import null_space

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import PULLED_MARGIN, foot_phase
from comparisons.waves.discretisation.spreading import Spreading
from comparisons.waves.plane.wave import Wave
from fullrd.models.conserved import conserved_totals
from fullrd.models.descriptions import WaveDescription, nearest_state
from fullrd.models.model import Model
from fullrd.models.rest import is_drifting, single_state_error, state_text, states_text
from fullrd.models.steady import is_unstable
from fullrd.models.uniform import UniformState, classify, is_same_state, uniform_states
from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import ComputationError, NoWaveError, PulledFrontError


class MisdescribedWaveError(NoWaveError):
    """The medium carries a wave, but not the one that its file describes.

    `model` is the same medium with a description that fits, and `note` says how the two differ.
    """

    model: Model
    note: Diagnostic

    @classmethod
    def of(cls, description: WaveDescription, wave: Wave) -> Self:
        remedy = f"To describe this wave in the file, {description.change}."
        error = cls(
            f"{wave.model.name} carries a {wave.kind} with c = {wave.c:.5g}, but not the wave that "
            f"its file describes. {description.finding} {remedy}"
        )
        error.model = description.model
        message = f"No wave fits the file as it stands. {description.finding} {remedy}"
        error.note = Diagnostic("misdescribed_wave", message)
        return error


class PulledWaveError(PulledFrontError):
    """A `PulledFrontError` that keeps the `front` on which a 1D run with a cut foot settled."""

    front: Candidate

    @classmethod
    def of(cls, front: Candidate, invasion: Spreading) -> Self:
        error = cls(_pulled_text(front, invasion))
        error.front = front
        return error


def require_no_carried_mass(model: Model, rest: Array) -> None:
    """Refuse a wave that consists of a conserved amount, of which the medium ahead has none.

    All of that amount must then travel with the wave, as the bacteria of a Keller–Segel band do.
    """
    if model.transport.is_plain:
        return
    totals = conserved_totals(model)
    absent = np.flatnonzero(rest == 0)
    if not totals.size or not absent.size:
        return
    # These combinations of the totals involve only species that are absent ahead.
    combinations = null_space(np.delete(totals, absent, axis=1).T).T @ totals
    members = np.abs(combinations).max(axis=0, initial=0) > 1e-9 * np.abs(totals).max()
    given = [state for state in (model.behind, model.stimulus) if state is not None]
    is_present = members[0] or any(state[members].any() for state in given)
    is_moved = np.isin(np.flatnonzero(members), model.transport.functions.transported).any()
    if is_moved and (is_present or not model.rates(model.transport.typical)[0].any()):
        names = " + ".join(np.array(model.species)[members])
        raise NoWaveError(
            f"{model.name} has no wave of one speed: the kinetics conserve {names}, and the medium "
            "ahead has none, so the mass that a wave carries sets its speed, as in a Keller–Segel "
            "band. kstool does not solve for a given mass. Add growth and death to the rates, or "
            "start that mass from a box with `run_scenario`."
        )


def not_found(model: Model, rest: Array, tried: str, was_lost: bool) -> ComputationError:
    """Explain a failed search. With `was_lost`, most runs died out without a numerical failure."""
    kind = "pulse" if model.behind is None else "front"
    if model.behind is not None and len(uniform_states(model)) == 1:
        return single_state_error(model)
    obstacle = _obstacle(model, rest)
    established = f"Established: {obstacle} {states_text(model)}".replace("  ", " ")
    advice = []
    if obstacle:
        advice.append("`run_scenario` shows what the medium does instead.")
    elif not was_lost and model.stimulus is None:
        advice.append("A `stimulus` in the file adds a start of your own.")
    if is_unstable(model, rest):
        advice.append("The state ahead is unstable: `invasion` gives the speed of its invasion.")
    if model.parameters:
        advice.append(
            "To find where the wave ends, follow it from parameters that have one: "
            "`follow_branch(model, parameter, start, stop)`."
        )
    if was_lost and len(model.species) > 1 and not obstacle:
        advice.append("The medium may yet carry wave trains: try `follow_trains(model)`.")
    details = " ".join([established, f"Tried: {tried}", *advice, model.declaration.file.hint])
    if was_lost or obstacle:
        return NoWaveError(
            f"No flat {kind} exists in {model.name} with these parameters, as far as a search can "
            f"tell. {details.strip()}"
        )
    return ComputationError(
        f"The solver found no steady {kind} in {model.name}, which does not show that there is "
        f"none. {details.strip()}"
    )


def _obstacle(model: Model, rest: Array) -> str:
    """Describe any instability of the state ahead or behind that prevents a steady wave."""
    if note := turing_note(model, rest):
        return note
    behind = None if model.behind is None else nearest_state(model, model.behind)
    if behind is None or is_same_state(model, rest, behind):
        return ""
    state = classify(model, behind)
    if state.stability == "Turing":
        return f"The state behind, {state_text(model, behind)}, is {_turing_text(state)}."
    if state.stability == "oscillatory":
        return f"The state behind, {state_text(model, behind)}, is unstable to oscillations."
    return ""


def turing_note(model: Model, ahead: Array) -> str:
    """Return a sentence if the state ahead is Turing-unstable, and otherwise an empty string."""
    if is_drifting(model, ahead) or (state := classify(model, ahead)).stability != "Turing":
        return ""
    return f"The state ahead is {_turing_text(state)}, so a pattern forms there without any wave."


def _turing_text(state: UniformState) -> str:
    stripes = f"stripes {2 * np.pi / state.wavenumber:.3g} apart"
    return f"Turing-unstable: {stripes} grow at the rate {state.growth_rate:.2g}"


def _pulled_text(front: Candidate, invasion: Spreading) -> str:
    """Explain a front that is no faster than the linear spreading speed."""
    name, speed = front.model.name, invasion.speed
    phase = foot_phase(invasion, front.c, front.space.edges[-1] - (front.front or 0.0))
    if phase < 0.55 * np.pi:
        return (
            f"{name} has a front at the transition from pulled to pushed, or barely pushed: the "
            f"state ahead is unstable, and the front runs within {100 * PULLED_MARGIN:g} % of the "
            f"speed {speed:.6g} at which small disturbances spread into it. Its response function "
            "reaches too far ahead for ν and λ to be computed. `invasion` gives its speed."
        )
    if phase > 2 * np.pi:
        # The end of the domain cannot slow a front this much.
        return (
            f"{name} has no front of its own speed to compute: the state ahead is unstable, and a "
            f"1D run stayed well below the bound {speed:.6g} on the speed at which small "
            "disturbances spread into it. The outcome depends on which species are present far "
            "ahead. `invasion` gives the speed of each, and `run_scenario` shows them."
        )
    return (
        f"{name} has a pulled front, like that of Fisher–KPP: the state ahead is unstable, and the "
        f"front runs at the speed {speed:.6g} at which small disturbances spread into it. Its "
        "leading edge alone sets its motion, so it has no localised response function, and ν and "
        "λ do not exist. `invasion` describes it, and `run_scenario` simulates it."
    )
