"""The speed law and the geometric model, against exact laws, second methods and ω(k)."""

import numpy as np
import pytest
from media import rescaled, wave_of

from comparisons import (
    closed_loop_wave,
    dispersion,
    find_wave,
    geometric_front,
    speed_law,
    tabulated_front,
)
from fullrd import Feedback, Model
from kstool import Channel, InputError
from kstool.geometric.front import FeedbackLoop, MovingFront

LOOP = Feedback(alpha=0.05, beta=-0.12, band=3, smoothing=0.3)


@pytest.mark.parametrize("name", ["schloegl", "cubic"])
def test_equal_diffusion_gives_the_eikonal_law_exactly(name):
    wave = wave_of(name)
    kappa = np.array([-3, -0.1, 0, 0.2]) * wave.c
    law = speed_law(wave, kappa)
    assert law.table["speed"].to_numpy() == pytest.approx(wave.c - kappa, abs=1e-6)
    assert (law.critical_curvature, law.folds) == (None, ())
    assert (law.curve["error"] < 1e-5).all()
    assert law.standstill == pytest.approx(wave.c, rel=1e-5)
    assert geometric_front(wave).growth_rate([0.5, 2]) == pytest.approx([-0.25, -4])


def test_with_one_mobile_species_the_law_follows_from_plane_waves_of_a_faster_inhibitor():
    wave = wave_of("barkley")
    text = wave.model.text.replace('"u - v"', '"g*(u - v)"').replace("D_v =", "g = 1\nD_v =")
    ratios = np.array([0.8, 1.3, 2.0])
    speeds = np.array(
        [find_wave(Model.from_text(text).with_parameters({"g": g})).c for g in ratios]
    )
    law = speed_law(wave, [*(speeds - speeds / ratios), 5])
    table = law.table[:3]
    assert (np.abs(table["speed"] - speeds / ratios) <= table["error"] + 1e-7).all()
    assert table["error"].max() < 1e-4
    assert np.isnan(law.table["speed"][3])
    assert "no speed outside" in law.notes[-1]
    # The fold is the largest curvature of the whole curve, which comes back on a slower wave.
    assert law.critical_curvature == law.curve["kappa"].max() == law.folds[0]
    assert law.curve.query("leg == 1")["kappa"].min() < 0


def test_the_slope_of_the_law_is_minus_nu_and_an_unstable_front_fails_where_it_is_concave():
    wave = wave_of("cubic", delta=5)
    law = speed_law(wave, [-1e-4, 1e-4])
    assert np.diff(law.table["speed"]) / 2e-4 == pytest.approx(-wave.nu, rel=1e-3)
    assert law.critical_curvature < 0 < law.critical_error < 1e-5
    for bad in ([], [np.nan]):
        with pytest.raises(InputError, match="finite"):
            speed_law(wave, bad)


@pytest.mark.parametrize(("name", "parameters"), [("cubic", {"delta": 5}), ("barkley", {})])
def test_the_model_has_the_exact_dispersion_relation(name, parameters):
    wave = wave_of(name, **parameters)
    model, k = geometric_front(wave), np.array([0.1, 0.3, 0.6, 1, 1.5]) / wave.thickness
    exact = dispersion(wave, k).table["growth_rate"].to_numpy()
    assert model.nu == pytest.approx(wave.nu, rel=1e-5)
    assert model.growth_rate(k) / k**2 == pytest.approx(exact / k**2, abs=0.02)


@pytest.mark.slow
def test_under_feedback_it_has_that_of_the_closed_loop_and_so_has_the_table():
    wave = closed_loop_wave(wave_of("barkley").model, LOOP)
    k = np.array([0.3, 1, 2.3, 3.4, 4])
    exact = dispersion(wave, k).table["growth_rate"].to_numpy() / k**2
    model = geometric_front(wave)
    assert model.growth_rate(k, LOOP.beta, LOOP.smoothing) / k**2 == pytest.approx(exact, abs=0.02)
    assert tabulated_front(wave).growth_rate(k) / k**2 == pytest.approx(exact, abs=1e-3)
    with pytest.raises(InputError, match="medium alone"):
        speed_law(wave)
    for light in (0.02, 0.09):
        # A flat front under another light settles on the speed of the plane wave there.
        loop = FeedbackLoop(
            model, lambda kappa, *_, p=light: (p + 0 * kappa, None), None, 0.05, 0, 0, 1, 0
        )
        front = MovingFront(model, np.c_[np.zeros(20), np.linspace(0, 1, 20)], Channel(1), loop)
        speed = np.diff([front.at(t).markers[0, 0] for t in (9, 10)])
        steady = closed_loop_wave(wave.model, LOOP.model_copy(update={"alpha": light}))
        assert speed == pytest.approx(steady.c, rel=1e-3)


@pytest.mark.slow
def test_the_table_exists_under_the_papers_weak_feedback():
    loop = Feedback(alpha=0.042, beta=-0.02, band=2, smoothing=0.15)
    wave, k = closed_loop_wave(wave_of("oregonator").model, loop), np.array([0.5, 2.2, 4.5])
    exact = dispersion(wave, k).table["growth_rate"].to_numpy()
    assert tabulated_front(wave).growth_rate(k) == pytest.approx(exact, rel=1e-3)


@pytest.mark.slow
def test_no_constant_of_the_derivation_has_a_unit():
    wave = wave_of("cubic", delta=5)
    depths = []
    for length, time in ((1, 1), (1e-3, 50)):
        model = geometric_front(find_wave(rescaled(wave.model, length, time)))
        y = np.linspace(0, 30 * length, 100)
        start = np.c_[2 * length * np.cos(np.pi * y / y[-1]), y]
        depths.append(
            np.ptp(MovingFront(model, start, Channel(y[-1])).at(800 * time).markers[0]) / length
        )
    assert depths[1] == pytest.approx(depths[0], rel=0.01)
