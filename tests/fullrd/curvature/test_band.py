import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd.curvature.band import carry
from fullrd.grid.lattice import Lattice


@given(st.integers(0, 999), st.booleans(), st.booleans(), st.floats(0.2, 5))
def test_each_cell_gets_its_nearest_point_as_by_brute_force(seed, wrap_x, wrap_y, width):
    lattice, random = Lattice((40, 15), (0.3, 0.2), (wrap_x, wrap_y)), np.random.default_rng(seed)
    points = random.uniform(0, 1, (12, 2)) * lattice.size
    points[1, 1] = points[0, 1]
    points += lattice.size * lattice.periodic * random.integers(-2, 3, (12, 2))
    numbers = np.outer(np.arange(12.0), [1, 1, 0])
    cells, distance, value = carry(lattice, width, points, points, numbers, np.full(12, -1))

    centres = (np.indices(lattice.shape).reshape(2, -1).T + 0.5) * lattice.spacing
    gaps = centres[:, None] - points
    gaps -= lattice.size * lattice.periodic * np.round(gaps / lattice.size)
    lengths = np.linalg.norm(gaps, axis=2)
    assert list(cells) == list(np.flatnonzero(lengths.min(axis=1) <= width + 0.15))
    assert distance == pytest.approx(lengths.min(axis=1)[cells])
    assert list(value) == list(lengths.argmin(axis=1)[cells])
