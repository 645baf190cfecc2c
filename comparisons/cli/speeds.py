"""`kstool speeds`."""

from pathlib import Path
from typing import Annotated

import typer

import comparisons
from comparisons import plots
from comparisons.cli.options import Out, described
from comparisons.cli.output import Report
from kstool.errors import InputError
from kstool.theory import LinearFeedback

_TWO_COLUMNS = "--columns names two headers, as in --columns light,speed."


def speeds(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The control parameter p and the speed c.")
    ],
    *,
    columns: Annotated[
        str | None, described("The headers of these two columns.", shown="P,C")
    ] = None,
    fit_from: Annotated[float | None, described("Lowest p of the fit.")] = None,
    fit_to: Annotated[float | None, described("Highest p of the fit.")] = None,
    nu: Annotated[float | None, described("The measured ν; gives the neutral gain.")] = None,
    beta: Annotated[float | None, described("With --nu, gives ν̃ at this gain.")] = None,
    out: Out = None,
) -> Report:
    """c₀, c₁ and ν̃ from measured speeds, without a model."""
    first, comma, second = (columns or "").partition(",")
    if columns and not comma:
        raise InputError(_TWO_COLUMNS)
    if beta is not None and nu is None:
        raise InputError("ν̃ = ν − c₁β needs ν. Add --nu; `kstool curvature` measures it.")
    names = (first, second) if columns else None
    try:
        fit = comparisons.read_speeds(table, columns=names, fit_range=(fit_from, fit_to))
    except InputError as error:
        raise InputError(f"{_TWO_COLUMNS} {error}") if "," in second else error from None
    # A header may hold a comma, as in "speed, mm/s". Otherwise the comma parts a third name.
    if "," in second and fit.columns and "," not in fit.columns[1]:
        raise InputError(_TWO_COLUMNS)
    report = Report(columns=fit.columns, points=fit.table["used"].sum())
    report.add_fields(fit, "c0", "c0_error", "c1", "c1_error", "residual")
    report.pass_on(*fit.warnings)
    if nu is not None:
        effective = LinearFeedback(0.0, beta or 0.0).effective_nu(nu, fit.c1)
        report.data["neutral_gain"] = fit.neutral_gain(nu)
        if report.data["neutral_gain"] is None:
            message = "c₁ is less than twice its error, so no gain is sure to move the front."
            report.warn("slope_uncertain", message)
        if beta is not None:
            report.data.update(effective_nu=effective, effective_nu_error=abs(beta) * fit.c1_error)
    report.list_data()
    if out:
        report.save_picture(out, "speed_fit.png", plots.plot_speed_fit(fit))
    return report
