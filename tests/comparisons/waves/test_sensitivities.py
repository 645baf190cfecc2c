import numpy as np
import pytest
from media import lambda_omega, wave_of

from comparisons import find_train, find_wave, sensitivities
from kstool import InputError


def test_schloegls_derivatives_are_exact_within_their_errors():
    table, c = sensitivities(wave_of("schloegl")).table, 0.5 / np.sqrt(2)
    assert (abs(table["dc"] - [-4 * c, c / 2, c / 2]) <= table["dc_error"]).all()
    assert (abs(table["dnu"] - [0, 0, 1]) <= table["dnu_error"]).all()
    assert table[["dc_error", "dnu_error"]].to_numpy().max() < 1e-5


def test_a_pulse_agrees_with_finite_differences():
    wave = wave_of("oregonator")
    row = sensitivities(wave, ["f"]).table.iloc[0]
    below, above = (find_wave(wave.model.with_parameters(f=f)) for f in (1.399, 1.401))
    assert row["dc"] == pytest.approx((above.c - below.c) / 0.002, rel=1e-4)
    assert row["dnu"] == pytest.approx((above.nu - below.nu) / 0.002, rel=1e-3)


def test_a_train_keeps_its_period():
    def speed(q):
        return 1.1 / np.sqrt(1 - (2 - 1.1) / q)

    train = find_train(lambda_omega(), period=2 * np.pi / 1.1)
    expected = (speed(1 + 1e-6) - speed(1 - 1e-6)) / 2e-6
    assert sensitivities(train).table["dc"].item() == pytest.approx(expected, rel=1e-4)


def test_there_is_no_derivative_by_a_diffusion_of_zero_or_an_unknown_name():
    result = sensitivities(wave_of("barkley"), ["D_v"])
    assert (result.table["dc"].isna().all(), result.warnings[0].code) == (True, "missing_values")
    with pytest.raises(InputError, match="Dv"):
        sensitivities(wave_of("barkley"), ["Dv"])
