"""What an engine must know, beyond the model and the grid, to take a step."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fullrd.models.excitation import states_to_come
from fullrd.models.model import Model
from fullrd.models.rest import is_unstable, rest_state
from fullrd.stepping.scheme import Scheme

# A stiff species' step times its fastest decay rate; at 2 it would be unstable.
STIFF_REACH = 1.8
# As shares of a species' range. Subnormal numbers are slow, and the cubes of these are normal.
_TINY = {"float64": 1e-100, "float32": 1e-12}
_ROUND_OFF = 1e-20


@dataclass(frozen=True)
class Stepping:
    """The scheme, the species whose step it may shorten, and the size below which each is 0."""

    scheme: Scheme
    stiff: tuple[int, ...]
    floors: tuple[float, ...]


@lru_cache(maxsize=64)
def stepping_for(model: Model, scheme: Scheme) -> Stepping:
    states = states_to_come(model)
    if not states.size:
        return Stepping(scheme, (), (_TINY[scheme.precision],) * len(states))
    rest, ranges = rest_state(model), np.abs(states).max(axis=1)
    floors = _TINY[scheme.precision] * np.minimum(np.where(ranges > 0, ranges, 1), 1)
    if not is_unstable(model, rest):
        # A tail that ends at round-off, as it does beside any value but 0, lets the medium rest.
        floors = np.maximum(floors, _ROUND_OFF * ranges)
        floors[np.abs(states).min(axis=1) > 1e-6 * ranges] = 0
    decays = -np.nan_to_num(np.einsum("sst->st", model.jacobian(states))).min(axis=1)
    stiff = np.flatnonzero(decays > decays.max() / 4) if scheme.step == "stiff" else ()
    return Stepping(scheme, tuple(map(int, stiff)), tuple(map(float, floors)))
