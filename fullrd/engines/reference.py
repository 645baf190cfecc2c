"""The scheme in plain NumPy: the reference that the compiled engine is tested against."""

from typing import Any

import numpy as np

from fullrd.engines.step_rules import STIFF_REACH, Stepping, exprel
from fullrd.grid.domain import Domain
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model, excited_side
from kstool.common.types import Array


def second_difference(field: Array, axis: int, periodic: bool, order: int = 2) -> Array:
    """δ² along an axis, or δ² − δ⁴/12 at order 4. Beyond a closed wall the field is mirrored."""
    margins = [(0, 0), (0, 0)]
    margins[axis] = (1, 1)
    padded = np.pad(field, margins, mode="wrap") if periodic else np.pad(field, margins, "edge")
    second = np.diff(padded, n=2, axis=axis)
    return second if order == 2 else second - second_difference(second, axis, periodic) / 12


class NumpyEngine:
    """Steps U ← U + Δt (R(U) + D∇²U) by Euler's method at order 2, and the midpoint rule at 4."""

    name = "numpy"

    def __init__(
        self,
        model: Model,
        domain: Domain,
        state: Array,
        stepping: Stepping,
        conditions: Conditions | None = None,
    ) -> None:
        self.state = np.array(state, dtype=stepping.scheme.precision)
        self.activation = np.full(domain.shape if conditions else 0, np.inf, self.state.dtype)
        self._model, self._domain, self._stepping = model, domain, stepping
        self._conditions = conditions

    def change(self, conditions: Conditions) -> None:
        self._conditions = conditions

    def advance(
        self, dt: float, steps: int, control: Array | None = None, begun: float = 0.0
    ) -> None:
        fields = dict(self._conditions.fields) if self._conditions else {}
        if control is not None:
            fields[self._model.control_index()] = control
        arguments = [fields.get(n, value) for n, value in enumerate(self._model.arguments)]
        # The run loop reports values that are not finite.
        with np.errstate(all="ignore"):
            for step in range(steps):
                latest = self.state
                for share in self._stepping.scheme.stages:
                    change = share * dt * self._slope(latest, share * dt, arguments)
                    latest = (self.state + change).astype(self.state.dtype, copy=False)
                if self._conditions:
                    self._mark_activation(latest[0], begun + step, dt)
                self.state = latest

    def _mark_activation(self, new: Array, step: float, dt: float) -> None:
        side, level = excited_side(self._model), self._model.level
        before, after = side * (self.state[0] - level), side * (new - level)
        rises = (after > 0) & (before <= 0)
        time = np.where(rises, dt * (step + before / (before - after)), np.inf)
        np.minimum(self.activation, time, out=self.activation, casting="same_kind")

    def _slope(self, latest: Array, dt: float, arguments: list[Any]) -> Array:
        """Return the mean rate of change over the time dt, evaluated at the latest stage."""
        model, scheme, tissue = self._model, self._stepping.scheme, self._conditions
        slope = model.declaration.rate_function(latest.astype(float, copy=False), arguments)
        for species, factor in enumerate(tissue.factors if tissue else model.diffusion):
            stencil = tissue.stencils[species] if tissue else None
            if factor:
                operator = stencil.applied if stencil else self._laplacian
                slope[species] += factor * operator(latest[species])
        fastest = scheme.fastest_diffusion(self._domain, model.diffusion)
        for species, own in self._own_slopes(latest, arguments).items():
            if scheme.step == "exponential":
                slope[species] += own * (self.state[species] - latest[species])
                slope[species] *= exprel(dt * own)
            else:
                decay = (tissue.fastest if tissue else fastest)[species] - own
                slope[species] *= STIFF_REACH / np.maximum(dt * decay, STIFF_REACH)
        return slope

    def _laplacian(self, field: Array) -> Array:
        scheme, domain = self._stepping.scheme, self._domain
        along, across, both = scheme.weights(domain)
        in_x = second_difference(field, 0, domain.wraps(self._model), scheme.order)
        mixed = across * field + both * in_x if both else across * field
        return along * in_x + second_difference(mixed, 1, domain.walls == "periodic", scheme.order)

    def _own_slopes(self, state: Array, arguments: list[Any]) -> dict[int, Array]:
        """∂R_s/∂u_s of the species that take a special step."""
        if not self._stepping.stiff:
            return {}
        gradients = self._model.declaration.rate_gradients
        entries = gradients.entries(state.astype(float), arguments)
        found = zip(gradients.rows.tolist(), gradients.columns, entries, strict=True)
        return {s: slope for s, by, slope in found if s == by and s in self._stepping.stiff}
