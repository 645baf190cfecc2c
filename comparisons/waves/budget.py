"""A limit on the work of a search. It counts solver steps, so results do not depend on a clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

# A Newton step costs one unit, and one more for each block of this many matrix entries.
_ENTRIES_PER_UNIT = 25_000
# However large a model is, it gets enough steps for a launch that goes well.
_MOST_UNITS = 20
_ODE_STEPS_PER_UNIT = 15


class BudgetSpentError(Exception):
    """The work is used up. Unlike after a `NotConvergedError`, no solver tries again."""


@dataclass
class Budget:
    limit: float
    spent: float = 0.0
    solves: int = 0

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _budgets.set((*_budgets.get(), self))
        try:
            yield
        finally:
            _budgets.reset(token)

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.limit


_budgets: ContextVar[tuple[Budget, ...]] = ContextVar("budgets", default=())


def is_spent() -> bool:
    """Whether any budget in force is used up."""
    return any(budget.is_spent for budget in _budgets.get())


def charge(entries: int) -> None:
    """Count one linear solve against each budget in force."""
    _spend(cost_of_solve(entries), solves=1)


def cost_of_solve(entries: int) -> float:
    return min(1 + entries / _ENTRIES_PER_UNIT, _MOST_UNITS)


def charge_ode_step() -> None:
    _spend(1 / _ODE_STEPS_PER_UNIT, solves=0)


def _spend(units: float, solves: int) -> None:
    for budget in _budgets.get():
        if budget.is_spent:
            raise BudgetSpentError
        budget.spent += units
        budget.solves += solves
