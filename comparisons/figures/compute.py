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
from kstool.common.checks import require_choice
from kstool.common.types import Progress, no_progress
from kstool.common.write_table import write_table
from kstool.errors import InputError
from kstool.storage.locks import locked
from kstool.storage.records import read_record, write_record


@dataclass(frozen=True, eq=False, kw_only=True)
class FigureData:
    """All that a figure is drawn from.

    Attributes:
        claim: What the paper says that the figure shows.
        records: By job: its results, its `recipe`, and the `seconds` it took. The job's files are
            in the subfolder of `folder` with its name.
        failures: The error of each job that has no record.
    """

    number: int
    name: str
    claim: str
    size: str
    folder: Path
    records: dict[str, Record]
    failures: dict[str, str]


def compute_figures(
    names: Iterable[str | int],
    out: str | Path,
    *,
    size: str = "full",
    workers: int | None = None,
    force: bool = False,
    progress: Progress = no_progress,
) -> list[FigureData]:
    """The data of figures of arXiv:1501.03769, by number, name or "all", stored in `out/data`.

    What is stored already is read, and an interrupted run goes on. `size` is "full", "quick" (half
    the resolution and width) or "tiny" (for tests).
    A script needs the guard `if __name__ == "__main__":`.
    """
    require_choice("size", size, SIZES)
    entries, root = select([names] if isinstance(names, str) else names), Path(out) / "data" / size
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
    return [
        FigureData(
            number=entry.number,
            name=entry.name,
            claim=entry.claim,
            size=size,
            folder=(home := root / entry.stem),
            records={
                folder.name: record
                for folder, job in jobs.items()
                if folder.parent == home and (record := _stored(folder, job))
            },
            failures={
                folder.name: why for folder, why in failures.items() if folder.parent == home
            },
        )
        for entry in entries
    ]


def _run_missing(team: Workers, jobs: dict[Path, Job], progress: Progress) -> dict[Path, str]:
    """The error of each job that fails."""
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
    if record and record["recipe"] != json.loads(json.dumps(job.recipe)):
        raise InputError(
            f"{folder} was computed with other settings than today's. Choose another folder, or "
            "compute it again with --force."
        )
    return record


def _compute(folder: Path, job: Job) -> None:
    start = time.perf_counter()
    folder.mkdir(parents=True, exist_ok=True)
    record = job.compute(folder, **job.recipe)
    if "table" in record:
        write_table(folder / "table.csv", pd.DataFrame(record["table"]))
    seconds = time.perf_counter() - start
    write_record(folder / "result.json", {**record, "recipe": job.recipe, "seconds": seconds})
