"""`kstool curvature`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import Out, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.common.checks import require_positive
from kstool.errors import ComputationError, InputError

if TYPE_CHECKING:
    from fullrd import Model

_ROWS_SHOWN = 12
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
    times: Annotated[
        Path | None, described("A table of the frames' times, in its place.", shown="FILE")
    ] = None,
    calibrated: Annotated[bool, described("Take the units from the file.", "--calibrated")] = False,
    smoothing: Annotated[
        float | None, described("Length over which κ is averaged. Default: 5 pixels.")
    ] = None,
    channel: Annotated[
        str, described("red, green, blue; or the file's, from 1.", shown="NAME|NUMBER")
    ] = "grey",
    z_slice: Annotated[int | None, described("The slice in depth, from 1.", "--slice")] = None,
    axes: Annotated[
        str | None, described("If the file names its axes wrongly, or not at all.", shown="TCYX")
    ] = None,
    dataset: Annotated[
        str | None, described("The film in an HDF5 or MATLAB file.", shown="NAME")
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
    forecast: Annotated[
        int | None, described("Predict the front from the frames up to this.", shown="FRAME")
    ] = None,
    model: Annotated[
        str | None, described("Compare the growth rates with this model's ω(k).", shown="MODEL")
    ] = None,
    settings: options.Settings = None,
    out: Out = None,
) -> Report:
    """Contours and their curvature in camera images; from a film, also speeds and forecasts.

    x runs along the columns and y along the rows, from 0 at the first pixel. κ > 0 where the
    excited region is convex.
    """
    if frame_interval is not None:
        require_positive(frame_interval=frame_interval)
    if frame_interval is not None and times is not None:
        raise InputError("--times gives the interval too. Leave out --frame-interval.")
    if settings and model is None:
        raise InputError("--set changes a model's parameter. Add --model.")
    medium = options.model_from(model, settings) if model else None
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
        times=times,
        dataset=dataset,
        # With a level, all frames would be traced before the refusal.
        need_speed=level.lower() != "auto" and bool(frame_interval or times or calibrated),
    )
    report = _contour_report(measured, out)
    if given := measured.given_interval:
        frame_interval = given.value
        report.data.update({"time_unit": given.unit} if given.unit else {})
    if calibrated:
        frame_interval = _calibrate(report, measured, pixel_size, frame_interval)
    _add_speed(report, measured, frame_interval or 1.0, out)
    # What has been measured is reported even if a later step fails.
    try:
        if frame_interval is not None:
            _add_fit(report, measured, frame_interval, out)
        if forecast is not None:
            _add_forecast(report, measured, forecast, frame_interval or 1.0, out)
    except ComputationError as error:
        report.failure = error
    report.list_data()
    _add_waves(report, measured, frame_interval, out)
    if not report.failure or measured.speed:
        _add_dispersion(report, measured, medium, frame_interval or 1.0, out)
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


def _add_speed(report: Report, measured: Measured, interval: float, out: Path | None) -> None:
    if measured.speed is not None:
        names = "speed", "speed_error", "check_speed", "check_speed_error"
        report.data.update({name: getattr(measured, name) / interval for name in names})
    if out and measured.kymograph is not None:
        report.save_picture(out, "kymograph.png", plots.plot_kymograph(measured, interval))


def _add_forecast(
    report: Report, measured: Measured, frame: int, interval: float, out: Path | None
) -> None:
    forecast = comparisons.forecast_front(measured, frame, interval, progress=progress)
    report.data["forecast_from"] = forecast.start
    report.data["forecast_to"] = forecast.scores["frame"].iloc[-1]
    report.add_fields(forecast, "forecast_error", "baseline_error")
    report.pass_on(*forecast.warnings)
    if out:
        report.save(out, "forecast", forecast.table, plots.plot_forecast, forecast)


def _add_dispersion(
    report: Report, measured: Measured, model: "Model | None", interval: float, out: Path | None
) -> None:
    try:
        rates = comparisons.measure_dispersion(measured, interval)
    except InputError as error:
        if model:
            report.warn("option_unused", f"--model is not used. {error}")
        return
    table, exact = rates.table.copy(), None
    report.data.update(channel_width=rates.width, direction=rates.direction)
    report.pass_on(*rates.warnings)
    if model and len(table):
        import numpy as np

        k = np.union1d(table["k"], np.linspace(0, 1.05 * table["k"].max(), 31)[1:])
        exact = comparisons.dispersion(model, k, progress=progress)
        table["model_growth_rate"] = np.interp(table["k"], k, exact.table["growth_rate"])
        report.data["model_c"] = exact.wave.c
        report.pass_on(*exact.warnings)
        if abs(rates.c / exact.wave.c - 1) > 0.2:
            speeds = (
                f"The model's front runs at {exact.wave.c:.3g}, and the film's at {rates.c:.3g}."
            )
            remedy = "Give --pixel-size and --frame-interval in the model's units."
            report.warn("model_differs", f"{speeds} {remedy}")
    report.data["dispersion"] = table.to_dict("list")
    if len(table):
        report.frame(table.head(_ROWS_SHOWN))
    if out:
        report.save_table(out, "front.csv", rates.fronts)
        report.save_table(out, "dispersion.csv", table)
        report.save_picture(out, "dispersion.png", plots.plot_measured_dispersion(rates, exact))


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
    if measured.uncounted is not None:
        report.data["uncounted"] = measured.uncounted.to_dict("records")
    if measured.maps is None:
        return
    maps, table = measured.timed(step := interval or 1.0)
    report.data["waves"] = table.to_dict("records")
    shown = table[["wave", "start", "end", "speed", "speed_error", "check_speed"]].head(_ROWS_SHOWN)
    report.table(
        ([n, *(f"{value:.4g}" for value in rest)] for n, *rest in shown.itertuples(index=False)),
        ("wave", "start", "end", "speed", "error", "check"),
    )
    if len(table) > len(shown):
        report.say(f"… and {len(table) - len(shown)} more waves.")
    if interval is None:
        message = "Times are in frames. Add --frame-interval for your own unit, and for c and ν."
        report.warn("no_frame_interval", message)
    if out:
        arrays = {
            name: maps[name] for name in ("x", "y", "activation", "activation_error", "speed")
        }
        report.save_table(out, "waves.csv", table)
        report.save_arrays(out, "activation.npz", **arrays)
        report.save_picture(out, "activation.png", plots.plot_wave_maps(measured, step))
