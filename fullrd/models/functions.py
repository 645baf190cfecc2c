"""The functions and comparisons that a formula may use, as SymPy expressions."""

import math
from collections.abc import Callable
from functools import reduce

import sympy
from sympy import Expr, S


class Where(sympy.Function):  # type: ignore[misc]
    """Where(switch, a, b) is a where switch > 0, and b elsewhere.

    Every piecewise form becomes this one, so the switches list all kinks and jumps of a model.
    """

    @classmethod
    def eval(cls, switch: Expr, a: Expr, b: Expr) -> Expr | None:
        if switch.is_Number and switch.is_finite:
            return a if switch > 0 else b
        return a if a == b else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        switch, a, b = self.args
        return self.func(switch, a.diff(symbol), b.diff(symbol))


class Guard(Where):
    """A choice that makes no kink or jump in a wave, and so needs no edge of an element."""


class Exp(sympy.Function):  # type: ignore[misc]
    """exp(x), kept whole: SymPy's own would split exp(40·u − 2000) into 0 times an overflow."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        if x.is_Number:
            return S.One if x.is_zero else sympy.Float(math.exp(x))
        return None

    def fdiff(self, argindex: int = 1) -> Expr:
        return self


class Exp2(sympy.Function):  # type: ignore[misc]
    """2^x, for kernels: a processor gets it sooner than exp(x)."""


class Expm1(sympy.Function):  # type: ignore[misc]
    """exp(x) − 1 to full precision near 0. SymPy's own would be split like its exp."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return self + 1


class Floor(sympy.Function):  # type: ignore[misc]
    """floor(x) with the derivative 0, which SymPy's own leaves undefined."""

    @classmethod
    def eval(cls, x: Expr) -> Expr | None:
        return sympy.Float(math.floor(x)) if x.is_Number else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return S.Zero


def choose(condition: Expr, a: Expr, b: Expr) -> Expr:
    """a where the condition holds, which is where it is positive, and b elsewhere."""
    if isinstance(condition, Where):
        switch, above, below = condition.args
        return condition.func(switch, choose(above, a, b), choose(below, a, b))
    return Where(condition, a, b)


def both(first: Expr, second: Expr) -> Expr:
    return choose(first, choose(second, S.One, S.Zero), S.Zero)


def either(first: Expr, second: Expr) -> Expr:
    return choose(first, S.One, choose(second, S.One, S.Zero))


def power(base: Expr, exponent: Expr) -> Expr:
    """base^exponent. Numbers are raised in floating point, where 9^9^9 overflows at once."""
    if base.is_Number and exponent.is_Number:
        return sympy.Float(math.pow(base, exponent))
    if exponent.is_Number:
        value = float(exponent)
        whole = value.is_integer() and abs(value) <= 64
        return base ** (sympy.Integer(int(value)) if whole else sympy.Float(value))
    return base**exponent


def _piecewise(*arguments: Expr) -> Expr:
    if len(arguments) % 2 == 0:
        raise TypeError("takes pairs of a condition and a value, then the value for all else")
    if len(arguments) == 1:
        return arguments[0]
    return choose(arguments[0], arguments[1], _piecewise(*arguments[2:]))


def _atan2(y: Expr, x: Expr) -> Expr:
    """Express atan2 through atan, which every code printer knows."""
    if x.is_zero:
        return Where(y, math.pi / 2, Where(-y, -math.pi / 2, 0))
    beyond = Where(-x, sympy.atan(y / x) + Where(-y, -math.pi, math.pi), _atan2(y, S.Zero))
    return Where(x, sympy.atan(y / x), beyond)


COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    ">": lambda a, b: Where(a - b, 1, 0),
    "<": lambda a, b: Where(b - a, 1, 0),
    ">=": lambda a, b: Where(b - a, 0, 1),
    "<=": lambda a, b: Where(a - b, 0, 1),
    "==": lambda a, b: Guard(a - b, 0, Guard(b - a, 0, 1)),
    "!=": lambda a, b: Guard(a - b, 1, Guard(b - a, 1, 0)),
}

_MANY = 128

# Each function is listed with the smallest and the largest number of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Expr], int, int]] = {
    **{
        name: (getattr(sympy, name), 1, 1)
        for name in "log sqrt sin cos tan asin acos atan sinh cosh tanh".split()  # noqa: SIM905
    },
    "exp": (Exp, 1, 1),
    "floor": (Floor, 1, 1),
    "ceil": (lambda x: -Floor(-x), 1, 1),
    "ln": (sympy.log, 1, 1),
    "log10": (lambda x: sympy.log(x) / math.log(10), 1, 1),
    "pow": (power, 2, 2),
    "hypot": (lambda x, y: sympy.sqrt(x**2 + y**2), 2, 2),
    "atan2": (_atan2, 2, 2),
    "abs": (lambda x: Where(x, x, -x), 1, 1),
    "sign": (lambda x: Where(x, 1, Where(-x, -1, 0)), 1, 1),
    "heaviside": (lambda x: Where(x, 1, 0), 1, 1),
    "min": (lambda *x: reduce(lambda a, b: Where(a - b, b, a), x), 2, 8),
    "max": (lambda *x: reduce(lambda a, b: Where(a - b, a, b), x), 2, 8),
    "where": (choose, 3, 3),
    "piecewise": (_piecewise, 3, _MANY),
}
