"""The commands about one plane wave: `coefficients`, `dispersion` and `speed-law`."""

from typing import Annotated

import typer

from comparisons.cli import options
from comparisons.cli.progress import progress_bars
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
        float | None,
        typer.Option(metavar="LENGTH", help="Also solve for the wave train of this wavelength."),
    ] = None,
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """The speed c and the coefficients ν, λ and dc/dp of the plane wave."""
    from comparisons.waves.plane.search import numbered
    from comparisons.waves.trains.ring import ring_coefficients
    from fullrd.models.rest import OscillationError

    medium = options.model_from(model, settings)
    try:
        with progress_bars() as progress:
            waves = options.plane_waves(medium, effort, progress)
    except OscillationError:
        if ring is None:
            raise
        train_report(medium, (ring, *ring_coefficients(medium, ring))).show(json)
        return
    wave = numbered(waves, number)
    on_ring = None if ring is None else (ring, *ring_coefficients(wave, ring))
    report, leading = wave_report(waves, number, on_ring), wave.leading_eigenvalue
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
    if out:
        from comparisons.plots import plot_wave

        table = {"xi": wave.nodes}
        for prefix, function in (("U", wave.profile), ("W", wave.response)):
            names = (f"{prefix}_{name}" for name in wave.model.species)
            table.update(zip(names, function(wave.nodes), strict=True))
        report.save_table(out, "profile.csv", table)
        report.save_picture(out, "profile.png", plot_wave(wave))
    report.show(json)


def dispersion(
    model: options.ModelName,
    *,
    k: Annotated[
        str | None, typer.Option(help="Wavenumbers as A,B,C or START:STOP:COUNT. Default: 30.")
    ] = None,
    measure: Annotated[
        bool,
        typer.Option("--measure", help="Also measure growth rates in 2D runs: at --k, or at 4."),
    ] = False,
    dx: options.GridStep = None,
    order: options.Order = None,
    alpha: options.Alpha = None,
    beta: options.Beta = None,
    band: options.Band = None,
    smoothing: options.Smoothing = None,
    interval: options.Interval = None,
    delay: options.Delay = None,
    wavelength: options.Wavelength = None,
    period: options.Period = None,
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """The exact growth rate ω(k) of a bend, beside the KS quartic."""
    from comparisons.waves.plane.dispersion import dispersion as exact_dispersion
    from comparisons.waves.plane.search import numbered

    if (dx, order) != (None, None) and not measure:
        raise InputError("--dx and --order are for the 2D runs. Add --measure, or leave them out.")
    wavenumbers, measured = None if k is None else options.numbers("--k", k), None
    loop = {"alpha": alpha, "beta": beta, "band": band, "smoothing": smoothing}
    loop |= {"interval": interval, "delay": delay, "wavelength": wavelength, "period": period}
    with progress_bars() as progress:
        waves = options.waves_from(model, settings, effort, progress, **loop)
        wave = numbered(waves, number)
        result = exact_dispersion(wave, wavenumbers, progress=progress)
        table = result.table
        if measure:
            from comparisons.runs.growth import measure_growth_rates

            chosen = table["k"][table["k"] > 0] if wavenumbers else table["k"][4:20:5]
            measured = measure_growth_rates(wave, chosen, dx=dx, order=order, progress=progress)
    report = wave_report(waves, number)
    report.data.update(table.to_dict("list"))
    shown = ["k", "growth_rate", "growth_rate_ks"]
    shown += [] if wave.leading_edge else ["other_growth_rate", "other_kind", "overtaken"]
    shown += [column for column in ("frequency", "other_frequency") if (table[column] > 0).any()]
    report.table(table[shown].itertuples(index=False), [name.replace("_", " ") for name in shown])
    if measured is not None:
        report.data["measured"] = measured.to_dict("list")
        report.table(
            measured.itertuples(index=False),
            ("k", "growth rate in 2D", "grid change", "dx", "order"),
        )
    report.pass_on(*result.warnings)
    if out:
        save_dispersion(report, out, result, measured)
    report.show(json)


def speed_law(
    model: options.ModelName,
    *,
    kappa: Annotated[
        str | None,
        typer.Option(help="Curvatures as A,B,C or START:STOP:COUNT. Default: the whole curve."),
    ] = None,
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """The normal speed of a curved front, and the critical curvature."""
    from comparisons.waves.plane.search import numbered
    from comparisons.waves.reduction.speed_law import speed_law as follow_curvature

    curvatures = None if kappa is None else options.numbers("--kappa", kappa)
    with progress_bars() as progress:
        waves = options.plane_waves(options.model_from(model, settings), effort, progress)
        law = follow_curvature(numbered(waves, number), curvatures, progress=progress)
    report = wave_report(waves, number)
    keys = ("critical_curvature", "critical_speed", "critical_error", "folds", "standstill")
    report.data.update(law.table.to_dict("list"), **{key: getattr(law, key) for key in keys})
    report.table(law.table.itertuples(index=False), ("κ", "speed", "error", "folds passed"))
    if law.critical_curvature is not None:
        report.say(
            f"The critical curvature is {law.critical_curvature:.6g} ± {law.critical_error:.1g}, "
            f"at the speed {law.critical_speed:.5g}. No steady front is more "
            f"{'convex' if law.critical_curvature > 0 else 'concave'}."
        )
    else:
        report.warn("no_fold", "The curve has no fold, so there is no critical curvature.")
    if law.standstill is not None:
        report.say(f"The front stands still at κ = {law.standstill:.6g}.")
    report.pass_on(*law.warnings)
    if out:
        from comparisons.plots import plot_speed_law

        report.save_table(out, "speed_law.csv", law.table)
        report.save_picture(out, "speed_law.png", plot_speed_law(law))
    report.show(json)
