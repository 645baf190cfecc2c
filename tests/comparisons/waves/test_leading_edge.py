import myokit
import numpy as np
import pytest
from cable import cable_speed
from hypothesis import given, settings
from hypothesis import strategies as st
from media import sodium_front, sodium_speed, wave_of

from comparisons import (
    closed_loop_wave,
    compare,
    dispersion,
    find_wave,
    follow_branch,
    load_scenario,
    ring_coefficients,
    run_scenario,
    stability_map,
    threshold,
)
from comparisons.waves.launch import relax
from comparisons.waves.launch.starts import starts
from comparisons.waves.plane import search
from fullrd import Feedback, Model, import_model, load_model
from kstool import InputError, NoWaveError, PulledFrontError
from kstool.continuation import NotConvergedError


def given_ahead(model):
    return Model.from_text("given_ahead = true\n" + model.text).with_parameters(model.parameters)


@settings(max_examples=5)
@given(st.floats(8.5, 60))
def test_the_speed_is_the_exact_one(tau):
    wave = find_wave(sodium_front(tau))
    assert abs(wave.c - sodium_speed(tau)) < wave.errors["c"] < 1e-4 * wave.c
    slope = (sodium_speed(tau + 1e-4) - sodium_speed(tau - 1e-4)) / 2e-4
    assert wave.dc_dcontrol == pytest.approx(slope, rel=1e-4)
    # Where the first species alone diffuses, ν follows from how c depends on the others' pace.
    assert wave.nu == pytest.approx(1 + tau * slope / wave.c, rel=1e-4)


@pytest.mark.parametrize("name", ["hodgkin_huxley", "mitchell_schaeffer", "barkley"])
def test_a_leading_edge_has_the_coefficients_of_the_whole_pulse(name):
    whole = wave_of(name)
    start = "".join(
        f"{u}0 = {float(a)!r}\n" for u, a in zip(whole.model.species, whole.ahead, strict=True)
    )
    text = whole.model.text.replace("[parameters]\n", f"[parameters]\n{start}")
    for species in whole.model.species:
        head, mark, rest = text.partition(f"[species.{species}]")
        text = head + mark + rest.replace("ahead =", f'ahead = "{species}0" #', 1)
    edge = find_wave(given_ahead(Model.from_text(text)))
    assert (edge.c, edge.nu) == pytest.approx((whole.c, whole.nu), rel=1e-5)
    assert edge.lam == pytest.approx(whole.lam, rel=1e-3)
    assert edge.nodes[0] > whole.nodes[0] / 2
    k = [0.3 / whole.thickness]
    rates = [dispersion(wave, k).table["growth_rate"][0] for wave in (edge, whole)]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


def test_nothing_is_claimed_about_the_tail():
    wave = find_wave(sodium_front())
    assert (wave.leading_edge, wave.stable_1d, wave.leading_eigenvalue) == (True, None, None)
    assert "not examined" in wave.notes[0]
    assert set(dispersion(wave, [0.1]).table["other_kind"]) == {"not examined"}
    assert threshold(wave).critical_width is None
    with pytest.raises(InputError, match="only the leading edge"):
        ring_coefficients(wave, 100)


def test_a_slow_drift_is_measured_and_leaves_the_given_state_in_place():
    wave = find_wave(sodium_front(drift="-1e-5"))
    assert (wave.ahead[2], wave.drift.waited) == (1, 0)
    assert wave.c == pytest.approx(sodium_speed(10), rel=1e-3)
    later = sodium_speed(10, 1 - 1e-5 * wave.drift.time)
    assert wave.drift.speed_change == pytest.approx(later / sodium_speed(10) - 1, rel=0.02)


def test_a_state_that_has_yet_to_settle_is_waited_for():
    wave = find_wave(sodium_front(start=0.85, drift="(goal - g)/20"))
    assert wave.c == pytest.approx(sodium_speed(10), rel=2e-3)
    assert f"reaches at t = {wave.drift.waited:g}" in wave.notes[1]


def test_a_refractory_state_is_given_time_to_recover():
    wave = find_wave(sodium_front(start=0.1, drift="(goal - g)/500"))
    assert wave.c == pytest.approx(sodium_speed(10), rel=2e-3)


def test_a_pacemaker_is_named_as_one():
    with pytest.raises(NoWaveError, match=r"pacemaker.*wave trains"):
        find_wave(given_ahead(load_model("oregonator", phi=0.003)))


def test_a_given_unstable_state_is_still_a_pulled_front():
    text = 'level = 0.5\n[species.u]\ndiffusion = 1\nrate = "u*(1 - u)"\nahead = 0'
    with pytest.raises(PulledFrontError):
        find_wave(given_ahead(Model.from_text(text)))


@pytest.mark.slow
def test_a_branch_knows_the_slow_wave_for_a_saddle():
    speeds = sodium_speed(9), sodium_speed(9, fast=False)
    for speed, fast in zip(speeds, (True, False), strict=True):
        branch = follow_branch(sodium_front(), "tau", 7, 11, points=5, speed=speed)
        assert branch.speed_matches == pytest.approx([9], rel=1e-5)
        assert bool(branch.speed_matches_unstable) != fast
    table = branch.table
    is_fast = [
        c > 0.999 * sodium_speed(tau) for tau, c in zip(table["value"], table["c"], strict=True)
    ]
    assert list(table["stable_1d"]) == [None if fast else False for fast in is_fast]


def test_a_branch_waits_for_a_state_that_the_parameter_moves():
    model = sodium_front(drift="(goal - g)/20")
    table = follow_branch(model, "goal", 0.9, 1.5, points=4).table
    assert list(table["c"]) == pytest.approx(
        [sodium_speed(10, g) for g in table["value"]], rel=3e-3
    )


@pytest.mark.slow
def test_a_map_of_leading_edges():
    result = stability_map(sodium_front(drift="(goal - g)/20"), "tau", [6, 10], "goal", [1, 1.1])
    assert result.leading_edge
    assert list(result.table["label"]) == ["no wave"] * 2 + ["stable"] * 2
    assert result.table["c"].iloc[-1] == pytest.approx(sodium_speed(10, 1.1), rel=5e-3)


def test_feedback_that_changes_nothing_leaves_the_leading_edge():
    loop = Feedback(alpha=10, beta=0, band=3, smoothing=1)
    wave = closed_loop_wave(sodium_front(), loop)
    assert (wave.leading_edge, wave.c) == (True, pytest.approx(sodium_speed(10), rel=1e-5))


def test_the_immobile_species_can_be_left_to_follow():
    """The way round a slow 1D run must end at the same wave."""
    start = next(starts(sodium_front(), sodium_front().ahead, cut=True))
    assert relax._pseudo_transient_steps(start).c == pytest.approx(sodium_speed(10), rel=0.01)


def test_a_tail_that_defeats_the_solver_leaves_the_leading_edge(monkeypatch):
    whole = wave_of("mitchell_schaeffer")

    def only_edges(start, known):
        if not start.cut:
            raise NotConvergedError("the tail did not settle")
        return relax.relax(start, known)

    monkeypatch.setattr(search, "relax", only_edges)
    monkeypatch.setattr(
        search, "from_equal_diffusion", lambda *_: only_edges(whole.solution.wave, ())
    )
    wave = search.WaveSearch(whole.model).best()
    assert (wave.leading_edge, wave.drift) == (True, None)
    assert wave.c == pytest.approx(whole.c, rel=1e-5)
    assert "the tail did not settle" in wave.notes[-1]


@pytest.fixture(scope="module")
def beeler_reuter():
    return find_wave(import_model(myokit.EXAMPLE, 0.001))


def test_an_imported_model_runs_at_the_speed_of_its_source(beeler_reuter):
    wave, source = beeler_reuter, myokit.load_model(myokit.EXAMPLE)
    assert wave.c == pytest.approx(
        cable_speed(source, 0.001, wave.thickness, wave.model.level), 3e-3
    )


@pytest.mark.slow
def test_a_2d_run_confirms_nu_on_scales_taken_from_the_wave(beeler_reuter):
    result = compare(beeler_reuter, dx=0.006, engine="etdrk4")
    assert result.width == pytest.approx(24 * beeler_reuter.thickness, rel=0.05)
    assert "taken from the wave" in result.notes[0]
    rd = result.table["rd"]
    assert result.errors["eikonal"].max() < 0.03 * np.ptp(rd) < 0.03 * rd[0]


@pytest.mark.slow
def test_a_window_feeds_the_state_that_was_waited_for_and_resumes_with_it(tmp_path):
    (tmp_path / "medium.toml").write_text(sodium_front(start=0.85, drift="(goal - g)/200").text)
    (tmp_path / "run.toml").write_text(
        'model = "medium.toml"\nt_end = 300\nsave_every = 100\n[initial]\namplitude = 0\n'
        '[domain]\nlength = 120\nwidth = 0.2\ndx = 0.1\nframe = "comoving"\n'
    )
    run_scenario(load_scenario(tmp_path / "run.toml"), tmp_path / "out")
    longer = load_scenario(tmp_path / "run.toml").model_copy(update={"t_end": 900.0})
    run = run_scenario(longer, tmp_path / "out", resume=True)
    assert run.resumed_at == 300
    assert run.front_speed == pytest.approx(sodium_speed(10), rel=0.03)
