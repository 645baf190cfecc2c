import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import dryland, medium

from fullrd import load_model, rest_state, uniform_states
from fullrd.models.conserved import conserved_totals
from kstool import NoWaveError


@given(st.lists(st.integers(-30, 30), min_size=5, max_size=5, unique=True))
def test_all_the_roots_of_a_quintic_are_found_with_their_slopes(tenths):
    roots = np.sort(tenths) / 10
    rate = "-" + "*".join(f"(u - ({root}))" for root in roots)
    found = uniform_states(medium(-0.5, u=(1, rate, -1)))
    assert [each.state[0] for each in found] == pytest.approx(roots, abs=1e-9)
    assert [each.stability for each in found] == ["stable", "unstable"] * 2 + ["stable"]
    slopes = -np.polyval(np.polyder(np.poly(roots)), roots)
    assert [each.growth_rate for each in found] == pytest.approx(slopes)


def brusselator(b, d):
    rates = f"2 - {b + 1}*u + u^2*v", f"{b}*u - u^2*v"
    return medium(3, u=(1, rates[0], 1.5), v=(d, rates[1], 2))


@pytest.mark.parametrize(
    ("b", "d", "stability"),
    [(4.99, 1, "stable"), (5.01, 1, "oscillatory"), (2.2499, 16, "stable"), (2.2501, 16, "Turing")],
)
def test_the_brusselator_has_its_exact_thresholds(b, d, stability):
    """With a = 2, it oscillates from b = 1 + a², and forms stripes from b = (1 + a/√d)²."""
    (only,) = uniform_states(brusselator(b, d))
    assert (list(only.state), only.stability) == (pytest.approx([2, b / 2]), stability)
    if stability == "Turing":
        assert only.wavenumber == pytest.approx((2 / d**0.5) ** 0.5, rel=1e-3)
    if stability == "oscillatory":
        assert (only.growth_rate, only.frequency) == pytest.approx((0.005, 2), rel=1e-4)


@given(st.floats(-6, 6), st.floats(0.01, 0.2))
def test_the_state_ahead_keeps_the_given_total_in_any_units(exponent, guess):
    unit = 10**exponent
    flux = f"u*(w/{unit})*(u - 0.25)"
    model = medium(0.5, u=(1, flux, guess, 1), w=(1, f"-{unit}*{flux}", unit * (1 - guess), 0))
    assert len(conserved_totals(model)) == 1
    # Newton's method may reach either state on this side of the level.
    u, w = rest_state(model)
    assert (u + w / unit, u * (u - 0.25)) == pytest.approx((1, 0), abs=1e-9)
    assert [each.state[0] for each in uniform_states(model)] == pytest.approx(
        [0, 0.25, 1], abs=1e-9
    )


def test_a_slow_leak_is_no_conserved_total():
    assert not len(conserved_totals(medium(0.5, u=(1, "w - u", 0), w=(0, "u - w - 1e-8*w", 0))))


def test_a_total_that_is_not_linear_is_kept_too():
    """With a rapid buffer, the total is c + c/(1 + c) + s."""
    flux = "(0.1*s - c)"
    model = medium(2, c=(1, f"{flux}/(1 + 1/(1 + c)^2)", 1), s=(0, f"-{flux}", 2))
    c, s = rest_state(model)
    assert (c + c / (1 + c) + s, c) == pytest.approx((3.5, 0.1 * s), rel=1e-7)


def test_a_line_of_steady_states_is_listed_once():
    burning = "Y*(T > 0.2)"
    found = uniform_states(medium(0.5, T=(1, burning, 0, 1), Y=(1, f"-{burning}", 1, 0)))
    assert [(list(each.state.round(9)), each.stability) for each in found] == [
        ([0, 1], "neutral"),
        ([1, 0], "stable"),
    ]


def test_concentrations_have_no_negative_state_and_none_at_infinity():
    assert len(uniform_states(load_model("oregonator"))) == 1
    assert [each.stability for each in uniform_states(dryland(1.6))] == [
        "stable",
        "unstable",
        "Turing",
    ]


def test_a_state_beyond_the_level_is_not_taken_for_the_one_ahead():
    with pytest.raises(NoWaveError, match=r"one steady state only: \(u\) = \(1.249\)"):
        rest_state(medium(0, u=(1, "u - u^3 + 0.7", -1, 1)))
