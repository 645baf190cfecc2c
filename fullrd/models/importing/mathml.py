"""The translation of libSBML's formulas to Myokit's."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml
import myokit
from myokit import Number

from fullrd.models.importing import building
from fullrd.models.importing.building import Formula, bounded, condition, number, unsupported
from kstool.errors import InputError

# The names under which a formula reads the clock, and the prefix for the rate of a symbol.
TIME, RATE_OF = "<time>", "<rate of>"
Lookup = Callable[[str], Formula]

_TRUE, _FALSE = myokit.Less(Number(0), Number(1)), myokit.Less(Number(1), Number(0))
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: Number(math.e),
    libsbml.AST_CONSTANT_PI: Number(math.pi),
    libsbml.AST_CONSTANT_TRUE: _TRUE,
    libsbml.AST_CONSTANT_FALSE: _FALSE,
    # The value that the SBML specification fixes.
    libsbml.AST_NAME_AVOGADRO: Number(6.02214179e23),
}
_COMPARISONS = {
    libsbml.AST_RELATIONAL_EQ: myokit.Equal,
    libsbml.AST_RELATIONAL_NEQ: myokit.NotEqual,
    libsbml.AST_RELATIONAL_LT: myokit.Less,
    libsbml.AST_RELATIONAL_LEQ: myokit.LessEqual,
    libsbml.AST_RELATIONAL_GT: myokit.More,
    libsbml.AST_RELATIONAL_GEQ: myokit.MoreEqual,
}
_LOGIC: dict[int, Callable[..., Formula]] = {
    libsbml.AST_LOGICAL_AND: lambda *c: reduce(myokit.And, c or [_TRUE]),
    libsbml.AST_LOGICAL_OR: lambda *c: reduce(myokit.Or, c or [_FALSE]),
    libsbml.AST_LOGICAL_XOR: lambda *c: reduce(_exclusive_or, c or [_FALSE]),
    libsbml.AST_LOGICAL_NOT: myokit.Not,
    libsbml.AST_LOGICAL_IMPLIES: lambda a, b: myokit.Or(myokit.Not(a), b),
}


def _exclusive_or(a: Formula, b: Formula) -> Formula:
    return myokit.NotEqual(number(a), number(b))


def _minus(a: Formula, b: Formula | None = None) -> Formula:
    return myokit.PrefixMinus(a) if b is None else myokit.Minus(a, b)


def _root(degree: Formula, x: Formula | None = None) -> Formula:
    if x is None or degree == Number(2):
        return myokit.Sqrt(degree if x is None else x)
    return myokit.Power(x, myokit.Divide(Number(1), degree))


def _logarithm(base: Formula, x: Formula | None = None) -> Formula:
    return myokit.Log10(base) if x is None else myokit.Log(x, base)


def _factorial(n: Formula) -> Formula:
    """A table of the whole numbers up to 20. Beyond those it has no finite value."""
    if n.is_literal() and n.eval() in range(171):
        return Number(math.factorial(int(n.eval())))
    table = [(myokit.Less(n, Number(k + 0.5)), Number(math.factorial(k))) for k in range(21)]
    undefined = myokit.Sqrt(myokit.PrefixMinus(n))
    return myokit.Piecewise(*(part for pair in table for part in pair), undefined)


_ARITHMETIC: dict[int, Callable[..., Formula]] = {
    libsbml.AST_PLUS: lambda *terms: building.total(terms),
    libsbml.AST_TIMES: lambda *factors: building.product(factors),
    libsbml.AST_MINUS: _minus,
    libsbml.AST_DIVIDE: myokit.Divide,
    libsbml.AST_POWER: myokit.Power,
    libsbml.AST_FUNCTION_POWER: myokit.Power,
    libsbml.AST_FUNCTION_ROOT: _root,
    libsbml.AST_FUNCTION_LOG: _logarithm,
    libsbml.AST_FUNCTION_CEILING: myokit.Ceil,
    libsbml.AST_FUNCTION_FACTORIAL: _factorial,
    libsbml.AST_FUNCTION_MIN: building.least,
    libsbml.AST_FUNCTION_MAX: building.greatest,
    libsbml.AST_FUNCTION_QUOTIENT: building.quotient,
    libsbml.AST_FUNCTION_REM: building.remainder,
}
for _name, _function in building.UNARY.items():
    for _spelling in (_name, f"arc{_name[1:]}" * _name.startswith("a")):
        if _kind := getattr(libsbml, f"AST_FUNCTION_{_spelling.upper()}", None):
            _ARITHMETIC[_kind] = _function


def translate(node: Any, lookup: Lookup, functions: Mapping[str, Any]) -> Formula:
    """The formula as a number. `lookup` gives what a name stands for; functions are written out."""
    return number(_translated(node, lookup, functions, {}))


def _translated(
    node: Any, lookup: Lookup, functions: Mapping[str, Any], bound: Mapping[str, Formula]
) -> Formula:
    kind = node.getType()
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if node.isNumber():
        return Number(node.getValue())
    if kind == libsbml.AST_NAME_TIME:
        return lookup(TIME)
    if kind == libsbml.AST_NAME:
        return bound[node.getName()] if node.getName() in bound else lookup(node.getName())
    children = [node.getChild(n) for n in range(node.getNumChildren())]
    if kind == libsbml.AST_FUNCTION_RATE_OF and len(children) == 1 and children[0].isName():
        if children[0].getName() in bound:
            raise unsupported("rateOf on the argument of a function")
        return lookup(RATE_OF + children[0].getName())
    arguments = [_translated(child, lookup, functions, bound) for child in children]
    if kind == libsbml.AST_FUNCTION:
        return _call(node.getName(), arguments, lookup, functions)
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        return _piecewise(arguments)
    if kind in _COMPARISONS:
        links = [_COMPARISONS[kind](a, b) for a, b in pairwise(map(number, arguments))]
        return reduce(myokit.And, links or [_TRUE])
    name = node.getName() or node.getOperatorName()
    if kind not in _LOGIC and kind not in _ARITHMETIC:
        raise unsupported(f"the MathML element {name}")
    try:
        if kind in _LOGIC:
            return _LOGIC[kind](*map(condition, arguments))
        return _ARITHMETIC[kind](*map(number, arguments))
    except (TypeError, myokit.IntegrityError):
        raise InputError(
            f"A formula gives {name} {len(arguments)} argument(s). Mend that in the source."
        ) from None


def _piecewise(arguments: list[Formula]) -> Formula:
    """MathML lists each value before its condition. If none holds, there may be no value."""
    values, conditions = list(map(number, arguments[::2])), list(map(condition, arguments[1::2]))
    if len(values) == len(conditions):
        # The conditions of a valid file cover all cases, so the last one need not be tested.
        conditions = conditions[:-1]
    if not conditions:
        return values[0] if values else Number(math.nan)
    pairs = zip(conditions, values, strict=False)
    return myokit.Piecewise(*(part for pair in pairs for part in pair), values[-1])


def _call(
    name: str, arguments: list[Formula], lookup: Lookup, functions: Mapping[str, Any]
) -> Formula:
    function = functions.get(name)
    if function is None or function.getBody() is None:
        raise InputError(
            f"It calls the function {name}, which it does not define, or which calls itself. Mend "
            "that in the source."
        )
    names = [function.getArgument(n).getName() for n in range(function.getNumArguments())]
    if len(names) != len(arguments):
        raise InputError(f"A call of {name} does not fit its definition. Mend that in the source.")
    others = {key: value for key, value in functions.items() if key != name}
    bound = dict(zip(names, arguments, strict=True))
    return bounded(_translated(function.getBody(), lookup, others, bound))
