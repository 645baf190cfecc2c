"""The functions of a formula, on all lanes at once.

exp, expm1, log and the hyperbolic functions err by under 1e-11 of their value in float64, which is
far below any scheme's error. Infinities and NaN come out as from NumPy, except that results within
a factor of 2 of overflow or underflow go there early.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numpy.polynomial import Chebyshev, Polynomial

from fullrd.engines.vectors.lanes import Lanes, Operand

_LN2 = math.log(2)
_EXP_TERMS = {np.float64: 8, np.float32: 6}
_LOG_TERMS = {np.float64: 7, np.float32: 4}
# Up to this |x|, exprel comes from a shorter series, which needs no division.
_SMALL = 0.0625


def where(condition: Lanes, a: Operand, b: Operand) -> Lanes:
    choices = (condition.like(choice).value for choice in (a, b))
    return condition.holding(condition.builder.select(condition.value, *choices))


def choose(condition: Lanes, a: Callable[[], Operand], b: Callable[[], Operand]) -> Lanes:
    """Like `where`, but a side is only computed if some lane takes it."""
    builder, sides = condition.builder, []
    bits = builder.bitcast(condition.value, ir.IntType(condition.width))
    for side, untaken in ((a, 0), (b, -1)):
        without = builder.block
        with builder.if_then(builder.icmp_signed("!=", bits, bits.type(untaken))):
            value, within = condition.like(side()).value, builder.block
        joined = builder.phi(value.type)
        joined.add_incoming(value, within)
        joined.add_incoming(value.type(None), without)
        sides.append(condition.holding(joined))
    return where(condition, *sides)


def sqrt(x: Lanes) -> Lanes:
    return x.intrinsic("sqrt")


def floor(x: Lanes) -> Lanes:
    return x.intrinsic("floor")


def exp2(x: Lanes) -> Lanes:
    scale, growth = _reduced(x)
    return scale * (1 + growth)


def exp(x: Lanes) -> Lanes:
    return exp2(x * (1 / _LN2))


def expm1(x: Lanes) -> Lanes:
    scale, growth = _reduced(x * (1 / _LN2))
    return where(scale < math.inf, scale * growth + (scale - 1), math.inf + x)


def exprel(x: Lanes) -> Lanes:
    """(exp(x) − 1)/x."""
    series = _exprel_series(_SMALL, _EXP_TERMS[x.real] - 2)
    return choose(abs(x) < _SMALL, lambda: _polynomial(x, series), lambda: expm1(x) / x)


def log(x: Lanes) -> Lanes:
    info, builder = np.finfo(x.real), x.builder
    is_tiny = x < float(info.tiny)
    bits = _bits(where(is_tiny, x * 2.0**info.nmant, x))
    # x = 2ⁿ·m with m from √½ to √2, and log m = 2 atanh(s).
    shift = _whole(bits, info.nmant)
    whole = builder.ashr(builder.sub(bits, _bits(x.like(math.sqrt(0.5)))), shift)
    m = x.holding(builder.bitcast(builder.sub(bits, builder.shl(whole, shift)), x.value.type))
    short = builder.trunc(whole, ir.VectorType(ir.IntType(32), x.width))
    n = x.holding(builder.sitofp(short, x.value.type)) - where(is_tiny, info.nmant, 0)
    s = (m - 1) / (m + 1)
    result = n * _LN2 + 2 * s * _polynomial(s * s, _atanh_series(_LOG_TERMS[x.real]))
    beyond = where(x.equals(0), -math.inf, math.nan)
    return where(x > 0, where(x < math.inf, result, x), beyond)


def power(base: Operand, exponent: Operand) -> Lanes:
    """Raise to a power, by products if it is whole, and otherwise as exp(exponent·log base)."""
    if isinstance(exponent, Lanes):
        base = exponent.like(base)
        half = 0.5 * exponent
        is_odd = (half - floor(half)).equals(0.5)
        sign = where(floor(half).equals(half), 1, where(is_odd, -1, math.nan))
        size = where(exponent.equals(0), 1, exp(exponent * log(abs(base))))
        return size * where(base < 0, sign, 1)
    assert isinstance(base, Lanes)
    if exponent < 0:
        return 1 / power(base, -exponent)
    if exponent in (0.5, 1):
        return base if exponent == 1 else sqrt(base)
    if exponent % 1:
        return exp(exponent * log(base))
    return power(base, exponent - 1) * base if exponent % 2 else power(base * base, exponent / 2)


def tanh(x: Lanes) -> Lanes:
    rise = expm1(2 * where(x > 20, 20, x))
    return rise / (rise + 2)


def sinh(x: Lanes) -> Lanes:
    rise = expm1(abs(x))
    return where(x < 0, -0.5, 0.5) * rise * (1 + 1 / (rise + 1))


def cosh(x: Lanes) -> Lanes:
    grown = exp(abs(x))
    return 0.5 * (grown + 1 / grown)


def _lane_by_lane(name: str, x: Lanes) -> Lanes:
    """Apply a function of the C library to each lane in turn. Few kinetics need this."""
    builder, result, kind = x.builder, x.value, x.value.type.element
    name += "f" * (x.real is np.float32)
    function = get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name)
    for lane in map(ir.IntType(32), range(x.width)):
        value = builder.call(function, [builder.extract_element(x.value, lane)])
        result = builder.insert_element(result, value, lane)
    return x.holding(result)


sin, cos, tan, arcsin, arccos, arctan = (
    partial(_lane_by_lane, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")
)


def _reduced(t: Lanes) -> tuple[Lanes, Lanes]:
    """2ⁿ and 2ʳ − 1, where t = n + r with n whole and |r| ≤ ½."""
    info, builder = np.finfo(t.real), t.builder
    # At these two ends, 2ⁿ has the bits of 0 and of infinity.
    low, high = info.minexp - 1, info.maxexp
    t = where(t < low, low, t)
    t = where(t > high, high, t)
    # Adding this rounds to a whole number, and leaves the exponent of 2ⁿ in the last bits.
    rounder = 1.5 * 2.0**info.nmant - low
    shifted = t + rounder
    r, bits = t - (shifted - rounder), _bits(shifted)
    scale = builder.bitcast(builder.shl(bits, _whole(bits, info.nmant)), t.value.type)
    return t.holding(scale), r * _polynomial(r, _exprel_series(0.5, _EXP_TERMS[t.real], _LN2))


def _bits(x: Lanes) -> Any:
    return x.builder.bitcast(x.value, ir.VectorType(ir.IntType(np.finfo(x.real).bits), x.width))


def _whole(like: Any, number: int) -> Any:
    return like.type([int(number)] * like.type.count)


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate a polynomial. Summing even and odd powers apart halves the chain of operations."""
    square = x * x
    even, odd = (
        reduce(lambda total, term: total * square + term, map(x.like, coefficients[first::2][::-1]))
        for first in (0, 1)
    )
    return even + x * odd


@cache
def _exprel_series(reach: float, terms: int, unit: float = 1.0) -> list[float]:
    """(exp(unit·x) − 1)/x in powers of x, for |x| up to the reach."""
    return _economised([unit**n / math.factorial(n) for n in range(1, 20)], -reach, reach, terms)


@cache
def _atanh_series(terms: int) -> list[float]:
    """atanh(s)/s in powers of s²."""
    return _economised([1 / (2 * n + 1) for n in range(20)], 0, (3 - 2 * math.sqrt(2)) ** 2, terms)


def _economised(taylor: list[float], low: float, high: float, terms: int) -> list[float]:
    """Shorten a series by Chebyshev economisation on the interval from `low` to `high`."""
    dropped = Polynomial([0] * terms + taylor[terms:]).convert(kind=Chebyshev, domain=[low, high])
    spread = dropped.truncate(terms).convert(kind=Polynomial)
    return [float(term) for term in (Polynomial(taylor[:terms]) + spread).coef]
