"""The kernel's own exp, log, pow and tanh, against NumPy's."""

import numpy as np
import pytest

from fullrd import Domain, Model, Scheme
from fullrd.engines.compiled import NumbaEngine
from fullrd.engines.step_rules import Stepping

FUNCTIONS = {
    "exp(x)": lambda x, y: np.exp(x),
    "log(x)": lambda x, y: np.log(x),
    "tanh(x)": lambda x, y: np.tanh(x),
    "sinh(x)": lambda x, y: np.sinh(x),
    "cosh(x)": lambda x, y: np.cosh(x),
    "x/(exp(x) - 1)": lambda x, y: np.where(x == 0, 1, x / np.expm1(x)),
    "x^y": lambda x, y: np.where((x < 0) & (y > 1) & (y % 1 > 0), 0, x**y),
    "1/x^3 + sqrt(y^2) + atan(y) + floor(y)": lambda x, y: (
        1 / x**3 + abs(y) + np.arctan(y) + np.floor(y)
    ),
}
MODEL = Model.from_text(
    "level = 1\n"
    + "".join(
        f'[species.{name}]\ndiffusion = 0\nahead = 0\nrate = "{rate}"\n'
        for name, rate in [("x", 0), ("y", 0), *((f"f{n}", f) for n, f in enumerate(FUNCTIONS))]
    )
)


def both(x, y, precision="float64"):
    """One step of length 1 from 0 leaves each rate in its species."""
    state = np.zeros((len(MODEL.species), 8, x.size // 8), precision)
    state[0].flat, state[1].flat = x, y
    stepping = Stepping(Scheme(laplacian="isotropic", precision=precision), (), (0,) * len(state))
    engine = NumbaEngine(MODEL, Domain(length=8, width=x.size // 8, dx=1), state, stepping)
    engine.advance(1.0, 1)
    with np.errstate(all="ignore"):
        exact = [function(*state[:2].astype(float)) for function in FUNCTIONS.values()]
    return zip(FUNCTIONS, engine.state[2:], exact, strict=True)


@pytest.mark.parametrize(
    ("precision", "largest", "error"), [("float64", 700, 1e-11), ("float32", 20, 1e-5)]
)
def test_the_stated_accuracy(precision, largest, error):
    random = np.random.default_rng(0)
    x = np.r_[np.geomspace(1e-8, largest, 20_000), random.uniform(0.5, 2, 4000)]
    x = random.permutation(np.r_[x, -x])
    y = np.where(
        np.arange(x.size) % 2, random.uniform(-2, 2, x.size), random.integers(-3, 4, x.size)
    )
    for name, found, exact in both(x, y, precision):
        absolute = error * ("floor" in name)
        np.testing.assert_allclose(found, exact, rtol=error, atol=10 * absolute, err_msg=name)


def test_overflow_and_undefined_values_stay_visible():
    x = np.array([0, 1, 800, -800, 1e200, -1e200, 5e-324, np.nan])
    for name, found, exact in both(np.repeat(x, 3), np.tile([0, 2, -0.5], 8)):
        np.testing.assert_allclose(found, exact, rtol=1e-11, atol=1e-300, err_msg=name)
