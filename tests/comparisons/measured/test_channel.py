"""One front in a channel or a ring: its growth rates, its forecast, and its use as a start."""

import json

import numpy as np
import pytest
from scipy.special import expit

import kstool
from comparisons import (
    Initial,
    Scenario,
    fit_eikonal,
    forecast_front,
    load_scenario,
    measure_curvature,
    measure_dispersion,
    run_scenario,
)
from comparisons.cli import main
from fullrd import Domain, load_model
from kstool import Channel, InputError, KuramotoSivashinsky

WIDTH, K = 80, np.pi / 80
UNSTABLE, STABLE = KuramotoSivashinsky(1.5, -2, 90), kstool.Eikonal(1.5, 4)


def run_of(equation, bends={1: 1, 2: 0.8, 3: -0.5, 5: 0.8}):  # noqa: B006
    def start(y):
        return 15 + sum(a * np.cos(n * K * y) for n, a in bends.items())

    return kstool.solve_front(equation, Channel(WIDTH), start, 80, frames=41, engine="etdrk4")


def film_of(run, angle=None):
    """A channel that fills the picture, or that lies at an angle in a darker frame."""
    y, x = np.mgrid[:WIDTH, :160] + np.array([0.5, 0])[:, None, None]
    if angle is not None:
        z = (np.arange(-100, 100) + 1j * np.arange(-100, 100)[:, None]) * np.exp(-1j * angle)
        y, x = z.imag + WIDTH / 2, z.real + 75
    inside = (y > 0) & (y < WIDTH)
    film = [inside * expit((np.interp(y, run.y, phi) - x) / 1.5) for phi in run.phi]
    return 40 + 150 * np.array(film) + np.random.default_rng(0).normal(0, 2, np.shape(film))


@pytest.fixture(scope="module")
def cells():
    return film_of(run_of(UNSTABLE))


def command(capsys, *words):
    with pytest.raises(SystemExit):
        main([*map(str, words), "--json"])
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("turns", range(4))
def test_each_mode_has_its_growth_rate_in_any_direction(cells, turns):
    rates = measure_dispersion(measure_curvature(np.rot90(cells, turns, (1, 2))), 2)
    table = rates.table[rates.table["mode"].isin([1, 2, 3, 5])]
    assert (rates.c, rates.width) == pytest.approx((1.5, WIDTH), rel=0.002)
    assert rates.direction % 360 == pytest.approx(-90 * turns % 360)
    misses = table["growth_rate"] - UNSTABLE.growth_rate(table["k"])
    assert len(table) == 4
    assert np.all(np.abs(misses) < np.minimum(3 * table["error"], 0.002))


def test_a_channel_may_lie_askew():
    rates = measure_dispersion(measure_curvature(film_of(run_of(UNSTABLE), 0.5)), 2)
    assert (rates.direction, rates.width) == pytest.approx((np.degrees(0.5), WIDTH), abs=1)
    table = rates.table.head(3)
    assert table["growth_rate"].values == pytest.approx(UNSTABLE.growth_rate(table["k"]), abs=0.002)


def test_nu_is_given_for_long_bends_only(cells):
    fit = fit_eikonal(measure_curvature(cells), 2)
    assert np.isnan(fit.nu)
    assert "too short for c − νκ" in fit.warnings[0]
    fit = fit_eikonal(measure_curvature(film_of(run_of(STABLE, {1: 4, 2: 4, 3: 2}))), 2)
    assert fit.nu == pytest.approx(4, rel=0.1)


def test_a_slanted_front_and_a_ring_are_no_front_between_walls():
    t, y, x = np.ogrid[:20, :60, :120]
    slanted = measure_dispersion(measure_curvature(expit(25 + 3 * t - x + 0.3 * y)))
    assert [warning.code for warning in slanted.warnings] == ["open_sides"]
    with pytest.raises(InputError, match="no single front"):
        measure_dispersion(measure_curvature(expit(5 + t - np.hypot(x - 60, y - 30))))


def test_the_forecast_of_a_channel_beats_the_unchanged_shape(cells):
    forecast = forecast_front(measure_curvature(cells), 20)
    assert (forecast.kind, forecast.start, forecast.scores["frame"].max()) == ("channel", 20, 40)
    assert forecast.forecast_error < min(0.15, 0.4 * forecast.baseline_error)


def test_the_forecast_knows_nothing_of_the_later_frames(cells):
    stalled = cells[np.r_[:21, 21 + np.arange(20) // 2]]
    honest, fooled = (forecast_front(measure_curvature(f, level=115), 20) for f in (cells, stalled))
    assert fooled.table.equals(honest.table)
    assert fooled.forecast_error > 20


@pytest.mark.parametrize("faint", [False, True])
def test_an_oval_ring_is_forecast(faint):
    angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    oval = kstool.Curve(np.c_[14 * np.cos(angle), 9 * np.sin(angle)])
    run = kstool.solve_curve(kstool.Eikonal(1.6, 7), oval, 36, frames=37)
    z = np.arange(-70, 70) + 1j * np.arange(-70, 70)[:, None]
    rings = run.x + 1j * run.y
    radii = [np.interp(np.angle(z), np.angle(r), np.abs(r), period=2 * np.pi) for r in rings]
    film = expit((np.array(radii) - np.abs(z)) / 1.5)
    if faint:
        film = (1 + 0.2 * np.sin(z.real / 7)) * (1 + 0.05 * film)
        film += np.random.default_rng(0).normal(0, 0.002, film.shape)
    forecast = forecast_front(measure_curvature(film), 18)
    assert (forecast.kind, forecast.c) == ("ring", pytest.approx(1.6, rel=0.04))
    assert forecast.forecast_error < min(0.7, 0.4 * forecast.baseline_error)


@pytest.mark.parametrize("frame", [-1, 3, 40, 12.5])
def test_a_forecast_needs_frames_on_both_sides(cells, frame):
    with pytest.raises(InputError, match="frames 0 to 40"):
        forecast_front(measure_curvature(cells), frame)


def test_from_the_command_line_a_film_gives_rates_a_forecast_and_a_start(tmp_path, capsys):
    run = run_of(kstool.Eikonal(0.5**1.5, 1), {1: 3, 2: 2, 4: 2})
    np.save(tmp_path / "film.npy", film_of(run))
    options = ["--frame-interval", 2, "--model", "schloegl", "--forecast", 25, "--out", tmp_path]
    result = command(capsys, "curvature", tmp_path / "film.npy", *options)
    rates = result["dispersion"]
    assert rates["growth_rate"][:2] == pytest.approx(rates["model_growth_rate"][:2], rel=0.15)
    assert len(rates["k"]) == len(rates["error"])
    assert result["forecast_error"] < result["baseline_error"]
    assert {"kymograph.png", "dispersion.png", "forecast.png"} < {
        f.name for f in tmp_path.iterdir()
    }

    front = ["front", "--equation", "eikonal", "--c", 0.5**1.5, "--nu", 1, "--t-end", 60]
    for name in ("front.csv", "curvature.csv"):
        refusal = command(capsys, *front, "--initial", tmp_path / name)["error"]["message"]
        assert "41 frames" in refusal
        assert "--frame" in refusal
    result = command(capsys, *front, "--initial", tmp_path / "front.csv", "--frame", 10)
    assert result["peak_to_peak"] == pytest.approx(run.peak_to_peak[-1], rel=0.03)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_measured_front_starts_a_scenario_that_outlives_its_file(reduced, tmp_path):
    y = np.linspace(0, 20, 41)
    rows = np.c_[np.repeat([0, 1], 41), np.r_[y, y], np.r_[0 * y, 70 + np.cos(np.pi * y / 20)]]
    np.savetxt(tmp_path / "front.csv", rows, delimiter=",", header="frame,y,phi", comments="")
    (tmp_path / "run.toml").write_text(
        'model = "schloegl"\nt_end = 10\n[domain]\nlength = 40\nwidth = 20\ndx = 0.25\n'
        '[initial]\nfront = { file = "front.csv", frame = 1 }\n'
    )
    scenario = load_scenario(tmp_path / "run.toml")
    (tmp_path / "front.csv").unlink()
    outcome = run_scenario(scenario, tmp_path / "out", reduced=reduced)
    same = scenario.model_copy(update={"initial": Initial(amplitude=-1, mode=1)})
    assert outcome.pattern.amplitude == pytest.approx(
        run_scenario(same, reduced=reduced).pattern.amplitude, rel=0.01
    )
    with kstool.open_run(tmp_path / "out") as stored:
        assert Initial(**json.loads(stored.attrs["scenario"])["initial"]) == scenario.initial


def test_a_measured_front_must_span_the_domain():
    start = Initial(front=[(y, 0.1 * y**2) for y in range(6)])
    domain = Domain(length=40, width=20, dx=0.25)
    with pytest.raises(InputError, match="spans 5 in y, and the domain 20"):
        run_scenario(Scenario(model=load_model("schloegl"), t_end=1, domain=domain, initial=start))
