"""The explicit 2D schemes, in a NumPy and a compiled engine that share one model declaration."""

from typing import Literal, Protocol, TypeAlias, get_args

from fullrd.engines.reference import NumpyEngine
from fullrd.engines.step_rules import stepping_for
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from kstool.common.checks import require_choice
from kstool.common.types import Array

EngineName: TypeAlias = Literal["auto", "numpy", "numba"]


class Engine(Protocol):
    name: str

    @property
    def state(self) -> Array:
        """The present fields (species, x, y); writable, and valid until the next `advance`."""

    @property
    def activation(self) -> Array:
        """The writable map of the time at which each cell was first excited, or infinity."""

    def change(self, conditions: Conditions) -> None:
        """Go on under these conditions, which vary the same parameters as before."""

    def advance(
        self, dt: float, steps: int, control: Array | None = None, begun: float = 0.0
    ) -> None:
        """Take steps from t = begun·dt, with the control parameter as a field (x, y) if given."""


def make_engine(
    name: EngineName,
    model: Model,
    domain: Domain,
    state: Array,
    scheme: Scheme = PAPERS_SCHEME,
    conditions: Conditions | None = None,
) -> Engine:
    """An engine that works on its own copy of `state`. A tissue gives its `conditions`."""
    require_choice("2D engine", name, get_args(EngineName))
    stepping = stepping_for(model, scheme)
    if name == "numpy":
        return NumpyEngine(model, domain, state, stepping, conditions)
    from fullrd.engines.compiled import NumbaEngine

    return NumbaEngine(model, domain, state, stepping, conditions)
