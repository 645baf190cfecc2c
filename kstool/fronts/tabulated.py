"""A front equation with any dispersion relation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from kstool.common.checks import require_finite
from kstool.common.types import Array
from kstool.errors import IllPosedError, InputError
from kstool.fronts.equations import FrontEquation


class Tabulated(FrontEquation):
    r"""The KS equation with any dispersion relation ω(k) in place of its quartic.

    .. math:: \phi_t = c + \frac{c - w}{2} \phi_y^2 + \omega(-i \partial_y) \phi

    Parameters
    ----------
    c : float
        The speed of the flat front.
    k : array_like
        Rising wavenumbers, at least three of them positive.
    growth_rate : array_like
        ω at each of them.
    drift : float, default 0.0
        The part w of c that comes from a drift along x, as `Wave.drift_speed` gives it.

    Raises
    ------
    IllPosedError
        Unless ω is negative and falling at the end of the table.

    See Also
    --------
    comparisons.tabulated_front : Makes one from a medium's wave.

    Notes
    -----
    ω/k² is interpolated by a cubic spline in k², which reproduces a quartic exactly. Beyond the
    table ω goes on linearly in k², as under diffusion.

    Examples
    --------
    >>> import numpy as np
    >>> from kstool import Tabulated
    >>> k = np.linspace(0.1, 2, 20)
    >>> Tabulated(1.0, k, k**2 - k**4)
    Tabulated(c=1, nu=-1, lam=1, ...)
    """

    name = "tabulated"

    def __init__(self, c: float, k: ArrayLike, growth_rate: ArrayLike, drift: float = 0.0) -> None:
        require_finite(c=c, drift=drift)
        self.drift = float(drift)
        k, omega = np.asarray(k, dtype=float), np.asarray(growth_rate, dtype=float)
        if k.ndim != 1 or k.shape != omega.shape or not np.isfinite([k, omega]).all():
            raise InputError("k and growth_rate must be finite lists of the same length.")
        if np.any(np.diff(k) <= 0) or np.any(k < 0) or np.count_nonzero(k) < 3:
            raise InputError(
                "k must rise, and hold at least three positive values and no negative."
            )
        self._ratio = CubicSpline(k[k > 0] ** 2, omega[k > 0] / k[k > 0] ** 2)
        self._end = k[-1] ** 2
        self._end_slope = float(self._ratio(self._end) + self._end * self._ratio(self._end, 1))
        if self._end_slope >= 0:
            # A spline overshoots where ω has a kink, as when two modes meet.
            self._end_slope = float((omega[-1] - omega[-2]) / (k[-1] ** 2 - k[-2] ** 2))
        if omega[-1] >= 0 or self._end_slope >= 0:
            raise IllPosedError(
                f"The front equation is ill-posed: at the table's end, k = {k[-1]:g}, ω is not "
                "negative and falling. Extend the table to larger k."
            )
        self.c, self.nu, self.lam = float(c), -float(self._ratio(0)), -float(self._ratio(0, 1))

    def __repr__(self) -> str:
        return f"Tabulated(c={self.c:.6g}, nu={self.nu:.6g}, lam={self.lam:.6g}, ...)"

    def growth_rate(self, k: Array) -> Array:
        inside = np.minimum(k**2, self._end)
        return inside * self._ratio(inside) + self._end_slope * (k**2 - inside)
