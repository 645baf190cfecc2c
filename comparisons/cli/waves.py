"""The commands about one plane wave: `coefficients`, `dispersion`, `speed-law` and `invasion`."""

from typing import Annotated

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from comparisons.cli.wave_report import (
    add_uniform_states,
    save_dispersion,
    train_report,
    wave_report,
)
from kstool.errors import InputError


def coefficients(
    model: options.ModelName,
    *,
    ring: Annotated[
        float | None, described("Also solve for the wave train of this wavelength.", shown="LENGTH")
    ] = None,
    sensitivities: Annotated[
        bool, described("Also give dc/dp and dν/dp for every parameter.", "--sensitivities")
    ] = False,
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """The speed c and the coefficients ν, λ and dc/dp of the plane wave."""
    from fullrd.models.rest import OscillationError

    try:
        waves = search.waves(model)
    except OscillationError:
        if ring is None:
            raise
        medium = options.model_from(model, search.settings)
        report = train_report(medium, (ring, *comparisons.ring_coefficients(medium, ring)))
        if sensitivities:
            _add_sensitivities(report, comparisons.find_train(medium, wavelength=ring), out)
        return report
    wave = search.chosen(waves)
    on_ring = None if ring is None else (ring, *comparisons.ring_coefficients(wave, ring))
    report, leading = wave_report(waves, search.number, on_ring), wave.leading_eigenvalue
    species = wave.model.species
    report.data.update(
        thickness=wave.thickness,
        leading_eigenvalue=None if leading is None else [leading.real, leading.imag],
        ahead=dict(zip(species, wave.ahead, strict=True)),
        behind=None if wave.leading_edge else dict(zip(species, wave.behind, strict=True)),
    )
    add_uniform_states(report, wave)
    if wave.stable_1d is not False:
        bends = "die out" if wave.nu > 0 else "grow; `kstool threshold` finds the critical width"
        stable = "The wave is stable in 1D. " if wave.stable_1d else ""
        report.say(f"{stable}Long bends of its front {bends}.")
    if sensitivities:
        _add_sensitivities(report, wave, out)
    if out:
        table = {"xi": wave.nodes}
        for prefix, function in (("U", wave.profile), ("W", wave.response)):
            names = (f"{prefix}_{name}" for name in wave.model.species)
            table.update(zip(names, function(wave.nodes), strict=True))
        report.save(out, "profile", table, plots.plot_wave, wave)
    return report


def _add_sensitivities(report: Report, wave: options.Wave, out: options.Out) -> None:
    result = comparisons.sensitivities(wave, progress=progress)
    table = result.table
    report.data["sensitivities"] = table.set_index("parameter").to_dict("index")
    rounded = {
        name: table[name].map("{:.0e}".format, "ignore") for name in ("dc_error", "dnu_error")
    }
    header = "parameter p", "value", "dc/dp", "error", "(p/c) dc/dp", "dν/dp", "error"
    report.frame(table.assign(**rounded), header)
    report.pass_on(*result.warnings)
    if out:
        report.save_table(out, "sensitivities.csv", table)


def dispersion(
    model: options.ModelName,
    *,
    k: Annotated[
        str | None, described("Wavenumbers as A,B,C or START:STOP:COUNT. Default: 30.")
    ] = None,
    measure: Annotated[
        bool, described("Also measure growth rates in 2D runs: at --k, or at 4.", "--measure")
    ] = False,
    dx: options.GridStep = None,
    order: options.Order = None,
    loop: options.Loop,
    wavelength: options.Wavelength = None,
    period: options.Period = None,
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """The exact growth rate ω(k) of a bend, beside the KS quartic."""
    if (dx, order) != (None, None) and not measure:
        raise InputError("--dx and --order are for the 2D runs. Add --measure, or leave them out.")
    wavenumbers, measured = None if k is None else options.numbers("--k", k), None
    waves = search.waves(model, loop, wavelength=wavelength, period=period)
    wave = search.chosen(waves)
    result = comparisons.dispersion(wave, wavenumbers, progress=progress)
    table = result.table
    if measure:
        chosen = table["k"][table["k"] > 0] if wavenumbers else table["k"][4:20:5]
        measured = comparisons.measure_growth_rates(
            wave, chosen, dx=dx, order=order, progress=progress
        )
    report = wave_report(waves, search.number)
    report.data.update(table.to_dict("list"))
    shown = ["k", "growth_rate", "growth_rate_ks"]
    shown += [] if wave.leading_edge else ["other_growth_rate", "other_kind", "overtaken"]
    shown += [column for column in ("frequency", "other_frequency") if (table[column] > 0).any()]
    report.frame(table[shown])
    if measured is not None:
        report.data["measured"] = measured.to_dict("list")
        report.frame(measured, ("k", "growth rate in 2D", "grid change", "dx", "order"))
    report.pass_on(*result.warnings)
    if out:
        save_dispersion(report, out, result, measured)
    return report


def speed_law(
    model: options.ModelName,
    *,
    kappa: Annotated[
        str | None, described("Curvatures as A,B,C or START:STOP:COUNT. Default: the whole curve.")
    ] = None,
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """The normal speed of a curved front, and the critical curvature."""
    curvatures = None if kappa is None else options.numbers("--kappa", kappa)
    waves = search.waves(model)
    law = comparisons.speed_law(search.chosen(waves), curvatures, progress=progress)
    report = wave_report(waves, search.number)
    keys = ("critical_curvature", "critical_speed", "critical_error", "folds", "standstill")
    report.data.update(law.table.to_dict("list"), **{key: getattr(law, key) for key in keys})
    report.frame(law.table, ("κ", "speed", "error", "folds passed"))
    if law.critical_curvature is not None:
        report.say(
            f"The critical curvature is {law.critical_curvature:.6g} ± {law.critical_error:.1g}, "
            f"at the speed {law.critical_speed:.5g}. No steady front is more "
            f"{'convex' if law.critical_curvature > 0 else 'concave'}."
        )
    elif not law.curve["leg"].any():
        report.warn("no_fold", "The curve has no fold, so there is no critical curvature.")
    if law.standstill is not None:
        report.say(f"The front stands still at κ = {law.standstill:.6g}.")
    report.pass_on(*law.warnings)
    if out:
        report.save(out, "speed_law", law.table, plots.plot_speed_law, law)
    return report


def invasion(
    model: options.ModelName,
    *,
    settings: options.Settings = None,
    effort: options.Effort = 1.0,
    out: options.Out = None,
) -> Report:
    """The speed of a front into an unstable state, and whether it is pushed or pulled."""
    medium = options.model_from(model, settings)
    result = comparisons.invasion(medium, effort=effort, progress=progress)
    report = Report(model=medium.name, parameters=medium.parameters)
    labels = {
        "kind": "front",
        "c": "speed c",
        "error": "its error",
        "linear_speed": "linear spreading speed",
        "decay_rate": "decay rate μ of the leading edge",
    }
    if result.wavenumber or result.frequency:
        labels |= {"wavenumber": "its wavenumber", "frequency": "its frequency at the front"}
    report.add_fields(result, *labels, "log_lag", "wavenumber", "frequency", "species_speeds")
    report.add_fields(result, "leading_species")
    report.data["ahead"] = dict(zip(medium.species, result.ahead, strict=True))
    report.table((label, report.data[key]) for key, label in labels.items())
    if len(set(result.species_speeds.values())) > 1:
        report.table(result.species_speeds.items(), ("species", "linear spreading speed"))
    if lag := result.log_lag:
        slow = f", which is 1 % at t = {100 * lag / abs(result.c):.3g}" if result.c else ""
        report.say(
            f"The front lags behind ct by {lag:.4g}·ln t. So a simulation's speed is too low by "
            f"{lag:.4g}/t{slow}."
        )
    elif result.kind == "pushed":
        report.say(
            "A pushed front settles exponentially. `kstool threshold` tells whether it stays flat."
        )
    report.pass_on(*result.warnings)
    if out:
        report.save(out, "invasion", result.table, plots.plot_invasion, result)
    return report
