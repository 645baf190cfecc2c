"""XPPAUT's formulas as Myokit's. No text is evaluated.

The operators bind as in XPPAUT itself, so that a model gives the results that were published from
it: comparisons as tightly as powers, & as a product, | as a sum, and all from left to right.
"""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import myokit
from myokit import Number

from fullrd.models.importing import building
from fullrd.models.importing.building import ONLY_RATES, Formula, condition, number, unsupported
from kstool.errors import InputError

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S")
_SUM, _PRODUCT, _POWER = range(3)
_OPERATORS = {
    "+": (_SUM, myokit.Plus),
    "-": (_SUM, myokit.Minus),
    "|": (_SUM, myokit.Or),
    "*": (_PRODUCT, myokit.Multiply),
    "/": (_PRODUCT, myokit.Divide),
    "&": (_PRODUCT, myokit.And),
    "^": (_POWER, myokit.Power),
    "**": (_POWER, myokit.Power),
    "<": (_POWER, myokit.Less),
    ">": (_POWER, myokit.More),
    "<=": (_POWER, myokit.LessEqual),
    ">=": (_POWER, myokit.MoreEqual),
    "==": (_POWER, myokit.Equal),
    "!=": (_POWER, myokit.NotEqual),
}
_SHARED = "sin cos tan asin acos atan sinh cosh tanh abs exp ln log10 sqrt sign"


def _modulo(a: Formula, b: Formula) -> Formula:
    rest = building.remainder(a, b)
    return myokit.If(myokit.Less(rest, Number(0)), myokit.Plus(rest, b), rest)


def _atan2(y: Formula, x: Formula) -> Formula:
    """Express atan2 by the half-angle formula, which fails only on the negative x axis."""
    radius = myokit.Sqrt(myokit.Plus(myokit.Power(x, Number(2)), myokit.Power(y, Number(2))))
    angle = myokit.Multiply(Number(2), myokit.ATan(myokit.Divide(y, myokit.Plus(radius, x))))
    is_on_cut = myokit.Equal(myokit.Plus(radius, x), Number(0))
    on_cut = myokit.If(myokit.Less(x, Number(0)), Number(math.pi), Number(0))
    return myokit.If(is_on_cut, on_cut, angle)


# Each function is listed with the number of its arguments.
_FUNCTIONS: dict[str, tuple[Callable[..., Formula], int]] = {
    **{name: (building.UNARY[name], 1) for name in _SHARED.split()},
    "log": (myokit.Log, 1),
    "flr": (myokit.Floor, 1),
    "heav": (lambda x: myokit.MoreEqual(x, Number(0)), 1),
    "min": (building.least, 2),
    "max": (building.greatest, 2),
    "mod": (_modulo, 2),
    "atan2": (_atan2, 2),
}
_NOT_RATES = {
    **dict.fromkeys(("delay", "del_shft"), "a delay"),
    **dict.fromkeys(("ran", "normal", "poisson"), "noise"),
}
_UNSUPPORTED = "besselj bessely besseli erf erfc lgamma sum shift ishift hom_bcs set"


class Function(NamedTuple):
    arguments: list[str]
    text: str


Lookup = Callable[[str], Formula | None]


def parse(text: str, lookup: Lookup, functions: Mapping[str, Function]) -> Formula:
    """`lookup` gives what a name in lower case stands for. The functions are written out."""
    return number(_XppParser(text, lookup, functions, {}).formula())


class _XppParser:
    def __init__(
        self,
        text: str,
        lookup: Lookup,
        functions: Mapping[str, Function],
        bound: Mapping[str, Formula],
    ) -> None:
        # XPPAUT ignores all blanks in a formula.
        self._tokens = _TOKEN.findall(re.sub(r"\s", "", text).lower())[::-1]
        self._lookup, self._functions, self._bound = lookup, functions, bound

    def formula(self) -> Formula:
        result = self._binding(_SUM)
        if self._tokens:
            raise self._unexpected("an operator")
        return result

    def _binding(self, tightness: int) -> Formula:
        """Parse the longest formula whose operators have at least this precedence."""
        left = self._operand(tightness)
        while (found := _OPERATORS.get(self._next)) and found[0] >= tightness:
            cast = condition if self._tokens.pop() in ("&", "|") else number
            left = found[1](cast(left), cast(self._binding(found[0] + 1)))
        return left

    def _operand(self, tightness: int) -> Formula:
        if self._next in ("-", "+", "not"):
            sign, inner = self._tokens.pop(), self._binding(max(tightness, _POWER))
            if sign == "not":
                return myokit.Not(condition(inner))
            return myokit.PrefixMinus(number(inner)) if sign == "-" else inner
        if self._next == "(":
            return self._bracketed()
        if re.fullmatch(NUMBER, self._next):
            return Number(float(self._tokens.pop()))
        if not re.fullmatch(NAME, self._next):
            raise self._unexpected("a number, a name or (")
        name = self._tokens.pop()
        if name == "if":
            test = condition(self._bracketed())
            return myokit.If(test, number(self._bracketed("then")), number(self._bracketed("else")))
        return self._call(name) if self._next == "(" else self._value_of(name)

    def _value_of(self, name: str) -> Formula:
        value = self._bound[name] if name in self._bound else self._lookup(name)
        if value is None and name != "pi":
            raise InputError(f"The name {name} is not declared. Declare it in the source.")
        return Number(math.pi) if value is None else value

    def _bracketed(self, *keyword: str) -> Formula:
        self._expect(*keyword, "(")
        inner = self._binding(_SUM)
        self._expect(")")
        return inner

    def _call(self, name: str) -> Formula:
        own = self._functions.get(name)
        if own is None and name in _NOT_RATES:
            raise InputError(f"It has {_NOT_RATES[name]} ({name}). {ONLY_RATES}")
        if own is None and name in _UNSUPPORTED.split():
            raise unsupported(f"the function {name}")
        if own is None and name not in _FUNCTIONS:
            raise InputError(f"The function {name} is not declared, or calls itself. Mend that.")
        self._expect("(")
        arguments = [number(self._binding(_SUM))]
        while self._next == ",":
            self._expect(",")
            arguments.append(number(self._binding(_SUM)))
        self._expect(")")
        if len(arguments) != (count := len(own.arguments) if own else _FUNCTIONS[name][1]):
            raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}. Mend that.")
        if own is None:
            return _FUNCTIONS[name][0](*arguments)
        others = {key: value for key, value in self._functions.items() if key != name}
        bound = dict(zip(own.arguments, arguments, strict=True))
        return building.bounded(_XppParser(own.text, self._lookup, others, bound).formula())

    @property
    def _next(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _expect(self, *tokens: str) -> None:
        for token in tokens:
            if self._next != token:
                raise self._unexpected(token)
            self._tokens.pop()

    def _unexpected(self, wanted: str) -> InputError:
        found = repr(self._next) if self._tokens else "the end of the formula"
        return InputError(f"Expected {wanted}, but found {found}. Mend that in the source.")
