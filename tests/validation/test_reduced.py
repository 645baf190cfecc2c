"""Exact cells and the geometric model against 2D runs. docs/reduced.md quotes what this prints."""

import numpy as np
import pytest
from media import flame, medium

from comparisons import (
    Initial,
    Scenario,
    closed_loop_wave,
    find_wave,
    geometric_front,
    load_scenario,
    run_scenario,
    steady_cells,
    threshold,
)
from fullrd import Domain, Feedback, Model, Scheme, load_model
from kstool import Channel

CHLORITE = """
level = 0.005
[definitions]
r = "72800*C*S*H^2"
[species.H]
diffusion = 2.5e-6
rate = "6*r"
ahead = 0
behind = 0.015
[species.S]
diffusion = 1e-5
rate = "-2*r"
ahead = 0.005
behind = 0
[species.C]
diffusion = 1e-5
rate = "-7*r"
ahead = 0.02
behind = 0.0025
"""
WEAK = Feedback(alpha=0.042, beta=-0.02, band=2, smoothing=0.15, interval=0.005)
BARKLEY = Feedback(alpha=0.05, beta=-0.12, band=3, smoothing=0.3, interval=0.01)

# The medium, its feedback, the width, the duration, and Δx, Δy and the length of the 2D run.
FOLDS = {
    "cubic 3, 40": (load_model("cubic", delta=3), None, 40, 12000, 1.0, 2.0, 170),
    "cubic 5, 30": (load_model("cubic", delta=5), None, 30, 3000, 1.0, 1.0, 260),
    "cubic 5, 42": (load_model("cubic", delta=5), None, 42, 4000, 1.0, 1.0, 260),
    "fhn 0.11, 20": (load_model("fhn", eps=0.11), None, 20, 1200, 0.15, 0.5, 60),
    "fhn 0.13, 12": (load_model("fhn", eps=0.13), None, 12, 300, 0.15, 0.4, 60),
    "fhn 0.13, 17": (load_model("fhn", eps=0.13), None, 17, 300, 0.15, 0.4, 60),
    "oregonator 1.3": (load_model("oregonator"), WEAK, 1.3, 10, 0.05, 0.05, 10),
    "oregonator 1.7": (load_model("oregonator"), WEAK, 1.7, 10, 0.05, 0.05, 10),
    "chlorite 0.075": (Model.from_text(CHLORITE), None, 0.075, 12000, 0.0015, 0.0025, 0.6),
    "chlorite 0.102": (Model.from_text(CHLORITE), None, 0.102, 12000, 0.0015, 0.0025, 0.6),
    "barkley 1.23": (load_model("barkley"), BARKLEY, 1.23, 20, 0.07, 0.05, 24),
    "barkley 1.69": (load_model("barkley"), BARKLEY, 1.69, 20, 0.07, 0.05, 24),
    "flame 5": (flame(), None, 5, 150, 0.16, 0.16, 80),
    "flame 8": (flame(), None, 8, 150, 0.16, 0.16, 80),
}
# These media had no part in the design of the model's equations. The last two were used to design
# the warning about an unstable row of cells.
OTHER_MEDIA = {
    "mild flame": (flame(Ze=8, Le=0.6, heat=0.85), None),
    "saturating autocatalysis": (
        medium(0.5, b=(1, "a*b^2/(1 + 2*b^2)", 0, 1), a=(8, "-a*b^2/(1 + 2*b^2)", 1, 0)),
        None,
    ),
    "retreating bistable front": (
        medium(0, u=(1, "u - u^3 - v", -0.7, 0.8), v=(3, "0.04*(u - 2*v + 0.15)", -0.3, 0.4)),
        None,
    ),
    "quartic autocatalysis": (medium(0.5, b=(1, "a*b^3", 0, 1), a=(4, "-a*b^3", 1, 0)), None),
    "Schlögl under feedback": (
        load_model("schloegl", a=0.15),
        Feedback(alpha=0.15, beta=-0.9, band=6, smoothing=2, interval=0.2),
    ),
}
# The width in critical widths, and the mode of the initial bend.
CHANNELS = [(1.4, 1), (1.8, 1), (2.9, 2), (3.3, 1), (4.4, 3), (5.6, 1)]


def depth(front):
    """From wall to wall, where the front is level."""
    return abs(9 * (front[0] - front[-1]) - (front[1] - front[-2])) / 8


def plane_wave(model, feedback):
    return closed_loop_wave(model, feedback) if feedback else find_wave(model)


def both_runs(scenario):
    """Return the 2D run and the reduced one, each with its gain over its own flat wave."""
    full, reduced = (run_scenario(scenario, reduced=flag) for flag in (False, True))
    strip = scenario.domain.model_copy(update={"width": 4 * scenario.domain.dy})
    start = scenario.initial.model_copy(update={"amplitude": 0.0})
    flat = scenario.model_copy(
        update={"domain": strip, "initial": start, "t_end": scenario.t_end / 3}
    )
    speeds = run_scenario(flat).pattern.speed, geometric_front(scenario.model, scenario.feedback).c
    return [(run, run.pattern.speed - c) for run, c in zip((full, reduced), speeds, strict=True)]


@pytest.mark.parametrize("name", FOLDS)
def test_a_fold_of_a_2d_run_is_the_exact_cell_and_that_of_the_model(name):
    model, feedback, width, t_end, dx, dy, length = FOLDS[name]
    scenario = Scenario(
        model=model,
        t_end=t_end,
        domain=Domain(length=length, width=width, dx=dx, dy=dy, frame="comoving"),
        initial=Initial(amplitude=width / 15, mode=1),
        feedback=feedback,
        scheme=Scheme(order=4),
    )
    runs = both_runs(scenario)
    found = steady_cells(plane_wave(model, feedback), Channel(width))
    (cell,) = (front for front in found.fronts if front.stable)
    exact = np.array([cell.peak_to_peak, cell.speed - found.c])
    full, reduced = (np.array([depth(run.front), gain]) / exact - 1 for run, gain in runs)
    predicted = runs[1][0]
    print(f"\n{name}: exact {exact}, 2D {full}, reduced {reduced}, {predicted.model_error}")
    assert [run.pattern.label for run, _ in runs] == ["stationary fold"] * 2
    assert np.abs(full).max() < 0.02
    assert np.abs(reduced).max() < 0.1
    assert predicted.trusted


@pytest.mark.parametrize("name", OTHER_MEDIA)
def test_in_other_media_most_runs_are_trusted_and_those_are_right(name):
    model, feedback = OTHER_MEDIA[name]
    wave, trusted = plane_wave(model, feedback), []
    onset = threshold(wave)
    unit, dx = onset.critical_width, min(wave.thickness / 7, onset.critical_width / 10)
    behind, ahead = 0.6 * np.array(wave.margins) + (feedback.band if feedback else 0) + 0.6 * unit
    for share, mode in CHANNELS:
        width, length = share * unit, int((behind + ahead) / dx) * dx
        scenario = Scenario(
            model=model,
            t_end=(60 if share < 2 else 90) / onset.max_growth_rate,
            domain=Domain(
                length=length, width=width, dx=dx, dy=width / np.ceil(18 * share), frame="comoving"
            ),
            initial=Initial(amplitude=unit / 12, mode=mode, position=behind),
            feedback=feedback,
            scheme=Scheme(order=4),
        )
        (full, gain), (reduced, predicted) = both_runs(scenario)
        patterns = [reduced.pattern]
        if reduced.pattern.label == "travelling modulation":
            # One chaotic run depends on round-off, so several nearby starts are averaged.
            for n in range(1, 8):
                start = Initial(amplitude=unit / 12 * (1 + n / 1000), mode=mode, position=behind)
                nearby = scenario.model_copy(update={"initial": start})
                patterns.append(run_scenario(nearby, reduced=True).pattern)
        amplitude, speed = np.mean([(each.amplitude, each.speed) for each in patterns], axis=0)
        predicted += speed - reduced.pattern.speed
        errors = np.array([amplitude / full.pattern.amplitude, predicted / gain]) - 1
        codes = [warning.code for warning in reduced.warnings]
        print(
            f"\n{name}, {share}: {full.pattern.label}, {reduced.pattern.label}, {errors}, {codes}"
        )
        assert not reduced.trusted or np.abs(errors).max() < 0.2
        trusted.append(reduced.trusted)
    assert np.mean(trusted) >= 0.75


@pytest.mark.parametrize(
    ("name", "key", "tolerance"),
    [
        ("weak-feedback", "wavelength", 0.15),
        ("moderate-feedback", "speed", 0.05),
        ("suppress-fold", "speed", 0.01),
    ],
)
def test_the_patterns_under_feedback(name, key, tolerance):
    dx = 0.15 if name == "suppress-fold" else 0.075
    full = run_scenario(load_scenario(name, {"scheme.order": 4, "domain.dx": dx})).pattern
    reduced = run_scenario(load_scenario(name), reduced=True)
    print(f"\n{name}: {vars(full)}\n{vars(reduced.pattern)}\n{reduced.warnings}")
    assert reduced.pattern.label == full.label
    assert getattr(reduced.pattern, key) == pytest.approx(getattr(full, key), rel=tolerance)
    if reduced.trusted and full.label != "flat":
        assert reduced.pattern.amplitude == pytest.approx(full.amplitude, rel=0.2)
