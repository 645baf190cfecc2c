"""The commands for measured data: `curvature` and `speeds`."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from comparisons.cli import options
from comparisons.cli.options import Json, Out
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from kstool.errors import InputError
from kstool.theory import LinearFeedback


def curvature(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGE...", help="PNG, JPEG, TIFF, .npy or text files.")
    ],
    *,
    level: Annotated[
        str, typer.Option(help="In the image's units, or 0 … 1 of its full scale.")
    ] = "auto",
    pixel_size: Annotated[float, typer.Option(help="The length of a pixel.")] = 1.0,
    smoothing: Annotated[
        float | None, typer.Option(help="Length over which κ is averaged. Default: 5 pixels.")
    ] = None,
    channel: Annotated[
        Any, typer.Option(parser=options.lower_case, metavar="grey|red|green|blue", help="Colour.")
    ] = "grey",
    dark: Annotated[bool, typer.Option("--dark", help="Dark waves on a bright medium.")] = False,
    flatten: Annotated[bool, typer.Option("--flatten", help="Even out the light.")] = False,
    blur: Annotated[float, typer.Option(help="Blur against noise, in pixels.")] = 1.0,
    mask: Annotated[Path | None, typer.Option(help="An image, bright where the dish is.")] = None,
    region: Annotated[
        str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="Use this rectangle of pixels.")
    ] = None,
    dish: Annotated[
        str | None, typer.Option(metavar="X,Y,RADIUS", help="Use this circle of pixels.")
    ] = None,
    frame_interval: Annotated[
        float | None, typer.Option(help="The time between frames; fits c and ν.")
    ] = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Contours and their curvature in camera images; from a sequence, also c and ν.

    x runs along the columns and y along the rows, from 0 at the first pixel. κ > 0 where the
    excited region is convex.
    """
    from comparisons.measured.images import measure_curvature
    from comparisons.measured.velocity import fit_eikonal

    ordered = images if frame_interval is None else _in_order(images)
    with progress_bars() as progress:
        measured = measure_curvature(
            ordered,
            level=None if level.lower() == "auto" else options.number("--level", level),
            pixel_size=pixel_size,
            smoothing=smoothing,
            channel=channel,
            dark=dark,
            flatten=flatten,
            blur=blur,
            mask=mask,
            region=options.numbers("--region", region) if region else None,
            dish=options.numbers("--dish", dish) if dish else None,
            progress=progress,
        )
    table = measured.table
    report = Report(
        frames=len(measured.frames),
        curves=table.groupby(["frame", "curve"]).ngroups,
        points=len(table),
        level=measured.level,
        smoothing=measured.smoothing,
        median_kappa=table["kappa"].median(),
    )
    report.note(*measured.warnings)
    if ordered != images:
        report.note("The files were taken in the order of their numbers, with 2 before 10.")
    if out:
        from comparisons.plots import plot_curvature, plot_eikonal_fit

        report.save_table(out, "curvature.csv", table)
        report.save_picture(out, "overlay.png", plot_curvature(measured))
    if frame_interval is not None:
        fit = fit_eikonal(measured, frame_interval)
        report.data.update(c=fit.c, c_error=fit.c_error, nu=fit.nu, nu_error=fit.nu_error)
        report.note(*fit.warnings)
        if out:
            report.save_table(out, "velocity.csv", fit.table)
            report.save_picture(out, "velocity.png", plot_eikonal_fit(fit))
    report.list_data()
    report.show(json)


def _in_order(paths: list[Path]) -> list[Path]:
    """A shell lists frame10 before frame2. Any other order is taken as meant."""

    def by_number(path: Path) -> list[str | float]:
        parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", str(path))
        return [float(part) if place % 2 else part for place, part in enumerate(parts)]

    names = list(map(str, paths))
    # Most locales skip punctuation when they sort.
    shells = (sorted(names), sorted(names, key=lambda name: re.sub(r"[\W_]", "", name).lower()))
    return sorted(paths, key=by_number) if names in shells else paths


def speeds(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="The control parameter p and the speed c.")
    ],
    *,
    columns: Annotated[
        str | None, typer.Option(metavar="P,C", help="The headers of these two columns.")
    ] = None,
    fit_from: Annotated[float | None, typer.Option(help="Lowest p of the fit.")] = None,
    fit_to: Annotated[float | None, typer.Option(help="Highest p of the fit.")] = None,
    nu: Annotated[
        float | None, typer.Option(help="The measured ν; gives the neutral gain.")
    ] = None,
    beta: Annotated[float | None, typer.Option(help="With --nu, gives ν̃ at this gain.")] = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """c₀, c₁ and ν̃ from measured speeds, without a model."""
    from comparisons.measured.speeds import read_speeds

    first, comma, second = (columns or "").partition(",")
    if columns and not comma:
        raise InputError("--columns names two headers, as in --columns light,speed.")
    if beta is not None and nu is None:
        raise InputError("ν̃ = ν − c₁β needs ν. Add --nu; `kstool curvature` measures it.")
    fit = read_speeds(
        table, columns=(first, second) if columns else None, fit_range=(fit_from, fit_to)
    )
    keys = ("c0", "c0_error", "c1", "c1_error", "residual")
    report = Report(points=fit.table["used"].sum(), **{key: getattr(fit, key) for key in keys})
    report.note(*fit.warnings)
    if nu is not None:
        effective = LinearFeedback(0.0, beta or 0.0).effective_nu(nu, fit.c1)
        responds = abs(fit.c1) > 2 * fit.c1_error and fit.table["c"].nunique() > 1
        report.data["neutral_gain"] = nu / fit.c1 if responds else None
        if not responds:
            report.note("c₁ is less than twice its error, so no gain is sure to move the front.")
        if beta is not None:
            report.data.update(effective_nu=effective, effective_nu_error=abs(beta) * fit.c1_error)
    report.list_data()
    if out:
        from comparisons.plots import plot_speed_fit

        report.save_picture(out, "speed_fit.png", plot_speed_fit(fit))
    report.show(json)
