"""First arrivals under V = 1 − νκ, against exact solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fullrd.grid.lattice import Lattice
from fullrd.tissue.cells import cut_cells
from kstool.arrival.local import SHAPE_RANGE
from kstool.arrival.march import ArrivalGrid, LocalLaws, NarrowBandMarch


class Linear:
    changes = False
    z = np.linspace(*SHAPE_RANGE, 97)
    shapes = np.where(z < 0.75, 1 - z, 0.1875 / np.maximum(z, 0.75))[None]

    def __init__(self, nu, blocking=np.inf):
        self.nu, self.blocking = nu, blocking

    def at(self, cells, t):
        return LocalLaws(1.0, self.nu, 0, self.blocking)

    def blocking_curvature(self, cells, t):
        return self.blocking


def marched(cells, laws, first, region=None, tensor=(1.0, 0.0, 1.0)):
    """On the unit square. `first` gives the times, which are known where they are negative."""
    shape = cut_cells(region, Lattice((cells, cells), (1 / cells,) * 2, (False, False)))
    march = NarrowBandMarch(
        ArrivalGrid(shape.lattice.spacing, shape.faces, shape.capacity, tensor), laws
    )
    x, y = np.meshgrid(*[(np.arange(cells) + 0.5) / cells] * 2, indexing="ij")
    known = np.nonzero((first(x, y) < 0) & shape.inside)
    march.start(known, first(x, y)[known], 1.0)
    march.advance(100)
    return march, x, y


@given(nu=st.floats(0, 0.03), ratio=st.floats(1, 4), angle=st.floats(0, np.pi))
def test_an_ellipse_grows_as_the_circle_does(nu, ratio, angle):
    along, across = np.exp(1j * angle), 1 / ratio

    def radius(x, y):
        turned = (x - 0.5 + 1j * (y - 0.5)) / along
        return np.maximum(np.hypot(turned.real, turned.imag / across**0.5), 0.06)

    def exact(x, y):
        return radius(x, y) - 0.12 + nu * np.log((radius(x, y) - nu) / (0.12 - nu))

    tensor = across * np.array([1, 0, 1]) + (1 - across) * np.array(
        [along.real**2, along.real * along.imag, along.imag**2]
    )
    march, x, y = marched(80, Linear(nu), exact, tensor=tuple(tensor))
    # To half a cell, across the fibres.
    assert np.abs(march.time - exact(x, y))[radius(x, y) < 0.42].max() < 0.5 / 80 * ratio**0.5


def test_a_front_bends_round_a_disc_on_the_shortest_way_and_merges_behind_it():
    errors = []
    for cells in (50, 200):
        march, x, y = marched(
            cells, Linear(0), lambda x, y: x - 0.1, lambda x, y: np.hypot(x - 0.5, y - 0.5) > 0.2
        )
        place = x - 0.5 + 1j * np.abs(y - 0.5)
        shadow = (place.real > 0) & (place.imag < 0.2) & (np.abs(place) > 0.2)
        r, bearing = np.abs(place[shadow]), np.angle(place[shadow])
        exact = 0.4 + 0.2 * (np.pi / 2 - bearing - np.arccos(0.2 / r)) + np.sqrt(r**2 - 0.04)
        errors.append(np.abs(march.time[shadow] - exact).max())
    # The wave that creeps along the wall converges slowest.
    assert errors[1] < min(0.6 * errors[0], 0.01 * exact.max())


def test_a_front_meets_the_walls_of_a_wedge_at_right_angles():
    """So it is an arc about the tip, and slower than the straight front that it starts as."""
    nu = 0.05

    def exact(x, y):
        r = np.hypot(x + 0.1, y - 0.5)
        return r - 0.2 + nu * np.log((r - nu) / (0.2 - nu))

    march, x, y = marched(
        100, Linear(nu), lambda x, y: x - 0.1, lambda x, y: np.abs(y - 0.5) < 0.4 * (x + 0.1)
    )
    late = (march.time - exact(x, y))[(x > 0.4) & (x < 0.8)]
    assert np.nanmax(late) - np.nanmin(late) < 0.008


@pytest.mark.parametrize(("gap", "passes"), [(0.08, False), (0.125, True)])
def test_a_gap_blocks_when_its_half_circle_is_too_sharp(gap, passes):
    def wall(x, y):
        return (np.abs(x - 0.4) > 0.1) | (np.abs(y - 0.503) < gap / 2)

    march, _, _ = marched(80, Linear(0.06, blocking=2 / 0.1), lambda x, y: x - 0.1, wall)
    assert np.isfinite(march.time[-1]).all() == passes
    stops = [(limit.kind, round(limit.x, 1), round(limit.y, 1)) for limit in march.limits[-1:]]
    assert stops == ([] if passes else [("block", 0.5, 0.5)])
