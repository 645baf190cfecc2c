import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kstool import Eikonal, InputError, spiral_frequency


@settings(max_examples=5)
@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_round_a_point_it_is_that_of_burton_cabrera_and_frank(c, nu):
    assert spiral_frequency(Eikonal(c, nu)) == pytest.approx(0.33096 * c**2 / nu, rel=2e-5)


def test_round_a_large_disc_it_tends_to_the_series_of_arxiv_2312_07809():
    c, nu, radii = 2.0, 0.5, np.array([100.0, 800.0, 6400.0])
    slowing = c / radii - [spiral_frequency(Eikonal(c, nu), radius) for radius in radii]
    misses = np.abs(slowing / (1.018793 * (2 * nu**2 * c) ** (1 / 3) * radii ** (-5 / 3)) - 1)
    # The next term is smaller by R^(−2/3).
    assert misses[:-1] / misses[1:] == pytest.approx([4, 4], rel=0.05)


@pytest.mark.parametrize(("c", "nu", "radius"), [(0, 1, 0), (1, 0, 0), (1, 1, -1), (1, 1, np.inf)])
def test_it_needs_a_front_that_advances_and_a_disc(c, nu, radius):
    with pytest.raises(InputError):
        spiral_frequency(Eikonal(c, nu), radius)
