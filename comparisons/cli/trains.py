"""The commands about periodic waves: `trains` and `spiral`."""

from typing import Annotated, Any

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from comparisons.cli.wave_report import train_keys

_COLUMNS = {
    "ring": ["wavelength", "period", "c", "nu", "lambda", "stable", "instability"],
    "pacing": ["period", "wavelength", "c", "duration", "instability"],
}
_METHOD = "Solve on a ring, or pace one cell. Default: pace if the ring cannot cope."


def _list_of(what: str) -> Any:
    return described(f"{what} as A,B,C or START:STOP:COUNT.", shown="LIST")


def trains(
    model: options.ModelName,
    *,
    wavelength: Annotated[str | None, _list_of("Wavelengths")] = None,
    period: Annotated[str | None, _list_of("Periods")] = None,
    method: Annotated[Any, options.choice(_METHOD, "auto|ring|pacing")] = "auto",
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
) -> Report:
    """Wave trains: c, ν, λ and stability against the wavelength or the period."""
    medium = options.model_from(model, settings)
    wavelengths = None if wavelength is None else options.numbers("--wavelength", wavelength)
    periods = None if period is None else options.numbers("--period", period)
    asked = {"wavelength": wavelengths, "period": periods, "method": method}
    result = comparisons.follow_trains(medium, **asked, effort=effort, progress=progress)
    table, marks = result.table, result.landmarks
    report = Report(model=medium.name, parameters=medium.parameters, **table.to_dict("list"))
    report.add_fields(result, "shortest_period", "shortest_wavelength", "limit", "method")
    report.data["landmarks"] = marks.to_dict("records")
    errors = table["c_error"].map("{:.0e}".format, na_action="ignore")
    shown = table[_COLUMNS[result.method]].rename(columns={"nu": "ν", "lambda": "λ"})
    report.frame(shown.assign(error_of_c=errors))
    if len(marks):
        shown = marks.assign(error=marks["error"].map("{:.0e}".format, na_action="ignore"))
        report.frame(shown, ("", *marks.columns[1:-1], "relative error"))
    if result.method == "ring":
        report.say("Stability is that along the train. Where ν < 0, its fronts also fold.")
    report.pass_on(*result.warnings)
    if out:
        report.save(out, "trains", table, plots.plot_trains, result)
    return report


def spiral(
    model: options.ModelName,
    *,
    obstacle: Annotated[float | None, described("Pin the wave to a disc.", shown="RADIUS")] = None,
    accuracy: Annotated[float, described("Relative error of the frequency.")] = 1e-3,
    dx: Annotated[
        float | None, described("The coarsest grid step. Default: from the wave.")
    ] = None,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
) -> Report:
    """A spiral's frequency, wavelength, core and motion, beside their predictions."""
    medium = options.model_from(model, settings)
    found = comparisons.find_spiral(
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
        report.save_table(out, "tip.csv", found.path)
        report.save_picture(out, "spiral.png", plots.plot_spiral(found))
    return report


def _describe(report: Report, found: "comparisons.Spiral") -> None:
    own = [(k.replace("_", " "), getattr(found, k), f"{e:.1e}") for k, e in found.errors.items()]
    report.table(own, (f"{found.model.name} spiral, {found.motion}", "in 2D", "error"))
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
