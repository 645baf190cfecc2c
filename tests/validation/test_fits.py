"""Fits to exact speeds, to tables from the plane-wave solver, and to real measurements."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from media import EXAMPLES, flame, sodium_front, sodium_speed
from scipy.optimize import curve_fit

from comparisons import dispersion, find_train, find_wave, fit_model
from fullrd import Model, load_model

DOSE = load_model(EXAMPLES / "models" / "dose.toml")
MEASURED = Path(os.environ.get("KSTOOL_IMAGES", "absent")) / "dose_response"


def exact_speed(dose, D, s, a0=0.25):
    return np.sqrt(D / 2) * (1 - 2 * (a0 + s * dose))


@pytest.mark.parametrize("errors", ["estimated", "given"])
def test_the_intervals_cover_the_truth(errors):
    truth, dose, noise = {"D": 1.5, "s": 0.003}, np.linspace(0, 55, 6), 0.02
    covered = dict.fromkeys(truth, 0)
    for seed in range(100):
        speed = exact_speed(dose, **truth) + np.random.default_rng(seed).normal(0, noise, dose.size)
        table = {"dose": dose, "speed": speed} | ({"error": noise} if errors == "given" else {})
        for name, (low, high) in fit_model(DOSE, table, list(truth)).intervals.items():
            covered[name] += low <= truth[name] <= high
    print(f"\nerrors {errors}: {covered}")
    assert all(90 <= count <= 99 for count in covered.values())


def recovered(model, truth, table, noise=0.002):
    """Fit noisy measurements from the model's own values, and compare with the truth."""
    table, rng = pd.DataFrame(table), np.random.default_rng(0)
    for name in sorted({"speed", "nu", "growth_rate"} & set(table)):
        table[f"{name}_error"] = noise * table[name].abs().max()
        table[name] += table[f"{name}_error"] * rng.normal(size=len(table))
    fit = fit_model(model, table, list(truth))
    codes = [warning.code for warning in fit.warnings]
    print(f"\n{truth}\n{fit.parameters}\n{fit.errors}\nχ² {fit.reduced_chi_squared:.2f} {codes}")
    for name, value in truth.items():
        assert abs(fit.parameters[name] - value) < 3 * fit.errors[name] < 0.3 * abs(value)
    assert fit.table["used"].all()


def waves(model, truth, name, values):
    return [find_wave(model.with_parameters(truth | {name: value})) for value in values]


def test_three_parameters_of_the_oregonator_from_twenty_speeds():
    model, truth = load_model("oregonator"), {"eps": 0.018, "f": 1.5, "D_u": 1.2}
    phi = np.linspace(0.012, 0.05, 20)
    speeds = [wave.c for wave in waves(model, truth, "phi", phi)]
    recovered(model, truth, {"phi": phi, "speed": speeds}, noise=0.0005)


def test_a_flame_from_its_speeds_and_nu():
    truth, lewis = {"Ze": 8.0}, [0.6, 0.8, 1.0, 1.2]
    found = waves(flame(), truth, "Le", lewis)
    table = {"Le": lewis, "speed": [w.c for w in found], "nu": [w.nu for w in found]}
    recovered(flame(), truth, table)


def test_autocatalysis_from_growth_rates():
    k = np.linspace(0.05, 0.3, 6)
    rates = dispersion(load_model("cubic", delta=5), k).table["growth_rate"]
    recovered(load_model("cubic", delta=3.5), {"delta": 5}, {"k": k, "growth_rate": rates}, 0.02)


def test_barkleys_medium_from_its_trains():
    truth, periods = {"a": 0.8, "eps": 0.018}, [3.5, 4, 5, 7]
    speeds = [find_train(load_model("barkley", **truth), period=period).c for period in periods]
    recovered(load_model("barkley"), truth, {"period": periods, "speed": speeds})


def test_a_sodium_front_from_its_exact_speeds():
    model = Model.from_text(
        sodium_front().text.replace("g*h*", "goal*g*h*").replace("tau = 10.0", "tau = 12.0")
    )
    tau = [10, 12, 15, 20]
    recovered(model, {"goal": 1.2}, {"tau": tau, "speed": [sodium_speed(t, 1.2) for t in tau]})


def test_an_invasion_that_changes_from_pushed_to_pulled():
    a = np.array([-0.1, -0.25, -0.4, -0.7, -1.0])
    speeds = np.sqrt(2.0) * np.where(a > -0.5, (1 - 2 * a) / np.sqrt(2), 2 * np.sqrt(-a))
    recovered(load_model("schloegl"), {"D": 2.0}, {"a": a, "speed": speeds})


def test_a_nerve_from_its_speeds():
    model = load_model(EXAMPLES / "models" / "hodgkin_huxley.toml")
    truth, potassium = {"g_Na": 100.0}, [24, 30, 36]
    speeds = [wave.c for wave in waves(model, truth, "g_K", potassium)]
    recovered(model, truth, {"g_K": potassium, "speed": speeds})


@pytest.mark.skipif(not MEASURED.is_dir(), reason="The measured speeds are not here.")
@pytest.mark.parametrize("name", ["DFO", "FAC"])
def test_real_speeds_give_what_the_closed_form_gives(name):
    file = MEASURED / f"{name}.csv"
    before, table = file.read_bytes(), pd.read_csv(file)
    if name == "DFO":
        model, start = DOSE, {"D": 0.1, "s": 0.001}

        def formula(dose, D, s):
            return np.maximum(exact_speed(dose, D, s), 0)
    else:
        text = DOSE.text.replace("- s*dose", "+ s*dose/(K + dose)").replace("D =", "K = 1\nD =")
        model, start = Model.from_text(text), {"D": 0.1, "s": 0.1, "K": 20.0}

        def formula(dose, D, s, K):
            return exact_speed(dose / (K + dose), D, -s)

    fit = fit_model(model.with_parameters(start), file, list(start), columns={"dose": "Conc"})
    expected = curve_fit(formula, table["Conc"], table["Speed"], list(start.values()))[0]
    explained = 1 - fit.residual**2 / table["Speed"].var(ddof=0)
    repeats = table.groupby("Conc")["Speed"].var().mean() ** 0.5
    print(f"\n{name}: {len(table)} rows, {fit.parameters}\n{fit.errors}\n{fit.intervals}")
    print(f"rms {fit.residual:.4f}, repeats {repeats:.4f}, R² {explained:.3f}", *fit.warnings)
    for (key, value), exact in zip(fit.parameters.items(), expected, strict=True):
        assert value == pytest.approx(exact, abs=0.1 * fit.errors[key])
    assert file.read_bytes() == before
