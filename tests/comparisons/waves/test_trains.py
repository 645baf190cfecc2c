from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from media import alternating_cell, bistable_fhn, lambda_omega, rescaled, sodium_front, wave_of

from comparisons import (
    dispersion,
    find_train,
    find_wave,
    follow_trains,
    geometric_front,
    measure_growth_rates,
    ring_coefficients,
    speed_law,
    threshold,
)
from comparisons.plots import plot_trains, plot_wave
from fullrd import Domain, Model, Scheme, bent_wave, load_model, simulate
from kstool import InputError, NoWaveError

BARKLEY = load_model("barkley", a=0.8, D_v=0.01)


@cache
def curve_of(model):
    return follow_trains(model)


def landmark(trains, kind):
    return trains.landmarks.set_index("kind").loc[kind]


def exact_growth(k, q, along, across=0.0):
    """Of a λ–ω train's disturbances with these wavenumbers."""
    r2 = 1 - k**2
    root = np.sqrt(r2**2 + 4 * (k * along) ** 2 + 4j * q * r2 * k * along)
    return (root - r2 - along**2 - across**2).real


@pytest.mark.parametrize("q", [1.0, -0.5, 0.0])
def test_a_lambda_omega_medium_has_its_exact_dispersion_and_sideband_boundary(q):
    trains = curve_of(lambda_omega(q))
    table, boundary = trains.table, 2 * np.pi * np.sqrt(3 + 2 * q**2)
    k = 2 * np.pi / table["wavelength"]
    assert np.all(np.abs(table["c"] - (2 - q * (1 - k**2)) / k) <= table["c_error"])
    assert table["c_error"].max() < 1e-6 * table["c"].max()
    assert table["group_velocity"].tolist() == pytest.approx((2 * q * k).tolist(), abs=1e-5)
    assert table["nu"].tolist() == pytest.approx([1] * len(table))
    assert table["stable"].tolist() == (table["wavelength"] > boundary).tolist()
    (found,) = trains.landmarks.itertuples()
    assert found.kind == "sideband"
    assert abs(found.wavelength / boundary - 1) <= found.error < 1e-3
    assert trains.limit == "uniform oscillation"
    assert "amplitude" in trains.notes[1]


@settings(max_examples=6)
@given(st.floats(7.5, 13))
def test_the_bloch_spectrum_has_the_exact_fastest_growth(wavelength):
    train = find_train(lambda_omega(), wavelength=wavelength)
    fastest = exact_growth(2 * np.pi / wavelength, 1, np.linspace(0, 2, 4001)).max()
    assert (train.stable_1d, train.instability) == (False, "sideband")
    assert train.leading_eigenvalue.real == pytest.approx(fastest, rel=0.02)


@settings(max_examples=6)
@given(st.floats(3.5, 6.28))
def test_a_train_is_found_by_its_period(period):
    train = find_train(lambda_omega(), period=period)
    assert train.wavelength == pytest.approx(2 * np.pi / np.sqrt(2 * np.pi / period - 1), rel=1e-4)
    assert train.period == pytest.approx(period, rel=1e-7)
    xi = np.linspace(-3, 3, 50) * train.wavelength
    assert np.hypot(*train.profile(xi)) == pytest.approx(np.sqrt(2 - 2 * np.pi / period), abs=1e-4)


@pytest.mark.parametrize(
    ("model", "k", "omega", "nu"),
    [
        (bistable_fhn(), 0.50227253, 0.79430566, 0.611923),
        (bistable_fhn(), 0.098968732, 0.16576995, 0.588592),
        (BARKLEY, 0.5719267, 1.8381435, None),
    ],
)
def test_the_published_trains(model, k, omega, nu):
    """From Sandstede and co-workers: Memoirs of the AMS 285 (1413), and arXiv:2405.05897."""
    train = find_train(model, wavelength=2 * np.pi / k)
    assert train.c == pytest.approx(omega / k, rel=2e-6)
    assert nu is None or train.nu == pytest.approx(nu, rel=2e-6)
    assert train.stable_1d


def test_a_ring_takes_a_front_as_well_as_a_model():
    values = ring_coefficients(find_wave(bistable_fhn()), 2 * np.pi / 0.50227253)[0]
    assert values["nu"] == pytest.approx(0.611923, rel=2e-6)


def test_long_trains_have_the_solitary_values():
    alone = wave_of("barkley", a=0.8, D_v=0.01)
    train = find_train(BARKLEY, period=1000)
    assert (train.c, train.nu, train.lam) == pytest.approx((alone.c, alone.nu, alone.lam), rel=1e-5)
    assert train.stable_1d
    assert curve_of(BARKLEY).limit == "solitary wave"
    assert curve_of(BARKLEY).table["c"].iloc[0] == pytest.approx(alone.c, rel=1e-4)


def test_the_curve_goes_round_both_folds_and_loses_its_stability_once():
    trains = curve_of(BARKLEY)
    table, kinds = trains.table, trains.landmarks["kind"].tolist()
    assert kinds[:3] == ["sideband", "shortest period", "shortest wavelength"]
    assert table["period"].min() == pytest.approx(trains.shortest_period)
    assert table["period"].iloc[-1] > 1.1 * trains.shortest_period
    assert np.count_nonzero(np.diff(table["stable"].astype(int))) == 1
    assert table["instability"].iloc[-1] == "saddle"
    # The group velocity comes from the spectrum, and the slope of the curve from its neighbours.
    at = landmark(trains, "sideband")["wavelength"]
    near = follow_trains(BARKLEY, wavelength=at * np.array([0.99, 1, 1.01])).table
    slope = np.ptp(1 / near["period"]) / np.ptp(1 / near["wavelength"])
    assert near["group_velocity"][1] == pytest.approx(slope, rel=1e-3)
    assert near["stable"][[0, 2]].tolist() == [False, True]
    assert table["group_velocity"][table["period"].argmin()] == pytest.approx(0, abs=1e-3)
    assert len(plot_trains(trains).axes) == 4


@pytest.mark.slow
def test_a_zero_of_nu_divides_trains_that_fold_from_those_that_do_not():
    model = load_model("fhn", eps=0.1)
    zero = follow_trains(model, wavelength=100).landmarks.iloc[0]
    assert zero["kind"] == "ν = 0"
    longer, shorter = (find_train(model, wavelength=f * zero["wavelength"]) for f in (1.1, 0.9))
    assert longer.nu < 0 < shorter.nu
    assert threshold(longer).critical_width > 0
    assert dispersion(shorter, [0.02]).table["growth_rate"].item() < 0


def test_trains_do_not_depend_on_the_units():
    ours, theirs = curve_of(lambda_omega()), follow_trains(rescaled(lambda_omega(), 1e-3, 1e4))
    found = [landmark(trains, "sideband")[["wavelength", "period"]] for trains in (ours, theirs)]
    assert (found[1] / found[0]).tolist() == pytest.approx([1e-3, 1e4], rel=1e-3)


def test_the_bends_of_a_train_have_their_exact_rates_and_those_of_a_2d_run():
    train = find_train(lambda_omega(), wavelength=20)
    table = dispersion(train, [0.3]).table
    assert table["growth_rate"].item() == pytest.approx(-0.09)
    assert (table["other_kind"].item(), table["overtaken"].item()) == ("Bloch", False)
    assert table["other_growth_rate"].item() == pytest.approx(
        exact_growth(np.pi / 10, 1, np.pi / 40, 0.3), rel=1e-4
    )
    assert threshold(train).critical_width is None
    dense = find_train(BARKLEY, wavelength=8)
    measured = measure_growth_rates(dense, [0.3])["growth_rate"].item()
    assert measured == pytest.approx(dispersion(dense, [0.3]).table["growth_rate"].item(), rel=0.02)
    assert plot_wave(dense).axes


@pytest.mark.slow
def test_alternans_sets_in_where_a_run_on_a_ring_begins_to_alternate():
    model = alternating_cell()
    onset = landmark(curve_of(model), "alternans")["wavelength"]

    def change_of_alternation(wavelength):
        train, beats = find_train(model, wavelength=wavelength), []
        ring = Domain(length=wavelength, width=0.01, dx=0.01)
        state = bent_wave(model, ring, train.profile)
        state[1] *= 0.995

        class Probe:
            interval = train.period / 8

            def observe(self, now):
                beats.append(now.state[1, :, 0].mean())

        simulate(model, ring, state, 30 * train.period, observers=[Probe()], scheme=Scheme(order=4))
        early, late = (np.std(part) for part in np.array_split(beats, 6)[1::4])
        return train.instability, late / early

    (stable, fading), (unstable, growing) = map(change_of_alternation, (1.08 * onset, 0.94 * onset))
    assert (stable, unstable) == (None, "alternans")
    assert fading < 0.7 < 1.5 < growing


def test_a_period_below_the_shortest_gets_no_number():
    shortest = curve_of(BARKLEY).shortest_period
    with pytest.raises(NoWaveError, match=rf"period 2: the shortest is {shortest:.6g}\. Choose"):
        find_train(BARKLEY, period=2)
    with pytest.raises(NoWaveError, match="the shortest is"):
        follow_trains(BARKLEY, wavelength=[1, 2])
    some = follow_trains(BARKLEY, period=[2, 1.0001 * shortest])
    assert some.table["c"].isna().tolist() == [True, False]
    assert some.table["stable"].tolist() == [None, False]
    assert "1 row(s) are empty" in some.notes[-1]
    with pytest.raises(NoWaveError, match=r"longest is 6\.28.*uniform oscillation"):
        find_train(lambda_omega(), period=7)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (load_model("schloegl"), "one species"),
        pytest.param(sodium_front(), "No wave train exists", marks=pytest.mark.slow),
        (load_model("cubic"), "No wave train exists"),
        (load_model("barkley", b=0.4), "No wave train exists"),
    ],
)
@pytest.mark.parametrize("effort", [0.15, pytest.param(1, marks=pytest.mark.slow)])
def test_a_medium_without_trains_says_so(model, message, effort):
    with pytest.raises(NoWaveError, match=message):
        follow_trains(model, effort=effort)


def test_an_oscillation_that_misses_the_level_still_has_trains():
    model = Model.from_text(lambda_omega().text.replace("level = 0.1", "level = 3"))
    assert find_train(model, wavelength=4 * np.pi).period == pytest.approx(2 * np.pi / 1.25)


@pytest.mark.parametrize(
    "choice", [{}, {"wavelength": 9, "period": 3}, {"period": -1}, {"wavelength": np.nan}]
)
def test_a_train_needs_one_positive_size(choice):
    with pytest.raises(InputError, match=r"one of the two|greater than 0|finite"):
        find_train(BARKLEY, **choice)


@pytest.mark.parametrize("function", [speed_law, geometric_front])
def test_what_is_for_single_waves_refuses_a_train(function):
    with pytest.raises(InputError, match="not of a train"):
        function(find_train(lambda_omega(), wavelength=20))
