"""Wave trains in media that have no pulse to make one from: bistable and oscillating ones."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.integrate import solve_ivp

from comparisons.waves.budget import Budget, BudgetSpentError
from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from comparisons.waves.launch.relax import relax
from fullrd.models.model import Model, is_excited
from fullrd.models.ode import LSODA_LOCK
from fullrd.models.rest import follow_kinetics
from kstool.common.types import Array
from kstool.errors import InputError, NoWaveError

Start = tuple[Callable[[Array], Array], float]

# The front lies at 0, with this share of the ring ahead of it.
_AHEAD = 0.1
_PERIODS = 4
_WORK = 3000


def bistable_train(front: Candidate, length: float) -> Candidate:
    """Launched with the first species switching to and fro, and the others following it."""
    model, low, high = front.model, front.ahead[0], front.profile.values[0, 0, 0]

    def start(share: float, speed: float) -> Start:
        def first(x: Array) -> Array:
            from_middle = np.abs((x / length + share / 2 + 0.5) % 1 - 0.5)
            inside = (share / 2 - from_middle) * length / min(front.thickness, length / 20)
            return low + (high - low) * (1 + np.tanh(2 * inside)) / 2

        def change(x: float, others: Array) -> Array:
            return -model.rates(np.r_[first(np.array(x)), others])[1:] / speed

        span = _PERIODS * length, -length
        with LSODA_LOCK:
            path = solve_ivp(
                change, span, front.ahead[1:], "LSODA", dense_output=True, max_step=length / 20
            ).sol
        return lambda x: np.r_[[first(x)], path(x.ravel()).reshape(-1, *x.shape)], speed

    if front.ahead.size == 1:
        raise InputError(
            f"{model.name} has one species, whose fronts cannot follow one another round a ring."
        )
    starts = (start(share, front.speed_scale) for share in (0.5, 0.25, 0.75))
    return _launched(model, front.ahead, length, starts)


def oscillating_train(model: Model, centre: Array, length: float) -> Candidate:
    """Launched as the uniform oscillation, laid out once round the ring."""
    beside = centre + (model.level - model.ahead[0]) * np.eye(centre.size)[0] / 2
    t, states = map(np.array, zip(*follow_kinetics(model, beside), strict=True))
    excited = is_excited(model, states[:, 0])
    firings = t[1:][excited[1:] & ~excited[:-1]]
    if firings.size < 3:
        late = states[len(t) // 2 :, 0]
        raise InputError(
            f"{model.species[0]} oscillates between {late.min():.4g} and {late.max():.4g}, and "
            f"does not keep crossing level = {model.level:g}. Set the level between them."
        )
    period = firings[-1] - firings[-2]

    def cycle(x: Array) -> Array:
        when = firings[-2] + period * (-x / length % 1)
        return np.array([np.interp(when, t, values) for values in states.T])

    return _launched(model, centre, length, iter([(cycle, length / period)]))


def _launched(model: Model, steady: Array, length: float, starts: Iterator[Start]) -> Candidate:
    edges, outcomes = length * np.linspace(_AHEAD - 1, _AHEAD, 41), []
    for shape, speed in starts:
        wave = Candidate.of(model, steady, Piecewise.of(shape, edges), speed, ring=True)
        try:
            with Budget(_WORK).in_force():
                train = relax(mesh.fitted(wave, shape, 1e-3))
        except NotConvergedError as failure:
            outcomes.append(failure.reason)
        except BudgetSpentError:
            outcomes.append("it did not settle")
        else:
            return train
    raise NoWaveError(
        f"No wave train of the length {length:g} was found in {model.name}, in {len(outcomes)} 1D "
        f"run(s) on a ring ({'; '.join(dict.fromkeys(outcomes))}). Try a longer ring."
    )
