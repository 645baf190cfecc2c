"""SBML, with what most files use and Myokit's reader lacks, such as functions and local names."""

import math
from copy import deepcopy

import myokit
from lxml import etree
from myokit.formats.sbml import SBMLParser

from kstool.errors import InputError

_MAX_ELEMENTS_ADDED = 500_000
_LEVEL_2_UNITS = {"substance", "volume", "area", "length", "time", "liter", "meter"}


def read_sbml(root: etree._Element) -> myokit.Model:
    """Each species is a variable of its own name, in the measure that the formulas use."""
    for source in root.findall("{*}model"):
        _write_out_functions(source)
        _make_parameters_global(source)
        _write_out_reaction_rates(source)
        _list_modifiers(source)
        _drop_unreadable_units(source)
    model = SBMLParser().parse(root).myokit_model()
    for variable in model.variables():
        if variable.rhs() is None:
            variable.set_rhs(myokit.Number(math.nan))
    for species in root.iterfind("{*}model/{*}listOfSpecies/{*}species"):
        _restore_species(model.get(_myokit_name(species.get("compartment"))), species.get("id"))
    for component in model.components():
        if component.has_variable("size") and not component.has_variable(component.name()):
            component.get("size").rename(component.name())
    _freeze_initial_assignments(root, model)
    return model


def _myokit_name(name: str) -> str:
    return f"underscore{name}" if name.startswith("_") else name


def _name_in(element: etree._Element) -> str:
    return (element.text or "").strip() if etree.QName(element).localname == "ci" else ""


def _write_out_functions(source: etree._Element) -> None:
    functions = {}
    for definitions in source.findall("{*}listOfFunctionDefinitions"):
        for definition in definitions.iterfind("{*}functionDefinition"):
            functions[definition.get("id")] = definition.find(".//{*}lambda")
        source.remove(definitions)
    added = 0
    while calls := [c for c in source.iter("{*}apply") if len(c) and _name_in(c[0]) in functions]:
        # The innermost first, so that arguments are copied when they are complete.
        for call in reversed(calls):
            body = _body_for(call, functions[_name_in(call[0])])
            call.getparent().replace(call, body)
            added += sum(1 for _ in body.iter())
            if added > _MAX_ELEMENTS_ADDED:
                raise InputError("Its functions call one another without end. Write them out.")


def _body_for(call: etree._Element, function: etree._Element | None) -> etree._Element:
    names = [] if function is None else [_name_in(bound[0]) for bound in function[:-1]]
    if function is None or len(names) != len(call) - 1:
        raise InputError(
            f"Line {call.sourceline}: the call of {_name_in(call[0])} does not fit its "
            "definition. Mend that in the source."
        )
    arguments, copy = dict(zip(names, call[1:], strict=True)), deepcopy(function)
    for name in list(copy[-1].iter("{*}ci")):
        if _name_in(name) in arguments:
            name.getparent().replace(name, deepcopy(arguments[_name_in(name)]))
    return copy[-1]


def _make_parameters_global(source: etree._Element) -> None:
    """A reaction's own k becomes k if no other has that name, and else reaction_k."""
    namespace = etree.QName(source).namespace
    taken = [element.get("id") for element in source.iter(etree.Element)]
    shared = etree.SubElement(source, f"{{{namespace}}}listOfParameters")
    for law in source.findall("{*}listOfReactions/{*}reaction/{*}kineticLaw"):
        own = {p.get("id"): p for p in law.iter("{*}parameter", "{*}localParameter")}
        for old, parameter in own.items():
            new = old if taken.count(old) == 1 else f"{law.getparent().get('id')}_{old}"
            while new != old and new in taken:
                new += "_"
            taken.append(new)
            parameter.tag = f"{{{namespace}}}parameter"
            parameter.set("id", new)
            shared.append(parameter)
        for name in law.iter("{*}ci"):
            if _name_in(name) in own:
                name.text = own[_name_in(name)].get("id")


def _write_out_reaction_rates(source: etree._Element) -> None:
    """In a formula, a reaction's name stands for its kinetic law."""
    path = "{*}listOfReactions/{*}reaction/{*}kineticLaw/{*}math"
    laws = {law.getparent().getparent().get("id"): law for law in source.findall(path) if len(law)}
    added = 0
    while names := [name for name in source.iter("{*}ci") if _name_in(name) in laws]:
        for name in names:
            formula = deepcopy(laws[_name_in(name)][0])
            name.getparent().replace(name, formula)
            added += sum(1 for _ in formula.iter())
            if added > _MAX_ELEMENTS_ADDED:
                raise InputError("Its reactions' rates form an algebraic loop. Write them out.")


def _list_modifiers(source: etree._Element) -> None:
    """Myokit lets a kinetic law read only the species that its reaction lists."""
    own = f"{{{etree.QName(source).namespace}}}"
    species = {element.get("id") for element in source.iterfind("{*}listOfSpecies/{*}species")}
    for reaction in source.iterfind("{*}listOfReactions/{*}reaction"):
        listed = {element.get("species") for element in reaction.iter(etree.Element)}
        modifiers = etree.SubElement(reaction, f"{own}listOfModifiers")
        for name in sorted(species & {_name_in(ci) for ci in reaction.iter("{*}ci")} - listed):
            etree.SubElement(modifiers, f"{own}modifierSpeciesReference", species=name)


def _drop_unreadable_units(source: etree._Element) -> None:
    """Myokit knows neither level 2's own units nor a new "liter". They change no number."""
    for definition in source.findall("{*}listOfUnitDefinitions/{*}unitDefinition"):
        if definition.get("id") in ("liter", "meter"):
            definition.getparent().remove(definition)
    defined = {unit.get("id") for unit in source.iterfind("{*}listOfUnitDefinitions/*")}
    for element in source.iter(etree.Element):
        for key, unit in element.items():
            if key.lower().endswith("units") and unit in _LEVEL_2_UNITS - defined:
                del element.attrib[key]


def _restore_species(compartment: myokit.Component, name: str) -> None:
    """Myokit steps the amount. What diffuses is the concentration, where a species has one."""
    name = _myokit_name(name)
    amount = species = compartment.get(f"{name}_amount")
    if compartment.has_variable(f"{name}_concentration"):
        species, size = compartment.get(f"{name}_concentration"), compartment.get("size")
        if not size.is_constant():
            raise InputError(f"The compartment {compartment.name()} changes its size. Fix that.")
        start = amount.initial_value(as_float=True) / size.eval() if amount.is_state() else None
        formula, volume = amount.rhs(), myokit.Name(size)
        is_scaled = isinstance(formula, myokit.Multiply) and formula[1] == volume
        species.set_rhs(formula[0] if is_scaled else myokit.Divide(formula, volume))
        if start is not None:
            species.promote(start)
            amount.set_rhs(0)
            amount.demote()
        amount.set_rhs(myokit.Multiply(myokit.Name(species), volume))
    if not compartment.has_variable(name):
        species.rename(name)


def _freeze_initial_assignments(root: etree._Element, model: myokit.Model) -> None:
    """Myokit would let a constant that starts from a species' value go on following it."""
    names = {_myokit_name(a.get("symbol")) for a in root.iterfind(".//{*}initialAssignment")}
    for variable in model.variables(inter=True):
        if variable.name() in names:
            variable.set_rhs(variable.eval())
