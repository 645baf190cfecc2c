"""The response function of a wave, and the coefficients that follow from it."""

from functools import cached_property
from typing import Any

import numpy as np

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.solver.newton import Border, Factors
from kstool.common.types import Array
from kstool.continuation import NotConvergedError


class Response:
    """The null vectors U′ of 𝓛 and W of its adjoint, with ⟨W, U′⟩ = 1, from one bordered LU."""

    def __init__(self, wave: Candidate) -> None:
        self.wave = wave
        last = np.r_[np.zeros(wave.space.size), 1]
        self.adjoint: Array = self._factors.solve(last, "T")[:-1]
        self._weighted = wave.inertia.T @ self.adjoint
        shift = self._factors.solve(last)[:-1]
        with np.errstate(all="ignore"):
            self.shift: Array = shift / (self._weighted @ shift)
        if not np.isfinite(self.shift).all():
            raise NotConvergedError("its response function grows too far ahead to be normalised")

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the LU factors, which cannot be pickled. They are made again when needed."""
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def release(self) -> None:
        """Free the memory of the LU factors, for a caller that keeps many waves."""
        vars(self).pop("_factors", None)

    @cached_property
    def _factors(self) -> Factors:
        return Border.of_speed(self.wave).factorise(self.wave.jacobian)

    @cached_property
    def nu(self) -> float:
        """⟨W, D U′⟩, where under feedback D includes the loop."""
        return float(self.adjoint @ (self.wave.bending @ self.shift))

    @cached_property
    def lam(self) -> float:
        """⟨W, (D − ν) V⟩, where 𝓛V = (D − ν) U′; plus the loop's own term in k⁴."""
        excess = self.wave.bending - self.nu * self.wave.inertia
        bent = self.deformation(excess @ self.shift)
        return float(self.adjoint @ (excess @ bent + self.wave.quartic(self.nu) @ self.shift))

    def deformation(self, load: Array) -> Array:
        """Solve 𝓛V = load, for a load that does not move the wave."""
        return self._factors.solve(np.r_[load, 0])[:-1]

    def change_under(self, load: Array) -> tuple[Array, float]:
        """Return the changes δU and δc that balance a small load: 𝓛 δU + U′ δc = −load."""
        change = self._factors.solve(np.r_[-load, 0])
        return change[:-1], float(change[-1])

    @property
    def speed_slope(self) -> float:
        """dc/dp = −⟨W, ∂F/∂p⟩ for the control parameter."""
        return float(-self.adjoint @ self.wave.by_control)

    @property
    def drift_speed(self) -> float:
        """dc/dσ = ⟨W, f′⟩, where σ scales all drifts. A front tilted by θ feels σ = cos θ."""
        return float(np.sum(self.adjoint * self.wave.carried))
