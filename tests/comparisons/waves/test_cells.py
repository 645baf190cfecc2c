"""Steady cells, against the 1D spectrum, KS, 2D runs and their own finer solutions."""

import json
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import Ignition, flame, one_species, rescaled, wave_of

import kstool
from comparisons import (
    Initial,
    Scenario,
    cell_bifurcations,
    closed_loop_wave,
    dispersion,
    run_scenario,
    steady_cells,
    threshold,
)
from comparisons.cli import main
from comparisons.waves.cells import newton
from comparisons.waves.cells.equations import WIDTH
from comparisons.waves.cells.newton import Constraint
from comparisons.waves.reduction.derive import growth_of_cells
from fullrd import Domain, Feedback, Scheme, load_model
from kstool import Channel, ComputationError, InputError
from kstool.continuation import NotConvergedError

LATE_LOOP = Feedback(alpha=0.15, beta=-0.9, band=6, smoothing=2, interval=0.5, delay=1)


@cache
def wave(name):
    if name == "loop":
        return closed_loop_wave(load_model("schloegl", a=0.15), LATE_LOOP)
    return wave_of("cubic", delta=5)


@cache
def fronts(name, width, walls="neumann"):
    return steady_cells(wave(name), Channel(width, walls)).fronts


def command(capsys, line, status=0):
    with pytest.raises(SystemExit, match=f"^{status}$"):
        main([*line.split(), "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(
    ("width", "depth", "gain"),
    [(28, 6.2792, 0.014518), (30, 7.0763, 0.016161), (42, 8.379, 0.01317)],
)
def test_cubic_cells_agree_with_a_separate_prototype(width, depth, gain):
    flat, fold = fronts("cubic", width)
    assert (flat.mode, flat.stable, fold.mode, fold.stable) == (0, False, 1, True)
    assert (fold.peak_to_peak, fold.speed - flat.speed) == pytest.approx((depth, gain), rel=1e-4)
    assert np.ptp(fold.phi) == pytest.approx(depth, rel=1e-4)


@pytest.mark.parametrize(("name", "width"), [("cubic", 42), ("loop", 13)])
def test_the_errors_bound_the_change_under_a_far_higher_resolution(name, width):
    fold = fronts(name, width)[1]
    fine = fold.solution.on_lines(32)
    fine = newton.adapt(fine, Constraint.holding(fine), 1e-7)[0]
    assert abs(fine.speed - fold.speed) <= fold.errors["speed"] < 1e-3 * fold.speed
    assert abs(fine.depth - fold.peak_to_peak) <= fold.errors["peak_to_peak"] < 1e-2 * fine.depth


@pytest.mark.parametrize(("name", "width"), [("cubic", 30), ("loop", 13)])
def test_the_flat_wave_has_the_growth_rate_of_the_1d_theory(name, width):
    exact = dispersion(wave(name), [np.pi / width]).table["growth_rate"].item()
    assert fronts(name, width)[0].eigenvalues[0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("name", ["cubic", "loop"])
def test_the_square_of_the_depth_vanishes_at_the_critical_width(name):
    critical = threshold(wave(name)).critical_width
    widths = critical * np.array([1.002, 1.004, 1.006])
    depths = np.array([fronts(name, width)[1].peak_to_peak for width in widths])
    assert np.polyfit(depths**2, widths, 2)[-1] == pytest.approx(critical, rel=1e-4)
    assert len(fronts(name, 0.99 * critical)) == 1


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([("cubic", 30), ("loop", 13)]))
def test_one_newton_step_undoes_a_small_disturbance(seed, case):
    """This holds only if the Jacobian and its elimination are right in every term."""
    held = Constraint.holding(cell := fronts(*case)[1].solution, WIDTH)
    cell, factors = newton.solve(newton.solve(cell, held, 1e-9)[0], held, 1e-9)
    random = np.random.default_rng(seed)
    u = 1e-7 * random.normal(size=cell.u.shape)
    q = 1e-7 * random.normal(size=cell.phi.size + 1)
    off = cell.moved(u, q[:-1]).with_parameter(WIDTH, cell.width + q[-1])
    right = off.residual, off.off_level, np.array([held.residual(off)])
    found_u, found_q = factors.solve(*(part[..., None] for part in right))
    assert found_q[:, 0] == pytest.approx(q, abs=2e-9)
    assert found_u[..., 0] == pytest.approx(u, abs=2e-9)


@pytest.mark.parametrize("end", [0, -1])
def test_a_new_mesh_surrounds_the_front_even_if_the_profile_is_steeper_elsewhere(end):
    cell = fronts("cubic", 30)[1].solution
    spike = np.zeros_like(cell.u)
    spike[cell.line.space.index[0, end, 2]] = 30
    spiked = cell.moved(spike, np.zeros(cell.phi.size))
    edges = newton.assessment(spiked, 1e-3).better_edges(np.zeros(1))
    assert min(-edges[0], edges[-1]) > 2 * wave("cubic").thickness


def test_a_pushed_front_is_stable_although_the_state_ahead_is_not():
    (flat,) = steady_cells(one_species("u*(1 - u)*(1 + 4*u)"), Channel(20)).fronts
    assert (flat.stable, flat.eigenvalues[0]) == (True, pytest.approx(-((np.pi / 20) ** 2), 1e-3))


def test_kinetics_with_a_jump_have_their_exact_growth_rate():
    medium = Ignition(4, 0.75)
    rate = steady_cells(medium.model, Channel(27)).fronts[0].eigenvalues[0].real
    assert rate == pytest.approx(float(medium.omega(np.pi / 27, rate)), abs=2e-5)


def test_cells_do_not_depend_on_the_units():
    medium = rescaled(wave("cubic").model, 1e-3, 50)
    ours, theirs = fronts("cubic", 30)[1], steady_cells(medium, Channel(30e-3)).fronts[1]
    assert theirs.peak_to_peak == pytest.approx(1e-3 * ours.peak_to_peak, rel=1e-4)
    assert theirs.eigenvalues[0] == pytest.approx(ours.eigenvalues[0] / 50, rel=1e-2)


def test_rows_of_cells_are_listed_for_both_kinds_of_wall():
    one, (_, ring) = fronts("cubic", 33)[1], fronts("cubic", 66, "periodic")
    _, *rows = fronts("cubic", 66)
    assert [(front.mode, front.speed) for front in (ring, *rows)] == [
        (2, pytest.approx(one.speed))
    ] * 3
    # The row with its trough in the middle slides towards a wall.
    assert {bool(row.phi[0] < 0): row.stable for row in rows} == {True: True, False: False}
    assert ring.stable
    assert np.abs(ring.eigenvalues).min() > 1e-3


@pytest.mark.parametrize("walls", [pytest.param("neumann", marks=pytest.mark.slow), "periodic"])
def test_near_its_onset_a_medium_has_the_bifurcations_of_ks(walls):
    plane = wave_of("cubic", delta=2.32)
    unit, ks = threshold(plane, walls).critical_width, kstool.KuramotoSivashinsky(1, -1, 1)
    ks_unit, stop = kstool.critical_width(-1, 1, walls), 2.9 if walls == "neumann" else 1.9
    exact = cell_bifurcations(plane, 0.9 * unit, stop * unit, walls, generations=1).points
    model = kstool.bifurcations(ks, 0.9 * ks_unit, stop * ks_unit, walls, generations=1).points
    assert list(exact["kind"]) == list(model["kind"])
    assert exact["width"].to_numpy() / unit == pytest.approx(model["width"] / ks_unit, rel=0.02)
    assert exact["onset"][0] == "supercritical"


@pytest.mark.slow
def test_a_subcritical_branch_leaves_towards_narrower_channels(capsys, tmp_path):
    (file := tmp_path / "flame.toml").write_text(flame().text)
    critical = threshold(load_model(file, Le=0.4)).critical_width
    line = f"bifurcations {file} --set Le=0.4 --from {0.8 * critical} --to {1.2 * critical}"
    found = command(capsys, f"{line} --out {tmp_path}")
    fold, onset = found["points"]
    assert (fold["kind"], onset["kind"], onset["onset"]) == ("fold", "branch", "subcritical")
    assert abs(onset["width"] - critical) <= onset["error"] + 1e-6 < 1e-2 * critical
    between = Channel((fold["width"] + onset["width"]) / 2)
    stable = [front.stable for front in steady_cells(load_model(file, Le=0.4), between).fronts]
    assert (stable, len(found["files"])) == ([True, True, False], 3)


def test_a_parameter_has_its_onset_where_the_1d_theory_puts_it():
    diagram = cell_bifurcations("cubic", 2.5, 4, parameter="delta", width=30)
    (delta,) = diagram.points["value"]
    assert threshold(load_model("cubic", delta=delta)).critical_width == pytest.approx(30, rel=1e-3)
    gain = cell_bifurcations(wave("loop"), -1, -0.7, parameter="beta", width=12, generations=1)
    loop = LATE_LOOP.model_copy(update={"beta": gain.points["value"].item()})
    at_onset = closed_loop_wave(wave("loop").model, loop)
    assert threshold(at_onset).critical_width == pytest.approx(12, rel=2e-3)


def test_the_fold_of_figure_1_exists_beyond_the_end_of_the_flat_pulse(capsys):
    found = command(capsys, "steady fhn --set eps=0.1425 --width 11 --via eps=0.13")
    (fold,) = found["fronts"]
    assert (found["c"], fold["mode"], fold["stable"]) == (None, 1, True)
    assert (fold["peak_to_peak"], fold["speed"]) == pytest.approx((4.11, 0.918), rel=2e-3)
    assert "fold at 0.135" in found["warnings"][0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_run_that_starts_from_a_cell_keeps_it(sign):
    fold = fronts("cubic", 30)[1]
    scenario = Scenario(
        model=wave("cubic").model,
        t_end=60,
        domain=Domain(length=240, width=30, dx=1.0, frame="comoving"),
        scheme=Scheme(order=4),
        initial=Initial(kind="cell", mode=1, amplitude=sign * 1e-9),
    )
    expected = np.interp(scenario.domain.y, fold.y, fold.phi)[::sign]
    for reduced, tolerance in ((False, 0.002), (True, 0.5)):
        run = run_scenario(scenario, reduced=reduced)
        assert run.front - run.front.mean() == pytest.approx(expected, abs=tolerance)
        assert reduced or run.front_speed == pytest.approx(fold.speed, rel=3e-4)
    with pytest.raises(ComputationError, match=r"those found \(0, 1\)"):
        run_scenario(scenario.model_copy(update={"initial": Initial(kind="cell", mode=3)}))
    assert fold.state([0.0], fold.y[:1])[0] == pytest.approx(wave("cubic").profile(3.5)[0], abs=0.2)


def test_a_row_too_long_for_the_memory_has_no_verdict(monkeypatch):
    cell = replace(fronts("cubic", 30)[1], eigenvalues=np.array([np.nan]))
    monkeypatch.setattr("comparisons.waves.cells.elimination._MOST_BYTES", 1.5e7)
    found = steady_cells(wave("cubic"), Channel(130))
    assert (cell.stable, found.fronts[-1].stable) == (None, None)
    assert "stability_unknown" in [warning.code for warning in found.warnings]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("steady --width 4 --c 1 --nu -1", "Missing: --lam"),
        ("steady cubic --width 4 --nu -1", "own coefficients"),
        ("steady --width 4 --c 1 --nu -1 --lam 1 --via a=1", "go with a MODEL"),
        ("steady cubic --width 4 --via delta", "--via delta=VALUE"),
        ("steady cubic --width 4 --via gamma=2", "gamma"),
        ("steady cubic --set delta=5 --width 1e4", "critical widths"),
        ("steady cubic --width 4 --generations 0", "--generations"),
        ("bifurcations cubic --from 1 --to 2 --vary delta", "needs --width"),
        ("bifurcations cubic --from 1 --to 2 --vary gamma --width 3", "gamma"),
        ("bifurcations cubic --from 2 --to 2", "empty"),
        ("bifurcations cubic --from -1 --to 2", "greater than 0"),
    ],
)
def test_bad_requests_are_refused(capsys, line, text):
    assert text in command(capsys, line, 2)["error"]["message"]


@pytest.mark.slow
def test_a_cell_that_is_cut_off_on_the_waves_back_has_the_growth_rate_of_the_whole_one():
    loop = Feedback(alpha=0.042, beta=-0.02, band=2, smoothing=0.15, interval=0.005)
    free, channel = wave_of("oregonator"), Channel(1.3)
    whole = steady_cells(closed_loop_wave(free.model, loop), channel).fronts[1].eigenvalues[0]
    assert growth_of_cells(free, loop, channel, 1, False) == pytest.approx(whole.real, rel=0.01)


def test_a_bifurcation_is_kept_if_its_error_cannot_be_estimated(monkeypatch, capsys):
    def too_large(line):
        raise NotConvergedError("no memory")

    meshes = SimpleNamespace(other_ends=too_large)
    monkeypatch.setattr("comparisons.waves.cells.location.mesh", meshes)
    found = command(capsys, "bifurcations cubic --set delta=5 --from 20 --to 24")
    (onset,) = found["points"]
    critical = threshold(wave_of("cubic", delta=5)).critical_width
    assert (onset["width"], onset["error"]) == (pytest.approx(critical, rel=1e-3), None)
    assert "no error" in found["warnings"][0]


def test_an_empty_start_of_a_continuation_is_not_taken_for_an_absence_of_cells():
    wave, change = wave_of("cubic", delta=3), {"parameters": {"delta": 5}}
    for found in (
        steady_cells(wave, Channel(25), **change),
        cell_bifurcations(wave, 24, 26, generations=1, **change),
    ):
        assert "nothing_to_continue" in [warning.code for warning in found.warnings]


def test_via_belongs_to_a_cell():
    with pytest.raises(InputError, match='kind = "cell"'):
        Initial(via={"eps": 0.13})
