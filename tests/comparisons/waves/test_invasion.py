"""Fronts into an unstable state, against exact speeds."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import fed_population, from_tables, population

from comparisons import find_wave, follow_branch, invasion, speed_law
from comparisons.waves.discretisation.spreading import spreading
from fullrd import load_model
from kstool import InputError, PulledFrontError

ALLEE = population(rate="u*(1 - u)*(1 + a*u)", a=1)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("a", [0, 1.999, 2.001, 2.1, 8])
def test_the_kind_and_the_speed_are_exact_on_both_sides_of_the_transition(a):
    front, mu = invasion(ALLEE.with_parameters(a=a)), max(a / 2, 1) ** 0.5
    assert front.kind == ("pushed" if a > 2 else "pulled")
    assert abs(front.c - mu - 1 / mu) <= front.error < 1e-7
    assert (front.linear_speed, front.decay_rate) == pytest.approx((2, mu), rel=1e-6)
    assert front.speed_at(10) == pytest.approx(front.c - 0.15 * (a < 2))
    assert not front.warnings


def test_a_front_at_the_transition_lags_a_third_as_much():
    front = invasion(ALLEE.with_parameters(a=2))
    assert (front.c, front.log_lag, codes(front)) == (
        pytest.approx(2),
        pytest.approx(0.5),
        ["at_transition"],
    )


@pytest.mark.parametrize(
    ("model", "kind", "c", "linear_speed"),
    [
        (population(drift="1.9*u/2"), "pulled", 2, 2),
        (population(drift="2.05*u/2"), "pushed", 2.05 / 2 + 2 / 2.05, 2),
        (population("0.48 + u"), "pushed", 1.96 / 2**0.5, 2 * 0.48**0.5),
        (population("0.52 + u"), "pulled", 2 * 0.52**0.5, 2 * 0.52**0.5),
        (population("u"), "pushed", 0.5**0.5, 0),
        (population(drift=-2), "pulled", 0, 0),
        (population(rate="u*(1 - u)*(1 + 8*u)", drift=-5), "pushed", -2.5, -3),
        (load_model("cubic"), "pushed", 0.5**0.5, 0),
    ],
)
def test_transport_sets_the_kind_and_the_speed(model, kind, c, linear_speed):
    front = invasion(model)
    assert front.kind == kind
    assert (front.c, front.linear_speed) == pytest.approx((c, linear_speed), abs=1e-7)


def test_a_double_root_counts_only_if_the_feeding_species_has_that_tail():
    # The two species' rates dμ² + a and μ² + 1 cross at μ² = (a − 1)/(1 − d).
    resonant = spreading(fed_population(0.25, 3), np.zeros(2))
    assert (resonant.speed, resonant.steepness) == pytest.approx((11 / 24**0.5, (8 / 3) ** 0.5))
    assert resonant.mechanism == "resonance"
    slaved = invasion(fed_population(3, 0.3))
    assert (slaved.kind, slaved.c, slaved.leading_species) == ("pulled", pytest.approx(2), ("v",))


@settings(max_examples=25)
@given(st.lists(st.floats(0.1, 3), min_size=15, max_size=15))
def test_the_speed_of_cooperating_species_is_the_least_of_their_envelope(numbers):
    feeding, diffusion, drift = np.reshape(numbers[:9], (3, 3)), numbers[9:12], numbers[12:]
    species = {
        name: {"diffusion": d, "drift": v, "rate": f"{a}*u + {b}*v + {c}*w - {name}^2"}
        for name, d, v, (a, b, c) in zip("uvw", diffusion, drift, feeding, strict=True)
    }
    mu = np.geomspace(0.1, 20, 4000)[:, None, None]
    rates = np.linalg.eigvals(feeding + mu**2 * np.diag(diffusion) + mu * np.diag(drift)).real
    least = (rates.max(axis=1) / mu.ravel()).min()
    assert spreading(from_tables(**species), np.zeros(3)).speed == pytest.approx(least, rel=1e-5)


def test_an_oscillating_leading_edge_has_the_speed_of_the_ginzburg_landau_equation():
    # For A_t = (1 + iα)A_xx + (1 + iω)A − |A|²A, c = 2√(1 + α²) and μ = 1/√(1 + α²).
    cubic = "(u^2 + v^2)"
    model = from_tables(
        u={"diffusion": 1, "cross_diffusion": {"v": -2}, "rate": f"u - v - {cubic}*u", "behind": 1},
        v={"diffusion": 1, "cross_diffusion": {"u": 2}, "rate": f"v + u - {cubic}*v"},
    )
    front = invasion(model, effort=0.1)
    assert (front.c, front.decay_rate, front.wavenumber) == pytest.approx(
        (20**0.5, 0.2**0.5, 0.8**0.5)
    )
    assert codes(front) == ["push_not_excluded"]


def test_a_faster_competitor_is_named_as_the_first_front():
    model = from_tables(
        0.3,
        u={"diffusion": 1, "rate": "u*(1 - u - v/2)", "behind": 2 / 3},
        v={"diffusion": 4, "rate": "v*(1 - v - u/2)", "behind": 2 / 3},
    )
    front = invasion(model, effort=0.02)
    assert front.species_speeds == pytest.approx({"u": 2, "v": 4})
    assert (front.c, codes(front)[0]) == (pytest.approx(4), "staged_invasion")


def test_a_stable_state_is_refused_and_a_pulled_front_points_here():
    with pytest.raises(InputError, match="is stable"):
        invasion("schloegl")
    with pytest.raises(PulledFrontError, match="`invasion`"):
        find_wave(population())


@pytest.mark.slow
def test_a_branch_locates_the_transition_and_goes_on_at_the_linear_speed():
    branch = follow_branch(population("d + u", d=0.2), "d", 0.2, 1, points=3)
    table, d = branch.table, branch.table["value"].to_numpy()
    assert branch.pulled_transitions == pytest.approx((0.5,), abs=1e-6)
    assert table["c"].to_numpy() == pytest.approx(
        np.where(d < 0.5, (1 + 2 * d) / 2**0.5, 2 * d**0.5)
    )
    assert (d[-1], list(table["pulled"])) == (1, list(d > 0.5 - 1e-6))
    assert table["nu"][~table["pulled"]].iloc[0] == pytest.approx(0.35)
    assert "pulled_stretch" in codes(branch)


def test_a_branch_may_be_pulled_throughout():
    branch = follow_branch(population(rate="r*u*(1 - u)", r=2), "r", 4, 1, points=4)
    assert branch.table["value"].tolist() == [4, 3, 2, 1]
    assert branch.table["c"].to_numpy() == pytest.approx(2 * np.sqrt([4, 3, 2, 1]))
    assert (branch.pulled_transitions, branch.fit) == ((), None)


@pytest.mark.slow
def test_curvature_does_not_make_a_pushed_front_of_one_species_pulled():
    # It slows the front and small disturbances alike, by Dκ.
    kappa = np.array([-0.5, 0.5])
    law = speed_law(load_model("schloegl", a=-0.2), kappa)
    assert law.table["speed"].to_numpy() == pytest.approx(1.4 / 2**0.5 - kappa, rel=1e-6)
