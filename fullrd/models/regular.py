"""Rates rewritten so that they can be evaluated wherever they have a value.

x/(1 − exp(−x)) is 0/0 at x = 0 and loses its digits nearby, and u^2.5 is undefined as soon as
round-off takes u below 0.
"""

import math
import random
from collections.abc import Sequence

import sympy
from sympy import Add, Expr, Mul, S

from fullrd.models.functions import Exp, Expm1, Floor, Guard
from fullrd.models.graph import depends_on, parts, rewritten

# For |z| below this value, the series of (exp(z) − 1)/z is exact to round-off.
_SERIES_RANGE = 0.01


def regularised(formulas: Sequence[Expr], species: Sequence[Expr]) -> list[Expr]:
    """Rewrite the formulas without removable singularities, and with u^p = 0 for u < 0."""

    def regular(part: Expr) -> Expr:
        if part.is_Mul:
            return _without_removable_zeros(part, species)
        if part.is_Pow and not part.exp.is_Integer and depends_on(part.base, species):
            return _real_power(*part.args)
        return part

    return rewritten(formulas, regular)


def _real_power(base: Expr, exponent: Expr) -> Expr:
    """u^p, set to 0 for u < 0 if p is above 1 and not whole. Below 1 that would be a kink."""
    clipped = Guard(exponent - 1, Guard(base, base, S.Zero), base)
    return Guard(exponent - Floor(exponent), clipped, base) ** exponent


def _without_removable_zeros(product: Expr, species: Sequence[Expr]) -> Expr:
    factors = list(product.args)
    for index, factor in enumerate(factors):
        base, power = factor.as_base_exp()
        others = factors[:index] + factors[index + 1 :]
        if power.is_Integer and (found := _vanishing(base, species)):
            z, slope = found
            # The singularity is removable only if the other factors cancel this power of z.
            side = -sympy.sign(power)
            quotient: Expr | None = Mul(*others) ** side
            for _ in range(abs(power)):
                quotient = None if quotient is None else _divided(quotient, z, species)
            if quotient is not None:
                result = quotient**side * slope**power
                return _without_removable_zeros(result, species) if result.is_Mul else result
        elif factor.is_Add and any(
            _divided(Mul(*others), z, species) for z in _poles(factor, species)
        ):
            terms = (Mul(*others, term) for term in factor.args)
            return Add(*(_without_removable_zeros(t, species) if t.is_Mul else t for t in terms))
    return product


def _poles(total: Expr, species: Sequence[Expr]) -> list[Expr]:
    """Find the expressions z at whose zeros a term of the sum divides by 0."""
    powers = (factor.as_base_exp() for term in total.args for factor in Mul.make_args(term))
    found = (_vanishing(base, species) for base, power in powers if power == -1)
    return [pair[0] for pair in found if pair]


def _vanishing(formula: Expr, species: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """Return z and a form of formula/z that is regular at z = 0, or None for other formulas.

    The forms that are recognised are a·(exp(z) − 1), a·(exp(x + z) − exp(x)) and sinh(z).
    """
    if isinstance(formula, sympy.sinh):
        z = formula.args[0]
        return z, (_growth(z) + _growth(-z)) / 2
    if not (formula.is_Add and len(formula.args) == 2):
        return None
    (a, x), (b, y) = map(_as_exponential, formula.args)
    if not ((a + b).is_Number and (a + b).is_zero and depends_on(y - x, species)):
        return None
    if x != 0 and y == 0:
        b, x, y = a, y, x
    return y - x, b * Exp(x) * _growth(y - x)


def _as_exponential(term: Expr) -> tuple[Expr, Expr]:
    """Return a and x, if the term has the form a·exp(x)."""
    factors = Mul.make_args(term)
    exponent = Add(*(factor.args[0] for factor in factors if isinstance(factor, Exp)))
    return Mul(*(factor for factor in factors if not isinstance(factor, Exp))), exponent


def _growth(z: Expr) -> Expr:
    """(exp(z) − 1)/z."""
    series = S.One
    for order in range(7, 1, -1):
        series = 1 + z * series / float(order)
    return Guard(z**2 - _SERIES_RANGE**2, Expm1(z) / z, series)


def _divided(formula: Expr, z: Expr, species: Sequence[Expr]) -> Expr | None:
    """Return formula/z with the division carried out, or None if z is not a factor of it."""
    if formula.is_Mul:
        for index, factor in enumerate(formula.args):
            if (quotient := _divided(factor, z, species)) is not None:
                return Mul(*formula.args[:index], quotient, *formula.args[index + 1 :])
    elif formula.is_Pow:
        if formula.exp.is_Integer and formula.exp > 1:
            quotient = _divided(formula.base, z, species)
            return None if quotient is None else quotient * formula.base ** (formula.exp - 1)
    elif (ratio := _fixed_ratio(formula, z, species)) is not None:
        return ratio
    elif formula.is_Add:
        terms = []
        for term in formula.args:
            if (quotient := _divided(term, z, species)) is None:
                return None
            terms.append(quotient)
        return Add(*terms)
    return None


def _fixed_ratio(formula: Expr, z: Expr, species: Sequence[Expr]) -> Expr | None:
    """Return formula/z if that is independent of the species.

    The test is numerical, because rounded constants would defeat exact algebra.
    """
    ours, theirs = ({part for part in parts([f]) if part.is_Symbol} for f in (formula, z))
    varying = [u for u in species if u in theirs]
    if not varying or varying != [u for u in species if u in ours]:
        return None
    draw, symbols = random.Random(0).uniform, sorted(ours | theirs, key=str)
    point = {symbol: sympy.Float(draw(0.5, 1.5)) for symbol in symbols}
    ratios = []
    for _ in range(3):
        point |= {u: sympy.Float(draw(0.5, 1.5)) for u in varying}
        try:
            ratios.append(float(formula.xreplace(point) / z.xreplace(point)))
        except (TypeError, OverflowError):
            return None
        if not math.isclose(ratios[-1], ratios[0], rel_tol=1e-12):
            return None
    return formula.diff(varying[0]) / z.diff(varying[0])
