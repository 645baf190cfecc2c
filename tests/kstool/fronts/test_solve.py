import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from kstool import (
    Channel,
    ComputationError,
    Eikonal,
    IllPosedError,
    InputError,
    KuramotoSivashinsky,
    PhaseDiffusion,
    cole_hopf,
    solve_front,
)

KS = KuramotoSivashinsky(1, -1, 1)


@pytest.mark.parametrize(("walls", "mode"), [("neumann", 1), ("neumann", 2), ("periodic", 2)])
@pytest.mark.parametrize("amplitude", [0.5, 4])
def test_phase_diffusion_agrees_with_cole_hopf(front_engine, walls, mode, amplitude):
    equation, channel = PhaseDiffusion(7.27, 1.056), Channel(30, walls)
    shape = channel.cosine(amplitude, mode)
    run = solve_front(equation, channel, shape, 10, frames=6, engine=front_engine)
    exact = np.array([cole_hopf(equation, channel, shape, run.y, t) for t in run.t])
    assert run.engine == front_engine
    assert np.abs(run.phi - exact).max() < min(1e-6, run.error)
    assert run.mean_x == pytest.approx(np.trapezoid(exact, run.y) / 30 - exact[:, 0], abs=1e-6)


def test_a_periodic_front_need_not_be_even(front_engine):
    equation, channel = PhaseDiffusion(2, 1), Channel(2 * np.pi, "periodic")

    def shape(y):
        return 3 + np.sin(y) + 0.3 * np.cos(2 * y + 1)

    run = solve_front(equation, channel, shape, 1, frames=2, engine=front_engine)
    assert run.phi[-1] == pytest.approx(cole_hopf(equation, channel, shape, run.y, 1), abs=1e-6)


@pytest.mark.parametrize(("walls", "mode"), [("neumann", 1), ("neumann", 4), ("periodic", 2)])
def test_small_modes_grow_at_the_linear_rate(front_engine, walls, mode):
    channel, k = Channel(10, walls), mode * np.pi / 10
    run = solve_front(KS, channel, channel.cosine(1e-9, mode), 5, frames=2, engine=front_engine)
    rate = np.log(run.peak_to_peak[1] / run.peak_to_peak[0]) / 5
    assert rate == pytest.approx(k**2 - k**4, rel=1e-6)


def test_the_steady_neumann_front(front_engine):
    channel = Channel(4)
    run = solve_front(KS, channel, channel.cosine(1, 1), 100, frames=5, engine=front_engine)
    assert run.speed[-1] == pytest.approx(2.516256, abs=1e-6)
    assert run.peak_to_peak[-1] == pytest.approx(6.14412, abs=1e-5)
    assert (run.phi[-1] - run.phi[-2]) / 25 == pytest.approx(2.516256, abs=1e-5)


@pytest.mark.slow
def test_a_long_chaotic_run_keeps_its_walls(front_engine):
    channel = Channel(40)
    run = solve_front(
        KS, channel, channel.cosine(1, 7), 1000, frames=21, engine=front_engine, tolerance=1e-4
    )
    assert run.speed[5:].std() > 0.02
    # A polynomial through the points next to a wall assumes nothing about symmetry.
    for beside_wall in (run.phi[:, :13], run.phi[:, :-14:-1]):
        taylor = np.polynomial.polynomial.polyfit(run.y[:13], (beside_wall.T - run.t), 9)
        assert np.abs(taylor[2]).max() > 0.5
        assert np.abs(taylor[1]).max() < 1e-3
        assert np.abs(taylor[3]).max() < 5e-2


def test_the_eikonal_graph_agrees_with_finite_differences(front_engine):
    c, nu, channel = 2.0, 0.5, Channel(5)
    shape = channel.cosine(2, 1)

    def on_grid(intervals):
        h = 5 / intervals

        def rate(_, phi):
            wide = np.pad(phi, 1, mode="reflect")
            stretch = 1 + ((wide[2:] - wide[:-2]) / (2 * h)) ** 2
            return c * np.sqrt(stretch) + nu * np.diff(wide, 2) / h**2 / stretch

        start = shape(np.linspace(0, 5, intervals + 1))
        end = solve_ivp(rate, (0, 1), start, "LSODA", rtol=1e-10, atol=1e-10, lband=1, uband=1)
        return end.y[:: intervals // 8, -1]

    run = solve_front(Eikonal(c, nu), channel, shape, 1, frames=2, engine=front_engine)
    extrapolated = (4 * on_grid(400) - on_grid(200)) / 3
    assert run.phi[-1, :: (run.y.size - 1) // 8] == pytest.approx(extrapolated, abs=2e-6)


@settings(max_examples=8)
@given(st.floats(0.01, 100), st.floats(0.01, 100), st.floats(0.01, 100))
def test_ks_is_one_equation_up_to_scaling(c, minus_nu, lam):
    length, time, height = np.sqrt(lam / minus_nu), lam / minus_nu**2, minus_nu / c
    plain, scaled = Channel(7), Channel(7 * length)
    expected = solve_front(KS, plain, plain.cosine(1, 1), 10, frames=3, engine="etdrk4")
    equation = KuramotoSivashinsky(c, -minus_nu, lam)
    run = solve_front(
        equation, scaled, scaled.cosine(height, 1), 10 * time, frames=3, engine="etdrk4"
    )
    assert run.mean_x / height == pytest.approx(expected.mean_x, rel=1e-6)


def test_a_flat_front_moves_at_c(front_engine):
    run = solve_front(KS, Channel(9), lambda y: 2.0, 3, frames=2, engine=front_engine)
    assert np.all(run.phi[-1] == 5)


def test_a_short_wave_is_not_taken_for_a_long_one():
    channel = Channel(1)
    run = solve_front(PhaseDiffusion(1, 1), channel, channel.cosine(1e-3, 64), 1e-6, frames=2)
    assert run.peak_to_peak[0] == pytest.approx(2e-3)


@pytest.mark.parametrize(
    "make",
    [lambda: KuramotoSivashinsky(1, 1, -1), lambda: PhaseDiffusion(1, -1), lambda: Eikonal(1, 0)],
)
def test_ill_posed_equations_are_refused(make):
    with pytest.raises(IllPosedError, match="ill-posed"):
        make()


def test_a_front_that_does_not_fit_the_walls_is_refused():
    with pytest.raises(InputError, match="join up"):
        solve_front(KS, Channel(5, "periodic"), lambda y: y, 1)


def test_unbounded_growth_is_an_error_and_not_infinity():
    channel = Channel(5)
    with pytest.raises(ComputationError, match="no time step"):
        solve_front(
            KuramotoSivashinsky(0, -1, 1), channel, channel.cosine(1e140, 1), 500, engine="etdrk4"
        )
