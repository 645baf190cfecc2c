"""Theory with transport against 2D runs."""

import numpy as np
import pytest
from media import autocatalysis, fed_population, from_tables, population

from comparisons import (
    Initial,
    Scenario,
    closed_loop_wave,
    compare,
    dispersion,
    find_wave,
    invasion,
    measure_growth_rates,
    run_scenario,
    stability_map,
    steady_cells,
)
from comparisons.runs.grid_choice import choose_grid
from fullrd import Domain, Feedback, Scheme, bent_wave, load_model, simulate
from kstool import Channel, Eikonal, v_speed

MEDIA = {
    "nonlinear diffusion": (load_model("colony", d=0.02), [0.2, 0.5]),
    "sharp edge": (load_model("colony"), [0.2, 0.5]),
    "chemotaxis": (load_model("chemotaxis"), [0.1, 0.3]),
    "unstable chemotaxis": (autocatalysis(b={"cross_diffusion": {"a": "-3*b"}}), [0.1, 0.2]),
    "drift": (autocatalysis(a={"drift": -0.3}), [0.1, 0.2]),
    "nonlinear drift": (population(drift="2*u"), [0.1, 0.3]),
    "runoff alone": (load_model("dryland", slope=20, D_w=0), [0.1, 0.2]),
    "stiff with runoff": (load_model("dryland", slope=2, a=7), [0.07, 0.2]),
}


@pytest.mark.parametrize("name", MEDIA)
def test_2d_runs_confirm_the_speed_and_two_growth_rates(name):
    model, k = MEDIA[name]
    wave = find_wave(model)
    speed = choose_grid(wave, Scheme(), 0.002).speed
    measured = measure_growth_rates(wave, k)["growth_rate"].to_numpy()
    exact = dispersion(wave, k).table["growth_rate"].to_numpy()
    print(f"{name}: c {speed / wave.c - 1:+.2%}, growth rates {100 * (measured / exact - 1)} %")
    assert speed == pytest.approx(wave.c, rel=0.003)
    assert measured == pytest.approx(exact, rel=0.05)


def test_2d_runs_confirm_the_growth_rates_under_feedback():
    loop = Feedback(alpha=1, beta=-1.5, band=3, smoothing=0.5, interval=0.1)
    wave, k = closed_loop_wave("colony", loop), [0.2, 0.4]
    measured = measure_growth_rates(wave, k, dx=0.1)["growth_rate"].to_numpy()
    exact = dispersion(wave, k).table["growth_rate"].to_numpy()
    print(measured / exact - 1)
    assert measured == pytest.approx(exact, rel=0.05)


# A stable front, whose reactant is blown towards it.
TILTED = autocatalysis(a={"diffusion": 1, "drift": -1})


def test_a_tilted_front_under_drift_runs_at_the_speed_of_the_reduced_model():
    wave, tilt = find_wave(TILTED), np.radians(20)
    domain = Domain(length=160, width=160, dx=0.25)
    start = bent_wave(TILTED, domain, wave.profile, position=20, shape=lambda y: np.tan(tilt) * y)
    flat = Domain(length=160, width=0.25, dx=0.25)
    level = bent_wave(TILTED, flat, wave.profile, position=20)

    def speed(domain, state):
        early, late = (simulate(TILTED, domain, state, t, dt=0.005).front for t in (20, 40))
        return (late - early)[domain.shape[1] // 2] / 20

    gain = speed(domain, start) - speed(flat, level)
    reduced, isotropic = (
        v_speed(Eikonal(wave.c, wave.nu, drift), np.pi / 2 - tilt) - wave.c
        for drift in (wave.drift_speed, 0)
    )
    print(f"gain in 2D {gain:.5f}, reduced {reduced:.5f}, without the drift {isotropic:.5f}")
    assert gain == pytest.approx(reduced, rel=0.02)
    assert gain != pytest.approx(isotropic, rel=0.2)


def test_all_reduced_models_follow_a_bent_front_under_drift():
    result = compare(TILTED, width=120, amplitudes=[6], t_end=100, engine="etdrk4")
    errors = result.errors.iloc[0] / result.table["rd"].abs().max()
    print(errors)
    assert errors.max() < 0.02


@pytest.mark.parametrize(
    ("model", "width", "dx"), [(load_model("colony"), 11, 0.15), (MEDIA["drift"][0], 28, 0.5)]
)
def test_a_2d_run_and_a_reduced_run_settle_on_the_steady_cell(model, width, dx):
    cell = steady_cells(model, Channel(width)).fronts[1]
    domain = Domain(length=300, width=width, dx=dx, frame="comoving", margins="auto")
    start = Initial(amplitude=cell.peak_to_peak / 3, mode=1)
    scenario = Scenario(model=model, t_end=4 * width**2, domain=domain, initial=start)
    for reduced in (False, True):
        pattern = run_scenario(scenario, reduced=reduced).pattern
        print(reduced, pattern.amplitude / cell.peak_to_peak - 1, pattern.speed / cell.speed - 1)
        assert pattern.amplitude == pytest.approx(cell.peak_to_peak, rel=0.03)
        assert pattern.speed == pytest.approx(cell.speed, rel=0.003)


def test_a_map_finds_the_boundary_of_stability_of_the_colony():
    found = stability_map("colony", "D", [0.8, 2.4], "g", [0.5, 2])
    (boundary,) = found.boundaries
    # The growth rate only rescales time and length, so the boundary does not depend on it.
    assert np.ptp(boundary.x) < 1e-3
    assert find_wave(load_model("colony", D=boundary.x[0])).nu == pytest.approx(0, abs=1e-3)


COMPETITION = from_tables(
    u={"diffusion": 1, "rate": "u*(1 - u - 0.9*v)", "behind": 1},
    v={"diffusion": 1, "rate": "v*(1 - v - 10*u)", "ahead": 1, "behind": 0},
)
SESSILE = from_tables(
    u={"diffusion": 1, "rate": "v - u", "behind": 1},
    v={"diffusion": 0, "rate": "u - v + v*(1 - v)", "behind": 1},
)


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (population(), "pulled"),
        (fed_population(0.25, 3), "pulled"),
        (fed_population(3, 0.3), "pulled"),
        (SESSILE, "pulled"),
        (COMPETITION, "pushed"),
    ],
)
def test_a_run_from_a_step_has_the_speed_and_the_lag_of_the_invasion(model, kind):
    front, (early, late) = invasion(model), (60, 90)
    domain = Domain(length=300, width=0.1, dx=0.1)
    start = np.where(domain.x < 10, model.behind[:, None], model.ahead[:, None])[..., None]
    scheme = Scheme(order=4)
    places = [simulate(model, domain, start, t, scheme=scheme).front[0] for t in (early, late)]
    speed = (places[1] - places[0]) / (late - early)
    expected = front.c - front.log_lag * np.log(late / early) / (late - early)
    print(f"{front.kind}: c = {front.c:.4f}, with the lag {expected:.4f}, run {speed:.4f}")
    assert front.kind == kind
    assert speed == pytest.approx(expected, rel=0.003)
