"""Published CellML files, imported untouched, against a 1D run of each.

The files are others' work and not part of the project. Name their folder in KSTOOL_CELLML.
"""

import os
import warnings
from pathlib import Path

import myokit
import pytest
from cable import cable_speed, paced_cable_speed, rates_of
from myokit.formats import importer
from myokit.lib import guess
from scipy.integrate import solve_ivp

from comparisons import find_wave, follow_trains
from comparisons.runs.grid_choice import choose_grid
from fullrd import Scheme, import_model
from kstool import NoWaveError

FOLDER = os.environ.get("KSTOOL_CELLML")
FOLDERS = [Path(FOLDER), Path(f"{FOLDER}_more")] if FOLDER else []
# The file of the Bernus model has an exponential that overflows at rest, and is refused.
FILES = [f for each in FOLDERS for f in sorted(each.glob("*.cellml")) if "bernus" not in f.name]
# Pathmanathan and Gray (2014), on a grid of 2 µm.
PUBLISHED = {"luo_rudy_1991": 0.074429}


def fires_twice(cell, level, duration):
    rates, first = rates_of(cell), guess.membrane_potential(cell).index()
    start = cell.initial_values(as_floats=True)
    settings = {"method": "LSODA", "rtol": 1e-6, "atol": 1e-10}
    potential = solve_ivp(lambda _, y: rates(y), (0, duration), start, **settings).y[first]
    return ((potential[:-1] < level) & (potential[1:] >= level)).sum() >= 2


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_the_speed_is_that_of_a_1d_run_or_the_cell_is_a_pacemaker(file):
    with warnings.catch_warnings(action="ignore"):
        cell = importer("cellml").model(str(file))
    ms = float(myokit.Unit.conversion_factor(myokit.units.ms, cell.time_unit()))
    diffusion = 0.00125 / ms
    model, reason = import_model(file, diffusion), ""
    try:
        wave = find_wave(model)
    except NoWaveError as error:
        reason = str(error)
    if reason:
        print(reason)
        assert "pacemaker" in reason
        assert fires_twice(cell, model.level, 5000 * ms)
        return
    run = cable_speed(cell, diffusion, wave.thickness, model.level, wave.drift.waited)
    print(f"{len(model.species)} states, c = {wave.c:.6g}, 1D run {run:.6g}. {wave.drift}")
    assert wave.c == pytest.approx(run, rel=0.005)
    if file.stem in PUBLISHED:
        assert wave.c == pytest.approx(PUBLISHED[file.stem], rel=1e-3)
    if len(model.species) < 30:
        grid = choose_grid(wave, Scheme(order=4, step="exponential"), 1e-3)
        print(grid)
        assert grid.speed == pytest.approx(run, rel=0.003)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("ten_tusscher_model_2006_epi", 300),
        ("ten_tusscher_model_2006_epi", 400),
        ("luo_rudy_1991", 320),
        ("luo_rudy_1991", 400),
    ],
)
def test_the_speed_from_a_paced_cell_is_that_in_a_paced_cable(name, period):
    files = [file for file in FILES if file.stem == name]
    if not files:
        pytest.skip(f"{name}.cellml is not in KSTOOL_CELLML")
    model = import_model(files[0], 0.00125)
    paced = follow_trains(model, period=period, method="pacing").table["c"][0]
    run = paced_cable_speed(find_wave(model), period)
    print(f"c = {paced:.6g}, cable {run:.6g}")
    assert paced == pytest.approx(run, rel=0.02)
