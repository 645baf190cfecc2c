"""The scheme in plain NumPy: the reference that the compiled engine is tested against."""

import numpy as np

from fullrd.engines.step_rules import STIFF_REACH, Stepping
from fullrd.grid.domain import Domain
from fullrd.models.model import Model
from kstool.common.types import Array


def second_difference(field: Array, axis: int, periodic: bool) -> Array:
    """The second difference along an axis. Beyond a closed wall the last value is mirrored."""
    margins = [(0, 0), (0, 0)]
    margins[axis] = (1, 1)
    padded = np.pad(field, margins, mode="wrap") if periodic else np.pad(field, margins, "edge")
    return np.diff(padded, n=2, axis=axis)


class NumpyEngine:
    name = "numpy"

    def __init__(self, model: Model, domain: Domain, state: Array, stepping: Stepping) -> None:
        self.state = np.array(state, dtype=stepping.scheme.precision)
        self._model, self._domain, self._stepping = model, domain, stepping

    def advance(self, dt: float, steps: int, control: Array | None = None) -> None:
        # The run loop reports values that are not finite.
        with np.errstate(all="ignore"):
            for _ in range(steps):
                change = self._model.rates(self.state, control)
                for species, diffusion in enumerate(self._model.diffusion):
                    if diffusion:
                        change[species] += diffusion * self._laplacian(self.state[species])
                for species in self._stepping.stiff:
                    decay = self._decay(species, control)
                    change[species] *= STIFF_REACH / np.maximum(dt * decay, STIFF_REACH)
                self.state += dt * change

    def _laplacian(self, field: Array) -> Array:
        along, across, both = self._stepping.scheme.weights(self._domain)
        in_x = second_difference(field, 0, self._domain.wraps(self._model))
        mixed = across * field + both * in_x if both else across * field
        return along * in_x + second_difference(mixed, 1, self._domain.walls == "periodic")

    def _decay(self, species: int, control: Array | None) -> Array:
        fastest = self._stepping.scheme.fastest_diffusion(self._domain, self._model.diffusion)
        return fastest[species] - self._model.jacobian(self.state, control)[species, species]
