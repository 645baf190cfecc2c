import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd import find_contours
from fullrd.curvature.band import carry
from fullrd.curvature.level_set import SignedDistance
from fullrd.curvature.tracing import STEPS, crossed_edges
from fullrd.grid.lattice import Lattice

METHODS = pytest.mark.parametrize("method", ["contour", "level-set"])
LEVEL = 0.5


def pulse(ahead):
    """Rises from 12 % to 88 % in four cells at `ahead` = 0, and falls again 12 cells behind."""
    return (1 - np.tanh(ahead / 2)) / 2 * (1 + np.tanh((ahead + 12) / 1.5)) / 2


def grid(n=1):
    return (np.mgrid[: 96 * n, : 80 * n] + 0.5) / n


def circle(x, y):
    return np.hypot(x - 47.3, y - 39.6) - 20, np.full(np.shape(x), 1 / 20)


def ellipse(x, y, a=36, b=26):
    x, y = x - 47.3, y - 39.6
    return b * (np.hypot(x / a, y / b) - 1), (x**2 / a**4 + y**2 / b**4) ** -1.5 / (a * b) ** 2


def sinusoid(x, y, k=np.pi / 40, a=8):
    kappa = a * k * k * np.cos(k * y) / (1 + (a * k * np.sin(k * y)) ** 2) ** 1.5
    return x - 50.2 - a * np.cos(k * y), kappa


def error(shape, method, n=1, smoothing=2.0, noise=0.0):
    """The largest error of κ on the pulse's front, relative to the largest κ."""
    field = pulse(shape(*grid(n))[0])
    field += np.random.default_rng(0).normal(0, noise, field.shape)
    contours = find_contours(field, LEVEL, 1 / n, smoothing=smoothing / n, method=method)
    (front,) = (c for c in contours if np.abs(shape(*c.points.T)[0]).max() < 1)
    exact = shape(*front.points.T)[1]
    return np.abs(front.kappa - exact).max() / np.abs(exact).max(), front, exact


@METHODS
@pytest.mark.parametrize("shape", [circle, ellipse, sinusoid])
def test_curvature_is_right_to_a_percent(shape, method):
    field = (1 - np.tanh(shape(*grid())[0] / 4)) / 2
    (front,) = find_contours(field, LEVEL, 1.0, smoothing=0.6, method=method)
    exact = shape(*front.points.T)[1]
    assert np.abs(front.kappa - exact).max() < 0.01 * exact.max()


@METHODS
@pytest.mark.parametrize("shape", [circle, ellipse, sinusoid])
def test_on_a_steeper_pulse_it_is_the_smoothed_curvature_to_a_percent(shape, method):
    _, front, exact = error(shape, method)
    assert np.abs(front.kappa - front.smoothed(exact, 2.0)).max() < 0.01 * exact.max()


@METHODS
@pytest.mark.parametrize("shape", [circle, ellipse, sinusoid])
def test_it_converges_at_second_order_or_better(shape, method):
    coarse, fine = (error(shape, method, n)[0] for n in (1, 3))
    assert np.log(coarse / fine) / np.log(3) > 1.85


@METHODS
def test_two_percent_of_noise_costs_under_a_tenth_when_smoothed_over_four_cells(method):
    assert error(circle, method, smoothing=4, noise=0.02)[0] < 0.1


@pytest.mark.parametrize("shape", [circle, ellipse, sinusoid])
def test_reinitialisation_leaves_the_contour_in_place(shape):
    field, lattice = pulse(shape(*grid())[0]), Lattice((96, 80), (1, 1), (False, False))
    edges, distance = crossed_edges(field, LEVEL, lattice), SignedDistance(field, LEVEL, lattice)
    inner, outer = distance.at(edges.node), distance.at(edges.node + STEPS[edges.way])
    front = np.abs(shape(*(edges.node + 0.5).T)[0]) < 2
    assert np.abs(inner + edges.share * (outer - inner))[front].max() < 0.02


def test_both_routes_give_the_signed_distance_and_the_band_carries_values_along_normals():
    (x, y), lattice = grid(), Lattice((96, 80), (1, 1), (False, False))
    exact, angle = circle(x, y)[0].ravel(), np.arctan2(y - 39.6, x - 47.3).ravel()
    distance = SignedDistance(pulse(circle(x, y)[0]), LEVEL, lattice)
    near = np.abs(exact[distance.cells]) < 4
    assert distance.values[near] == pytest.approx(-exact[distance.cells][near], abs=0.02)

    points = error(circle, "contour")[1].points
    ends, height = np.roll(points, -1, axis=0), (points[:, 1] - 39.6) / 20
    values, joined = (
        np.column_stack([height, np.roll(height, -1), 0 * height]),
        np.roll(np.arange(len(points)), 1),
    )
    cells, gap, carried = carry(lattice, 8, points, ends, values, joined)
    assert set(np.flatnonzero(np.abs(exact) < 8)) <= set(cells)
    assert gap == pytest.approx(np.abs(exact[cells]), abs=0.02)
    assert carried == pytest.approx(np.sin(angle[cells]), abs=0.015)


@given(st.integers(0, 95), st.integers(0, 79))
def test_the_periodic_seams_are_invisible(i, j):
    field = np.roll(pulse(circle(*grid())[0]), (i, j), axis=(0, 1))
    contours = find_contours(field, LEVEL, 1.0, periodic=(True, True), smoothing=2)
    back, front = sorted(contours, key=lambda contour: contour.kappa.mean())
    assert front.kappa == pytest.approx(1 / 20, rel=0.01)
    assert back.kappa == pytest.approx(-1 / 8, rel=0.03)


@METHODS
def test_walls_are_mirrors(method):
    corner = (1 - np.tanh((np.hypot(*grid()) - 20) / 2)) / 2
    (arc,) = find_contours(corner, LEVEL, 1.0, smoothing=2, method=method)
    assert arc.kappa == pytest.approx(1 / 20, rel=0.01)
    assert arc.step * arc.kappa.size == pytest.approx(10 * np.pi, rel=1e-3)


@METHODS
@given(seed=st.integers(0, 999), wrap=st.booleans())
def test_any_tangle_has_finite_curvature(method, seed, wrap):
    field = np.random.default_rng(seed).random((9, 7))
    for contour in find_contours(
        field, LEVEL, (1.0, 0.6), periodic=(wrap, not wrap), method=method
    ):
        assert np.isfinite(contour.kappa).all()


def test_colliding_discs_turn_once_in_all():
    x, y = grid()
    ahead = np.minimum(np.hypot(x - 33, y - 40), np.hypot(x - 62, y - 40)) - 16
    (outline,) = find_contours(-ahead, 0, 1.0, smoothing=1.5)
    assert outline.kappa.sum() * outline.step == pytest.approx(2 * np.pi, rel=0.02)
    assert outline.kappa.min() < -0.3
    assert np.median(outline.kappa) == pytest.approx(1 / 16, rel=0.01)


def test_a_spiral_has_the_curvature_of_its_closed_form():
    x, y = grid() - np.array([48, 40])[:, None, None]
    b, r = 2.5, np.hypot(x, y)
    arms = find_contours(np.sin(np.arctan2(y, x) - r / b), 0, 1.0, smoothing=1)
    points, kappa = (
        np.concatenate([getattr(arm, name) for arm in arms]) for name in ("points", "kappa")
    )
    r = np.hypot(*(points - [48, 40]).T)
    clear = (r > 10) & (r < 34)
    assert np.abs(kappa[clear]) == pytest.approx(
        ((r**2 + 2 * b**2) / (r**2 + b**2) ** 1.5)[clear], rel=0.02
    )
