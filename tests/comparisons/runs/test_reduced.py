"""Scenarios on the reduced model: against 2D runs, as stored runs, and from the command line."""

import json

import numpy as np
import pytest
from media import wave_of

from comparisons import Initial, Scenario, geometric_front, load_scenario, run_scenario, sweep
from comparisons.cli import main
from comparisons.plots import plot_run, write_movie
from comparisons.waves.reduction import calibration, derive
from fullrd import Domain, Feedback, Scheme, load_model
from kstool import Channel, Curve, InputError, NoWaveError, open_run, solve_curve

LATE = {"delay": 0.025, "interval": 0.01}
FOLD = """
model = "cubic"
t_end = 1500
[parameters]
delta = 5
[domain]
length = 240
width = 30
dx = 1.5
frame = "comoving"
[scheme]
order = 4
[initial]
amplitude = 3
mode = 1
"""


@pytest.fixture
def fold(tmp_path):
    (path := tmp_path / "fold.toml").write_text(FOLD)
    return path


def barkley(t_end=4, width=1.25, amplitude=0.1, **changes):
    """Most loops here are 0.03 late on average, and so share one model."""
    loop = {"alpha": 0.05, "beta": -0.12, "band": 3, "smoothing": 0.3, "interval": 0.06}
    return Scenario(
        model=load_model("barkley"),
        t_end=t_end,
        domain=Domain(length=20, width=width, dx=0.125, frame="comoving"),
        initial=Initial(amplitude=amplitude, mode=1),
        feedback=Feedback(**loop | changes),
        scheme=Scheme(order=4),
    )


def command(capsys, *arguments):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*map(str, arguments), "--json"])
    return json.loads(capsys.readouterr().out)


def test_a_fold_that_ks_misses_has_the_keys_the_label_and_the_shape_of_its_2d_run(fold, capsys):
    full, reduced = (
        command(capsys, "simulate", fold, "--out", fold.parent / name, *flag)
        for name, flag in (("full", []), ("reduced", ["--reduced"]))
    )
    assert set(reduced) == {*full, "trusted", "model_error", "limits"}
    assert (reduced["pattern"], reduced["trusted"]) == (full["pattern"], True)
    assert full["pattern"] == "stationary fold"
    assert reduced["pattern_amplitude"] == pytest.approx(full["pattern_amplitude"], rel=0.02)
    assert 0 < reduced["model_error"] < 0.02
    c = wave_of("cubic", delta=5).c
    assert reduced["front_speed"] - c == pytest.approx(full["front_speed"] - c, rel=0.03)
    with open_run(fold.parent / "full") as run, open_run(fold.parent / "reduced") as predicted:
        assert set(predicted.data_vars) == {"front", "curve_x", "curve_y"}
        assert predicted["front"][0].to_numpy() == pytest.approx(run["front"][0], abs=0.01)
        assert (predicted.attrs["trusted"], predicted.attrs["pattern"]) == (1, full["pattern"])
        x, y = plot_run(run, predicted).axes[3].lines[-1].get_data()
        assert np.interp(run["y"], y, x) == pytest.approx(run["front"][-1], abs=0.5)
        write_movie(predicted.isel(t=[0, -1]), fold.parent / "film.gif")
        with pytest.raises(InputError, match="is a reduced run"):
            plot_run(predicted, run)


@pytest.mark.parametrize(
    "changes",
    [
        {"start": 0.5, **LATE},
        {"law": "adaptive", "alpha": None, "beta": None, "min": 0.05, "max": 0.07, **LATE},
        {"limits": (0.035, 0.06)},
    ],
)
def test_under_feedback_the_front_follows_the_2d_run(changes):
    scenario = barkley(t_end=1.0 if "law" not in changes else 0.2, **changes)
    full, reduced = (run_scenario(scenario, reduced=flag) for flag in (False, True))
    assert np.ptp(reduced.front) == pytest.approx(np.ptp(full.front), rel=0.1)
    assert reduced.front.mean() == pytest.approx(full.front.mean(), abs=0.02)
    assert reduced.clipped == pytest.approx(full.clipped, abs=0.1)
    assert full.trusted is None


def test_it_says_where_and_when_it_leaves_its_range_and_claims_no_segments(fold):
    deep = run_scenario(load_scenario(fold, {"initial.amplitude": 40, "t_end": 300}), reduced=True)
    (limit,) = deep.limits
    # The trough is at the wall y = 0.
    assert (limit.kind, limit.y) == ("critical curvature", pytest.approx(0, abs=2))
    assert (deep.trusted, deep.warnings[0]) == (False, str(limit))
    bright = run_scenario(barkley(beta=-0.5, width=5, amplitude=1), reduced=True)
    assert "end of the wave" in [limit.kind for limit in bright.limits]
    assert bright.pattern.label != "segmented"
    assert np.isfinite(bright.front).all()


def test_compare_runs_a_channel_scenario_both_ways(fold, capsys):
    found = command(capsys, "compare", fold, "--t-end", 600, "--out", fold.parent)
    assert (found["same_pattern"], found["trusted"], len(found["files"])) == (True, True, 1)
    depths = [found[run]["pattern_amplitude"] for run in ("reduced", "full")]
    assert found["depth_error"] == pytest.approx(depths[0] / depths[1] - 1)
    assert abs(found["depth_error"]) < 0.03


def test_a_model_that_is_wrong_on_an_exact_cell_is_not_trusted(fold, monkeypatch):
    """Without its sources, the model is measured on the cells like any other."""

    def no_sources(samples):
        found = fitted(samples)
        return found._replace(coefficients=0 * found.coefficients)

    fitted, wave = calibration._fitted, wave_of("fhn", eps=0.13)
    monkeypatch.setattr(calibration, "_fitted", no_sources)
    monkeypatch.setattr(derive, "remembered", lambda key, compute: compute())
    channel = Channel(12)
    run = solve_curve(
        geometric_front(wave), Curve.graph(channel, channel.cosine(1, 1)), 300, frames=16
    )
    gain = np.mean(run.x[-1] - run.x[-2]) / 20 - wave.c
    assert "model error" in [limit.kind for limit in run.limits]
    # The exact gain is 0.0734.
    assert run.model_error == pytest.approx(gain / 0.0734 - 1, rel=0.25)


def test_a_strong_bend_without_a_cell_is_not_trusted_and_a_weak_one_is():
    def run(amplitude):
        domain, start = Domain(length=80, width=12, dx=0.5), Initial(amplitude=amplitude, mode=1)
        scenario = Scenario(model=load_model("schloegl"), t_end=1, domain=domain, initial=start)
        return run_scenario(scenario, reduced=True)

    assert (run(0.2).trusted, run(0.2).model_error) == (True, None)
    assert (run(4).trusted, [limit.kind for limit in run(4).limits]) == (False, ["no cell"])


def test_a_row_of_cells_that_only_its_symmetry_holds_is_not_trusted(fold):
    """Three cells of this width are unstable, and a grid of 70 rows is not symmetric for them."""
    changes = {"domain.width": 70 * 1.2, "domain.dx": 1.2, "initial.mode": 3, "t_end": 6000}
    run = run_scenario(load_scenario(fold, changes), reduced=True)
    assert run.pattern.label == "stationary fold"
    assert [warning.code for warning in run.warnings] == ["pattern_differs"]


def test_a_front_that_retreats_under_feedback_is_not_trusted():
    model = load_model("schloegl", a=0.7)
    loop = Feedback(alpha=0.7, beta=-0.2, band=6, smoothing=1, interval=0.1)
    scenario = Scenario(
        model=model, t_end=1, domain=Domain(length=80, width=12, dx=0.4), feedback=loop
    )
    assert [limit.kind for limit in run_scenario(scenario, reduced=True).limits] == ["retreats"]


def test_a_resumed_run_ends_as_one_that_was_never_stopped(tmp_path):
    whole = run_scenario(barkley(**LATE), reduced=True)
    run_scenario(barkley(t_end=2.5, **LATE), tmp_path, reduced=True)
    with pytest.raises(InputError, match="reduced was True"):
        run_scenario(barkley(**LATE), tmp_path, resume=True)
    for _ in range(2):
        resumed = run_scenario(barkley(**LATE), tmp_path, resume=True, reduced=True)
        assert np.array_equal(resumed.front, whole.front)
        assert resumed.pattern.speed == pytest.approx(whole.pattern.speed, rel=1e-3)
    with open_run(tmp_path) as run:
        assert run["t"].to_numpy() == pytest.approx(np.arange(17) / 4)


def test_a_sweep_keeps_its_kind(fold):
    vary, out = {"domain.width": [15, 30]}, fold.parent / "grid"
    table = sweep(fold, vary, out, workers=1, reduced=True)
    assert table[["pattern", "trusted"]].values.tolist() == [
        ["flat", True],
        ["stationary fold", True],
    ]
    with pytest.raises(InputError, match="another sweep: reduced"):
        sweep(fold, vary, out, workers=1)


def test_a_slowly_fading_bend_is_no_stationary_fold():
    changes = {"domain.width": 60, "initial.mode": 1, "t_end": 4, "feedback": "none"}
    assert (
        run_scenario(load_scenario("weak-feedback", changes), reduced=True).pattern.label
        == "undecided"
    )


def test_what_it_cannot_model_is_refused_or_not_trusted():
    for changes, message in (
        ({"backs": True}, "in 2D"),
        ({"spread": "x"}, "in 2D"),
        ({"delay": 1}, "left its band"),
    ):
        with pytest.raises(InputError, match=message):
            run_scenario(barkley(**changes), reduced=True)
    with pytest.raises(InputError, match="2D engines"):
        run_scenario(barkley(), engine="numpy", reduced=True)
    noisy = run_scenario(barkley(t_end=0.1, noise=0.01), reduced=True)
    assert (noisy.trusted, noisy.limits) == (False, ())
    with pytest.raises(NoWaveError, match="run this in 2D"):
        run_scenario(
            barkley().model_copy(update={"model": load_model("barkley", b=0.5)}), reduced=True
        )


def test_the_speed_law_as_a_command(tmp_path, capsys):
    found = command(
        capsys, "speed-law", "cubic", "--set", "delta=5", "--kappa", "-0.1,0", "--out", tmp_path
    )
    assert found["kappa"] == [-0.1, 0]
    assert found["speed"] == [None, pytest.approx(found["c"], rel=1e-6)]
    assert -0.1 < found["critical_curvature"] < 0
    assert len(found["files"]) == 2
