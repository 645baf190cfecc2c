"""A few diffusing fields whose response is that of the medium.

A field with the rate γ and the diffusion coefficient d answers with γ/(γ + s + dk²).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from comparisons.waves.reduction.transfer import Transfer
from kstool.common.types import Array
from kstool.geometric.model import DEPTH, DIFFUSION, RATE, WEIGHT

_TOLERANCE, _MOST_FIELDS = 0.015, 6
# Large weights of opposite signs would not cancel on a strongly bent front.
_WEIGHT_PENALTY, _DEPTH_PENALTY = 0.01, 0.03


@dataclass(frozen=True)
class Scales:
    """The typical rate, the largest diffusion coefficient, and the thickness of a front."""

    rate: float
    diffusion: float
    length: float


def answers(fields: Array, at: Transfer) -> Array:
    """Of each field with weight 1, over (sample, field)."""
    rate = fields[:, RATE]
    return rate / (rate + at.s[:, None] + fields[:, DIFFUSION] * at.k[:, None] ** 2)


def bent_answers(fields: Array, at: Transfer, is_curvature: bool) -> Array:
    """Their derivatives by κ times the depth."""
    own = answers(fields, at)
    return (
        2 * own * (own * at.k[:, None] ** 2 * fields[:, DIFFUSION] / fields[:, RATE] - is_curvature)
    )


def linear_fields(
    exact: Transfer, size: float, scales: Scales, is_curvature: bool
) -> tuple[Array, float]:
    """The fewest fields that match a response, and their largest error as a share of `size`."""
    target = exact.response / size
    # Long, slow bends count most: near a threshold, all depends on them.
    weights = 1 / (np.abs(target - target[0]) + 0.1 * np.abs(target).max())
    weights[0] *= 1e3
    best, least = np.empty((0, 4)), np.inf
    for count in range(1, _MOST_FIELDS + 1):
        fields, _ = _fitted(exact, target, weights, _starts(count, best, scales), scales)
        fields[:, WEIGHT] *= target[0].real / fields[:, WEIGHT].sum() if target[0].real else 1
        error = float(np.abs(answers(fields, exact) @ fields[:, WEIGHT] - target).max())
        if error < 0.8 * least:
            best, least = fields, error
        if least < _TOLERANCE:
            break
    best[:, WEIGHT] *= size
    best[:, DEPTH] = _depths(best, exact, scales, is_curvature)
    return best, least


def slow_mode(exact: Transfer, scales: Scales) -> tuple[Array, float]:
    """The field that a nonlinearity of the speed drives, and the slope μ of the input's gain.

    On a steady front whose speed has changed by a, these change the response T by
    a T (μ (1 + T/T₀) + a multiple of that field's answer).
    """
    shape, change = exact.response / exact.steady, exact.moved / exact.steady**2
    size = np.abs(change).max() or 1.0
    weights = np.r_[100, np.ones(shape.size - 1)]
    starts = _starts(1, np.empty((0, 4)), scales)
    field, (gain,) = _fitted(
        exact, change / size, weights, starts, scales, shape, (shape * (1 + shape))[:, None]
    )
    field[:, WEIGHT] = 1
    return field, float(gain * size)


def felt_input(
    linear: Array, others: Sequence[Transfer], shifts: Array, scales: Scales, is_curvature: bool
) -> Array:
    """The field whose answer is nearest to what the response gains on other steady waves.

    On those waves all depths have grown by the `shifts`.
    """
    gained = [other.steady - linear[:, WEIGHT].sum() for other in others]
    sizes = [np.abs(other.response).max() for other in others]

    def residuals(unknowns: Array) -> Array:
        field = _fields(unknowns, scales)
        return _real(np.concatenate([felt_errors(linear, field, other) for other in others]))

    field = _fields(_least(residuals, _starts(1, np.empty((0, 4)), scales), scales), scales)
    column, right = [], []
    for other, shift, gain, size in zip(others, shifts, gained, sizes, strict=True):
        own = gain * bent_answers(field, other, is_curvature)[:, 0]
        rest = bent_answers(linear, other, is_curvature) @ (
            linear[:, WEIGHT] * (linear[:, DEPTH] + shift)
        )
        column += [own / size]
        right += [(other.bent - rest - shift * own) / size]
    a, b = _real(np.concatenate(column)), _real(np.concatenate(right))
    field[:, DEPTH], field[:, WEIGHT] = _within_reach(a @ b / (a @ a + 1e-300), field, scales), 1
    return field


def felt_errors(linear: Array, field: Array, other: Transfer) -> Array:
    """The relative errors of the response on another steady wave, with this felt input."""
    weights = np.r_[linear[:, WEIGHT], other.steady - linear[:, WEIGHT].sum()]
    response = answers(np.r_[linear, field], other) @ weights
    return (response - other.response) / np.abs(other.response).max()


def _starts(count: int, fewer: Array, scales: Scales) -> list[Array]:
    """Rates and diffusion coefficients: spread out in three ways, or one more than before."""
    spread = [np.geomspace(low, high, count) for low, high in ((0.1, 3), (0.3, 20), (1, 6))]
    starts = [
        np.c_[scales.rate * rates, np.full(count, 0.7 * scales.diffusion)] for rates in spread
    ]
    if len(fewer) == count - 1 > 0:
        middle = np.exp(np.log(fewer[:, RATE]).mean())
        starts.append(np.r_[fewer[:, :2], [[middle, 0.2 * scales.diffusion]]])
    return starts


def _fitted(
    at: Transfer,
    target: Array,
    weights: Array,
    starts: list[Array],
    scales: Scales,
    factor: Array | float = 1.0,
    further: Array | None = None,
) -> tuple[Array, Array]:
    """Least squares by variable projection. Also returns the weights of any further columns."""
    count, extra = len(starts[0]), np.empty((target.size, 0)) if further is None else further
    penalty = _WEIGHT_PENALTY / np.abs(target).max() * np.eye(count + extra.shape[1])
    right = np.r_[_real(target * weights), np.zeros(len(penalty))]

    def project(unknowns: Array) -> tuple[Array, Array]:
        columns = answers(_fields(unknowns, scales), at) * np.reshape(factor, (-1, 1))
        matrix = np.r_[_real(np.c_[columns, extra] * weights[:, None]), penalty]
        solution = np.linalg.lstsq(matrix, right)[0]
        return solution, matrix @ solution - right

    best = _least(lambda unknowns: project(unknowns)[1], starts, scales)
    fields, solution = _fields(best, scales), project(best)[0]
    fields[:, WEIGHT] = solution[:count]
    return fields, solution[count:]


def _least(residuals: Callable[[Array], Array], starts: list[Array], scales: Scales) -> Array:
    count = len(starts[0])
    low, high = np.repeat([[np.log(1e-4), 0], [np.log(300), 3]], count, axis=1)
    guesses = (np.r_[np.log(s[:, 0] / scales.rate), s[:, 1] / scales.diffusion] for s in starts)
    found = (
        least_squares(residuals, guess.clip(low, high), bounds=(low, high), max_nfev=60)
        for guess in guesses
    )
    return min(found, key=lambda result: result.cost).x


def _fields(unknowns: Array, scales: Scales) -> Array:
    log_rates, diffusion = np.split(unknowns, 2)
    blank = np.zeros((diffusion.size, 2))
    return np.c_[scales.rate * np.exp(log_rates), scales.diffusion * diffusion, blank]


def _depths(fields: Array, exact: Transfer, scales: Scales, is_curvature: bool) -> Array:
    """Those that give the medium's response on a bent front, drawn towards one common depth."""
    columns = _real(bent_answers(fields, exact, is_curvature) * fields[:, WEIGHT])
    together, right = columns.sum(axis=1), _real(exact.bent)
    common = together @ right / (together @ together + 1e-300)
    penalty = _DEPTH_PENALTY * np.linalg.norm(together) * np.eye(len(fields)) / len(fields) ** 0.5
    rest = np.r_[right - common * together, np.zeros(len(fields))]
    return _within_reach(common + np.linalg.lstsq(np.r_[columns, penalty], rest)[0], fields, scales)


def _within_reach(depths: Array, fields: Array, scales: Scales) -> Array:
    """A weak field would lie at any depth. None can be far beyond the front's way in its time."""
    reach = 5 * scales.length * np.maximum(scales.rate / fields[:, RATE], 1)
    return np.clip(depths, -reach, reach)


def _real(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])
