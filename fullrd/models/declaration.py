"""A model file, and all that is derived from it.

Each derived part is kept on disk, so a model that was met before is not parsed again.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from fullrd.models.evaluation import ArrayFunction, Gradients
from fullrd.models.model_file import ModelFile
from fullrd.models.transport import FluxFunctions
from kstool.common.toml import parse_toml
from kstool.storage.cache import remembered

if TYPE_CHECKING:
    from fullrd.models.formulas import Formulas

_Part = TypeVar("_Part")


class Declaration:
    def __init__(self, text: str, origin: str) -> None:
        self._text, self._origin = text, origin
        self.file = ModelFile.from_table(parse_toml(text, origin), origin)
        self.defaults = self.derived("defaults", lambda f: f.defaults)

    def derived(self, name: Hashable, derive: Callable[["Formulas"], _Part]) -> _Part:
        """Compute a part from the formulas, or read it from the cache under its name."""
        return remembered(("model", self._text, name), lambda: derive(self.formulas))

    @cached_property
    def formulas(self) -> "Formulas":
        from fullrd.models.formulas import Formulas

        return Formulas(self.file, self._origin)

    @cached_property
    def constant_functions(self) -> dict[str, ArrayFunction]:
        return self.derived(
            "constants", lambda f: {key: f.function(c) for key, c in f.constants.items()}
        )

    @cached_property
    def rate_function(self) -> ArrayFunction:
        return self.derived("rates", lambda f: f.function(f.rates))

    @cached_property
    def rate_gradients(self) -> Gradients:
        return self.derived("rate gradients", lambda f: f.gradients(f.rates))

    @cached_property
    def switch_function(self) -> ArrayFunction:
        return self.derived("switches", lambda f: f.function(f.switches))

    @property
    def is_piecewise(self) -> bool:
        return bool(self.switch_function.count)

    @cached_property
    def switch_gradients(self) -> Gradients:
        return self.derived("switch gradients", lambda f: f.gradients(f.switches))

    @cached_property
    def linear_species(self) -> tuple[int, ...]:
        """The species whose rates are linear in themselves."""
        return self.derived("linear species", lambda f: tuple(f.own_slopes))

    @cached_property
    def flux_functions(self) -> FluxFunctions:
        return self.derived("flux", lambda f: f.flux.functions())

    @cached_property
    def flux_parameters(self) -> tuple[int, ...]:
        """The parameters that enter a diffusion coefficient or a drift."""
        return self.derived("flux parameters", lambda f: f.flux.parameters_used)
