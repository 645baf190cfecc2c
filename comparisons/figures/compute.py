"""Run the figures' jobs side by side, and keep each result, so that only the missing ones rerun."""

import json
import shutil
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from comparisons.figures.catalogue import select
from comparisons.figures.jobs import SIZES, Job, Record
from comparisons.runs.workers import Workers, worker_pool
from kstool.common.checks import require_choice, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Progress, no_progress
from kstool.errors import InputError
from kstool.storage.locks import locked
from kstool.storage.records import read_record, write_record
from kstool.storage.tables import write_table


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FigureData(Result):
    """All that one of the paper's figures is drawn from: an item of `compute_figures`.

    Attributes
    ----------
    number : int
        Its number in arXiv:1501.03769.
    name : str
        Its short name.
    claim : str
        What the paper says that it shows.
    size : str
        "full", "quick" or "tiny".
    folder : Path
        Holds the files of each job, in a subfolder with the job's name.
    records : dict
        By job: its results, its `recipe`, and the `seconds` that it took.
    failures : dict
        The error of each job that has no record.
    """

    number: int
    name: str
    claim: str
    size: str
    folder: Path
    records: dict[str, Record]
    failures: dict[str, str]


@takes_numpy
def compute_figures(
    names: Iterable[str | int] | str | int,
    out: str | Path,
    *,
    size: str = "full",
    workers: int | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> list[FigureData]:
    """Compute the data of the figures of arXiv:1501.03769.

    What is stored already is read, and an interrupted run goes on. It starts processes, so a script
    calls it under ``if __name__ == "__main__":``.

    Parameters
    ----------
    names : str, int, or an iterable of these
        The figures' numbers or names, or "all".
    out : str or Path
        The folder, in whose subfolder `data` the results are kept.
    size : {"full", "quick", "tiny"}, default "full"
        "quick" has half the resolution and width. "tiny" is for tests.
    workers : int, optional
        The number of local processes, by default one per core.
    force : bool, default False
        Whether to compute stored data again.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    list of FigureData
        For `comparisons.plots.plot_figure`. Under `mpiexec` it is empty on all ranks but 0.

    Raises
    ------
    InputError
        If a figure is unknown, or the folder is in use or was filled with other settings.
    """
    require_choice("size", size, SIZES)
    entries = select([names] if isinstance(names, str | int) else names)
    root = Path(out) / "data" / size
    jobs = {root / e.stem / job.name: job for e in entries for job in e.jobs(SIZES[size])}
    failures: dict[Path, str] = {}
    with worker_pool(workers, len(jobs)) as team:
        if team is None:
            return []
        # Reading needs no lock, so a finished figure can be drawn while others are computed.
        if force or not all(_stored(folder, job) for folder, job in jobs.items()):
            with locked(root):
                for entry in entries if force else ():
                    shutil.rmtree(root / entry.stem, ignore_errors=True)
                failures = _run_missing(team, jobs, progress)
    figures = []
    for entry in entries:
        home = root / entry.stem
        stored = {f.name: _stored(f, job) for f, job in jobs.items() if f.parent == home}
        records = {name: record for name, record in stored.items() if record}
        failed = {folder.name: why for folder, why in failures.items() if folder.parent == home}
        known: Record = {key: getattr(entry, key) for key in ("number", "name", "claim")}
        data = FigureData(**known, size=size, folder=home, records=records, failures=failed)
        figures.append(data)
    return figures


def _run_missing(team: Workers, jobs: dict[Path, Job], progress: Progress) -> dict[Path, str]:
    """Run the jobs that have no stored record, and return the error of each one that fails."""
    left = [folder for folder, job in jobs.items() if _stored(folder, job) is None]
    left.sort(key=lambda folder: -jobs[folder].cost)
    failures, done, total = {}, 0.0, sum(jobs[folder].cost for folder in left)
    for number, error in team.run([partial(_compute, folder, jobs[folder]) for folder in left]):
        if error:
            failures[left[number]] = str(error)
        done += jobs[left[number]].cost
        progress("figures", done / total)
    return failures


def _stored(folder: Path, job: Job) -> Record | None:
    record = read_record(folder / "result.json")
    if record and _physics(record["recipe"]) != _physics(json.loads(json.dumps(job.recipe))):
        raise InputError(
            f"{folder} was computed with other settings than today's. Choose another folder, or "
            "compute it again with `force=True`."
        )
    return record


def _physics(recipe: Record) -> Record:
    """Drop the choices that only change the cost, because they differ between releases."""
    kept = {k: v for k, v in recipe.items() if k not in ("dx", "scheme", "frame", "margins")}
    return {k: _physics(v) if isinstance(v, dict) else v for k, v in kept.items()}


def _compute(folder: Path, job: Job) -> None:
    start = time.perf_counter()
    folder.mkdir(parents=True, exist_ok=True)
    record = job.compute(folder, **job.recipe)
    if "table" in record:
        write_table(folder / "table.csv", pd.DataFrame(record["table"]))
    seconds = time.perf_counter() - start
    write_record(folder / "result.json", {**record, "recipe": job.recipe, "seconds": seconds})
