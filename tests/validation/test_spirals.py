"""Spirals and trains that take too long for the test suite."""

import numpy as np
import pytest
from media import bistable_fhn

from comparisons import find_spiral, find_wave, follow_trains, load_scenario, run_scenario
from fullrd import load_model
from kstool import Eikonal, open_run, spiral_frequency


@pytest.mark.parametrize(("a", "motion"), [(0.76, "rigid"), (0.72, "meandering")])
def test_meander_sets_in_near_the_published_value(a, motion):
    """0.74, from the spectra of arXiv:2405.05897."""
    spiral = find_spiral(load_model("barkley", a=a, D_v=0.01))
    print(f"\na = {a}: {spiral!r} {spiral.errors}")
    assert spiral.motion == motion
    assert not any("onset" in note for note in spiral.notes)
    assert spiral.errors["frequency"] < 1e-3 * spiral.frequency


def test_the_second_published_spiral():
    spiral = find_spiral(load_model("barkley", a=0.8, D_v=0.01))
    print(f"\n{spiral.frequency} {spiral.wavelength} {spiral.train.wavelength} {spiral.errors}")
    assert abs(spiral.frequency - 1.8381435) < spiral.errors["frequency"] < 1e-3 * 1.838
    assert spiral.wavelength == pytest.approx(2 * np.pi / 0.5719267, rel=0.01)


def test_a_pinned_wave_turns_at_the_eikonal_frequency():
    model = load_model("barkley")
    spiral, alone = find_spiral(model, obstacle=10, accuracy=0.003), find_wave(model)
    print(f"\n{spiral.frequency} ± {spiral.errors['frequency']}, {spiral.eikonal_frequency}")
    assert spiral.frequency == pytest.approx(spiral.eikonal_frequency, rel=0.01)
    assert spiral.frequency == pytest.approx(spiral_frequency(Eikonal(alone.c, alone.nu), 10), 0.01)
    assert spiral.frequency < 0.93 * alone.c / 10
    assert "holds here" in spiral.notes[-1]


def test_a_tip_that_never_meets_its_wake_is_followed_round_its_large_core():
    model = load_model("barkley", a=0.8, b=0.15, D_v=0.01)
    spiral = find_spiral(model, accuracy=0.05)
    print(f"\n{spiral!r} {spiral.errors}")
    assert spiral.motion == "rigid"
    assert spiral.core_radius > spiral.domain.length / 2
    # Such a tip runs nearly as fast as the plane wave.
    assert 0.8 < spiral.frequency * spiral.core_radius / find_wave(model).c < 1


def test_a_bistable_medium_has_a_spiral_with_the_wavelength_of_its_train():
    spiral = find_spiral(bistable_fhn(), accuracy=0.02)
    assert spiral.wavelength == pytest.approx(spiral.train.wavelength, rel=0.01)


def test_the_papers_turbulent_medium_breaks_its_spiral():
    spiral = find_spiral(load_model("fhn"))
    assert (spiral.motion, spiral.frequency, spiral.train) == ("breaks up", None, None)


@pytest.mark.parametrize(
    ("changes", "label"),
    [
        ({}, "spiral"),
        ({"domain.dx": 0.32}, "spiral"),
        ({"feedback.max": 0.04}, "spiral"),
        ({"feedback": "none"}, "segmented"),
    ],
    ids=["feedback", "finer", "no gain", "twin"],
)
def test_light_keeps_that_spiral_whole_with_or_without_a_gain(changes, label, tmp_path):
    outcome = run_scenario(load_scenario("suppress-spiral", changes), tmp_path)
    with open_run(tmp_path) as run:
        t = run["tip_t"].to_numpy()
    counts = np.unique(t[t > 100], return_counts=True)[1]
    print(f"\n{changes}: {counts.min()} to {counts.max()} tips, median {np.median(counts)}")
    assert outcome.pattern.label == label
    assert np.median(counts) == 1 if label == "spiral" else np.median(counts) > 5


def test_the_oscillating_oregonator_has_its_trains():
    trains = follow_trains(load_model("oregonator", phi=0.003))
    table = trains.table
    assert trains.limit == "uniform oscillation"
    assert table["stable"].iloc[0]
    assert (table["c_error"] / table["c"]).max() < 1e-5
    assert trains.shortest_period < table["period"].iloc[0] / 3
