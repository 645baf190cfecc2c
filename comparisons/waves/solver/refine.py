"""Solve a wave on a mesh that is fit for it, and estimate what error remains."""

import numpy as np

from comparisons.waves.discretisation import mesh, sharp_edge
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.solver import newton
from comparisons.waves.solver.edge import with_suitable_edge
from comparisons.waves.solver.newton import Solver
from comparisons.waves.solver.response import Response
from kstool.common.results import Coefficients
from kstool.continuation import NotConvergedError

_MAX_PASSES = 25
# This is the smallest error reported, because two solves can agree better than that by chance.
_ROUND_OFF = 1e-9
_DIFFERENCING = 1e-7


def solve_fitted(guess: Candidate, solve: Solver = newton.solve) -> Candidate:
    """Apply Newton's method with mesh edges on the switches, which keeps the full order."""
    wave = solve(guess)
    for _ in range(4):
        edges = mesh.snapped_edges(wave)
        if edges is None:
            break
        wave = solve(wave.on(edges))
    return wave


def adapt(
    guess: Candidate, tolerance: float, solve: Solver = newton.solve, fit_edge: bool = True
) -> Response:
    """Remesh until the profile and the response function are both resolved and contained."""
    speeds = []
    for _ in range(_MAX_PASSES):
        guess = with_suitable_edge(guess, solve) if fit_edge else guess
        response = Response(solve_fitted(mesh.centred(guess), solve))
        if response.wave.space.edge and response.wave.inflow <= 0:
            raise NotConvergedError("a front with a sharp edge cannot retreat")
        assessment = mesh.Assessment(response.wave, tolerance, response.adjoint)
        speeds.append(response.wave.c)
        # A switch deep inside the cells may never be resolved, and yet not matter to the front.
        indifferent = len(speeds) > 2 and np.ptp(speeds[-3:]) < tolerance * abs(speeds[-1])
        if assessment.adequate or (guess.cut and indifferent and assessment.contained):
            return response
        guess = response.wave.on(assessment.better_edges())
    raise NotConvergedError(f"{_MAX_PASSES} rounds of remeshing did not resolve it")


def variants(wave: Candidate, solve: Solver = newton.solve) -> list[Response]:
    """Solve the wave again on elements of half the size, and on a domain of another length.

    A sharp edge is also cut three times as high, which at least triples the error of that cut.
    """
    meshes = [mesh.halved(wave.space.edges)]
    if not wave.space.ring:
        meshes.append(mesh.other_ends(wave))
    guesses = [wave.on(edges) for edges in meshes]
    if edge := wave.space.edge:
        guesses.append(sharp_edge.with_edge(wave, edge.species, 3 * sharp_edge.edge_height(wave)))
    return [Response(solve_fitted(guess, solve)) for guess in guesses]


def coefficients(response: Response) -> dict[str, float]:
    values = Coefficients({"c": response.wave.c, "nu": response.nu, "lambda": response.lam})
    if response.wave.model.control:
        values["dc_dcontrol"] = response.speed_slope
    if response.wave.model.transport.has_drift:
        values["drift_speed"] = response.drift_speed
    return values


def natural_sizes(response: Response) -> dict[str, float]:
    """Return a scale for each coefficient, against which a value near 0 is judged."""
    wave = response.wave
    nu = max(abs(response.nu), wave.model.diffusion.max())
    sizes = {"c": wave.speed_scale, "nu": nu, "lambda": nu * wave.thickness**2}
    if control := wave.model.control:
        sizes["dc_dcontrol"] = wave.speed_scale / wave.parameter_scale(control)
    if wave.model.transport.has_drift:
        sizes["drift_speed"] = wave.speed_scale
    return sizes


def with_errors(
    base: Response, solve: Solver = newton.solve
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the coefficients on the finer mesh, and twice the sum of their changes as errors."""
    plain = coefficients(base)
    others = [coefficients(other) for other in variants(base.wave, solve)]
    errors = Coefficients()
    for name, size in natural_sizes(base).items():
        change = sum(abs(other[name] - plain[name]) for other in others)
        floor = _DIFFERENCING if name == "dc_dcontrol" else _ROUND_OFF
        errors[name] = float(2 * change + floor * max(size, abs(plain[name])))
    return others[0], errors


def converge(guess: Candidate) -> tuple[Response, dict[str, float], dict[str, float]]:
    """Refine until all errors are small. Return the wave, its coefficients and their errors."""
    first, last = (1e-6, 1e-8) if guess.cut else (1e-7, 1e-9)
    for tolerance in (first, last):
        response = adapt(guess, tolerance)
        values, errors = with_errors(response)
        sizes = natural_sizes(response)
        relative = {name: errors[name] / max(sizes[name], abs(values[name])) for name in values}
        worst = max(relative, key=relative.__getitem__)
        if relative[worst] < (100 * first if tolerance == first else 1e-2):
            return response, values, errors
        guess = response.wave
    raise NotConvergedError(f"{worst} still changes by {relative[worst]:.0%} under refinement")
