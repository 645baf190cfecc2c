"""A model file, checked and translated to symbols. Everything else is derived from this."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import pydantic
import sympy
from sympy import Expr

from fullrd.models.functions import Where
from fullrd.models.graph import depends_on, parts
from fullrd.models.parser import KEYWORDS, NAME, ONLY_DIFFUSION, parse
from fullrd.models.program import ArrayFunction, Gradients, array_function, gradients
from fullrd.models.regular import regularised
from kstool.common.checks import unknown_name
from kstool.common.settings import Number, Settings
from kstool.common.toml import parse_toml
from kstool.errors import InputError

MAX_SPECIES = 200
MAX_NAMES = 10_000


def _as_formula(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf:
        return repr(value)
    raise ValueError(f"give a finite number or a formula in quotes, not {value!r}.")


Formula = Annotated[str, pydantic.BeforeValidator(_as_formula)]


class _SpeciesTable(Settings):
    diffusion: Formula
    rate: Formula
    ahead: Formula
    behind: Formula | None = None
    stimulus: Formula | None = None


class _ModelFile(Settings):
    description: str = ""
    source: str = ""
    hint: str = ""
    control: str | None = None
    control_range: tuple[Number, Number] | None = None
    given_ahead: pydantic.StrictBool = False
    level: Formula
    parameters: dict[str, Formula] = pydantic.Field(default_factory=dict)
    definitions: dict[str, Formula] = pydantic.Field(default_factory=dict)
    species: dict[str, _SpeciesTable]
    printed: dict[str, Number] = pydantic.Field(default_factory=dict)


class Declaration:
    """The formulas of a model in the symbols u0, u1, … (species) and p0, p1, … (parameters)."""

    def __init__(self, text: str, origin: str) -> None:
        self._origin = origin
        self.file = file = _ModelFile.from_table(parse_toml(text, origin), origin)
        self._check_names()
        self.species = sympy.symbols(f"u:{len(file.species)}")
        self.parameters = sympy.symbols(f"p:{len(file.parameters)}") if file.parameters else ()
        self._names: dict[str, Expr] = {}
        self.defaults = tuple(
            float(self._parse(f"parameters.{name}", value))
            for name, value in file.parameters.items()
        )
        self._names.update(zip(file.parameters, self.parameters, strict=True))
        self._names.update(zip(file.species, self.species, strict=True))
        for name, formula in file.definitions.items():
            self._names[name] = self._parse(f"definitions.{name}", formula)

        rates = [self._parse(f"species.{n}.rate", s.rate) for n, s in file.species.items()]
        self.rates = regularised(rates, self.species)
        self.constants = {"level": [self._parse_constant("level", file.level)]}
        for key in ("diffusion", "ahead", "behind", "stimulus"):
            if any(getattr(table, key) is not None for table in file.species.values()):
                self.constants[key] = [
                    self._parse_constant(f"species.{name}.{key}", table.ahead if f is None else f)
                    for name, table in file.species.items()
                    for f in [getattr(table, key)]
                ]

    def _check_names(self) -> None:
        file = self.file
        if not 1 <= len(file.species) <= MAX_SPECIES:
            raise InputError(f"{self._origin}: declare from 1 to {MAX_SPECIES} species.")
        names = [*file.parameters, *file.species, *file.definitions]
        if len(names) > MAX_NAMES:
            raise InputError(f"{self._origin} declares over {MAX_NAMES} names. Drop unused ones.")
        for name, count in Counter(names).items():
            if not NAME.fullmatch(name) or name in KEYWORDS:
                raise InputError(
                    f"{self._origin}: {name!r} cannot be a name. Use letters, digits and _, "
                    "starting with a letter, and neither 'and' nor 'or'."
                )
            if count > 1:
                raise InputError(f"{self._origin}: '{name}' is declared twice. Rename one.")
        if file.control is not None and file.control not in file.parameters:
            problem = unknown_name("parameter", file.control, file.parameters)
            raise InputError(f"{self._origin}: control: {problem}")

    def _parse(self, key: str, formula: str) -> Expr:
        try:
            return parse(formula, self._names)
        except InputError as error:
            raise InputError(f"{self._origin}: {key}: {error}") from None

    def _parse_constant(self, key: str, formula: str) -> Expr:
        result = self._parse(key, formula)
        if depends_on(result, self.species):
            if key.endswith(".diffusion"):
                raise InputError(
                    f"{self._origin}: {key} depends on the state, and state-dependent diffusion "
                    f"is not supported. {ONLY_DIFFUSION}"
                )
            raise InputError(f"{self._origin}: {key} may use parameters only. Remove the species.")
        return result

    def _function(self, formulas: Sequence[Expr]) -> ArrayFunction:
        return array_function(formulas, self.species, self.parameters)

    def _gradients(self, formulas: Sequence[Expr]) -> Gradients:
        return gradients(formulas, self.species, self.parameters)

    @cached_property
    def switches(self) -> list[Expr]:
        """The functions of the state at whose zeros the rates have a kink or a jump."""
        distinct: dict[Expr, None] = {}
        for part in parts(self.rates):
            if type(part) is Where and -part.args[0] not in distinct:
                distinct[part.args[0]] = None
        return [switch for switch in distinct if depends_on(switch, self.species)]

    @cached_property
    def constant_functions(self) -> dict[str, ArrayFunction]:
        return {key: self._function(formulas) for key, formulas in self.constants.items()}

    @cached_property
    def rate_function(self) -> ArrayFunction:
        return self._function(self.rates)

    @cached_property
    def rate_gradients(self) -> Gradients:
        return self._gradients(self.rates)

    @cached_property
    def switch_function(self) -> ArrayFunction:
        return self._function(self.switches)

    @cached_property
    def switch_gradients(self) -> Gradients:
        return self._gradients(self.switches)
