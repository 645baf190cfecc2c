"""The closed loop against its linear theory, and the patterns of the built-in scenarios."""

import numpy as np
import pytest

from comparisons import (
    closed_loop_wave,
    critical_delay,
    dispersion,
    load_scenario,
    measure_growth_rates,
    run_scenario,
    threshold,
)
from fullrd import Feedback, load_model


def oregonator(beta, band, interval):
    feedback = Feedback(alpha=0.042, beta=beta, band=band, smoothing=0.15, interval=interval)
    return closed_loop_wave(load_model("oregonator"), feedback)


@pytest.mark.parametrize(("beta", "band"), [(-0.02, 2), (-0.03, 2), (-0.025, 0.7)])
def test_growth_rates_and_critical_width(beta, band):
    wave = oregonator(beta, band, 0.005)
    theory = threshold(wave)
    edge = np.pi / theory.critical_width
    k = np.r_[theory.fastest_wavenumber * np.array([0.8, 1, 1.2]), edge * np.array([0.95, 1.05])]
    exact = dispersion(wave, k).table["growth_rate"].to_numpy()
    measured = measure_growth_rates(wave, k, dx=0.025)["growth_rate"].to_numpy()
    width = np.pi / np.interp(0, measured[:2:-1], k[:2:-1], left=np.nan, right=np.nan)
    print(f"\n{beta} {band}: {k}\n{exact}\n{measured}\nwidths {theory.critical_width} {width}")
    assert measured[:3] == pytest.approx(exact[:3], rel=0.05)
    assert width == pytest.approx(theory.critical_width, rel=0.05)


def gap(wave, k, **grid):
    """Between a 2D run and the least stable mode of the theory."""
    exact = dispersion(wave, [k]).table[["growth_rate", "other_growth_rate"]].max(axis=1).item()
    measured = measure_growth_rates(wave, [k], **grid)["growth_rate"].item()
    print(f"\n{wave.model.name} {wave.feedback!r} k = {k}: {exact:.4g}, 2D {measured:.4g}")
    return abs(measured / exact - 1)


def test_the_gap_shrinks_with_the_grid_whatever_the_interval():
    coarse, fine = (gap(oregonator(-0.02, 2, 0.02), 2.2, dx=dx) for dx in (0.05, 0.025))
    assert fine < min(coarse, 0.02)


LATE_LOOPS = {
    "fhn": ({"eps": 0.13}, {"alpha": 0.1, "beta": 0.5, "band": 6, "smoothing": 1}),
    "oregonator": ({}, {"alpha": 0.042, "beta": 0.05, "band": 2, "smoothing": 0.15}),
}


def late(name, **changes):
    parameters, loop = LATE_LOOPS[name]
    return closed_loop_wave(load_model(name, **parameters), Feedback(**loop | changes))


@pytest.mark.parametrize(
    ("name", "changes", "k"),
    [
        ("fhn", {"delay": 2.5, "interval": 0.25}, 0.9),
        ("fhn", {"delay": 1.0, "interval": 1.5}, 0.9),
        ("fhn", {"interval": 2.4}, 1.0),
        ("fhn", {"beta": 0.25, "delay": 5.0, "interval": 0.25}, 0.7),
        ("oregonator", {"delay": 0.08, "interval": 0.02}, 4.5),
        ("oregonator", {"beta": -0.02, "delay": 0.1, "interval": 0.02}, 2.2),
    ],
)
def test_growth_rates_under_a_late_loop(name, changes, k):
    assert gap(late(name, **changes), k) < 0.05


@pytest.mark.parametrize(("name", "interval"), [("fhn", 0.25), ("oregonator", 0.02)])
def test_the_critical_delay(name, interval):
    theory = critical_delay(late(name, interval=interval))
    k = threshold(late(name, interval=interval, delay=1.03 * theory)).fastest_wavenumber
    delays, rates = theory * np.array([0.95, 1.05]), []
    for delay in delays:
        runs = measure_growth_rates(
            late(name, interval=interval, delay=delay), k * np.r_[0.9, 1, 1.1]
        )
        rates.append(runs["growth_rate"].max())
    print(f"\n{name}: critical delay {theory:.4g}, 2D {np.interp(0, rates, delays):.4g}")
    assert rates[0] < 0 < rates[1]


@pytest.mark.parametrize(("noise", "seed"), [(2, 0), (4, 0), (4, 1), (8, 2)])
def test_the_controller_flattens_the_fold_through_a_noisy_camera(noise, seed):
    camera = {"feedback.camera.noise": noise, "feedback.seed": seed}
    pattern = run_scenario(load_scenario("suppress-fold", camera)).pattern
    print(f"\nnoise {noise}: {pattern}")
    assert pattern.label == "flat"


@pytest.mark.parametrize("refinement", [1, 0.8])
@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("weak-feedback", "travelling modulation"),
        ("moderate-feedback", "V"),
        ("strong-feedback", "segmented"),
        ("suppress-fold", "flat"),
        ("suppress-turbulence", "flat"),
    ],
)
def test_scenarios_under_feedback(name, label, refinement):
    scenario = load_scenario(name, {"domain.dx": refinement * load_scenario(name).domain.dx})
    pattern = run_scenario(scenario).pattern
    print(f"\n{name} {refinement}: {pattern}")
    assert pattern.label == label
    if label == "V":
        c = closed_loop_wave(scenario.model, scenario.feedback).c
        print(f"c/sin α = {c / np.sin(pattern.half_angle)}")
        assert pattern.speed == pytest.approx(c / np.sin(pattern.half_angle), rel=0.05)


@pytest.mark.parametrize("refinement", [1, 0.8])
@pytest.mark.parametrize(
    ("name", "changes", "label"),
    [
        # The three Oregonator scenarios have one twin, which needs longer to lose its first bend.
        ("weak-feedback", {"t_end": 30}, "flat"),
        ("suppress-fold", {}, "stationary fold"),
        ("suppress-turbulence", {}, "segmented"),
    ],
)
def test_their_twins_without_feedback(name, changes, label, refinement):
    dx = refinement * load_scenario(name).domain.dx
    pattern = run_scenario(
        load_scenario(name, {"feedback": "none", "domain.dx": dx, **changes})
    ).pattern
    print(f"\n{name} without feedback {refinement}: {pattern}")
    assert pattern.label == label
