"""The cost of each 2D scheme, and the choice among them."""

import math

from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model
from fullrd.stepping.timestep import choose_time_step
from kstool.common.types import Array

# The cost of a step at order 4 in steps at order 2, and of an exponential step in plain ones.
_FOURTH_ORDER_COST, _EXPONENTIAL_COST = 3.0, 1.3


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
