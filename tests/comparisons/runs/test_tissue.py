"""Scenarios with geometry: what they store, and the reduced model against the 2D run."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from media import wave_of
from PIL import Image

from comparisons import Scenario, compare_activation, load_scenario, run_scenario, sweep
from comparisons.cli import main
from comparisons.plots import plot_run, write_movie
from comparisons.waves.reduction.law_table import law_table
from fullrd import Domain, Scheme, Stimulus, load_model
from kstool import InputError, open_run
from kstool.common.types import no_progress

SHEET = """
model = "barkley"
t_end = 9.0
[domain]
length = 24.0
width = 12.0
dx = 0.2
[scheme]
order = 4
[[stimulus]]
where = "hypot(x - 3, y - 6) < 1.5"
"""
FROM_FILES = """
model = "barkley"
t_end = 2.0
save_every = 0.5
dt = 0.004
[domain]
length = 10.0
width = 6.0
dx = 0.2
inside = "maps/shape.png"
[scheme]
order = 4
[fields]
b = "maps/b.csv"
a = "0.75 + 0.02*sin(3*t)"
[anisotropy]
ratio = 1.5
angle = { file = "maps/angle.npy", axes = "xy" }
[[stimulus]]
where = "x < 1"
every = 1.3
[feedback]
alpha = 0.05
beta = 0.01
band = 1.0
smoothing = 0.4
interval = 0.1
"""


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "sheet.toml").write_text(SHEET)
    return lambda **changes: load_scenario(tmp_path / "sheet.toml", changes)


@pytest.fixture
def from_files(tmp_path):
    (tmp_path / "maps").mkdir()
    shape = np.full((60, 100), 255, np.uint8)
    shape[:20, 40:60] = 0
    Image.fromarray(shape).save(tmp_path / "maps" / "shape.png")
    np.savetxt(
        tmp_path / "maps" / "b.csv", np.tile(np.linspace(0.04, 0.06, 50), (30, 1)), delimiter=","
    )
    np.save(tmp_path / "maps" / "angle.npy", np.full((5, 3), 0.3))
    (tmp_path / "run.toml").write_text(FROM_FILES)
    return tmp_path / "run.toml"


def test_a_run_resumes_exactly_and_opens_without_its_files(from_files, tmp_path):
    whole = run_scenario(load_scenario(from_files), tmp_path / "whole")
    run_scenario(load_scenario(from_files, {"t_end": 1}), tmp_path / "parts")
    np.save(tmp_path / "maps" / "angle.npy", np.full((5, 3), 0.4))
    with pytest.raises(InputError, match=r"values of anisotropy\.angle have changed"):
        run_scenario(load_scenario(from_files), tmp_path / "parts", resume=True)
    for file in (tmp_path / "maps").iterdir():
        file.unlink()
    with pytest.raises(InputError, match=r"There is no file maps/b\.csv"):
        run_scenario(load_scenario(from_files))
    for t_end in (1.5, 2):
        resumed = run_scenario(
            load_scenario(from_files, {"t_end": t_end}), tmp_path / "parts", resume=True
        )
    assert np.array_equal(resumed.state, whole.state)
    with open_run(tmp_path / "parts") as run, open_run(tmp_path / "whole") as other:
        xr.testing.assert_equal(run, other)
        assert np.array_equal(run["activation"], whole.activation, equal_nan=True)
        # The picture's top is the largest y.
        hole, below = (run.sel(x=5, y=y, method="nearest") for y in (5, 1))
        assert (hole["inside"], hole["area"], hole["u"].count(), hole["activation"].count()) == (
            0,
        ) * 4
        assert [below["field_b"], below["fibre_angle"]] == pytest.approx([0.05, 0.3], rel=0.01)
        assert below["field_a"].values == pytest.approx(0.75 + 0.02 * np.sin(3 * run["t"].values))
        titles = [axes.get_title() for axes in plot_run(run).axes]
    assert "b\nb.csv: first row at the top" in titles


@pytest.mark.parametrize(
    "changes",
    [
        {"domain.inside": "hypot(x - 12, y - 5) > 3", "fields.b": "0.04 + 0.001*x"},
        {"anisotropy.ratio": 2, "anisotropy.angle": "0.1*y", "t_end": 12},
        {"fields.b": "0.06 + 0.02*sin(t)"},
        {"stimulus": [{"where": "x < 1"}, {"where": "hypot(x - 24, y) < 2", "at": 1}]},
    ],
)
def test_the_reduced_front_arrives_when_the_2d_wave_does(sheet, changes):
    result = compare_activation(sheet(**changes))
    assert (result.full.pattern.label, result.reduced.pattern.label) == ("passed", "passed")
    assert (result.mismatch, result.reduced.trusted, result.full.warnings) == (0, True, ())
    # In thicknesses of the front.
    scale = result.travel_time * wave_of("barkley").c / wave_of("barkley").thickness
    assert result.error * scale < 0.35
    assert result.rms_error * scale < 0.12


def test_rising_diffusion_slows_a_front_and_a_wall_draws_it_on():
    scenario = Scenario(
        model=load_model("schloegl"),
        t_end=500,
        domain=Domain(length=150, width=4, dx=0.8),
        scheme=Scheme(order=4),
        fields={"D": "0.5 + 3*x/length"},
        stimulus=Stimulus(where="x < 8"),
    )
    result = compare_activation(scenario)
    assert result.full.pattern.label == "passed"
    assert result.error < 0.012


def test_the_table_has_the_speeds_between_its_media_and_none_beyond_the_end_of_the_wave():
    table = law_table(wave_of("schloegl"), ["a"], np.linspace(0.1, 0.7, 50)[None], no_progress)
    a = np.array([0.13, 0.29, 0.44, 0.51, 0.69])
    laws = table.at([a])
    assert laws.speed == pytest.approx(np.maximum(1 - 2 * a, 0) / 2**0.5, rel=1e-4)
    assert (laws.scale * laws.speed)[:3] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(("gap", "label"), [(0.5, "blocked"), (0.7, "passed")])
def test_both_models_block_at_the_same_gap(gap, label):
    small = {"gap": gap, "domain.width": 4, "domain.length": 11, "domain.dx": 0.1, "t_end": 6}
    small |= {"domain.inside": "x < 5 or x > 8 or y < gap/2", "scheme.order": 4}
    result = compare_activation(load_scenario("gap", small))
    assert (result.full.pattern.label, result.reduced.pattern.label) == (label, label)
    assert [limit.kind for limit in result.reduced.limits] == ["block"] * (label == "blocked")


def test_a_gap_that_is_too_close_to_call_is_not_trusted():
    run = run_scenario(load_scenario("gap", {"gap": 0.59}), reduced=True)
    assert ([limit.kind for limit in run.limits], run.trusted) == (["near block"], False)


def test_a_field_that_ends_the_wave_is_a_likely_block(sheet):
    run = run_scenario(sheet(**{"fields.b": "where(abs(x - 12) < 0.02, 0.3, 0.05)"}), reduced=True)
    assert (run.pattern.label, run.limits[0].kind, run.trusted) == (
        "blocked",
        "end of the wave",
        False,
    )
    assert run.limits[0].x == pytest.approx(12, abs=0.1)


@pytest.mark.parametrize("reduced", [False, True])
def test_a_stimulus_that_is_too_small_is_named(sheet, reduced):
    tiny = {"where": "hypot(x - 20, y - 6) < 0.2"}
    alone = run_scenario(sheet(stimulus=[tiny], t_end=1), reduced=reduced)
    assert alone.pattern.label == "extinct"
    overrun = run_scenario(sheet(stimulus=[{"where": "x < 1"}, tiny]), reduced=reduced)
    assert [text[:25] for text in alone.warnings + overrun.warnings] == [
        f"Stimulus {n} starts no wave" for n in (1, 2)
    ]


def test_neither_a_neighbour_nor_a_stimulus_over_all_passes_for_a_failure(sheet):
    pair = [{"where": f"hypot(x - {x}, y - 6) < 1"} for x in (10, 14)]
    for stimuli in (pair, [{"where": "x > 0"}]):
        run = run_scenario(sheet(stimulus=stimuli))
        assert (run.pattern.label, run.warnings) == ("passed", ())


@pytest.mark.parametrize(
    ("changes", "reduced", "words"),
    [
        ({"stimulus.every": 4}, True, "first arrivals only"),
        (
            {"stimulus": [{"where": "x < 1"}, {"where": "y < 6", "at": 3}]},
            True,
            "first arrivals only",
        ),
        (
            {"domain.inside": "x < 6 or sin(3*x)*sin(3*y) < 0.6", "t_end": 3},
            True,
            "small obstacles",
        ),
        ({"stimulus.1.at": 20}, False, "after the run has ended"),
        ({"anisotropy.ratio": 1.1, "anisotropy.angle": 45, "t_end": 0.1}, False, "in degrees"),
        ({"domain.dx": 0.5}, False, "Check with a lower dx"),
    ],
)
def test_doubts_are_told(sheet, changes, reduced, words):
    assert words in " ".join(run_scenario(sheet(**changes), reduced=reduced).warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial.amplitude": 1}, "starts at rest"),
        ({"stimulus.2.at": 1}, "none of the 1 stimuli"),
        ({"stimulus.count": 2}, "Add every"),
        ({"fields.b": "0.001*x", "b": 0.1}, "b is a field"),
        ({"constants.x": 1}, "Rename it"),
        ({"stimulus": [], "fields.b": "b"}, "starts from a stimulus"),
        ({"feedback": {"alpha": 0.05, "beta": 0, "band": 1, "smoothing": 1}}, "feedback=none"),
    ],
)
def test_bad_scenarios_are_named(sheet, changes, message):
    with pytest.raises(InputError, match=message):
        run_scenario(sheet(**changes), reduced=True)


def test_a_reduced_run_needs_no_grid_and_is_stored_resumed_and_filmed(sheet, tmp_path):
    changes = {"domain.dx": "auto", "save_every": 3}
    early = run_scenario(sheet(**changes, t_end=3), tmp_path / "run", reduced=True)
    late = run_scenario(sheet(**changes), tmp_path / "run", reduced=True, resume=True)
    assert (early.pattern.label, early.pattern.segments, late.pattern.label) == (
        "spreading",
        1,
        "passed",
    )
    with open_run(tmp_path / "run") as run:
        assert ("u" in run, run["activation"].dims, run.trusted) == (False, ("x", "y"), 1)
        assert run["activated"].values[1:] == pytest.approx([early.activated, 1, 1])
        passed = early.activation < 2.5
        assert run["activation"].values[passed] == pytest.approx(early.activation[passed])
        write_movie(run, tmp_path / "run.gif")
    assert Image.open(tmp_path / "run.gif").n_frames > 2


def test_without_a_stimulus_the_wave_starts_as_that_of_its_own_medium(sheet):
    channel = {"stimulus": [], "domain.length": 60, "t_end": 1, "fields.b": "where(x < 5, b, 0.1)"}
    run = run_scenario(sheet(**channel, **{"domain.inside": "2.1 < y < 9.3"}))
    assert run.pattern.segments == 1
    assert run.front == pytest.approx(30 + wave_of("barkley", b=0.1).c, abs=0.02)


@pytest.mark.parametrize("fields", [{}, {"b": "b + 0*x"}])
@pytest.mark.parametrize(("at", "label"), [(0, "spreading"), (5, "extinct")])
def test_a_reduced_run_may_end_before_the_front_meets_a_wall(at, label, fields):
    scenario = load_scenario("obstacle", {"t_end": 1, "stimulus.at": at, "fields": fields})
    assert run_scenario(scenario, reduced=True).pattern.label == label


def test_a_constant_can_be_swept(tmp_path):
    table = sweep("gap", {"gap": [0.3, 2]}, tmp_path, reduced=True, workers=1)
    assert list(table["pattern"]) == ["blocked", "passed"]


def test_compare_takes_a_scenario(tmp_path, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["compare", "obstacle", "--dx", "0.25", "--out", str(tmp_path), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["error"] < 0.02, result["trusted"], result["full"]["dx"]) == (True, True, 0.25)
    assert imread(tmp_path / "activation.png")[..., :3].std() > 0.05
    with pytest.raises(SystemExit, match=r"^2$"):
        main(["compare", "obstacle", "--width", "3"])
    assert "--width is for a model" in capsys.readouterr().err
