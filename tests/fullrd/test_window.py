import numpy as np
import pytest
from media import wave_of

from fullrd import Domain, Feedback, bent_wave, box_wave, load_model, rest_state, simulate
from kstool import InputError

MODEL = load_model("oregonator")
V_MAKER = Feedback(min=0.006, max=0.05, kappa_norm=1.2, band=2, smoothing=0.3, interval=0.02)


def run(t_end, length=50, width=8, feedback=None, amplitude=1.0, **frame):
    domain = Domain(length=length, width=width, dx=0.1, **frame)
    state = bent_wave(MODEL, domain, wave_of("oregonator").profile, amplitude, mode=1)
    return simulate(MODEL, domain, state, t_end, feedback=feedback)


def test_the_waves_own_margins_give_the_front_of_the_whole_channel():
    # On a short ring the pulse would feel its own tail.
    whole = run(2, 200)
    window = run(2, 200, frame="comoving", margins=wave_of("oregonator").margins)
    cramped = run(2, 200, frame="comoving", margins=(5, 0.5))
    assert window.state.shape[1] < whole.state.shape[1] / 3
    assert window.front == pytest.approx(whole.front, abs=1e-4)
    assert abs(cramped.front - whole.front).max() > 1e-2


@pytest.mark.slow
def test_a_window_widens_with_a_deepening_front_and_stops_when_it_cannot():
    settings = {"feedback": V_MAKER, "frame": "comoving"}
    fixed, widening = run(5, **settings), run(5, margins=(7, 6), **settings)
    assert np.ptp(widening.front) > 5
    assert 13 + np.ptp(widening.front) < widening.state.shape[1] * 0.1 + 0.2 < 35
    assert widening.front == pytest.approx(fixed.front, abs=0.05)
    assert run(5, length=14, margins=(7, 6), **settings).status == "front lost"


def test_a_piece_behind_the_front_is_kept_or_stops_the_run_but_is_never_dropped():
    def with_piece(**frame):
        domain = Domain(length=60, width=4, dx=0.1, frame="comoving", **frame)
        state = bent_wave(MODEL, domain, wave_of("oregonator").profile, position=50)
        state[:, :300] = rest_state(MODEL)[:, None, None]
        state[:, 200:215] = np.array([0.9, 0.002, 0.05])[:, None, None]
        return simulate(MODEL, domain, state, 4)

    for stopped in (with_piece(), with_piece(margins=(6, 5))):
        assert stopped.status == "front lost"
        assert stopped.front is not None
        assert stopped.state[0, 0].max() > MODEL.level


def test_a_pulse_may_outgrow_the_rear_of_its_window():
    domain = Domain(length=12, width=0.1, dx=0.1, frame="comoving")
    state = box_wave(MODEL, domain, position=2, box_width=0.5)
    state[:, :12] = rest_state(MODEL)[:, None, None]
    end = simulate(MODEL, domain, state, 1)
    assert (end.status, end.state[0, 0, 0] > MODEL.level) == ("completed", True)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"margins": (1, 1)}, "comoving"),
        ({"frame": "comoving", "margins": "auto"}, "wave.margins"),
        ({"frame": "comoving", "margins": 3}, "behind, ahead"),
    ],
)
def test_bad_margins_are_explained(frame, message):
    with pytest.raises(InputError, match=message):
        run(1, **frame)
