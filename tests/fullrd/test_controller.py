"""The laboratory's controller, on made-up frames and on a simulated dish."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from media import wave_of
from scipy.special import expit

from fullrd import (
    Camera,
    Controller,
    Domain,
    Feedback,
    Projector,
    SimulatedDish,
    Stimulus,
    bent_wave,
    load_model,
    simulate,
)
from kstool import InputError

Y, X = np.mgrid[:120, :150]
R = np.hypot(X - 70, Y - 60)
LAW = Feedback(alpha=0.05, beta=-0.8, band=5, smoothing=8, limits=(0, 0.1))
CORNERS = np.array([(0, 0), (199, 0), (199, 159), (0, 159)])


def frame(radius, seed=0, r=R, noise=3):
    """A ring 18 pixels wide, and a speck of dirt."""
    wave = expit(radius - r) * expit((r - radius + 18) / 2)
    wave[102:116, 4:20] = 1
    grey = 60 + 120 * wave + np.random.default_rng(seed).normal(0, noise, r.shape)
    return np.rint(grey).astype(np.uint8)


def controller(law=LAW, **options):
    return Controller(law, **{"background": 0.08, "level": 120} | options)


def tilted(points, turn=0.3, tilt=4e-4, mirror=1):
    z = (points @ [mirror, 1j] - mirror * 100 - 80j) * np.exp(1j * turn)
    z = 0.9 * z / (1 + tilt * z.real) + 70 + 60j
    return np.c_[z.real, z.imag]


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("speed", [0.05, 0.4, 3, 10])
def test_the_front_is_lit_and_neither_the_back_nor_the_dirt(speed, dark):
    loop = controller(dark=dark, level=135 if dark else 120)
    for n in range(-max(1, round(4 / speed)), 1):
        seen = frame(40 + speed * n, -n)
        image = loop.update(255 - seen if dark else seen)
    assert not loop.lost
    assert np.all(image[np.abs(R - 40) > 6] == 0.08)
    assert image[np.abs(R - 40) < 4] == pytest.approx(0.05 - 0.8 / 40, abs=0.002)
    (front,) = loop.fronts
    assert np.hypot(front[:, 0] - 70, front[:, 1] - 60) == pytest.approx(40, abs=0.2)


def test_a_ring_that_runs_inwards_is_lit_on_its_inner_edge():
    loop = controller()
    _, image = (loop.update(frame(radius)) for radius in (46, 44))
    assert np.all(image[np.abs(R - 26) > 6] == 0.08)
    assert image[np.abs(R - 26) < 4].mean() == pytest.approx(0.05 + 0.8 / 26, abs=0.001)


def test_a_front_keeps_its_curvature_up_to_the_mask_and_the_edge_of_the_picture():
    r, mask = np.hypot(X + 20, Y + 10), X + Y / 2 < 90
    loop = controller(mask=mask)
    for radius in (98, 100):
        loop.update(np.where(mask, frame(radius, r=r, noise=0), np.nan))
    assert np.concatenate(loop.fronts)[:, 2] == pytest.approx(0.01, abs=0.001)


def test_a_large_frame_gives_the_same_light():
    r, law = np.hypot(*np.mgrid[-451:452, -450:451]), LAW.model_copy(update={"band": 12})
    loop = controller(law)
    _, image = (loop.update(frame(radius, r=r)) for radius in (297, 300))
    assert image[np.abs(r - 300) < 9] == pytest.approx(0.05 - 0.8 / 300, abs=0.002)
    assert np.all(image[np.abs(r - 300) > 15] == 0.08)
    x, y, _ = np.concatenate(loop.fronts).T
    assert np.hypot(x - 450, y - 451) == pytest.approx(300, abs=0.2)


@pytest.mark.parametrize(
    "bad",
    [
        None,
        np.zeros(R.shape),
        np.full(R.shape, 255),
        np.where(X == 3, np.nan, frame(40)),
        np.random.default_rng(0).normal(120, 20, R.shape),
        np.random.default_rng(0).normal(110, 20, R.shape),
        frame(-50),
    ],
    ids=["dropped", "dark", "dazzled", "NaN", "snow", "flurry", "dirt alone"],
)
def test_without_a_wave_the_light_is_the_background_until_it_is_back(bad):
    loop = controller()
    assert np.all(loop.update(frame(36)) == 0.08)
    assert loop.update(frame(38)).min() < 0.04
    assert np.all(loop.update(bad) == 0.08)
    assert loop.lost
    for radius in (42, 44):
        assert np.all(loop.update(frame(radius))[np.abs(R - radius) > 6] == 0.08)
    assert not loop.lost


def test_a_camera_that_repeats_its_frame_has_lost_the_wave():
    loop = controller()
    lit = [loop.update(frame(radius)).min() < 0.08 for radius in (38, *[40] * 12, 42)]
    assert (lit[1], lit[-2], lit[-1]) == (True, False, True)


@given(st.floats(-3, 3), st.floats(-8e-4, 8e-4), st.sampled_from([1, -1]), st.integers(4, 9))
def test_the_mapping_is_found_from_its_spots(turn, tilt, mirror, count):
    random = np.random.default_rng(count)
    spots, others = (
        np.r_[CORNERS, random.uniform(0, 150, (count - 4, 2))],
        random.uniform(0, 150, (9, 2)),
    )
    projector = Projector((160, 200), tilted(spots, turn, tilt, mirror), spots, (0, 1))
    assert projector.to_camera(others) == pytest.approx(
        tilted(others, turn, tilt, mirror), abs=1e-6
    )
    assert projector.to_projector(projector.to_camera(others)) == pytest.approx(others, abs=1e-6)


@pytest.mark.parametrize("response", [(0, 0.2), (0.12, 0.05, 0.02, 0.0)])
@pytest.mark.parametrize("beta", [-0.8, -50, 50])
def test_the_projector_lights_the_front_and_keeps_to_the_limits(beta, response):
    projector = Projector((160, 200), tilted(CORNERS, mirror=-1), CORNERS, response)
    law = LAW.model_copy(update={"beta": beta, "limits": (0.0101, 0.0903)})
    loop = controller(law, projector=projector)
    first, _, image = (loop.update(seen) for seen in (None, frame(38), frame(40)))
    light = np.interp(image / 255, np.linspace(0, 1, len(response)), response).ravel()
    r = np.hypot(*(tilted(np.indices((160, 200))[::-1].reshape(2, -1).T, mirror=-1) - (70, 60)).T)
    assert (image.dtype, first.shape) == (np.uint8, (160, 200))
    assert 0.0101 <= light.min() < light.max() <= 0.0903
    wanted = np.clip(0.05 + beta / 40, *law.limits)
    assert light[np.abs(r - 40) < 3.5] == pytest.approx(wanted, abs=0.002)
    assert light[np.abs(r - 40) > 6.5] == pytest.approx(0.08, abs=5e-4)


SPOTS = np.r_[CORNERS, [(50, 70)]]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Projector((9, 9), SPOTS[:2], SPOTS[:2], (0, 1)), "three spots"),
        (lambda: Projector((9, 9), SPOTS[:, [0, 0]], SPOTS, (0, 1)), "on a line"),
        (lambda: Projector((9, 9), SPOTS[[1, 0, 2, 3, 4]], SPOTS, (0, 1)), "same order"),
        (lambda: Projector((9, 9), 0.9 * CORNERS[[1, 0, 2, 3]], CORNERS, (0, 1)), "same order"),
        (lambda: Projector((9, 9), SPOTS, SPOTS, (0, 1, 0.5)), "only rise"),
        (lambda: controller(background=0.2), "from 0 to 0.1"),
        (lambda: controller(edges="walls"), "wall"),
        (lambda: controller().update(np.zeros((40, 40, 3))), "one grey channel"),
        (lambda: controller(mask=R < 50).update(np.zeros((40, 40))), "the mask"),
        (lambda: Camera(range=(2, 3)).level(load_model("barkley")), "include the model's level"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()


@pytest.mark.parametrize("frame_of_reference", ["lab", "comoving"])
def test_a_good_camera_gives_the_run_that_the_true_state_gives(frame_of_reference):
    wave = wave_of("barkley")
    domain = Domain(length=30, width=8, dx=0.125, frame=frame_of_reference)
    start, loop = bent_wave(wave.model, domain, wave.profile, 0.4), {"alpha": 0.05, "beta": -0.1}
    loop |= {"band": 1.5, "smoothing": 0.6, "interval": 0.05}
    free, true, filmed = (
        simulate(wave.model, domain, start, 2, feedback=feedback).front
        for feedback in (None, Feedback(**loop, start=0.05), Feedback(**loop, camera={"bits": 16}))
    )
    assert np.ptp(filmed - true) < 0.1 * np.ptp(free - true)


def test_a_dish_is_lit_where_its_projector_points():
    model, domain = load_model("barkley"), Domain(length=12, width=10, dx=0.2)
    corners, spark = [(0, 0), (59, 0), (0, 49)], Stimulus(where="hypot(x - 6, y - 5) < 2")
    projector = Projector((50, 60), corners, [(59, 0), (0, 0), (59, 49)], (0, 0.1))
    dish = SimulatedDish(model, domain, None, 0.25, projector, stimuli=[spark])
    dish.project(np.where(np.arange(60) < 20, 255, 51).astype(np.uint8) * np.ones((50, 1), "u1"))
    last = [dish.photograph() for _ in range(3)][-1]
    light = np.where(domain.x > 8, 0.1, 0.02)[:, None]
    run = simulate(
        model, domain, None, 0.75, control=light, stimuli=[spark], dt=0.75 / dish.now.steps
    )
    assert dish.now.state == pytest.approx(run.state, abs=1e-9)
    assert np.array_equal(last, Camera().photograph(model, run.state[0].T))


LIGHTS = {
    "a lamp is switched on": lambda n, grey: grey * (1 + 0.15 * (n >= 10)),
    "a lamp is switched off": lambda n, grey: grey * (1 - 0.45 * (n >= 10)),
    "stray light comes": lambda n, grey: grey + 70 * (n >= 10),
    "stray light goes": lambda n, grey: grey - 15 * (n >= 10),
    "day breaks": lambda n, grey: grey * (1 + 0.005 * n),
    "dusk falls": lambda n, grey: grey * (1 - 0.004 * n),
}


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize("light", LIGHTS)
def test_a_change_of_the_light_lights_the_front_and_no_fixed_spot(light, dark):
    spot = 120 * expit((9 - np.hypot(X - 130, Y - 100)) / 2)
    for has_wave in (False, True):
        loop = controller(dark=dark, level=120)
        for n in range(40):
            grey = frame(22 + 0.7 * n if has_wave else -50, n) + spot
            image = loop.update(LIGHTS[light](n, 240 - grey if dark else grey))
            on_front = np.abs(R - 22 - 0.7 * n) < (7 if has_wave else 0)
            assert np.all(image[~on_front] == 0.08)
            assert loop.lost != has_wave or n < 3


def test_a_bubble_that_appears_is_lit_for_a_few_frames_only():
    loop, bubble = controller(), 120 * expit(9 - np.hypot(X - 110, Y - 40))
    lit = [loop.update(frame(-50, n) + bubble * (n >= 60)).min() < 0.08 for n in range(100)]
    assert not any(lit[:60] + lit[70:])
