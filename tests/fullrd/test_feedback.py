import numpy as np
import pytest
from media import wave_of

from fullrd import Domain, Feedback, bent_wave, load_model, simulate
from fullrd.curvature.fronts import front_segments
from kstool import ComputationError, InputError

MODEL = load_model("oregonator")
DOMAIN = Domain(length=24, width=4, dx=0.1)
LOOP = {"band": 1.5, "smoothing": 0.2, "interval": 0.02}


def run(t_end=0.1, domain=DOMAIN, amplitude=0.2, position=None, **options):
    state = bent_wave(MODEL, domain, wave_of("oregonator").profile, amplitude, position=position)
    return simulate(MODEL, domain, state, t_end, **options)


@pytest.mark.parametrize("frame", ["lab", "comoving"])
def test_zero_gain_at_the_background_is_the_uncontrolled_run_exactly(frame):
    domain = Domain(length=24, width=4, dx=0.1, frame=frame)
    idle = run(1, domain, feedback=Feedback(alpha=0.02, beta=0, **LOOP))
    assert np.array_equal(idle.state, run(1, domain).state)


@pytest.mark.parametrize("position", [12, 23.5])
@pytest.mark.parametrize("method", ["contour", "level-set"])
def test_the_band_follows_the_law_round_the_front_and_not_the_back(position, method):
    feedback = Feedback(alpha=0.04, beta=-0.02, band=1, smoothing=0.1, interval=1e-3, method=method)
    end = run(1e-3, amplitude=0.1, position=position, feedback=feedback)
    ahead = (DOMAIN.x[:, None] - end.front + 12) % 24 - 12
    kappa = -0.1 * (np.pi / 2) ** 2 * np.cos(np.pi / 2 * DOMAIN.y)
    on_front = end.control[np.abs(ahead).argmin(axis=0), np.arange(40)]
    assert on_front == pytest.approx(0.04 - 0.02 * kappa, abs=3e-4)
    assert np.all(end.control[np.abs(ahead) > 1.1] == 0.02)
    assert np.all(end.control[np.abs(ahead) < 0.9] > 0.03)


@pytest.mark.parametrize("position", [12, 23.5])
@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_light_that_is_spread_along_x_is_that_of_the_front_in_each_row(position, walls):
    domain = DOMAIN.model_copy(update={"walls": walls})
    feedback = Feedback(alpha=0.04, beta=-0.01, band=2, smoothing=0.1, interval=1e-3, spread="x")
    end = run(1e-3, domain, amplitude=0.3, position=position, feedback=feedback)
    ahead, k = np.abs((DOMAIN.x[:, None] - end.front + 12) % 24 - 12), np.pi / 2
    kappa = -0.3 * k**2 * np.cos(k * DOMAIN.y) / (1 + (0.3 * k * np.sin(k * DOMAIN.y)) ** 2) ** 1.5
    assert np.abs(end.control - (0.04 - 0.01 * kappa))[ahead < 1.9].max() < 4e-4
    assert np.all(end.control[ahead > 2.1] == 0.02)


def test_backs_are_lit_on_request_by_their_own_curvature():
    feedback = Feedback(alpha=0.04, beta=-0.02, band=0.4, smoothing=0.1, interval=1e-3, backs=True)
    end = run(1e-3, amplitude=0.1, feedback=feedback)
    excited = np.flatnonzero(end.state[0, :, 20] > MODEL.level)
    # Where the front bulges, the back is hollow.
    back, front = end.control[excited[[0, -1]], 20] - 0.04
    assert back == pytest.approx(-front, rel=0.1)
    assert front == pytest.approx(-0.02 * 0.1 * (np.pi / 2) ** 2, rel=0.1)


def test_a_broken_wave_has_one_front_with_a_free_end():
    state = bent_wave(MODEL, DOMAIN, wave_of("oregonator").profile)
    state[:, :, 25:] = wave_of("oregonator").ahead[:, None, None] + [[[0]], [[0.2]], [[60]]]
    (segment,) = front_segments(
        MODEL, DOMAIN, simulate(MODEL, DOMAIN, state, 0.1).state, smoothing=0.2
    )
    assert not segment.whole
    assert segment.points[:, 0].max() > 12.5


def test_both_forms_of_the_linear_law_are_one():
    papers = run(feedback=Feedback(min=0.018, max=0.042, kappa_norm=1.2, **LOOP))
    plain = run(feedback=Feedback(alpha=0.042, beta=-0.02, **LOOP))
    own = run(feedback=Feedback(law=lambda kappa, t: 0.042 - 0.02 * kappa, **LOOP))
    assert papers.state == pytest.approx(plain.state, abs=1e-9)
    assert np.array_equal(own.state, plain.state)


def test_the_adaptive_law_is_one_sided_and_fades_with_the_bend():
    law = Feedback(law="adaptive", min=0.05, max=0.15, kappa_floor=0.05, **LOOP)
    assert law.values(np.array([-1, 0, 0.2, 0.4]), 0) == pytest.approx([0.05, 0.05, 0.1, 0.15])
    assert law.values(np.array([0, 1e-9]), 0) == pytest.approx(0.05)


def test_limits_are_kept_and_counted():
    end = run(0.02, feedback=Feedback(alpha=0.04, beta=-0.05, limits=(0.02, 0.04), **LOOP))
    assert end.control.max() == pytest.approx(0.04)
    assert 0.5 < end.clipped < 0.9
    assert run(feedback=Feedback(alpha=0.04, beta=-0.01, **LOOP)).feedback.limits == (0, 0.2)


def test_start_and_delay_hold_the_light_back():
    late = Feedback(alpha=0.04, beta=0, start=0.04, delay=0.1, **LOOP)
    assert run(0.13, amplitude=0, feedback=late).control is None
    end = run(0.15, amplitude=0, feedback=late)
    lit = DOMAIN.x[end.control[:, 0] > 0.03]
    assert end.front[0] - lit.mean() == pytest.approx(0.11 * 7.2, abs=0.1)


def test_noise_follows_its_seed():
    first, again, other = (
        run(feedback=Feedback(alpha=0.04, beta=-0.01, noise=0.01, seed=seed, **LOOP)).control
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_light_keeps_its_place_when_the_window_moves():
    feedback = Feedback(alpha=0.05, beta=-0.01, band=0.6, smoothing=0.3, interval=0.07)
    window = Domain(length=24, width=4, dx=0.1, frame="comoving")
    assert run(0.5, window, feedback=feedback).front == pytest.approx(
        run(0.5, feedback=feedback).front, abs=1e-3
    )


def test_too_much_light_ends_the_run_as_extinct():
    end = run(10, amplitude=0, feedback=Feedback(alpha=0.15, beta=0, **LOOP))
    assert (end.status, end.front) == ("extinct", None)
    assert end.t < 5


def test_mistakes_are_explained():
    with pytest.raises(InputError, match="no control parameter"):
        simulate(load_model("cubic"), DOMAIN, 0.5, 1, feedback=Feedback(alpha=1, beta=1, **LOOP))
    with pytest.raises(InputError, match="alpha and beta, or"):
        Feedback(alpha=1, min=0, **LOOP)
    with pytest.raises(InputError, match="Did you mean 'adaptive'"):
        Feedback(law="adaptiv", **LOOP)
    with pytest.raises(ComputationError, match="finite value"):
        run(feedback=Feedback(law=lambda kappa, t: np.nan, **LOOP))
