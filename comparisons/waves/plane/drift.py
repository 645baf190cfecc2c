"""How a given state ahead that is not quite steady changes the speed, and how long it settles."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.launch.homotopy import deform
from comparisons.waves.solver.response import Response
from fullrd.models.kinetics import follow_kinetics, state_after
from fullrd.models.model import Model, is_excited
from kstool.common.results import Diagnostic, Result
from kstool.common.rounding import rounded
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.errors import NoWaveError

# A state counts as steady if c changes by under `STEADY` over `THICKNESSES` front thicknesses.
THICKNESSES = 20
STEADY = 0.005
_LATER = 50
_LONGEST_WAIT = 512
_WAITS = 3
# A medium is a pacemaker if it fires twice within this many durations of its excitation.
_LONGEST_PAUSE = 300


@dataclass(frozen=True, kw_only=True, repr=False)
class Drift(Result):
    """How the speed of a wave into a given state depends on that state's own drift.

    Attributes
    ----------
    speed_change : float
        The largest relative change of c within `time`, to first order.
    time : float
        The time in which the front advances by 20 of its thicknesses.
    later_change : float or None
        The change of c after 50 times as long, or None if the medium fires before.
    waited : float
        For how long the given state was left to settle first; 0 if it was steady enough.
    fires_at : float or None
        When the given state crosses the level by itself, or None if it never does.
    """

    speed_change: float
    time: float
    later_change: float | None
    waited: float
    fires_at: float | None


@dataclass(frozen=True, eq=False)
class LocalTrajectory:
    """The states (species, time) of a point left alone, and up to two times at which it fires."""

    t: Array
    states: Array
    firings: tuple[float, ...]

    def at(self, t: float) -> Array:
        return np.array([np.interp(t, self.t, values) for values in self.states])


@lru_cache(maxsize=8)
def local_trajectory(model: Model) -> LocalTrajectory:
    times, states, firings, was_excited = [], [], [], False
    for t, state in follow_kinetics(model, model.ahead):
        times.append(t)
        states.append(state)
        excited = bool(is_excited(model, state[0]))
        firings += [t] * (excited and not was_excited)
        was_excited = excited
        if len(firings) == 2:
            break
    return LocalTrajectory(np.array(times), np.array(states).T, tuple(firings))


def drift_ahead(response: Response) -> Drift:
    wave, trajectory = response.wave, local_trajectory(response.wave.model)
    time = THICKNESSES / wave.rate_scale
    fires_at, end = trajectory.firings[0] if trajectory.firings else None, wave.wait + _LATER * time
    later = speed_change(response, trajectory.at(end) - trajectory.at(wave.wait))
    return Drift(
        speed_change=_largest_change(response, trajectory, wave.wait),
        time=time,
        later_change=later if fires_at is None or fires_at > 2 * end else None,
        waited=wave.wait,
        fires_at=fires_at,
    )


def _largest_change(response: Response, trajectory: LocalTrajectory, start: float) -> float:
    time = THICKNESSES / response.wave.rate_scale
    shares = 0.1, 0.3, 0.6, 1
    moves = (trajectory.at(start + share * time) - trajectory.at(start) for share in shares)
    return max((speed_change(response, move) for move in moves), key=abs)


def speed_change(response: Response, change: Array) -> float:
    """δc/c = −⟨W, δF⟩/c for a change of the state ahead."""
    wave, step = response.wave, 1e-5
    moved = wave.with_ahead(wave.ahead + step * change)
    return float(-response.adjoint @ (moved.residual - wave.residual) / step / wave.speed_scale)


def once_steady(wave: Candidate) -> Candidate:
    """Return the wave that runs into the given state, after letting that state settle if needed.

    Raises `NoWaveError` for a medium that fires before it could settle.
    """
    # The front's sensitivity changes with the state ahead, so one wait may not be enough.
    for _ in range(_WAITS):
        response = Response(wave)
        drift = drift_ahead(response)
        in_time = drift.time + wave.wait < (drift.fires_at or np.inf)
        if abs(drift.speed_change) <= STEADY and in_time:
            break
        if drift.later_change is None:
            raise pacemaker_error(wave.model, wave.c)
        wave = _settled(response, [local_trajectory(wave.model)])
        if wave is response.wave:
            break
    return wave


def steady_throughout(response: Response, media: list[Model]) -> Candidate:
    """Return the wave after a wait that is long enough for all these media.

    Media that soon fire by themselves are ignored. The sensitivity to the state ahead is that of
    the one wave.
    """
    wave = response.wave
    horizon = 2 * _LATER * THICKNESSES / wave.rate_scale
    trajectories = [
        c for c in map(local_trajectory, media) if min(c.firings, default=np.inf) >= horizon
    ]
    changes = (_largest_change(response, trajectory, wave.wait) for trajectory in trajectories)
    if all(abs(change) <= STEADY for change in changes):
        return wave
    return _settled(response, trajectories)


def _settled(response: Response, trajectories: list[LocalTrajectory]) -> Candidate:
    """Return the wave after the shortest wait that makes the drift ahead small.

    If no wait does, the wave is returned unchanged.
    """
    wave = response.wave
    firings = (trajectory.firings[0] for trajectory in trajectories if trajectory.firings)
    soonest = min(firings, default=np.inf)
    for wait in wave.wait + np.geomspace(1, _LONGEST_WAIT, 10) * THICKNESSES / wave.rate_scale:
        changes = (abs(_largest_change(response, trajectory, wait)) for trajectory in trajectories)
        if wait < soonest / 4 and all(change <= STEADY / 5 for change in changes):
            return _after_waiting(wave, rounded(wait))
    return wave


def _after_waiting(wave: Candidate, wait: float) -> Candidate:
    goal = state_after(wave.model, wait)
    if goal is None:
        raise NotConvergedError("the state ahead drifts out of the range of the rates")

    def part_way(last: Candidate, share: float) -> Candidate:
        return into_state(last, (1 - share) * wave.ahead + share * goal)

    return replace(deform(wave, part_way, "the state ahead settled", step=1.0), wait=wait)


def into_state(wave: Candidate, ahead: Array) -> Candidate:
    """Guess the wave that runs into another state, by shifting the foot of its front."""
    values = wave.profile.values
    risen = np.clip((values[0] - wave.ahead[0]) / (wave.model.level - wave.ahead[0]), 0, 1)
    values = values + (1 - risen) * (ahead - wave.ahead)[:, None, None]
    return wave.with_ahead(ahead).with_profile(Piecewise(wave.space.edges, values))


def describe(drift: Drift) -> Diagnostic:
    state = "the state that the file gives, which need not be steady"
    if drift.waited:
        state = (
            f"the state that the file's own reaches at t = {drift.waited:g}, since that is not "
            "steady even on the front's time scale"
        )
    text = (
        f"The wave runs into {state}. Its drift changes c by {100 * drift.speed_change:+.2g} % "
        f"within t = {drift.time:.3g}, in which the front goes {THICKNESSES} thicknesses"
    )
    if drift.later_change is not None:
        text += f", and by about {100 * drift.later_change:+.2g} % in t = {_LATER * drift.time:.3g}"
    text += ". So c holds for that instant only." if abs(drift.speed_change) > STEADY else "."
    if drift.fires_at is not None:
        text += f" Left alone, it crosses the level by itself at t = {drift.fires_at:.3g}."
    return Diagnostic("state_drifts", text)


def is_pacemaker(model: Model) -> bool:
    """Whether a point that is left alone fires twice, on the time scale of its own excitation."""
    trajectory = local_trajectory(model)
    excited = np.diff(trajectory.t) @ is_excited(model, trajectory.states[0, 1:])
    return len(trajectory.firings) > 1 and bool(trajectory.firings[1] < _LONGEST_PAUSE * excited)


def pacemaker_error(model: Model, speed: float | None) -> NoWaveError:
    """Return the error for a medium that fires by itself.

    `speed` is that of a front that runs into the state ahead while that state is held fixed.
    """
    first, *later = local_trajectory(model).firings
    what = f"fires by itself at t = {first:.3g}" + ", once" * (not later)
    remedy = "Give `ahead` a state at rest, or set given_ahead = false to have one found."
    if is_pacemaker(model):
        what = f"is a pacemaker: it fires by itself at t = {first:.3g} and {later[0]:.3g}"
        remedy = "Its waves are wave trains, which `follow_trains(model)` finds."
    outcome = "No wave into its given state was found."
    if speed:
        outcome = (
            f"Into its given state, held still, a front would run at {speed:.3g}, but the drift "
            f"changes that by over {100 * STEADY:g} % before it has gone {THICKNESSES} thicknesses."
        )
    return NoWaveError(f"{model.name} has no wave of one speed, as it {what}. {outcome} {remedy}")
