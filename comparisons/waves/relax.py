"""A 1D run in a frame that follows the front, with implicit steps that grow until it settles."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from comparisons.waves import mesh, newton
from comparisons.waves.back import back_shape, pulse_length, with_back_moved
from comparisons.waves.equations import Candidate, NotConvergedError

_TOLERANCE = 1e-5
_MAX_CHANGE = 0.3
_STEPS_PER_ROUND = 80
_ROUNDS = 4
_MAX_ELEMENTS = 250


class WaveLostError(NotConvergedError):
    """It was the medium that lost the wave, and not the solver."""


def relax(wave: Candidate) -> Candidate:
    for _ in range(_ROUNDS):
        wave, _, steady = _settle(wave, hold_back=False)
        if steady:
            return wave
        wave = _find_length(wave)
    raise NotConvergedError(f"the wave still changed after {_ROUNDS * _STEPS_PER_ROUND} steps")


def _settle(wave: Candidate, hold_back: bool) -> tuple[Candidate, float, bool]:
    """The wave after one round, the velocity that its held back would have, and if it is steady."""
    for state in islice(_steps(wave, hold_back), _STEPS_PER_ROUND):
        if state[2]:
            break
    return state


def _steps(wave: Candidate, hold_back: bool) -> Iterator[tuple[Candidate, float, bool]]:
    unit, thickness = 1 / wave.rate_scale, wave.thickness
    t, dt, trouble = 0.0, 0.05 * unit, "the wave changed too fast"
    while dt > 1e-8 * unit:
        held = [back_shape(wave)] if hold_back else []
        try:
            later, drifts = newton.solve_held(wave, held, 1e-2, dt)
        except NotConvergedError as error:
            dt, trouble = dt / 4, error.reason
            continue
        change = np.abs((later.u - wave.u) / newton.sizes_of(wave)[:-1]).max()
        if change > 2 * _MAX_CHANGE:
            dt /= 3
            continue
        if later.front is None:
            raise WaveLostError("the excitation died out")
        t += dt
        if later.model.behind is None and t > 10 * unit and later.c < 1e-4 * later.speed_scale:
            raise WaveLostError("the excitation stopped advancing")
        if later.thickness > 1e3 * thickness:
            raise WaveLostError("the front went out and only spread")
        if later.space.edges.size > _MAX_ELEMENTS:
            raise NotConvergedError("the wave left ever more waves behind")
        assessment = mesh.Assessment(later, _TOLERANCE)
        yield later, drifts.sum(), assessment.adequate and dt > 1e6 * unit and change < 1e-3
        wave = later if assessment.adequate else later.on(assessment.better_edges())
        dt *= np.clip(_MAX_CHANGE / max(change, 1e-9), 0.7, 2 if change > 0.01 else 5)
        dt = min(dt, 1e9 * unit)
    raise NotConvergedError(f"the 1D run stalled, as {trouble}")


def _find_length(wave: Candidate) -> Candidate:
    """Move the back of a long pulse to where it keeps pace with the front.

    Left alone it creeps there by about its own thickness a step, which can take thousands.
    """
    history: list[tuple[float, float]] = []
    for _ in range(25):
        length = pulse_length(wave)
        if length < 12 * wave.thickness:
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
        wave = with_back_moved(wave, np.clip(move, -0.3 * length, 0.3 * length))
    return wave
