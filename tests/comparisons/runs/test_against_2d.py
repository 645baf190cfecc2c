import numpy as np
import pytest
from media import wave_of

from comparisons import compare, dispersion, measure_growth_rates
from kstool import InputError


def test_the_oregonator_lies_on_the_reduced_models_until_it_is_bent_far():
    result = compare(
        wave_of("oregonator"), width=10, amplitudes=[0.2, 1.5], t_end=1.5, engine="etdrk4"
    )
    errors = result.errors
    assert np.ptp(result.table["rd"][:101]) > 0.05
    assert (errors.loc[0.2] < 0.002).all()
    assert errors.loc[1.5, "ks"] > 20 * errors.loc[0.2, "ks"]
    assert errors.loc[1.5, "eikonal"] < errors.loc[1.5, "ks"] / 3


def test_ill_posed_models_are_left_out_with_a_note():
    result = compare(wave_of("cubic", delta=3), width=120, t_end=100, dx=0.6, engine="etdrk4")
    assert result.errors["ks"].item() < 0.02
    assert result.table[["phase_diffusion", "eikonal"]].isna().all(axis=None)
    assert "ill-posed" in result.notes[0]


def test_the_exact_dispersion_relation_follows_an_unstable_front_longer_than_ks():
    wave = wave_of("cubic", delta=5)
    result = compare(wave, width=70, t_end=400, dx=0.7, tabulated=True, engine="etdrk4")
    assert result.horizons["tabulated"].item() > 2 * result.horizons["ks"].item()


def test_a_run_far_beyond_the_waves_scales_is_refused():
    with pytest.raises(InputError, match="cell updates"):
        compare(wave_of("schloegl", k=1e6), width=30, t_end=10, engine="etdrk4")


@pytest.mark.parametrize(
    ("name", "parameters", "k"), [("barkley", {}, 0.5), ("cubic", {"delta": 5}, 0.08)]
)
def test_growth_rates_in_2d_are_the_eigenvalues(name, parameters, k):
    wave = wave_of(name, **parameters)
    measured = measure_growth_rates(wave, [k])["growth_rate"].item()
    assert measured == pytest.approx(dispersion(wave, [k]).table["growth_rate"].item(), rel=0.03)
