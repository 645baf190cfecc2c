"""A CellML file as a Myokit model, with what Myokit's reader gets wrong put right."""

import math
from typing import Any

import myokit
from lxml import etree
from myokit.formats import cellml
from myokit.formats.cellml import v1, v2

from fullrd.models.importing import building
from fullrd.models.importing.protocol import needed_by

PARSERS = {
    cellml.NS_CELLML_1_0: v1.CellMLParser,
    cellml.NS_CELLML_1_1: v1.CellMLParser,
    cellml.NS_CELLML_2_0: v2.CellMLParser,
}
_MATHML = f"{{{cellml.NS_MATHML}}}"


def read_cellml(root: etree._Element) -> tuple[myokit.Model, list[str]]:
    """The model, with NaN for any value that the file leaves open; and remarks for the user."""
    source = _parsed(root)
    model, remarks = source.myokit_model(), []
    if model.time() is not None:
        unit = _time_unit(source, model)
        if remarks := _use_one_time(root, source, unit):
            source = _parsed(root)
            model = source.myokit_model()
        model.time().set_unit(unit)
    for variable in model.variables(deep=True):
        if (formula := _rounding_towards_zero(variable.rhs())) is not variable.rhs():
            variable.set_rhs(formula)
    needed = needed_by(model.states())
    for own in (variable for component in source for variable in component):
        name = f"{own.component().name()}.{own.name()}"
        variable = model.get(name) if model.has_variable(name) else None
        if variable is None or variable.is_bound() or not _has_no_value(own):
            continue
        if not _is_input(own):
            variable.set_rhs(myokit.Number(math.nan))
        elif variable in needed:
            remarks.append(
                f"The input {name} is not connected to anything. It is a parameter with the value "
                "0: set it to the value that you mean."
            )
    return model, remarks


def _parsed(root: etree._Element) -> Any:
    source = PARSERS[etree.QName(root).namespace]().parse(root)
    source.validate()
    return source


def _time_unit(source: Any, model: myokit.Model) -> myokit.Unit:
    """In CellML 2 no connected time is the source of the others, and Myokit takes any of them.

    We take the first in a component without rate equations, or else the first of all.
    """
    if not isinstance(source, v2.Model) or (time := source.variable_of_integration()) is None:
        return model.time().unit()
    connected = {time, *time.connected_variables()}
    times = [variable for component in source for variable in component if variable in connected]
    first = min(times, key=lambda each: any(other.is_state() for other in each.component()))
    return first.units().myokit_unit()


def _has_no_value(variable: Any) -> bool:
    if isinstance(variable, v2.Variable):
        return bool(variable.is_free())
    return variable.is_local() and variable.rhs() is None and variable.initial_value() is None


def _is_input(variable: Any) -> bool:
    if isinstance(variable, v2.Variable):
        return bool(variable.interface() != "none")
    return "in" in (variable.public_interface(), variable.private_interface())


def _use_one_time(root: etree._Element, source: Any, unit: myokit.Unit) -> list[str]:
    """Rewrite each derivative as one by the model's own time, and say where that changed it.

    If a component's unit of time is f times the model's, its d/dt is f times the model's.
    """
    converted: dict[str, None] = {}
    for component in root.iterfind("{*}component"):
        for operator in list(component.iter(f"{_MATHML}diff")):
            derivative = operator.getparent()
            time = derivative.findtext(f"{_MATHML}bvar/{_MATHML}ci").strip()
            own = source[component.get("name")][time].units().myokit_unit()
            if own == unit or not myokit.Unit.can_convert(own, unit):
                continue
            factor = float(myokit.Unit.conversion_factor(own, unit))
            equation = derivative.getparent()
            if equation.getparent().tag == f"{_MATHML}math" and equation[1] is derivative:
                _multiply(equation[2], 1 / factor, root)
            else:
                _multiply(derivative, factor, root)
            converted[component.get("name")] = None
    if not converted:
        return []
    return [f"The rates of {', '.join(converted)} are converted to the model's unit of time."]


def _multiply(element: etree._Element, factor: float, root: etree._Element) -> None:
    product = etree.Element(f"{_MATHML}apply")
    element.getparent().replace(element, product)
    etree.SubElement(product, f"{_MATHML}times")
    units = {f"{{{etree.QName(root).namespace}}}units": "dimensionless"}
    etree.SubElement(product, f"{_MATHML}cn", units).text = f"{factor:.15g}"
    product.append(element)


def _rounding_towards_zero(formula: myokit.Expression) -> myokit.Expression:
    for part in formula.walk((myokit.Quotient, myokit.Remainder)):
        build = building.quotient if isinstance(part, myokit.Quotient) else building.remainder
        return _rounding_towards_zero(formula.clone(subst={part: build(*part)}))
    return formula
