"""What the readers of SBML and XPPAUT files share: they build a Myokit model from their formulas.

Myokit has few functions, keeps conditions apart from numbers, and forbids some names.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import islice
from typing import TypeAlias

import myokit
from myokit import Abs, Ceil, Divide, Exp, Floor, If, Less, Log, Minus, Multiply, Number, Plus, Sqrt

from kstool.errors import InputError

Formula: TypeAlias = myokit.Expression
# The key under which a variable keeps its name in the source.
SOURCE_NAME = "kstool_name"
ONLY_RATES = "A medium has rate equations alone: remove it, or write it as one."
SOLVE_IT = "Solve it for its variable in the source, or give that variable a fast rate equation."
_MOST_TERMS = 200_000
_ZERO, _ONE, _TWO = Number(0), Number(1), Number(2)


def new_model(name: str) -> myokit.Model:
    """A model with a clock and nothing else."""
    model = myokit.Model()
    model.meta["name"] = name
    clock = model.add_component("environment").add_variable("time")
    clock.set_rhs(0)
    clock.set_binding("time")
    return model


def add_variable(model: myokit.Model, group: str, name: str) -> myokit.Variable:
    """A variable without a value. It keeps any name, even one that Myokit does not allow."""
    owner = model.get(group) if model.has_component(group) else model.add_component(group)
    allowed = name
    while True:
        try:
            variable = owner.add_variable(allowed)
        except (myokit.InvalidNameError, myokit.DuplicateName):
            allowed = "x" + "".join(c if c.isascii() and c.isalnum() else "_" for c in allowed)
        else:
            variable.meta[SOURCE_NAME] = name
            variable.set_rhs(Number(math.nan))
            return variable


def source_name(variable: myokit.Variable) -> str:
    return str(variable.meta.get(SOURCE_NAME, variable.name()))


def unsupported(what: str) -> InputError:
    return InputError(f"It uses {what}, which kstool cannot import. The file itself may be valid.")


def bounded(formula: Formula) -> Formula:
    """The formula, unless functions that call one another have made it too long to write out."""
    if next(islice(formula.walk(), _MOST_TERMS, None), None) is not None:
        raise unsupported(
            f"a formula of over {_MOST_TERMS:,} terms once its functions are expanded"
        )
    return formula


def number(formula: Formula) -> Formula:
    """Convert a condition to the number 1 or 0."""
    return If(formula, _ONE, _ZERO) if isinstance(formula, myokit.Condition) else formula


def condition(formula: Formula) -> Formula:
    """Convert a number to a condition, which holds unless the number is 0."""
    return formula if isinstance(formula, myokit.Condition) else myokit.NotEqual(formula, _ZERO)


def total(terms: Sequence[Formula]) -> Formula:
    def add(left: Formula, right: Formula) -> Formula:
        return Minus(left, right[0]) if isinstance(right, myokit.PrefixMinus) else Plus(left, right)

    return reduce(add, terms) if terms else _ZERO


def product(factors: Sequence[Formula]) -> Formula:
    kept = [factor for factor in factors if factor != _ONE]
    return reduce(Multiply, kept) if kept else _ONE


def quotient(a: Formula, b: Formula) -> Formula:
    """a/b rounded towards 0, as in MathML. Myokit's own is rounded down."""
    ratio = Divide(a, b)
    return If(Less(ratio, _ZERO), Ceil(ratio), Floor(ratio))


def remainder(a: Formula, b: Formula) -> Formula:
    """Return the remainder of `quotient`, which has the sign of a."""
    return Minus(a, Multiply(b, quotient(a, b)))


def _tanh(x: Formula) -> Formula:
    """Return tanh in Myokit's form, which is recognised when the model file is written."""
    growth = Exp(Multiply(_TWO, x))
    return Divide(Minus(growth, _ONE), Plus(growth, _ONE))


def _sign(x: Formula) -> Formula:
    return If(Less(x, _ZERO), Number(-1), number(Less(_ZERO, x)))


def _reciprocal(x: Formula) -> Formula:
    return Divide(_ONE, x)


# The functions of one number.
UNARY: dict[str, Callable[[Formula], Formula]] = {
    **{name.lower(): getattr(myokit, name) for name in ("Sin", "Cos", "Tan", "Log10")},
    **{name.lower(): getattr(myokit, name) for name in ("ASin", "ACos", "ATan")},
    **{"abs": Abs, "ceil": Ceil, "floor": Floor, "exp": Exp, "ln": Log, "sqrt": Sqrt},
    "sign": _sign,
    "sinh": lambda x: Divide(Minus(Exp(x), Exp(myokit.PrefixMinus(x))), _TWO),
    "cosh": lambda x: Divide(Plus(Exp(x), Exp(myokit.PrefixMinus(x))), _TWO),
    "tanh": _tanh,
    "asinh": lambda x: Log(Plus(x, Sqrt(Plus(myokit.Power(x, _TWO), _ONE)))),
    "acosh": lambda x: Log(Plus(x, Sqrt(Minus(myokit.Power(x, _TWO), _ONE)))),
    "atanh": lambda x: Divide(Log(Divide(Plus(_ONE, x), Minus(_ONE, x))), _TWO),
}


def _add_reciprocals(name: str, of: str) -> None:
    UNARY[name] = lambda x: _reciprocal(UNARY[of](x))
    UNARY[f"a{name}"] = lambda x: UNARY[f"a{of}"](_reciprocal(x))


for _name, _of in (("sec", "cos"), ("csc", "sin"), ("cot", "tan")):
    _add_reciprocals(_name, _of)
    _add_reciprocals(f"{_name}h", f"{_of}h")


def least(*values: Formula) -> Formula:
    return reduce(lambda a, b: bounded(If(Less(b, a), b, a)), values)


def greatest(*values: Formula) -> Formula:
    return reduce(lambda a, b: bounded(If(Less(a, b), b, a)), values)
