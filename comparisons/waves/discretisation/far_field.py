"""The growth and spreading of small disturbances in the uniform states on each side of a wave."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from comparisons.waves.discretisation.equations import Candidate
from fullrd.models.model import Model
from fullrd.models.steady import is_linearly_stable, is_unstable, wavenumbers
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# A front that is faster than c* by less than this share has a foot too long to be computed.
PULLED_MARGIN = 3e-4
# The lengths of medium ahead of a front that invades an unstable state, in units of 1/μ*.
_SHORTEST_FOOT, _LONGEST_FOOT = 25, 130


class Spreading(NamedTuple):
    """How small disturbances invade an unstable state.

    If exp(−μx) grows at the rate σ(μ), the linear spreading speed c* is the least σ(μ)/μ, and μ* is
    the steepness that attains it. A front whose speed c is close to c* has a foot with the two
    exponents μ* ± `splitting`·√(c/c* − 1).
    """

    speed: float
    steepness: float
    splitting: float


def spreading(model: Model, ahead: Array) -> Spreading | None:
    """Return the linear spreading into the state ahead, or None if that state is stable."""
    return _spreading(model, tuple(ahead))


@lru_cache(maxsize=16)
def _spreading(model: Model, ahead: tuple[float, ...]) -> Spreading | None:
    if not is_unstable(model, np.array(ahead)):
        return None
    jacobian = model.jacobian(ahead)

    def speed(log_steepness: float) -> float:
        mu = np.exp(log_steepness)
        return float(np.linalg.eigvals(jacobian + np.diag(model.diffusion * mu**2)).real.max() / mu)

    trials = np.log(wavenumbers(model, jacobian))
    best = int(np.clip(np.argmin([speed(trial) for trial in trials]), 1, trials.size - 2))
    least = minimize_scalar(speed, bounds=trials[[best - 1, best + 1]], options={"xatol": 1e-8})
    rise = max((speed(least.x - 0.01) + speed(least.x + 0.01)) / 2 / least.fun - 1, 1e-9)
    steepness = float(np.exp(least.x))
    return Spreading(float(least.fun), steepness, 0.01 * steepness / rise**0.5)


def is_pulled(wave: Candidate) -> bool:
    """Whether the wave is at most `PULLED_MARGIN` faster than the linear spreading speed c*."""
    invasion = spreading(wave.model, wave.ahead)
    return invasion is not None and wave.c <= (1 + PULLED_MARGIN) * invasion.speed


def foot_phase(invasion: Spreading, c: float, length: float) -> float:
    """Return kL for a foot exp(−μ*ξ)·sin(k(L − ξ)) that ends at the length L, or 0 if c ≥ c*.

    The cut slows a front to below c*. As L grows, kL tends to π for a pulled front, to π/2 at the
    transition, and to 0 for a pushed front.
    """
    return float(invasion.splitting * np.sqrt(max(1 - c / invasion.speed, 0)) * length)


def foot_length(invasion: Spreading, c: float, present: float, tolerance: float) -> float:
    """Return the length of medium that a front of the speed c needs ahead; it now has `present`."""
    mu = invasion.steepness
    if c > invasion.speed:
        # Cutting the foot at L changes c by about exp(−(μ₊ − μ₋)L), for its two exponents μ±.
        needed = -np.log(tolerance) / (2 * invasion.splitting * np.sqrt(c / invasion.speed - 1))
    else:
        is_clearly_pulled = foot_phase(invasion, c, present) > 0.75 * np.pi
        needed = present / 2 if is_clearly_pulled else present
    return float(np.clip(needed * mu, _SHORTEST_FOOT, _LONGEST_FOOT)) / mu


def continuum_edge(wave: Candidate, k: float) -> float:
    """The fastest growth in the continuous spectrum of 𝓛 − k²D.

    An unstable state ahead counts only with disturbances as steep as μ*: the front runs into
    flatter ones, but a localised cause does not make them.
    """
    model, edge = wave.model, -np.inf
    invasion = spreading(model, wave.ahead)
    behind = wave.profile.values[:, 0, 0]
    for state, steepness in ((wave.ahead, invasion.steepness if invasion else 0), (behind, 0)):
        jacobian = model.jacobian(state)
        exponent = (1j * np.r_[0, wavenumbers(model, jacobian)] - steepness)[:, None, None]
        symbol = jacobian + (exponent**2 - k**2) * np.diag(model.diffusion)
        edge = max(edge, np.linalg.eigvals(symbol).real.max() - wave.c * steepness)
    return float(edge)


def rest_instabilities(
    wave: Candidate, name: str, low: float, high: float, samples: int = 200
) -> list[float]:
    """Locate the parameter values at which the state ahead changes stability or ceases to exist."""
    if wave.drifts:
        return []

    def visit(near: Candidate, value: float) -> tuple[Candidate | None, bool]:
        try:
            moved = near.with_parameter(name, value)
        except NotConvergedError:
            return None, False
        if abs(moved.ahead[0] - near.ahead[0]) > 0.2 * abs(wave.model.level - wave.ahead[0]):
            return None, False
        return moved, is_linearly_stable(moved.model, moved.ahead)

    found = []
    for end in (low, high):
        here, stable_here = wave, is_linearly_stable(wave.model, wave.ahead)
        for before, after in pairwise(np.linspace(wave.model.parameters[name], end, samples + 1)):
            there, stable_there = visit(here, after)
            if stable_there != stable_here:
                for _ in range(36):
                    middle = (before + after) / 2
                    same = visit(here, middle)[1] == stable_here
                    before, after = (middle, after) if same else (before, middle)
                found.append(float(middle))
            if there is None:
                break
            here, stable_here = there, stable_there
    return sorted(found)
