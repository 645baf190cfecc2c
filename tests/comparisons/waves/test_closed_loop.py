import numpy as np
import pytest
from media import wave_of

from comparisons import (
    closed_loop_gain,
    closed_loop_wave,
    dispersion,
    measure_growth_rates,
    threshold,
)
from fullrd import Feedback, load_model
from kstool import Channel, InputError


def test_a_wide_band_on_the_schloegl_front_is_exact():
    # There ∂R/∂a is a multiple of U′, so the shift stays an eigenfunction for every k.
    wave = closed_loop_wave(
        load_model("schloegl"), Feedback(alpha=0.3, beta=-1, band=30, smoothing=2)
    )
    k, pull = np.array([0.1, 0.3, 1]), np.sqrt(2)
    assert (wave.c, wave.nu, wave.lam) == pytest.approx(
        (0.4 / np.sqrt(2), 1 - pull, 2 * pull), rel=1e-6
    )
    assert list(dispersion(wave, k).table["growth_rate"]) == pytest.approx(
        k**2 * (pull * np.exp(-2 * k**2) - 1), rel=1e-5
    )
    assert threshold(wave).critical_width == pytest.approx(
        np.pi / np.sqrt(np.log(pull) / 2), rel=1e-5
    )
    assert closed_loop_gain(wave, Channel(10)) == pytest.approx(
        -np.exp(2 * (np.pi / 10) ** 2) / pull, rel=1e-5
    )


def test_an_idle_loop_changes_nothing():
    plain = wave_of("fhn", eps=0.1)
    wave = closed_loop_wave(plain.model, Feedback(alpha=0.1, beta=0, band=6, smoothing=1))
    assert (wave.c, wave.nu, wave.lam) == pytest.approx((plain.c, plain.nu, plain.lam), rel=1e-5)


def test_a_narrow_band_changes_the_plane_wave_and_its_series_gives_nu_and_lambda():
    feedback = Feedback(alpha=0.042, beta=-0.02, band=0.7, smoothing=0.15)
    wave, k = closed_loop_wave(load_model("oregonator"), feedback), np.array([0.1, 0.2, 0.3])
    assert wave.c == pytest.approx(5.47, abs=0.005)
    series = np.polyfit(k**2, -dispersion(wave, k).table["growth_rate"] / k**2, 2)
    assert series[:0:-1] == pytest.approx([wave.nu, wave.lam], rel=1e-3)


def test_the_gain_that_stabilises_an_unstable_medium():
    model, loop = load_model("fhn", eps=0.13), {"alpha": 0.09, "band": 6, "smoothing": 1}
    gain = closed_loop_gain(closed_loop_wave(model, Feedback(beta=0, **loop)), Channel(40))
    weak, strong = (
        threshold(closed_loop_wave(model, Feedback(beta=f * gain, **loop))) for f in (0.97, 1.03)
    )
    assert gain > 0
    assert weak.unstable_modes(40) > 0 == strong.unstable_modes(40)


@pytest.mark.slow
def test_a_2d_run_under_a_narrow_band_grows_as_predicted():
    feedback = Feedback(alpha=0.35, beta=-2, band=2, smoothing=1, interval=0.02)
    wave = closed_loop_wave(load_model("schloegl"), feedback)
    exact = dispersion(wave, [0.4]).table["growth_rate"].item()
    assert exact > 0
    assert measure_growth_rates(wave, [0.4], dx=0.2)["growth_rate"].item() == pytest.approx(
        exact, rel=0.05
    )


def test_the_one_sided_law_has_no_linear_theory():
    with pytest.raises(InputError, match="linear theory"):
        closed_loop_wave(
            load_model("fhn"), Feedback(law="adaptive", min=0, max=1, band=1, smoothing=1)
        )
