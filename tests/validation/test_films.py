"""The speeds of random troubled films, and the growth rates of simulated fronts in a channel."""

import contextlib

import numpy as np
import pytest
from troubled_films import troubled_film

from comparisons import (
    dispersion,
    find_wave,
    fit_eikonal,
    forecast_front,
    measure_curvature,
    measure_dispersion,
)
from fullrd import Domain, Scheme, load_model, simulate
from kstool import KstoolError

# The method was developed on seeds below 7000.
SEEDS = range(7000, 7300)


@pytest.fixture(scope="module")
def scores():
    """The relative miss and error of each speed that is given, and whether it has a false ν."""
    answers = []
    for seed in SEEDS:
        film = troubled_film(seed)
        with contextlib.suppress(KstoolError):
            measured = measure_curvature(film.frames, times=film.times, need_speed=True)
            fit = fit_eikonal(measured, measured.given_interval.value)
            # These fronts have ν = 0.
            has_nu = abs(fit.nu) > 3 * fit.nu_error
            answers.append((seed, abs(fit.c / film.speed - 1), fit.c_error / film.speed, has_nu))
    seeds, misses, errors, false_nus = np.array(answers).T
    print(
        f"\nanswered {len(answers) / len(SEEDS):.1%}; "
        f"within one error {np.mean(misses < errors):.1%}, two {np.mean(misses < 2 * errors):.1%}; "
        f"median miss {np.median(misses):.1%}, median error {np.median(errors):.1%}; "
        f"{false_nus.sum():.0f} have a false ν; "
        f"largest misses {np.sort(misses)[-4:].round(3)} at seeds {seeds[np.argsort(misses)[-4:]]}"
    )
    return misses, errors, false_nus


def test_the_error_bars_hold_on_troubled_films(scores):
    misses, errors, false_nus = scores
    assert len(misses) >= 0.85 * len(SEEDS)
    assert np.mean(misses < 2 * errors) >= 0.9
    assert false_nus.mean() <= 0.05
    # This keeps the known failure of the next test from hiding further ones.
    assert np.sum(misses > 0.25) <= 1


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="In seed 7270 one surge carries the front through the view, and its speed is given.",
)
def test_no_speed_of_a_troubled_film_is_a_quarter_off(scores):
    misses, _, _ = scores
    assert misses.max() <= 0.25


class Camera(list):
    def observe(self, snapshot):
        self.append(snapshot.state[0].T.copy())


@pytest.mark.parametrize(
    ("name", "values", "size", "bends", "t_end"),
    [
        ("cubic", {"delta": 5}, (450, 100, 1), {2: 2, 3: -2, 4: 0.6, 6: 0.6}, 700),
        ("cubic", {"delta": 3.5}, (500, 160, 1), {2: 2, 3: -1.5, 4: 1, 7: 1}, 750),
        ("cubic", {"delta": 8}, (400, 90, 1), {1: 1, 2: 0.5, 3: 0.5, 4: -0.7}, 600),
        ("schloegl", {}, (150, 60, 0.4), {1: 3, 2: 2, 3: 1.5, 5: 1}, 200),
        ("barkley", {}, (60, 20, 0.1), {1: 1, 2: 0.7, 4: 0.4}, 12),
        ("oregonator", {}, (70, 20, 0.1), {1: 1, 2: -0.5, 3: 0.4}, 6),
    ],
)
def test_a_filmed_front_has_the_exact_growth_rates_and_is_forecast(
    name, values, size, bends, t_end
):
    wave, (length, width, dx) = find_wave(load_model(name, **values)), size
    channel, camera = Domain(length=length, width=width, dx=dx, ends="closed"), Camera()
    camera.interval = t_end / 60
    front = length / 8 + sum(a * np.cos(n * np.pi * channel.y / width) for n, a in bends.items())
    state = wave.profile(channel.x[:, None] - front)
    simulate(wave.model, channel, state, t_end, observers=[camera], scheme=Scheme(order=4))
    greys = 40 + 160 * (camera - np.min(camera)) / np.ptp(camera)
    film = np.random.default_rng(0).normal(greys, 3).clip(0, 255).astype(np.uint8)

    measured = measure_curvature(film, pixel_size=dx)
    table = measure_dispersion(measured, camera.interval).table
    table["exact"] = dispersion(wave, table["k"]).table["growth_rate"].to_numpy()
    forecast = forecast_front(measured, 30)
    print(
        f"\n{table}\n{forecast.forecast_error / dx:.2f} {forecast.baseline_error / dx:.2f} pixels"
    )
    assert set(bends) <= set(table["mode"])
    assert np.all(np.abs(table["growth_rate"] - table["exact"]) < 3 * table["error"])
    assert forecast.forecast_error < min(1.2 * dx, 0.3 * forecast.baseline_error)
