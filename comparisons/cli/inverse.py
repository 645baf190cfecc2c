"""The commands for inverse problems: `fit` and `design`."""

import math
from pathlib import Path
from typing import Annotated

import typer

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.channel import Channel
from kstool.errors import InputError

_DESIGN_LABELS = {
    "alpha": "α",
    "beta": "β",
    "band": "band",
    "smoothing": "smoothing",
    "limits": "range of the lamp that is used",
    "growth_rate": "largest growth rate",
    "wavelength": "its wavelength",
    "gain_range": "factors of β at which it works",
    "critical_delay": "longest delay that it tolerates",
    "unclipped_bend": "largest bend that does not clip the lamp",
    "largest_bend": "largest bend that the lamp corrects (estimate)",
}


def fit(
    model: options.ModelName,
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The conditions, and what was measured.")
    ],
    *,
    free: Annotated[str, described("The parameters to estimate.", shown="NAME,…")],
    columns: Annotated[
        list[str] | None,
        described("The header of a parameter or a quantity, or none.", shown="NAME=HEADER,…"),
    ] = None,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
) -> Report:
    """Estimate a model's parameters from measured speeds, ν or growth rates."""
    names = [name.strip() for name in free.split(",") if name.strip()]
    medium, headers = options.model_from(model, settings), _headers(columns)
    result = comparisons.fit_model(
        medium, table, names, columns=headers, effort=effort, progress=progress
    )
    report = Report(model=medium.name, points=result.table["used"].sum())
    report.add_fields(result, "parameters", "errors", "intervals", "undetermined", "residual")
    report.data.update(
        reduced_chi_squared=result.reduced_chi_squared,
        correlations=result.correlations.to_dict(),
        residuals=result.table.to_dict("list"),
    )
    rows = []
    for name, value in result.parameters.items():
        error, interval = result.errors[name], result.intervals[name]
        shown = (f"{error:.2g}", "{:.5g} to {:.5g}".format(*interval)) if interval else (None, None)
        rows.append((name, medium.parameters[name], value, *shown))
    report.table(rows, ("parameter", "start", "fitted", "error", "95 % interval"))
    if len(pairs := result.correlations.round(3)) > 1:
        report.table(pairs.itertuples(), ("correlation", *pairs))
    summary = {"points": "points used", "residual": "rms residual"}
    summary |= {"reduced_chi_squared": "reduced χ²"} if result.reduced_chi_squared else {}
    report.table((label, report.data[key]) for key, label in summary.items())
    report.pass_on(*result.warnings)
    if out:
        report.save_text(out, "fitted.toml", result.model.text)
        report.save(out, "fit", result.table, plots.plot_model_fit, result)
    return report


def _headers(columns: list[str] | None) -> dict[str, str | None]:
    """Parse NAME=HEADER pairs. A comma that no such pair follows belongs to the header."""
    pairs: list[list[str]] = []
    for option in columns or []:
        for n, part in enumerate(option.split(",")):
            if "=" in part:
                pairs.append(part.split("=", 1))
            elif n:
                pairs[-1][1] += f",{part}"
            else:
                raise InputError("Write --columns NAME=HEADER, as in --columns dose=Conc,speed=v.")
    named = {name.strip(): header.strip() for name, header in pairs}
    if len(named) < len(pairs):
        raise InputError("--columns gives two headers for one name. Remove one.")
    return {name: None if header.lower() == "none" else header for name, header in named.items()}


def design(
    model: options.ModelName,
    *,
    width: options.Width,
    limits: Annotated[
        str, described("The lamp's range of the control parameter.", shown="LOW,HIGH")
    ],
    interval: Annotated[float, described("Time between the camera's frames.")],
    delay: Annotated[float, described("Time from a frame to its light.")] = 0.0,
    wavelength: Annotated[float | None, described("Make this bend grow fastest.")] = None,
    bend: Annotated[
        float | None, described("Amplitude that must not clip the lamp. Default: chosen.")
    ] = None,
    band: Annotated[float | None, described("Half-width of the band. Default: chosen.")] = None,
    walls: options.Walls = "neumann",
    settings: options.Settings = None,
    out: options.Out = None,
) -> Report:
    """Choose the feedback loop that keeps a front flat, or bends it at a wavelength."""
    from comparisons.inverse.trial import scenario_files

    ends = [options.number("--limits", end) for end in limits.strip("[]").split(",")]
    if len(ends) != 2:
        raise InputError("--limits takes two numbers, as in --limits 0,0.1.")
    result = comparisons.design_loop(
        options.model_from(model, settings),
        Channel(width, walls),
        limits=(ends[0], ends[1]),
        interval=interval,
        delay=delay,
        wavelength=wavelength,
        bend=bend,
        band=band,
        progress=progress,
    )
    report = Report(limits=result.feedback.limits)
    report.add_fields(result, *(key for key in _DESIGN_LABELS if key != "limits"))
    shown = {key: value for key, value in report.data.items() if value is not None}
    report.table(
        (label, _unbounded(shown[key])) for key, label in _DESIGN_LABELS.items() if key in shown
    )
    report.data["tolerates_any_delay"] = result.critical_delay == math.inf
    if wavelength:
        report.say("This holds for small bends. The grown pattern may be irregular, and longer.")
    report.pass_on(*result.warnings)
    if out:
        for name, text in scenario_files(result.scenario, "loop").items():
            report.save_text(out, name, text)
        report.save(out, "loop", result.table, plots.plot_loop_design, result)
    return report


def _unbounded(value: float | tuple[float, float]) -> str:
    if isinstance(value, tuple):
        return " to ".join(map(_unbounded, value))
    return "unlimited" if math.isinf(value) else f"{value:.4g}"
