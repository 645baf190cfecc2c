"""A loop that acts late. Under a wide band, a bend h of the Schlögl front obeys exactly

dh/dt = −k²h − K·h(when it was measured),   K = √2·βk²·exp(−k²·smoothing²/2).
"""

import json
import math

import numpy as np
import pytest
from scipy.special import lambertw

from comparisons import (
    closed_loop_wave,
    critical_delay,
    dispersion,
    measure_growth_rates,
    threshold,
)
from comparisons.cli import main
from fullrd import Feedback, load_model
from kstool import Channel

K = np.linspace(0.01, 2, 20_000)


def wave_under(**changes):
    loop = {"alpha": 0.3, "beta": 3, "band": 30, "smoothing": 2} | changes
    return closed_loop_wave(load_model("schloegl"), Feedback(**loop))


def gain(k):
    return np.sqrt(2) * 3 * k**2 * np.exp(-2 * k**2)


def delayed(k, delay):
    return lambertw(-gain(k) * delay * np.exp(k**2 * delay)) / delay - k**2


def sampled(k, delay, interval):
    whole, rest = divmod(delay, interval)
    late, full = (-gain(k) * np.expm1(-(k**2) * t) / k**2 for t in (interval - rest, interval))
    terms = np.r_[1, -np.exp(-(k**2) * interval), np.zeros(int(whole) + 1)]
    terms[-2:] += late, full - late
    return np.log(max(np.roots(terms), key=abs) + 0j) / interval


def ringing_delay(k):
    k = k[gain(k) > k**2]
    return np.min(np.arccos(-(k**2) / gain(k)) / np.sqrt(gain(k) ** 2 - k**4))


def leading(wave, k):
    table = dispersion(wave, k).table
    own, other = (table[[f"{p}growth_rate", f"{p}frequency"]] @ [1, 1j] for p in ("", "other_"))
    return np.where(table["overtaken"], other, own)


def test_a_delay_gives_the_rates_of_the_delay_equation():
    wave, k = wave_under(delay=4.0), np.array([0.05, 0.3, 0.55])
    assert leading(wave, k) == pytest.approx(delayed(k, 4.0), rel=1e-4)
    pull = 3 * np.sqrt(2)
    assert (wave.nu, wave.lam) == pytest.approx((1 + pull, pull * (4 * (1 + pull) - 2)), rel=1e-5)


@pytest.mark.parametrize(
    ("delay", "interval"), [pytest.param(0, 5.0, marks=pytest.mark.slow), (2.5, 2.0), (3.0, 0.1)]
)
def test_an_interval_gives_the_rates_of_the_map_from_frame_to_frame(delay, interval):
    exact = sampled(0.55, delay, interval)
    (found,) = leading(wave_under(delay=delay, interval=interval), [0.55])
    assert (found.real, found.imag) == pytest.approx((exact.real, abs(exact.imag)), abs=1e-3)


def test_the_critical_delay_is_that_of_the_delay_equation():
    wave = wave_under(delay=1.0)
    assert critical_delay(wave) == pytest.approx(ringing_delay(K), rel=0.005)
    modes = np.pi / 4.5 * np.arange(1, 9)
    assert critical_delay(wave, Channel(4.5)) == pytest.approx(ringing_delay(modes), rel=0.005)
    assert ringing_delay(modes) > 1.1 * ringing_delay(K)


def test_the_narrow_band_in_which_a_loop_first_rings_is_found():
    delay = 1.01 * ringing_delay(K)
    result, growing = threshold(wave_under(delay=delay)), K[delayed(K, delay).real > 0]
    assert result.unstable_bands == (pytest.approx((growing[0], growing[-1]), rel=1e-3),)
    assert "overshoots" in " ".join(result.warnings)


def test_a_loop_may_tolerate_no_delay_or_any():
    assert critical_delay(wave_under(beta=-1)) is None
    assert critical_delay(wave_under(beta=0.3, band=4)) == math.inf


def test_a_band_that_falls_behind_changes_the_wave_and_its_series():
    wave, k = wave_under(band=2, delay=3.0, interval=0.5), np.array([0.01, 0.02, 0.03])
    assert abs(wave.c / wave_under(band=2).c - 1) > 0.002
    series = np.polyfit(k**2, -dispersion(wave, k).table["growth_rate"] / k**2, 2)
    assert series[:0:-1] == pytest.approx([wave.nu, wave.lam], rel=1e-3)


def test_a_2d_run_rings_as_predicted():
    wave = wave_under(alpha=0.35, band=4, smoothing=1, delay=1.2, interval=0.2)
    measured = measure_growth_rates(wave, [1.0], dx=0.2)["growth_rate"].item()
    assert measured == pytest.approx(leading(wave, [1.0]).real.item(), rel=0.05)


def test_the_command_gives_the_longest_delay(capsys):
    loop = "--alpha 0.3 --beta 3 --band 30 --smoothing 2 --delay 1"
    with pytest.raises(SystemExit, match=r"^0$"):
        main(f"threshold schloegl {loop} --json".split())
    result = json.loads(capsys.readouterr().out)
    assert result["critical_delay"] == pytest.approx(ringing_delay(K), rel=0.005)
    assert (result["critical_width"], result["tolerates_any_delay"]) == (None, False)
