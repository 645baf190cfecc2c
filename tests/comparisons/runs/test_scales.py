import pytest
from media import rescaled, wave_of

from comparisons import find_wave
from comparisons.runs.scales import scales_for
from fullrd import load_model


@pytest.mark.parametrize("name", ["oregonator", "barkley"])
@pytest.mark.parametrize("width", [None, 400.0])
def test_defaults_that_suit_are_kept(name, width):
    scales = scales_for(wave_of(name), width, None, None)
    assert (scales.width, scales.amplitudes, scales.t_end) == (width or 30, [0.5], 10)
    assert scales.notes == ()


def test_scales_from_the_wave_follow_its_units():
    small, large = (
        scales_for(find_wave(rescaled(load_model("schloegl"), length, time)), None, None, None)
        for length, time in ((1e-3, 1e2), (1e3, 1e-2))
    )
    assert (large.width, *large.amplitudes) == pytest.approx(
        (1e6 * small.width, 1e6 * small.amplitudes[0])
    )
    assert large.t_end == pytest.approx(1e-4 * small.t_end)


def test_only_what_is_left_open_and_unfit_is_replaced():
    slow = find_wave(rescaled(load_model("schloegl"), 1, 1e4))
    scales = scales_for(slow, None, None, None)
    assert (scales.width, scales.amplitudes, scales.t_end > 1e4) == (30, [0.5], True)
    assert scales_for(slow, 5.0, [3.0], 7.0).notes == ()


def test_a_fast_second_species_does_not_shorten_the_comparison():
    # The water diffuses 400 times as fast as the plants, but a bend changes only at |ν|k².
    assert scales_for(wave_of("dryland"), None, None, None).t_end == 10
