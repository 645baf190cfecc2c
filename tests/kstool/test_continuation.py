"""The shared continuation, on an ellipse."""

from itertools import islice, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kstool.continuation import BranchPoint, Continuation, NotConvergedError


class Ellipse(Continuation):
    """The solutions of (p/a)² + u² = 1, which have folds at p = ±a."""

    largest_turn, shrinkage, growth = 0.3, 2.0, 1.3

    def __init__(self, a, wall=np.inf):
        self._weights, self._wall = np.array([a**-2, 1]), wall

    def on_plane(self, near, goal, normal):
        x = goal
        for _ in range(8):
            residuals = [self._weights @ x**2 - 1, normal @ (x - goal)]
            x = x - np.linalg.solve([2 * self._weights * x, normal], residuals)
        if abs(self._weights @ x**2 - 1) > 1e-12 or x[0] > self._wall:
            raise NotConvergedError("no solution")
        tangent = np.linalg.solve([self._weights * x, near.tangent], [0, 1])
        return BranchPoint(x, tangent / np.linalg.norm(tangent))


TOP = BranchPoint(np.array([0.0, 1.0]), np.array([1.0, 0.0]))


@given(st.floats(0.2, 5))
def test_it_goes_round_both_folds_and_locates_them(a):
    path = Ellipse(a)
    points = [TOP, *(point for point, _ in islice(path.steps(TOP, 1.0, 1e-6, 1.0), 80))]
    turns = [(p, q) for p, q in pairwise(points) if p.tangent[0] * q.tangent[0] < 0]
    folds = [path.locate(*pair, lambda point: point.tangent[0]).place for pair in turns[:2]]
    assert np.array(folds) == pytest.approx(np.array([[a, 0], [-a, 0]]), abs=1e-6)
    assert min(p.tangent @ q.tangent for p, q in pairwise(points)) > np.cos(0.3)


def test_it_stops_where_the_solver_fails_and_says_why():
    path = Ellipse(1.0, wall=0.5)
    *_, (last, _) = path.steps(TOP, 0.1, 1e-6, 0.1)
    assert (last.place[0], path.trouble) == (pytest.approx(0.5, abs=1e-5), "no solution")
