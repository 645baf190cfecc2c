"""A grid of scenarios, run side by side into one table."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from comparisons.runs.outcome import summary
from comparisons.runs.runner import run_scenario
from comparisons.runs.scenario import Scenario, load_scenario
from comparisons.runs.storage.folder import first_difference, settings_of
from comparisons.runs.workers import Workers, worker_pool
from kstool.common.checks import plain, takes_numpy
from kstool.common.types import Progress, no_progress
from kstool.errors import BlowUpError, InputError, KstoolError
from kstool.storage.locks import locked
from kstool.storage.records import read_record, write_record
from kstool.storage.tables import write_table

_MAX_POINTS = 100_000
_COLUMNS = ("status", "t", "steps", "front_speed", "pattern")


@dataclass(frozen=True)
class _SweepPoint:
    values: dict[str, Any]
    scenario: Scenario | InputError
    folder: Path
    reduced: bool

    @property
    def settings(self) -> dict[str, Any] | None:
        if isinstance(self.scenario, InputError):
            return None
        return settings_of(self.scenario, self.reduced)


@takes_numpy
def sweep(
    scenario: str | Path,
    vary: Mapping[str, Sequence[Any]],
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    force: bool = False,
    reduced: bool = False,
    progress: Progress = no_progress,
) -> pd.DataFrame | None:
    """Run a scenario for every combination of some values, on all cores or on MPI ranks.

    It starts processes, so a script calls it under ``if __name__ == "__main__":``. Called again
    with the same folder, it resumes.

    Parameters
    ----------
    scenario : str or Path
        A built-in name, or the path of a scenario file.
    vary : dict
        The values of each key. Keys are as in the `overrides` of `load_scenario`.
    out : str or Path
        The folder. Each point is a stored run in `points`, and the table is `sweep.csv`.
    overrides : dict, optional
        Changes that all points share.
    workers : int, optional
        The number of local processes, by default one per core. Under `mpiexec` the ranks work
        instead.
    force : bool, default False
        Whether to replace another sweep that the folder holds.
    reduced : bool, default False
        Whether to run the reduced model, as in `run_scenario`. The table then has `trusted`.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    DataFrame or None
        A row for each point. One that fails has its `error`. Under `mpiexec` rank 0 returns the
        table, and the others None.

    Raises
    ------
    InputError
        If no point is valid, or the folder is in use or holds another sweep.

    Examples
    --------
    >>> from comparisons import sweep
    >>> small = {"t_end": 0.5, "domain.width": 1, "domain.dx": 0.1}
    >>> table = sweep("noisy-box", {"a": [0.1, 0.2]}, "grid", overrides=small, workers=1)
    >>> table[["a", "status"]].values.tolist()
    [[0.1, 'completed'], [0.2, 'completed']]
    """
    size = math.prod(map(len, vary.values()))
    with worker_pool(workers, size) as team:
        if team is None:
            return None
        if not vary or not 0 < size <= _MAX_POINTS:
            raise InputError(f"A sweep takes 1 to {_MAX_POINTS} points, with a key to vary.")
        points = _points(scenario, vary, overrides or {}, Path(out), reduced)
        with locked(Path(out)):
            _claim(Path(out), points, force)
            return _run(team, points, Path(out), progress)


def _points(
    source: str | Path,
    vary: Mapping[str, Sequence[Any]],
    fixed: Mapping[str, Any],
    out: Path,
    reduced: bool,
) -> list[_SweepPoint]:
    points = []
    for number, combination in enumerate(itertools.product(*vary.values())):
        values = dict(zip(vary, plain(combination), strict=True))
        try:
            scenario: Scenario | InputError = load_scenario(source, {**fixed, **values})
        except InputError as error:
            scenario = error
        points.append(_SweepPoint(values, scenario, out / "points" / f"{number:04}", reduced))
    errors = [point.scenario for point in points if isinstance(point.scenario, InputError)]
    if len(errors) == len(points):
        raise errors[0]
    return points


def _claim(out: Path, points: list[_SweepPoint], force: bool) -> None:
    """Refuse a folder that holds another sweep, and record this one's points in it."""
    plan = json.loads(json.dumps([{**p.values, **(p.settings or {})} for p in points]))
    path = out / "sweep.json"
    if force:
        for name in ("result.json", "checkpoint.npz", "run.nc"):
            for stale in out.glob(f"points/*/{name}"):
                stale.unlink()
    elif path.exists() or (out / "sweep.csv").exists():
        stored = (read_record(path) or {}).get("points", [])
        changes = filter(None, map(first_difference, stored, plan))
        change = next(changes, None) if len(stored) == len(plan) else "it has other points"
        if change:
            raise InputError(
                f"{out} holds another sweep: {change}. Choose another folder, or replace it with "
                "`force=True`."
            )
    write_record(path, {"points": plan})


def _run(team: Workers, points: list[_SweepPoint], out: Path, progress: Progress) -> pd.DataFrame:
    results = [_known_result(point) for point in points]
    left = [number for number, result in enumerate(results) if result is None]
    try:
        tasks = [partial(_run_point, points[number]) for number in left]
        for done, (task, result) in enumerate(team.run(tasks), len(points) - len(left) + 1):
            results[left[task]] = _failure(result) if isinstance(result, Exception) else result
            progress("sweep", done / len(points))
    finally:
        blank = dict.fromkeys(_COLUMNS) | {"status": "not run"}
        pairs = zip(points, results, strict=True)
        table = pd.DataFrame({**point.values, **blank, **(found or {})} for point, found in pairs)
        table["error"] = table.pop("error") if "error" in table else None
        table["folder"] = [point.folder.relative_to(out).as_posix() for point in points]
        table = table.astype({"steps": "Int64"})
        write_table(out / "sweep.csv", table)
    return table


def _known_result(point: _SweepPoint) -> dict[str, Any] | None:
    if isinstance(point.scenario, InputError):
        return _failure(point.scenario)
    return read_record(point.folder / "result.json")


def _run_point(point: _SweepPoint) -> dict[str, Any]:
    """Run a point and store its result. A failure other than a blow-up is left to be retried."""
    assert isinstance(point.scenario, Scenario)
    try:
        outcome = run_scenario(point.scenario, point.folder, resume=True, reduced=point.reduced)
        result = summary(outcome) | {"warnings": " ".join(outcome.warnings)}
    except BlowUpError as error:
        result = summary(error) | {"error": str(error)}
    write_record(point.folder / "result.json", result)
    return result


def _failure(error: Exception) -> dict[str, Any]:
    known = isinstance(error, KstoolError | OSError)
    return {"status": "failed", "error": str(error) if known else repr(error)}
