import re
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest
from media import flame, labyrinth

from comparisons import Initial, Scenario, run_scenario
from comparisons.plots import runs
from comparisons.runs.patterns import Label
from comparisons.runs.patterns.channel import ChannelClassifier, classify
from fullrd import Domain, Scheme, load_model

T = np.linspace(0, 10, 41)[:, None]
DOMAIN = Domain(length=50, width=12, dx=0.1)
Y = DOMAIN.y


@pytest.mark.parametrize(
    ("shape", "label"),
    [
        (0 * Y * T, "flat"),
        (
            0.01 * (1 + T / 40) * np.random.default_rng(0).uniform(0.5, 2, T.shape) * np.cos(Y),
            "flat",
        ),
        (0.01 * np.exp(-T / 5) * np.cos(np.pi * Y / 12), "flat"),
        (0.001 * np.exp(T / 5) * np.cos(np.pi * Y / 12), "undecided"),
        (3 * np.exp(-T / 5) * np.cos(np.pi * Y / 12), "undecided"),
        (2 * np.cos(np.pi * Y / 6) + 0 * T, "stationary fold"),
        (0.3 * np.cos(np.pi * Y - T), "travelling modulation"),
        (1.5 * np.abs(Y - 5) + 0.03 * np.cos(6 * Y - T), "V"),
        (2 * np.abs(Y - 6) - 1.5 * np.exp(-(np.minimum(Y, 12 - Y) ** 2) * 2) + 0 * T, "V"),
        (2 * np.abs(Y % 4 - 2) + 0 * T, "stationary fold"),
        (2 * np.abs(Y - 6) + 0.5 * np.cos(2 * np.abs(Y - 6) + 2 * T), "V"),
        (0.3 * np.exp(-T / 300) * np.cos(np.pi * Y / 12), "undecided"),
        (0.001 * np.exp(T / 300) * np.cos(np.pi * Y / 12), "undecided"),
        (np.cos(np.pi * Y / 12) + 0.04 * T * np.cos(np.pi * Y / 6), "undecided"),
    ],
)
def test_shapes_get_their_labels(shape, label):
    pattern = classify(T[:, 0], 3 * T + shape, DOMAIN, 1)
    assert (pattern.label, pattern.speed) == (label, pytest.approx(3, abs=0.01))


def test_the_angle_and_the_wavelength_are_measured():
    v = classify(T[:, 0], T + np.abs(Y - 6) / np.tan(0.5), DOMAIN, 1)
    assert v.half_angle == pytest.approx(0.5, rel=1e-3)
    assert classify(T[:, 0], T + np.cos(np.pi * Y), DOMAIN, 1).wavelength == pytest.approx(2)


@pytest.mark.parametrize("phase", [0, 1.5, 3, 4.5])
def test_the_depth_of_a_swinging_fold_does_not_depend_on_its_last_phase(phase):
    shape = (1 + 0.5 * np.sin(0.4 * np.pi * T + phase)) * np.cos(np.pi * Y / 12)
    pattern = classify(T[:, 0], T + shape, DOMAIN, 1)
    assert pattern.label == "travelling modulation"
    assert pattern.amplitude == pytest.approx(2, rel=0.02)


def test_a_front_that_is_found_again_on_another_lap_keeps_its_speed():
    watch = ChannelClassifier(load_model("barkley"), DOMAIN, t_end=10)
    looks = [
        {"t": t, "front": 4 * t - 100 * (t > 8) + 0 * Y, "broken": False, "segments": 1}
        for t in np.linspace(7, 10, 41)
    ]
    watch.restore({"looks": looks})
    assert watch.pattern(SimpleNamespace(status="completed")).speed == pytest.approx(4)


@pytest.mark.parametrize(
    ("swing", "label"),
    [
        (0.2 * np.sin(7 * T), "pulsating"),
        (0.2 * np.sin(7 * T) * np.exp(-T), "flat"),
        (0.005 * np.sin(7 * T), "flat"),
        (0.5 * np.exp(-T), "flat"),
    ],
)
def test_a_flat_front_pulsates_only_if_it_keeps_swinging(swing, label):
    assert classify(T[:, 0], 3 * T + swing + 0 * Y, DOMAIN, 1).label == label


@pytest.mark.slow
def test_a_flame_beyond_its_hopf_point_pulsates():
    model = flame(Ze=13, Le=3)
    domain = Domain(length=50, width=0.4, dx=0.1, frame="comoving")
    scenario = Scenario(model=model, t_end=120, domain=domain, scheme=Scheme(order=4))
    assert run_scenario(scenario).pattern.label == "pulsating"


def test_one_front_that_overhangs_has_fingers_and_no_tips_and_its_prediction_is_not_trusted():
    scenario = Scenario(
        model=labyrinth(),
        t_end=300,
        domain=Domain(length=130, width=42, dx=0.7),
        initial=Initial(amplitude=1, mode=2, position=65),
    )
    run = run_scenario(scenario, history=True)
    assert (run.pattern.label, run.pattern.segments, run.pattern.wavelength) == ("fingers", 1, 42)
    excited = run.state[0] > 0
    depth = 0.7 * np.count_nonzero(excited.any(axis=1) & ~excited.all(axis=1))
    assert run.pattern.amplitude == pytest.approx(depth, abs=1.5)
    assert run.history.sizes["tip"] == 0
    reduced = run_scenario(scenario, reduced=True)
    assert (reduced.trusted, reduced.model_error) == (False, None)


def test_a_standing_front_whose_bend_fades_has_no_fingers():
    domain = Domain(length=40, width=12, dx=0.5)
    start = Initial(amplitude=3, mode=1, position=20)
    scenario = Scenario(model=load_model("schloegl", a=0.5), t_end=12, domain=domain, initial=start)
    assert run_scenario(scenario).pattern.label == "undecided"


def test_every_label_has_a_mark_and_a_rule_in_the_manual():
    page = (Path(__file__).parents[3] / "docs" / "patterns.md").read_text("utf-8")
    assert (
        set(re.findall(r"^\| `(.*?)`", page, re.MULTILINE))
        == set(get_args(Label))
        == set(runs._MARKS)
    )
