"""`kstool compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from comparisons.cli import options
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from comparisons.cli.wave_report import wave_report
from kstool.common.checks import require_positive
from kstool.errors import InputError

# The options that a scenario takes, with the keys that they set.
_FOR_SCENARIOS = {"t_end": "t_end", "dx": "domain.dx", "order": "scheme.order"}


def _default(value: float) -> str:
    return f"Default: {value:g}, or from the wave."


def compare(
    context: typer.Context,
    model: Annotated[
        str, typer.Argument(metavar="MODEL|SCENARIO", help="A built-in name or a file.")
    ],
    *,
    width: Annotated[
        float | None, typer.Option(help=f"Width L of the channel. {_default(30)}")
    ] = None,
    amplitude: Annotated[
        list[str] | None,
        typer.Option(help=f"A in the start −A cos(2πy/L); repeatable, or A,B,C. {_default(0.5)}"),
    ] = None,
    t_end: Annotated[float | None, typer.Option(help=f"Length of the run. {_default(10)}")] = None,
    tabulated: Annotated[
        bool, typer.Option("--tabulated", help="Add the front equation with the exact ω(k).")
    ] = False,
    dx: options.GridStep = None,
    order: options.Order = None,
    alpha: options.Alpha = None,
    beta: options.Beta = None,
    band: options.Band = None,
    smoothing: options.Smoothing = None,
    interval: options.Interval = None,
    delay: options.Delay = None,
    engine: options.FrontEngine = "auto",
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """The 2D simulation against the reduced models: ⟨x⟩(t), or a scenario's activation maps."""
    from comparisons.runs.scenario import is_scenario

    if is_scenario(model):
        _compare_scenario(model, _overrides(context, settings), out).show(json)
        return
    from comparisons.runs.mean_x import compare as compare_models
    from comparisons.waves.plane.search import numbered
    from comparisons.waves.plane.threshold import threshold

    given = {"width": width, "t_end": t_end}
    require_positive(**{name: value for name, value in given.items() if value is not None})
    amplitudes = [a for text in amplitude or [] for a in options.numbers("--amplitude", text)]
    loop = {"alpha": alpha, "beta": beta, "band": band, "smoothing": smoothing}
    loop |= {"interval": interval, "delay": delay}
    with progress_bars() as progress:
        waves = options.waves_from(model, settings, effort, progress, **loop)
        wave = numbered(waves, number)
        result = compare_models(
            wave,
            width=width,
            amplitudes=amplitudes or None,
            t_end=t_end,
            tabulated=tabulated,
            dx=dx,
            order=order,
            engine=engine,
            progress=progress,
        )
        stability = threshold(wave, progress=progress)
    width, t_end = result.width, float(result.table["t"].max())
    report, modes = wave_report(waves, number), stability.unstable_modes(width)
    errors, horizons = result.errors.reset_index(), result.horizons.reset_index()
    report.data.update(
        width=width,
        t_end=t_end,
        stable=False if modes else wave.stable_1d,
        critical_width=stability.critical_width,
        critical_width_ks=stability.critical_width_ks,
        scheme=result.scheme.model_dump(),
        model_errors=errors.to_dict("records"),
        model_horizons=horizons.to_dict("records"),
        **{key: getattr(result, key) for key in ("dx", "grid_speed", "front_engine", "rd_engine")},
    )
    report.data["verdict"] = stability.verdict(width)
    report.say(report.data["verdict"])
    speed = "dies" if result.grid_speed is None else f"runs at {result.grid_speed:.5g}"
    report.say(
        f"Largest error in ⟨x⟩(t) against the 2D run (L = {width:g}, t ≤ {t_end:g}; engines "
        f"{result.rd_engine} and {result.front_engine or 'none'}; order {result.scheme.order} "
        f"with Δx = {result.dx:g}, where the flat wave {speed}):"
    )
    header = ["KS" if name == "ks" else name.replace("_", " ") for name in errors]
    report.table(errors.itertuples(index=False), header)
    if (result.horizons < t_end).any(axis=None):
        report.say("Time for which each model stays within a tenth of the 2D run's largest ⟨x⟩:")
        report.table(horizons.itertuples(index=False), header)
    report.pass_on(*stability.warnings, *result.warnings)
    if out:
        from comparisons.plots import plot_comparison

        report.save_table(out, "mean_x.csv", result.table)
        report.save_table(out, "shape.csv", result.shapes)
        report.save_picture(out, "mean_x.png", plot_comparison(result))
    report.show(json)


def _overrides(context: typer.Context, settings: list[str] | None) -> dict[str, Any]:
    found = options.overrides(settings)
    for option in context.command.params:
        name, source = str(option.name), context.get_parameter_source(str(option.name))
        if (
            source is None
            or source.name == "DEFAULT"
            or name in ("model", "settings", "out", "json")
        ):
            continue
        if name not in _FOR_SCENARIOS:
            raise InputError(f"{option.opts[0]} is for a model. Change a scenario with --set.")
        found[_FOR_SCENARIOS[name]] = context.params[name]
    return found


def _compare_scenario(source: str, overrides: dict[str, Any], out: Path | None) -> Report:
    from comparisons.runs.activation import compare_activation
    from comparisons.runs.outcome import summary
    from comparisons.runs.scenario import load_scenario

    with progress_bars() as progress:
        result = compare_activation(load_scenario(source, overrides), progress=progress)
    keys = ("travel_time", "error", "rms_error", "mismatch")
    report = Report(**{key: getattr(result, key) for key in keys}, trusted=result.reduced.trusted)
    report.data |= {"full": summary(result.full), "reduced": summary(result.reduced)}
    if result.error is not None:
        report.say(
            f"Where both arrive, the reduced model is within {result.error:.2%} of the travel time "
            f"{result.travel_time:.4g} (root mean square {result.rms_error:.2%})."
        )
    columns = ("pattern", "activated", "last_activation", "dx")
    runs = {"2D": report.data["full"], "reduced": report.data["reduced"]}
    rows = [[name, *(run[key] for key in columns)] for name, run in runs.items()]
    report.table(rows, ["run", *(key.replace("_", " ") for key in columns)])
    report.pass_on(*dict.fromkeys([*result.full.warnings, *result.reduced.warnings]))
    if out:
        from comparisons.plots import plot_activation

        report.save_picture(out, "activation.png", plot_activation(result))
    return report
