"""The response of one point of the medium to a stimulus, which gives a wave's first scales."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import Model
from fullrd.models.rest import rest_state
from fullrd.models.steady import steady_state
from kstool.common.types import Array
from kstool.errors import InputError, KstoolError
from kstool.storage.cache import remembered

_KICKED_SPECIES = 8
# For a leading edge, the excursion of a point is followed for only this many rise times.
_BRIEF = 40


@dataclass(frozen=True, eq=False)
class Excitation:
    """The states (species, time) that follow a stimulus, with rough scales of a wave of them."""

    rest: Array
    t: Array
    states: Array
    rate: float
    diffusion: float

    @property
    def length(self) -> float:
        return float(np.sqrt(self.diffusion / self.rate))

    @property
    def speed(self) -> float:
        return self.length * self.rate

    @property
    def peak(self) -> int:
        return int(np.abs(self.states[0] - self.rest[0]).argmax())

    def at(self, t: Array) -> Array:
        return np.array([np.interp(t, self.t, values) for values in self.states])


def excitations(model: Model, rest: Array, brief: bool = False) -> Iterator[Excitation]:
    """Yield at least one way to excite the medium, the likeliest to start a wave first.

    `brief` ones end soon after the first species has risen.
    """
    if model.level == rest[0]:
        raise InputError(
            f"{model.name}: level equals the value of {model.species[0]} ahead of the wave. "
            "Set it about half-way to the excited value."
        )
    if not model.diffusion.any():
        raise InputError(f"{model.name}: no species diffuses. Give one a positive diffusion.")
    if model.stimulus is not None:
        stimulus = np.where(model.stimulus == model.ahead, rest, model.stimulus)
        yield _excite(model, rest, stimulus, brief)
    if model.behind is not None:
        yield _switch_over(model, rest, model.behind)
        return
    rise = model.level - rest[0]
    kicks = [(0, factor) for factor in (1, 0.5, 2, 4)] + [
        (species, sign * factor)
        for factor in (1, 0.25, 4)
        for species in range(1, min(rest.size, _KICKED_SPECIES))
        for sign in (np.sign(rise), -np.sign(rise))
    ]
    for species, factor in kicks:
        start = rest.copy()
        start[species] += factor * rise
        if species and start[species] < 0 <= rest[species]:
            continue
        excitation = _excite(model, rest, start, brief)
        height = (excitation.states[0] - rest[0]) / rise
        if height.max() > max(1, 1.05 * height[0]):
            yield excitation
    yield _excite(model, rest, np.r_[rest[0] + 2 * rise, rest[1:]], brief)


def _switch_over(model: Model, rest: Array, guess: Array) -> Excitation:
    behind = steady_state(model, guess)
    if behind is None or (behind[0] - model.level) * (model.level - rest[0]) <= 0:
        *_, (_, behind) = follow_kinetics(model, guess)
    if (behind[0] - model.level) * (model.level - rest[0]) <= 0:
        behind = guess
    if (behind[0] - model.level) * (model.level - rest[0]) <= 0:
        raise InputError(
            f"{model.name}: level = {model.level:g} is not between the values of "
            f"{model.species[0]} ahead ({rest[0]:g}) and behind ({behind[0]:g}). Move it there."
        )
    between = rest[:, None] + np.outer(behind - rest, np.linspace(0, 1, 101))
    rate = _rate_of_rise(model, between, abs(behind[0] - rest[0]), None)
    return Excitation(rest, np.zeros(1), behind[:, None], rate, _leading_diffusion(model))


def _excite(model: Model, rest: Array, start: Array, brief: bool) -> Excitation:
    """Follow an excited point that loses a little of the first species to its neighbours.

    Alone it could stick to an unstable branch, such as u = 1 in Barkley's model, or overshoot it.
    """
    alone = _excursion(model, rest, start, 0.0, 2.5, brief)
    return _excursion(model, rest, start, 0.003 * alone.rate, np.inf, brief)


def _excursion(
    model: Model, rest: Array, start: Array, leak: float, cap: float, brief: bool
) -> Excitation:
    """Follow a point until it rests, fires again or passes `cap` times the level."""
    side = np.sign(model.level - rest[0])
    times: list[float] = []
    states: list[Array] = []
    farthest, steepest, recovering = np.zeros_like(rest), 0.0, False
    for t, state in follow_kinetics(model, start, leak, rest):
        if brief and times:
            steepest = max(steepest, side * (state[0] - states[-1][0]) / (t - times[-1]))
            if times[-1] * steepest > _BRIEF * farthest[0]:
                break
        excited = side * (state[0] - model.level) > 0
        farthest = np.maximum(farthest, np.abs(state - rest))
        if recovering and excited:
            break
        recovering = not excited and farthest[0] > 1.05 * abs(model.level - rest[0])
        times.append(t)
        states.append(state)
        is_at_rest = np.all(np.abs(state - rest) <= 1e-4 * farthest)
        if is_at_rest or farthest[0] > cap * abs(model.level - rest[0]):
            break
    path = np.array(states).T
    moving = np.any(np.abs(path - path[:, -1:]) > 1e-4 * farthest[:, None], axis=0)
    kept = slice(np.flatnonzero(moving).max(initial=0) + 2)
    rate = _rate_of_rise(model, path, farthest[0] or abs(model.level - rest[0]), side)
    return Excitation(rest, np.array(times)[kept], path[:, kept], rate, _leading_diffusion(model))


def _rate_of_rise(model: Model, states: Array, height: float, side: float | None) -> float:
    """Return the r at which logistic growth r·u(1 − u) rises as steeply as the first species."""
    rates = np.nan_to_num(model.rates(states)[0], posinf=0, neginf=0)
    steepest = max(0.0, (side * rates).max()) if side else 0.0
    steepest = steepest or np.abs(rates).max()
    return float(4 * steepest / height or np.abs(model.jacobian(states)).max() or 1.0)


def _leading_diffusion(model: Model) -> float:
    return float(model.diffusion[model.diffusion > 0][0])


@lru_cache(maxsize=16)
def first_excitation(model: Model) -> Excitation:
    key = "excitation", model.text, model.values
    return remembered(key, lambda: next(excitations(model, rest_state(model))))


def expected_states(model: Model) -> Array:
    """The states (species, time) that a run may pass through; none if they cannot be foreseen."""
    nothing = np.empty((len(model.species), 0))
    try:
        excitation = first_excitation(model)
    except KstoolError:
        return nothing
    diverges = np.abs(excitation.states[:, -1]).max() > 1e6 * np.abs(excitation.states[:, 0]).max()
    return nothing if diverges else excitation.states
