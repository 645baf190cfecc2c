"""A 1D run in a frame that follows the front, with implicit steps that grow until it settles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.leading_edge import sensitivity, with_immobile_integrated
from comparisons.waves.discretisation.spreading import spreading
from comparisons.waves.launch.back import back_shape, pulse_length, with_back_moved
from comparisons.waves.solver import newton
from kstool.continuation import NotConvergedError

_TOLERANCE = 1e-5
_NEWTON_TOLERANCE = 1e-2
_ROUNDS = 4
_MAX_ELEMENTS = 250
# The intended change in one step, a slow change and a steady one, relative to each species' range.
_MAX_CHANGE, _SLOW_CHANGE, _STEADY_CHANGE = 0.3, 0.01, 1e-3
# Time steps, in units of the time in which the front passes a point.
_FIRST_STEP, _SHORTEST_STEP, _STEADY_STEP, _LONGEST_STEP = 0.05, 1e-8, 1e6, 1e9
# A pulse is lost if after this time it is this slow, or if its front has spread by this factor.
_LAUNCH_TIME, _STANDSTILL, _SPREAD_OUT = 10, 1e-4, 1e3
# A run is abandoned after this many steps within this relative distance of a known wave's speed.
_STEPS_ALIKE, _ALIKE = 3, 0.01
# The length of a long pulse in thicknesses, and the number and relative size of moves of its back.
_LONG_PULSE, _BACK_MOVES, _BACK_REACH = 12, 25, 0.3
# The number of pseudo-transient steps, their damping, their largest relative size, and the size
# below which they have converged.
_PSEUDO_STEPS, _PSEUDO_DAMPING, _PSEUDO_REACH, _PSEUDO_TOLERANCE = 15, 0.3, 0.1, 1e-4


class WaveLostError(NotConvergedError):
    """The wave died out in the medium itself. This is not a numerical failure."""


class KnownWaveError(NotConvergedError):
    """The run is settling on a wave that was found before."""


def relax(wave: Candidate, known: Sequence[Candidate] = ()) -> Candidate:
    """Solve U_t = F(U, c) by backward Euler steps until the wave is steady.

    The speed c keeps the front in place. A run that approaches one of the `known` waves is
    abandoned.
    """
    for _ in range(_ROUNDS):
        wave, _, steady = _settle(wave, hold_back=False, known=known)
        if steady:
            return wave
        wave = _pseudo_transient_steps(wave) if wave.cut else _find_length(wave)
    raise NotConvergedError(f"the wave still changed after {_ROUNDS} rounds of steps")


def _settle(
    wave: Candidate, hold_back: bool, known: Sequence[Candidate] = ()
) -> tuple[Candidate, float, bool]:
    """Take a round of steps. Return the wave, its back's velocity, and whether it is steady."""
    alike, state = 0, (wave, 0.0, False)
    for state in islice(_steps(wave, hold_back), _steps_per_round(wave)):
        alike = alike + 1 if any(resembles(state[0], other, _ALIKE) for other in known) else 0
        if alike == _STEPS_ALIKE:
            raise KnownWaveError("it led to a wave that was known")
        if state[2]:
            break
    return state


def _steps_per_round(wave: Candidate) -> int:
    return 30 if wave.cut else 80


def resembles(wave: Candidate, other: Candidate, tolerance: float) -> bool:
    """Whether two waves have one speed, and both end on the same side of the level."""
    ends = [(each.profile.values[0, 0, 0] > each.model.level) for each in (wave, other)]
    same_speed = abs(wave.c - other.c) < tolerance * other.speed_scale
    return bool(same_speed and (wave.cut or ends[0] == ends[1]))


def _steps(wave: Candidate, hold_back: bool) -> Iterator[tuple[Candidate, float, bool]]:
    unit, thickness = 1 / wave.rate_scale, wave.thickness
    t, dt, trouble = 0.0, _FIRST_STEP * unit, "the wave changed too fast"
    # For a leading edge, `_pseudo_transient_steps` is quicker than shortening the step again.
    setbacks_left = 3 if wave.cut and not wave.model.transport.moves.all() else np.inf
    while dt > _SHORTEST_STEP * unit:
        if setbacks_left < 0:
            return
        held = [back_shape(wave)] if hold_back else []
        try:
            later, drifts = newton.solve_held(wave, held, _NEWTON_TOLERANCE, dt)
        except NotConvergedError as error:
            dt, trouble, setbacks_left = dt / 4, error.reason, setbacks_left - 1
            continue
        moved = np.abs(later.profile.values - wave.profile.values).max(axis=2)
        change = (sensitivity(wave) * moved / wave.scales[:, None]).max()
        if change > 2 * _MAX_CHANGE:
            dt /= 3
            continue
        if later.front is None:
            raise WaveLostError("the excitation died out")
        t += dt
        has_stopped = t > _LAUNCH_TIME * unit and later.own_speed < _STANDSTILL * later.speed_scale
        if later.model.behind is None and has_stopped:
            raise WaveLostError("the excitation stopped advancing")
        if later.space.edge and later.inflow < _STANDSTILL * thickness / unit:
            raise WaveLostError("the edge of the front came to a stop")
        if later.thickness > _SPREAD_OUT * thickness:
            raise WaveLostError("the front went out and only spread")
        if later.space.edges.size > _MAX_ELEMENTS * (2 if later.space.ring else 1):
            raise NotConvergedError("the wave left ever more waves behind")
        assessment = mesh.Assessment(later, _TOLERANCE)
        longest, is_close = _step_limit(later, wave.c)
        is_long_step = dt > _STEADY_STEP * unit or (is_close and dt > longest / 2)
        is_steady = is_long_step and change < _STEADY_CHANGE
        yield later, drifts.sum(), assessment.adequate and is_steady
        wave = later if assessment.adequate else later.on(assessment.better_edges())
        dt *= np.clip(_MAX_CHANGE / max(change, 1e-9), 0.7, 2 if change > _SLOW_CHANGE else 5)
        dt = min(dt, _LONGEST_STEP * unit, longest)
    raise NotConvergedError(f"the 1D run stalled, as {trouble}")


def _step_limit(wave: Candidate, earlier_speed: float) -> tuple[float, bool]:
    """Return the longest step that follows the foot of a front, and whether c has then settled.

    Ahead of a front that is slower than c*, the foot grows at the rate μ*(c* − c). A longer
    implicit step would damp that growth, and hold a front that does not exist in the medium.
    """
    invasion = spreading(wave.model, wave.ahead) if wave.invades else None
    if invasion is None or (lag := invasion.speed - wave.c) <= 0:
        return np.inf, False
    return 0.5 / (invasion.steepness * lag), abs(wave.c - earlier_speed) < 0.01 * lag


def _find_length(wave: Candidate) -> Candidate:
    """Move the back of a long pulse to where it keeps pace with the front.

    Left alone it creeps there by about its own thickness a step, which can take thousands.
    """
    history: list[tuple[float, float]] = []
    for _ in range(_BACK_MOVES):
        length = pulse_length(wave)
        if length < _LONG_PULSE * wave.thickness:
            break
        wave, drift, steady = _settle(wave, hold_back=True)
        if not steady:
            raise NotConvergedError("the medium behind the front did not settle")
        move = np.sign(drift) * length
        if history and (drift - history[-1][1]) * (length - history[-1][0]) > 0:
            move = drift * (length - history[-1][0]) / (drift - history[-1][1])
        if abs(move) < wave.thickness:
            break
        history.append((length, drift))
        wave = with_back_moved(wave, np.clip(move, -_BACK_REACH * length, _BACK_REACH * length))
    return wave


def _pseudo_transient_steps(wave: Candidate) -> Candidate:
    """Step the mobile species of a leading edge alone, and let the others follow at once.

    A sudden release of calcium inside the cells would otherwise creep to its place in tiny steps.
    """
    if wave.model.transport.moves.all() or wave.c <= 0:
        return wave
    for _ in range(_PSEUDO_STEPS):
        wave = mesh.fitted(wave, with_immobile_integrated(wave), _TOLERANCE)
        mobile = wave.model.transport.moves[wave.space.species]
        inertia = wave.space.mass @ sparse.diags_array(_PSEUDO_DAMPING * wave.rate_scale * mobile)
        sizes = newton.sizes_of(wave)
        step = newton.newton_step(wave, newton.Border.of_speed(wave), inertia) * np.r_[mobile, 1]
        change = max(np.abs(step / sizes)[:-1].max() / 3, abs(step[-1] / sizes[-1]))
        if change < _PSEUDO_TOLERANCE:
            return wave
        step *= min(1, _PSEUDO_REACH / change)
        wave = replace(wave, u=wave.u + step[:-1], c=float(wave.c + step[-1]))
        if wave.front is None or wave.c <= 0:
            raise WaveLostError("the excitation died out")
    return mesh.fitted(wave, with_immobile_integrated(wave), _TOLERANCE)
