from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import lambda_omega

from comparisons import Initial, Scenario, find_spiral, find_train, load_scenario, run_scenario
from comparisons.plots import plot_run, plot_spiral
from comparisons.runs.patterns.tips import TipTracker, are_spirals
from comparisons.runs.spirals.trajectory import TipTrajectory
from fullrd import Domain, Feedback, Scheme, Stimulus, load_model
from fullrd.curvature.tips import find_tips
from kstool import InputError, NoWaveError, open_run

PUBLISHED = load_model("barkley", a=0.7, b=0.001, D_v=0.2)


def small(model=PUBLISHED, t_end=15, initial=None, **keys):
    domain = Domain(**{"length": 24, "width": 20, "dx": 0.25} | keys.pop("domain", {}))
    initial = Initial(**{"kind": "spiral"} | (initial or {}))
    return Scenario(
        model=model, t_end=t_end, domain=domain, initial=initial, scheme=Scheme(order=4), **keys
    )


@cache
def published():
    return find_spiral(PUBLISHED)


def test_the_published_spiral_has_its_frequency_and_the_wavelength_of_its_train():
    """From Dodson and Sandstede's data; see arXiv:2405.05897."""
    spiral = published()
    assert spiral.motion == "rigid"
    assert abs(spiral.frequency - 1.8787044) < spiral.errors["frequency"] < 1e-3 * spiral.frequency
    assert spiral.wavelength == pytest.approx(spiral.train.wavelength, rel=0.01)
    assert abs(spiral.wavelength - spiral.train.wavelength) < spiral.errors["wavelength"]
    assert spiral.point_frequency == pytest.approx(
        0.33096 * spiral.train.c**2 / spiral.train.nu, 1e-4
    )
    assert "rough guide" in spiral.notes[-1]
    assert np.ptp(spiral.path["x"][-40:]) == pytest.approx(2 * spiral.core_radius, rel=0.03)
    assert "rigid" in plot_spiral(spiral).get_suptitle()


def test_a_lambda_omega_spiral_selects_the_known_wavenumber():
    """Hagan, SIAM J. Appl. Math. 42 (1982), gives k = 0.30 at q = 1."""
    spiral = find_spiral(lambda_omega())
    assert np.sqrt(spiral.frequency - 1) == pytest.approx(0.30, abs=0.005)
    assert spiral.wavelength == pytest.approx(spiral.train.wavelength, rel=0.02)


@given(st.floats(0.2, 3), st.sampled_from([-0.03, 0.02]), st.floats(0.05, 0.3))
def test_meander_is_judged_by_where_it_is_heading(radius, sigma, slow):
    """An amplitude under Landau's equation, which is still falling either way."""
    t, track = np.arange(0, 200, 0.15), TipTrajectory(dx=0.1)
    squared = sigma / (0.02 + (sigma / 4 - 0.02) * np.exp(-2 * sigma * t))
    for when, tip in zip(t, np.exp(2j * t) + np.sqrt(squared) * np.exp(1j * slow * t), strict=True):
        track.add(when, radius * tip, (2 * when) % (2 * np.pi), 0)
    assert track.motion() == ("rigid" if sigma < 0 else "meandering", True)
    assert track.frequency(4) == pytest.approx(2)
    assert track.core_radius(4) == pytest.approx(radius, rel=0.01)


@given(st.floats(4, 8), st.floats(4, 8), st.sampled_from([1, -1]))
def test_a_tip_is_where_the_contour_stands_still(x, y, sense):
    # u = 0.1 on a line through the point, and v, which sets the rate of u, changes sign there.
    model = lambda_omega(0)
    domain = Domain(length=12, width=12, dx=0.25, ends="closed")
    u = 0.1 + 0.01 * (domain.y - y) + 0 * domain.x[:, None]
    still = 10 * (np.sqrt(1 + 0.01 * 0.99) - 1)
    v = still + sense * 0.01 * (domain.x[:, None] - x) + 0 * u
    assert find_tips(model, domain, np.array([u, v]))[:, :3] == pytest.approx(
        np.array([[x, y, sense]]), abs=0.01
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (load_model("schloegl"), "one species"),
        (load_model("cubic"), "no spiral either"),
        (load_model("barkley", b=0.18), "No spiral was found.*more excitable"),
    ],
)
@pytest.mark.parametrize("effort", [0.15, pytest.param(1, marks=pytest.mark.slow)])
def test_a_medium_without_a_spiral_gets_no_number(model, message, effort):
    with pytest.raises(NoWaveError, match=message):
        find_spiral(model, effort=effort)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"obstacle": -1}, "greater than 0"),
        ({"accuracy": 0}, "between"),
        ({"dx": 1e-3}, "`effort="),
    ],
)
def test_bad_requests_for_a_spiral(options, message):
    with pytest.raises(InputError, match=message):
        find_spiral(PUBLISHED, **options)


@pytest.mark.parametrize("clockwise", [False, True])
def test_a_scenario_starts_from_the_spiral_and_stores_the_path_of_its_tip(clockwise, tmp_path):
    scenario = small(initial={"centre": (13, 9), "clockwise": clockwise})
    outcome = run_scenario(scenario, tmp_path)
    assert (outcome.pattern.label, outcome.front_speed, outcome.warnings) == ("spiral", None, ())
    with open_run(tmp_path) as run:
        tips, t = (run["tip_x"] - 13 + 1j * (run["tip_y"] - 9)).to_numpy(), run["tip_t"].to_numpy()
        assert set(run["tip_sense"].to_numpy()) == {-1 if clockwise else 1}
        assert any(len(line.get_xdata()) > 5 for line in plot_run(run).axes[0].lines)
    assert np.all(np.diff(t) > 0)
    assert np.abs(tips) == pytest.approx(0.405, abs=0.08)
    turning = np.polyfit(t, np.unwrap(np.angle(tips)), 1)[0]
    assert turning == pytest.approx(-1.8787 if clockwise else 1.8787, rel=0.005)


def test_a_spiral_under_feedback_resumes_with_the_same_tips(tmp_path):
    loop = Feedback(alpha=0.001, beta=0.01, band=1, smoothing=0.5, interval=0.1)
    whole = run_scenario(small(t_end=4, save_every=1, feedback=loop), tmp_path / "whole")
    run_scenario(small(t_end=2, save_every=1, feedback=loop), tmp_path / "parts")
    parts = run_scenario(
        small(t_end=4, save_every=1, feedback=loop), tmp_path / "parts", resume=True
    )
    assert np.array_equal(whole.state, parts.state)
    assert not np.array_equal(whole.state, run_scenario(small(t_end=4, save_every=1)).state)
    with open_run(tmp_path / "whole") as ours, open_run(tmp_path / "parts") as theirs:
        assert ours.sizes["tip"] > 20
        assert ours[["tip_t", "tip_x"]].equals(theirs[["tip_t", "tip_x"]])


def test_a_wave_that_goes_round_an_obstacle_is_a_spiral(tmp_path):
    scenario = small(t_end=24, domain={"inside": "hypot(x - 12, y - 10) > 3"})
    assert run_scenario(scenario, tmp_path).pattern.label == "spiral"
    with open_run(tmp_path) as run:
        late = run[["tip_x", "tip_y"]].isel(tip=slice(-50, None))
        assert np.hypot(late["tip_x"] - 12, late["tip_y"] - 10).to_numpy() == pytest.approx(
            3.4, abs=0.5
        )


def test_a_premature_stimulus_makes_a_spiral_and_a_late_one_does_not():
    def label(at):
        stimuli = Stimulus(where="x < 1"), Stimulus(where="y < 12 and x < 12", at=at)
        domain = Domain(length=30, width=24, dx=0.25)
        model, scheme = load_model("barkley", a=0.8), Scheme(order=4)
        scenario = Scenario(model=model, t_end=24, domain=domain, stimulus=stimuli, scheme=scheme)
        return run_scenario(scenario).pattern.label

    assert (label(4.5), label(12)) == ("spiral", "passed")


@pytest.mark.parametrize(("turns", "verdict"), [(0.1, False), (0.6, True), (25.3, True)])
def test_a_lasting_tip_is_a_spirals_if_it_turns(turns, verdict):
    looks = [
        np.array([[5, 5, 1, np.angle(np.exp(2j * np.pi * turns * n / 39))]]) for n in range(40)
    ]
    watch = TipTracker(PUBLISHED, small().domain)
    assert are_spirals(looks, watch) == verdict
    assert not are_spirals([np.r_[look, look] for look in looks[:10]] + looks[10:], watch)


def test_a_scenario_starts_from_the_nearest_train_that_fits():
    scenario = small(
        t_end=6, initial={"kind": "train", "period": 3.3}, domain={"width": 2, "dx": 0.2}
    )
    outcome = run_scenario(scenario)
    assert outcome.pattern.label == "flat"
    assert outcome.front_speed == pytest.approx(find_train(PUBLISHED, wavelength=12).c, rel=2e-3)
    assert "the wavelength 12 and" in outcome.warnings[0]


def test_one_front_of_a_train_is_followed_although_another_straddles_the_seam():
    initial = {"kind": "train", "wavelength": 12, "amplitude": 0.5}
    front = run_scenario(small(t_end=0.1, initial=initial, domain={"width": 8})).front
    assert front == pytest.approx(12.36, abs=0.55)


def test_an_oscillating_medium_gets_its_grid_from_its_train():
    domain = {"length": 20, "width": 2, "dx": None}
    outcome = run_scenario(small(lambda_omega(), initial={"kind": "train"}, domain=domain))
    assert outcome.front_speed == pytest.approx(10 / np.pi + np.pi / 10, rel=2e-3)
    assert outcome.warnings == ()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain.frame": "comoving"}, "Leave out frame"),
        ({"domain.walls": "periodic"}, "Close them"),
        ({"initial.period": 3}, 'kind = "train"'),
        ({"initial.amplitude": 1}, "centre"),
        ({"initial.centre": [70, 1]}, "outside the domain"),
        ({"initial.kind": "train", "initial.period": 3, "initial.wavelength": 9}, "not both"),
    ],
)
def test_keys_that_do_not_suit_the_start_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        run_scenario(load_scenario("spiral", changes))


def test_the_reduced_model_refuses_a_spiral():
    with pytest.raises(InputError, match="Leave out `reduced=True`"):
        run_scenario(small(), reduced=True)
