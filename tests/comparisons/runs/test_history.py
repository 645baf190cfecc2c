"""A run's frames in memory are those that it would have stored."""

from pathlib import Path

import pytest
import xarray as xr

from comparisons import load_scenario, run_scenario
from comparisons.plots import plot_run, write_movie
from comparisons.runs import runner
from kstool import InputError

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"


@pytest.mark.parametrize(
    ("folder", "reduced"), [("", False), ("reduced", True), ("tissue", False), ("arrival", True)]
)
def test_the_history_is_the_stored_run_and_touches_no_file(folder, reduced, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(FIXTURES / folder / "scenario.toml", {"save_at": [0.3]})
    outcome = run_scenario(scenario, reduced=reduced, history=True)
    assert not list(tmp_path.iterdir())
    assert run_scenario(scenario, "run", reduced=reduced).history is None
    xr.testing.assert_identical(outcome.history, xr.load_dataset("run/run.nc"))
    assert abs(outcome.history["t"] - 0.3).min() < 0.01
    assert plot_run(outcome).get_suptitle() == plot_run(outcome.history).get_suptitle() != ""


def test_a_film_is_made_from_the_history(tmp_path):
    outcome = run_scenario(FIXTURES / "reduced" / "scenario.toml", reduced=True, history=True)
    write_movie(outcome, tmp_path / "front.gif")
    assert (tmp_path / "front.gif").read_bytes().startswith(b"GIF")


def test_a_run_without_a_history_or_with_too_large_a_one_is_refused(monkeypatch):
    with pytest.raises(InputError, match="history=True"):
        plot_run(run_scenario(FIXTURES / "reduced" / "scenario.toml", reduced=True))
    monkeypatch.setattr(runner, "free_memory", lambda: 1e3)
    with pytest.raises(InputError, match="Raise save_every"):
        run_scenario(FIXTURES / "scenario.toml", history=True)
