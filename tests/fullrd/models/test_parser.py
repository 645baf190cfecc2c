import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from fullrd.models.parser import parse
from fullrd.models.program import array_function
from kstool import InputError

U = sympy.Symbol("u0")


def value(text, u=2.0):
    return array_function([parse(text, {"u": U})], [U], [])(np.array([u]), [])[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 3*u^2", 13),
        ("-u**2", -4),
        ("u^3^2", 512),
        ("u^-1", 0.5),
        ("12/u/3", 2),
        ("1 - u - 3", -4),
        ("1/3*u", 2 / 3),
        ("0.1234567890123456*u", 0.2469135780246912),
        ("1e-3*u + .5", 0.502),
        ("−u × 2", -4),
        ("u^0.5 - sqrt(u) + pow(u, 2)", 4),
        ("exp(log(u)) + log10(50*u) + tanh(0*u) + cos(pi*u)", 5),
        ("min(u, 3, 1) + max(u, 0) + abs(-u) + sign(-u)", 4),
        ("(u > 2) + 2*(u >= 2) + 4*(u < 2) + 8*(u <= 2) + 16*(u == 2) + 32*(u != 2)", 26),
        ("(1 < u < 3) + 2*(3 < u < 5)", 1),
        ("(u > 1 and u > 3) + 2*(u > 1 or u > 3)", 2),
        ("Heaviside(u - 1) + where(u < 1, 10, 20)", 21),
        ("piecewise(u < 1, 10, u < 3, 20, 30)", 20),
        ("where(u > 0, u, sqrt(-u))", 2),
    ],
)
def test_formulas_mean_what_they_say(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def _join(parts):
    (left, a), sign, (right, b) = parts
    return {
        "+": (f"({left} + {right})", a + b),
        "-": (f"({left} - {right})", a - b),
        "*": (f"{left}*{right}", a * b),
        "max": (f"max({left}, {right})", max(a, b)),
        "sin": (f"sin({left})", math.sin(a)),
    }[sign]


leaves = st.just(("u", 2.0)) | st.integers(-30, 30).map(lambda n: (str(n / 10), n / 10))
signs = st.sampled_from(["+", "-", "*", "max", "sin"])


@given(st.recursive(leaves, lambda tree: st.tuples(tree, signs, tree).map(_join), max_leaves=10))
def test_random_formulas_keep_their_value(tree):
    assert value(tree[0]) == pytest.approx(tree[1], abs=1e-9)


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*"u0129.e+-*/^()<,'_ ", "exp(", "max(", "log(", "where("])))
def test_any_text_is_parsed_or_refused(pieces):
    try:
        formula = parse("".join(pieces), {"u": U})
    except InputError:
        return
    assert formula.free_symbols <= {U}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "Unknown function"),
        ("u.real", "Expected an operator"),
        ("uu", "Did you mean 'u'"),
        ("2u", "Expected an operator"),
        ("u(1 - u)", "To multiply"),
        ("0,5*u", "with a point"),
        ("(u", "found the end"),
        ("exp(u, u)", "1 argument"),
        ("piecewise(u < 1, 1, u < 2, 2)", "pairs"),
        ("u/0", "no finite real value"),
        ("sqrt(-1)", "no finite real value"),
        ("log(0)", "no finite real value"),
        ("9**9**9", "no finite real value"),
        ("exp(exp(exp(exp(9))))", "no finite real value"),
        ("((((u + u)^64)^64)^64)^64", "no finite real value"),
        ("(" * 99 + "u" + ")" * 99, "nested"),
        ("abs(1 - " * 30 + "u" + ")" * 30, "terms"),
    ],
)
def test_bad_formulas_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, {"u": U})
