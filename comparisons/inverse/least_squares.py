"""The weighted least-squares problem of a fit: S = Σ ((model − measured)/σ)², and its minimum."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from comparisons.inverse.experiment import Experiment
from comparisons.inverse.observations import Observations
from kstool.common.types import Array, Progress

_MOST_EVALUATIONS = 80
# The optimiser varies asinh(p/s), which acts as log p and yet lets p change its sign. The unit s is
# this share of the starting value.
_LINEAR_SHARE = 0.02
# The damping of the steps, relative to the Jacobian. It stops a drift along combinations that have
# no effect, and does not move the minimum.
_DAMPING = 1e-4


@dataclass(frozen=True, eq=False)
class Problem:
    """The state of a fit at one set of values. Only the `used` observations count."""

    observations: Observations
    experiment: Experiment
    used: Array
    sigma: Array
    # The values that were tried and refused, because a measured wave was lost on the way to them.
    refused: list[Array] = field(default_factory=list)

    @classmethod
    def of(cls, observations: Observations, experiment: Experiment, sigma: Array) -> "Problem":
        """Use each observation that the model has a value for.

        Where no wave was seen, a front counts with its speed if it advances. The speed of a pulse
        does not fall to 0 as it ends, so it says nothing about how far the pulse is from its end.
        """
        waves = [wave for wave in experiment.waves.values() if wave and not wave.spacing]
        fronts = bool(waves) and all(wave.is_front for wave in waves)
        is_single = np.array([not point.condition.spacing for point in observations.points])
        has_value = np.isfinite(experiment.predictions).all(axis=1)
        used = np.where(observations.saw_no_wave, fronts & is_single, has_value)
        return cls(observations, experiment, used, sigma)

    @property
    def values(self) -> Array:
        return self.experiment.values

    @cached_property
    def predictions(self) -> Array:
        """The experiment's predictions. Where no wave was seen, one that does not advance is 0."""
        found = self.experiment.predictions.copy()
        found[self.observations.saw_no_wave & ~(found[:, 0] > 0)] = 0
        return found

    @property
    def residuals(self) -> Array:
        return ((self.predictions[:, 0] - self.observations.measured) / self.sigma)[self.used]

    @property
    def jacobian(self) -> Array:
        return (self.predictions[:, 1:] / self.sigma[:, None])[self.used]

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def is_informative(self) -> Array:
        """Which used observations constrain the fit. A missing wave that it explains does not."""
        return ~(self.observations.saw_no_wave & (self.predictions[:, 0] == 0))[self.used]

    def at(self, values: Array) -> "Problem | None":
        """Return the problem at other values, or None if a measured wave does not exist there."""
        is_needed = self.used & ~self.observations.saw_no_wave
        needed = (self.observations.points[n].condition for n in np.flatnonzero(is_needed))
        experiment = self.experiment.at(values, needed) if np.isfinite(values).all() else None
        moved = experiment and replace(self, experiment=experiment)
        return moved if moved and np.isfinite(moved.predictions[self.used]).all() else None


def minimised(start: Problem, progress: Progress) -> Problem:
    """Minimise S with SciPy's trust-region method, starting each wave from the best fit so far."""
    effect = np.linalg.norm(start.jacobian, axis=0)
    size = np.linalg.norm((start.observations.measured / start.sigma)[start.used])
    natural = size / np.where(effect > 0, effect, size)
    units = _LINEAR_SHARE * np.where(start.values == 0, natural, np.abs(start.values))
    origin, best, count = np.arcsinh(start.values / units), start, 0
    last: tuple[Array, Problem | None] = np.zeros(units.size), start

    def evaluated(x: Array) -> Problem | None:
        nonlocal best, last, count
        if not np.array_equal(x, last[0]):
            progress("fit", 1 - 0.85 ** (count := count + 1))
            with np.errstate(over="ignore"):
                last = x.copy(), best.at(values := units * np.sinh(origin + x))
            if last[1] is None:
                start.refused.append(values)
            elif last[1].cost < best.cost:
                best = last[1]
        return last[1]

    def residuals(x: Array) -> Array:
        # SciPy shrinks its trust region where the residuals are not finite.
        problem = evaluated(x)
        return np.r_[problem.residuals if problem else np.inf * start.sigma[start.used], 0 * x]

    def jacobian(x: Array) -> Array:
        problem = evaluated(x)
        assert problem is not None
        slopes = problem.jacobian * units * np.cosh(origin + x)
        return np.vstack([slopes, _DAMPING * np.linalg.norm(slopes) * np.eye(x.size)])

    if effect.any():
        # S is about the number of points, so this stops within some 0.05 standard errors.
        tolerances = {"ftol": 2e-3 / start.used.sum(), "xtol": 1e-6, "gtol": 1e-14}
        least_squares(residuals, last[0], jacobian, max_nfev=_MOST_EVALUATIONS, **tolerances)
    progress("fit", 1.0)
    return best
