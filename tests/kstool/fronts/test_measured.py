import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kstool import Channel, InputError, PhaseDiffusion, fit_front, solve_front

EVERYWHERE = np.linspace(0, 12, 200)


def front(y):
    return 3 - np.cos(2 * np.pi * y / 12) + 0.2 * np.cos(4 * np.pi * y / 12)


@given(st.integers(0, 99), st.sampled_from(["neumann", "periodic"]))
def test_uneven_and_shuffled_points_give_the_front_between_them(seed, walls):
    random = np.random.default_rng(seed)
    y = random.permutation((np.arange(40) + random.uniform(0.1, 0.9, 40)) * 0.3)
    fitted = fit_front(y, front(y), width=12, walls=walls)
    assert fitted.shape(EVERYWHERE) == pytest.approx(front(EVERYWHERE), abs=5e-4)


@pytest.mark.parametrize(
    ("walls", "closed"), [("neumann", True), ("periodic", True), ("periodic", False)]
)
def test_the_table_gives_the_channel_and_the_run_of_the_formula(walls, closed):
    y = np.linspace(0, 12, 60, endpoint=closed)
    fitted, equation = fit_front(y + 5, front(y), walls=walls), PhaseDiffusion(2, 1)
    assert (fitted.origin, fitted.channel.width) == pytest.approx((5, 12))
    from_table, from_formula = (
        solve_front(equation, Channel(12, walls), shape, 2, engine="etdrk4").mean_x
        for shape in (fitted.shape, front)
    )
    assert from_table == pytest.approx(from_formula, abs=1e-5)


def test_smoothing_takes_out_noise():
    noisy = front(EVERYWHERE) + np.random.default_rng(0).normal(0, 0.05, 200)
    smooth = fit_front(EVERYWHERE, noisy, smoothing=0.25)
    assert np.std(smooth.shape(EVERYWHERE) - front(EVERYWHERE)) < 0.02 < smooth.misfit


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([0, 1, 1, 2, 3], {}, "y = 1 has two"),
        (range(5), {"width": 40}, "Check the units"),
        ([0, 1], {}, "4 points"),
    ],
)
def test_mistakes_are_explained(y, options, message):
    with pytest.raises(InputError, match=message):
        fit_front(y, np.arange(len(y)), **options)
