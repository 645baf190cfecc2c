"""The solver of the geometric model, against exact solutions and the spectral solver of curves."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from kstool import Channel, Curve, Eikonal, GeometricFront, InputError, circle_radius, solve_curve
from kstool.curves.crossing import meets_itself
from kstool.geometric.caustics import light_at_depth
from kstool.geometric.front import FeedbackLoop, MovingFront
from kstool.geometric.intersections import remove_loops
from kstool.geometric.markers import geometry, smoothed
from kstool.geometric.model import Memory
from kstool.geometric.steady import ModelCells
from kstool.geometric.tridiagonal import factor, solve

EIKONAL = GeometricFront(c=1.0, diffusion=0.5, thickness=0.5)


def memory(rate, diffusion, depth, weight):
    return replace(Memory.none(), linear=np.array([[rate, diffusion, depth, weight]], float))


UNSTABLE = replace(EIKONAL, curvature=memory(0.5, 1.0, 0.3, 1.5))


def bent(model, channel, amplitude, mode=2, loop=None, refinement=1):
    y = np.linspace(0, channel.width, 401)[: -1 if channel.walls == "periodic" else None]
    return MovingFront(
        model, np.c_[channel.cosine(amplitude, mode)(y), y], channel, loop, refinement
    )


@given(st.integers(0, 1000), st.integers(4, 30), st.booleans())
def test_the_tridiagonal_solver_agrees_with_a_dense_one(seed, n, mirrored):
    lower, upper, values = np.random.default_rng(seed).uniform(0.1, 1, (3, 2, n))
    diagonal, each, expected = 0.1 + lower + upper, np.arange(n), []
    before, after = (
        (np.abs(each - 1), n - 1 - np.abs(n - 2 - each)) if mirrored else (each - 1, (each + 1) % n)
    )
    for j in range(2):
        matrix = np.diag(diagonal[j])
        np.subtract.at(matrix, (each, before), lower[j])
        np.subtract.at(matrix, (each, after), upper[j])
        expected.append(np.linalg.solve(matrix, values[j]))
    solve(lower, diagonal, upper, factor(lower, diagonal, upper, mirrored), values)
    assert values == pytest.approx(np.array(expected))


@given(st.integers(0, 12), st.floats(0.01, 3), st.booleans())
def test_smoothing_is_gaussian(mode, deviation, mirrored):
    s, k = np.arange(1000 + mirrored) / 100, 2 * np.pi * mode / 10
    found = smoothed(np.cos(k * s), np.full(s.size + 1, 0.01), deviation, mirrored)
    assert found == pytest.approx(np.exp(-((k * deviation) ** 2) / 2) * np.cos(k * s), abs=1e-3)


def test_without_a_memory_it_converges_to_the_eikonal_equation_at_second_order():
    channel, y = Channel(8), np.linspace(0, 8, 50)
    exact = solve_curve(Eikonal(1, 0.5), Curve.graph(channel, channel.cosine(1.5)), 2, frames=2)
    exact = np.interp(y, exact.y[-1], exact.x[-1])
    errors = [
        np.abs(bent(EIKONAL, channel, 1.5, refinement=r).at(2).graph(y) - exact).max()
        for r in (0.5, 1, 2)
    ]
    assert errors[1] < 3e-3
    assert np.log2(errors[0] / errors[2]) / 2 > 1.6


def test_a_circle_grows_or_collapses_as_it_must():
    run = solve_curve(EIKONAL, Curve.circle(1.0), 3, frames=4)
    exact = circle_radius(Eikonal(1, 0.5), 1.0, run.t)
    assert np.hypot(run.x, run.y) == pytest.approx(exact[:, None] + 0 * run.x, rel=1e-3)
    assert abs(np.hypot(run.x[-1, 0], run.y[-1, 0]) - exact[-1]) < run.error < 0.01
    small = solve_curve(replace(EIKONAL, c=0.0), Curve.circle(1.0), 3)
    assert (small.status, small.t[-1]) == ("collapsed", pytest.approx(1, rel=0.01))


def test_on_a_circle_a_field_follows_the_curvature_of_its_parallel_curve():
    def rates(t, state):
        radius, z = state
        return [1 - 0.5 / radius + z, -0.5 * (z - 0.4 / (radius + 0.7))]

    run = solve_curve(replace(EIKONAL, curvature=memory(0.5, 1, 0.7, 0.4)), Curve.circle(1.0), 4)
    exact = solve_ivp(rates, (0, 4), [1, 0], rtol=1e-9).y[0, -1]
    assert run.length[-1] / (2 * np.pi) == pytest.approx(exact, rel=1e-3)


def test_turning_the_start_turns_the_result():
    angle = np.linspace(0, 2 * np.pi, 400)
    start, turn = (3 + 0.5 * np.cos(3 * angle)) * np.exp(1j * angle), np.exp(0.7j)
    ends = []
    for z in (start, start * turn + 5):
        run = solve_curve(UNSTABLE, Curve(np.c_[z.real, z.imag]), 2, frames=2)
        ends.append(run.x[-1] + 1j * run.y[-1])
    assert ends[1] == pytest.approx(ends[0] * turn + 5, abs=1e-6)


@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_a_small_bend_grows_as_the_linear_equations_say(walls):
    k2 = (2 * np.pi / 12) ** 2
    matrix = np.array([[-0.5 * k2, 1], [0.5 * 1.5 * k2, -0.5 - k2]])
    front = bent(UNSTABLE, Channel(12, walls), 1e-5).at(30).graph(np.array([0.0, 6.0]))
    assert np.diff(front) / 2e-5 == pytest.approx(expm(30 * matrix)[0, 0], rel=0.01)
    assert UNSTABLE.growth_rate(k2**0.5) == pytest.approx(np.linalg.eigvals(matrix).max())
    with pytest.raises(InputError, match="does not know the light"):
        UNSTABLE.growth_rate(1, beta=1)


@pytest.mark.parametrize("delay", [0.0, 0.4, 0.5])
def test_the_loop_holds_each_image_for_an_interval_and_shows_it_late(delay):
    lit = replace(EIKONAL, control=0.0, light=memory(5.0, 0.0, 0.0, 1.0))
    loop = FeedbackLoop(lit, lambda kappa, *_: (0.9 * kappa, None), None, 0.0, 0.3, 0.0, 0.2, delay)
    k2, state, images, light = (2 * np.pi / 6) ** 2, np.array([1.0, 0, 0]), [], 0.0
    step = expm(0.1 * np.array([[-0.5 * k2, 1, 0], [0, -5, 5], [0, 0, 0]]))
    for tick in range(60):
        images.append(0.9 * k2 * np.exp(-k2 * 0.3**2 / 2) * state[0])
        seen = tick - round(10 * delay)
        light = images[seen] if seen >= 0 and seen % 2 == 0 else light
        state = step @ [*state[:2], light]
    front = bent(EIKONAL, Channel(6), 1e-5, loop=loop, refinement=3).at(6).graph(np.array([0, 3.0]))
    assert np.diff(front) / 2e-5 == pytest.approx(state[0], rel=0.01)


def test_newtons_method_finds_the_cell_that_a_run_settles_on():
    y, cells = np.linspace(0, 6, 65), ModelCells(UNSTABLE)
    front = bent(UNSTABLE, Channel(6), 0.5, mode=1, refinement=2)
    earlier, later = (front.at(t).graph(y) for t in (199, 200))
    speed = np.mean(later - earlier)
    state = cells.solve(cells.with_fields(1.2 * (later - later[0]), speed, 6)[0], 6)
    assert state[0] == pytest.approx(later - later[0], abs=0.005 * np.ptp(later))
    assert state[-1] - 1 == pytest.approx(speed - 1, rel=0.01)


def test_a_start_of_three_equal_bends_keeps_its_symmetry_to_round_off():
    y = np.linspace(0, 18, 601)
    front = MovingFront(UNSTABLE, np.c_[np.cos(np.pi * y / 6), y], Channel(18), copies=3)
    x = front.at(30).markers[0]
    third = (x.size - 1) // 3
    assert x[: third + 1] == pytest.approx(x[2 * third :], abs=1e-9)


def test_looking_at_a_front_does_not_change_its_course():
    watched, alone = (bent(UNSTABLE, Channel(20), 0.5) for _ in range(2))
    for t in np.arange(0.37, 40, 0.37):
        watched.at(t)
    assert np.array_equal(watched.at(40).markers, alone.at(40).markers)


@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_a_mushroom_closes_its_pockets_and_runs_on(walls):
    s = np.linspace(0, 2 * np.pi, 600)
    points = np.c_[-4 * np.cos(s), 4 * s / np.pi - 4 * np.sin(s) * np.sin(s / 2) ** 4]
    thin = replace(EIKONAL, diffusion=0.01, thickness=0.2)
    front = MovingFront(thin, points[: -1 if walls == "periodic" else None], Channel(8, walls))
    assert (np.diff(front.markers[1]) < 0).any()
    # By Huygens, the front is where the start is t away.
    x, y, _ = front.at(3).outline(300)
    assert [limit.kind for limit in front.at(3).limits] == ["met itself"]
    assert (np.diff(y) > 0).all()
    copies = np.concatenate([points + np.array([0, 8 * n]) for n in (-1, 0, 1)])
    distance = np.hypot(x[:, None] - copies[:, 0], y[:, None] - copies[:, 1]).min(axis=1)
    assert distance == pytest.approx(3, abs=0.06)


@given(st.integers(0, 1000), st.booleans())
def test_no_loop_is_left_in_a_tangled_curve(seed, mirrored):
    s = np.linspace(0, np.pi, 300, endpoint=mirrored)
    a, b = np.random.default_rng(seed).normal(size=(2, 5, 1))
    k = 2 * np.arange(1, 6)[:, None]
    markers = np.array([(a * np.cos(k * s)).sum(0), s + 0.2 * (b * np.sin(k * s)).sum(0)])
    x, y = remove_loops(markers, np.pi, mirrored)
    assert not meets_itself(x + 1j * y, 0)
    assert not mirrored or (y.min(), y.max()) == (0, pytest.approx(np.pi))


@pytest.mark.parametrize("mirrored", [True, False])
def test_a_parallel_curve_takes_the_light_of_the_nearest_marker(mirrored):
    y = np.linspace(0, 8, 801)[: None if mirrored else -1]
    markers = np.array([-0.06 * np.exp(-2 * (y - 3) ** 2), y])
    edges, kappa, normals = geometry(markers, 8.0, mirrored)
    light, places = np.abs(y - 3), markers + 8 * normals
    nearest = np.hypot(*(places[:, :, None] - markers[:, None, :])).argmin(axis=1)
    seen = light_at_depth(light, edges, 1 + 8 * kappa, mirrored)
    assert np.abs(light[nearest] - light).max() > 0.5
    # The nearest marker moves a little within the shadow, where one value stands for all.
    assert seen[300] == pytest.approx(light[nearest][300], abs=0.02)
    assert seen == pytest.approx(light[nearest], abs=0.15)
