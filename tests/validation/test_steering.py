"""Fronts that are held in a shape, and designed loops, in the 2D simulation."""

import numpy as np
import pytest
from media import EXAMPLES, lit_autocatalysis

from comparisons import Scenario, design_loop, load_scenario, run_scenario
from fullrd import Domain, Feedback, load_model
from kstool import Channel

TARGETS = {
    "cosine": "1.5*cos(2*pi*y/width)",
    "step": "2*tanh((y - width/2)/2.5)",
    "wedge": "tan(pi/9)*abs(y - width/2)",
}


def held(scenario, **options):
    outcome = run_scenario(scenario, **options)
    codes = [warning.code for warning in outcome.warnings]
    print(f"\n{scenario.feedback.target} {options}: {outcome.shape_error:.5f}", end=" ")
    print(f"after {outcome.settling_time} {codes}")
    return outcome


def oregonator(target, t_end, **feedback):
    changes = {f"feedback.{key}": value for key, value in feedback.items()}
    return load_scenario("steer", {"t_end": t_end, "feedback.target": target} | changes)


@pytest.mark.parametrize("name", TARGETS)
def test_the_oregonator_holds_a_shape_and_settles_as_predicted(name):
    full = held(oregonator(TARGETS[name], 6))
    reduced = held(oregonator(TARGETS[name], 3), reduced=True)
    assert full.shape_error < 0.01
    assert reduced.settling_time == pytest.approx(full.settling_time, rel=0.15)
    if name == "wedge":
        y = (np.arange(full.front.size) + 0.5) * 15 / full.front.size
        flank = (y > 1.5) & (y < 6)
        slope = -np.polyfit(y[flank], full.front[flank], 1)[0]
        print(f"The flanks tilt by {np.degrees(np.arctan(slope)):.2f}°.")
        # Errors of 1 % of the depth at both ends of a flank change its slope by 2 %.
        assert slope == pytest.approx(np.tan(np.pi / 9), rel=0.02)


def test_the_oregonator_follows_a_change():
    outcome = held(load_scenario("steer"))
    assert outcome.shape_error < 0.01
    assert 6.5 < outcome.settling_time < 9


@pytest.mark.parametrize("name", TARGETS)
def test_through_a_noisy_camera_with_delay(name):
    scenario = oregonator(TARGETS[name], 8, camera={"bits": 8, "noise": 4}, delay=0.06)
    assert held(scenario).shape_error < 0.03


@pytest.mark.parametrize(
    ("model", "parameters", "size", "t_end", "loop"),
    [
        ("fhn", {"eps": 0.13}, (90, 20, 0.2), 150, {"band": 6, "interval": 0.25}),
        ("barkley", {}, (30, 12, 0.08), 15, {"band": 1.5, "limits": (0.02, 0.12), "delay": 0.1}),
        ("schloegl", {}, (70, 30, 0.4), 300, {"band": 8, "limits": (0.1, 0.4)}),
        ("autocatalysis", {}, (200, 60, 0.5), 600, {"band": 15, "limits": (0.5, 1.5)}),
        ("mitchell_schaeffer", {}, (4, 1, 0.008), 60, {"band": 0.2}),
    ],
)
def test_other_media_hold_a_cosine(model, parameters, size, t_end, loop):
    length, width, dx = size
    scenario = Scenario(
        model=medium(model, **parameters),
        t_end=t_end,
        domain=Domain(length=length, width=width, dx=dx, frame="comoving"),
        feedback=Feedback(law="shape", target="width/20*cos(2*pi*y/width)", **loop),
    )
    assert held(scenario).shape_error < 0.01


def medium(name, **parameters):
    if name == "autocatalysis":
        return lit_autocatalysis()
    file = EXAMPLES / "models" / f"{name}.toml"
    return load_model(file if file.exists() else name, **parameters)


def designed(name, parameters, width, **apparatus):
    loop = design_loop(medium(name, **parameters), Channel(width), **apparatus)
    outcome = run_scenario(loop.scenario)
    law = loop.alpha, loop.beta, loop.band, loop.smoothing
    margins = loop.gain_range, loop.critical_delay, loop.unclipped_bend, loop.largest_bend
    print(f"\n{name} {law}: {loop.growth_rate:.4g} {margins}\n{outcome.pattern}", outcome.warnings)
    return loop, outcome


@pytest.mark.parametrize(
    ("name", "parameters", "width", "limits", "interval", "delay"),
    [
        ("fhn", {"eps": 0.13}, 20, (0.05, 0.15), 0.25, 1),
        ("autocatalysis", {}, 60, (0.5, 1.5), 1, 2),
        ("colony", {}, 40, (0.3, 2), 0.5, 1),
        ("oregonator", {}, 15, (0.005, 0.05), 0.02, 0.04),
    ],
)
def test_a_designed_loop_keeps_the_front_flat(name, parameters, width, limits, interval, delay):
    loop, outcome = designed(name, parameters, width, limits=limits, interval=interval, delay=delay)
    assert outcome.pattern.label == "flat"
    assert np.ptp(outcome.front) < 0.01 * loop.scenario.initial.amplitude


@pytest.mark.parametrize(
    ("name", "parameters", "width", "limits", "interval", "delay", "bend", "too_large"),
    [
        ("autocatalysis", {}, 60, (0.995, 1.005), 1, 2, 0.02, 1.25),
        # Here α is close to one limit, so the light is clipped unevenly.
        ("fhn", {"eps": 0.13}, 40, (0.0995, 0.1005), 0.25, 1, 0.01, 2),
    ],
)
def test_a_weak_lamp_corrects_bends_up_to_about_the_reported_size(
    name, parameters, width, limits, interval, delay, bend, too_large
):
    apparatus = {"limits": limits, "interval": interval, "delay": delay, "bend": bend}
    loop = design_loop(medium(name, **parameters), Channel(width), **apparatus)
    trial, labels = loop.scenario, []
    for factor in (0.8, too_large):
        # The second mode is the one that grows fastest without feedback.
        start = trial.initial.model_copy(
            update={"amplitude": factor * loop.largest_bend, "mode": 2}
        )
        longer = trial.model_copy(update={"initial": start, "t_end": 3 * trial.t_end})
        labels.append(run_scenario(longer).pattern.label)
    assert labels == ["flat", "stationary fold"]


@pytest.mark.parametrize(
    ("name", "parameters", "width", "limits", "interval", "wavelength"),
    [
        ("oregonator", {"phi": 0.03}, 15, (0, 0.07), 0.02, 5),
        ("barkley", {}, 24, (0.02, 0.12), 0.05, 8),
        ("schloegl", {}, 90, (0.1, 0.4), 0.5, 30),
        ("schloegl", {}, 60, (0.1, 0.4), 0.5, 15),
        ("oregonator", {}, 15, (0.018, 0.042), 0.02, 2.5),
        ("fhn", {"eps": 0.1}, 40, (0.05, 0.15), 0.25, 20),
    ],
)
def test_a_designed_loop_makes_its_wavelength(
    name, parameters, width, limits, interval, wavelength
):
    apparatus = {"limits": limits, "interval": interval, "wavelength": wavelength}
    outcome = designed(name, parameters, width, **apparatus)[1]
    assert outcome.pattern.wavelength == pytest.approx(wavelength, rel=0.15)
