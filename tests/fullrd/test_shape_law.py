"""The law "shape" on a front with φ_t = (2 − p)√(1 + φ_y²) + νφ_yy/(1 + φ_y²)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from fullrd import Controller, Domain, Feedback, box_wave, load_model, simulate
from fullrd.control.shape import ShapeLaw
from kstool import Channel, InputError

Y = np.arange(40) + 0.5
LOOP = {"law": "shape", "band": 6, "smoothing": 1, "interval": 0.25, "speed": 1, "nu": 0.5}
LOOP |= {"speeds": [(0.5, 1.5), (1.5, 0.5)], "gain": 0.3, "integral_gain": 0.02}
COSINE = 3 * np.cos(np.pi * Y / 20)


def advanced(front, light, bias=0):
    for _ in range(5):
        padded = np.pad(front, 1, "edge")
        stretch = 1 + ((padded[2:] - padded[:-2]) / 2) ** 2
        speed = 2 - np.clip(light, 0.5, 1.5) + bias
        front = front + 0.05 * (speed * np.sqrt(stretch) + 0.5 * np.diff(padded, 2) / stretch)
    return front


def steered(target, t_end, front=0 * Y, bias=0, **changes):
    law, memory = ShapeLaw(Feedback(**LOOP | changes, target=target), Channel(40)), None
    fronts = []
    for t in np.arange(0, t_end, 0.25):
        light, memory = law(t, np.c_[front, Y], np.c_[front, Y], memory)
        fronts.append(front := advanced(front, light, bias))
    return np.array(fronts) - np.mean(fronts, axis=1, keepdims=True)


@given(st.floats(-3, 3), st.integers(1, 2))
def test_the_inverted_speed_law_alone_keeps_a_shape(amplitude, mode):
    shape = amplitude * np.cos(mode * np.pi * Y / 40)
    fronts = steered(f"{amplitude}*cos({mode}*pi*y/40)", 5, shape, gain=1e-9, integral_gain=0)
    assert np.abs(fronts - shape).max() < 0.01 * abs(amplitude) + 1e-9


def test_the_integral_removes_the_error_of_an_uneven_medium():
    errors = [
        np.abs(steered("3*cos(pi*y/20)", 100, bias=Y / 200, integral_gain=k)[-1] - COSINE).max()
        for k in (0, 0.02)
    ]
    assert errors[1] < 0.01 < 0.2 < errors[0]


def test_a_long_time_at_the_limits_does_not_wind_the_integral_up():
    early, late = (
        steered(f"where(t < {t}, 300*cos(pi*y/40), 3*cos(pi*y/20))", t + 150)[4 * t :]
        for t in (100, 300)
    )
    settled = [np.argmax(np.abs(fronts - COSINE).max(axis=1) < 0.1) for fronts in (early, late)]
    assert 0 < settled[1] < 1.1 * settled[0]


def test_a_moving_target_is_followed_and_a_table_is_the_same(tmp_path):
    fronts = steered("3*cos(pi*y/20)*t/40", 40)
    assert np.abs(fronts[-1] - COSINE).max() < 0.03
    y = np.linspace(0, 40, 401)
    rows = [f"{a},{t / 40 * 3 * np.cos(np.pi * a / 20)},{t}" for t in (0, 40, 80) for a in y]
    (tmp_path / "shape.csv").write_text("\n".join(["y,x,t", *rows]))
    assert steered(tmp_path / "shape.csv", 40, rounding=0.5) == pytest.approx(fronts, abs=0.01)


@pytest.mark.parametrize("direction", ["right", "left", "down", "up"])
def test_the_controller_steers_from_noisy_frames_alone(direction):
    def turned(image, back=False):
        image = image.T if back and direction in ("down", "up") else image
        image = image[:, ::-1] if direction in ("left", "up") else image
        return image.T if not back and direction in ("down", "up") else image

    target, rng = "3*cos(pi*y/40)", np.random.default_rng(0)
    law = Feedback(**LOOP, target=target)
    controller = Controller(law, background=1, level=120, edges="wall", direction=direction)
    front = np.full(40, 15.0)
    for _ in range(160):
        frame = 40 + 160 * expit(front[:, None] - np.arange(80) - 0.5) + rng.normal(0, 2, (40, 80))
        light = turned(controller.update(turned(frame.astype(np.uint8))), back=True)
        front = advanced(front, light[np.arange(40), front.astype(int)])
    assert front - front.mean() == pytest.approx(3 * np.cos(np.pi * Y / 40), abs=0.12)


def test_stored_settings_keep_a_smoothing_of_zero():
    """Runs of format 1 hold this key, and resume only if the settings are the same."""
    keys = {"alpha": 0.1, "beta": 1, "band": 2, "smoothing": 0}
    assert Feedback(**keys).model_dump(exclude_defaults=True) == keys
    shape = {"law": "shape", "target": "y", "band": 2}
    assert Feedback(**shape).model_dump(exclude_defaults=True) == shape


def test_a_law_of_ones_own_gets_the_positions():
    seen = []

    def law(kappa, t, positions):
        seen.append(positions)
        return 0.05 + 0.002 * positions[:, 1]

    model, domain = load_model("barkley"), Domain(length=30, width=5, dx=0.25, frame="comoving")
    feedback = Feedback(law=law, band=2, smoothing=0.5, interval=0.1)
    end = simulate(model, domain, box_wave(model, domain), 8, feedback=feedback, engine="numpy")
    x, y = seen[-1][np.argsort(seen[-1][:, 1])].T
    assert end.front[0] > end.front[-1] + 0.05
    assert end.front.min() > domain.length
    assert np.interp(domain.y, y, x) == pytest.approx(end.front, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "takes a target"),
        ({"target": "y", "beta": 1}, "no beta"),
        ({"target": "y", "law": "linear", "alpha": 0, "beta": 0}, "belongs to"),
        ({"target": "x + y"}, "Take x out"),
        ({"target": "log(y - 20)"}, "not finite"),
        ({"target": [(0, 0), (20, 1)]}, "from wall to wall"),
        ({"target": "y", "speeds": [(0, 1), (1, 2), (2, 1)]}, "only rise or only fall"),
        ({"target": "y", "gain": None}, "still needs gain"),
    ],
)
def test_faulty_settings_get_a_plain_message(changes, message):
    with pytest.raises(InputError, match=message):
        ShapeLaw(Feedback(**LOOP | changes), Channel(40))
