"""Front equations: φ_t = c + ν φ_yy − λ φ_yyyy + N(φ_y, φ_yy)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kstool import theory
from kstool.common.checks import require_finite
from kstool.common.types import Array
from kstool.errors import IllPosedError


class FrontEquation:
    """A linear symbol plus a nonlinear term, which every engine reads."""

    name: ClassVar[str]
    needs_bend: ClassVar[bool] = False
    c: float
    nu: float
    lam: float

    def growth_rate(self, k: Array) -> Array:
        """The linear symbol ω(k)."""
        return theory.growth_rate(k, self.nu, self.lam)

    def nonlinear(self, slope: Any, bend: Any) -> Any:
        """N(φ_y, φ_yy), of arrays or of Dedalus operators. `bend` may be None if not needed."""
        return 0.5 * self.c * slope**2

    def __post_init__(self) -> None:
        require_finite(c=self.c, nu=self.nu, lam=self.lam)
        if self.lam == 0 and self.nu <= 0:
            raise IllPosedError(
                f"The {self.name} equation is ill-posed for ν = {self.nu:g} without a "
                "fourth-order term: nothing damps short ripples. Give ν > 0, or use the "
                "KS equation with λ > 0."
            )
        theory.require_well_posed(self.nu, self.lam)


@dataclass(frozen=True)
class KuramotoSivashinsky(FrontEquation):
    """φ_t = c + (c/2) φ_y² + ν φ_yy − λ φ_yyyy.

    With c = 1, ν = −1, λ = 1 between Neumann walls the front is flat below L = π, a steady
    fold at L = 4 and chaotic at L = 40.
    """

    name = "ks"
    c: float
    nu: float
    lam: float


@dataclass(frozen=True)
class PhaseDiffusion(FrontEquation):
    """φ_t = c + (c/2) φ_y² + ν φ_yy, for ν > 0. `cole_hopf` solves it exactly."""

    name = "phase-diffusion"
    lam = 0.0
    c: float
    nu: float


@dataclass(frozen=True)
class Eikonal(FrontEquation):
    """c_n = c − νκ for a graph: φ_t = c √(1 + φ_y²) + ν φ_yy / (1 + φ_y²), for ν > 0."""

    name = "eikonal"
    needs_bend = True
    lam = 0.0
    c: float
    nu: float

    def normal_speed(self, kappa: Array) -> Array:
        return self.c - self.nu * kappa

    def nonlinear(self, slope: Any, bend: Any) -> Any:
        # Written without √(1 + φ_y²) − 1, which cancels at small slopes.
        stretch = 1 + slope**2
        return slope**2 * (self.c / (1 + np.sqrt(stretch)) - self.nu * bend / stretch)
