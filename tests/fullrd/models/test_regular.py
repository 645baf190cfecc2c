import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from fullrd import Domain, Model, simulate
from kstool import InputError

# Each is 0/0 at u = −47.13, in one of the ways that published models write it.
SINGULAR = [
    "0.32*(u + 47.13)/(1 - exp(-0.1*(u + 47.13)))",
    "(-u - 47.13)/(exp(-(u + 47.13)/k) - 1)",
    "(0.1*u + 4.713)/(exp(u/10 + 4.713) - 1)",
    "(1 - exp(-(u + 47.13)/6.24))/(0.035*(u + 47.13))",
    "(u + 47.13)/(1 - exp(-9.97*(u + 47.13)))",
    "(u + 47.13)*(3*exp(2*(u + 47.13)/k) - 2)/(exp(2*(u + 47.13)/k) - 1)",
    "(u + 47.13)/sinh((u + 47.13)/k)",
]


def medium(rate):
    species = f'[species.u]\ndiffusion = 1\nrate = "{rate}"\nahead = 0'
    return Model.from_text(f"level = 1\n[parameters]\nk = 7.0\n{species}")


def exactly(rate, u):
    """The value and the slope, from the formula as written and with 80 digits."""

    formula = sympy.sympify(rate.replace("k", "7"), rational=True)
    with mpmath.workdps(80):
        at = mpmath.mpf(repr(u)) + mpmath.mpf("1e-25")
        return [float(sympy.lambdify("u", f, "mpmath")(at)) for f in (formula, formula.diff("u"))]


@pytest.mark.parametrize("rate", SINGULAR)
@given(offset=st.one_of(st.just(0.0), st.floats(-1e-6, 1e-6), st.floats(-1, 1), st.floats(-39, 99)))
def test_a_removable_singularity_costs_no_digits(rate, offset):
    model, u = medium(rate), -47.13 + offset
    found = model.rates([u])[0], model.jacobian([u])[0, 0]
    assert found == pytest.approx(exactly(rate, u), rel=1e-9, abs=1e-11)


@pytest.mark.parametrize("engine", ["numpy", "numba"])
def test_a_2d_run_may_hit_the_singularity(engine):
    domain = Domain(length=8, width=1, dx=1)
    run = simulate(
        medium(SINGULAR[0]), domain, np.full((1, 8, 1), -47.13), 1e-3, dt=1e-3, engine=engine
    )
    assert run.state == pytest.approx(-47.13 + 3.2e-3, abs=1e-12)


def test_a_true_pole_stays_one():
    assert np.isinf(medium("(u + 1)/(1 - exp(-u))").rates([0.0]))


@pytest.mark.parametrize("rate", ["div(u*grad(u))", "laplace(u)"])
def test_a_derivative_in_a_rate_is_refused_with_the_keys_for_transport(rate):
    with pytest.raises(InputError, match=r"derivative in space.*`cross_diffusion`"):
        medium(rate)


def test_200_coupled_species_have_the_jacobian_of_their_differences():
    rates = (f"total*tanh(u{(n - 1) % 200}) - u{n}^3" for n in range(200))
    tables = (
        f'[species.u{n}]\ndiffusion = 1\nrate = "{r}"\nahead = 0' for n, r in enumerate(rates)
    )
    total = " + ".join(f"sin({n}*u{n})" for n in range(200))
    model = Model.from_text(f'level = 1\n[definitions]\ntotal = "{total}"\n' + "\n".join(tables))
    state, direction = np.random.default_rng(0).normal(size=(2, 200))
    change = (model.rates(state + 1e-7 * direction) - model.rates(state - 1e-7 * direction)) / 2e-7
    assert model.jacobian(state) @ direction == pytest.approx(change, rel=1e-5, abs=1e-5)
