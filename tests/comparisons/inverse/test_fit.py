"""Fits to Schlögl's front, whose speed √(kD/2)·(1 − 2a) and ν = D are known exactly."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from media import EXAMPLES, lambda_omega
from scipy import stats

from comparisons import find_wave, fit_model
from comparisons.cli import main
from fullrd import load_model
from kstool import InputError

A = np.array([0.1, 0.2, 0.3, 0.4])
NOISE = np.array([0.004, -0.007, 0.006, -0.001])


def speed(a, D=4.0):
    return np.sqrt(D / 2) * (1 - 2 * a)


def codes(fit):
    return {warning.code for warning in fit.warnings}


def test_the_estimate_and_its_interval_are_those_of_the_closed_form():
    fit = fit_model("schloegl", {"a": A, "speed": speed(A) + NOISE}, ["D"])
    # The speed is linear in √D, for which ordinary regression is exact.
    x = speed(A, 1)
    (root,), (squares,) = np.linalg.lstsq(x[:, None], speed(A) + NOISE, rcond=None)[:2]
    error = np.sqrt(squares / 3 / (x @ x))
    assert fit.parameters["D"] == pytest.approx(root**2, rel=1e-4)
    assert fit.errors["D"] == pytest.approx(2 * root * error, rel=1e-3)
    ends = (root + np.array(stats.t.interval(0.95, 3)) * error) ** 2
    assert fit.intervals["D"] == pytest.approx(ends, abs=0.05 * np.ptp(ends))
    assert fit.residual == pytest.approx(np.sqrt(squares / 4), rel=1e-3)
    assert (fit.curve["low"] < speed(fit.curve["a"])).all()
    assert (fit.curve["high"] > speed(fit.curve["a"])).all()


@settings(max_examples=4)
@given(st.floats(0.05, 20), st.floats(0.05, 20))
def test_speed_and_nu_give_back_both_constants(k, D):
    table = {"speed": [speed(0.25, k * D)], "nu": [D], "speed_error": 1e-4, "nu_error": 1e-4}
    assert fit_model("schloegl", table, ["k", "D"]).parameters == pytest.approx(
        {"k": k, "D": D}, rel=1e-3
    )


def test_what_the_data_do_not_determine_is_named_and_has_no_error():
    model = load_model(EXAMPLES / "models" / "dose.toml")
    fit = fit_model(model, {"dose": 100 * A, "speed": speed(A) + NOISE}, ["D", "a0", "s"])
    assert (len(fit.undetermined), set(fit.errors.values())) == (1, {None})
    fit = fit_model("schloegl", {"a": A, "speed": speed(A) + NOISE}, ["k", "D"])
    assert (fit.undetermined, fit.errors) == (("k/D",), {"k": None, "D": None})
    assert fit.parameters["k"] * fit.parameters["D"] == pytest.approx(4, rel=0.02)


def test_growth_rates_and_trains():
    k = np.array([0.1, 0.2, 0.3])
    rates = fit_model("schloegl", {"k": k, "growth_rate": -3 * k**2}, ["D"])
    assert rates.parameters["D"] == pytest.approx(3, rel=1e-4)
    # These trains have the frequency 2 − q(1 − k²).
    frequency = 2 - 0.8 * (1 - k**2)
    table = {"period": 2 * np.pi / frequency, "speed": frequency / k}
    trains = fit_model(lambda_omega(0.81), pd.DataFrame(table)[1:], ["q"])
    assert trains.parameters["q"] == pytest.approx(0.8, rel=1e-4)


def test_a_condition_without_a_wave_is_reported_and_does_not_spoil_the_fit():
    a = np.r_[A, 0.6]
    fit = fit_model("schloegl", {"a": a, "speed": np.r_[speed(A) + NOISE, 0]}, ["D"])
    assert fit.parameters["D"] == pytest.approx(4, rel=0.01)
    assert codes(fit) == {"no_wave_in_data"}


@pytest.mark.slow
def test_a_measured_wave_that_the_model_lacks_is_reported_and_left_out():
    b = [0.04, 0.05, 0.06, 0.5]
    speeds = [find_wave(load_model("barkley", a=0.8, b=value)).c for value in b[:3]]
    fit = fit_model("barkley", {"b": b, "speed": [*speeds, 1.0]}, ["a"], effort=0.2)
    assert fit.parameters["a"] == pytest.approx(0.8, rel=1e-4)
    assert (fit.table["used"].tolist(), codes(fit)) == ([True] * 3 + [False], {"no_wave_in_model"})


def test_a_wrong_model_is_reported():
    table = {"a": A, "speed": 1.2 - 4 * A**2, "error": 0.01}
    assert "poor_fit" in codes(fit_model("schloegl", table, ["D"]))


@pytest.mark.parametrize(
    ("table", "free", "columns", "message"),
    [
        ({"a": A}, ["D"], None, "No column holds a measurement"),
        ({"a": A, "speed": A}, ["Dee"], None, "Dee"),
        ({"dose": A, "speed": A}, ["D"], None, "dose"),
        ({"a": A, "speed": A}, ["D"], {"k": "rate"}, "rate"),
        ({"a": A, "speed": A}, ["a"], None, "is a condition"),
        ({"speed": [1.0]}, ["k", "D"], None, "fewer than the 2 free"),
        ({"growth_rate": A}, ["D"], None, "need their wavenumbers"),
        ({"a": [0.1, None], "speed": [1, 2]}, ["D"], None, "row 1: The value of a is missing"),
        ({"speed": [1, 2], "error": [0.1, 0]}, ["D"], None, "must be above 0"),
    ],
)
def test_a_faulty_table_gets_a_plain_message(table, free, columns, message):
    with pytest.raises(InputError, match=message):
        fit_model("schloegl", table, free, columns=columns)


def test_the_command_maps_columns_and_writes_a_model_that_loads(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = {"Well": list("wxyz"), "Threshold": A, "v (mm/h)": speed(A) + NOISE}
    pd.DataFrame(table).to_csv("t.csv", index=False)
    options = ["--free", "D", "--columns", "a=Threshold,speed=v (mm/h)", "--set", "k=2"]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["fit", "schloegl", "t.csv", *options, "--out", "o", "--json"])
    result = json.loads(capsys.readouterr().out)
    assert result["parameters"]["D"] == pytest.approx(2, abs=2 * result["errors"]["D"])
    assert (result["undetermined"], result["residual"] < 0.01) == ([], True)
    assert (
        load_model(Path("o/fitted.toml")).parameters == {"a": 0.25, "k": 2} | result["parameters"]
    )
    assert imread("o/fit.png")[..., :3].std() > 0.05
