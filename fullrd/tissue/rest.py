"""A tissue at rest, where each place has the steady state of its own parameters."""

from contextlib import suppress

import numpy as np

from fullrd.models.rest import is_drifting, rest_state
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import KstoolError

# The largest number of distinct media to solve. Cells with similar parameters share one.
_MOST_MEDIA = 4096
_STEPS = 60


def resting(tissue: Tissue) -> Array:
    """The state over (species, x, y). Where no steady state is found, it is the model's `ahead`."""
    model, fields, shape = tissue.model, tissue.fields(), tissue.domain.shape
    chosen, owner = _distinct(np.array([field.ravel() for field in fields.values()]))
    arguments = tissue.arguments({name: field.flat[chosen] for name, field in fields.items()})
    declaration = model.declaration
    anywhere = np.zeros((len(model.species), chosen.size))
    ahead = declaration.constant_functions["ahead"](anywhere, arguments)
    states = ahead
    if not model.given_ahead:
        typical = tissue.medium_in(tissue.cells.inside)
        is_given = False
        with suppress(KstoolError):
            rest = rest_state(typical)
            states, is_given = ahead + (rest - typical.ahead)[:, None], is_drifting(typical, rest)
        if fields and not is_given:
            states = _settled(tissue, states, arguments)
    return np.broadcast_to(states[:, owner], (len(states), shape[0] * shape[1])).reshape(-1, *shape)


def _distinct(values: Array) -> tuple[Array, Array]:
    """Return representative cells, and for each cell the index of its representative."""
    if not values.size:
        return np.zeros(1, int), np.zeros(1, int)
    ranges = np.ptp(values, axis=1, keepdims=True)
    shares = (values - values.min(axis=1, keepdims=True)) / np.where(ranges > 0, ranges, 1)
    levels = min(_MOST_MEDIA, int(2 ** (62 / len(values))))
    while True:
        bins = np.rint(shares * (levels - 1)).astype(np.int64)
        keys = levels ** np.arange(len(values)) @ bins
        _, chosen, owner = np.unique(keys, return_index=True, return_inverse=True)
        if chosen.size <= _MOST_MEDIA:
            return chosen, owner
        levels = levels // 4


def _settled(tissue: Tissue, start: Array, arguments: list[Array]) -> Array:
    """Take implicit steps of the kinetics, which grow until they become Newton steps."""
    declaration, states = tissue.model.declaration, start.copy()

    def jacobians() -> Array:
        return np.nan_to_num(np.moveaxis(declaration.rate_gradients.dense(states, arguments), 2, 0))

    inverse_dt = 2 * np.abs(jacobians()).sum(axis=2).max() or 1.0
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        for _ in range(_STEPS):
            rates = declaration.rate_function(states, arguments)
            if not rates.any():
                break
            matrices = inverse_dt * np.eye(len(states)) - jacobians()
            states += np.linalg.solve(matrices, rates.T[..., None])[..., 0].T
            inverse_dt /= 1.5
    return np.where(np.isfinite(states).all(axis=0), states, start)
