"""The onsets of oscillation on branches and maps, against an exact ω(k) and `threshold`."""

from functools import cache

import mpmath
import numpy as np
import pytest
from media import Ignition, flame, wave_of

from comparisons import find_wave, follow_branch, stability_map, threshold
from comparisons.plots import plot_stability_map
from comparisons.waves.continuation.boundaries import joined
from fullrd import Model, load_model

IGNITION = Ignition(0.1, 0.8).model.text.replace("0.8", "theta")


@cache
def flame_branch():
    return follow_branch(flame(Le=3), "Ze", 8, 14, points=5)


@pytest.mark.slow
def test_a_front_begins_to_pulsate_where_its_exact_growth_rate_says():
    model = Model.from_text(
        IGNITION.replace("level = 0.5", "level = 0.5\n[parameters]\ntheta = 0.8")
    )
    (theta,) = follow_branch(model, "theta", 0.8, 0.93, points=4).hopf_points
    beyond = find_wave(model.with_parameters(theta=theta + 1e-3)).leading_eigenvalue
    exact = Ignition(0.1, theta).omega(0, mpmath.mpc(0, beyond.imag))
    assert abs(exact.real) < 1e-3 * exact.imag


def test_bends_oscillate_before_the_flat_flame_does_and_threshold_agrees():
    branch = flame_branch()
    (bend,), (hopf,) = branch.oscillatory_bends, branch.hopf_points
    assert bend < hopf
    assert list(branch.table["stable"]) == list(branch.table["value"] < bend)
    below, above = (threshold(branch.model.with_parameters(Ze=bend + d)) for d in (-0.01, 0.01))
    assert (below.critical_width, above.critical_width > 0) == (None, True)


def test_a_map_calls_no_oscillating_bend_stable_and_draws_both_onsets():
    branch = flame_branch()
    (bend,), (hopf,) = branch.oscillatory_bends, branch.hopf_points
    result = stability_map(branch.model, "Ze", [bend - 1, (bend + hopf) / 2, hopf + 1], "Le", [3])
    assert list(result.table["label"]) == ["stable", "transversally unstable", "unstable in 1D"]
    found = {boundary.kind: boundary.x.item() for boundary in result.boundaries}
    assert found == pytest.approx({"oscillatory_bend": bend, "hopf": hopf}, rel=1e-3)


@pytest.mark.slow
def test_a_map_locates_the_standstill_of_a_front_and_the_zero_of_nu():
    result = stability_map(load_model("schloegl"), "a", [0.3, 0.45, 0.6], "k", [1, 2, 3])
    (boundary,) = result.boundaries
    assert (boundary.kind, sorted(boundary.y)) == ("standstill", [1, 2, 3])
    assert boundary.x == pytest.approx(0.5, abs=1e-4)
    assert np.array_equal(plot_stability_map(result).axes[0].lines[0].get_xdata(), boundary.x)
    pulses = stability_map(load_model("fhn"), "eps", [0.08, 0.14], "sigma", [2.1])
    found = {boundary.kind: boundary.x.item() for boundary in pulses.boundaries}
    assert found["fold"] == pytest.approx(0.13503, abs=2e-5)
    assert abs(wave_of("fhn", eps=found["nu_zero"]).nu) < 1e-3


def test_the_crossings_of_a_circle_are_joined_into_one_closed_curve():
    nodes, crossings = range(-3, 4), []
    for a, b in ((a, b) for a in nodes[:-1] for b in nodes if abs(b) < 2.5):
        for root in np.sqrt(2.5**2 - b**2) * np.array([-1, 1]):
            if a < root <= a + 1:
                crossings += [((a, b), (a + 1, b), (root, b)), ((b, a), (b, a + 1), (b, root))]
    (circle,) = joined("fold", crossings)
    turns = np.diff(np.unwrap(np.arctan2(circle.y, circle.x)))
    assert (circle.x.size, abs(turns.sum())) == (len(crossings) + 1, pytest.approx(2 * np.pi))
    assert (turns * turns[1] >= 0).all()
