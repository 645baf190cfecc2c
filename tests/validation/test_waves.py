"""Plane waves against a second method, 2D runs and outside values."""

import numpy as np
import pytest
from media import wave_of
from scipy import sparse
from scipy.sparse.linalg import splu

from comparisons import dispersion, follow_branch, measure_growth_rates, ring_coefficients
from comparisons.runs.grid_choice import flat_speed
from comparisons.runs.window import Grid
from fullrd import Scheme, load_model


def finite_differences(wave, length, h):
    """c, ν and λ on a ring, by fourth-order differences on an even grid."""
    model, n = wave.model, round(length / h)
    species, rows = len(model.species), np.arange(n)

    def stencil(*weights):
        parts = ((np.full(n, w), (rows, (rows + o - 2) % n)) for o, w in enumerate(weights))
        return sparse.kron(sparse.eye(species), sum(map(sparse.csr_array, parts))).tocsr() / 12

    first, second = stencil(1, -8, 0, 8, -1) / h, stencil(-1, 16, -30, 16, -1) / h**2
    d, xi = np.repeat(model.diffusion, n), (rows - int(0.9 * n)) * h
    u, c = wave.profile(xi).ravel(), wave.c
    pin = (first @ u) * np.r_[np.abs(xi) < 3, np.zeros((species - 1) * n)]

    def factors(slopes):
        reaction = sparse.block_array([[sparse.diags(s) for s in row] for row in slopes])
        operator = sparse.diags(d) @ second + c * first + reaction
        matrix = sparse.block_array(
            [[operator, (first @ u)[:, None]], [sparse.csr_array([pin]), None]]
        )
        return splu(matrix.tocsc(), diag_pivot_thresh=1e-3)

    for _ in range(5):
        state = u.reshape(species, n)
        residual = d * (second @ u) + c * (first @ u) + model.rates(state).ravel()
        step = factors(model.jacobian(state)).solve(np.r_[-residual, 0])
        u, c = u + step[:-1], c + step[-1]
    slopes = model.jacobian(state)
    if model.name == "fhn":
        # Across a kink only the secant keeps U′ a null vector.
        a, b = np.roll(state[0], 1), np.roll(state[0], -1)
        rise = model.rates([b, 0 * b])[0] - model.rates([a, 0 * a])[0]
        np.divide(rise, b - a, out=slopes[0, 0], where=np.abs(b - a) > 1e-9)
    lu, shift = factors(slopes), first @ u
    w = lu.solve(np.r_[0 * u, 1], "T")[:-1]
    nu = w @ (d * shift)
    return c, nu, w @ ((d - nu) * lu.solve(np.r_[(d - nu) * shift, 0])[:-1])


@pytest.mark.parametrize(
    ("name", "parameters", "ring", "long", "h"),
    [
        ("oregonator", {}, 110, 200, 0.005),
        ("oregonator", {"phi": 0.042}, 110, 200, 0.005),
        ("fhn", {"eps": 0.1}, 160, 320, 0.005),
        # Near the fold the kinks, which cost the differences their order, weigh most.
        ("fhn", {"eps": 0.13}, 160, 320, 0.00125),
    ],
)
def test_finite_differences_agree_on_the_solitary_pulse_and_on_the_ring(
    name, parameters, ring, long, h
):
    wave = wave_of(name, **parameters)
    on_ring = list(ring_coefficients(wave, ring)[0].values())[:3]
    for length, ours in ((ring, on_ring), (long, [wave.c, wave.nu, wave.lam])):
        theirs = finite_differences(wave, length, h)
        print(
            f"\n{name} {parameters}, ring of {length}: {np.array(theirs)} against {np.array(ours)}"
        )
        assert theirs[:2] == pytest.approx(ours[:2], rel=1e-5, abs=1e-5)
        assert theirs[2] == pytest.approx(ours[2], rel=1e-3)


def test_the_oregonators_range_of_existence():
    branch = follow_branch(load_model("oregonator"), "phi", 0.001, 0.08, fit_range=(0.018, 0.068))
    print(f"\n{branch.folds} {branch.rest_instabilities} {branch.fit}")
    assert branch.folds == pytest.approx([0.06866], rel=2e-3)
    assert branch.rest_instabilities == pytest.approx([0.004651], rel=2e-3)
    assert branch.nu_zeros == ()


def test_growth_rates_of_the_fhn_front_in_2d():
    wave, k = wave_of("fhn", eps=0.13), [0.1, 0.2, 0.3]
    exact = dispersion(wave, k).table["growth_rate"]
    measured = measure_growth_rates(wave, k)
    print(f"\n{measured.assign(exact=exact)}")
    assert list(measured["growth_rate"]) == pytest.approx(exact, rel=0.05)
    assert (measured["grid_change"] < 0.03 * exact).all()


@pytest.mark.parametrize("name", ["hodgkin_huxley", "mitchell_schaeffer", "gray_scott", "flame"])
def test_models_from_the_literature_behave_in_2d_as_predicted(name):
    wave = wave_of(name)
    speed = flat_speed(wave, Grid(Scheme(order=4), wave.thickness / 12))
    k = 0.25 / wave.thickness
    exact = dispersion(wave, [k]).table["growth_rate"].item()
    measured = measure_growth_rates(wave, [k])["growth_rate"].item()
    print(f"\n{name}: c {wave.c:.6g} {speed:.6g}; ω {exact:.4g} {measured:.4g}")
    assert speed == pytest.approx(wave.c, rel=1e-3)
    assert measured == pytest.approx(exact, rel=0.05)
