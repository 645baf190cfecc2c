"""The kinetics of a single point of the medium: U_t = R(U)."""

import threading
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from fullrd.models.model import Model, excited_side
from kstool.common.types import Array

if TYPE_CHECKING:
    from scipy.integrate import LSODA

_MAX_ODE_STEPS = 4000
# Before SciPy 1.17, LSODA can solve only one problem at a time in a process.
LSODA_LOCK = threading.RLock()


def follow_kinetics(
    model: Model,
    start: Array,
    leak: float = 0.0,
    rest: Array | float = 0.0,
    tolerance: float = 1e-5,
) -> Iterator[tuple[float, Array]]:
    """The steps (t, U) of U_t = R(U), until it settles, diverges or reaches the step limit.

    The first species also returns to its value in `rest` at the rate `leak`.
    """
    from scipy.integrate import LSODA

    yield 0.0, start
    size = abs(model.level - model.ahead[0]) or 1.0
    with np.errstate(all="ignore"):
        rates = np.r_[model.jacobian(start).ravel(), model.rates(start) / size]
    fastest = np.abs(rates).max()
    if not 0 < fastest < np.inf:
        return
    leaks = np.r_[leak, np.zeros(start.size - 1)]
    solver = LSODA(
        lambda _, state: model.rates(state) - leaks * (state - rest),
        0.0,
        np.array(start),
        1e12 / fastest,
        first_step=1e-3 / fastest,
        jac=lambda _, state: model.jacobian(state) - np.diag(leaks),
        rtol=tolerance,
        atol=1e-4 * tolerance * size,
    )
    for _ in islice(steps_of(solver), _MAX_ODE_STEPS):
        if solver.status != "running" or not np.all(np.abs(solver.y) < 1e12 * size):
            return
        yield solver.t, solver.y.copy()


def state_after(model: Model, duration: float) -> Array | None:
    """Estimate the state that `ahead` reaches in this time, or None if the rates become undefined.

    The steps are fixed, unlike those of `follow_kinetics`, so it is smooth in the parameters.
    """
    state = model.ahead.copy()
    for dt in np.diff(duration * np.geomspace(1e-3, 1, 32), prepend=0) if duration else ():
        matrix = np.eye(state.size) / dt - model.jacobian(state)
        if not np.isfinite(matrix).all():
            return None
        state += np.linalg.solve(matrix, model.rates(state))
    return state if np.isfinite(state).all() else None


@dataclass(frozen=True, eq=False)
class Cycle:
    """One period of a uniform oscillation, over (species, time), from the middle of its rise."""

    t: Array
    states: Array

    @property
    def period(self) -> float:
        return float(self.t[-1])

    def at(self, t: Array) -> Array:
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.t, self.states, axis=1)(t)


def limit_cycle(model: Model, start: Array) -> Cycle | None:
    """The oscillation that the kinetics settle on from this state, or None if they do not."""
    t, path = map(np.array, zip(*follow_kinetics(model, start), strict=True))
    first = excited_side(model) * path[:, 0]
    late = first[len(t) // 2 :]
    above = first - (late.min() + late.max()) / 2
    rises = np.flatnonzero((above[:-1] < 0) & (above[1:] >= 0))[-2:]
    if rises.size < 2 or np.ptp(late) < 1e-3 * abs(model.level - model.ahead[0]):
        return None
    last = slice(rises[0], rises[1] + 2)
    if np.ptp(first[last]) < 0.8 * np.ptp(late):
        return None
    begin, end = (np.interp(0, above[n : n + 2], t[n : n + 2]) for n in rises)
    times = np.unique(np.clip(t[last], begin, end))
    return Cycle(times - begin, Cycle(t[last], path[last].T).at(times))


def steps_of(solver: "LSODA") -> Iterator[None]:
    """Take a step for each item, until the solver has finished or failed."""
    with LSODA_LOCK:
        while solver.status == "running":
            # The caller sees a failure in the status, and needs no warning.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solver.step()
            yield
