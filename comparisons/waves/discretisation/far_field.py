"""The uniform states on each side of a wave: their stability, and the foot in an unstable one."""

from itertools import pairwise

import numpy as np

from comparisons.waves.discretisation.elements import node_positions
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.open_foot import OpenFoot
from comparisons.waves.discretisation.spreading import Spreading, groups_of, spreading
from fullrd.models.steady import is_linearly_stable, is_unstable, wavenumbers
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# A front that is faster than c* by less than this share has a foot too long to be computed.
PULLED_MARGIN = 3e-4
# The lengths of medium ahead of a front that invades an unstable state, in units of 1/μ*.
_SHORTEST_FOOT, _LONGEST_FOOT = 25, 130
# The squares of weights that fall by this many e-foldings are still floating-point numbers.
MOST_FOLDINGS = 300


def is_pulled(wave: Candidate) -> bool:
    """Whether the wave is at most `PULLED_MARGIN` faster than the linear spreading speed c*."""
    invasion = spreading(wave.model, wave.ahead, wave.kappa)
    return invasion is not None and invasion.excess(wave.c) <= PULLED_MARGIN


def spreading_in_foot(wave: Candidate) -> Spreading | None:
    """Return the linear spreading ahead of a front whose foot reaches into an unstable state."""
    has_foot = wave.invades and not wave.space.edge
    return spreading(wave.model, wave.ahead, wave.kappa) if has_foot else None


def foot_phase(invasion: Spreading, c: float, length: float) -> float:
    """Return kL for a foot exp(−μ*ξ)·sin(k(L − ξ)) that ends at the length L, or 0 if c ≥ c*.

    The cut slows a front to below c*. As L grows, kL tends to π for a pulled front, to π/2 at the
    transition, and to 0 for a pushed front.
    """
    return float(invasion.splitting * np.sqrt(max(-invasion.excess(c), 0)) * length)


def foot_length(invasion: Spreading, wave: Candidate, present: float, tolerance: float) -> float:
    """Return the length of medium that a front needs ahead; it now has `present`."""
    mu, c = invasion.steepness, wave.c
    if isinstance(wave, OpenFoot):
        return _SHORTEST_FOOT / mu
    if c > invasion.speed:
        # Cutting the foot at L changes c by about exp(−(μ₊ − μ₋)L), for its two exponents μ±.
        needed = -np.log(tolerance) / (2 * invasion.splitting * np.sqrt(invasion.excess(c)))
    else:
        is_clearly_pulled = foot_phase(invasion, c, present) > 0.75 * np.pi
        needed = present / 2 if is_clearly_pulled else present
    return float(np.clip(needed * mu, _SHORTEST_FOOT, _LONGEST_FOOT)) / mu


def foot_weights(wave: Candidate) -> Array:
    """Return the factor exp(−μ*ξ) by which each unknown is smaller in the foot of an invasion.

    The foot matters even where it is far below round-off.
    """
    weights = np.ones(wave.space.size)
    if invasion := spreading_in_foot(wave):
        x = node_positions(wave.space.edges)
        exponents = np.clip(invasion.steepness * (x - x.flat[wave.rise.argmax()]), 0, MOST_FOLDINGS)
        weights[wave.space.index[list(invasion.species)]] = np.exp(-exponents)
    return weights


def continuum_edge(wave: Candidate, k: float) -> float:
    """The fastest growth in the continuous spectrum of 𝓛 − k²D.

    An unstable state ahead counts only with disturbances as steep as μ*: the front runs into
    flatter ones, but a localised cause does not make them.
    """
    model, edges = wave.model, []
    is_invaded = is_unstable(model, wave.ahead)
    for state in (wave.profile.values[:, 0, 0], wave.ahead)[: 2 - is_invaded]:
        jacobian = model.jacobian(state)
        symbol = model.transport.symbol(state, 1j * np.r_[0, wavenumbers(model, jacobian)], k)
        edges.append(np.linalg.eigvals(jacobian + symbol).real.max())
    for group in groups_of(model, wave.ahead) if is_invaded else ():
        steepness = group.own_steepness if group.is_unstable else 0.0
        edges.append(group.fastest_growth(steepness, k) - wave.c * steepness)
    return float(max(edges))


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
