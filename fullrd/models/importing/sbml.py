"""The rate equations of an SBML file, of any level, which libSBML reads.

Each species is a variable of its own name, in the measure that the file's formulas use. For a
concentration S in a compartment of size V, the reactions give dS/dt = Σ stoichiometry·rate / V.
"""

import math
from collections import Counter
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import myokit
from myokit import Divide, Multiply, Name, Number

from fullrd.models.importing import building
from fullrd.models.importing.building import SOLVE_IT, Formula, add_variable, unsupported
from kstool.errors import InputError

try:
    import libsbml
except ImportError:
    raise InputError('Importing SBML needs libSBML: pip install "kstool[import]".') from None

from fullrd.models.importing.mathml import RATE_OF, TIME, Lookup, translate

# After these errors libSBML has dropped a value, a formula or an element.
_LOSSY_CATEGORIES = (libsbml.LIBSBML_CAT_XML, libsbml.LIBSBML_CAT_MATHML_CONSISTENCY)
_LOSSY_ERRORS = (libsbml.UnrecognizedElement, libsbml.NotSchemaConformant)
# Packages that change nothing in the equations, once submodels are written out.
_HARMLESS_PACKAGES = ("comp", "layout", "render", "groups", "l3v2extendedmath")


def read_sbml(text: str) -> tuple[myokit.Model, list[str]]:
    """The model, with NaN for any value that the file leaves open; and remarks for the user."""
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        is_lossy = error.getCategory() in _LOSSY_CATEGORIES or error.getErrorId() in _LOSSY_ERRORS
        if error.isFatal() or (error.isError() and is_lossy):
            problem = " ".join(error.getMessage().split())[-300:]
            raise InputError(f"libSBML finds an error in line {error.getLine()}: {problem}")
    packages = [document.getPlugin(n).getPackageName() for n in range(document.getNumPlugins())]
    packages += map(document.getUnknownPackagePrefix, range(document.getNumUnknownPackages()))
    for package in packages:
        is_needed = package == "fbc" or document.getPackageRequired(package)
        if is_needed and package not in _HARMLESS_PACKAGES:
            raise unsupported(f"the SBML package {package}")
    if document.getModel() is None:
        raise InputError("It holds no model. Check that it is the file you meant.")
    if document.isPackageEnabled("comp"):
        _flatten(document)
    translation = _Translation(document.getModel())
    return translation.model, translation.remarks


def _flatten(document: Any) -> None:
    """Write out the submodels. A file that refers to other files has been refused before."""
    request = libsbml.ConversionProperties()
    request.addOption("flatten comp", True)
    request.addOption("performValidation", False)
    if document.convert(request) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise unsupported("submodels that libSBML cannot flatten")


class _Translation:
    def __init__(self, source: Any) -> None:
        self._source, self.remarks = source, list[str]()
        self.model = building.new_model(source.getId() or source.getName())
        self._functions = {f.getId(): f for f in source.getListOfFunctionDefinitions()}
        rules = [rule for rule in source.getListOfRules() if rule.isSetMath()]
        self._assigned = {r.getVariable(): r.getMath() for r in rules if r.isAssignment()}
        self._rates = {r.getVariable(): r.getMath() for r in rules if r.isRate()}
        starts = source.getListOfInitialAssignments()
        self._initial = {a.getSymbol(): a.getMath() for a in starts if a.isSetMath()}
        self._elements: dict[str, Any] = {}
        self._variables: dict[str, myokit.Variable] = {}
        self._locals: dict[str, dict[str, myokit.Variable]] = {}
        self._start = cache(self._value_at_start)
        self._starting: list[str] = []
        self._declare()
        self._define()

    def _declare(self) -> None:
        source, reactions = self._source, self._source.getListOfReactions()
        groups = {
            "species": source.getListOfSpecies(),
            "compartments": source.getListOfCompartments(),
            "parameters": source.getListOfParameters(),
            "stoichiometries": [p for r in reactions for p, _ in _participants(r) if p.isSetId()],
            "reactions": reactions,
        }
        for group, elements in groups.items():
            for element in elements:
                if (name := element.getId()) in self._elements:
                    raise InputError(f"It declares {name} twice. Rename one in the source.")
                self._elements[name] = element
                self._variables[name] = add_variable(self.model, group, name)
        for name in (*self._assigned, *self._rates, *self._initial):
            self._variable(name)
        for parameter in groups["parameters"]:
            self._variables[parameter.getId()].set_unit(self._unit(parameter.getUnits()))
        time = source.getTimeUnits() if source.getLevel() > 2 else "time"
        self.model.time().set_unit(self._unit(time))
        self._declare_local_parameters()

    def _declare_local_parameters(self) -> None:
        """Name a reaction's local parameter k if that name is free, and otherwise reaction_k."""
        own = {}
        for reaction in self._source.getListOfReactions():
            law = reaction.getKineticLaw()
            if reaction.isSetFast() and reaction.getFast():
                raise InputError(
                    f"The reaction {reaction.getId()} is marked as fast, which makes an algebraic "
                    f"loop. {SOLVE_IT}"
                )
            if law is None or not law.isSetMath():
                raise InputError(
                    f"It is incomplete: the reaction {reaction.getId()} has no kinetic law. Add "
                    "one to the source."
                )
            own[reaction.getId()] = list(map(law.getParameter, range(law.getNumParameters())))
        uses = Counter([*self._elements, *(p.getId() for each in own.values() for p in each)])
        for reaction, parameters in own.items():
            self._locals[reaction] = {}
            for parameter in parameters:
                name = parameter.getId()
                if uses[name] > 1:
                    name = f"{reaction}_{name}"
                    while uses[name]:
                        name += "_"
                    uses[name] = 1
                variable = add_variable(self.model, "parameters", name)
                variable.set_rhs(Number(_given(parameter, "Value")))
                variable.set_unit(self._unit(parameter.getUnits()))
                self._locals[reaction][parameter.getId()] = variable

    def _define(self) -> None:
        changes = self._reactions_of
        moving = [name for name in self._elements if name in self._rates or name in changes]
        self._states = {name: self._variables[name] for name in moving}
        for name, variable in self._variables.items():
            if self._follows_its_compartment(name):
                amount = add_variable(self.model, "species", f"{name}_amount")
                size = self._elements[name].getCompartment()
                amount.set_rhs(Number(self._start(name) * self._start(size)))
                variable.set_rhs(Divide(Name(amount), self._lookup(size)))
                if name in changes:
                    self._states[name] = amount
                    self.remarks.append(
                        f"The size of {size} changes, so the species is the amount {name}_amount."
                    )
            elif name in self._states:
                variable.set_rhs(Number(self._start(name)))
            else:
                variable.set_rhs(self._formula_of(name))
        for state in self._states.values():
            state.promote(state.rhs().eval())
        for name, state in self._states.items():
            rate = self._rate_of if state is self._variables[name] else self._change_of
            state.set_rhs(rate(name, self._lookup))

    def _formula_of(self, name: str) -> Formula:
        """The value of anything that has no rate equation."""
        if name in self._assigned:
            return self._translate(self._assigned[name], self._lookup)
        if name in self._locals:
            return self._reaction_rate(name, self._lookup)
        if name in self._initial and self._reads_constants_only(self._initial[name]):
            # It stays a formula, so that it follows a parameter that is set to another value.
            return self._translate(self._initial[name], self._lookup)
        return Number(self._start(name))

    def _reads_constants_only(self, formula: Any) -> bool:
        read: list[str] = []

        def noted(name: str) -> Formula:
            read.append(name)
            return Number(1)

        self._translate(formula, noted)
        elements = [self._elements.get(name) for name in read]
        return all(isinstance(e, libsbml.Parameter) and self._is_fixed(e.getId()) for e in elements)

    def _is_fixed(self, name: str) -> bool:
        return name not in self._assigned and name not in self._rates

    def _is_concentration(self, name: str) -> bool:
        species = self._elements[name]
        if not isinstance(species, libsbml.Species) or species.getHasOnlySubstanceUnits():
            return False
        self._variable(species.getCompartment())
        compartment = self._elements[species.getCompartment()]
        return compartment.isSetSize() or compartment.getSpatialDimensionsAsDouble() != 0

    def _follows_its_compartment(self, name: str) -> bool:
        """Whether it is a concentration that changes with the size of its compartment."""
        if not (self._is_concentration(name) and self._is_fixed(name)):
            return False
        return self._varies(self._elements[name].getCompartment())

    def _varies(self, name: str, depth: int = 0) -> bool:
        """Whether a compartment or a parameter may change in time."""
        element = self._elements.get(name)
        if name in self._rates or not isinstance(element, libsbml.Parameter | libsbml.Compartment):
            return True
        varies: list[bool] = []

        def noted(other: str) -> Formula:
            varies.append(depth > len(self._assigned) or self._varies(other, depth + 1))
            return Number(1)

        if name in self._assigned:
            self._translate(self._assigned[name], noted)
        return any(varies)

    @cached_property
    def _reactions_of(self) -> dict[str, list[tuple[str, Any, bool]]]:
        """Map each species to its reactions, its entry in each, and whether it is consumed."""
        found: dict[str, list[tuple[str, Any, bool]]] = {}
        for reaction in self._source.getListOfReactions():
            for participant, is_consumed in _participants(reaction):
                self._variable(name := participant.getSpecies())
                species = self._elements[name]
                is_held = species.getBoundaryCondition() or species.getConstant()
                if not is_held and self._is_fixed(name):
                    found.setdefault(name, []).append((reaction.getId(), participant, is_consumed))
        return found

    def _change_of(self, name: str, lookup: Lookup) -> Formula:
        """The rate at which the reactions change the amount of a species."""
        terms = []
        for reaction, participant, is_consumed in self._reactions_of.get(name, []):
            term = building.product([self._stoichiometry(participant, lookup), lookup(reaction)])
            terms.append(myokit.PrefixMinus(term) if is_consumed else term)
        if not terms:
            return Number(0)
        factor = self._elements[name].getConversionFactor() or self._source.getConversionFactor()
        return Multiply(building.total(terms), lookup(factor)) if factor else building.total(terms)

    def _stoichiometry(self, participant: Any, lookup: Lookup) -> Formula:
        if participant.isSetStoichiometryMath():
            return self._translate(participant.getStoichiometryMath().getMath(), lookup)
        if participant.isSetId() and self._source.getLevel() > 2:
            return lookup(participant.getId())
        return Number(participant.getStoichiometry() / participant.getDenominator())

    def _reaction_rate(self, name: str, lookup: Lookup) -> Formula:
        def with_locals(symbol: str) -> Formula:
            own = self._locals[name].get(symbol.removeprefix(RATE_OF))
            if own is None:
                return lookup(symbol)
            return Number(0) if symbol.startswith(RATE_OF) else Name(own)

        return self._translate(self._elements[name].getKineticLaw().getMath(), with_locals)

    def _rate_of(self, name: str, lookup: Lookup) -> Formula:
        self._variable(name)
        if name in self._rates:
            return self._translate(self._rates[name], lookup)
        if name in self._assigned or name in self._locals:
            raise InputError(
                f"It asks for rateOf({name}), which SBML forbids for a formula's value."
            )
        change = self._change_of(name, lookup)
        if not self._is_concentration(name):
            return change
        compartment = self._elements[name].getCompartment()
        if self._varies(compartment):
            dilution = Multiply(lookup(name), self._rate_of(compartment, lookup))
            change = myokit.Minus(change, dilution)
        return Divide(change, lookup(compartment))

    def _lookup(self, name: str) -> Formula:
        if name.startswith(RATE_OF):
            return self._rate_of(name.removeprefix(RATE_OF), self._lookup)
        return Name(self.model.time() if name == TIME else self._variable(name))

    def _lookup_at_start(self, name: str) -> Formula:
        if name.startswith(RATE_OF):
            return self._rate_of(name.removeprefix(RATE_OF), self._lookup_at_start)
        return Number(0 if name == TIME else self._start(name))

    def _value_at_start(self, name: str) -> float:
        """The value at t = 0, when initial assignments and assignment rules all hold together."""
        self._variable(name)
        if name in self._starting:
            raise InputError(f"It has an algebraic loop ({', '.join(self._starting)}). {SOLVE_IT}")
        self._starting.append(name)
        if formula := self._assigned.get(name) or self._initial.get(name):
            value = _value(self._translate(formula, self._lookup_at_start))
        elif name in self._locals:
            value = _value(self._reaction_rate(name, self._lookup_at_start))
        else:
            value = self._declared_value(name)
        self._starting.pop()
        return value

    def _declared_value(self, name: str) -> float:
        element = self._elements[name]
        if isinstance(element, libsbml.Parameter):
            return _given(element, "Value")
        if isinstance(element, libsbml.SpeciesReference):
            return float(element.getStoichiometry())
        if isinstance(element, libsbml.Compartment):
            if not element.isSetSize() and element.getSpatialDimensionsAsDouble() != 0:
                self.remarks.append(f"The compartment {name} has no size. It is taken to be 1.")
            return float(element.getSize()) if element.isSetSize() else 1.0
        is_concentration = element.isSetInitialConcentration()
        value = _given(element, "InitialConcentration" if is_concentration else "InitialAmount")
        if is_concentration == self._is_concentration(name):
            return value
        size = self._start(element.getCompartment())
        return value * size if is_concentration else _value(Divide(Number(value), Number(size)))

    def _variable(self, name: str) -> myokit.Variable:
        if name not in self._variables:
            raise InputError(f"It uses the name {name!r}, which it does not declare. Declare it.")
        return self._variables[name]

    def _translate(self, formula: Any, lookup: Lookup) -> Formula:
        return translate(formula, lookup, self._functions)

    def _unit(self, name: str) -> myokit.Unit | None:
        """Return the unit, or None if it is missing or unknown to Myokit. It is only a label."""
        with suppress(AttributeError, ValueError, OverflowError):
            if (definition := self._source.getUnitDefinition(name)) is None:
                return getattr(myokit.units, "second" if name == "time" else name) * 1
            unit = myokit.units.dimensionless
            for part in definition.getListOfUnits():
                base = getattr(myokit.units, libsbml.UnitKind_toString(part.getKind()))
                scaled = base * (part.getMultiplier() * 10.0 ** part.getScale())
                unit *= scaled ** part.getExponentAsDouble()
            return unit
        return None


def _participants(reaction: Any) -> list[tuple[Any, bool]]:
    """List each reactant and each product, with a flag that says whether it is consumed."""
    consumed = [(each, True) for each in reaction.getListOfReactants()]
    return consumed + [(each, False) for each in reaction.getListOfProducts()]


def _given(element: Any, attribute: str) -> float:
    is_set = getattr(element, f"isSet{attribute}")()
    return float(getattr(element, f"get{attribute}")()) if is_set else math.nan


def _value(formula: Formula) -> float:
    try:
        return float(formula.eval())
    except myokit.NumericalError:
        return math.nan
