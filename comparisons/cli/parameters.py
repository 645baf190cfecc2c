"""The commands that vary parameters: `branch` and `map`."""

from functools import partial
from typing import Annotated

import comparisons
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.common.results import with_standard_keys
from kstool.errors import InputError


def branch(
    model: options.ModelName,
    *,
    vary: Annotated[str, described("The parameter to vary.", shown="NAME")],
    start: Annotated[float, described("One end of its range.", "--from")],
    stop: Annotated[float, described("The other end.", "--to")],
    points: Annotated[int, described("The fewest points that cross the range.")] = 30,
    fit_from: Annotated[float | None, described("Lower end of the fitted line.")] = None,
    fit_to: Annotated[float | None, described("Upper end of the fitted line.")] = None,
    speed: Annotated[
        float | None, described("Find the values that give this speed.", shown="C")
    ] = None,
    search: options.Search,
    out: options.Out = None,
) -> Report:
    """Follow the wave in one parameter; locate its folds and the changes of its stability."""
    medium, span = options.model_from(model, search.settings), (fit_from, fit_to)
    follow = partial(comparisons.follow_branch, number=search.number, effort=search.effort)
    result = follow(
        medium, vary, start, stop, points=points, fit_range=span, speed=speed, progress=progress
    )
    located = {
        "folds": "folds",
        "nu_zeros": "ν = 0",
        "nu_zeros_unstable": "ν = 0 on waves unstable in 1D",
        "hopf_points": "the flat wave begins to pulsate",
        "oscillatory_bends": "an oscillating bend begins to grow",
        "pulled_transitions": "the front changes between pushed and pulled",
        "rest_instabilities": "rest state changes stability",
    }
    if speed is not None:
        located["speed_matches"] = f"c = {speed:g}"
        located["speed_matches_unstable"] = "of those, on waves unstable in 1D"
    report = Report(model=medium.name, parameter=vary)
    report.add_fields(result, *located)
    report.data["fit"] = result.fit and with_standard_keys(vars(result.fit))
    report.data["points"] = result.table.to_dict("list")
    header = vary, "c", "ν", "λ", "stable in 1D", "rest stable", "leg", "stable"
    shown = result.table.drop(columns=["lam", "pulled"])
    if result.table["pulled"].any():
        report.frame(shown.assign(pulled=result.table["pulled"]), (*header, "pulled"))
    else:
        report.frame(shown, header)
    report.table((label, report.data[key]) for key, label in located.items())
    if fit := result.fit:
        report.say(
            f"Fit for {vary} from {fit.low:.5g} to {fit.high:.5g}: c = c₀ + c₁·{vary} with "
            f"c₀ = {fit.c0:.6g}, c₁ = {fit.c1:.6g}; residual {fit.residual:.2g} rms, "
            f"{fit.max_residual:.2g} at most."
        )
    report.pass_on(*result.warnings)
    if out:
        report.save(out, "branch", result.table, plots.plot_branch, result)
    return report


def stability_map(
    model: options.ModelName,
    *,
    vary: Annotated[
        list[str], described("An axis; give x, then y.", shown="NAME=START:STOP:COUNT")
    ],
    settings: options.Settings = None,
    out: options.Out = None,
) -> Report:
    """Where in a plane of two parameters the wave is stable, unstable or absent."""
    from comparisons.waves.continuation.stability_map import LABELS
    from comparisons.waves.plane.wave import LEADING_EDGE_NOTE

    if len(vary) != 2 or not all("=" in axis for axis in vary):
        raise InputError("Give --vary NAME=START:STOP:COUNT twice: for the x and for the y axis.")
    (x_name, x), (y_name, y) = (axis.split("=", 1) for axis in vary)
    medium = options.model_from(model, settings)
    axes = x_name, options.numbers("--vary", x), y_name, options.numbers("--vary", y)
    result = comparisons.stability_map(medium, *axes, progress=progress)
    table = result.table
    columns = table.to_dict("list")
    report = Report(model=medium.name, x_parameter=x_name, y_parameter=y_name, **columns)
    signs = dict(zip(LABELS, ["s", "U", "1", ".", "?"], strict=True))
    rows = table.pivot(index="y", columns="x", values="label").iloc[::-1]
    header = y_name, f"{x_name} from {table['x'].min():g} to {table['x'].max():g}"
    report.table(((value, " ".join(row.map(signs))) for value, row in rows.iterrows()), header)
    report.say(";  ".join(f"{sign} {label}" for label, sign in signs.items()))
    report.data["boundaries"] = [vars(boundary) for boundary in result.boundaries]
    if result.boundaries:
        ends = ((b.kind, b.x.size, b.x[0], b.y[0], b.x[-1], b.y[-1]) for b in result.boundaries)
        report.table(ends, ("boundary", "points", f"from {x_name}", y_name, f"to {x_name}", y_name))
    report.pass_on(*[LEADING_EDGE_NOTE] * result.leading_edge, *result.warnings)
    if out:
        report.save(out, "map", table, plots.plot_stability_map, result)
    return report
