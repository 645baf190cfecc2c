"""`kstool steady` and `kstool bifurcations`, for given coefficients or for a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import typer

import comparisons
import kstool
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import Out, Walls, Wave, Width, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.channel import Channel
from kstool.errors import ComputationError, InputError, NoWaveError

_Model = Annotated[str | None, typer.Argument(metavar="[MODEL]", help=options.MODEL_HELP)]
_Via = Annotated[
    list[str] | None,
    described("Find the cells at this value, and continue them from there.", shown="NAME=VALUE"),
]


def _generations(default: int) -> Any:
    return described(f"How many times to switch branches. Default: 3, or {default} for a MODEL.")


@dataclass(frozen=True, kw_only=True)
class _GivenCoefficients:
    c: Annotated[float | None, described("Speed of the flat front, in place of a MODEL.")] = None
    nu: Annotated[float | None, described("ν, in place of a MODEL.")] = None
    lam: Annotated[float | None, described("λ, in place of a MODEL.")] = None

    def equation(self, *for_a_model: bool) -> "kstool.KuramotoSivashinsky":
        """Return the KS equation. `for_a_model` tells whether each option of a MODEL was given."""
        if self.c is None or self.nu is None or self.lam is None:
            missing = ", ".join(f"--{key}" for key, value in vars(self).items() if value is None)
            raise InputError(f"Give a MODEL, or all of --c, --nu and --lam. Missing: {missing}.")
        if any(for_a_model):
            raise InputError("Feedback, --set, --via, --vary, --wave and --effort go with a MODEL.")
        return kstool.KuramotoSivashinsky(self.c, self.nu, self.lam)

    def refuse(self) -> None:
        if self != _GivenCoefficients():
            raise InputError("A MODEL gives its own coefficients. Leave out --c, --nu and --lam.")


def steady(
    model: _Model = None,
    *,
    ks: _GivenCoefficients,
    width: Width,
    walls: Walls = "neumann",
    generations: Annotated[int | None, _generations(1)] = None,
    via: _Via = None,
    loop: options.Loop,
    search: options.Search,
    out: Out = None,
) -> Report:
    """The steady fronts in a channel, with their spectra: of the full medium, or of KS."""
    channel, keys = Channel(width, walls), ["speed", "drift", "peak_to_peak", "stable"]
    fronts: Sequence[kstool.SteadyFront]
    if model is None:
        equation = ks.equation(bool(via), loop != options.Loop(), search != options.Search())
        count = 3 if generations is None else generations
        fronts = kstool.steady_fronts(equation, channel, generations=count, progress=progress)
        report = Report()
    else:
        ks.refuse()
        medium = options.model_from(model, search.settings)
        wave, goals = _wave_via(model, loop, search, via or [])
        count = 1 if generations is None else generations
        found = comparisons.steady_cells(
            wave, channel, parameters=goals, generations=count, progress=progress
        )
        report = Report(model=medium.name, parameters=medium.parameters, c=found.c)
        fronts, keys = found.fronts, ["mode", *keys, "errors"]
        report.pass_on(*found.warnings)
    rows = [{key: getattr(front, key) for key in keys} for front in fronts]
    spectra = [np.column_stack([f.eigenvalues.real, f.eigenvalues.imag]) for f in fronts]
    report.data["fronts"] = [row | {"eigenvalues": s} for row, s in zip(rows, spectra, strict=True)]
    if not fronts:
        report.failure = ComputationError("No steady wave reaches these parameters from --via.")
        return report
    shown = [_columns(row, spectrum) for row, spectrum in zip(rows, spectra, strict=True)]
    report.table((list(row.values()) for row in shown), list(shown[0]))
    if out:
        shapes = {f"phi_{n}": front.phi for n, front in enumerate(fronts)}
        report.save(out, "steady", {"y": fronts[0].y, **shapes}, plots.plot_steady_fronts, fronts)
    return report


def _columns(row: dict[str, Any], spectrum: Any) -> dict[str, Any]:
    shown = {key.replace("_", " "): value for key, value in row.items() if key != "errors"}
    shown |= {
        f"error of {k.replace('_', ' ')}": f"{e:.0e}" for k, e in row.get("errors", {}).items()
    }
    rate, frequency = spectrum[0] if len(spectrum) else (None, None)
    return shown | {"leading growth rate": rate, "its frequency": frequency}


def _wave_via(
    model: str, loop: options.Loop, search: options.Search, via: list[str]
) -> tuple[Wave, dict[str, float]]:
    """Return the plane wave after the settings in `via`, and the values that those replace."""
    own = options.model_from(model, search.settings).parameters
    for setting in via:
        if "=" not in setting:
            raise InputError(f"--via {setting} has no value. Write --via {setting}=VALUE.")
    search = replace(search, settings=[*(search.settings or ()), *via])
    try:
        wave = search.chosen(search.waves(model, loop))
    except NoWaveError as error:
        hint = "A cell may exist all the same: name values that have a plane wave with --via."
        raise NoWaveError(f"{error} {hint}") from None
    return wave, {name: own[name] for name in options.assignments(via)}


def bifurcations(
    model: _Model = None,
    *,
    ks: _GivenCoefficients,
    walls: Walls = "neumann",
    start: Annotated[float, described("The narrowest channel, or a value of --vary.", "--from")],
    stop: Annotated[float, described("The other end of the range.", "--to")],
    generations: Annotated[int | None, _generations(2)] = None,
    vary: Annotated[
        str | None, described("A parameter to vary in place of the width.", shown="NAME")
    ] = None,
    width: Annotated[float | None, described("Width L of the channel, with --vary.")] = None,
    via: _Via = None,
    loop: options.Loop,
    search: options.Search,
    out: Out = None,
) -> Report:
    """Follow the steady fronts of a medium or of KS, and locate their bifurcations."""
    result: kstool.Bifurcations | comparisons.CellDiagram
    if (vary is None) != (width is None):
        raise InputError("--vary needs --width, and --width needs --vary. Give both or neither.")
    if model is None:
        equation = ks.equation(
            bool(vary or via), loop != options.Loop(), search != options.Search()
        )
        count = 3 if generations is None else generations
        result = kstool.bifurcations(
            equation, start, stop, walls, generations=count, progress=progress
        )
    else:
        ks.refuse()
        medium: Any = options.model_from(model, search.settings)
        # Where a parameter varies, the library looks for a plane wave anywhere in its range.
        is_plain = loop == options.Loop() and replace(search, settings=None) == options.Search()
        source, goals = (
            (medium, {})
            if vary and is_plain and not via
            else _wave_via(model, loop, search, via or [])
        )
        more: dict[str, Any] = {
            "parameters": goals,
            "generations": 2 if generations is None else generations,
        }
        result = comparisons.cell_bifurcations(
            source, start, stop, walls, parameter=vary, width=width, progress=progress, **more
        )
    report = Report(points=result.points.to_dict("records"))
    if model is not None:
        report.data |= {"model": medium.name, "parameter": vary}
    report.frame(result.points.drop(columns=[] if vary else ["value"], errors="ignore"))
    report.pass_on(*result.warnings)
    if out:
        report.save_table(out, "points.csv", result.points)
        report.save_table(out, "branches.csv", result.branches)
        report.save_picture(out, "bifurcations.png", plots.plot_bifurcations(result))
    return report
