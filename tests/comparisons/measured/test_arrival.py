"""Arrival times in films with the troubles of real ones: the speeds, their errors and the count."""

import numpy as np
import pytest
from films import X, Y, filmed, waves
from scipy.ndimage import gaussian_filter
from scipy.special import expit
from troubled_films import troubled_film

from comparisons import fit_eikonal, measure_curvature
from comparisons.measured.arrival import front, samples
from comparisons.plots import plot_kymograph
from kstool import ComputationError, InputError


def codes(result):
    return {warning.code for warning in result.warnings}


def beats(starts, heights, speeds, frames=420, seed=0):
    """Plane waves with long tails, on a small field."""
    t, _, x = np.ogrid[:frames, :28, :36]
    film = 900 + np.random.default_rng(seed).normal(0, 2, (frames, 28, 36))
    for start, height, speed in zip(starts, heights, speeds, strict=True):
        age = t - start - x / speed
        film += 80 * height * expit(age / 1.2) * np.exp(-((age.clip(0) / 55) ** 2))
    return film


def flickering_front():
    t, y, _ = np.ogrid[:360, :90, :110]
    shaking = gaussian_filter(np.random.default_rng(3).normal(size=(360, 1, 110)), (2, 0, 10))
    place = 12 + 0.18 * t + 6 * shaking / shaking.std()
    return (
        90 + 60 * expit((place - y) / 2.5) + np.random.default_rng(4).normal(0, 1, (360, 90, 110))
    )


def test_a_premature_wave_is_counted_with_its_own_speed():
    measured = measure_curvature(beats([20, 140, 190, 320], [1, 1, 0.25, 1], [2.5, 2.5, 1.2, 2.5]))
    assert measured.waves["speed"].tolist() == pytest.approx([2.5, 2.5, 1.2, 2.5], rel=0.02)
    assert measured.speed == pytest.approx(2.5, rel=0.01)
    assert "speeds_differ" in codes(measured)


def test_a_wave_that_misses_the_given_level_is_reported_with_its_frames():
    measured = measure_curvature(beats([20, 170, 320], [1, 0.3, 1], [2, 2, 2]), level=945)
    ((first, last, reason),) = measured.uncounted.itertuples(index=False)
    assert (len(measured.waves), reason) == (2, "level not reached")
    assert (first, last) == pytest.approx((170, 188), abs=2)


def test_a_flash_is_reported_with_its_frames_and_not_counted():
    measured = measure_curvature(beats([20, 170, 320], [1, 0.6, 1], [2, 1e9, 2]))
    assert len(measured.waves) == 2
    ((first, last, _),) = measured.uncounted.itertuples(index=False)
    assert (first, last) == pytest.approx((170, 170), abs=1)
    assert f"{first} to {last}" in next(
        w for w in measured.warnings if w.code == "uncounted_activity"
    )


@pytest.mark.slow
def test_a_front_that_flickers_is_one_wave_with_its_mean_speed():
    film = flickering_front()
    measured = measure_curvature(film)
    assert len(measured.waves) == 1
    assert abs(measured.speed - 0.18) < min(2 * measured.speed_error, 0.15 * 0.18)
    # At a fixed level each surge would pass for a wave.
    with pytest.raises(ComputationError, match="`background='temporal'`"):
        measure_curvature(film, level=120, need_speed=True)


@pytest.mark.parametrize("seed", [1, 5, 7])
def test_a_train_on_a_patchy_signal_is_not_cut_into_pieces(seed):
    t, _, x = np.ogrid[:56, :64, :76]
    random = np.random.default_rng(seed)
    patches = gaussian_filter(random.normal(size=(56, 64, 76)), (1.5, 5, 5))
    train = np.cos(np.pi * (x - 3 * t) / 40) ** 4 * np.exp(0.4 * patches / patches.std())
    measured = measure_curvature(100 + 60 * train + random.normal(0, 22, train.shape))
    assert 3 <= len(measured.waves) <= 6
    assert measured.speed == pytest.approx(3, rel=0.05)


@pytest.mark.slow
def test_eddies_that_drift_by_are_no_waves():
    eddies = gaussian_filter(np.random.default_rng(2).normal(size=(200, 90, 690)), (2, 5, 5))
    smoke = np.array([eddies[n, :, 600 - 3 * n : 690 - 3 * n] for n in range(200)])
    measured = measure_curvature(100 + 10 * smoke / smoke.std())
    assert measured.speed is measured.maps is None
    assert "no_speed" in codes(measured)


# In the first two, patches and a premature wave make the speed seem to depend on the curvature.
@pytest.mark.parametrize(
    "seed", [27, 167, 1000, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1001, 1005))]
)
def test_the_true_speed_lies_within_the_error_bars(seed):
    film = troubled_film(seed)
    measured = measure_curvature(film.frames, times=film.times)
    if measured.speed is None:
        assert "no_speed" in codes(measured)
    else:
        fit = fit_eikonal(measured, measured.given_interval.value)
        assert abs(fit.c - film.speed) < 3 * fit.c_error


def test_a_wave_as_wide_as_the_picture_is_not_taken_for_the_flicker_of_the_lamp():
    film = troubled_film(1550)
    measured = measure_curvature(film.frames)
    assert measured.speed == pytest.approx(film.speed, rel=0.04)


@pytest.mark.parametrize("seed", [1203, 6139])
def test_an_imprecise_speed_is_measured_again_with_other_smoothings(seed):
    """At the most coherent smoothing alone, these trains seem a third too fast."""
    film = troubled_film(seed)
    measured = measure_curvature(film.frames, times=film.times)
    assert measured.speed / measured.given_interval.value == pytest.approx(film.speed, rel=0.1)


@pytest.mark.parametrize("seed", [2210, 6218, 6232])
def test_the_surge_of_a_front_that_moves_to_and_fro_is_not_taken_for_its_speed(seed):
    film = troubled_film(seed)
    with pytest.raises(ComputationError, match="may be a surge"):
        measure_curvature(film.frames, times=film.times, need_speed=True)


@pytest.mark.parametrize("noise", [0.002, 0.01])
def test_the_error_of_each_arrival_time_is_its_scatter(noise):
    arrival = (0.8 * X + 0.6 * Y) / 2
    film = filmed(expit(np.arange(110)[:, None, None] - arrival - 15), 1, noise=noise, bleaching=0)
    maps = measure_curvature(film).maps.isel(wave=0)
    misses = (maps["activation"] - arrival - 15) / maps["activation_error"]
    assert 0.5 < 1.48 * np.abs(misses).median() < 2


def test_no_speed_is_given_if_the_two_methods_disagree(monkeypatch):
    film, correlated = filmed(waves("plane", 3, 100, 45), 0), front.correlated_slowness
    assert measure_curvature(film).check_speed == pytest.approx(3, rel=0.02)
    monkeypatch.setattr(front, "correlated_slowness", lambda *given: 1.2 * correlated(*given))
    measured = measure_curvature(film)
    assert measured.speed is measured.waves is None
    assert plot_kymograph(measured).axes
    with pytest.raises(ComputationError, match=r"two methods disagree.* give 3.* gives 2\.5"):
        fit_eikonal(measured, 1)


def test_the_check_does_not_echo_the_speed_that_it_checks(monkeypatch):
    true = front.Front.slowness.func
    monkeypatch.setattr(front.Front, "slowness", property(lambda self: 1.5 * true(self)))
    with pytest.raises(
        ComputationError, match=r"give (2|1\.99|2\.01), .* gives (3|2\.9\d|3\.0\d) "
    ):
        fit_eikonal(measure_curvature(filmed(waves("plane", 3, 100, 45), 0)), 1)


def test_the_kymograph_runs_along_the_way_and_its_line_along_the_front():
    measured = measure_curvature(filmed(waves("plane", 2, 130, 50), 0), pixel_size=0.5)
    kymograph = measured.kymograph
    way = [np.diff(kymograph[axis]).mean() for axis in "xy"]
    assert way == pytest.approx([0.4, 0.3], abs=0.02)
    line = kymograph["fitted"].isel(wave=1)
    assert np.polyfit(kymograph["distance"], line, 1)[0] == pytest.approx(1, rel=0.02)
    before, after = (kymograph["grey"].interp(time=line + delay).mean() for delay in (-3, 3))
    assert after - before > 0.5 * 0.04 * 8000


@pytest.mark.parametrize("faint", [False, True])
def test_each_frame_has_its_own_time(faint, tmp_path):
    times = np.cumsum(np.where(np.arange(50) < 25, 0.6, 1.5))
    signal = expit((10 + 1.7 * times[:, None, None] - X) / 2 + 0 * Y)
    film = filmed(signal, 0) if faint else signal
    (path := tmp_path / "t.csv").write_text("time (ms)\n" + "\n".join(map(str, times)))
    measured = measure_curvature(film, times=path)
    assert measured.given_interval.unit == "ms"
    assert fit_eikonal(measured, measured.given_interval.value).c == pytest.approx(1.7, rel=0.01)
    with pytest.raises(InputError, match="49 values, and the film 50 frames"):
        measure_curvature(film, times=times[1:])
    with pytest.raises(InputError, match="frame 1 does not follow"):
        measure_curvature(film, times=times[::-1])


@pytest.mark.parametrize(("speed", "frames", "binned"), [(6, 120, "2 × 2"), (0.2, 400, "1 × 1")])
def test_a_large_film_is_binned_where_it_loses_least(speed, frames, binned, monkeypatch):
    film = filmed(waves("plane", speed, frames, 48 / speed), 0)
    monkeypatch.setattr(samples, "MOST_SAMPLES", film.size // 3)
    measured = measure_curvature(film)
    assert binned in next(w for w in measured.warnings if w.code == "film_binned")
    assert measured.speed == pytest.approx(speed, rel=0.02)
