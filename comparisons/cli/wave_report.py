"""What several commands say about a plane wave."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from comparisons.cli.output import Report
from kstool.channel import Channel
from kstool.errors import ComputationError
from kstool.theory import LinearFeedback, critical_width

if TYPE_CHECKING:
    import pandas as pd

    from comparisons.waves.dispersion import Dispersion
    from comparisons.waves.wave import Wave


def wave_report(wave: "Wave", ring: float | None = None) -> Report:
    """A report that opens with the wave's coefficients."""
    from comparisons.waves.ring import ring_coefficients

    model = wave.model
    values = {"c": wave.c, "nu": wave.nu, "lambda": wave.lam, "dc_dcontrol": wave.dc_dcontrol}
    report = Report(model=model.name, parameters=model.parameters, kind=wave.kind, **values)
    printed = {} if wave.feedback else model.printed
    report.data.update(errors=wave.errors, stable_1d=wave.stable_1d, printed=printed)
    columns: dict[str, dict[str, Any]] = {
        "computed": values,
        "error": {key: f"{e:.0e}" for key, e in wave.errors.items()},
    }
    if ring is not None:
        on_ring, errors = ring_coefficients(wave, ring)
        report.data["ring"] = {"length": ring, **on_ring, "errors": errors}
        columns[f"on a ring of {ring:g}"] = on_ring
    if printed:
        columns[f"printed in {model.declaration.file.source or 'its source'}"] = printed
    labels = {"c": "c", "nu": "ν", "lambda": "λ", "dc_dcontrol": f"dc/d{model.control}"}
    if wave.feedback:
        labels.update({"nu": "ν̃", "lambda": "λ̃", "dc_dcontrol": "dc/dα"})
    report.table(
        ([labels[key], *(column.get(key) for column in columns.values())] for key in wave.errors),
        [f"{model.name} {wave.kind}", *columns],
    )
    if wave.feedback:
        _add_papers_formula(report, wave, wave.feedback.linear())
    if wave.c < -wave.errors["c"]:
        report.note("c is negative: the state behind retreats before the state ahead.")
    if not wave.stable_1d:
        growth, turning = wave.leading_eigenvalue.real, wave.leading_eigenvalue.imag
        how = f", oscillating with the angular frequency {turning:.3g}" if turning else ""
        report.note(
            f"This wave is unstable in 1D: a disturbance grows at the rate {growth:.3g}{how}."
        )
    return report


def _add_papers_formula(report: Report, wave: "Wave", law: LinearFeedback) -> None:
    """ν̃ = ν − c₁β with λ unchanged: from the uniform medium at α, and from printed values."""
    from comparisons.waves.wave import find_wave
    from fullrd.models.model import with_control

    model, sources = wave.model, {}
    with suppress(ComputationError):
        plain = find_wave(with_control(model, law.alpha))
        sources["computed"] = plain.nu, plain.lam, plain.dc_dcontrol or 0.0
    if {"nu", "lambda", "dc_dcontrol"} <= set(printed := model.printed):
        sources["printed"] = printed["nu"], printed["lambda"], printed["dc_dcontrol"]
    rows = {}
    for source, (nu, lam, c1) in sources.items():
        effective = law.effective_nu(nu, c1)
        width = critical_width(effective, lam) if lam > 0 else None
        rows[source] = {"effective_nu": effective, "lambda": lam, "critical_width_neumann": width}
    report.data.update(effective_nu=wave.nu, effective_lambda=wave.lam, paper_formula=rows)
    header = "the formula ν − c₁β", "ν̃", "λ", "critical width, Neumann walls"
    report.table(((f"with {source} values", *row.values()) for source, row in rows.items()), header)


def verdict(width: float | None, channel: Channel, modes: int | None, stable_1d: bool) -> str:
    if not stable_1d:
        return "Verdict: unstable. The wave is not steady even in 1D."
    if width is None:
        return "Verdict: stable. A flat front stays flat in a channel of any width."
    limit = f"The critical width between {channel.walls} walls is {width:.5g}."
    if modes is None:
        return f"Verdict: unstable in wide channels. {limit}"
    return f"Verdict: {'unstable' if modes else 'stable'} at the width {channel.width:g}. {limit}"


def save_dispersion(
    report: Report, out: Path, result: "Dispersion", measured: "pd.DataFrame | None" = None
) -> None:
    from comparisons.plots import plot_dispersion

    report.save_table(out, "dispersion.csv", result.table)
    if measured is not None:
        report.save_table(out, "measured.csv", measured)
    report.save_picture(out, "dispersion.png", plot_dispersion(result, measured))
