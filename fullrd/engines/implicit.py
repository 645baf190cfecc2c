"""A step that is implicit in the diffusion of some species, on top of either explicit engine.

It is the two-stage Rosenbrock method ROS2. For U_t = F(U),

    W K₁ = Δt F(U),    W K₂ = Δt F(U + K₁) − 2K₁,    U ← U + (3K₁ + K₂)/2.

The method is of second order whatever the matrix W is, and keeps every steady state. Here
W = 1 − γΔt D∇² for an implicit species, with the five-point Laplacian. For any other species
with a constant diffusion, γΔt D/h² is small. Its W⁻¹ is (1 + γΔt D∂y²)/(1 − γΔt D∂x²), which needs
no transform and allows a step four times as long as its explicit one. The rest have W = 1. The
explicit engine gives Δt F as the change in an Euler step.

The W of an implicit species is not split into a factor for each axis. That would be cheaper, but
would leave rough features of the initial state undamped for hundreds of steps.
"""

from typing import TYPE_CHECKING

import numpy as np

from fullrd.engines.reference import mark_activation
from fullrd.engines.step_rules import Stepping
from fullrd.grid.domain import Domain
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from kstool.common.types import Array

if TYPE_CHECKING:
    from fullrd.engines import ExplicitEngine

# The two values of γ at which the method is L-stable. The first is by far the more accurate. With
# the second no mode of diffusion changes its sign, so a run's first step takes it to smooth any
# jumps.
_GAMMA, _FIRST_GAMMA = 1 - 0.5**0.5, 1 + 0.5**0.5
# The filter 1 + β δy² must stay positive for the shortest wave, so β must be below 1/4.
_MOST_SMOOTHING = 0.2


class ImplicitEngine:
    def __init__(
        self, explicit: "ExplicitEngine", model: Model, domain: Domain, stepping: Stepping
    ) -> None:
        self.name, self._explicit, self._model = explicit.name, explicit, model
        self._periodic = domain.wraps(model), domain.walls == "periodic"
        # At order 4 the shortest wave decays 4/3 times as fast as under δ².
        diffusion = model.diffusion * (4 / 3 if stepping.scheme.order == 4 else 1)
        self._rates = diffusion[:, None] / np.square(domain.spacing)
        self._rates[~model.transport.functions.is_fickian] = 0
        self._is_implicit = np.isin(np.arange(diffusion.size), stepping.implicit)
        self._gamma_dt = 0.0
        self._first = np.zeros(explicit.state.shape, explicit.state.dtype)

    @property
    def state(self) -> Array:
        return self._explicit.state

    @property
    def activation(self) -> Array:
        return self._explicit.activation

    def change(self, conditions: Conditions) -> None:
        self._explicit.change(conditions)

    def advance(
        self, dt: float, steps: int, control: Array | None = None, begun: float = 0.0
    ) -> None:
        explicit = self._explicit
        for step in range(steps):
            gamma_dt = dt * (_GAMMA if begun + step else _FIRST_GAMMA)
            if gamma_dt != self._gamma_dt:
                self._gamma_dt = gamma_dt
                along, across = gamma_dt * self._rates.T
                smoothing = np.minimum(across, _MOST_SMOOTHING) * ~self._is_implicit
                rates = np.c_[along, across * self._is_implicit, smoothing]
                self._correct = explicit.stage_corrector(rates, self._periodic)
            before = self.state[0].copy() if self.activation.size else None
            for is_second in (False, True):
                # With no finite time, the explicit engine marks no activation.
                explicit.advance(dt, 1, control, np.inf)
                self._correct(self._first, is_second)
            if before is not None:
                mark_activation(
                    self._model, self.activation, before, self.state[0], begun + step, dt
                )
