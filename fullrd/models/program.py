"""Formulas and their derivatives as functions of NumPy arrays.

Each distinct part is computed once, and differentiated by the chain rule. Differentiating the
written-out formulas instead would take minutes for a large ionic model.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np
import sympy
from sympy import Expr

from fullrd.models.evaluation import ArrayFunction, Gradients
from fullrd.models.functions import Exp, Expm1, Where
from fullrd.models.graph import parts
from fullrd.models.parser import parse
from fullrd.models.source import ArrayPrinter
from kstool.common.types import Array

# Exponents are capped here. After an overflow, the slope of 1/(1 + exp(x)) would be 0·∞ and not 0.
_LARGEST_EXPONENT = 500.0
_TEMPORARY = re.compile(r"\bs[0-9]+\b")


def array_function(
    formulas: Sequence[Expr], species: Sequence[Expr], parameters: Sequence[Expr]
) -> ArrayFunction:
    program = _Program(species, parameters, np.inf)
    return program.function([program.value(formula) for formula in formulas])


def gradients(
    formulas: Sequence[Expr], species: Sequence[Expr], parameters: Sequence[Expr]
) -> Gradients:
    program = _Program(species, parameters, _LARGEST_EXPONENT)
    slopes = [sorted(program.slopes(formula).items()) for formula in formulas]
    found = [(row, column, name) for row, own in enumerate(slopes) for column, name in own]
    rows, columns = (np.array([entry[axis] for entry in found], dtype=int) for axis in (0, 1))
    return Gradients(len(formulas), rows, columns, program.function([name for *_, name in found]))


def formula_function(
    text: str, variable: str, constants: Mapping[str, float]
) -> Callable[[Array], Array]:
    """A user's formula in one variable, as a function of an array."""
    symbol, symbols = sympy.Symbol("u0"), [sympy.Symbol(f"p{n}") for n in range(len(constants))]
    formula = parse(text, {variable: symbol, **dict(zip(constants, symbols, strict=True))})
    function, values = array_function([formula], [symbol], symbols), np.array([*constants.values()])
    return lambda x: function(x[None], list(values))[0]


class _Program:
    """Assignments to s0, s1, …, which are added as values and slopes are asked for."""

    def __init__(
        self, species: Sequence[Expr], parameters: Sequence[Expr], largest_exponent: float
    ) -> None:
        self._arguments = [str(symbol) for symbol in (*species, *parameters)]
        self._largest_exponent = largest_exponent
        self._assigned: dict[str, str] = {}
        self._values: dict[Expr, str] = {}
        self._slopes: dict[Expr, dict[int, str]] = {u: {n: "1.0"} for n, u in enumerate(species)}

    def value(self, formula: Expr) -> str:
        if formula not in self._values:
            for part in parts([formula], known=self._values):
                self._values[part] = self._source(part)
        return self._values[formula]

    def slopes(self, formula: Expr) -> dict[int, str]:
        """The derivative by each species that the formula depends on."""
        self.value(formula)
        for part in parts([formula], known=self._slopes):
            self._slopes[part] = self._chain_rule(part)
        return self._slopes[formula]

    def function(self, results: list[str]) -> ArrayFunction:
        needed, lines = set(results), [f"return [{', '.join(results)}]"]
        for source, name in reversed(self._assigned.items()):
            if name in needed:
                # Temporary arrays are deleted after their last use, so that few exist at a time.
                last_used = sorted(set(_TEMPORARY.findall(source)) - needed)
                needed.update(last_used)
                lines += [f"del {', '.join(last_used)}"] * bool(last_used) + [f"{name} = {source}"]
        lines.append(f"def evaluate({', '.join(self._arguments)}):")
        return ArrayFunction("\n    ".join(reversed(lines)), len(results))

    def _assign(self, source: str) -> str:
        return self._assigned.setdefault(source, f"s{len(self._assigned)}")

    def _source(self, part: Expr) -> str:
        if part.is_Atom:
            return str(part) if part.is_Symbol else f"({float(part)!r})"
        arguments = [self._values[argument] for argument in part.args]
        if part.is_Add:
            return self._assign(" + ".join(arguments))
        if part.is_Mul:
            return self._product(part.args)
        if part.is_Pow:
            return self._assign(" ** ".join(arguments))
        if isinstance(part, Exp | Expm1) and self._largest_exponent < np.inf:
            arguments = [f"numpy.minimum({arguments[0]}, {self._largest_exponent})"]
        return self._assign(_template(part.func, len(arguments)).format(*arguments))

    def _product(self, factors: Sequence[Expr]) -> str:
        if len(factors) == 1:
            return self._values[factors[0]]
        divisors = [factor for factor in factors if factor.is_Pow and factor.exp == -1]
        above = " * ".join(self._values[factor] for factor in factors if factor not in divisors)
        return self._assign(" / ".join([above or "1.0", *(self._values[d.base] for d in divisors)]))

    def _chain_rule(self, part: Expr) -> dict[int, str]:
        inner = [self._slopes[argument] for argument in part.args]
        if isinstance(part, Where):
            switch, choice = self._values[part.args[0]], _template(Where, 3)
            return {
                n: self._assign(choice.format(switch, *(side.get(n, "0.0") for side in inner[1:])))
                for n in sorted({*inner[1], *inner[2]})
            }
        terms: dict[int, list[str]] = {}
        for index, slopes in enumerate(inner):
            outer = self._partial(part, index) if slopes else None
            for n, slope in slopes.items() if outer else ():
                factors = [factor for factor in (outer, slope) if factor and factor != "1.0"]
                terms.setdefault(n, []).append(" * ".join(factors) or "1.0")
        sums = {n: " + ".join(summands) for n, summands in terms.items()}
        return {n: self._assign(total) if " " in total else total for n, total in sums.items()}

    def _partial(self, part: Expr, index: int) -> str | None:
        """The derivative by one argument, or None if that is 0."""
        if part.is_Add:
            return "1.0"
        if part.is_Mul:
            return self._product(part.args[:index] + part.args[index + 1 :])
        if part.is_Pow:
            base, exponent = (self._values[argument] for argument in part.args)
            if index == 1:
                return self._assign(f"{self._values[part]} * numpy.log({base})")
            # The exponent 0 gives 0 even where the base is 0.
            return self._assign(f"{exponent} * {base} ** ({exponent} - ({exponent} != 0))")
        slope = part.fdiff(index + 1)
        return None if slope is sympy.S.Zero else self.value(slope)


@cache
def _template(function: type[Expr], count: int) -> str:
    places = [sympy.Symbol(f"PLACE{n}") for n in range(count)]
    return re.sub(r"PLACE([0-9])", r"{\1}", ArrayPrinter().doprint(function(*places)))
