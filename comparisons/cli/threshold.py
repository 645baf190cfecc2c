"""`kstool threshold`, for given coefficients or for a model."""

import math
from dataclasses import replace
from typing import Annotated

import typer

import comparisons
from comparisons.cli import options
from comparisons.cli.options import Wave, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from comparisons.cli.wave_report import save_dispersion, wave_report
from kstool import theory
from kstool.channel import Channel
from kstool.errors import ComputationError, InputError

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


def threshold(
    model: Annotated[str | None, typer.Argument(metavar="[MODEL]", help=options.MODEL_HELP)] = None,
    *,
    nu: Annotated[float | None, described("ν, in place of a MODEL.")] = None,
    lam: Annotated[float | None, described("λ, in place of a MODEL.")] = None,
    walls: options.Walls = "neumann",
    width: Annotated[float | None, described("Also judge a channel of this width.")] = None,
    c1: Annotated[float | None, described("dc/dp, with --nu.", "--c1", "--dc-dcontrol")] = None,
    loop: options.Loop,
    minimum: Annotated[float | None, described("p at κ = kappa-norm.", "--min")] = None,
    maximum: Annotated[float | None, described("p on a flat front, with --min.", "--max")] = None,
    kappa_norm: Annotated[float | None, described("The κ at which p reaches --min.")] = None,
    wavelength: options.Wavelength = None,
    period: options.Period = None,
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """The channel width beyond which a flat front is unstable."""
    channel = Channel(1.0 if width is None else width, walls)
    law = _law(loop.beta, minimum, maximum, kappa_norm)
    for_a_model = out, loop.band, loop.smoothing, loop.interval, loop.delay, wavelength, period
    if model is not None:
        if (nu, lam, c1) != (None,) * 3:
            raise InputError("A MODEL gives its own coefficients. Leave out --nu, --lam and --c1.")
        if law and maximum is not None:
            loop = replace(loop, alpha=law.alpha, beta=law.beta)
        waves = search.waves(model, loop, wavelength=wavelength, period=period)
        wave, report = search.chosen(waves), wave_report(waves, search.number)
        _add_threshold(report, wave, channel, width is not None, out)
    elif nu is None or lam is None:
        raise InputError("Give a MODEL, or both --nu and --lam.")
    elif search != options.Search() or set(for_a_model) != {None}:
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
    return report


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


def _add_threshold(
    report: Report, wave: Wave, channel: Channel, judge: bool, out: options.Out
) -> None:
    result = comparisons.threshold(wave, channel.walls, progress=progress)
    report.data.update({key: value for key, value in vars(result).items() if key != "warnings"})
    report.pass_on(*result.warnings)
    if judge:
        report.data["unstable_modes"] = result.unstable_modes(channel.width)
        if wave.feedback:
            report.data["critical_gain"] = comparisons.closed_loop_gain(wave, channel)
    if wave.feedback:
        _add_delay(report, wave, channel if judge else None)
    if out:
        save_dispersion(report, out, comparisons.dispersion(wave, progress=progress))


def _add_delay(report: Report, wave: Wave, channel: Channel | None) -> None:
    try:
        delay = comparisons.critical_delay(wave, channel, progress=progress)
    except ComputationError as error:
        delay = None
        report.warn("delay_unknown", f"The longest delay is unknown. {error}")
    report.data["critical_delay"] = None if delay == math.inf else delay
    report.data["tolerates_any_delay"] = delay == math.inf
    if delay == math.inf:
        report.warn("any_delay", "No delay makes this front unstable.")
