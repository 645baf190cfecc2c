"""Uniform steady states of the kinetics."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from fullrd.models.model import Model, excited_side
from fullrd.models.ode import steps_of
from kstool.common.types import Array
from kstool.errors import InputError, NoWaveError

_MAX_ODE_STEPS = 4000


class OscillationError(NoWaveError):
    """The medium oscillates by itself, round the unstable steady state `centre`."""

    centre: Array

    @classmethod
    def around(cls, model: Model, centre: Array) -> Self:
        error = cls(
            f"{model.name} has no solitary wave: the medium oscillates by itself, round the "
            f"unstable steady state {state_text(model, centre)}, where disturbances grow at the "
            f"rate {local_growth(model, centre):.3g}. Its waves are wave trains: `kstool "
            "trains MODEL` finds them, and `kstool spiral MODEL` a spiral. "
            f"{model.declaration.file.hint}".strip()
        )
        error.centre = centre
        return error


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


def rest_state(model: Model) -> Array:
    """The uniform steady state ahead of the wave, found from the model's guess `ahead`.

    Newton's method is tried first. If that gives no stable state, the kinetics are followed from
    the guess. Failing that, an unstable state is returned. With `given_ahead` the answer is `ahead`
    itself.

    Parameters
    ----------
    model : Model
        The medium.

    Returns
    -------
    ndarray
        The value of each species.

    Raises
    ------
    InputError
        If the rates are not finite at the guess.
    NoWaveError
        If there is no steady state, or the medium oscillates by itself.

    Examples
    --------
    >>> from fullrd import load_model, rest_state
    >>> rest_state(load_model("barkley"))
    array([0., 0.])
    """
    if not np.isfinite(model.rates(model.ahead)).all():
        raise InputError(
            f"{model.name}: the rates are not finite at the state given as `ahead`. "
            "Check the parameters for a division by 0, or move that guess."
        )
    if model.given_ahead:
        return model.ahead.copy()
    nearest = steady_state(model, model.ahead)
    if nearest is not None and (model.behind is not None or not is_unstable(model, nearest)):
        return nearest
    path = np.array([state for _, state in follow_kinetics(model, model.ahead)])
    reached = steady_state(model, path[-1])
    side = np.sign(model.level - model.ahead[0])
    if reached is not None and side * (model.level - reached[0]) > 0:
        return reached
    if nearest is not None:
        return nearest
    centre = _centre_of_oscillation(model, path)
    if centre is not None:
        raise OscillationError.around(model, centre)
    if reached is not None:
        raise NoWaveError(
            f"{model.name} has no steady state near `ahead`. From there it goes to "
            f"{state_text(model, reached)}, beyond the level. Move `ahead` or `level`."
        )
    raise NoWaveError(
        f"{model.name} has no steady state near `ahead`: neither Newton's method nor following "
        "the kinetics found one. Check the rates, or give a closer guess. If the state only "
        "drifts slowly, set given_ahead = true."
    )


def state_text(model: Model, state: Array) -> str:
    """A state as text, such as "(u, v) = (0.1, 2)", for the first few species."""
    more = ", …" * (state.size > 4)
    values = ", ".join(f"{value:.4g}" for value in state[:4])
    return f"({', '.join(model.species[:4])}{more}) = ({values}{more})"


def _centre_of_oscillation(model: Model, path: Array) -> Array | None:
    """The unstable steady state that the late part of a path circles, if there is one."""
    late = path[len(path) // 2 :]
    turns = np.count_nonzero(np.diff(late[:, 0] > late[:, 0].mean()))
    if turns < 2:
        return None
    low, high = late.min(axis=0), late.max(axis=0)
    for guess in (late.mean(axis=0), (low + high) / 2, *late[:: max(1, len(late) // 12)]):
        centre = steady_state(model, guess)
        if centre is not None and low[0] < centre[0] < high[0] and is_unstable(model, centre):
            return centre
    return None


def state_after(model: Model, duration: float) -> Array | None:
    """Roughly where the kinetics take `ahead` in this time, or None if they leave their range.

    The steps are fixed, unlike those of `follow_kinetics`, so it is smooth in the parameters.
    """
    state = model.ahead.copy()
    for dt in np.diff(duration * np.geomspace(1e-3, 1, 32), prepend=0) if duration else ():
        matrix = np.eye(state.size) / dt - model.jacobian(state)
        if not np.isfinite(matrix).all():
            return None
        state += np.linalg.solve(matrix, model.rates(state))
    return state if np.isfinite(state).all() else None


def steady_state(model: Model, guess: Array) -> Array | None:
    """Newton's method by least squares, since steady states need not be isolated."""
    state = np.array(guess, dtype=float)
    for _ in range(200):
        rates, jacobian = model.rates(state), model.jacobian(state)
        if not rates.any():
            return state
        if not (np.isfinite(rates).all() and np.isfinite(jacobian).all()):
            return None
        size = np.maximum(np.abs(state), abs(model.level - model.ahead[0]) or 1.0)
        rows = np.abs(jacobian) @ size
        rows[rows == 0] = 1
        step = size * np.linalg.lstsq(jacobian * size / rows[:, None], -rates / rows)[0]
        state += step
        if np.all(np.abs(step) <= 1e-14 * size):
            # At a multiple root Newton only creeps towards 0, and leaves a false growth rate.
            rounded = np.where(np.abs(state) < 1e-12 * size, 0, state)
            if not model.rates(rounded).any():
                return rounded
            return state if np.all(np.abs(rates) <= 1e-10 * rows) else None
    return None


def local_growth(model: Model, state: Array) -> float:
    """The growth rate of the least stable uniform perturbation."""
    return float(np.linalg.eigvals(model.jacobian(state)).real.max())


def is_unstable(model: Model, state: Array) -> bool:
    jacobian = model.jacobian(state)
    if not np.isfinite(jacobian).all():
        raise InputError(
            f"{model.name}: the rates have no finite derivative at the steady state {state}. "
            "Regularise roots and fractional powers, as in sqrt(u + 1e-6)."
        )
    eigenvalues = np.linalg.eigvals(jacobian)
    return bool(eigenvalues.real.max() > 1e-11 * np.abs(eigenvalues).max())


def comes_to_rest(model: Model, rest: Array) -> bool:
    """Whether an excited point ends in a steady state, rather than oscillating or diverging."""
    start = np.r_[model.level, rest[1:]]
    path = np.array([state for _, state in follow_kinetics(model, start)])
    end = steady_state(model, path[-1])
    return end is not None and bool(np.all(np.abs(end - path[-1]) <= 1e-4 * np.ptp(path, axis=0)))


def follow_kinetics(
    model: Model, start: Array, leak: float = 0.0, rest: Array | float = 0.0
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
        rtol=1e-5,
        atol=1e-9 * size,
    )
    for _ in islice(steps_of(solver), _MAX_ODE_STEPS):
        if solver.status != "running" or not np.all(np.abs(solver.y) < 1e12 * size):
            return
        yield solver.t, solver.y.copy()
