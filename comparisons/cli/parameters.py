"""The commands that vary parameters: `branch` and `map`."""

from typing import Annotated

import typer

from comparisons.cli import options
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from kstool.common.aliases import with_standard_keys
from kstool.errors import InputError


def branch(
    model: options.ModelName,
    *,
    vary: Annotated[str, typer.Option(metavar="NAME", help="The parameter to vary.")],
    start: Annotated[float, typer.Option("--from", help="One end of its range.")],
    stop: Annotated[float, typer.Option("--to", help="The other end.")],
    points: Annotated[int, typer.Option(help="The fewest points that cross the range.")] = 30,
    fit_from: Annotated[float | None, typer.Option(help="Lower end of the fitted line.")] = None,
    fit_to: Annotated[float | None, typer.Option(help="Upper end of the fitted line.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="C", help="Find the values that give this speed.")
    ] = None,
    number: options.WaveNumber = 1,
    effort: options.Effort = 1.0,
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Follow the wave in one parameter; locate folds, zeros of ν and rest-state instabilities."""
    from comparisons.waves.continuation.branch import follow_branch

    medium, fit_range = options.model_from(model, settings), (fit_from, fit_to)
    with progress_bars() as progress:
        result = follow_branch(
            medium,
            vary,
            start,
            stop,
            points=points,
            fit_range=fit_range,
            speed=speed,
            number=number,
            effort=effort,
            progress=progress,
        )
    located = {
        "folds": "folds",
        "nu_zeros": "ν = 0",
        "nu_zeros_unstable": "ν = 0 on waves unstable in 1D",
        "rest_instabilities": "rest state changes stability",
    }
    if speed is not None:
        located["speed_matches"] = f"c = {speed:g}"
        located["speed_matches_unstable"] = "of those, on waves unstable in 1D"
    report = Report(
        model=medium.name,
        parameter=vary,
        **{key: getattr(result, key) for key in located},
        fit=result.fit and with_standard_keys(vars(result.fit)),
        points=result.table.to_dict("list"),
    )
    report.table(
        result.table.drop(columns="lam").itertuples(index=False),
        (vary, "c", "ν", "λ", "stable in 1D", "rest stable", "leg"),
    )
    report.table((label, report.data[key]) for key, label in located.items())
    if fit := result.fit:
        report.say(
            f"Fit for {vary} from {fit.low:.5g} to {fit.high:.5g}: c = c₀ + c₁·{vary} with "
            f"c₀ = {fit.c0:.6g}, c₁ = {fit.c1:.6g}; residual {fit.residual:.2g} rms, "
            f"{fit.max_residual:.2g} at most."
        )
    report.pass_on(*result.warnings)
    if out:
        from comparisons.plots import plot_branch

        report.save_table(out, "branch.csv", result.table)
        report.save_picture(out, "branch.png", plot_branch(result))
    report.show(json)


def stability_map(
    model: options.ModelName,
    *,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=START:STOP:COUNT", help="An axis; give x, then y.")
    ],
    settings: options.Settings = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Where in a plane of two parameters the wave is stable, unstable or absent."""
    from comparisons.waves.continuation.stability_map import LABELS
    from comparisons.waves.continuation.stability_map import stability_map as survey
    from comparisons.waves.plane.wave import LEADING_EDGE_NOTE

    if len(vary) != 2 or not all("=" in axis for axis in vary):
        raise InputError("Give --vary NAME=START:STOP:COUNT twice: for the x and for the y axis.")
    (x_name, x), (y_name, y) = (axis.split("=", 1) for axis in vary)
    medium = options.model_from(model, settings)
    with progress_bars() as progress:
        result = survey(
            medium,
            x_name,
            options.numbers("--vary", x),
            y_name,
            options.numbers("--vary", y),
            progress=progress,
        )
    table = result.table
    report = Report(
        model=medium.name, x_parameter=x_name, y_parameter=y_name, **table.to_dict("list")
    )
    signs = dict(zip(LABELS, ["s", "U", "1", ".", "?"], strict=True))
    rows = table.pivot(index="y", columns="x", values="label").iloc[::-1]
    report.table(
        ((value, " ".join(row.map(signs))) for value, row in rows.iterrows()),
        (y_name, f"{x_name} from {table['x'].min():g} to {table['x'].max():g}"),
    )
    report.say(";  ".join(f"{sign} {label}" for label, sign in signs.items()))
    report.pass_on(*[LEADING_EDGE_NOTE] * result.leading_edge)
    if out:
        from comparisons.plots import plot_stability_map

        report.save_table(out, "map.csv", table)
        report.save_picture(out, "map.png", plot_stability_map(result))
    report.show(json)
