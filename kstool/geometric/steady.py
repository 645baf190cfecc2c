"""Steady cells of the geometric model, by Newton's method.

The markers lie at even steps of y between two mirrors, and move along x. A state has the rows x,
the memory fields, the light, and the velocity ∂x/∂t. The right-hand sides are those of the runs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from kstool.common.types import Array
from kstool.geometric.markers import geometry, smoothed
from kstool.geometric.model import RATE, WEIGHT, Correction, GeometricFront
from kstool.geometric.terms import (
    LIGHT,
    CompiledModel,
    correction_variables,
    finite_volumes,
    nonlinear_terms,
)
from kstool.geometric.tridiagonal import jit

_MOST_ITERATIONS, _TOLERANCE = 20, 2e-3


@jit
def _residuals(states: Array, width: float, law: Array, equations: CompiledModel) -> Array:
    """For each state, return the model's c_n less that of the state, and ∂z/∂t at fixed y.

    `law` lists the gain, the smoothing, the lag and the two limits of the change of the light. The
    last row is lag·∂p/∂t, for a light p that follows the law with that lag.
    """
    count, n = len(equations.fields), states.shape[2]
    found, markers = np.empty((len(states), count + 2, n)), np.empty((count + 3, n))
    markers[1] = np.linspace(0, width, n)
    for number, state in enumerate(states):
        markers[0], markers[2:], rows = state[0], state[1:-1], found[number]
        edges, kappa, normals = geometry(markers, width, True)
        speed, drives, shift, limits = nonlinear_terms(markers, edges, kappa, True, equations)
        advance = state[-1] - equations.drift
        actual = advance * normals[0]
        rows[0] = equations.c + speed - actual
        terms = actual, drives, shift, limits
        lower, upper, sizes, sources = finite_volumes(edges, kappa, terms, True, equations)
        seen = smoothed(kappa, edges, law[1], True) if law[0] and law[1] else kappa
        for j in range(count + 1):
            z = state[1 + j]
            for i in range(n):
                before, after = z[abs(i - 1)] - z[i], z[n - 1 - abs(n - 2 - i)] - z[i]
                # The fields follow the normals, which slide along the front past a fixed y.
                sliding = -advance[i] * normals[1, i] * (after - before) / (edges[i] + edges[i + 1])
                if j < count:
                    inflow = lower[j, i] * before + upper[j, i] * after + sources[j, i]
                    rows[1 + j, i] = (
                        inflow / sizes[j, i] - equations.fields[j, RATE] * z[i] + sliding
                    )
                else:
                    asked = min(max(law[0] * seen[i], law[3]), law[4])
                    rows[1 + j, i] = asked - z[i] + law[2] * sliding
    return found


@dataclass(frozen=True, eq=False)
class ModelCells:
    """The equations of a model's cells, under a linear feedback if `gain` is not 0."""

    model: GeometricFront
    gain: float = 0.0
    smoothing: float = 0.0
    lag: float = 0.0
    limits: tuple[float, float] = (-np.inf, np.inf)

    @cached_property
    def equations(self) -> CompiledModel:
        return CompiledModel.of(self.model)

    def with_fields(self, x: Array, speed: float, width: float) -> tuple[Array, Array, Array]:
        """Return the state of a front that keeps this shape and speed, with its steady fields.

        The other results are as from `linearised`. The model must have no correction.
        """
        state, n = np.zeros((len(self.equations.fields) + 3, x.size)), x.size
        state[0], state[-1] = x, speed
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian = self.linearised(state, width)
            step = np.linalg.solve(jacobian[n:, n:-n], -residual[n:]).reshape(-1, n)
            state[1:-1] += step
            # Without light the fields obey linear equations.
            if not self.gain or np.abs(step / self._sizes[1:-1]).max() < 1e-2:
                break
        return state, self.residuals(state[None], width).ravel(), jacobian

    def solve(self, state: Array, width: float) -> Array | None:
        """Return the steady state of this width that Newton's method reaches, or None."""
        n, sizes = state.shape[1], self._sizes
        for _ in range(_MOST_ITERATIONS):
            residual, jacobian = self.linearised(state, width)
            # The first marker stays in place, and the speed takes its column.
            jacobian[:, 0] = jacobian[:, -n:].sum(axis=1)
            factors = lu_factor(jacobian[:, :-n], check_finite=False)

            def correction(residual: Array, factors: tuple[Array, Array] = factors) -> Array:
                step = lu_solve(factors, -residual.ravel(), check_finite=False)
                return np.r_[0, step[1:], np.full(n, step[0])].reshape(-1, n)

            step = correction(residual)
            if (size := np.linalg.norm(step / sizes) / n**0.5) < _TOLERANCE:
                return state + step
            # A step is shortened until the next one would be smaller.
            for share in 0.5 ** np.arange(6):
                following = correction(self.residuals((state + share * step)[None], width))
                if np.linalg.norm(following / sizes) / n**0.5 < size:
                    break
            else:
                return None
            state = state + share * step
        return None

    def linearised(self, state: Array, width: float) -> tuple[Array, Array]:
        """Return the residual and its Jacobian by differences, both with the state flattened."""
        steps = 1e-7 * self._sizes.repeat(state.shape[1])
        states = np.r_[np.zeros((1, steps.size)), np.diag(steps)] + state.ravel()
        found = self.residuals(states.reshape(-1, *state.shape), width).reshape(len(states), -1)
        return found[0], (found[1:] - found[0]).T / steps

    def residuals(self, states: Array, width: float) -> Array:
        law = np.array([self.gain, self.smoothing, self.lag, *self.limits])
        return _residuals(states, float(width), law, self.equations)

    def variables(self, state: Array, width: float, correction: Correction) -> Array:
        """Return the variables of a correction at each marker."""
        markers = np.insert(state[:-1], 1, np.linspace(0, width, state.shape[1]), axis=0)
        return correction_variables(markers, *geometry(markers, width, True)[:2], True, correction)

    @cached_property
    def _sizes(self) -> Array:
        """The typical size of each row of a state."""
        equations, length = self.equations, self.model.thickness
        light = abs(self.gain) / length or 1.0
        inputs = np.where(equations.drives == LIGHT, light, 1 / length)
        fields = np.abs(equations.fields[:, WEIGHT]) * inputs + 1e-300
        return np.r_[length, fields, light, equations.speed][:, None]
