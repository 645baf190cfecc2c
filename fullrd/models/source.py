"""Python source from parsed formulas, for NumPy and for the compiled kernel.

Only numbers, whitelisted functions and the internal symbols u0, u1, …, p0, p1, … are printed.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr
from sympy.printing.numpy import NumPyPrinter


class ArrayPrinter(NumPyPrinter):  # type: ignore[misc]
    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))

    def _print_Where(self, where: Expr) -> str:
        return "numpy.where({} > 0, {}, {})".format(*map(self._print, where.args))

    def _print_Guard(self, guard: Expr) -> str:
        return self._print_Where(guard)

    def _print_Exp(self, call: Expr) -> str:
        return f"numpy.exp({self._print(call.args[0])})"

    def _print_Exp2(self, call: Expr) -> str:
        return f"numpy.exp2({self._print(call.args[0])})"

    def _print_Expm1(self, call: Expr) -> str:
        return f"numpy.expm1({self._print(call.args[0])})"

    def _print_Floor(self, call: Expr) -> str:
        return f"numpy.floor({self._print(call.args[0])})"


class ScalarPrinter(ArrayPrinter):
    def _print_Where(self, where: Expr) -> str:
        return "({1} if {0} > 0 else {2})".format(*map(self._print, where.args))

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        """Small whole powers as products, which keep their precision and vectorise."""
        if not (power.exp.is_Integer and abs(power.exp) <= 8):
            return str(super()._print_Pow(power, rational))
        product = "*".join([f"({self._print(power.base)})"] * abs(int(power.exp)))
        return f"({product})" if power.exp > 0 else f"(real(1)/({product}))"


class LanePrinter(ArrayPrinter):
    """Prints formulas for vectors of cells, with the functions of the module `lanes`."""

    def doprint(self, formula: Expr) -> str:
        return str(super().doprint(formula)).replace("numpy.", "lanes.")

    def _print_Where(self, where: Expr) -> str:
        if not any(side.has(sympy.Function) for side in where.args[1:]):
            return super()._print_Where(where)
        return "lanes.choose({} > 0, lambda: {}, lambda: {})".format(*map(self._print, where.args))

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        return "lanes.power({}, {})".format(*map(self._print, power.args))


def straight_line(formulas: Sequence[Expr], printer: ArrayPrinter) -> tuple[list[str], list[str]]:
    """Assignments of the common subexpressions, and the source of each formula in their terms."""
    shared, reduced = sympy.cse(list(formulas), symbols=sympy.numbered_symbols("s"))
    assignments = [f"{name} = {printer.doprint(value)}" for name, value in shared]
    return assignments, [printer.doprint(formula) for formula in reduced]
