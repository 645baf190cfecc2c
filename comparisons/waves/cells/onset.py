"""The flat wave as a cell, and the branches of cells that leave it as the channel widens."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from comparisons.waves.cells import newton
from comparisons.waves.cells.continuation import CellContinuation, CellPoint, joins_symmetric_cell
from comparisons.waves.cells.equations import WIDTH, Cell
from comparisons.waves.cells.light import lag_of
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.solver.newton import Factors, bordered, sizes_of
from comparisons.waves.solver.response import Response
from fullrd.control.feedback import Feedback
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.errors import InputError

FEWEST_LINES, _MOST_LINES = 8, 48
# The square law near an onset is trusted while p changes by less than this share of its scale.
_SMALL_CHANGE = 0.05


def flat_cell(
    response: Response, feedback: Feedback | None, tolerance: float, cut: bool = False
) -> Cell:
    """Return a plane wave as a cell with one line, on a mesh for this tolerance.

    With `cut`, the part of the wave that its front does not feel is left out, if that keeps c.
    """
    wave = response.wave
    if wave.space.edge and feedback:
        raise InputError(
            f"Steady cells under feedback are not solved for a front with a sharp edge, as in "
            f"{wave.model.name}. Leave out the feedback, or find the cells with `run_scenario`."
        )
    line = Candidate(
        wave.model, wave.ahead, wave.space, wave.u, wave.c, cut=wave.cut or cut, wait=wave.wait
    )
    if feedback:
        law = vars(feedback.linear()) | dict.fromkeys(("min", "max", "kappa_norm"))
        feedback = feedback.model_copy(update=law)
    if wave.front is None:
        raise NotConvergedError("the wave does not cross the level")
    adjoint = wave.space.unpack(response.adjoint)
    origin = wave.space.edges[wave.space.edge.element] if wave.space.edge else wave.front
    adjoint = replace(adjoint, edges=adjoint.edges - origin)
    line = line.with_excess(replace(line.excess, edges=adjoint.edges))
    cell = fine = Cell(line, line.u[:, None], np.zeros(1), wave.thickness, adjoint, feedback)
    for _ in range(3):
        cell = fine.on_mesh(newton.assessment(cell, tolerance).better_edges(np.zeros(1)))
    cell = newton.adapt(cell, newton.Constraint.holding(cell), tolerance)[0]
    if cut and abs(cell.speed - wave.c) > tolerance * wave.speed_scale:
        return flat_cell(response, feedback, tolerance)
    return cell


def flat_in(flat: Cell, width: float, wavenumbers: list[float]) -> Cell:
    """Return the flat wave in a channel, on enough lines to hold all bends that may grow."""
    shortest = max([0.5 / flat.line.thickness, *wavenumbers])
    if flat.feedback and lag_of(flat.feedback):
        # A loop that lags may ring at any wavenumber that its smoothing lets through.
        shortest = max(shortest, 2 / max(flat.feedback.smoothing, flat.line.thickness / 4))
    return replace(flat, width=width).on_lines(
        min(FEWEST_LINES + int(shortest * width / 2), _MOST_LINES)
    )


@lru_cache(maxsize=4)
def neutral_wavenumbers(response: Response) -> list[float]:
    """Return the k at which a bend of the flat wave neither grows nor oscillates, largest first.

    They are the zeros of the force f that holds a bend of unit size in place: the solution of
    (𝓛 − k²D) δU + f U′ = 0. For long bends f tends to −νk².
    """
    wave = response.wave
    steady, last = [wave.by_speed], np.r_[np.zeros(wave.space.size), 1]

    @cache
    def force(log_k: float) -> float:
        k2 = np.exp(2 * log_k)
        matrix = bordered(
            wave.jacobian - wave.transverse(k2), steady, [np.r_[wave.displacement, 0]]
        )
        return float(Factors(matrix, sizes_of(wave)).solve(last)[-1] / k2)

    lowest = 0.03 / wave.thickness
    if response.nu * response.lam < 0:
        lowest = max(min(lowest, 0.5 * np.sqrt(-response.nu / response.lam)), 0.01 * lowest)
    scan = np.arange(np.log(lowest), np.log(30 / wave.thickness), 0.25)
    brackets = [(a, b) for a, b in pairwise(scan) if force(a) * force(b) < 0]
    roots = [(brentq(force, a, b, xtol=1e-7), a) for a, b in brackets]
    # The force also changes its sign at a pole, where a memory of the pinned front is neutral.
    return [float(np.exp(r)) for r, a in reversed(roots) if abs(force(r)) < 1e-2 * abs(force(a))]


def neutral_bend(flat: Cell, mode: int) -> tuple[Array, Array]:
    """Return δU and δφ of the bend with this many half cosines, which is about neutral."""
    now, measured = flat.by_front(flat.lines)
    columns, held = (now + measured), np.eye(flat.phi.size + 1)[[mode]]
    columns[..., 0] = flat.by_speed
    force = flat.along * flat.lines.values[:, mode]
    factors = flat.factorise(np.dstack([columns, force]), held, flat.lines)
    none = np.zeros((*flat.u.shape, 1))
    u, q = factors.solve(none, none[0], -np.ones((1, 1)))
    return u[..., 0], np.r_[0, q[1:-1, 0]]


@dataclass(frozen=True)
class PrimaryBranch:
    """The cells of half a cosine, with the trough at y = 0, that leave the flat wave at a width."""

    path: CellContinuation
    origin: CellPoint

    @classmethod
    def of(cls, flat: Cell, wavenumber: float, tolerance: float) -> "PrimaryBranch":
        flat = replace(flat, width=np.pi / wavenumber).on_lines(FEWEST_LINES)
        bend = neutral_bend(flat, 1)
        path = path_from(flat, bend, WIDTH, flat.width, tolerance)[0]
        return cls(path, path.leaving(flat, *bend))

    def steps(self) -> Iterator[tuple[CellPoint, CellPoint]]:
        """Yield pairs of neighbours, up to the one that joins a branch with more cells."""
        before = self.origin
        for point in self.path.trace(before):
            if joins_symmetric_cell(before.cell, point.cell):
                self.path.trouble = ""
                yield before, self.path.junction(before, point)
                return
            yield before, point
            before = point


def path_from(
    flat: Cell, bend: tuple[Array, Array], name: str, scale: float, tolerance: float
) -> tuple[CellContinuation, float]:
    """Return a continuation whose unit of height suits the cells that grow from a neutral bend.

    Near the onset p changes with the square of the amplitude. The unit is the amplitude at which it
    would have changed by `scale`, and at most that of a bend with the slope 1.5. The second result
    is the sign of that change.
    """
    mode = int(np.abs(bend[1][1:]).argmax()) + 1
    steep = 1.5 / flat.lines.wavenumbers[mode]
    path = CellContinuation(name, scale, steep, flat.line.speed_scale, tolerance)
    origin = path.leaving(flat, *bend)

    def value_at(share: float) -> float:
        return path.on_plane(origin, origin.place + share * origin.tangent, origin.tangent).place[
            -1
        ]

    for small in 0.1 * min(1, flat.line.thickness / steep) / 4.0 ** np.arange(5):
        with suppress(NotConvergedError):
            # The difference of two values is free of the error of the onset itself.
            if abs(change := (value_at(small) - value_at(small / 2)) / 0.75) < _SMALL_CHANGE:
                share = min(1, small / np.sqrt(abs(change) + 1e-99))
                return replace(path, height=steep * share), float(np.sign(change))
    raise NotConvergedError("no shallow cell was found next to the flat wave")
