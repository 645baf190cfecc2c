"""Faint waves on a textured sample, and films that show none."""

import pickle

import numpy as np
import pytest
from films import R, X, Y, filmed, ring, texture, waves
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from comparisons import fit_eikonal, measure_curvature
from comparisons.measured import film, tracer
from comparisons.plots import plot_curvature, plot_wave_maps
from kstool import KstoolError


def speed_of(frames, **options):
    return fit_eikonal(measure_curvature(frames, **options), 1).c


@pytest.mark.parametrize("height", [0.04, -0.04])
@pytest.mark.parametrize(
    ("shape", "speed", "frames", "period"),
    [
        ("plane", 3, 150, 45),
        ("plane", 0.7, 170, 70),
        ("target", 1.5, 160, 40),
        ("target", 3, 36, None),
        ("spiral", 1, 130, 36),
    ],
)
def test_a_signal_of_four_percent_gives_its_speed(shape, speed, frames, period, height):
    measured = measure_curvature(filmed(waves(shape, speed, frames, period), frames, height))
    assert (measured.background, measured.dark) == ("temporal", height < 0)
    if shape == "spiral":
        # Its front runs along the normal at c/√(1 + (cT/2πr)²).
        speed = np.median(speed / np.hypot(1, speed * period / (2 * np.pi * R.clip(1))))
        assert measured.waves["speed"].median() == pytest.approx(speed, rel=0.02)
    else:
        assert fit_eikonal(measured, 1).c == pytest.approx(speed, rel=0.02)


@pytest.mark.parametrize(("height", "frames"), [(0.04, 80), (2, 12)])
def test_waves_that_come_every_few_frames_are_no_noise(height, frames):
    film = filmed(waves("target", 5, frames, 6.3), 0, height, bleaching=0)
    assert speed_of(film) == pytest.approx(5, rel=0.03)


@pytest.mark.slow
@settings(max_examples=4)
@given(st.floats(1, 4), st.integers(30, 50), st.floats(0, 0.3), st.integers(0, 999))
def test_any_train_gives_its_speed(speed, period, bleaching, seed):
    frames = filmed(waves("plane", speed, 3 * period, period), seed, bleaching=bleaching)
    assert speed_of(frames) == pytest.approx(speed, rel=0.02)


def test_each_wave_has_a_map_of_its_times_and_one_of_its_speeds():
    arrival = np.where(X < 56, X / 4, 14 + (X - 56) / 2)
    age = np.arange(130)[:, None, None] - arrival
    signal = sum(expit(2 * (age - start)) * expit((start + 20 - age) / 3) for start in (8, 68))
    measured = measure_curvature(filmed(signal, 0), pixel_size=0.5)
    maps = measured.maps
    assert len(measured.waves) == 2
    for times, start in zip(maps["activation"].values, (8, 68), strict=True):
        assert np.isfinite(times).mean() > 0.85
        assert np.nanmedian(np.abs(times - arrival - start)) < 0.2
    speeds = [maps["speed"].sel(x=side).median() for side in (slice(3, 22), slice(34, 53))]
    assert speeds == pytest.approx([2, 1], rel=0.03)
    assert plot_wave_maps(measured, 1).axes


def test_a_front_that_is_too_diffuse_for_contours_at_first_is_found_with_a_note():
    age = np.arange(120)[:, None, None] - (0.8 * X + 0.6 * Y) / 7 - 20
    measured = measure_curvature(filmed(expit(age / 2.5) * expit((50 - age) / 8), 1))
    assert fit_eikonal(measured, 1).c == pytest.approx(7, rel=0.1)
    assert "larger field" in measured.warnings[-1]


NOISE = np.random.default_rng(5).normal(0, 0.01, (30, *R.shape))
SCENE, T = texture(np.random.default_rng(6)), np.linspace(0, 1, 30)[:, None, None]


@pytest.mark.parametrize("options", [{}, {"level": 1.0}], ids=["auto", "level"])
@pytest.mark.parametrize(
    "frames",
    [
        SCENE + NOISE,
        SCENE * (1 - 0.3 * T) + NOISE,
        SCENE * (1 + 0.1 * np.sin(25 * T)) + NOISE,
        0.7 + (0.4 + T) * np.exp(-(R**2) / 800),
        [np.roll(SCENE, n % 2, axis=1) for n in range(30)] + NOISE,
        1 + NOISE,
        SCENE + 4 * gaussian_filter(NOISE, (0, 2, 2)),
        SCENE + 8 * gaussian_filter(NOISE, (1, 2, 2)),
    ],
    ids=[
        "still",
        "bleaching",
        "blinking",
        "glowing",
        "shaking",
        "noise",
        "smooth noise",
        "slow noise",
    ],
)
def test_a_film_without_a_wave_gives_no_speed_and_names_an_option(frames, options):
    with pytest.raises(KstoolError, match=r"`[a-z]+|level"):
        speed_of(frames, **options)


def test_a_film_that_ends_before_the_wave_has_gone_far_gives_no_speed():
    signal = expit((8 + np.arange(7)[:, None, None] - R) / 1.2)
    with pytest.raises(KstoolError, match="Film for longer"):
        speed_of(filmed(signal, 0, noise=0.001), background="temporal")
    with pytest.raises(KstoolError, match="`background='temporal'`"):
        speed_of(filmed(signal, 0, noise=0.001))
    assert speed_of(np.sin((np.arange(12)[:, None, None] - R) / 4)) == pytest.approx(1, rel=0.01)


def test_a_level_that_traces_the_sample_gives_no_speed():
    with pytest.raises(KstoolError, match="`background='temporal'`"):
        speed_of(filmed(waves("plane", 3, 100, 45), 0), level=7500)


def test_a_speck_of_dirt_is_not_fitted():
    dirt = 180 * expit(9 - np.hypot(X - 98, Y - 83))
    fit = fit_eikonal(measure_curvature(ring() + dirt + 100 * NOISE[:12], level=130), 1)
    assert fit.c == pytest.approx(3, rel=0.005)
    assert np.hypot(fit.table["x"] - 98, fit.table["y"] - 83).min() > 12


def test_a_clean_film_is_read_as_it_is():
    chosen = measure_curvature(ring())
    plain = measure_curvature(ring(), level=chosen.level)
    assert (chosen.background, chosen.dark) == ("none", False)
    assert chosen.table.equals(plain.table)


@pytest.mark.parametrize(("spacing", "blotch"), [(5, 6), (8, 6), (14, 11)])
def test_faint_rings_are_traced_and_the_blotches_are_not(spacing, blotch):
    rings = 0.04 * np.cos(2 * np.pi * R / spacing) * (R < 42)
    measured = measure_curvature(
        texture(np.random.default_rng(1), size=blotch) + rings + 0.4 * NOISE[0]
    )
    table = measured.table.assign(r=lambda t: np.hypot(t["x"] - 50, t["y"] - 46))
    inner = table[table["r"].between(8, 38)]
    assert measured.background == "local"
    assert (table["r"] < 46).mean() > 0.9
    assert np.median(inner["kappa"].abs() * inner["r"]) == pytest.approx(1, abs=0.05)
    radii = np.sort(inner[inner["kappa"] > 0].groupby("curve")["r"].mean())
    assert np.diff(radii) == pytest.approx(spacing, abs=0.5)


def test_the_overlay_shows_frames_with_contours_on_the_scale_of_the_waves():
    speck = 180 * expit(2 * (2.5 - np.hypot(X - 100, Y - 85)))
    frames = [*np.full((20, *R.shape), 40.0), *(ring()[6:9] + speck)]
    panels = plot_curvature(measure_curvature(frames, level=130)).axes[:-1]
    assert [panel.get_title().split()[-1] for panel in panels] == ["20", "21", "22"]
    assert panels[0].collections[-1].get_clim()[1] < 0.1


def test_a_long_film_is_streamed_and_thinned_without_changing_its_speed(tmp_path, monkeypatch):
    np.save(tmp_path / "film.npy", frames := filmed(waves("plane", 2, 90, 40), 0))
    whole = measure_curvature(tmp_path / "film.npy")
    monkeypatch.setattr(film, "_SMALL_BYTES", 0)
    monkeypatch.setattr(tracer, "_MOST_POINTS", len(whole.table) // 3)
    streamed = pickle.loads(pickle.dumps(measure_curvature(tmp_path / "film.npy")))
    assert len(pickle.dumps(streamed.frames)) < frames.nbytes / 50
    assert np.array_equal(streamed.frames[-2:], frames[-2:])
    assert streamed.maps.equals(whole.maps)
    assert len(streamed.table) < len(whole.table) / 2
    assert "bound the memory" in streamed.warnings[-1]
    assert fit_eikonal(streamed, 1).c == pytest.approx(2, rel=0.02)
