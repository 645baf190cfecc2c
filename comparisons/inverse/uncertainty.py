"""How well the data determine the parameters of a fit.

The covariance is (JᵀJ)⁻¹ for the weighted Jacobian J. A direction in which J is no larger than its
own numerical error has no effect on any measurement. The other directions are examined by the
profile of the likelihood: a parameter's 95 % interval holds the values at which the best fit of the
others raises S by at most t², with Student's t.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.linalg import null_space

from comparisons.inverse.least_squares import Problem
from kstool.common.types import Array

# The relative errors of a prediction and of its derivatives that remain if two meshes agree.
_LEAST_ERROR, _LEAST_SLOPE_ERROR = 1e-8, 1e-7
# A singular value counts if it is this many times the numerical error of the Jacobian.
_ABOVE_ERROR = 10
# The residuals are not put down to chance if they have less than this probability.
UNLIKELY = 0.01
# The end of an interval is located to this share of its distance from the estimate.
_END_ACCURACY = 0.05
# An interval is open if it reaches this many times as far as the covariance predicts, or if the
# parameter can fall by this factor.
_FAR = 20
_MOST_STEPS, _MOST_REFUSALS = 9, 2


class NumericalErrors(NamedTuple):
    """Twice the changes of the used predictions, and of their derivatives, on a finer mesh."""

    values: Array
    slopes: Array

    @classmethod
    def of(cls, problem: Problem) -> "NumericalErrors":
        plain = problem.experiment.predictions[problem.used]
        finer = problem.experiment.refined().predictions[problem.used]
        floor = np.abs(plain) * np.r_[_LEAST_ERROR, [_LEAST_SLOPE_ERROR] * len(problem.values)]
        errors = np.nan_to_num(2 * np.abs(finer - plain) + floor)
        return cls(errors[:, 0], errors[:, 1:])


class Linearisation:
    """The singular value decomposition of J, with its columns scaled to the length 1."""

    def __init__(self, problem: Problem, errors: NumericalErrors) -> None:
        jacobian = problem.jacobian
        lengths = np.linalg.norm(jacobian, axis=0)
        noise = np.linalg.norm(errors.slopes / problem.sigma[problem.used, None], axis=0)
        has_effect = lengths > _ABOVE_ERROR * noise
        self._scales = np.where(has_effect, 1 / np.where(has_effect, lengths, 1), 0)
        threshold = _ABOVE_ERROR * np.linalg.norm(noise * self._scales)
        left, singular, right = np.linalg.svd(jacobian * self._scales, full_matrices=False)
        kept = singular > max(threshold, 1e-12)
        self.rank, self._residuals = int(kept.sum()), problem.residuals
        self.leverage: Array = np.sum(left[:, kept] ** 2, axis=1)
        self.inverse: Array = (right[kept].T / singular[kept]) @ left[:, kept].T
        self.inverse *= self._scales[:, None]
        self._explained = float(np.sum((left[:, kept].T @ self._residuals) ** 2))
        # By Wedin's theorem, errors tilt the null space by at most their size over the gap.
        tilt = min(0.1, max(1e-4, threshold / singular[kept].min(initial=1)))
        self.is_lost: Array = 1 - np.sum(right[kept] ** 2, axis=0) > tilt**2

    @property
    def covariance(self) -> Array:
        return self.inverse @ self.inverse.T

    def step_to_limit(self, index: int, side: int, limit: float) -> Array:
        """Return the step that moves one parameter farthest while the linearised S ≤ `limit`."""
        room = limit - (self._residuals @ self._residuals - self._explained)
        column = self.covariance[index]
        reach = np.sqrt(abs(room) / column[index]) * np.sign(room)
        return -self.inverse @ self._residuals + side * reach * column


@dataclass(frozen=True, eq=False)
class Scatter:
    """The standard deviation σ of each observation, as the table gives it or the residuals show it.

    Attributes:
        freedom: For each quantity whose σ was estimated, the degrees of freedom of that estimate.
        inflated: The factor by which each quantity's given errors were raised, if they were.
        borrowed: The quantities with too few residuals, which take the others' relative scatter.
        is_known: False if nothing tells the size of any σ.
    """

    sigma: Array
    freedom: dict[str, float]
    inflated: dict[str, float]
    borrowed: list[str]
    is_known: bool


def first_sigma(measured: Array, errors: Array, quantities: Array) -> Array:
    """Return the given errors. A quantity without any starts with its own root mean square."""
    sigma = errors.copy()
    for quantity in np.unique(quantities):
        own = quantities == quantity
        given = errors[own & np.isfinite(errors)]
        typical = np.median(given) if given.size else np.sqrt(np.mean(measured[own] ** 2)) or 1.0
        sigma[own & np.isnan(errors)] = typical
    return sigma


def scatter_of(problem: Problem, leverage: Array, errors: NumericalErrors) -> Scatter:
    """Estimate the variance of each quantity as Σr²/(n − Σh), where h is a point's leverage."""
    data, used = problem.observations, problem.used
    sigma = first_sigma(data.measured, data.errors, data.quantities)
    residuals = problem.residuals * (problem.sigma / sigma)[used]
    freedom, inflated, factors, short = {}, {}, {}, []
    for quantity in dict.fromkeys(data.quantities[used].tolist()):
        own = (data.quantities[used] == quantity) & problem.is_informative
        left, squares = float(np.sum(1 - leverage[own])), float(np.sum(residuals[own] ** 2))
        has_errors = np.isfinite(data.errors[data.quantities == quantity]).any()
        if left < 0.9:
            short += [] if has_errors else [quantity]
        elif not has_errors:
            freedom[quantity], factors[quantity] = left, np.sqrt(squares / left)
        elif stats.chi2.sf(squares, left) < UNLIKELY:
            freedom[quantity], inflated[quantity] = left, np.sqrt(squares / left)
    lender = max(factors, key=factors.__getitem__, default=None)
    for quantity in short if lender else ():
        freedom[quantity], factors[quantity] = freedom[lender], factors[lender]
    for quantity, factor in (factors | inflated).items():
        sigma[data.quantities == quantity] *= factor
    # No measurement is matched more closely than the model is solved.
    for quantity in freedom:
        own = data.quantities == quantity
        sigma[own] = np.maximum(sigma[own], max(errors.values[own[used]].max(), 1e-300))
    return Scatter(sigma, freedom, inflated, short if lender else [], bool(lender) or not short)


def student_factor(rows: Array, problem: Problem, scatter: Scatter) -> Array:
    """Return the t of a 95 % interval for each linear function of the weighted residuals.

    Its degrees of freedom are those of Welch and Satterthwaite, as each quantity has its own σ.
    """
    quantities, squares = problem.observations.quantities[problem.used], rows**2
    spread = sum(
        (
            squares[:, quantities == name].sum(axis=1) ** 2 / left
            for name, left in scatter.freedom.items()
        ),
        start=np.zeros(len(rows)),
    )
    with np.errstate(all="ignore"):
        freedom = np.where(spread > 0, squares.sum(axis=1) ** 2 / spread, 1e9)
    return stats.t.ppf(0.975, freedom)


class IntervalEnd(NamedTuple):
    """The end of an interval, or if it is not `closed` the farthest value that fits as well."""

    value: float
    closed: bool
    is_far: bool = False


class Profiles:
    """Follows the profile of each parameter, by the method of Venzon and Moolgavkar.

    The ends of correlated parameters lie close together. So each search starts from whichever of
    the points visited so far needs the shortest step.
    """

    def __init__(self, best: Problem, errors: NumericalErrors) -> None:
        self._best, self._errors = best, errors
        self._visited = [(best, Linearisation(best, errors))]
        self._deviations = np.sqrt(self._visited[0][1].covariance.diagonal())

    def end(self, index: int, side: int, factor: float) -> IntervalEnd:
        """Find the upper (`side` = 1) or the lower (−1) value at which S has risen by factor²."""
        limit, estimate = self._best.cost + factor**2, float(self._best.values[index])
        units, farthest = np.where(self._deviations > 0, self._deviations, np.inf), estimate

        def is_far(value: float) -> bool:
            if abs(value - estimate) > _FAR * factor * self._deviations[index]:
                return True
            return 0 <= value * estimate < estimate**2 / _FAR

        def length(visited: tuple[Problem, Linearisation]) -> float:
            linear = visited[1]
            if linear.is_lost[index]:
                return np.inf
            return float(np.linalg.norm(linear.step_to_limit(index, side, limit) / units))

        point, linear = min(self._visited, key=length)
        share, refusals = 1.0, 0
        for _ in range(_MOST_STEPS):
            if point.cost <= limit and side * (point.values[index] - farthest) > 0:
                farthest = float(point.values[index])
            if linear.is_lost[index]:
                return IntervalEnd(farthest, closed=False, is_far=point.cost <= limit)
            step = linear.step_to_limit(index, side, limit)
            end = float(point.values[index] + step[index])
            is_near = abs(step[index]) < _END_ACCURACY * side * (end - estimate)
            if is_near and point.cost < limit + factor**2:
                self._visited.append((point, linear))
                return IntervalEnd(end, closed=True)
            if refusals == _MOST_REFUSALS or (is_far(farthest) and abs(farthest) > abs(estimate)):
                break
            if moved := _advanced(point, share * step, max(point.cost, limit + 3 * factor**2)):
                point, linear = moved, Linearisation(moved, self._errors)
                share = min(1.0, 2 * share)
            else:
                share, refusals = share / 3, refusals + 1
        return IntervalEnd(farthest, closed=False, is_far=is_far(farthest))


def _advanced(point: Problem, step: Array, most: float) -> Problem | None:
    """Take a step, unless it loses a measured wave or leaves S above `most`.

    If it makes the medium invalid, parameters shrink by a factor instead of passing through 0. If
    it leaves the floor of a curved valley, a second step goes back to that floor.
    """
    values, goal = point.values, point.values + step
    if not point.experiment.allows(goal):
        passes = values * goal < 0
        goal[passes] = values[passes] * np.exp(np.maximum(step[passes] / values[passes], -4))
    moved = point.at(goal)
    if moved and moved.cost >= most:
        moved = moved.at(moved.values + _across(moved, step))
    return moved if moved and moved.cost < most else None


def _across(point: Problem, direction: Array) -> Array:
    """Return the Gauss–Newton step at right angles to a direction, in J's own units."""
    lengths = np.linalg.norm(point.jacobian, axis=0)
    lengths[lengths == 0] = 1
    basis = null_space([direction * lengths]) / lengths[:, None]
    return basis @ np.linalg.lstsq(point.jacobian @ basis, -point.residuals, rcond=1e-5)[0]
