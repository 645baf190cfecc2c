"""The cost of each 2D scheme, and the choice among them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model
from fullrd.stepping.timestep import choose_time_step
from kstool.common.types import Array

# The cost of a step at order 4 in steps at order 2, and of an exponential step in plain ones.
_FOURTH_ORDER_COST, _EXPONENTIAL_COST = 3.0, 1.3
# The cost of an implicit step in explicit ones: for its two stages, and for each implicit species.
_STAGES_COST, _SOLVES_COST = 14.0, 18.0
# An implicit step is chosen only if it makes a run this many times as fast.
_LEAST_GAIN = 2.0


def cheapest_step(
    model: Model, candidates: Sequence[tuple[int, ...]], step_of: Callable[[tuple[int, ...]], float]
) -> tuple[float, tuple[int, ...]]:
    """Return the time step and the implicit species of the cheapest of the candidates."""
    best, *others = candidates
    dt = step_of(best)
    cost = 1 / dt
    for implicit in others:
        work = _LEAST_GAIN * (_STAGES_COST + _SOLVES_COST * len(implicit))
        # If D is r times larger for the implicit species than for the others, Δt can grow by a
        # factor of up to 4r. The implicit step is considered only if a factor of 2r would pay.
        may_pay = 2 * model.diffusion.max() > work * np.delete(model.diffusion, implicit).max()
        if may_pay and work / (longer := step_of(implicit)) < cost:
            best, dt, cost = implicit, longer, work / longer
    return dt, best


def time_step_for(model: Model, states: Array, scheme: Scheme, dx: float) -> float:
    """Return the time step of a run in which the species take these `states` (species, point)."""
    patch = Domain(length=8 * dx, width=2 * dx, dx=dx)
    return choose_time_step(model, patch, scheme, states[..., None], [], None)


def run_cost(
    model: Model, states: Array, scheme: Scheme, dx: float, longest_dt: float = math.inf
) -> float:
    """Return the cost of a run for each unit of area and time, in cell updates of order 2."""
    dt = min(longest_dt, time_step_for(model, states, scheme, dx))
    cost = _FOURTH_ORDER_COST if scheme.order == 4 else 1.0
    return cost * (_EXPONENTIAL_COST if scheme.step == "exponential" else 1.0) / (dx**2 * dt)


def fourth_order_scheme(model: Model, states: Array, dx: float) -> Scheme:
    """Return the scheme of order 4, with exponential steps if they make the run cheaper."""
    schemes = Scheme(order=4), Scheme(order=4, step="exponential")
    return min(schemes, key=lambda scheme: run_cost(model, states, scheme, dx))
