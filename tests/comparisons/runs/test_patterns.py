import re
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import numpy as np
import pytest

from comparisons.plots import runs
from comparisons.runs.patterns import Label
from comparisons.runs.patterns.channel import ChannelClassifier, classify
from fullrd import Domain, load_model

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


def test_a_front_that_is_found_again_on_another_lap_keeps_its_speed():
    watch = ChannelClassifier(load_model("barkley"), DOMAIN, t_end=10)
    looks = [
        {"t": t, "front": 4 * t - 100 * (t > 8) + 0 * Y, "broken": False, "segments": 1}
        for t in np.linspace(7, 10, 41)
    ]
    watch.restore({"looks": looks})
    assert watch.pattern(SimpleNamespace(status="completed")).speed == pytest.approx(4)


def test_every_label_has_a_mark_and_a_rule_in_the_manual():
    page = (Path(__file__).parents[3] / "docs" / "patterns.md").read_text("utf-8")
    assert (
        set(re.findall(r"^\| `(.*?)`", page, re.MULTILINE))
        == set(get_args(Label))
        == set(runs._MARKS)
    )
