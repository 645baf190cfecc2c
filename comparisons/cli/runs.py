"""The commands for stored 2D runs: `simulate`, `sweep` and `movie`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from comparisons.cli import options
from comparisons.cli.options import Folder, Json, Out, Settings, Workers
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from comparisons.cli.stopping import resumable
from kstool.errors import BlowUpError, ComputationError, InputError, Interrupted, KstoolError

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in name or a scenario file.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace what the folder holds.")]
Reduced = Annotated[
    bool, typer.Option("--reduced", help="Move the front alone, on a reduced model.")
]


def simulate(
    scenario: ScenarioName,
    *,
    engine: Annotated[
        Any, typer.Option(parser=options.lower_case, metavar="auto|numpy|numba", help="2D engine.")
    ] = "auto",
    reduced: Reduced = False,
    force: Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the checkpoint; t_end may be raised.")
    ] = False,
    settings: Settings = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Run a scenario, in 2D or reduced, and store its frames in run.nc."""
    with resumable():
        from comparisons.runs.outcome import summary
        from comparisons.runs.runner import run_scenario
        from comparisons.runs.scenario import load_scenario

        loaded = load_scenario(scenario, options.overrides(settings))
        report = Report()
        failure: KstoolError | Interrupted | None = None
        limits, has_front = None, not loaded.stimulus and loaded.initial.kind != "spiral"
        try:
            with progress_bars() as progress:
                run = run_scenario(
                    loaded,
                    out,
                    engine=engine,
                    force=force,
                    resume=resume,
                    reduced=reduced,
                    progress=progress,
                )
        except (BlowUpError, Interrupted) as error:
            report.data, failure = summary(error), error
        else:
            report.data = summary(run)
            report.pass_on(*run.warnings)
            limits = [asdict(limit) for limit in run.limits] if reduced else None
            if resume and run.resumed_at is None:
                report.warn(
                    "nothing_to_resume",
                    f"{out} held no run to resume, so this one started at t = 0.",
                )
            if run.status == "front lost":
                failure = ComputationError(
                    f"At t = {run.t:g} the wave had broken up or outgrown the co-moving window. "
                    'Lengthen the domain, or use frame = "lab" to follow what becomes of it.'
                )
            elif run.front_speed is None and run.status == "completed" and has_front:
                report.warn(
                    "no_front", "No front spans the channel at the end, so there is no speed."
                )
        report.list_data()
        if limits is not None:
            report.data["limits"] = limits
        if out:
            report.mention(out / "run.nc")
        if out and not failure:
            # The picture needs memory of its own.
            del run
            _draw_run(report, out)
        report.show(json, failure)


def _draw_run(report: Report, out: Path) -> None:
    from comparisons.plots import plot_run
    from kstool.storage.runfile import open_run

    with open_run(out) as stored:
        report.save_picture(out, "run.png", plot_run(stored))


def sweep(
    scenario: ScenarioName,
    *,
    vary: Annotated[
        list[str],
        typer.Option(metavar="KEY=START:STOP:COUNT", help="Or KEY=A,B,C. Repeat it for a grid."),
    ],
    out: Folder,
    workers: Workers = None,
    reduced: Reduced = False,
    force: Force = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the sweep in the folder; the default.")
    ] = False,
    settings: Settings = None,
    json: Json = False,
) -> None:
    """Run a grid of scenarios on all cores, or under mpiexec on all ranks."""
    from comparisons.runs.sweep import sweep as run_sweep

    if force and resume:
        raise InputError("--force starts anew and --resume goes on. Give only one of the two.")
    axes, fixed = _axes(vary), options.overrides(settings)
    with resumable(), progress_bars() as progress:
        table = run_sweep(
            scenario,
            axes,
            out,
            overrides=fixed,
            workers=workers,
            force=force,
            reduced=reduced,
            progress=progress,
        )
    if table is None:
        return
    from comparisons.plots import plot_sweep
    from comparisons.plots.runs import swept_measure

    failed = table[table["error"].notna()]
    records = table.astype(object).where(table.notna(), None)
    report = Report(points=records.to_dict("records"), failed=len(failed))
    columns = [*axes, "status", "pattern", swept_measure(table), *table.filter(["trusted"])]
    report.table(records[columns].itertuples(index=False), columns)
    for _, row in failed.iterrows():
        report.warn("point_failed", f"{row['folder']} failed: {row['error']}")
    report.mention(out / "sweep.csv")
    report.save_picture(out, "sweep.png", plot_sweep(table, list(axes)))
    failure = ComputationError("Every point of the sweep failed. The table says why.")
    report.show(json, failure if len(failed) == len(table) else None)


def _axes(vary: list[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for key, sign, text in (map(str.strip, axis.partition("=")) for axis in vary):
        if not sign or key in axes:
            raise InputError(f"Write --vary {key}=START:STOP:COUNT or {key}=A,B,C, and once only.")
        if ":" not in text:
            axes[key] = [options.typed(part.strip()) for part in text.split(",")]
            continue
        values = [float(f"{value:.15g}") for value in options.numbers(f"--vary {key}", text)]
        # Seeds and modes must be whole numbers.
        axes[key] = list(map(int, values)) if all(map(float.is_integer, values)) else values
    return axes


def movie(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run.nc, or its folder.")],
    *,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE|DIR", help="An .mp4, a .gif, or a folder. Default: the run's."),
    ] = None,
    field: Annotated[
        str | None, typer.Option(help="A species or `control`. Default: as in run.png.")
    ] = None,
    fps: Annotated[float, typer.Option(help="Frames per second.")] = 10.0,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing film.")] = False,
    json: Json = False,
) -> None:
    """Make a film of a stored run: MP4 with the extra `movie`, or GIF."""
    from comparisons.plots.movie import film_path, write_movie
    from kstool.storage.runfile import open_run

    with open_run(run) as stored, progress_bars() as progress:
        path = film_path(out or (run if run.is_dir() else run.parent))
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
        options.writable_folder(path.parent)
        write_movie(stored, path, field=field, fps=fps, progress=progress)
        report = Report(frames=stored.sizes["t"])
    report.mention(path)
    report.show(json)
