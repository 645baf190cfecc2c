"""Myokit's variables and expressions as the names and formulas of a model file."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import myokit

from fullrd.models.importing.building import source_name, unsupported
from fullrd.models.parser import KEYWORDS
from kstool.errors import InputError

# The precedence of the operators, from the lowest to the highest.
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(8)
_OPERATORS = {
    myokit.Or: (" or ", _OR),
    myokit.And: (" and ", _AND),
    myokit.Equal: (" == ", _COMPARISON),
    myokit.NotEqual: (" != ", _COMPARISON),
    myokit.Less: (" < ", _COMPARISON),
    myokit.LessEqual: (" <= ", _COMPARISON),
    myokit.More: (" > ", _COMPARISON),
    myokit.MoreEqual: (" >= ", _COMPARISON),
    myokit.Plus: (" + ", _SUM),
    myokit.Minus: (" - ", _SUM),
    myokit.Multiply: ("*", _PRODUCT),
    myokit.Divide: ("/", _PRODUCT),
    myokit.Power: ("^", _POWER),
}
_FUNCTIONS = {
    myokit.If: "where",
    **{
        getattr(myokit, name): name.lower()
        for name in "Abs ACos ASin ATan Ceil Cos Exp Floor Log Log10 Piecewise Sin Sqrt Tan".split()  # noqa: SIM905
    },
}

Names = Mapping[myokit.LhsExpression, str]


def choose_names(variables: Sequence[myokit.Variable]) -> dict[myokit.LhsExpression, str]:
    """Give each variable its own name if that is unique, and else prefix the name of its owner.

    A state keeps a name that it shares with other kinds of variable only. Its rate is dNAME_dt.
    """
    counts = Counter(source_name(v) for v in variables)
    among_states = Counter(source_name(v) for v in variables if v.is_state())
    keeps = {
        v: (among_states if v.is_state() else counts)[source_name(v)] == 1
        and source_name(v) not in KEYWORDS
        for v in variables
    }
    names = {myokit.Name(v): source_name(v) for v in variables if keeps[v]}
    for variable in variables:
        if not keeps[variable]:
            wanted = f"{variable.parent().name()}_{source_name(variable)}"
            names[myokit.Name(variable)] = unused_name(wanted, names)
    for state in (variable for variable in variables if variable.is_state()):
        names[state.lhs()] = unused_name(f"d{names[myokit.Name(state)]}_dt", names)
    return names


def unused_name(wanted: str, names: Names) -> str:
    while wanted in names.values():
        wanted += "_"
    return wanted


def _number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def formula_text(formula: myokit.Expression, names: Names) -> str:
    return _written(formula, names)[0]


def _written(formula: myokit.Expression, names: Names) -> tuple[str, int]:
    """Return the formula as text, with the precedence of its outermost operator."""

    def operand(part: myokit.Expression, at_least: int) -> str:
        text, binding = _written(part, names)
        return text if binding >= at_least else f"({text})"

    match formula:
        case myokit.Number():
            if not math.isfinite(formula.eval()):
                raise InputError("it has no finite value. Give it one in the source.")
            return _number_text(formula.eval()), _SIGN if formula.eval() < 0 else _ATOM
        case myokit.Name() | myokit.Derivative():
            return names[formula], _ATOM
        case myokit.PrefixPlus():
            return _written(formula[0], names)
        case myokit.PrefixMinus():
            return f"-{operand(formula[0], _POWER)}", _SIGN
        case myokit.Not():
            return f"where({operand(formula[0], _OR)}, 0, 1)", _ATOM
        case myokit.Log() if len(formula) == 2:
            return _written(myokit.Divide(*map(myokit.Log, formula)), names)
        case myokit.Piecewise() if len(formula) == 1:
            return _written(formula[0], names)
        case myokit.Divide() if (x := _argument_of_tanh(formula)) is not None:
            return f"tanh({operand(x, _OR)})", _ATOM
        case myokit.Quotient():
            return _written(myokit.Floor(myokit.Divide(*formula)), names)
        case myokit.Remainder():
            whole = myokit.Multiply(formula[1], myokit.Quotient(*formula))
            return _written(myokit.Minus(formula[0], whole), names)
    if type(formula) in _OPERATORS:
        sign, binding = _OPERATORS[type(formula)]
        left = binding + (binding in (_COMPARISON, _POWER))
        right = _POWER if binding == _PRODUCT else binding + 1
        return operand(formula[0], left) + sign + operand(formula[1], right), binding
    if type(formula) in _FUNCTIONS:
        return f"{_FUNCTIONS[type(formula)]}({', '.join(operand(a, _OR) for a in formula)})", _ATOM
    raise unsupported(f"the function {type(formula).__name__}")


def _argument_of_tanh(ratio: myokit.Divide) -> myokit.Expression | None:
    """Return x if the ratio is (exp(2x) − 1)/(exp(2x) + 1), a form that would overflow."""
    above, below = ratio
    if not (type(above) is myokit.Minus and below == myokit.Plus(*above)):
        return None
    growth, one = above
    if not (isinstance(growth, myokit.Exp) and isinstance(one, myokit.Number) and one.eval() == 1):
        return None
    exponent = growth[0]
    if isinstance(exponent, myokit.Multiply) and exponent[0] == myokit.Number(2):
        return exponent[1]
    return myokit.Divide(exponent, myokit.Number(2))
