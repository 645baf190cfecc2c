"""The semantic cases of the SBML Test Suite: each import must give the suite's time course.

The files are others' work and not part of the project. Name the suite's folder cases/semantic in
KSTOOL_SBML_SUITE. Run as a script, this takes every case, in the version that is named.
"""

import os
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from fullrd import import_model
from kstool import InputError

FOLDER = os.environ.get("KSTOOL_SBML_SUITE")
OUT_OF_SCOPE = re.compile(r"<event\b|symbols/delay|<algebraicRule")


def imported(path):
    """The model, with the first of its states made to diffuse."""
    try:
        return import_model(path, {"?": 1.0}, level=12345.0)
    except InputError as error:
        first = re.search(r"Unknown state '\?'\. Known: (\w+)", str(error))
        if not first:
            raise
    return import_model(path, {first[1]: 1.0}, level=12345.0)


def outcome(path):
    """ "right", "wrong", "unchecked" if the suite lists none of its species, or the refusal."""
    import libsbml

    stem = str(path).partition("-sbml")[0]
    lines = Path(f"{stem}-settings.txt").read_text().splitlines()
    settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
    try:
        model = imported(path)
    except InputError as error:
        return str(error)
    expected = pd.read_csv(f"{stem}-results.csv", skipinitialspace=True).rename(columns=str.strip)
    t = expected.iloc[:, 0].to_numpy()
    run = solve_ivp(
        lambda _, u: model.rates(u), (0, t[-1]), model.ahead, "LSODA", t, rtol=1e-10, atol=1e-18
    )
    found = dict(zip(model.species, run.y, strict=True))
    document, flatten = libsbml.readSBMLFromFile(str(path)), libsbml.ConversionProperties()
    flatten.addOption("flatten comp", True)
    if document.isPackageEnabled("comp"):
        document.convert(flatten)
    source, checked = document.getModel(), False
    for name in expected.columns[1:]:
        values, species = found.get(name, found.get(f"{name}_amount")), source.getSpecies(name)
        if values is None:
            continue
        if species is not None:
            home = source.getCompartment(species.getCompartment())
            sizes = {**model.parameters, **expected.to_dict("series"), **found}
            size = sizes.get(home.getId(), home.getSize() if home.isSetSize() else 1.0)
            is_amount = name not in found or species.getHasOnlySubstanceUnits()
            wants_amount = name in re.split(r"[,\s]+", settings["amount"])
            is_known = home.getId() in sizes or not (
                source.getRule(home.getId()) or source.getInitialAssignment(home.getId())
            )
            if is_amount != wants_amount and not is_known:
                continue
            values = values * (1.0 * size) ** (wants_amount - is_amount)
        allowed = float(settings["absolute"]) + float(settings["relative"]) * expected[name].abs()
        if not (run.success and np.all(np.abs(values - expected[name]) <= allowed)):
            return "wrong"
        checked = True
    return "right" if checked else "unchecked"


def survey(every=1, version=""):
    """The outcome for the latest version of each case without events, delays or algebraic rules."""
    outcomes = {}
    for case in sorted(Path(FOLDER).glob("[0-9]*"))[::every]:
        files = sorted(case.glob(f"*[0-9]-sbml-{version or 'l?v?'}.xml"))
        if files and not OUT_OF_SCOPE.search(files[-1].read_text()):
            outcomes[case.name] = outcome(files[-1])
    return outcomes


@pytest.mark.skipif(not FOLDER, reason="KSTOOL_SBML_SUITE names no folder")
def test_most_cases_import_and_none_is_wrong():
    counts = Counter(survey(every=3).values())
    print(counts)
    assert not counts["wrong"]
    assert counts["right"] > counts.total() / 2


if __name__ == "__main__":
    by_outcome = {}
    for case, text in survey(version="".join(sys.argv[1:])).items():
        kind = re.sub(r"^\S+xml: |Line \d+|(?<=forcing):.*|(?<=reaction )\w+", "", text)[:90]
        by_outcome.setdefault(kind, []).append(case)
    for kind, cases in sorted(by_outcome.items(), key=lambda pair: -len(pair[1])):
        print(len(cases), kind, *cases[:12] * (kind != "right"))
