"""Diffusion in shapes and along fibres, against what is known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0, jnp_zeros

from fullrd import Anisotropy, Domain, Model, Scheme, simulate

HEAT = Model.from_text("""
level = 0.5
[parameters]
D = 1.0
[species.u]
diffusion = "D"
rate = "0"
ahead = 0
""")
SCHEMES = [Scheme(), Scheme(order=4), Scheme(laplacian="isotropic")]


@given(
    seed=st.integers(0, 10**6),
    scheme=st.sampled_from(SCHEMES),
    ratio=st.sampled_from([None, 0.5, 4.0, 50.0]),
    walls=st.sampled_from(["neumann", "periodic"]),
)
def test_diffusion_keeps_the_mass_and_only_smooths_in_any_shape(seed, scheme, ratio, walls):
    random = np.random.default_rng(seed)
    domain = Domain(length=3, width=2, dx=0.15, walls=walls, inside=random.random((9, 6)) > 0.3)
    fibres = ratio and Anisotropy(ratio=ratio, angle=random.uniform(0, np.pi, (6, 4)))
    start, fields = random.random((1, *domain.shape)), {"D": random.random((12, 8)) ** 2}
    run = simulate(
        HEAT, domain, start, 0.3, scheme=scheme, anisotropy=fibres, fields=fields, engine="numpy"
    )
    assert np.sum(run.area * run.state) == pytest.approx(np.sum(run.area * start), rel=1e-13)
    assert np.sum(run.area * run.state**2) < 0.95 * np.sum(run.area * start**2)


def test_the_cells_add_up_to_the_area_of_the_shape():
    disc = Domain(length=2.2, width=2.2, dx=0.1, inside="hypot(x - 1.113, y - 1.08) < 1")
    run = simulate(HEAT, disc, 0, 0.01, engine="numpy")
    assert run.area.sum() == pytest.approx(np.pi, rel=1e-4)


@pytest.mark.parametrize(("ratio", "scheme"), [(1, s) for s in SCHEMES] + [(4, Scheme())])
def test_the_order_at_a_curved_wall_is_two(ratio, scheme):
    """A Bessel mode of a disc; with fibres, of the ellipse that they stretch into that disc."""
    k, cosine, sine, errors = jnp_zeros(0, 1)[0], np.cos(0.6), np.sin(0.6), []
    along, across = f"(x-1.113)*{cosine} + (y-1.08)*{sine}", f"(y-1.08)*{cosine} - (x-1.113)*{sine}"
    radius = f"hypot({along}, {ratio**0.5}*({across}))"
    for cells in (22, 44, 88):
        domain = Domain(length=2.2, width=2.2, dx=2.2 / cells, inside=f"{radius} < 1")
        x, y = domain.x[:, None] - 1.113, domain.y - 1.08
        mode = j0(k * np.hypot(x * cosine + y * sine, ratio**0.5 * (y * cosine - x * sine)))
        options = {"scheme": scheme, "anisotropy": Anisotropy(ratio=ratio, angle=0.6)}
        run = simulate(HEAT, domain, mode[None], 0.04, dt=0.2 / cells**2, engine="numpy", **options)
        gap = run.state[0] - mode * np.exp(-0.04 * k**2)
        errors.append(np.sqrt(np.average(gap**2, weights=run.area)))
    assert np.log2(errors[0] / errors[2]) / 2 > 1.8
    assert errors[2] < 3e-4


def test_a_tilted_spot_spreads_as_the_tensor_says():
    domain = Domain(length=8, width=8, dx=0.1, dy=0.125)
    x, y = np.meshgrid(domain.x - 4, domain.y - 4, indexing="ij")
    fibres, spot = Anisotropy(ratio=5, angle=30, degrees=True), 100 * np.exp(-(x**2 + y**2) / 0.18)
    end = simulate(HEAT, domain, spot[None], 0.15, anisotropy=fibres, engine="numpy").state[0]
    before, after = (
        np.cov([x.ravel(), y.ravel()], aweights=u.ravel().clip(0), ddof=0) for u in (spot, end)
    )
    along = np.array([np.sqrt(3), 1]) / 2
    assert (after - before) / 0.3 == pytest.approx(
        0.2 * np.eye(2) + 0.8 * np.outer(along, along), abs=1e-5
    )


def test_a_jump_of_the_coefficient_carries_one_flux():
    """Two half-spaces in contact meet at the mean of their values, weighted by √D."""
    domain = Domain(length=8, width=0.05, dx=0.05, ends="closed")
    start, fields = (domain.x < 4)[None, :, None], {"D": "where(x < 4, 4, 0.25)"}
    u = simulate(HEAT, domain, start, 0.1, fields=fields, engine="numpy").state[0, :, 0]
    assert 1.5 * u[79] - 0.5 * u[78] == pytest.approx(2 / 2.5, abs=1e-3)


@pytest.mark.parametrize("wall", ["abs(x - 1.03) > 0.004", "abs(x + 0.7*y - 1.33) > 0.006"])
def test_nothing_leaks_through_a_wall_that_is_thinner_than_a_cell(wall):
    domain = Domain(length=2, width=1, dx=0.1, inside=wall, ends="closed")
    run = simulate(HEAT, domain, (domain.x < 0.4)[None, :, None], 1.0, engine="numpy")
    assert run.state[0, 0].min() > 0.2
    assert not run.state[0, -3:].any()
