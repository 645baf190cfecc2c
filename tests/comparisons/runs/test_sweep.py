import importlib.util
import json
import os
import shutil
import signal
from functools import partial
from pathlib import Path

import numba
import pandas as pd
import pytest
from processes import run_python, start, wait_until

from comparisons import load_scenario, run_scenario, sweep
from comparisons.runs.workers import worker_pool
from kstool import ComputationError, InputError, open_run

SCENARIO = """
model = "barkley"
t_end = 2.0
save_every = 1.0
[domain]
length = 40.0
width = 1.0
dx = 0.2
[initial]
kind = "box"
"""
GRID = ("--vary", "b=0.03:0.05:2", "--vary", "dt=0.001,1")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "base.toml").write_text(SCENARIO)
    return tmp_path / "base.toml"


def assert_is_the_grid(path, out):
    table = pd.read_csv(out / "sweep.csv")
    assert list(table["b"]) == [0.03, 0.03, 0.05, 0.05]
    assert list(table["status"]) == ["completed", "failed"] * 2
    assert "unstable" in table["error"][1]
    alone = run_scenario(load_scenario(path, {"b": 0.05, "dt": 0.001}))
    assert table["front_speed"][2] == pytest.approx(alone.front_speed, rel=1e-12)
    assert (out / "sweep.png").stat().st_size > 10_000


def test_a_sweep_goes_on_past_a_failure_and_shares_an_empty_kernel_cache(path):
    out, cache = path.parent / "out", {"KSTOOL_CACHE": str(path.parent / "cache")}
    process = start("sweep", path, *GRID, "--workers", 2, "--out", out, "--json", env=cache)
    assert json.loads(process.communicate()[0])["failed"] == 2
    assert_is_the_grid(path, out)

    done = (out / "points" / "0000" / "run.nc").stat().st_mtime_ns
    shutil.rmtree(out / "points" / "0002")
    sweep(path, {"b": [0.03, 0.05], "dt": [0.001, 1]}, out, workers=1)
    assert (out / "points" / "0000" / "run.nc").stat().st_mtime_ns == done
    assert_is_the_grid(path, out)
    with pytest.raises(InputError, match=r"another sweep: b was 0\.05 and is now 0\.06"):
        sweep(path, {"b": [0.03, 0.06], "dt": [0.001, 1]}, out)


def test_the_same_sweep_runs_on_mpi_ranks(path):
    if not (shutil.which("mpiexec") and importlib.util.find_spec("mpi4py")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs mpiexec and mpi4py")
    permissions = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_mpi_yield_when_idle": "1",
    }
    out, launcher = path.parent / "out", ["mpiexec", "-n", "3"]
    process = start(
        "sweep", path, *GRID, "--out", out, "--json", launcher=launcher, env=permissions
    )
    printed, err = process.communicate(timeout=200)
    assert process.returncode == 0, err
    assert len(json.loads(printed)["points"]) == 4
    assert_is_the_grid(path, out)


def test_sigterm_saves_the_running_points(path):
    out, points = path.parent / "out", ("--vary", "b=0.03,0.04,0.05", "--set", "t_end=1e4")
    process = start("sweep", path, *points, "--workers", 1, "--out", out)
    wait_until((out / "points" / "0000" / "checkpoint.npz").exists, process)
    process.terminate()
    process.communicate(timeout=60)
    assert process.returncode == 128 + signal.SIGTERM
    assert list(pd.read_csv(out / "sweep.csv")["status"]) == ["not run"] * 3
    with open_run(out / "points" / "0000") as stored:
        assert stored.status == "interrupted"


def test_workers_share_the_cores_and_outlive_a_crash():
    tasks = [partial(os._exit, 1), numba.get_num_threads, numba.get_num_threads]
    with worker_pool(2, len(tasks)) as team:
        results = dict(team.run(tasks))
    assert isinstance(results[0], ComputationError)
    assert results[1] == results[2] == max(1, numba.get_num_threads() // 2)


@pytest.mark.parametrize(("count", "plugin"), [(1, {}), (None, {}), (1, {"PMIX_RANK": "0"})])
def test_a_slurm_step_alone_is_no_mpi_job(monkeypatch, count, plugin):
    for name, value in {"SLURM_STEP_NUM_TASKS": "4", **plugin}.items():
        monkeypatch.setenv(name, value)
    with worker_pool(count, 1) as team:
        assert dict(team.run([os.getppid])) == {0: os.getpid()}


def test_a_worker_is_asked_to_stop_in_a_way_that_windows_lets_it_save():
    """There a closed pipe raises, and `os.kill` ends a process without calling its handler."""
    script = """
        import os, signal, time, unittest.mock
        from comparisons.runs.workers import _begin
        os.kill = lambda *_: os._exit(1)
        signal.signal(signal.SIGTERM, lambda *_: os._exit(42))
        _begin(1, unittest.mock.Mock(**{"poll.side_effect": BrokenPipeError}))
        for _ in range(600):
            time.sleep(0.05)
    """
    assert run_python(script).returncode == 42


def test_a_misspelt_key_is_refused_before_any_run(path):
    with pytest.raises(InputError, match="Did you mean 'eps'"):
        sweep(path, {"epss": [0.01, 0.02]}, path.parent / "out")
    assert not (path.parent / "out").exists()


def test_a_sweep_and_a_checkpoint_of_format_1_go_on(tmp_path):
    fixture = Path(__file__).parents[2] / "fixtures" / "format-1"
    out, base = shutil.copytree(fixture / "sweep", tmp_path / "out"), fixture / "scenario.toml"
    fixed = {"domain.frame": "comoving", "domain.margins": [4, 3], "feedback.delay": 0.15}
    table = sweep(base, {"b": [0.05]}, out, overrides=fixed)
    assert table["front_speed"][0] == pytest.approx(
        pd.read_csv(fixture / "sweep/sweep.csv")["front_speed"][0]
    )
    longer = load_scenario(base, fixed | {"t_end": 1.5})
    extended = run_scenario(longer, out / "points" / "0000", resume=True)
    assert extended.resumed_at == 1
    assert extended.front == pytest.approx(run_scenario(longer).front, abs=1e-6)
