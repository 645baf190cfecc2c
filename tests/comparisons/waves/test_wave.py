import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import Ignition, one_species, rescaled, wave_of

from comparisons import find_wave, ring_coefficients
from comparisons.waves.plane.search import WaveSearch
from comparisons.waves.solver import newton
from fullrd import Model, load_model
from kstool import ComputationError, InputError, NoWaveError, PulledFrontError
from kstool.continuation import NotConvergedError


@settings(max_examples=12)
@given(st.floats(-0.3, 0.9), st.floats(-6, 6), st.floats(-6, 6))
def test_the_schloegl_front_is_exact_at_any_scale(a, log_k, log_d):
    k, d = 10**log_k, 10**log_d
    wave, unit = find_wave(load_model("schloegl", a=a, k=k, D=d)), np.sqrt(k * d / 2)
    assert abs(wave.c - unit * (1 - 2 * a)) < wave.errors["c"] < 1e-6 * unit
    assert abs(wave.dc_dcontrol + 2 * unit) < min(wave.errors["dc_dcontrol"], 1e-5 * unit)
    assert abs(wave.nu - d) < wave.errors["nu"] < 1e-6 * d
    assert (wave.lam, wave.kind, wave.stable_1d) == (0, "front", True)


def test_the_schloegl_profile_and_response_function_are_exact():
    wave, xi = wave_of("schloegl"), np.linspace(-60, 60, 2401)
    u = 1 / (1 + np.exp(xi / np.sqrt(2)))
    slope = -u * (1 - u) / np.sqrt(2)
    response = slope * np.exp(wave.c * xi)
    response /= np.trapezoid(response * slope, xi)
    assert wave.profile(xi)[0] == pytest.approx(u, abs=1e-6)
    assert wave.response(xi)[0, 900:1500] == pytest.approx(response[900:1500], abs=1e-5)


@pytest.mark.parametrize(("d", "theta"), [(3, 0.75), (0.4, 0.5), (1.5, 0.3)])
def test_error_estimates_bound_the_true_error_when_the_rates_jump(d, theta):
    exact = Ignition(d, theta)
    wave = find_wave(exact.model)
    truth = (float(exact.c), *exact.nu_and_lambda())
    for name, value, true in zip(wave.errors, (wave.c, wave.nu, wave.lam), truth, strict=True):
        assert abs(value - true) < wave.errors[name] < 1e-3 * abs(true)


@pytest.mark.parametrize(
    ("rate", "ahead", "speed"),
    [
        ("(u > 0.25) - u", 0, 2 / np.sqrt(3)),
        ("u*(1 - u)*(1 + 8*u)", 0, 2.5),
        ("-u*(1 - u)*(9 - 8*u)", 1, 2.5),
        ("max(u, 0)^2*(1 - u)", 0, np.sqrt(0.5)),
    ],
)
def test_other_exact_speeds(rate, ahead, speed):
    wave = find_wave(one_species(rate, ahead, 1 - ahead))
    assert abs(wave.c - speed) < wave.errors["c"] < 1e-6


@pytest.mark.parametrize(
    ("name", "parameters", "ring", "c", "nu", "lam"),
    [
        ("oregonator", {}, 110, 7.265678, 1.056182, 3.833e-4),
        ("oregonator", {"phi": 0.042}, 110, 5.125587, 1.108784, 2.530e-3),
        ("fhn", {"eps": 0.1}, 160, 1.20458, -0.2454, 16.98),
        ("fhn", {"eps": 0.13}, 160, 0.93030, -4.524, 687.9),
        ("cubic", {"delta": 1}, None, np.sqrt(0.5), 1, 0),
        ("cubic", {"delta": 3}, None, 0.54703, -0.6038, 119.4),
    ],
)
def test_the_values_of_a_separate_finite_difference_code(name, parameters, ring, c, nu, lam):
    # Its pulses agree with ours on rings as long as the paper's domains: see docs/accuracy.md.
    wave = wave_of(name, **parameters)
    found = ring_coefficients(wave, ring)[0].values() if ring else (wave.c, wave.nu, wave.lam)
    assert list(found)[:3] == [
        pytest.approx(c, abs=1e-5),
        pytest.approx(nu, abs=1e-5 if name == "oregonator" else 5e-4),
        pytest.approx(lam, rel=1e-3),
    ]


def test_a_long_ring_holds_the_solitary_pulse():
    wave = wave_of("oregonator")
    values, _ = ring_coefficients(wave, 400)
    assert (values["c"], values["nu"], values["lambda"]) == pytest.approx(
        (wave.c, wave.nu, wave.lam), rel=1e-5
    )


def test_dc_dp_is_the_slope_of_the_speed():
    faster, slower = (wave_of("fhn", eps=0.1, a=0.1 + step).c for step in (-1e-4, 1e-4))
    assert wave_of("fhn", eps=0.1).dc_dcontrol == pytest.approx((slower - faster) / 2e-4, rel=1e-5)


def test_equal_diffusion_gives_nu_equal_to_it_and_no_lambda():
    wave = wave_of("oregonator", D_u=2, D_w=2)
    text = wave.model.text.replace("diffusion = 0.0", "diffusion = 2.0")
    equal = find_wave(Model.from_text(text).with_parameters(D_u=2, D_w=2))
    assert abs(wave.nu - 2) > 0.01
    assert (equal.nu, equal.lam) == (pytest.approx(2, abs=1e-9), 0)


@pytest.mark.parametrize(("length", "time"), [(1e3, 1e3), (1e-3, 1e3), (1e3, 1e-3), (1e-3, 1e-3)])
@pytest.mark.parametrize(
    ("name", "parameters"), [("oregonator", {}), ("fhn", {"eps": 0.13}), ("cubic", {"delta": 3})]
)
def test_coefficients_rescale_with_space_and_time(name, parameters, length, time):
    plain = wave_of(name, **parameters)
    wave = find_wave(rescaled(plain.model, length, time))
    found = wave.c * time / length, wave.nu * time / length**2, wave.lam * time / length**4
    assert found == pytest.approx((plain.c, plain.nu, plain.lam), rel=1e-5)


def test_species_that_only_watch_change_nothing():
    watchers = "".join(
        f'[species.{name}]\ndiffusion = {d}\nrate = "{rate}"\nahead = 0\n'
        for name, d, rate in (("p", 5, "1e6*u - p"), ("q", 0, "1e-9*p - 3*q"), ("r", 1, "-r"))
    )
    wave = find_wave(Model.from_text(load_model("barkley").text + watchers))
    plain = wave_of("barkley")
    assert (wave.c, wave.nu, wave.lam) == pytest.approx((plain.c, plain.nu, plain.lam), rel=1e-5)


def test_the_squid_axon_conducts_at_its_published_speed():
    assert wave_of("hodgkin_huxley").c == pytest.approx(1.88, rel=0.005)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [pytest.param("barkley", {"eps": 0.002}, marks=pytest.mark.slow), ("fhn", {"eps": 0.01})],
)
def test_long_pulses_are_found(name, parameters):
    wave = wave_of(name, **parameters)
    assert (wave.kind, wave.stable_1d) == ("pulse", True)
    assert wave.profile(-20 * wave.thickness)[0] > 0.9


def test_a_pulsating_front_is_reported_with_its_exact_eigenvalue():
    exact = Ignition(0.05, 0.85)
    wave = find_wave(exact.model)
    assert not wave.stable_1d
    assert wave.leading_eigenvalue.imag > 0
    true = complex(exact.omega(0, wave.leading_eigenvalue))
    assert wave.leading_eigenvalue == pytest.approx(true, rel=1e-4)


@pytest.mark.parametrize("behind", [1, None])
@pytest.mark.parametrize("rate", ["u*(1 - u)", "u*(1 - u)*(1 + 1.5*u)"])
def test_a_pulled_front_is_explained(rate, behind):
    with pytest.raises(PulledFrontError, match=r"pulled.*speed 2 "):
        find_wave(one_species(rate, behind=behind))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (load_model("barkley", eps=0.08), "No flat pulse.*died out.*follow_branch"),
        (load_model("oregonator", phi=0.003), "oscillates"),
    ],
)
def test_a_medium_without_a_pulse_is_explained(model, message):
    with pytest.raises(NoWaveError, match=message):
        find_wave(model)


def test_a_failed_solve_says_what_was_tried(monkeypatch):
    def fail(self, step):
        raise NotConvergedError("Newton's method diverged")

    monkeypatch.setattr(newton.Convergence, "reached", fail)
    with pytest.raises(ComputationError, match=r"3 1D runs.*Newton's method diverged") as caught:
        WaveSearch(load_model("schloegl")).best()
    assert not isinstance(caught.value, NoWaveError)


def test_a_level_that_the_front_never_crosses_is_refused():
    with pytest.raises(InputError, match="not between"):
        find_wave(Model.from_text(load_model("schloegl").text.replace("0.5", "1.5")))
