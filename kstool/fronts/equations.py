"""Front equations: φ_t = c + ν φ_yy − λ φ_yyyy + N(φ_y, φ_yy).

A drift along x contributes the part w of the speed c. A front tilted by θ feels only w cos θ of it,
so the nonlinear terms have c − w where an isotropic medium has c.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kstool import theory
from kstool.common.checks import make_fields_plain, require_finite
from kstool.common.types import Array
from kstool.errors import IllPosedError


def quadratic_term(c: float, slope: Any) -> Any:
    return 0.5 * c * slope**2


def eikonal_term(c: float, nu: float, slope: Any, bend: Any) -> Any:
    # Written without √(1 + φ_y²) − 1, which cancels at small slopes.
    stretch = 1 + slope**2
    return slope**2 * (c / (1 + np.sqrt(stretch)) - nu * bend / stretch)


class FrontEquation:
    """A linear symbol plus a nonlinear term, which every engine reads."""

    name: ClassVar[str]
    needs_bend: ClassVar[bool] = False
    c: float
    nu: float
    lam: float
    drift: float = 0.0

    @property
    def isotropic_speed(self) -> float:
        """The part c − w of the speed that is the same in all directions."""
        return self.c - self.drift

    def growth_rate(self, k: Array) -> Array:
        """The rate at which a small bend grows.

        Parameters
        ----------
        k : ndarray
            Wavenumbers along the front.

        Returns
        -------
        ndarray
            ω(k).
        """
        return theory.growth_rate(k, self.nu, self.lam)

    def nonlinear(self, slope: Any, bend: Any) -> Any:
        """The nonlinear term, of arrays or of Dedalus operators.

        Parameters
        ----------
        slope, bend : object
            φ_y and φ_yy. The second may be None unless `needs_bend` is set.

        Returns
        -------
        object
            N(φ_y, φ_yy).
        """
        return quadratic_term(self.isotropic_speed, slope)

    def __post_init__(self) -> None:
        make_fields_plain(self)
        require_finite(c=self.c, nu=self.nu, lam=self.lam, drift=self.drift)
        if self.lam == 0 and self.nu <= 0:
            raise IllPosedError(
                f"The {self.name} equation is ill-posed for ν = {self.nu:g} without a "
                "fourth-order term: nothing damps short ripples. Give ν > 0, or use the "
                "KS equation with λ > 0."
            )
        theory.require_well_posed(self.nu, self.lam)


@dataclass(frozen=True)
class KuramotoSivashinsky(FrontEquation):
    r"""The Kuramoto–Sivashinsky (KS) equation for a front x = φ(y, t).

    .. math:: \phi_t = c + \frac{c - w}{2} \phi_y^2 + \nu \phi_{yy} - \lambda \phi_{yyyy}

    With c = 1, ν = −1, λ = 1 between Neumann walls, the front is flat below L = π, a steady fold at
    L = 4, and chaotic at L = 40.

    Parameters
    ----------
    c : float
        The speed of the flat front.
    nu : float
        ν. Long bends grow if it is negative.
    lam : float
        λ, which damps short bends.
    drift : float, default 0.0
        The part w of c that comes from a drift along x, as `Wave.drift_speed` gives it.

    Raises
    ------
    IllPosedError
        If λ < 0, or λ = 0 and ν ≤ 0.

    Examples
    --------
    >>> from kstool import KuramotoSivashinsky
    >>> KuramotoSivashinsky(c=1, nu=-1, lam=1).growth_rate(0.5)
    0.1875
    """

    name = "ks"
    c: float
    nu: float
    lam: float
    drift: float = 0.0


@dataclass(frozen=True)
class PhaseDiffusion(FrontEquation):
    r"""The phase diffusion equation: KS without its fourth derivative.

    .. math:: \phi_t = c + \frac{c - w}{2} \phi_y^2 + \nu \phi_{yy}

    Parameters
    ----------
    c : float
        The speed of the flat front.
    nu : float
        ν, which smooths the front.
    drift : float, default 0.0
        The part w of c that comes from a drift along x, as `Wave.drift_speed` gives it.

    Raises
    ------
    IllPosedError
        If ν ≤ 0.

    See Also
    --------
    cole_hopf : Its exact solution.
    """

    name = "phase-diffusion"
    lam = 0.0
    c: float
    nu: float
    drift: float = 0.0


@dataclass(frozen=True)
class Eikonal(FrontEquation):
    r"""The eikonal equation c_n = c − νκ, which holds at any slope of the front.

    For a front x = φ(y, t) it reads

    .. math:: \phi_t = w + (c - w) \sqrt{1 + \phi_y^2} + \frac{\nu \phi_{yy}}{1 + \phi_y^2}

    Parameters
    ----------
    c : float
        The speed of the flat front.
    nu : float
        ν, by which curvature slows the front.
    drift : float, default 0.0
        The part w of c that comes from a drift along x, as `Wave.drift_speed` gives it.

    Raises
    ------
    IllPosedError
        If ν ≤ 0.

    See Also
    --------
    solve_front, solve_curve

    Examples
    --------
    >>> from kstool import Eikonal
    >>> Eikonal(c=2.0, nu=1.0).normal_speed(0.5)
    1.5
    """

    name = "eikonal"
    needs_bend = True
    lam = 0.0
    c: float
    nu: float
    drift: float = 0.0

    def normal_speed(self, kappa: Array) -> Array:
        """The speed of the front along its normal, where that points along x.

        Parameters
        ----------
        kappa : ndarray
            The curvature, positive where the front bulges forward.

        Returns
        -------
        ndarray
            c − νκ.
        """
        return self.c - self.nu * kappa

    def nonlinear(self, slope: Any, bend: Any) -> Any:
        return eikonal_term(self.isotropic_speed, self.nu, slope, bend)
