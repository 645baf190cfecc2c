"""The commands about periodic waves: `trains` and `spiral`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from comparisons.cli import options
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from comparisons.cli.wave_report import train_keys

if TYPE_CHECKING:
    from comparisons.runs.spirals.spiral import Spiral

_COLUMNS = {
    "wavelength": "wavelength",
    "period": "period",
    "c": "c",
    "nu": "ν",
    "lambda": "λ",
    "stable": "stable",
    "instability": "instability",
}
_PACED_COLUMNS = {name: name for name in ("period", "wavelength", "c", "duration", "instability")}


def _list_of(what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="LIST", help=f"{what} as A,B,C or START:STOP:COUNT.")


def trains(
    model: options.ModelName,
    *,
    wavelength: Annotated[str | None, _list_of("Wavelengths")] = None,
    period: Annotated[str | None, _list_of("Periods")] = None,
    method: Annotated[
        Any,
        typer.Option(
            parser=options.lower_case,
            metavar="auto|ring|pacing",
            help="Solve on a ring, or pace one cell. Default: pace if the ring cannot cope.",
        ),
    ] = "auto",
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Wave trains: c, ν, λ and stability against the wavelength or the period."""
    from comparisons.waves.trains.curve import follow_trains

    medium = options.model_from(model, settings)
    wavelengths = None if wavelength is None else options.numbers("--wavelength", wavelength)
    periods = None if period is None else options.numbers("--period", period)
    with progress_bars() as progress:
        result = follow_trains(
            medium,
            wavelength=wavelengths,
            period=periods,
            method=method,
            effort=effort,
            progress=progress,
        )
    table, marks = result.table, result.landmarks
    report = Report(model=medium.name, parameters=medium.parameters, **table.to_dict("list"))
    report.add_fields(result, "shortest_period", "shortest_wavelength", "limit", "method")
    report.data["landmarks"] = marks.to_dict("records")
    errors = table["c_error"].map("{:.0e}".format, na_action="ignore")
    columns = _COLUMNS if result.method == "ring" else _PACED_COLUMNS
    shown = table[list(columns)].assign(error=errors)
    report.table(shown.itertuples(index=False), [*columns.values(), "error of c"])
    if len(marks):
        shown = marks.assign(error=marks["error"].map("{:.0e}".format, na_action="ignore"))
        report.table(shown.itertuples(index=False), ("", *marks.columns[1:-1], "relative error"))
    if result.method == "ring":
        report.say("Stability is that along the train. Where ν < 0, its fronts also fold.")
    report.pass_on(*result.warnings)
    if out:
        from comparisons.plots import plot_trains

        report.save_table(out, "trains.csv", table)
        report.save_picture(out, "trains.png", plot_trains(result))
    report.show(json)


def spiral(
    model: options.ModelName,
    *,
    obstacle: Annotated[
        float | None, typer.Option(metavar="RADIUS", help="Pin the wave to a disc.")
    ] = None,
    accuracy: Annotated[float, typer.Option(help="Relative error of the frequency.")] = 1e-3,
    dx: Annotated[
        float | None, typer.Option(help="The coarsest grid step. Default: from the wave.")
    ] = None,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """A spiral's frequency, wavelength, core and motion, beside their predictions."""
    from comparisons.runs.spirals.spiral import find_spiral

    medium = options.model_from(model, settings)
    with progress_bars() as progress:
        found = find_spiral(
            medium, obstacle=obstacle, accuracy=accuracy, dx=dx, effort=effort, progress=progress
        )
    keys = "motion frequency wavelength core_radius errors eikonal_frequency point_frequency"
    report = Report(model=medium.name, parameters=medium.parameters, obstacle=obstacle)
    report.add_fields(found, *keys.split())
    report.data.update(train=None, dx=found.domain.spacing[0], size=found.domain.length)
    if found.motion == "breaks up":
        report.say("The spiral breaks up, so it has no frequency, wavelength or core.")
    else:
        _describe(report, found)
    report.pass_on(*found.warnings)
    if out:
        from comparisons.plots import plot_spiral

        report.save_table(out, "tip.csv", found.path)
        report.save_picture(out, "spiral.png", plot_spiral(found))
    report.show(json)


def _describe(report: Report, found: "Spiral") -> None:
    report.table(
        (
            (name.replace("_", " "), getattr(found, name), f"{error:.1e}")
            for name, error in found.errors.items()
        ),
        (f"{found.model.name} spiral, {found.motion}", "in 2D", "error"),
    )
    if (train := found.train) is None:
        return
    report.data["train"] = train_keys(train) | {"c": train.c, "nu": train.nu, "lambda": train.lam}
    report.data["train"] |= {"lam": train.lam, "stable": train.stable_1d}
    report.data["train"]["smooth_arms"] = found.smooth_arms
    rows = {
        "wavelength of the train at this frequency": train.wavelength,
        "its c": train.c,
        "its ν": train.nu,
        "the arms stay smooth": found.smooth_arms,
        "eikonal frequency round this core": found.eikonal_frequency,
        "… and round a point": found.point_frequency,
    }
    report.table(rows.items(), ("predicted", ""))
