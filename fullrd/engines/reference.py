"""The scheme in plain NumPy: the reference that the compiled engine is tested against."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fullrd.engines.step_rules import STIFF_REACH, Stepping, exprel
from fullrd.grid.domain import Domain
from fullrd.grid.faces import FACES, face_inflow, has_sealed_ends
from fullrd.grid.lattice import folded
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


def mark_activation(
    model: Model, activation: Array, old: Array, new: Array, step: float, dt: float
) -> None:
    """Note when the first species rises through the level in this step, unless it has before."""
    before, after = (excited_side(model) * (field - model.level) for field in (old, new))
    rises = np.nonzero((after > 0) & (before <= 0))
    time = dt * (step + before[rises] / (before[rises] - after[rises]))
    activation[rises] = np.minimum(activation[rises], time)


class NumpyEngine:
    """Steps U ← U + Δt (R(U) − ∇·J) by Euler's method at order 2, and the midpoint rule at 4."""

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
                for share in self._stepping.stages:
                    change = share * dt * self._slope(latest, share * dt, arguments)
                    latest = (self.state + change).astype(self.state.dtype, copy=False)
                if self._conditions:
                    fields_in_step = self.state[0], latest[0]
                    mark_activation(self._model, self.activation, *fields_in_step, begun + step, dt)
                self._before, self.state = self.state, latest

    def stage_corrector(
        self, rates: Array, periodic: tuple[bool, bool]
    ) -> Callable[[Array, bool], None]:
        def correct(first: Array, is_second: bool) -> None:
            change = self.state - self._before - 2 * is_second * first
            for s in np.flatnonzero(rates[:, 0]):
                change[s] = _divided_by_diffusion(change[s], rates[s], periodic)
            self.state[...] = self._before + ((first + change) / 2 if is_second else change)
            first[...] = change

        return correct

    def _slope(self, latest: Array, dt: float, arguments: list[Any]) -> Array:
        """Return the mean rate of change over the time dt, evaluated at the latest stage."""
        model, scheme, tissue = self._model, self._stepping.scheme, self._conditions
        slope = model.declaration.rate_function(latest.astype(float, copy=False), arguments)
        transported = list(model.transport.functions.transported)
        if transported:
            slope[transported] += self._transport(latest.astype(float, copy=False))[transported]
        for species, factor in enumerate(tissue.factors if tissue else model.diffusion):
            stencil = tissue.stencils[species] if tissue else None
            if factor and species not in transported:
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

    def _transport(self, state: Array) -> Array:
        """Return −∇·J, as the sum of what flows into each cell through its four faces."""
        model, domain, tissue = self._model, self._domain, self._conditions
        (nx, ny), (dx, dy), total = domain.shape, domain.spacing, np.zeros_like(state)
        stencil = next(filter(None, tissue.stencils), None) if tissue else None
        for i, j in FACES:
            x = folded(np.arange(nx) + i, nx, domain.wraps(model))[:, None]
            y = folded(np.arange(ny) + j, ny, domain.walls == "periodic")
            is_sealed = (x == np.arange(nx)[:, None]) & has_sealed_ends(domain)
            weight = stencil.weights.get((i, j), 0) if stencil else 1 / (dx if i else dy) ** 2
            total += weight * face_inflow(
                model.transport, state, state[:, x, y], i * dx * ~is_sealed
            )
        return total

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


def _divided_by_diffusion(field: Array, rates: Array, periodic: tuple[bool, bool]) -> Array:
    """Solve (1 − a δx² − b δy²) u = (1 + β δy²) field for `rates` (a, b, β), by a transform.

    A closed axis is made periodic by adding its mirror image.
    """
    added = [(0, 0 if wraps else size) for size, wraps in zip(field.shape, periodic, strict=True)]
    whole = np.pad(field, added, "symmetric")
    in_x, in_y = (4 * np.sin(np.pi * np.arange(size) / size) ** 2 for size in whole.shape)
    factors = (1 - rates[2] * in_y) / (1 + rates[0] * in_x[:, None] + rates[1] * in_y)
    solved = np.fft.ifft2(np.fft.fft2(whole) * factors)
    return solved.real[: field.shape[0], : field.shape[1]]
