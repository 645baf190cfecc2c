"""What the functions take in place of a wave, and the one name of each quantity."""

import numpy as np
import pytest
from media import wave_of

import comparisons
import kstool
from comparisons import plots
from kstool import InputError

NEED_A_WAVE = {
    "threshold": comparisons.threshold,
    "dispersion": lambda wave: comparisons.dispersion(wave, [0.25]).table.to_dict(),
    "tabulated_front": lambda wave: comparisons.tabulated_front(wave).growth_rate(0.25),
    "speed_law": lambda wave: comparisons.speed_law(wave, [0.1]).table.to_dict(),
    "geometric_front": lambda wave: comparisons.geometric_front(wave).nu,
    "plot_wave": lambda wave: tuple(plots.plot_wave(wave).axes[0].dataLim.bounds),
}


@pytest.mark.parametrize("name", NEED_A_WAVE)
def test_a_model_a_name_or_a_path_stands_for_its_wave(name, tmp_path):
    wave, function = wave_of("schloegl"), NEED_A_WAVE[name]
    (tmp_path / "schloegl.toml").write_text(wave.model.text, encoding="utf-8")
    expected = function(wave)
    assert [function(s) for s in (wave.model, "schloegl", tmp_path / "schloegl.toml")] == [
        expected
    ] * 3


@pytest.mark.parametrize(
    "call",
    [
        *NEED_A_WAVE.values(),
        comparisons.compare,
        comparisons.find_wave,
        comparisons.find_waves,
        comparisons.find_spiral,
        comparisons.follow_trains,
        comparisons.run_scenario,
        comparisons.compare_activation,
        lambda wrong: comparisons.measure_growth_rates(wrong, [0.1]),
        lambda wrong: comparisons.ring_coefficients(wrong, 10),
        lambda wrong: comparisons.find_train(wrong, period=4),
        lambda wrong: comparisons.follow_branch(wrong, "a", 0, 1),
        lambda wrong: comparisons.stability_map(wrong, "a", [0], "b", [0]),
    ],
)
def test_a_wrong_type_gets_a_plain_error(call):
    with pytest.raises(InputError, match=r"must be a .* and not of type KuramotoSivashinsky"):
        call(kstool.KuramotoSivashinsky(1, -1, 1))


def test_the_theory_of_a_loop_needs_the_loop():
    with pytest.raises(InputError, match="closed_loop_wave"):
        comparisons.critical_delay("schloegl")
    with pytest.raises(InputError, match="closed_loop_wave"):
        comparisons.closed_loop_gain(wave_of("schloegl").model, kstool.Channel(5))


def test_the_standard_names_and_their_aliases_agree():
    wave = wave_of("oregonator")
    assert wave.errors["lam"] == wave.errors.get("lam") == wave.errors["lambda"] > 0
    assert ("lam" in wave.errors, list(wave.errors)) == (True, ["c", "nu", "lambda", "dc_dcontrol"])
    branch = comparisons.follow_branch("cubic", "delta", 2, 2.1, points=3, speed=9)
    assert branch.table["lam"].tolist() == branch.table["lambda"].tolist()
    assert branch.fit.dc_dcontrol == branch.fit.c1 < 0
    assert branch.warnings == branch.notes
    assert [warning.code for warning in branch.warnings] == ["speed_not_reached"]
    channel = kstool.Channel(np.pi)
    assert kstool.critical_gain(1, 2, dc_dcontrol=3, channel=channel) == pytest.approx(1)
    assert kstool.LinearFeedback(0, 2).effective_nu(1, dc_dcontrol=3) == -5
    with pytest.raises(InputError, match="only one"):
        kstool.critical_gain(1, 2, c1=3, dc_dcontrol=3, channel=channel)


def test_the_library_gives_the_verdict_and_the_neutral_gain():
    onset = comparisons.threshold(wave_of("fhn", eps=0.13))
    assert onset.verdict().startswith("Verdict: unstable in wide channels")
    assert onset.verdict(9).startswith("Verdict: stable at the width 9.")
    assert onset.verdict(9.2).startswith("Verdict: unstable at the width 9.2.")
    fit = comparisons.fit_speeds([1, 2, 3], [7, 5, 3])
    assert (fit.dc_dcontrol, fit.neutral_gain(nu=1)) == pytest.approx((-2, -0.5))
    assert comparisons.fit_speeds([1, 2, 3], [5, 7, 5.1]).neutral_gain(nu=1) is None


def test_the_maps_of_a_film_come_in_the_unit_of_time():
    x = np.arange(90) + np.zeros((40, 1))
    film = comparisons.measure_curvature([np.tanh((5 + 4 * n - x) / 2) for n in range(20)], level=0)
    maps, waves = film.timed(0.5)
    assert (waves["speed"].item(), float(maps["speed"].median())) == pytest.approx((8, 8), rel=0.01)
    assert float(maps["activation"][0, 20, 45]) == pytest.approx(5, abs=0.05)
    assert film.waves["speed"].item() == pytest.approx(4, rel=0.01)
