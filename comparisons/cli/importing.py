"""`kstool import`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from comparisons.cli.options import described, number
from comparisons.cli.output import Report
from kstool.errors import InputError


def import_model(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A CellML, Myokit (.mmt), SBML or XPPAUT (.ode) file."),
    ],
    *,
    diffusion: Annotated[
        list[str],
        described(
            "Of the membrane potential, or of a state; repeatable. Per the file's time unit.",
            shown="VALUE|NAME=VALUE",
        ),
    ],
    out: Annotated[Path, described("The model file to write.", shown="MODEL.toml")],
    level: Annotated[
        float | None, described("The front's contour. Default: half-way to the peak.")
    ] = None,
    force: Annotated[bool, described("Replace a different file.", "--force")] = False,
) -> Report:
    """Write a model file for the cells in a CellML, Myokit, SBML or XPPAUT file."""
    from fullrd.models.importing.convert import convert, save_model

    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out {out} is the source itself. Choose another name.")
    result = convert(file, _coefficients(diffusion), level)
    model = result.model
    save_model(model, out, force)
    mobile = {u: d for u, d in zip(model.species, model.diffusion, strict=True) if d}
    report = Report(species=model.species, parameters=model.parameters, diffusion=mobile)
    report.data.update(level=model.level, time_unit=result.time_unit or None)
    per_time = f" length²/{result.time_unit}" if result.time_unit else ""
    rows: dict[str, object] = {"species": len(model.species), "parameters": len(model.parameters)}
    rows |= {f"diffusion of {name}": f"{value:g}{per_time}" for name, value in mobile.items()}
    rows |= {f"{model.species[0]} ahead": model.ahead[0], "level": model.level}
    report.table(rows.items())
    if result.time_unit not in ("", "ms"):
        example = " 0.00125 cm²/ms, for one, is 1.25 cm²/s." * (result.time_unit == "s")
        unit = f"This file counts time in {result.time_unit}, and so do the diffusion coefficient"
        report.warn("time_unit", f"{unit} and every result.{example}")
    report.pass_on(*result.notes)
    report.mention(out)
    return report


def _coefficients(given: list[str]) -> dict[str, float]:
    """Parse the coefficients by name. A bare value gets the empty name, meaning the potential."""
    entries = [entry for text in given for entry in re.split(r",(?=[^,]*=)", text)]
    found: dict[str, float] = {}
    for name, _, value in (entry.rpartition("=") for entry in entries):
        if name.strip() in found:
            raise InputError(f"--diffusion {name or value} repeats an earlier one. Remove one.")
        found[name.strip()] = number("--diffusion", value)
    return found
