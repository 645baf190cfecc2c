import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import wave_of
from scipy.special import expit

from comparisons import find_wave, fit_eikonal, measure_curvature
from fullrd import Domain, Scheme, load_model, simulate
from kstool import ComputationError, InputError

Y, X = np.mgrid[:140, :180]


def disc(x=100, y=60, radius=40):
    return expit(radius - np.hypot(X - x, Y - y))


def photographed(fields, seed, dark=False, noise=0.02):
    """Under light that varies by a factor of 1.8, with noise, in 8 bits."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in np.shape(fields)[-2:]), indexing="ij")
    light = np.exp(-0.2 * ((x - 0.3) ** 2 + y**2)) * (1 + 0.12 * y)
    scene = 0.85 - 0.45 * np.asarray(fields) if dark else 0.35 + 0.45 * np.asarray(fields)
    noisy = light * scene + noise * np.random.default_rng(seed).standard_normal(scene.shape)
    return np.clip(np.rint(255 * noisy), 0, 255).astype(np.uint8)


def test_the_axes_the_origin_and_the_sign():
    table = measure_curvature(disc(), pixel_size=0.1).table
    assert (table["x"].mean(), table["y"].mean()) == pytest.approx((10, 6), abs=1e-3)
    assert table["kappa"].to_numpy() == pytest.approx(0.25, rel=0.005)
    hole = measure_curvature(disc(), pixel_size=0.1, dark=True).table
    assert hole["kappa"].to_numpy() == pytest.approx(-0.25, rel=0.005)


@given(st.floats(-20, 200), st.floats(0, 140), st.floats(45, 70))
def test_an_arc_keeps_its_curvature_up_to_the_edge_of_the_picture(x, y, radius):
    table = measure_curvature(disc(x, y, radius), level=0.5).table
    assert table["kappa"].to_numpy() == pytest.approx(1 / radius, rel=0.02)


def test_an_ellipse():
    field = expit(40 * (1 - np.hypot((X - 90) / 70, (Y - 70) / 45)))
    table = measure_curvature(field, smoothing=2).table
    exact = (70 * 45) ** -2 * (
        (table["x"] - 90) ** 2 / 70**4 + (table["y"] - 70) ** 2 / 45**4
    ) ** -1.5
    assert table["kappa"].to_numpy() == pytest.approx(exact.to_numpy(), rel=0.02)


@pytest.mark.parametrize("level", [128, 0.5, None])
def test_a_level_may_be_a_count_a_share_or_chosen(level):
    measured = measure_curvature(np.rint(255 * disc()).astype(np.uint8), level=level)
    assert measured.level == pytest.approx(128, abs=8)


@pytest.mark.parametrize("dark", [False, True])
def test_flattening_makes_a_disc_round_again(dark):
    def radii(**options):
        table = measure_curvature(photographed(disc(), 1, dark), dark=dark, **options).table
        return np.hypot(table["x"] - 100, table["y"] - 60)

    assert radii(flatten=True).to_numpy() == pytest.approx(40, abs=0.35)
    assert np.ptp(radii()) > 0.8


@pytest.mark.parametrize(
    "part",
    [
        {"dish": (80, 70, 55)},
        {"mask": np.hypot(X - 80, Y - 70) <= 55},
        {"region": (45, 35, 118, 108)},
    ],
)
def test_the_rim_of_the_dish_is_no_wave(part):
    image = np.where(np.hypot(X - 80, Y - 70) <= 55, disc(), np.where(X < 80, 1.0, np.nan))
    table = measure_curvature(image, **part).table
    assert table["kappa"].to_numpy() == pytest.approx(1 / 40, rel=0.03)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.full((20, 20), 7), {}, "no contour"),
        (np.random.default_rng(0).normal(size=(99, 99)), {}, "no contour"),
        (disc(), {"level": 3}, "no contour at the level 3: its values run from"),
        (np.where((X == 5) & (Y == 9), np.nan, disc()), {}, "NaN or infinity at x = 5, y = 9"),
        (disc(), {"dish": (900, 900, 5)}, "Nothing is left"),
        (disc(), {"mask": np.ones((9, 9))}, "mask has the shape"),
        (disc(), {"pixel_size": -1}, "pixel_size"),
    ],
)
def test_mistakes_are_explained(image, options, message):
    with pytest.raises(InputError, match=message):
        measure_curvature(image, **options)


def test_circles_that_obey_the_eikonal_law_give_it_back():
    # The time to each radius at R′ = 3 − 9/R, made even by interpolation.
    t = (np.linspace(14, 60, 999) + 3 * np.log(np.linspace(14, 60, 999) - 3)) / 3
    radii = np.interp(t[0] + 1.5 * np.arange(11), t, np.linspace(14, 60, 999))
    fit = fit_eikonal(measure_curvature([disc(90, 70, r) for r in radii], blur=0, level=0.5), 1.5)
    assert (fit.c, fit.nu) == pytest.approx((3, 9), rel=0.005)
    with pytest.raises(ComputationError, match="order of the frames"):
        fit_eikonal(measure_curvature([disc(90, 70, r) for r in radii[::-1]]), 1.5)


class Camera:
    def __init__(self, interval, start):
        self.interval, self.start, self.frames = interval, start, []

    def observe(self, snapshot):
        if snapshot.t >= self.start:
            self.frames.append(snapshot.state[0].T.copy())


@pytest.fixture(scope="module", params=["oregonator", "barkley"])
def ring(request):
    name = request.param
    wave = wave_of(name) if name == "oregonator" else find_wave(load_model(name))
    domain, camera = Domain(length=30, width=30, dx=0.1), Camera(0.7 / wave.c, 1.5 / wave.c)
    state = wave.profile(np.hypot(domain.x[:, None] - 14, domain.y - 16) - 1.5)
    simulate(
        wave.model, domain, state, 19 * camera.interval, observers=[camera], scheme=Scheme(order=4)
    )
    return wave, camera


@pytest.mark.parametrize(("seed", "dark"), [(1, False), (2, True)])
@pytest.mark.slow
def test_a_filmed_ring_gives_c_and_nu(ring, seed, dark):
    wave, camera = ring
    film = photographed(camera.frames, seed, dark)
    measured = measure_curvature(film, pixel_size=0.1, flatten=True, dark=dark)
    fit = fit_eikonal(measured, camera.interval)
    assert fit.c == pytest.approx(wave.c, rel=0.02)
    assert fit.nu == pytest.approx(wave.nu, rel=0.15)
    assert 0 < fit.nu_error < 0.15 * fit.nu
