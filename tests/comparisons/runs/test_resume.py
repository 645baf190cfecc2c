import json
import random
import resource
import shutil
import signal
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from processes import start, wait_until

from comparisons import load_scenario, run_scenario
from comparisons.plots import plot_run
from comparisons.runs import recorder
from fullrd.stepping import resources
from kstool import InputError, Interrupted, open_run
from kstool.storage import growing

SCENARIO = """
model = "oregonator"
t_end = 6.0
save_every = 0.1
[domain]
length = 40.0
width = 5.0
dx = 0.1
frame = "comoving"
margins = [6.0, 5.0]
[initial]
kind = "box"
amplitude = 0.1
noise = 0.1
[feedback]
alpha = 0.05
beta = -0.035
band = 2.0
smoothing = 0.3
interval = 0.03
delay = 0.04
noise = 0.002
limits = [0.005, 0.1]
"""
FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "loop.toml"
    path.write_text(SCENARIO)
    return path


@pytest.fixture(scope="module")
def uninterrupted(path):
    return run_scenario(load_scenario(path), path.parent), xr.load_dataset(path.parent / "run.nc")


def frames_in(folder):
    if not (folder / "run.nc").exists():
        return 0
    with xr.open_dataset(folder / "run.nc") as run:
        return run.sizes["t"]


def assert_resumes_to(uninterrupted, path, folder):
    expected, frames = uninterrupted
    run = run_scenario(load_scenario(path), folder, resume=True)
    assert np.array_equal(run.state, expected.state)
    assert (run.front_speed, run.clipped) == (expected.front_speed, expected.clipped)
    assert sorted(file.name for file in folder.iterdir()) == ["checkpoint.npz", "run.nc"]
    return run, xr.load_dataset(folder / "run.nc"), frames


@pytest.mark.parametrize("share", [0.01, 0.4, pytest.param(0.9, marks=pytest.mark.slow)])
def test_a_resumed_run_is_the_uninterrupted_one_bit_for_bit(path, uninterrupted, tmp_path, share):
    def interrupt(task, fraction):
        if fraction >= share:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Interrupted):
        run_scenario(load_scenario(path), tmp_path, progress=interrupt)
    run, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert run.resumed_at == pytest.approx(6 * share, abs=0.1)
    assert run.pattern == uninterrupted[0].pattern
    assert stored.identical(expected)
    # The window has widened, and the actuator has met its limits.
    assert stored["u"][0].count() < stored["u"][-1].count()
    assert run.clipped > 0


def test_a_run_through_a_camera_resumes_bit_for_bit(path, tmp_path):
    filmed = {"feedback.camera.noise": 2, "feedback.noise": 0, "t_end": 2}
    whole = run_scenario(load_scenario(path, filmed))
    run_scenario(load_scenario(path, filmed | {"t_end": 1}), tmp_path)
    resumed = run_scenario(load_scenario(path, filmed), tmp_path, resume=True)
    assert np.array_equal(resumed.state, whole.state)
    assert np.array_equal(resumed.control, whole.control)
    assert whole.control.max() > 0.04


@pytest.mark.parametrize("first_end", [pytest.param(2.0, marks=pytest.mark.slow), 2.0345])
def test_a_finished_run_is_extended(path, uninterrupted, tmp_path, first_end):
    run_scenario(load_scenario(path, {"t_end": first_end}), tmp_path)
    _, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert first_end in stored["t"]
    assert stored.sel(t=expected["t"]).identical(expected)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_run_and_ends_the_process(path, uninterrupted, tmp_path, number):
    process = start("simulate", path, "--out", tmp_path, "--json")
    wait_until((tmp_path / "checkpoint.npz").exists, process)
    with pytest.raises(InputError, match="Another process"):
        run_scenario(load_scenario(path), tmp_path, resume=True)
    time.sleep(0.3)
    process.send_signal(number)
    out, err = process.communicate()
    assert (process.returncode, json.loads(out)["status"]) == (128 + number, "interrupted")
    assert "--resume" in err
    assert xr.load_dataset(tmp_path / "run.nc").status == "interrupted"
    run, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert run.resumed_at == json.loads(out)["t"]
    assert stored.identical(expected)


@pytest.mark.parametrize("kills", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_what_was_written_survives_sigkill(path, uninterrupted, tmp_path, kills):
    moments = random.Random(0)
    for _ in range(kills):
        before = frames_in(tmp_path)
        process = start("simulate", path, "--out", tmp_path, "--resume")
        wait_until(lambda: frames_in(tmp_path) > before + 1, process)  # noqa: B023
        time.sleep(moments.uniform(0, 0.1))
        process.kill()
        process.communicate()
        kept = xr.load_dataset(tmp_path / "run.nc")
        assert kept.equals(uninterrupted[1].isel(t=slice(kept.sizes["t"])))
    _, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert stored.identical(expected)


@pytest.mark.parametrize("room", [400_000, pytest.param(1_500_000, marks=pytest.mark.slow)])
def test_what_was_written_survives_a_full_disk(path, uninterrupted, tmp_path, room):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    process = start("simulate", path, "--out", tmp_path, preexec_fn=limit_files)
    _, err = process.communicate()
    assert (process.returncode, "free space" in err, "Traceback" in err) == (1, True, False)
    assert 0 < frames_in(tmp_path) < 61
    _, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert stored.identical(expected)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"phi": 0.04}, "parameters.phi was 0.02 and is now 0.04"),
        ({"feedback.band": 3}, "feedback.band"),
        ({"feedback": "none"}, "feedback"),
        ({"domain.walls": "periodic"}, "domain.walls"),
        ({"scheme.precision": "float32"}, "scheme.precision"),
        ({"t_end": 5}, "t_end"),
    ],
)
def test_changed_physics_is_refused_by_its_key(path, uninterrupted, change, key):
    before = (path.parent / "run.nc").read_bytes()
    with pytest.raises(InputError, match=key):
        run_scenario(load_scenario(path, change), path.parent, resume=True)
    assert (path.parent / "run.nc").read_bytes() == before


def test_a_changed_rate_is_refused_and_a_changed_comment_is_not(path, uninterrupted, tmp_path):
    text, model = load_scenario(path).model.text, tmp_path / "mine.toml"
    model.write_text(f"# tidied\n{text}")
    same = run_scenario(load_scenario(path, {"model": str(model)}), path.parent, resume=True)
    assert same.resumed_at == 6
    model.write_text(text.replace('"u - v"', '"u - 2*v"'))
    with pytest.raises(InputError, match=r"species\.v\.rate"):
        run_scenario(load_scenario(path, {"model": str(model)}), path.parent, resume=True)


def test_a_reader_without_locks_keeps_what_it_opened(path, uninterrupted, tmp_path):
    opened = []

    def peek(task, fraction):
        if fraction > 0.1 and not opened:
            # HDF5 takes no lock on a Python file, as with HDF5_USE_FILE_LOCKING=FALSE.
            file = (tmp_path / "run.nc").open("rb")
            opened.extend([file.read(), file, xr.open_dataset(file, engine="h5netcdf")])

    run_scenario(load_scenario(path, {"t_end": 2}), tmp_path, progress=peek)
    with opened[1] as file, opened[2] as early:
        file.seek(0)
        assert file.read() == opened[0]
        assert early.equals(uninterrupted[1].isel(t=slice(early.sizes["t"])))


def test_no_checkpoint_is_ahead_of_the_frames_that_a_large_file_shows(
    path, uninterrupted, tmp_path, monkeypatch
):
    monkeypatch.setattr(growing, "_SMALL_BYTES", 0)
    monkeypatch.setattr(growing, "_COPYING_SHARE", 1e-6)
    monkeypatch.setattr(recorder, "_SHORTEST_WAIT", 0)
    monkeypatch.setattr(recorder, "_CHECKPOINT_SHARE", 1)
    killed = tmp_path / "killed"

    def copy_as_if_killed(task, fraction):
        if fraction > 0.5 and not killed.exists():
            shutil.copytree(tmp_path / "run", killed)

    run_scenario(load_scenario(path, {"t_end": 2}), tmp_path / "run", progress=copy_as_if_killed)
    assert (frames_in(killed), frames_in(tmp_path / "run")) == (1, 21)
    _, stored, expected = assert_resumes_to(uninterrupted, path, killed)
    assert stored.identical(expected)


def test_a_run_goes_on_while_windows_will_not_replace_its_open_file(path, uninterrupted, tmp_path):
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.name == "run.nc" and target.exists():
            raise PermissionError
        replace(draft, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        run = run_scenario(load_scenario(path, {"t_end": 2}), tmp_path)
    assert "stored as run.newer.nc" in run.warnings[-1]
    with open_run(tmp_path) as latest:
        assert (latest.sizes["t"], latest.status, frames_in(tmp_path)) == (21, "completed", 1)
    run, stored, expected = assert_resumes_to(uninterrupted, path, tmp_path)
    assert run.resumed_at == 2
    assert stored.identical(expected)


def test_every_stored_variable_says_what_it_is(uninterrupted):
    meanings = {
        name: values.attrs["long_name"] for name, values in uninterrupted[1].variables.items()
    }
    assert len(set(meanings.values())) == len(meanings)
    assert (meanings["t"], meanings["control"]) == ("time", "control parameter phi")


def test_a_damaged_checkpoint_is_refused(path, uninterrupted, tmp_path):
    shutil.copy(path.parent / "run.nc", tmp_path)
    (tmp_path / "checkpoint.npz").write_bytes((path.parent / "checkpoint.npz").read_bytes()[:-99])
    with pytest.raises(InputError, match="cut short"):
        run_scenario(load_scenario(path), tmp_path, resume=True)


def test_a_run_that_cannot_fit_is_refused_with_the_estimate(path, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"GB of disk"):
        run_scenario(load_scenario(path, {"domain.dx": 0.003, "save_every": 1e-4}), tmp_path)
    monkeypatch.setattr(resources, "free_memory", lambda: 1e9)
    with pytest.raises(InputError, match=r"about 19\.2 GB of memory.*1\.0 GB is free"):
        run_scenario(load_scenario(path, {"domain.dx": 0.001}), tmp_path)
    assert not list(tmp_path.iterdir())


def test_memory_stays_within_four_states(tmp_path):
    changes = {"initial.kind": "box", "domain.dx": 0.06, "t_end": 0.02, "save_every": 0.005}
    run_scenario(load_scenario("bent-pulse", changes | {"domain.width": 1}))
    tracemalloc.start()
    run = run_scenario(load_scenario("bent-pulse", changes), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * run.state.nbytes


def test_a_run_of_format_1_still_opens_and_is_never_touched(tmp_path):
    shutil.copy(FIXTURES / "format-1" / "run.nc", tmp_path)
    scenario = load_scenario(FIXTURES / "format-1" / "scenario.toml")
    with pytest.raises(InputError, match="run.nc alone"):  # noqa: RUF043
        run_scenario(scenario, tmp_path, resume=True)
    with open_run(tmp_path) as stored:
        assert set(stored.data_vars) == {"u", "v", "front", "x_offset", "control"}
        assert (stored.status, list(stored["t"])) == ("completed", pytest.approx([0, 0.5, 1]))
        assert run_scenario(scenario).state[0] == pytest.approx(stored["u"][-1].values, abs=1e-6)


def test_a_reduced_run_of_format_1_still_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURES / "format-1" / "reduced", tmp_path, dirs_exist_ok=True)
    before = xr.load_dataset(tmp_path / "run.nc")
    longer = load_scenario(tmp_path / "scenario.toml", {"t_end": 3})
    run = run_scenario(longer, tmp_path, resume=True, reduced=True)
    assert (run.resumed_at, run.trusted) == (2, True)
    with open_run(tmp_path) as stored:
        xr.testing.assert_equal(stored.isel(t=slice(3)), before)
        assert float(stored["front"][3].mean() - stored["front"][2].mean()) == pytest.approx(
            run.front_speed, rel=1e-3
        )


@pytest.mark.parametrize("kind", ["tissue", "arrival", "spiral"])
def test_a_tissue_arrival_or_spiral_run_of_format_1_opens_and_resumes(kind, tmp_path):
    shutil.copytree(FIXTURES / "format-1" / kind, tmp_path, dirs_exist_ok=True)
    before = xr.load_dataset(tmp_path / "run.nc")
    assert plot_run(before).axes[0].images
    longer = load_scenario(tmp_path / "scenario.toml", {"t_end": 2 * before.t_stop})
    run = run_scenario(longer, tmp_path, resume=True, reduced=kind == "arrival", history=True)
    fresh = run_scenario(longer, reduced=kind == "arrival", history=True).history
    assert (run.resumed_at, run.pattern.label) == (before.t_stop, fresh.pattern)
    assert all(warning.code for warning in run.warnings)
    kept = run.history.isel(t=slice(before.sizes["t"]))
    for name, values in run.history.data_vars.items():
        if "t" in values.dims:
            xr.testing.assert_equal(kept[name], before[name])
        # The first part may have been computed on another kind of processor.
        xr.testing.assert_allclose(values, fresh[name], atol=1e-4)


def test_a_resumed_run_keeps_the_codes_of_its_warnings(tmp_path):
    coarse = {"domain.dx": 0.25, "domain.width": 1, "initial.amplitude": 0}
    first = run_scenario(load_scenario("bent-pulse", coarse | {"t_end": 0.1}), tmp_path)
    again = run_scenario(
        load_scenario("bent-pulse", coarse | {"t_end": 0.2}), tmp_path, resume=True
    )
    assert [w.code for w in again.warnings] == [w.code for w in first.warnings] == ["coarse_grid"]
