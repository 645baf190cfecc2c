"""Whether a front near the linear spreading speed is pushed, and if so its speed."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.open_foot import OpenFoot
from comparisons.waves.solver import newton
from comparisons.waves.solver.profile import resolved

MESH_TOLERANCE = 1e-7
# A front that is faster than c* by less than this share is at the transition itself.
_NEGLIGIBLE = 1e-10


def with_open_foot(wave: Candidate) -> OpenFoot:
    """Solve for the front whose foot ends with the decay rate μ*."""
    edges, start = wave.space.edges, OpenFoot.like(wave)
    # A cut foot bends down towards its end, so only the part near the front is a good guess.
    end = (wave.front or 0.0) + 12 / start.steepness
    short = start.on(np.r_[edges[edges < end - 0.5 / start.steepness], end])
    return resolved(short, MESH_TOLERANCE)


def push(front: OpenFoot) -> float:
    """Return a number that is positive for a pushed front, and 0 at the transition."""
    return front.invasion.excess(front.c) - _NEGLIGIBLE


def selected_speed(front: OpenFoot) -> tuple[float, float]:
    """Return the speed of the front in an endless medium, and its error."""
    if push(front) <= 0:
        return front.invasion.speed, 0.0
    finer = newton.solve(front.on(mesh.halved(front.space.edges)))
    assert isinstance(finer, OpenFoot)
    coarse, fine = _pushed_speed(front), _pushed_speed(finer)
    return fine, 2 * abs(fine - coarse) + _NEGLIGIBLE * front.invasion.unit


def _pushed_speed(front: OpenFoot) -> float:
    """Find the decay rate μ > μ* at which the front runs at the speed s(μ) of its own foot."""
    group, least = front.group, front.invasion.steepness
    if push(front) <= 0:
        return front.invasion.speed

    def surplus(steepening: float) -> float:
        return newton.solve(replace(front, steepening=steepening)).c - group.speed_at(
            steepening * least
        )

    # A steeper end slows the front, so the root lies below the μ that belongs to its present speed.
    steepest = group.steepness_at(front.c) / least
    root = steepest if surplus(steepest) >= 0 else brentq(surplus, 1, steepest, xtol=1e-10)
    return group.speed_at(root * least)
