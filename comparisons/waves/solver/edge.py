"""The choice of whether a wave is solved with a sharp edge, and of the height η of that edge."""

import numpy as np

from comparisons.waves.discretisation import sharp_edge
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.spreading import spreading
from comparisons.waves.solver import newton
from comparisons.waves.solver.profile import resolved
from comparisons.waves.solver.response import Response
from kstool.continuation import NotConvergedError

# η is lowered until D(η) or η itself has fallen to these shares of their ranges, and until the tip
# would add less than the third share to c. The error that remains is measured by `refine.variants`.
_LEAST_DIFFUSION, _LEAST_HEIGHT, _LEAST_EFFECT = 1e-5, 3e-7, 1e-7
# A front that still feels its foot at this share of its range is pulled for any practical purpose.
_DEEPEST = 1e-60
# The height at which an edge is first placed, and the largest factor by which one step lowers it.
FIRST_HEIGHT, _STEP = 0.05, 8.0
_MESH_TOLERANCE = 1e-5
# A cut slows a front that depends on its foot. So an edge is placed only if the linear spreading
# speed is under the first share of c, and is given up beyond the second.
_PLACED, _KEPT = 0.5, 0.8


def needs_no_foot(wave: Candidate, share: float = _PLACED) -> bool:
    """Whether the wave advances, and far faster than small disturbances spread ahead of it."""
    invasion = spreading(wave.model, wave.ahead, wave.kappa)
    return wave.inflow > 0 and (not invasion or share * (1 + invasion.excess(wave.c)) > 1)


def with_suitable_edge(wave: Candidate, solve: newton.Solver = newton.solve) -> Candidate:
    """Place, lower or remove the wave's edge as needed. A wave that suits is returned as it is.

    A continuation passes its own `solve`, because at a fold the wave cannot be solved at fixed p.
    """
    species = (
        None if wave.space.ring or wave.cut else sharp_edge.edge_species(wave.model, wave.ahead)
    )
    if wave.space.edge:
        if species is None or not needs_no_foot(wave, _KEPT):
            return sharp_edge.without_edge(wave)
        return wave if _surplus(wave) < 3 else _lowered(wave, solve)
    if species is None or not needs_no_foot(wave):
        return wave
    return _lowered(sharp_edge.with_edge(wave, species, FIRST_HEIGHT), solve)


def _surplus(wave: Candidate) -> float:
    """Return the factor by which the edge is still too high."""
    diffusion, height = sharp_edge.edge_diffusion(wave), sharp_edge.edge_height(wave)
    surplus = min(diffusion / _LEAST_DIFFUSION, height / _LEAST_HEIGHT)
    return surplus if surplus > _STEP else max(surplus, _effect_of_tip(wave) / _LEAST_EFFECT)


def _effect_of_tip(wave: Candidate) -> float:
    """Return ∫ W R dξ over the tip that is cut off, which is the speed that it adds, over c."""
    assert wave.space.edge
    species, element = wave.space.edge
    growth = wave.model.rates(wave.profile.values[:, element - 1, -1])[species]
    added = Response(wave).adjoint[wave.space.tip] * growth * wave.tip_length
    return float(abs(added) / wave.speed_scale)


def _lowered(wave: Candidate, solve: newton.Solver) -> Candidate:
    wave, step = resolved(wave, _MESH_TOLERANCE, solve), _STEP
    while (surplus := _surplus(wave)) > 1.5:
        if sharp_edge.edge_height(wave) < _DEEPEST:
            raise NotConvergedError(
                f"its speed depends on its foot below {_DEEPEST:g}, as that of a pulled front does"
            )
        lower = sharp_edge.with_lower_edge(wave, min(step, surplus))
        # Where D falls as a high power of u, a small step already changes the scale of the edge.
        fall = sharp_edge.edge_diffusion(wave) / sharp_edge.edge_diffusion(lower)
        if fall > 2 * _STEP:
            step **= np.log(_STEP) / np.log(fall)
        else:
            wave = resolved(lower, _MESH_TOLERANCE, solve)
    return wave
