"""Python source from parsed formulas, for NumPy and for the compiled kernel.

Only numbers, whitelisted functions and the internal symbols u0, u1, …, p0, p1, … are printed.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from sympy import Expr
from sympy.printing.numpy import NumPyPrinter

from fullrd.models.parser import parse
from kstool._types import Array


class ArrayPrinter(NumPyPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    def _print_Where(self, where: Expr) -> str:
        return "numpy.where({} > 0, {}, {})".format(*map(self._print, where.args))


class ScalarPrinter(ArrayPrinter):
    def _print_Where(self, where: Expr) -> str:
        return "({1} if {0} > 0 else {2})".format(*map(self._print, where.args))

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        """Small whole powers as products, which keep their precision and vectorise."""
        if not (power.exp.is_Integer and abs(power.exp) <= 8):
            return str(super()._print_Pow(power, rational))
        product = "*".join([f"({self._print(power.base)})"] * abs(int(power.exp)))
        return f"({product})" if power.exp > 0 else f"(real(1)/({product}))"


def straight_line(formulas: Sequence[Expr], printer: ArrayPrinter) -> tuple[list[str], list[str]]:
    """Assignments of the common subexpressions, and the source of each formula in their terms."""
    shared, reduced = sympy.cse(list(formulas), symbols=sympy.numbered_symbols("s"))
    assignments = [f"{name} = {printer.doprint(value)}" for name, value in shared]
    return assignments, [printer.doprint(formula) for formula in reduced]


def array_function(
    formulas: Sequence[Expr], species: Sequence[Expr], parameters: Sequence[Expr]
) -> Callable[[Array, Sequence[Any]], Array]:
    """f(state, parameter values): the formulas stacked along the first axis, as the species are."""
    assignments, results = straight_line(formulas, ArrayPrinter())
    lines = [
        f"def evaluate({', '.join(map(str, (*species, *parameters)))}):",
        *assignments,
        f"return [{', '.join(results)}]",
    ]
    namespace: dict[str, Any] = {"numpy": np}
    exec("\n    ".join(lines), namespace)
    evaluate = namespace["evaluate"]

    def stacked(state: Array, values: Sequence[Any]) -> Array:
        result = np.empty((len(formulas), *state.shape[1:]))
        # Both sides of a switch are evaluated; callers check the side that is kept.
        with np.errstate(all="ignore"):
            for row, value in enumerate(evaluate(*state, *values)):
                result[row] = value
        return result

    return stacked


def formula_function(
    text: str, variable: str, constants: Mapping[str, float]
) -> Callable[[Array], Array]:
    """A user's formula in one variable, as a function of an array."""
    symbol, symbols = sympy.Symbol("u0"), [sympy.Symbol(f"p{n}") for n in range(len(constants))]
    formula = parse(text, {variable: symbol, **dict(zip(constants, symbols, strict=True))})
    function, values = array_function([formula], [symbol], symbols), np.array([*constants.values()])
    return lambda x: function(x[None], list(values))[0]
