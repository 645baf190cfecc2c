"""The travelling-wave equation under linear feedback, whose band rides on the front."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from kstool.common.types import Array

# α as a parameter, by a name that none of a model's can have.
LIGHT = "the value in the band"


@dataclass(frozen=True, eq=False)
class FeedbackCandidate(Candidate):
    """Within `band` of the front the control parameter is alpha + beta·κ, with κ smoothed.

    `offset` moves the band ahead of the front; a light that comes late lies behind it.
    """

    alpha: float
    beta: float
    band: float
    smoothing: float
    offset: float = 0.0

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
        return self.front + self.offset + self.band * np.array([-1, 1])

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
    def jacobian(self) -> sparse.csc_array:
        """𝓛, with the term of a band that moves when the front does."""
        step = 1e-6 * self.thickness
        ahead, behind = (self._with_band(offset=self.offset + d) for d in (step, -step))
        return super().jacobian + self._per_displacement(
            (ahead.residual - behind.residual) / (2 * step)
        )

    def transverse(self, k2: complex) -> sparse.csc_array:
        return k2 * (self.spreading - np.exp(-k2 * self.smoothing**2 / 2) * self._loop)

    def transverse_series(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.spreading - self._loop, self.smoothing**2 / 2 * self._loop

    @cached_property
    def _loop(self) -> sparse.csc_array:
        """The term that the feedback adds to 𝓛 for a bend, divided by k²."""
        return self._per_displacement(self.beta * self.by_control)

    def _with_band(self, **changes: Any) -> Self:
        """The same profile under another band, without seeking its front again."""
        changed = replace(self, **changes)
        vars(changed).update(profile=self.profile, front=self.front)
        return changed

    def _per_displacement(self, load: Array) -> sparse.csc_array:
        return sparse.csc_array(load[:, None]) @ sparse.csc_array(self.displacement[None])
