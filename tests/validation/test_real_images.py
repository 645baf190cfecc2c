"""Real films and a real photograph, from the folder that KSTOOL_IMAGES names.

heart.tif and heart_premature.tif are data/controlV and data/caRestitution/p60.ma of
github.com/jtmff/cosmas, each joined into one stack. fire.mp4 is visual_fire.mp4 of
github.com/quaife/FDV_Data, by Daryn Sagel. bz_dish.jpg is "Belousov Zhabotinsky reaction
(3572095252)" of Wikimedia Commons, 1024 pixels wide.
"""

import contextlib
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

from comparisons import fit_eikonal, measure_curvature
from kstool import ComputationError

FOLDER = Path(os.environ.get("KSTOOL_IMAGES", "absent"))
pytestmark = pytest.mark.skipif(not (FOLDER / "heart.tif").exists(), reason="no real images")


def test_the_heart_has_the_speed_of_its_activation_map():
    measured = measure_curvature(FOLDER / "heart.tif")
    fit = fit_eikonal(measured, 1)
    print(f"\n{fit}\n{measured.waves}")
    assert (measured.background, measured.dark, len(measured.waves)) == ("temporal", True, 6)
    assert fit.c == pytest.approx(2.9, rel=0.1)


def test_the_premature_heartbeat_is_found():
    waves = measure_curvature(FOLDER / "heart_premature.tif").waves
    print(f"\n{waves}")
    beat = waves.iloc[3]
    assert len(waves) == 5
    assert beat["start"] < 382 < beat["end"]
    assert abs(beat["speed"] - 3.1) < 2 * beat["speed_error"]


def test_the_fire_is_one_front_and_its_flames_are_none():
    measured = measure_curvature(FOLDER / "fire.mp4")
    fit = fit_eikonal(measured, measured.file_frame_interval.value)
    print(f"\n{fit}\n{measured.waves}")
    assert len(measured.waves) == 1
    assert fit.c == pytest.approx(4.7, rel=0.15)


@pytest.mark.parametrize(
    "options",
    [
        *({"channel": name} for name in ("red", "green", "blue")),
        *({"dark": is_dark} for is_dark in (False, True)),
        *({"blur": blur} for blur in (1, 4, 16)),
        *({"region": box} for box in ((0, 0, 130, 245), (60, 60, 200, 200))),
        {"level": 150},
    ],
    ids=str,
)
def test_no_option_gives_the_fire_a_wrong_speed(options):
    with contextlib.suppress(ComputationError):
        measured = measure_curvature(FOLDER / "fire.mp4", need_speed=True, **options)
        print(f"\n{30 * measured.speed:.2f} ± {30 * measured.speed_error:.2f}")
        assert abs(measured.speed - 4.7 / 30) < 3 * measured.speed_error


def test_in_a_strip_the_fire_has_the_speed_with_which_it_crosses_that_strip():
    """The fire gathers speed, so the reference is the motion of the brightest row in the strip."""
    measured = measure_curvature(FOLDER / "fire.mp4", region=(0, 100, 257, 170))
    rows = gaussian_filter([frame.mean(axis=1) for frame in measured.frames], (20, 3)).argmax(1)
    frames = np.flatnonzero((rows >= 100) & (rows <= 170))
    speed = -np.polyfit(frames, rows[frames], 1)[0]
    print(f"\n{30 * measured.speed:.2f} ± {30 * measured.speed_error:.2f}, {30 * speed:.2f}")
    assert abs(measured.speed - speed) < 2 * measured.speed_error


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
