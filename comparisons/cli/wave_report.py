"""What several commands say about a plane wave."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import comparisons
import fullrd
from comparisons import plots
from comparisons.cli.options import Wave
from comparisons.cli.output import Report
from kstool.common.results import with_standard_keys
from kstool.errors import KstoolError
from kstool.theory import LinearFeedback, critical_width

_LABELS = {"c": "c", "nu": "ν", "lambda": "λ", "drift_speed": "w, the drift's part of c"}
Ring = tuple[float, dict[str, float], dict[str, float]]


def wave_report(waves: Sequence[Wave], number: int, ring: Ring | None = None) -> Report:
    """A report that opens with the coefficients of the wave of this number, and lists the rest."""
    wave = waves[number - 1]
    model = wave.model
    values = {"c": wave.c, "nu": wave.nu, "lambda": wave.lam, "dc_dcontrol": wave.dc_dcontrol}
    values["drift_speed"] = wave.drift_speed
    report = Report(model=model.name, parameters=model.parameters, kind=wave.kind, **values)
    report.data["sharp_edge"] = wave.sharp_edge
    printed = {} if wave.feedback else model.printed
    report.data.update(errors=with_standard_keys(wave.errors), stable_1d=wave.stable_1d)
    report.data["printed"] = with_standard_keys(printed)
    report.data.update(leading_edge=wave.leading_edge, drift=wave.drift and vars(wave.drift))
    errors = {key: f"{error:.0e}" for key, error in wave.errors.items()}
    columns: dict[str, dict[str, Any]] = {"computed": values, "error": errors}
    if ring is not None:
        length, on_ring, _ = ring
        report.data["ring"] = _ring_record(ring)
        columns[f"on a ring of {length:g}"] = on_ring
    if printed:
        columns[f"printed in {model.declaration.file.source or 'its source'}"] = printed
    labels = _LABELS | {"dc_dcontrol": f"dc/d{model.control}"}
    if wave.feedback:
        labels.update({"nu": "ν̃", "lambda": "λ̃", "dc_dcontrol": "dc/dα"})
    report.table(
        ([labels[key], *(column.get(key) for column in columns.values())] for key in wave.errors),
        [f"{model.name} {'leading edge' if wave.leading_edge else wave.kind}", *columns],
    )
    if wave.drift_speed:
        report.say(
            "A tilted front feels less of the drift, so the factor of φ_y²/2 in the front "
            f"equations is c − w = {wave.c - wave.drift_speed:.6g}."
        )
    if wave.sharp_edge is not None:
        report.say(f"The front ends at a sharp edge, {wave.sharp_edge:.4g} ahead of the level.")
    _add_other_waves(report, waves, number)
    if isinstance(wave, comparisons.Train):
        report.data.update(train_keys(wave))
        report.say(f"Its wavelength is {wave.wavelength:.6g}, and its period {wave.period:.6g}.")
    if wave.feedback:
        _add_papers_formula(report, wave, number, wave.feedback.linear())
    if wave.c < -wave.errors["c"]:
        message = "c is negative: the state behind retreats before the state ahead."
        report.warn("negative_speed", message)
    if isinstance(wave, comparisons.Train) and wave.instability:
        report.warn("unstable_train", f"This train is unstable along its way: {wave.instability}.")
    elif wave.stable_1d is False:
        how = ""
        if (leading := wave.leading_eigenvalue) is not None:
            how = f" at the rate {leading.real:.3g}"
            if leading.imag:
                how += f", oscillating with the angular frequency {leading.imag:.3g}"
        report.warn("unstable_1d", f"This wave is unstable in 1D: a disturbance grows{how}.")
    report.pass_on(*wave.warnings)
    return report


def add_uniform_states(report: Report, wave: Wave) -> None:
    """List the medium's steady states, and say where the wave's own differ from the file's."""
    from fullrd.models.conserved import conserved_totals, species_sizes
    from fullrd.models.rest import stability_text, state_text
    from fullrd.models.uniform import is_same_state

    model = wave.model
    states, totals = fullrd.uniform_states(model), len(conserved_totals(model))
    report.data["conserved_totals"] = totals
    report.data["uniform_states"] = [
        vars(each) | {"state": dict(zip(model.species, each.state, strict=True))} for each in states
    ]
    ends = {"ahead": (wave.ahead, model.ahead, 1e-6)}
    if model.behind is not None and not wave.leading_edge:
        ends["behind"] = wave.behind, model.behind, 1e-3
    rows = []
    for each in states:
        roles = [e for e, (own, *_) in ends.items() if is_same_state(model, each.state, own, 1e-4)]
        growth = each.growth_rate if each.stability != "neutral" else None
        rows.append((state_text(model, each.state), stability_text(each), growth, " ".join(roles)))
    if rows:
        report.table(rows, ("uniform steady state", "stability", "growth rate", ""))
    if totals:
        report.say(f"The kinetics conserve {totals} total(s), whose values `ahead` gives.")
    for end, (own, given, share) in ends.items():
        # If the state was left to settle, the warning about its drift already says so.
        if not wave.drift and not is_same_state(model, given, own, share):
            n = int((abs(own - given) / species_sizes(model, given)).argmax())
            report.warn(
                "state_differs",
                f"The state {end} is {state_text(model, own)}. It differs from `{end}` in the "
                f"file, which was taken as a guess: {model.species[n]} is {own[n]:.6g}, and not "
                f"{given[n]:.6g}.",
            )


def train_keys(train: "comparisons.Train") -> dict[str, Any]:
    keys = "wavelength", "period", "group_velocity", "instability"
    return {key: getattr(train, key) for key in keys}


def train_report(model: "fullrd.Model", ring: Ring) -> Report:
    """Report the train of an oscillating medium, which has no solitary wave to compare it with."""
    length, values, errors = ring
    report = Report(model=model.name, parameters=model.parameters, kind="train", **values)
    report.data.update(errors=with_standard_keys(errors), stable_1d=None, other_waves=[])
    report.data["ring"] = _ring_record(ring)
    labels = _LABELS | {"dc_dcontrol": f"dc/d{model.control}"}
    rows = [(labels[key], value, f"{errors[key]:.0e}") for key, value in values.items()]
    report.table(rows, [f"{model.name} train", f"on a ring of {length:g}", "error"])
    message = "The medium oscillates by itself. `kstool trains` tells which trains are stable."
    report.warn("oscillating_medium", message)
    return report


def _ring_record(ring: Ring) -> dict[str, Any]:
    length, values, errors = ring
    return with_standard_keys({"length": length, **values, "errors": with_standard_keys(errors)})


def _add_other_waves(report: Report, waves: Sequence[Wave], number: int) -> None:
    others = [
        {"number": n, "kind": wave.kind, "c": wave.c, "nu": wave.nu, "stable_1d": wave.stable_1d}
        for n, wave in enumerate(waves, 1)
        if n != number
    ]
    report.data["other_waves"] = others
    if others:
        report.say(f"This is wave {number}. The medium has others, which --wave N selects:")
        header = "N", "kind", "c", "ν", "stable in 1D"
        report.table((list(other.values()) for other in others), header)


def _add_papers_formula(report: Report, wave: Wave, number: int, law: LinearFeedback) -> None:
    """ν̃ = ν − c₁β with λ unchanged: from the uniform medium at α, and from printed values."""
    from fullrd.models.model import with_control

    model, sources = wave.model, {}
    with suppress(KstoolError):
        plain = comparisons.find_wave(with_control(model, law.alpha), number=number)
        sources["computed"] = plain.nu, plain.lam, plain.dc_dcontrol or 0.0
    if {"nu", "lambda", "dc_dcontrol"} <= set(printed := model.printed):
        sources["printed"] = printed["nu"], printed["lambda"], printed["dc_dcontrol"]
    rows = {}
    for source, (nu, lam, c1) in sources.items():
        effective = law.effective_nu(nu, c1)
        width = critical_width(effective, lam) if lam > 0 else None
        rows[source] = {"effective_nu": effective, "lambda": lam, "critical_width_neumann": width}
    report.data.update(effective_nu=wave.nu, effective_lambda=wave.lam)
    report.data["paper_formula"] = {name: with_standard_keys(row) for name, row in rows.items()}
    header = "the formula ν − c₁β", "ν̃", "λ", "critical width, Neumann walls"
    report.table(((f"with {source} values", *row.values()) for source, row in rows.items()), header)


def save_dispersion(
    report: Report, out: Path, result: "comparisons.Dispersion", measured: Any = None
) -> None:
    report.save_table(out, "dispersion.csv", result.table)
    if measured is not None:
        report.save_table(out, "measured.csv", measured)
    report.save_picture(out, "dispersion.png", plots.plot_dispersion(result, measured))
