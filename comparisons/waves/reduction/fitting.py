"""The fit of a few memory fields to the transfer function T(k, s) of a medium.

A field with the rate γ, the diffusion coefficient d and the weight ρ has the transfer function ρG,
where G = γ/(γ + s + dk²). The fit makes Σ ρ_j G_j ≈ T.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from comparisons.waves.reduction.transfer import Transfer
from kstool.common.types import Array
from kstool.geometric.model import DEPTH, DIFFUSION, RATE, WEIGHT

_TOLERANCE, _MOST_FIELDS = 0.015, 6
# Large weights of opposite signs are penalised, as they would not cancel on a strongly bent front.
_WEIGHT_PENALTY, _DEPTH_PENALTY = 0.01, 0.03


@dataclass(frozen=True)
class FrontScales:
    """The typical rate, the largest diffusion coefficient, and the thickness of a front."""

    rate: float
    diffusion: float
    length: float


def field_responses(fields: Array, at: Transfer) -> Array:
    """Return G = γ/(γ + s + dk²) for each field, over (sample, field)."""
    rate = fields[:, RATE]
    return rate / (rate + at.s[:, None] + fields[:, DIFFUSION] * at.k[:, None] ** 2)


def curved_field_responses(fields: Array, at: Transfer, is_curvature: bool) -> Array:
    """Return ∂G/∂(κr), for a field at the depth r under a uniformly curved front.

    On the parallel curve, k becomes k/h with h = 1 + κr, which gives 2G²k²d/γ. If the input is the
    curvature, a ripple's curvature there also falls as 1/h², which adds −2G.
    """
    own = field_responses(fields, at)
    spreading = own * at.k[:, None] ** 2 * fields[:, DIFFUSION] / fields[:, RATE]
    return 2 * own * (spreading - is_curvature)


def linear_fields(
    exact: Transfer, size: float, scales: FrontScales, is_curvature: bool
) -> tuple[Array, float]:
    """Fit the fewest fields that match a transfer function.

    Returns them, and their largest error relative to `size`.
    """
    target = exact.response / size
    # Small k and s get the largest weights, because they decide the behaviour near a threshold.
    weights = 1 / (np.abs(target - target[0]) + 0.1 * np.abs(target).max())
    weights[0] *= 1e3
    best, least = np.empty((0, 4)), np.inf
    for count in range(1, _MOST_FIELDS + 1):
        fields = _fitted(exact, target, weights, _starts(count, best, scales), scales)
        fields[:, WEIGHT] *= target[0].real / fields[:, WEIGHT].sum() if target[0].real else 1
        error = float(np.abs(field_responses(fields, exact) @ fields[:, WEIGHT] - target).max())
        if error < 0.8 * least:
            best, least = fields, error
        if least < _TOLERANCE:
            break
    best[:, WEIGHT] *= size
    best[:, DEPTH] = _depths(best, exact, scales, is_curvature)
    return best, least


def input_filter(
    linear: Array,
    others: Sequence[Transfer],
    shifts: Array,
    scales: FrontScales,
    is_curvature: bool,
) -> Array:
    """Fit the low-pass filter G through which the input reaches the nonlinear speed law.

    On another steady wave the model has the transfer function Σ ρ_j G_j + (T(0, 0) − Σ ρ_j) G, with
    all depths increased by that wave's entry in `shifts`.
    """
    gained = [other.steady - linear[:, WEIGHT].sum() for other in others]
    sizes = [np.abs(other.response).max() for other in others]

    def residuals(unknowns: Array) -> Array:
        field = _fields(unknowns, scales)
        return _real(np.concatenate([filter_errors(linear, field, other) for other in others]))

    starts = _starts(1, np.empty((0, 4)), scales)
    field = _fields(_best_of_starts(residuals, starts, scales), scales)
    column, right = [], []
    for other, shift, gain, size in zip(others, shifts, gained, sizes, strict=True):
        own = gain * curved_field_responses(field, other, is_curvature)[:, 0]
        moments = linear[:, WEIGHT] * (linear[:, DEPTH] + shift)
        rest = curved_field_responses(linear, other, is_curvature) @ moments
        column += [own / size]
        right += [(other.by_curvature - rest - shift * own) / size]
    a, b = _real(np.concatenate(column)), _real(np.concatenate(right))
    field[:, DEPTH], field[:, WEIGHT] = _bounded_depths(a @ b / (a @ a + 1e-300), field, scales), 1
    return field


def filter_errors(linear: Array, field: Array, other: Transfer) -> Array:
    """Return the relative errors of the model's transfer function on another steady wave."""
    weights = np.r_[linear[:, WEIGHT], other.steady - linear[:, WEIGHT].sum()]
    response = field_responses(np.r_[linear, field], other) @ weights
    return (response - other.response) / np.abs(other.response).max()


def _starts(count: int, fewer: Array, scales: FrontScales) -> list[Array]:
    """Return guesses of (γ, d): three spreads of rates, and the last fit with one more field."""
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
    scales: FrontScales,
) -> Array:
    """Fit Σ ρ_j G_j to `target` by variable projection, and return the fields.

    The weights ρ follow from linear least squares inside the nonlinear search for γ and d.
    """
    penalty = _WEIGHT_PENALTY / np.abs(target).max() * np.eye(len(starts[0]))
    right = np.r_[_real(target * weights), np.zeros(len(penalty))]

    def project(unknowns: Array) -> tuple[Array, Array]:
        columns = field_responses(_fields(unknowns, scales), at)
        matrix = np.r_[_real(columns * weights[:, None]), penalty]
        solution = np.linalg.lstsq(matrix, right)[0]
        return solution, matrix @ solution - right

    best = _best_of_starts(lambda unknowns: project(unknowns)[1], starts, scales)
    fields = _fields(best, scales)
    fields[:, WEIGHT] = project(best)[0]
    return fields


def _best_of_starts(
    residuals: Callable[[Array], Array], starts: list[Array], scales: FrontScales
) -> Array:
    count = len(starts[0])
    low, high = np.repeat([[np.log(1e-4), 0], [np.log(300), 3]], count, axis=1)
    guesses = (np.r_[np.log(s[:, 0] / scales.rate), s[:, 1] / scales.diffusion] for s in starts)
    fit = partial(least_squares, residuals, bounds=(low, high), max_nfev=60)
    found = (fit(guess.clip(low, high)) for guess in guesses)
    return min(found, key=lambda result: result.cost).x


def _fields(unknowns: Array, scales: FrontScales) -> Array:
    log_rates, diffusion = np.split(unknowns, 2)
    blank = np.zeros((diffusion.size, 2))
    return np.c_[scales.rate * np.exp(log_rates), scales.diffusion * diffusion, blank]


def _depths(fields: Array, exact: Transfer, scales: FrontScales, is_curvature: bool) -> Array:
    """Fit the depths r_j to ∂T/∂κ, with a penalty on their spread round a common depth."""
    columns = _real(curved_field_responses(fields, exact, is_curvature) * fields[:, WEIGHT])
    together, right = columns.sum(axis=1), _real(exact.by_curvature)
    common = together @ right / (together @ together + 1e-300)
    penalty = _DEPTH_PENALTY * np.linalg.norm(together) * np.eye(len(fields)) / len(fields) ** 0.5
    rest = np.r_[right - common * together, np.zeros(len(fields))]
    spread = np.linalg.lstsq(np.r_[columns, penalty], rest)[0]
    return _bounded_depths(common + spread, fields, scales)


def _bounded_depths(depths: Array, fields: Array, scales: FrontScales) -> Array:
    """Limit each depth to five times the distance that the front covers in the time 1/γ.

    The fit hardly constrains the depth of a weak field.
    """
    reach = 5 * scales.length * np.maximum(scales.rate / fields[:, RATE], 1)
    return np.clip(depths, -reach, reach)


def _real(values: Array) -> Array:
    return np.concatenate([values.real, values.imag])
