"""The nonlinear terms that make the geometric model agree with exact cells, and their test.

The cells of half a cosine are followed from their onset. Every second one calibrates the model, and
the others measure its error. On an exact cell, κ and the speed u that the memory must add are
known. So are all terms of the correction, and its coefficients follow from linear least squares.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag, lu_factor, lu_solve
from threadpoolctl import threadpool_limits

from comparisons.waves.cells.continuation import CellContinuation
from comparisons.waves.cells.equations import WIDTH, Cell
from comparisons.waves.cells.light import lag_of
from comparisons.waves.cells.onset import PrimaryBranch, flat_cell, neutral_wavenumbers
from comparisons.waves.cells.stability import growth_rates
from comparisons.waves.solver.response import Response
from fullrd.control.feedback import Feedback
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.geometric.model import KAPPA, MEMORY_SPEED, CheckedCell, Correction, GeometricFront
from kstool.geometric.steady import ModelCells
from kstool.geometric.terms import SHIFTED

_TOLERANCE = 1e-3
_MARKERS_IN_A_CELL = 32
# The branch is followed up to this multiple of its first width, and while it is no steeper.
_WIDEST, _STEEPEST = 4.0, 2.5
_FEWEST_CELLS, _MOST_CELLS = 3, 20
# The fit matches this many cosines of the speed, with weights that fall as 1/n.
_COSINES = 9
# The ridge of the least squares, relative to their largest singular value.
_RIDGE = 1e-3
# The polynomial is not extrapolated beyond this multiple of the range that the cells cover.
_MARGIN = 1.1


@dataclass(frozen=True, eq=False)
class ExactCell:
    """A cell of the medium, and by how much it is faster than the flat wave."""

    cell: Cell
    gain: float


def exact_cells(response: Response, feedback: Feedback | None) -> list[ExactCell]:
    """Return the cells of half a cosine along their branch, or none if they are of no use.

    That is so if they are too few, or all narrower than the critical width. A front never settles
    on those, and they say little of the patterns that it does form.
    """
    found, wider = list[ExactCell](), 0
    if response.wave.space.edge and feedback:
        return found
    with suppress(NotConvergedError), threadpool_limits(1):
        for wavenumber in neutral_wavenumbers(response)[:1]:
            flat = flat_cell(response, feedback, _TOLERANCE, cut=True)
            for _, point in PrimaryBranch.of(flat, wavenumber, _TOLERANCE).steps():
                cell = point.cell
                # Where the second cosine takes over, the cell is about to split in two.
                if -cell.phi[1] < abs(cell.phi[2]) or len(found) == _MOST_CELLS:
                    break
                found.append(ExactCell(cell, cell.speed - flat.speed))
                wider += cell.width * wavenumber > np.pi
                if cell.steepness > _STEEPEST or cell.width * wavenumber > _WIDEST * np.pi:
                    break
    return found if wider >= _FEWEST_CELLS else []


def growth_of_row(
    cells: list[ExactCell], width: float, count: int, mirrored: bool, periodic: bool
) -> float | None:
    """Return the largest growth rate of `count` cells of this width in a row, if it is found."""
    near = min((exact.cell for exact in cells), key=lambda cell: abs(cell.width - width))
    path = CellContinuation(WIDTH, near.width, near.depth, near.line.speed_scale, _TOLERANCE)
    try:
        with threadpool_limits(1):
            cell = near if near.width == width else path.walk(near, width)
            row = cell.on_lines(count * cell.phi.size, count, mirrored)
            return float(growth_rates(row, periodic).real.max(initial=-np.inf))
    except NotConvergedError:
        return None


def calibrated(model: GeometricFront, cells: list[ExactCell]) -> GeometricFront:
    """Return the model with a correction from every second cell, and its errors on the others."""
    with threadpool_limits(1):
        samples = [_OnExactCell(model, exact) for exact in cells]
        model = replace(model, correction=_fitted(samples[1::2]))
        return replace(model, checks=tuple(sample.check(model) for sample in samples[::2]))


def model_cell(model: GeometricFront, exact: ExactCell, halves: int = 1) -> tuple[float, float]:
    """Return the depth and the gain of the model's cell next to an exact one, or else NaN."""
    return _OnExactCell(model, exact, halves).solved(model)


class _OnExactCell:
    """The model without a correction, on the shape and at the speed of an exact cell."""

    def __init__(self, model: GeometricFront, exact: ExactCell, halves: int = 1) -> None:
        cell, self.exact, n = exact.cell, exact, halves * _MARKERS_IN_A_CELL + 1
        self.plain = plain = _equations(replace(model, correction=Correction.none()), cell)
        x = cell.front(np.linspace(0, cell.width, n))
        self._state, residual, jacobian = plain.with_fields(x, model.c + exact.gain, cell.width)
        self._fields, self._adding = lu_factor(jacobian[n:, n:-n]), jacobian[:n, n:-n]
        self.missing = -residual[:n]
        self.outputs = np.flatnonzero(plain.equations.adds & (plain.equations.drives < SHIFTED))
        # In this state the fields add up to the speed that the exact cell needs.
        self.state = self._state.copy()
        self.state[1 + self.outputs[0]] += self.missing

    def variables(self, correction: Correction) -> Array:
        return self.plain.variables(self.state, self.exact.cell.width, correction)

    def sources(self, correction: Correction) -> Array:
        """Return what a correction adds to the equations of the fields and of the light."""
        corrected = replace(self.plain, model=replace(self.plain.model, correction=correction))
        states, width = self.state[None], self.exact.cell.width
        return (corrected.residuals(states, width) - self.plain.residuals(states, width))[0, 1:]

    def regression(self, correction: Correction) -> tuple[Array, Array]:
        """Return the cosines of the speed that each coefficient adds, and the missing ones."""
        cell, n = self.exact.cell, self.missing.size
        k = np.arange(_COSINES)[:, None]
        cosines = np.cos(k * np.linspace(0, np.pi, n)) * np.r_[0.5, np.ones(n - 2), 0.5]
        # Each cell counts relative to its typical curvature.
        cosines *= cell.width**2 / cell.depth / np.maximum(k, 1)
        responses = -lu_solve(self._fields, (cosines @ self._adding).T, trans=1).T
        constant = np.ones((len(self.plain.equations.fields), 1))
        unit = correction._replace(terms=np.zeros((1, 3), int), coefficients=constant)
        responses = responses.reshape(_COSINES, -1, n) * self.sources(unit)
        products = self.variables(correction)[correction.terms].prod(axis=1)
        return (responses[:, self.outputs] @ products.T).reshape(
            _COSINES, -1
        ), cosines @ self.missing

    def solved(self, model: GeometricFront) -> tuple[float, float]:
        """Return the depth and the gain of this model's own cell at the same width, or NaN."""
        start, cell = self._state.copy(), self.exact.cell
        sources = self.sources(model.correction).ravel()
        start[1:-1] -= lu_solve(self._fields, sources).reshape(-1, self.missing.size)
        state = _equations(model, cell).solve(start, cell.width)
        return (np.nan, np.nan) if state is None else (np.ptp(state[0]), state[-1, 0] - model.c)

    def check(self, model: GeometricFront) -> CheckedCell:
        cell, gain = self.exact.cell, self.exact.gain
        y = np.linspace(0, cell.width, 257)
        stretch = np.hypot(1, cell.front(y, 1))
        kappa = -cell.front(y, 2) / stretch**3
        # A front that stands still by symmetry has no gain to compare with.
        least_gain = 0.1 * model.diffusion * cell.depth / cell.width**2
        depth, own_gain = self.solved(model)
        errors = depth / cell.depth - 1, (own_gain - gain) / max(abs(gain), least_gain)
        return CheckedCell(
            width=cell.width,
            length=float(np.trapezoid(stretch, y)),
            curvature=float(np.sqrt(np.average(kappa**2, weights=stretch))),
            # Where the model has no such cell at all, it is wholly wrong.
            error=float(np.nan_to_num(np.abs(errors).max(), nan=1.0)),
        )


def _equations(model: GeometricFront, cell: Cell) -> ModelCells:
    if not (feedback := cell.feedback):
        return ModelCells(model)
    low, high = feedback.limits_for(cell.line.model) or (-np.inf, np.inf)
    law = feedback.linear()
    limits = low - law.alpha, high - law.alpha
    return ModelCells(model, law.beta, feedback.smoothing, lag_of(feedback), limits)


def _fitted(samples: list[_OnExactCell]) -> Correction:
    """Fit a cubic polynomial in κ, u and any light, with terms in ∂u² and ∂κ ∂u, for each field."""
    plain, outputs = samples[0].plain, samples[0].outputs
    fields, count = len(plain.equations.fields), 3 if plain.gain else 2
    adding = np.isin(np.arange(fields), outputs)
    combinations = np.ascontiguousarray(block_diag([1.0], adding, [1.0])[:count])
    kappa_slope, u_slope = count + KAPPA, count + MEMORY_SPEED
    powers = [t for t in combinations_with_replacement(range(count + 1), 3) if t[1]]
    # Under light, each term vanishes on a flat front, whose speed law is exact already.
    terms = [t for t in powers if KAPPA in t or not plain.gain] + [(0, kappa_slope, u_slope)]
    terms += [(other, u_slope, u_slope) for other in range(count + 1)]
    unclipped = np.r_[[[1, 1]], [[-np.inf, np.inf]] * (2 * count)]
    form = Correction(
        combinations,
        unclipped,
        np.array(terms),
        np.zeros((fields, len(terms))),
        np.tile([-np.inf, np.inf], (fields, 1)),
    )

    met = np.concatenate([sample.variables(form) for sample in samples], axis=1)
    largest = np.abs(met).max(axis=1) + 1e-300
    ranges = _range_of(met)
    ranges[0], ranges[kappa_slope:] = 1, _MARGIN * largest[kappa_slope:, None] * [-1, 1]
    sizes = np.tile(largest[form.terms].prod(axis=1), outputs.size)
    rows, missing = zip(*(sample.regression(form) for sample in samples), strict=True)
    left, values, right = np.linalg.svd(np.concatenate(rows) / sizes, full_matrices=False)
    damped = values / (values**2 + (_RIDGE * values[0]) ** 2)
    solution = right.T @ (damped * (left.T @ np.concatenate(missing))) / sizes
    form.coefficients[outputs] = solution.reshape(outputs.size, -1)
    sources = form.coefficients @ met[form.terms].prod(axis=1)
    return form._replace(ranges=ranges, limits=_range_of(sources))


def _range_of(rows: Array) -> Array:
    """Return the lowest and the highest value of each row, with 0 and a margin included."""
    return _MARGIN * np.c_[rows.min(axis=1, initial=0), rows.max(axis=1, initial=0)]
