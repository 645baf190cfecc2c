import json

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from comparisons import builtin_scenarios, load_scenario, run_scenario
from fullrd import load_model
from kstool import BlowUpError, InputError, open_run

SCENARIO = """
model = "medium.toml"
t_end = 2.0
save_every = 0.5
[parameters]
b = 0.04
[domain]
length = 30.0
width = 2.0
dx = 0.1
[initial]
amplitude = 0.2
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "medium.toml").write_text(load_model("barkley").text)
    (tmp_path / "run.toml").write_text(SCENARIO)
    return tmp_path / "run.toml"


def test_a_stored_run_holds_its_frames_and_all_that_made_it(path):
    run = run_scenario(load_scenario(path, {"domain.walls": "periodic", "a": 0.7}), path.parent)
    with xr.open_dataset(path.parent / "run.nc") as stored:
        assert stored["u"].dims == ("t", "x", "y")
        assert list(stored["t"]) == pytest.approx([0, 0.5, 1, 1.5, 2])
        assert np.array_equal(stored["v"][-1], run.state[1])
        assert np.array_equal(stored["front"][-1], run.front)
        assert (stored.status, stored.format_version, stored.engine) == ("completed", 1, "numba")
        assert stored.model_text == load_model("barkley").text
        scenario = json.loads(stored.scenario)
    assert scenario["parameters"] == {"a": 0.7, "b": 0.04, "eps": 0.02, "D_v": 0}
    assert scenario["domain"]["walls"] == "periodic"


def test_both_frames_of_reference_show_the_same_front(path):
    lab, moving = (
        run_scenario(load_scenario(path, {"domain.frame": frame})) for frame in ("lab", "comoving")
    )
    assert moving.offset > 5
    assert moving.front == pytest.approx(lab.front, abs=0.02)


def test_a_result_survives_a_second_run_and_a_refused_one(path):
    run_scenario(load_scenario(path), path.parent)
    before = (path.parent / "run.nc").read_bytes()
    with pytest.raises(InputError, match="`force=True`"):
        run_scenario(load_scenario(path), path.parent)
    with pytest.raises(InputError, match="unstable"):
        run_scenario(load_scenario(path, {"dt": 0.1}), path.parent, force=True)
    assert (path.parent / "run.nc").read_bytes() == before


def test_a_blow_up_keeps_the_frames_before_it(path):
    # Where the wave passes, a species called x is driven over its threshold and diverges.
    extra = '[species.x]\ndiffusion = 0\nrate = "x^2 - x + 3*(u > 0.5)*(v < 0.5)"\nahead = 0\n'
    (path.parent / "medium.toml").write_text(load_model("barkley").text + extra)
    overrides = {"initial.kind": "box", "t_end": 20, "dt": 1e-3}
    with pytest.raises(BlowUpError, match="earlier frames") as caught:
        run_scenario(load_scenario(path, overrides), path.parent)
    with open_run(path.parent) as stored:
        assert stored.status == "blow-up"
        assert stored["t"].size == 1 + int(caught.value.t / 0.5 - 1e-9)
        assert np.isfinite(stored["x_"]).all()


def test_files_that_are_no_runs_of_ours_are_refused(path):
    with pytest.raises(InputError, match="not NetCDF"):
        open_run(path)
    with h5netcdf.File(path.parent / "run.nc", "w") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        open_run(path.parent)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"domain.widht": 1}, "domain.*Did you mean 'width'"),
        ({"domain.dx": -1}, "'dx' should be greater than 0"),
        ({"domain.walls": "open"}, "'neumann' or 'periodic'"),
        ({"initial.noise": 0.1}, 'kind = "box"'),
        ({"epss": 1}, "Did you mean 'eps'"),
        ({"b": "x"}, "parameters.b must be a finite number"),
        ({"t_end.x": 1}, "not a table"),
        ({"model": "missing.toml"}, "Cannot read"),
    ],
)
def test_mistakes_name_the_file_and_the_key(path, overrides, message):
    with pytest.raises(InputError, match=f"run.toml.*{message}"):
        load_scenario(path, overrides)


# Its start follows a long search in vain for a train. It is run by `make validate`.
@pytest.mark.parametrize("name", sorted(set(builtin_scenarios()) - {"suppress-spiral"}))
def test_built_in_scenarios_start(name):
    assert run_scenario(load_scenario(name, {"t_end": 0.01})).status == "completed"
