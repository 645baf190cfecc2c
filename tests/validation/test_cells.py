"""Bifurcations of cells against 2D runs, and the paper's folds as in docs/reproduction.md."""

from types import SimpleNamespace

import numpy as np
import pytest
from media import wave_of
from scipy.signal import find_peaks

from comparisons import (
    Initial,
    Scenario,
    cell_bifurcations,
    closed_loop_gain,
    run_scenario,
    steady_cells,
    threshold,
)
from comparisons.figures.loop import ALPHA, loop_wave
from fullrd import Domain, Scheme, load_model, simulate
from kstool import Channel

PRINTED = {"eps": 0.1425}


def swing_of(wave, width, dx, rows, push, t_end, samples):
    """Push the fold with a central trough sideways, and follow it in 2D.

    Returns the exact fold, the times, and the first two cosines of the front at each.
    """
    fronts = steady_cells(wave, Channel(width)).fronts
    fold = next(front for front in fronts if front.mode == 2 and front.phi[0] > 0)
    domain = Domain(length=150, width=width, dx=dx, dy=width / rows, frame="comoving")
    state = fold.state(domain.x - 60, domain.y + push * np.sin(np.pi * domain.y / width))
    cosines, seen = np.cos(np.outer(domain.y, [1, 2]) * np.pi / width), []

    def observe(now):
        seen.append([now.t, *(2 / rows * (now.front - now.front.mean()) @ cosines)])

    watch = SimpleNamespace(interval=t_end / samples, observe=observe)
    simulate(wave.model, domain, state, t_end, scheme=Scheme(order=4), observers=[watch])
    return fold, *np.array(seen[:-1]).T


def test_2d_runs_on_either_side_of_a_hopf_point_have_its_eigenvalues():
    wave = wave_of("cubic", delta=3)
    points = cell_bifurcations(wave, 60, 90, generations=1).points
    hopf = points[points["kind"] == "hopf"].iloc[0]
    for share in (0.98, 1.02):
        width, t_end = share * hopf["width"], 6 * np.pi / hopf["frequency"]
        fold, t, tilt, _ = swing_of(wave, width, 1, 44, 0.3, t_end, 30)
        # A damped oscillation obeys a linear recurrence, whose roots give its rate.
        late = tilt[t.size // 3 :]
        factors = np.linalg.lstsq(np.c_[late[1:-1], late[:-2]], late[2:])[0]
        rate, exact = np.log(np.roots([1, *-factors])[0]) / (t[1] - t[0]), fold.eigenvalues[0]
        print(f"\nwidth {width:.2f}: {rate:.3g} in 2D, {exact:.3g} from the cell")
        assert (rate.real > 0, exact.real > 0) == (share > 1, share > 1)
        assert (rate.real, abs(rate.imag)) == pytest.approx((exact.real, exact.imag), rel=0.05)


@pytest.mark.parametrize(
    ("delta", "width", "t_end", "outcome"),
    [
        (2.5, 138, 5e5, "symmetric"),
        (2.5, 138.6, 5e5, "asymmetric"),
        (2.5, 139.3, 5e5, "other fold"),
        (3, 86.9, 1e5, "other fold"),
    ],
)
def test_beyond_the_hopf_point_the_oscillation_loses_its_symmetry_and_ends(
    delta, width, t_end, outcome
):
    _, t, tilt, trough = swing_of(
        wave_of("cubic", delta=delta), width, 2, 28, 8 if delta < 3 else 1, t_end, 1500
    )
    late = np.abs(tilt[t > 0.6 * t_end])
    swings = late[find_peaks(late, prominence=0.05)[0]]
    print(f"\nδ = {delta}, width {width}: swings {swings.round(3)}")
    if outcome == "other fold":
        assert (trough[-1] < 0, abs(tilt[-1]) < 0.01) == (True, True)
    else:
        assert (np.ptp(swings) < 0.03 * swings.max()) == (outcome == "symmetric")


@pytest.mark.parametrize(
    ("name", "value", "ratio"),
    [("cubic", 2.35, 2.79), ("cubic", 2.5, 2.86), ("cubic", 3, 2.95), ("fhn", 0.13, 3.06)],
)
def test_the_fold_with_a_central_trough_loses_its_stability_in_a_hopf_point(name, value, ratio):
    wave = wave_of(name, **{"delta" if name == "cubic" else "eps": value})
    unit = threshold(wave).critical_width
    points = cell_bifurcations(wave, 2.2 * unit, 3.2 * unit, generations=1).points
    assert points.query("kind == 'hopf'")["width"].item() / unit == pytest.approx(ratio, abs=0.01)


def test_figure_1s_fold_is_stable_in_a_range_of_widths_and_in_short_rows():
    wave = wave_of("fhn", eps=0.13)
    points = cell_bifurcations(wave, 7, 17, parameters=PRINTED, generations=1).points
    print(points)
    assert (points["kind"].iloc[0], points["kind"].iloc[-1]) == ("hopf", "fold")
    # The Hopf point's reference width was computed with a 25 times smaller tolerance.
    for row, width in ((0, 7.752), (-1, 15.65)):
        assert abs(points["width"].iloc[row] - width) < points["error"].iloc[row] < 0.1
    for width, stable in ((33.75, True), (45, False), (90, False)):
        fronts = steady_cells(wave, Channel(width), parameters=PRINTED).fronts
        print(width, [(front.mode, front.eigenvalues[0]) for front in fronts])
        assert any(front.stable for front in fronts) == stable


def test_a_2d_run_keeps_figure_1s_fold_just_above_its_hopf_point():
    scenario = Scenario(
        model=load_model("fhn", **PRINTED),
        t_end=400,
        domain=Domain(length=100, width=8, dx=0.125, dy=1 / 3),
        scheme=Scheme(order=4),
        initial=Initial(kind="cell", mode=1, amplitude=0.01, via={"eps": 0.135}),
    )
    assert run_scenario(scenario).pattern.label == "stationary fold"


@pytest.mark.parametrize("width", [8.3, 8.6, 9, 11, 13])
def test_no_fold_is_stable_at_the_eps_of_figure_2(width):
    wave = wave_of("fhn", eps=0.13)
    diagram = cell_bifurcations(wave, 0.125, 0.165, parameter="eps", width=width, generations=1)
    end = diagram.points.query("branch > 0")["value"].min()
    print(f"\nwidth {width}: stable up to {end:.4f}")
    assert 0.1425 < end < 0.1575


@pytest.mark.parametrize("width", [1, 2, 6])
def test_figure_9s_cells_set_in_at_the_gain_of_the_linear_theory(width):
    gain = closed_loop_gain(loop_wave(ALPHA, -0.02), Channel(width))
    wave = loop_wave(ALPHA, 0.99 * gain)
    points = cell_bifurcations(
        wave, 0.97 * gain, 1.03 * gain, parameter="beta", width=width, generations=1
    ).points
    print(f"\nwidth {width}, gain {gain}\n{points}")
    onset = points.query("branch == 0").iloc[-1]
    assert (onset["value"], onset["onset"]) == (pytest.approx(gain, rel=1e-3), "supercritical")
