"""The travelling-wave equation under linear feedback, whose band rides on the front."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.equations import Candidate
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# The name of α as a parameter. The spaces keep it apart from those of a model.
LIGHT = "the value in the band"


@dataclass(frozen=True, eq=False)
class FeedbackCandidate(Candidate):
    """Within `band` of the front the control parameter is alpha + beta·κ, with κ smoothed.

    The front is measured once in each `interval`, and lit `delay` later. The band lies where the
    front was on average, and `offset` ahead of that.
    """

    alpha: float
    beta: float
    band: float
    smoothing: float
    offset: float = 0.0
    delay: float = 0.0
    interval: float = 0.0

    @property
    def lag(self) -> float:
        return self.delay + self.interval / 2

    def parameter(self, name: str) -> float:
        return self.alpha if name == LIGHT else super().parameter(name)

    def with_parameter(self, name: str, value: float) -> Self:
        return (
            self._with_band(alpha=value) if name == LIGHT else super().with_parameter(name, value)
        )

    @cached_property
    def control_jumps(self) -> Array:
        if self.front is None:
            raise NotConvergedError("the wave no longer reaches the level")
        return self.front + self.offset - self.c * self.lag + self.band * np.array([-1, 1])

    def control(self, x: Array) -> Array:
        in_band = (self.control_jumps[0] < x) & (x < self.control_jumps[1])
        return np.where(in_band, self.alpha, self.model.parameters[str(self.model.control)])

    @cached_property
    def by_control(self) -> Array:
        """∂F/∂α: the load of a change of the control parameter throughout the band."""
        step = 1e-6 * self.parameter_scale(str(self.model.control))
        above, below = (self._with_band(alpha=self.alpha + d) for d in (step, -step))
        return (above.residual - below.residual) / (2 * step)

    @cached_property
    def by_offset(self) -> Array:
        """∂F/∂offset, the response of the equation to a shift of the band."""
        step = 1e-6 * self.thickness
        ahead, behind = (self._with_band(offset=self.offset + d) for d in (step, -step))
        return (ahead.residual - behind.residual) / (2 * step)

    @property
    def by_speed(self) -> Array:
        return super().by_speed - self.lag * self.by_offset

    def by_bend(self, k2: complex) -> Array:
        """Return β k² exp(−k²σ²/2) ∂F/∂α, the forcing that the feedback applies to a unit bend."""
        return self.beta * k2 * np.exp(-k2 * self.smoothing**2 / 2) * self.by_control

    @cached_property
    def jacobian(self) -> sparse.csc_array:
        """𝓛, with the term of a band that moves when the front does."""
        return super().jacobian + self._following

    def open_loop(self, k2: complex) -> sparse.csc_array:
        """Return 𝓛 − k²D for a band that neither moves with the front nor responds to it."""
        return self.jacobian - self._following - k2 * self.spreading

    def transverse(self, k2: complex) -> sparse.csc_array:
        return k2 * (self.spreading - np.exp(-k2 * self.smoothing**2 / 2) * self._loop)

    @property
    def bending(self) -> sparse.csc_array:
        return self.spreading - self._loop

    def quartic(self, nu: float) -> sparse.csc_array:
        # The loop acts on exp(−ω·age) times the bend, expanded here to second order in ω = −νk².
        mean_square = self.lag**2 + self.interval**2 / 12
        late = nu * self.lag * self._loop + nu**2 * mean_square / 2 * self._following
        return self.smoothing**2 / 2 * self._loop - late

    @property
    def inertia(self) -> sparse.csc_array:
        return self.mass + self.lag * self._following

    @cached_property
    def _following(self) -> sparse.csc_array:
        return self.per_displacement(self.by_offset)

    @cached_property
    def _loop(self) -> sparse.csc_array:
        """The term that the feedback adds to 𝓛 for a bend, divided by k²."""
        return self.per_displacement(self.beta * self.by_control)

    def _with_band(self, **changes: Any) -> Self:
        """Return the same profile under another band, without locating its front again."""
        changed = replace(self, **changes)
        vars(changed).update(profile=self.profile, front=self.front)
        return changed

    def per_displacement(self, load: Array) -> sparse.csc_array:
        return sparse.csc_array(load[:, None]) @ sparse.csc_array(self.displacement[None])
