"""The rules of a time step that follow neither from the model nor from the grid alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fullrd.grid.scheme import Scheme
from fullrd.models.excitation import expected_states
from fullrd.models.model import Model
from fullrd.models.rest import rest_state
from fullrd.models.steady import is_unstable
from kstool.common.types import Array

# The product of a stiff species' step and its fastest decay rate. The step is unstable beyond 2.
STIFF_REACH = 1.8
# Values below this fraction of a species' range become 0, as their cubes would be slow subnormals.
_TINY = {"float64": 1e-100, "float32": 1e-12}
_ROUND_OFF = 1e-20


@dataclass(frozen=True)
class Stepping:
    """The scheme, the species that take its special step, and the size below which each is 0.

    The diffusion of the `implicit` species is taken implicitly.
    """

    scheme: Scheme
    stiff: tuple[int, ...]
    floors: tuple[float, ...]
    implicit: tuple[int, ...] = ()

    @property
    def stages(self) -> tuple[float, ...]:
        """The stages of an explicit engine. For an implicit step it takes plain Euler steps."""
        return (1.0,) if self.implicit else self.scheme.stages


@lru_cache(maxsize=64)
def stepping_for(model: Model, scheme: Scheme) -> Stepping:
    states = expected_states(model)
    stiff = _gates(model) if scheme.step == "exponential" else ()
    if not states.size:
        return Stepping(scheme, stiff, (_TINY[scheme.precision],) * len(states))
    rest, ranges = rest_state(model), np.abs(states).max(axis=1)
    floors = _TINY[scheme.precision] * np.minimum(np.where(ranges > 0, ranges, 1), 1)
    if not is_unstable(model, rest):
        # A tail that ends at round-off, as it does beside any value but 0, lets the medium rest.
        floors = np.maximum(floors, _ROUND_OFF * ranges)
        floors[np.abs(states).min(axis=1) > 1e-6 * ranges] = 0
    if scheme.step == "stiff":
        decays = -np.nan_to_num(np.einsum("sst->st", model.jacobian(states))).min(axis=1)
        stiff = tuple(np.flatnonzero(decays > decays.max() / 4).tolist())
    return Stepping(scheme, stiff, tuple(map(float, floors)))


def exprel(z: Array) -> Array:
    """(exp(z) − 1)/z: the share of its plain step that a species takes in an exponential one."""
    return np.divide(np.expm1(z), z, out=np.ones_like(z), where=z != 0)


def _gates(model: Model) -> tuple[int, ...]:
    """Return the species that are linear in themselves, and in no cycle of immobile species.

    Such a cycle may conserve a total, as a Markov chain does, and only equal steps for all its
    species keep that total.
    """
    gradients, immobile = model.declaration.rate_gradients, ~model.transport.moves
    feeds = np.zeros((immobile.size, immobile.size), bool)
    feeds[gradients.rows, gradients.columns] = gradients.rows != gradients.columns
    feeds &= immobile & immobile[:, None]
    for via in range(immobile.size):
        feeds |= feeds[:, [via]] & feeds[via]
    return tuple(s for s in model.declaration.linear_species if not feeds[s, s])
