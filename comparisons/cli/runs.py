"""The commands for stored 2D runs: `simulate`, `sweep` and `movie`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import comparisons
import kstool
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import Folder, Out, Settings, Workers, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from comparisons.cli.stopping import resumable
from kstool.common.rounding import rounded
from kstool.errors import BlowUpError, ComputationError, InputError, Interrupted

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name or a scenario file.")
]
Force = Annotated[bool, described("Replace what the folder holds.", "--force")]
Reduced = Annotated[bool, described("Move the front alone, on a reduced model.", "--reduced")]


def simulate(
    scenario: ScenarioName,
    *,
    engine: Annotated[Any, options.choice("2D engine.", "auto|numpy|numba")] = "auto",
    reduced: Reduced = False,
    force: Force = False,
    resume: Annotated[
        bool, described("Go on from the checkpoint; t_end may be raised.", "--resume")
    ] = False,
    settings: Settings = None,
    out: Out = None,
) -> Report:
    """Run a scenario, in 2D or reduced, and store its frames in run.nc."""
    with resumable():
        from comparisons.runs.outcome import summary

        loaded = comparisons.load_scenario(scenario, options.overrides(settings))
        report = Report()
        limits, has_front = None, not loaded.stimulus and loaded.initial.kind != "spiral"
        try:
            flags = {"engine": engine, "force": force, "resume": resume, "reduced": reduced}
            run = comparisons.run_scenario(loaded, out, progress=progress, **flags)
        except (BlowUpError, Interrupted) as error:
            report.data, report.failure = summary(error), error
        else:
            report.data = summary(run)
            report.pass_on(*run.warnings)
            limits = [asdict(limit) for limit in run.limits] if reduced else None
            if resume and run.resumed_at is None:
                message = f"{out} held no run to resume, so this one started at t = 0."
                report.warn("nothing_to_resume", message)
            if run.status == "front lost":
                report.failure = ComputationError(
                    f"At t = {run.t:g} the wave had broken up or outgrown the co-moving window. "
                    'Lengthen the domain, or use frame = "lab" to follow what becomes of it.'
                )
            elif run.front_speed is None and run.status == "completed" and has_front:
                message = "No front spans the channel at the end, so there is no speed."
                report.warn("no_front", message)
        report.list_data()
        if limits is not None:
            report.data["limits"] = limits
        if out:
            report.mention(out / "run.nc")
        if out and not report.failure:
            # The run's arrays are released first, because the picture needs memory too.
            del run
            with kstool.open_run(out) as stored:
                report.save_picture(out, "run.png", plots.plot_run(stored))
        return report


def sweep(
    scenario: ScenarioName,
    *,
    vary: Annotated[
        list[str], described("Or KEY=A,B,C. Repeat it for a grid.", shown="KEY=START:STOP:COUNT")
    ],
    out: Folder,
    workers: Workers = None,
    reduced: Reduced = False,
    force: Force = False,
    resume: Annotated[
        bool, described("Go on with the sweep in the folder; the default.", "--resume")
    ] = False,
    settings: Settings = None,
) -> Report | None:
    """Run a grid of scenarios on all cores, or under mpiexec on all ranks."""
    if force and resume:
        raise InputError("--force starts anew and --resume goes on. Give only one of the two.")
    axes, fixed = _axes(vary), options.overrides(settings)
    with resumable():
        flags: dict[str, Any] = {"workers": workers, "force": force, "reduced": reduced}
        table = comparisons.sweep(scenario, axes, out, overrides=fixed, progress=progress, **flags)
    if table is None:
        return None
    from comparisons.plots.runs import swept_measure

    failed = table[table["error"].notna()]
    records = table.astype(object).where(table.notna(), None)
    report = Report(points=records.to_dict("records"), failed=len(failed))
    columns = [*axes, "status", "pattern", swept_measure(table), *table.filter(["trusted"])]
    report.frame(records[columns], columns)
    for _, row in failed.iterrows():
        report.warn("point_failed", f"{row['folder']} failed: {row['error']}")
    report.mention(out / "sweep.csv")
    report.save_picture(out, "sweep.png", plots.plot_sweep(table, list(axes)))
    if len(failed) == len(table):
        report.failure = ComputationError("Every point of the sweep failed. The table says why.")
    return report


def _axes(vary: list[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for key, sign, text in (map(str.strip, axis.partition("=")) for axis in vary):
        if not sign or key in axes:
            raise InputError(f"Write --vary {key}=START:STOP:COUNT or {key}=A,B,C, and once only.")
        if ":" not in text:
            axes[key] = [options.typed(part.strip()) for part in text.split(",")]
            continue
        values = [rounded(value, 15) for value in options.numbers(f"--vary {key}", text)]
        # Seeds and modes must be whole numbers.
        axes[key] = list(map(int, values)) if all(map(float.is_integer, values)) else values
    return axes


def movie(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run.nc, or its folder.")],
    *,
    out: Annotated[
        Path | None,
        described("An .mp4, a .gif, or a folder. Default: the run's.", shown="FILE|DIR"),
    ] = None,
    field: Annotated[
        str | None, described("A species or `control`. Default: as in run.png.")
    ] = None,
    fps: Annotated[float, described("Frames per second.")] = 10.0,
    force: Annotated[bool, described("Replace an existing film.", "--force")] = False,
) -> Report:
    """Make a film of a stored run: MP4 with the extra `movie`, or GIF."""
    from comparisons.plots.movie import film_path, write_movie

    with kstool.open_run(run) as stored:
        path = film_path(out or (run if run.is_dir() else run.parent))
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
        options.writable_folder(path.parent)
        write_movie(stored, path, field=field, fps=fps, progress=progress)
        report = Report(frames=stored.sizes["t"])
    report.mention(path)
    return report
