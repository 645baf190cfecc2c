"""The scheme in plain NumPy: the reference that the compiled engine is tested against."""

import numpy as np

from fullrd.engines.step_rules import STIFF_REACH, Stepping, exprel
from fullrd.grid.domain import Domain
from fullrd.models.model import Model
from kstool.common.types import Array


def second_difference(field: Array, axis: int, periodic: bool, order: int = 2) -> Array:
    """δ² along an axis, or δ² − δ⁴/12 at order 4. Beyond a closed wall the field is mirrored."""
    margins = [(0, 0), (0, 0)]
    margins[axis] = (1, 1)
    padded = np.pad(field, margins, mode="wrap") if periodic else np.pad(field, margins, "edge")
    second = np.diff(padded, n=2, axis=axis)
    return second if order == 2 else second - second_difference(second, axis, periodic) / 12


class NumpyEngine:
    name = "numpy"

    def __init__(self, model: Model, domain: Domain, state: Array, stepping: Stepping) -> None:
        self.state = np.array(state, dtype=stepping.scheme.precision)
        self._model, self._domain, self._stepping = model, domain, stepping

    def advance(self, dt: float, steps: int, control: Array | None = None) -> None:
        # The run loop reports values that are not finite.
        with np.errstate(all="ignore"):
            for _ in range(steps):
                latest = self.state
                for share in self._stepping.scheme.stages:
                    change = share * dt * self._slope(latest, share * dt, control)
                    latest = (self.state + change).astype(self.state.dtype, copy=False)
                self.state = latest

    def _slope(self, latest: Array, dt: float, control: Array | None) -> Array:
        """The mean rate of change over a time dt from `state`, judged at the latest stage."""
        model, scheme, stiff = self._model, self._stepping.scheme, self._stepping.stiff
        slope = model.rates(latest, control)
        for species, diffusion in enumerate(model.diffusion):
            if diffusion:
                slope[species] += diffusion * self._laplacian(latest[species])
        for species, own in self._own_slopes(latest, control).items() if stiff else ():
            if scheme.step == "exponential":
                slope[species] += own * (self.state[species] - latest[species])
                slope[species] *= exprel(dt * own)
            else:
                decay = scheme.fastest_diffusion(self._domain, model.diffusion)[species] - own
                slope[species] *= STIFF_REACH / np.maximum(dt * decay, STIFF_REACH)
        return slope

    def _laplacian(self, field: Array) -> Array:
        scheme, domain = self._stepping.scheme, self._domain
        along, across, both = scheme.weights(domain)
        in_x = second_difference(field, 0, domain.wraps(self._model), scheme.order)
        mixed = across * field + both * in_x if both else across * field
        return along * in_x + second_difference(mixed, 1, domain.walls == "periodic", scheme.order)

    def _own_slopes(self, state: Array, control: Array | None) -> dict[int, Array]:
        """∂R_s/∂u_s of the species that take a special step."""
        gradients = self._model.declaration.rate_gradients
        entries = gradients.entries(state.astype(float), self._model.arguments_with(control))
        found = zip(gradients.rows.tolist(), gradients.columns, entries, strict=True)
        return {s: slope for s, by, slope in found if s == by and s in self._stepping.stiff}
