"""The 2D schemes, in a NumPy and a compiled engine that share one model declaration."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, Protocol, TypeAlias, get_args

from fullrd.engines.implicit import ImplicitEngine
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


class ExplicitEngine(Engine, Protocol):
    def stage_corrector(
        self, rates: Array, periodic: tuple[bool, bool]
    ) -> Callable[[Array, bool], None]:
        """Return the function that turns the last Euler step into a stage of the implicit step.

        `rates` holds (a, b, β) for each species, whose W⁻¹ is (1 + β δy²)/(1 − a δx² − b δy²). The
        function takes the array that keeps K₁, and whether this is the second stage.
        """


def make_engine(
    name: EngineName,
    model: Model,
    domain: Domain,
    state: Array,
    scheme: Scheme = PAPERS_SCHEME,
    conditions: Conditions | None = None,
    implicit: tuple[int, ...] = (),
) -> Engine:
    """An engine that works on its own copy of `state`. A tissue gives its `conditions`.

    The diffusion of the `implicit` species is taken implicitly.
    """
    require_choice("2D engine", name, get_args(EngineName))
    stepping = replace(stepping_for(model, scheme), implicit=implicit)
    engine: ExplicitEngine
    if name == "numpy":
        engine = NumpyEngine(model, domain, state, stepping, conditions)
    else:
        from fullrd.engines.compiled import NumbaEngine

        engine = NumbaEngine(model, domain, state, stepping, conditions)
    return ImplicitEngine(engine, model, domain, stepping) if implicit else engine
