"""A model file, checked and translated to symbols."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import sympy
from sympy import Expr

from fullrd.models.evaluation import ArrayFunction, Gradients
from fullrd.models.flux import FluxFormulas
from fullrd.models.functions import Where
from fullrd.models.graph import depends_on, parts
from fullrd.models.linear import own_slope
from fullrd.models.model_file import ModelFile
from fullrd.models.parser import KEYWORDS, NAME, parse
from fullrd.models.program import array_function, gradients
from fullrd.models.regular import regularised
from kstool.common.checks import unknown_name
from kstool.errors import InputError

MAX_SPECIES = 200
MAX_NAMES = 10_000


class Formulas:
    """The formulas of a model in the symbols u0, u1, … (species) and p0, p1, … (parameters)."""

    def __init__(self, file: ModelFile, origin: str) -> None:
        self._file, self._origin = file, origin
        self._check_names()
        self.species = sympy.symbols(f"u:{len(file.species)}")
        self.parameters = sympy.symbols(f"p:{len(file.parameters)}") if file.parameters else ()
        self._names: dict[str, Expr] = {}
        given = file.parameters.items()
        self.defaults = tuple(float(self._parse(f"parameters.{k}", value)) for k, value in given)
        self._names.update(zip(file.parameters, self.parameters, strict=True))
        self._names.update(zip(file.species, self.species, strict=True))
        for name, formula in file.definitions.items():
            self._names[name] = self._parse(f"definitions.{name}", formula)

        self.definitions = {name: self._names[name] for name in file.definitions}
        rates = [self._parse(f"species.{n}.rate", s.rate) for n, s in file.species.items()]
        self.rates = regularised(rates, self.species)
        self.flux = self._parse_flux()
        self.constants = {"level": [self._parse_constant("level", file.level)]}
        for key in ("ahead", "behind", "stimulus"):
            if any(getattr(table, key) is not None for table in file.species.values()):
                self.constants[key] = [
                    self._parse_constant(f"species.{name}.{key}", table.ahead if f is None else f)
                    for name, table in file.species.items()
                    for f in [getattr(table, key)]
                ]

    def _check_names(self) -> None:
        file = self._file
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

    def _parse_flux(self) -> FluxFormulas:
        names, entries, drift = list(self._file.species), {}, []
        for row, (name, table) in enumerate(self._file.species.items()):
            key = f"species.{name}"
            entries[row, row] = self._parse(f"{key}.diffusion", table.diffusion)
            drift.append(self._parse(f"{key}.drift", table.drift or "0"))
            for other, formula in table.cross_diffusion.items():
                if other == name or other not in names:
                    problem = "a species' own coefficient belongs in `diffusion`. Move it there."
                    if other != name:
                        problem = unknown_name("species", other, names)
                    raise InputError(f"{self._origin}: {key}.cross_diffusion: {problem}")
                entry = self._parse(f"{key}.cross_diffusion.{other}", formula)
                entries[row, names.index(other)] = entry
        regular = regularised([*entries.values(), *drift], self.species)
        diffusion = dict(zip(entries, regular, strict=False))
        return FluxFormulas(diffusion, regular[len(entries) :], self.species, self.parameters)

    def _parse_constant(self, key: str, formula: str) -> Expr:
        result = self._parse(key, formula)
        if depends_on(result, self.species):
            raise InputError(f"{self._origin}: {key} may use parameters only. Remove the species.")
        return result

    def function(self, formulas: Sequence[Expr]) -> ArrayFunction:
        return array_function(formulas, self.species, self.parameters)

    def gradients(self, formulas: Sequence[Expr]) -> Gradients:
        return gradients(formulas, self.species, self.parameters)

    @cached_property
    def switches(self) -> list[Expr]:
        """The functions of the state at whose zeros the rates or the flux change their form."""
        distinct: dict[Expr, None] = {}
        for part in parts([*self.rates, *self.flux.formulas]):
            if type(part) is Where and -part.args[0] not in distinct:
                distinct[part.args[0]] = None
        return [switch for switch in distinct if depends_on(switch, self.species)]

    @cached_property
    def own_slopes(self) -> dict[int, Expr]:
        """∂R_s/∂u_s for each species s whose rate is linear in itself, at least piecewise."""
        slopes = map(own_slope, self.rates, self.species)
        return {s: slope for s, slope in enumerate(slopes) if slope is not None and slope != 0}
