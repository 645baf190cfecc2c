"""What the kinetics conserve: totals, such as free and bound calcium, and positivity."""

from functools import lru_cache

import numpy as np

from fullrd.models.model import Model
from kstool.common.types import Array

# A conserved total leaves a singular value at round-off, which is far below this share.
_RANK_TOLERANCE = 1e-12
_SAMPLES = 24


def species_sizes(model: Model, states: Array) -> Array:
    """The size of each species in these states, but no less than the height of the level."""
    return np.maximum(np.abs(states), abs(model.level - model.ahead[0]) or 1.0)


@lru_cache(maxsize=64)
def conserved_totals(model: Model) -> Array:
    """A matrix L with L·R(U) = 0 for every U, so that each row of L·U is a conserved total.

    The rates and the columns of the Jacobian at many states span all the directions in which the
    kinetics can move. The rows of L span what is left.
    """
    count, states = len(model.species), _sample_states(model)
    moves = np.hstack([model.rates(states), model.jacobian(states).reshape(count, -1)])
    moves = moves[:, np.isfinite(moves).all(axis=0) & (np.abs(moves).max(axis=0) > 1e-200)]
    if not moves.size:
        return np.eye(count)
    # Rows and columns are balanced, so that the units of the species do not affect the rank.
    weights = np.ones((count, 1))
    for _ in range(3):
        moves = moves / np.abs(moves).max(axis=0)
        largest = np.abs(moves).max(axis=1, keepdims=True)
        largest[largest == 0] = 1
        moves, weights = moves / largest, weights * largest
    directions, values, _ = np.linalg.svd(np.pad(moves, ((0, 0), (0, count))), full_matrices=False)
    totals = directions[:, values <= _RANK_TOLERANCE * values[0]]
    return (np.where(np.abs(totals) > _RANK_TOLERANCE, totals, 0) / weights).T


def stays_positive(model: Model) -> bool:
    """Whether the file's states are not negative, and no species falls any further at 0."""
    given = np.r_[model.level, model.ahead, model.ahead if model.behind is None else model.behind]
    if given.min() < 0:
        return False
    states = np.abs(_sample_states(model))
    for species in range(len(states)):
        on_boundary = np.where(np.arange(len(states))[:, None] == species, 0, states)
        if np.any(model.rates(on_boundary)[species] < 0):
            return False
    return True


def _sample_states(model: Model) -> Array:
    """Sample states on and near the line from `ahead` to the excited state, on several scales."""
    random, ahead = np.random.default_rng(0), model.ahead[:, None]
    excited = np.r_[2 * model.level - model.ahead[0], model.ahead[1:]]
    way = (excited if model.behind is None else model.behind)[:, None] - ahead
    states = ahead + way * np.linspace(0, 1, _SAMPLES)
    spread = np.resize([1e-3, 0.03, 0.3, 1.0], _SAMPLES) * random.uniform(-0.5, 1, states.shape)
    return states + spread * np.where(states == 0, species_sizes(model, states), states)
