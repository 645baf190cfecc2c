"""`kstool compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from comparisons.cli.wave_report import wave_report
from kstool.common.checks import require_positive
from kstool.errors import InputError

# The options that a scenario takes, with the keys that they set.
_FOR_SCENARIOS = {"t_end": "t_end", "dx": "domain.dx", "order": "scheme.order"}


def _scaled(text: str, default: float) -> Any:
    return described(f"{text}. Default: {default:g}, or from the wave.")


def compare(
    context: typer.Context,
    model: Annotated[
        str, typer.Argument(metavar="MODEL|SCENARIO", help="A built-in name or a file.")
    ],
    *,
    width: Annotated[float | None, _scaled("Width L of the channel", 30)] = None,
    amplitude: Annotated[
        list[str] | None, _scaled("A in the start −A cos(2πy/L); repeatable, or A,B,C", 0.5)
    ] = None,
    t_end: Annotated[float | None, _scaled("Length of the run", 10)] = None,
    tabulated: Annotated[
        bool, described("Add the front equation with the exact ω(k).", "--tabulated")
    ] = False,
    dx: options.GridStep = None,
    order: options.Order = None,
    loop: options.Loop,
    engine: options.FrontEngine = "auto",
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """The 2D simulation against the reduced models: ⟨x⟩(t), or the two runs of a scenario."""
    from comparisons.runs.scenario import is_scenario

    if is_scenario(model):
        return _compare_scenario(model, _overrides(context, search.settings), out)
    given = {"width": width, "t_end": t_end}
    require_positive(**{name: value for name, value in given.items() if value is not None})
    amplitudes = [a for text in amplitude or [] for a in options.numbers("--amplitude", text)]
    waves = search.waves(model, loop)
    wave = search.chosen(waves)
    result = comparisons.compare(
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
    stability = comparisons.threshold(wave, progress=progress)
    width, t_end = result.width, float(result.table["t"].max())
    report, modes = wave_report(waves, search.number), stability.unstable_modes(width)
    errors, horizons = result.errors.reset_index(), result.horizons.reset_index()
    report.data.update(width=width, t_end=t_end, stable=False if modes else wave.stable_1d)
    report.add_fields(stability, "critical_width", "critical_width_ks")
    report.data.update(scheme=result.scheme.model_dump(), model_errors=errors.to_dict("records"))
    report.data["model_horizons"] = horizons.to_dict("records")
    report.add_fields(result, "dx", "grid_speed", "front_engine", "rd_engine")
    report.data["verdict"] = stability.verdict(width)
    report.say(report.data["verdict"])
    speed = "dies" if result.grid_speed is None else f"runs at {result.grid_speed:.5g}"
    report.say(
        f"Largest error in ⟨x⟩(t) against the 2D run (L = {width:g}, t ≤ {t_end:g}; engines "
        f"{result.rd_engine} and {result.front_engine or 'none'}; order {result.scheme.order} "
        f"with Δx = {result.dx:g}, where the flat wave {speed}):"
    )
    header = ["KS" if name == "ks" else name.replace("_", " ") for name in errors]
    report.frame(errors, header)
    if (result.horizons < t_end).any(axis=None):
        report.say("Time for which each model stays within a tenth of the 2D run's largest ⟨x⟩:")
        report.frame(horizons, header)
    report.pass_on(*stability.warnings, *result.warnings)
    if out:
        report.save_table(out, "mean_x.csv", result.table)
        report.save_table(out, "shape.csv", result.shapes)
        report.save_picture(out, "mean_x.png", plots.plot_comparison(result))
    return report


def _overrides(context: typer.Context, settings: list[str] | None) -> dict[str, Any]:
    found = options.overrides(settings)
    for option in context.command.params:
        name, source = str(option.name), context.get_parameter_source(str(option.name))
        is_given = source is not None and source.name != "DEFAULT"
        if not is_given or name in ("model", "settings", "out", "json"):
            continue
        if name not in _FOR_SCENARIOS:
            raise InputError(f"{option.opts[0]} is for a model. Change a scenario with --set.")
        found[_FOR_SCENARIOS[name]] = context.params[name]
    return found


def _compare_patterns(scenario: "comparisons.Scenario", out: Path | None) -> Report:
    result = comparisons.compare_patterns(scenario, progress=progress)
    report = Report()
    report.add_fields(result, "same_pattern", "depth_error", "speed_error")
    report.add_fields(result.reduced, "trusted", "model_error")
    report.list_data()
    columns = "pattern", "pattern_speed", "pattern_amplitude", "pattern_wavelength"
    _add_both_runs(report, result.full, result.reduced, columns)
    if out:
        report.save_picture(out, "prediction.png", plots.plot_run(result.full, result.reduced))
    return report


def _add_both_runs(
    report: Report,
    full: "comparisons.Outcome",
    reduced: "comparisons.Outcome",
    columns: tuple[str, ...],
) -> None:
    from comparisons.runs.outcome import summary

    report.data |= {"full": summary(full), "reduced": summary(reduced)}
    runs = {"2D": report.data["full"], "reduced": report.data["reduced"]}
    rows = [[name, *(run[key] for key in columns)] for name, run in runs.items()]
    report.table(rows, ["run", *(key.replace("_", " ") for key in columns)])
    report.pass_on(*dict.fromkeys([*full.warnings, *reduced.warnings]))


def _compare_scenario(source: str, overrides: dict[str, Any], out: Path | None) -> Report:
    scenario = comparisons.load_scenario(source, overrides)
    if not scenario.stimulus:
        return _compare_patterns(scenario, out)
    result = comparisons.compare_activation(scenario, progress=progress)
    keys = ("travel_time", "error", "rms_error", "mismatch")
    report = Report(**{key: getattr(result, key) for key in keys}, trusted=result.reduced.trusted)
    if result.error is not None:
        report.say(
            f"Where both arrive, the reduced model is within {result.error:.2%} of the travel time "
            f"{result.travel_time:.4g} (root mean square {result.rms_error:.2%})."
        )
    columns = ("pattern", "activated", "last_activation", "dx")
    _add_both_runs(report, result.full, result.reduced, columns)
    if out:
        report.save_picture(out, "activation.png", plots.plot_activation(result))
    return report
