"""A real film and a real photograph, from the folder that KSTOOL_IMAGES names.

heart.tif is data/controlV of github.com/jtmff/cosmas, joined into one stack. bz_dish.jpg is
"Belousov Zhabotinsky reaction (3572095252)" of Wikimedia Commons, 1024 pixels wide.
"""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from comparisons import fit_eikonal, measure_curvature

FOLDER = Path(os.environ.get("KSTOOL_IMAGES", "absent"))
pytestmark = pytest.mark.skipif(not (FOLDER / "heart.tif").exists(), reason="no real images")


def test_the_heart_has_the_speed_of_its_activation_map():
    measured = measure_curvature(FOLDER / "heart.tif")
    fit = fit_eikonal(measured, 1)
    print(f"\n{fit}\n{measured.waves}")
    assert (measured.background, measured.dark, len(measured.waves)) == ("temporal", True, 6)
    assert fit.c == pytest.approx(2.9, rel=0.1)


def test_the_rings_round_a_pacemaker_are_traced_with_their_curvature():
    measured = measure_curvature(FOLDER / "bz_dish.jpg", channel="blue", dish=(520, 412, 305))
    table, (x, y) = measured.table, (450, 160)
    r = np.hypot(table["x"] - x, table["y"] - y)
    below = (table["y"] > y + 0.8 * r) & r.between(20, 140)
    profile = map_coordinates(measured.frames[0], [y + np.arange(20, 140), np.full(120, x)], float)
    fronts = np.sum(np.diff((np.diff(profile) < 0.4 * np.diff(profile).min()).astype(int)) > 0)
    straight_down = below & (np.abs(table["x"] - x) < 2) & (table["kappa"] > 0)
    print(f"\n{fronts} fronts, {np.sort(r[straight_down].round())}")
    assert measured.background == "local"
    assert np.sum(np.diff(np.sort(r[straight_down]), prepend=0) > 5) == fronts >= 4
    assert np.median((table["kappa"].abs() * r)[below]) == pytest.approx(1, abs=0.2)
