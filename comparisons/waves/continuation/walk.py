"""The continuation of one wave from its own value of a parameter to another."""

import numpy as np

from comparisons.waves.continuation.arclength import End, WaveContinuation
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.plane.search import find_wave
from kstool.errors import ComputationError, InputError


def continued_wave(wave: Candidate, name: str, value: float) -> Candidate | None:
    """Return the wave at another value, or None if it folds, stops or is lost on the way."""
    own, goal = wave.parameter(name), wave.model.with_parameters({name: value})
    if value == own:
        return wave
    try:
        if np.any(goal.transport.continuous != wave.model.transport.continuous):
            # A species that starts or ceases to diffuse needs another kind of mesh.
            return find_wave(goal).solution.wave
        path = WaveContinuation(name, min(own, value), max(own, value), wave.speed_scale, 1e-5)
        last = path.start(wave, direction := np.sign(value - own))
        for last in path.trace(last, 0.5):  # noqa: B020
            if last.tangent[0] * direction < 0 or last.wave.own_speed <= 0:
                return None
    except (ComputationError, InputError):
        return None
    return last.wave if path.end is End.LIMIT else None
