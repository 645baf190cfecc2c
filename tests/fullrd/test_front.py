import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd import Domain, bent_wave, load_model, locate_front
from fullrd.grid.front import mean_x

FHN = load_model("fhn")


def bump(distance):
    return np.array([(np.tanh(distance + 20) - np.tanh(distance)) / 2, 0 * distance])


@given(st.floats(0, 60), st.floats(-5, 5))
def test_the_front_is_found_anywhere_on_the_ring(position, amplitude):
    domain = Domain(length=60, width=10, dx=0.2)
    state = bent_wave(FHN, domain, bump, amplitude, position=position)
    shape = domain.channel.cosine(amplitude)(domain.y)
    found = locate_front(FHN, domain, state)
    laps = np.round((found.mean() - position) / 60)
    assert found - 60 * laps == pytest.approx(position + shape, abs=1e-4)
    third_lap = 120 + position + shape
    assert locate_front(FHN, domain, state, third_lap - 3) == pytest.approx(third_lap, abs=1e-4)


@pytest.mark.parametrize("walls", ["neumann", "periodic"])
def test_mean_x_of_the_cosine_is_its_amplitude(walls):
    domain = Domain(length=10, width=10, dx=0.1, walls=walls)
    assert mean_x(domain, 7 + domain.channel.cosine(2)(domain.y)) == pytest.approx(2, abs=1e-5)


def test_a_broken_front_is_no_front():
    domain = Domain(length=60, width=10, dx=0.2)
    state = bent_wave(FHN, domain, bump)
    state[:, :, 7] = 0
    assert locate_front(FHN, domain, state) is None
