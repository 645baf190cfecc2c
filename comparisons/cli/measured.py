"""The commands for measured data: `curvature` and `speeds`."""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import Out, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.common.checks import require_positive
from kstool.errors import InputError
from kstool.theory import LinearFeedback

_WAVES_SHOWN = 12
Measured: TypeAlias = "comparisons.ImageCurvature"


def curvature(
    images: Annotated[
        list[Path],
        typer.Argument(metavar="IMAGE...", help="Pictures, stacks, videos, matrices or a folder."),
    ],
    *,
    background: Annotated[
        Any, options.choice("What to take out of the images.", "auto|none|smooth|local|temporal")
    ] = "auto",
    level: Annotated[str, described("In the image's units, or 0 … 1 of its full scale.")] = "auto",
    pixel_size: Annotated[float | None, described("The length of a pixel. Default: 1.")] = None,
    frame_interval: Annotated[
        float | None, described("The time between frames; fits c and ν.")
    ] = None,
    calibrated: Annotated[bool, described("Take these two from the file.", "--calibrated")] = False,
    smoothing: Annotated[
        float | None, described("Length over which κ is averaged. Default: 5 pixels.")
    ] = None,
    channel: Annotated[
        str, described("red, green, blue; or the file's, from 1.", shown="NAME|NUMBER")
    ] = "grey",
    z_slice: Annotated[int | None, described("The slice in depth, from 1.", "--slice")] = None,
    axes: Annotated[
        str | None, described("If a TIFF names its axes wrongly.", shown="TCYX")
    ] = None,
    dark: Annotated[
        bool | None, described("Of the waves. Default: from the data.", "--dark/--bright")
    ] = None,
    flatten: Annotated[bool, described("As --background smooth.", "--flatten")] = False,
    blur: Annotated[
        float | None, described("Against noise, in pixels. Default: 1 or more.")
    ] = None,
    mask: Annotated[Path | None, described("An image, bright where the dish is.")] = None,
    region: Annotated[
        str | None, described("Use this rectangle of pixels.", shown="X0,Y0,X1,Y1")
    ] = None,
    dish: Annotated[str | None, described("Use this circle of pixels.", shown="X,Y,RADIUS")] = None,
    out: Out = None,
) -> Report:
    """Contours and their curvature in camera images; from a film, also maps, c and ν.

    x runs along the columns and y along the rows, from 0 at the first pixel. κ > 0 where the
    excited region is convex.
    """
    if frame_interval is not None:
        require_positive(frame_interval=frame_interval)
    measured = comparisons.measure_curvature(
        images,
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
        background=background,
        calibrated=calibrated,
        z_slice=z_slice,
        axes=axes,
    )
    report = _contour_report(measured, out)
    if calibrated:
        frame_interval = _calibrate(report, measured, pixel_size, frame_interval)
    if frame_interval is not None:
        _add_fit(report, measured, frame_interval, out)
    report.list_data()
    _add_waves(report, measured, frame_interval, out)
    return report


def _contour_report(measured: Measured, out: Path | None) -> Report:
    report = Report(
        frames=len(measured.frames),
        **({"channel": measured.channel} if measured.channel else {}),
        background=measured.background,
        polarity="dark" if measured.dark else "bright",
        curves=sum(map(len, measured.outlines)),
        points=len(measured.table),
        level=measured.level,
        blur=measured.blur,
        smoothing=measured.smoothing,
        median_kappa=measured.table["kappa"].median(),
    )
    for key in ("file_pixel_size", "file_frame_interval"):
        if stated := getattr(measured, key):
            report.data.update({key: stated.value, f"{key}_unit": stated.unit})
    report.pass_on(*measured.warnings)
    if out:
        report.save_table(out, "curvature.csv", measured.table)
        report.save_picture(out, "overlay.png", plots.plot_curvature(measured))
    return report


def _calibrate(
    report: Report, measured: Measured, size: float | None, interval: float | None
) -> float | None:
    """Report the units that come from the file, and give the frame interval."""
    if size is None and measured.file_pixel_size:
        report.data["length_unit"] = measured.file_pixel_size.unit
    if interval is not None or len(measured.frames) == 1:
        return interval
    if measured.file_frame_interval is None:
        message = "The file states no frame interval. For c and ν, add --frame-interval."
        report.warn("no_frame_interval", message)
        return None
    report.data["time_unit"] = measured.file_frame_interval.unit
    if measured.file_pixel_size is None:
        message = "If this is a time lapse that plays faster, give its --frame-interval."
        report.warn("playback_interval", message)
    return measured.file_frame_interval.value


def _add_fit(report: Report, measured: Measured, interval: float, out: Path | None) -> None:
    fit = comparisons.fit_eikonal(measured, interval)
    report.add_fields(fit, "c", "c_error", "nu", "nu_error")
    report.data["c_from"] = fit.source
    report.pass_on(*fit.warnings)
    if out:
        report.save(out, "velocity", fit.table, plots.plot_eikonal_fit, fit)


def _add_waves(
    report: Report, measured: Measured, interval: float | None, out: Path | None
) -> None:
    if measured.maps is None:
        return
    maps, table = measured.timed(step := interval or 1.0)
    report.data["waves"] = table.to_dict("records")
    shown = table[["wave", "start", "end", "speed", "slow", "fast"]].head(_WAVES_SHOWN)
    report.table(
        ([n, *(f"{value:.4g}" for value in rest)] for n, *rest in shown.itertuples(index=False)),
        ("wave", "start", "end", "median speed", "lower quartile", "upper quartile"),
    )
    if len(table) > len(shown):
        report.say(f"… and {len(table) - len(shown)} more waves.")
    if interval is None:
        message = "Times are in frames. Add --frame-interval for your own unit, and for c and ν."
        report.warn("no_frame_interval", message)
    if out:
        arrays = {name: maps[name] for name in ("x", "y", "activation", "speed")}
        report.save_table(out, "waves.csv", table)
        report.save_arrays(out, "activation.npz", **arrays)
        report.save_picture(out, "activation.png", plots.plot_wave_maps(measured, step))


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
        raise InputError("--columns names two headers, as in --columns light,speed.")
    if beta is not None and nu is None:
        raise InputError("ν̃ = ν − c₁β needs ν. Add --nu; `kstool curvature` measures it.")
    names = (first, second) if columns else None
    fit = comparisons.read_speeds(table, columns=names, fit_range=(fit_from, fit_to))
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
