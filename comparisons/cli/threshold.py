"""`kstool threshold`, for given coefficients or for a model."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from comparisons.cli import options
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from comparisons.cli.wave_report import save_dispersion, wave_report
from kstool import theory
from kstool.channel import Channel
from kstool.common.types import Progress
from kstool.errors import ComputationError, InputError

if TYPE_CHECKING:
    from comparisons.waves.plane.wave import Wave

_LABELS = {
    "effective_nu": "ν̃ = ν − c₁β",
    "critical_width": "critical width",
    "critical_width_ks": "critical width from KS",
    "fastest_wavenumber": "fastest wavenumber",
    "max_growth_rate": "its growth rate",
    "unstable_modes": "unstable modes in this channel",
    "critical_gain": "gain β at which this channel changes stability",
    "critical_delay": "longest delay that the loop tolerates",
}


def _option(description: str, *names: str) -> typer.models.OptionInfo:
    return typer.Option(*names, help=description)


def threshold(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=options.MODEL_HELP)] = None,
    *,
    nu: Annotated[float | None, _option("ν, in place of a MODEL.")] = None,
    lam: Annotated[float | None, _option("λ, in place of a MODEL.")] = None,
    walls: options.Walls = "neumann",
    width: Annotated[float | None, _option("Also judge a channel of this width.")] = None,
    c1: Annotated[float | None, _option("dc/dp, with --nu.", "--c1", "--dc-dcontrol")] = None,
    alpha: options.Alpha = None,
    beta: options.Beta = None,
    band: options.Band = None,
    smoothing: options.Smoothing = None,
    interval: options.Interval = None,
    delay: options.Delay = None,
    minimum: Annotated[float | None, _option("p at κ = kappa-norm.", "--min")] = None,
    maximum: Annotated[float | None, _option("p on a flat front.", "--max")] = None,
    kappa_norm: Annotated[
        float | None, _option("With --min and --max, in place of --beta.")
    ] = None,
    wavelength: options.Wavelength = None,
    period: options.Period = None,
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """The channel width beyond which a flat front is unstable."""
    channel = Channel(1.0 if width is None else width, walls)
    law = _law(beta, minimum, maximum, kappa_norm)
    if model is not None:
        if (nu, lam, c1) != (None,) * 3:
            raise InputError("A MODEL gives its own coefficients. Leave out --nu, --lam and --c1.")
        if law and maximum is not None:
            alpha, beta = law.alpha, law.beta
        loop = {"alpha": alpha, "beta": beta, "band": band, "smoothing": smoothing}
        loop |= {"interval": interval, "delay": delay, "wavelength": wavelength, "period": period}
        with progress_bars() as progress:
            waves = options.waves_from(model, settings, effort, progress, **loop)
            report = _for_wave(waves, number, channel, width is not None, out, progress)
    elif nu is None or lam is None:
        raise InputError("Give a MODEL, or both --nu and --lam.")
    elif (
        settings
        or out
        or {band, smoothing, interval, delay, wavelength, period} != {None}
        or {number, effort} != {1}
    ):
        raise InputError(
            "--set, --out, --band, --smoothing, --interval, --delay, --wavelength, --period, "
            "--wave and --effort go with a MODEL. Name one."
        )
    else:
        report = _for_coefficients(nu, lam, c1, law, channel, width is not None)
    data = report.data
    report.table((label, data[key]) for key, label in _LABELS.items() if key in data)
    judged = width, data.get("unstable_modes"), data.get("stable_1d", True)
    data["verdict"] = theory.stability_verdict(data["critical_width"], channel.walls, *judged)
    report.say(data["verdict"])
    report.show(json)


def _law(
    beta: float | None, minimum: float | None, maximum: float | None, kappa_norm: float | None
) -> theory.LinearFeedback | None:
    if (minimum, maximum, kappa_norm) == (None,) * 3:
        return None if beta is None else theory.LinearFeedback(0.0, beta)
    if beta is not None or minimum is None or maximum is None or kappa_norm is None:
        raise InputError("Give the feedback as --beta, or as all of --min, --max and --kappa-norm.")
    return theory.LinearFeedback.from_range(minimum, maximum, kappa_norm)


def _for_coefficients(
    nu: float,
    lam: float,
    c1: float | None,
    law: theory.LinearFeedback | None,
    channel: Channel,
    judge: bool,
) -> Report:
    report, effective = Report(nu=nu, **{"lambda": lam}, walls=channel.walls), nu
    if law is not None:
        if c1 is None:
            raise InputError("Feedback needs --c1, the slope dc/dp of the speed. Add it.")
        effective = report.data["effective_nu"] = law.effective_nu(nu, c1)
    width = theory.critical_width(effective, lam, channel.walls)
    k, rate = theory.fastest_mode(effective, lam) or (None, None)
    report.data.update(
        critical_width=width, critical_width_ks=width, fastest_wavenumber=k, max_growth_rate=rate
    )
    if judge:
        report.data["unstable_modes"] = theory.unstable_modes(effective, lam, channel)
        if c1 is not None:
            report.data["critical_gain"] = theory.critical_gain(nu, lam, c1, channel)
    return report


def _for_wave(
    waves: Sequence["Wave"],
    number: int,
    channel: Channel,
    judge: bool,
    out: options.Out,
    progress: Progress,
) -> Report:
    from comparisons.waves.plane.closed_loop import closed_loop_gain
    from comparisons.waves.plane.dispersion import dispersion
    from comparisons.waves.plane.search import numbered
    from comparisons.waves.plane.threshold import threshold as exact_threshold

    wave = numbered(waves, number)
    result = exact_threshold(wave, channel.walls, progress=progress)
    curve = dispersion(wave, progress=progress) if out else None
    report = wave_report(waves, number)
    report.data.update({key: value for key, value in vars(result).items() if key != "warnings"})
    report.pass_on(*result.warnings)
    if judge:
        report.data["unstable_modes"] = result.unstable_modes(channel.width)
        if wave.feedback:
            report.data["critical_gain"] = closed_loop_gain(wave, channel)
    if wave.feedback:
        _add_delay(report, wave, channel if judge else None, progress)
    if out and curve:
        save_dispersion(report, out, curve)
    return report


def _add_delay(report: Report, wave: "Wave", channel: Channel | None, progress: Progress) -> None:
    from comparisons.waves.plane.delay import critical_delay

    try:
        delay = critical_delay(wave, channel, progress=progress)
    except ComputationError as error:
        delay = None
        report.warn("delay_unknown", f"The longest delay is unknown. {error}")
    report.data["critical_delay"] = None if delay == math.inf else delay
    report.data["tolerates_any_delay"] = delay == math.inf
    if delay == math.inf:
        report.warn("any_delay", "No delay makes this front unstable.")
