"""A wave on a mesh that resolves its profile, for a caller that needs no response function."""

from typing import TypeVar

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.solver import newton
from kstool.continuation import NotConvergedError

_Wave = TypeVar("_Wave", bound=Candidate)
_MAX_PASSES = 15


def resolved(wave: _Wave, tolerance: float, solve: newton.Solver = newton.solve) -> _Wave:
    """Solve and remesh in turn, until the profile is resolved and contained."""
    for _ in range(_MAX_PASSES):
        solved = solve(wave)
        assert isinstance(solved, type(wave))
        if (assessment := mesh.Assessment(solved, tolerance)).adequate:
            return solved
        wave = solved.on(assessment.better_edges())
    raise NotConvergedError(f"{_MAX_PASSES} rounds of remeshing did not resolve it")
