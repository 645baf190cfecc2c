"""The spiral of the eikonal equation c_n = c − νκ, whose end is held on a disc."""

import math

from kstool.common.checks import require_finite, require_positive, takes_numpy
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.equations import Eikonal


@takes_numpy
def spiral_frequency(equation: Eikonal, radius: float = 0.0) -> float:
    r"""The angular frequency of a front that turns round a disc, and meets it at a right angle.

    With ψ the angle between the front and the radius, a front that turns rigidly obeys

    .. math:: \omega r \cos\psi = c - \frac{\nu}{r} \frac{d}{dr} (r \sin\psi)

    Round a point ω = 0.331 c²/ν, and round a large disc ω is a little below c/R.

    Parameters
    ----------
    equation : Eikonal
        The law c_n = c − νκ.
    radius : float, default 0.0
        R, that of the disc.

    Returns
    -------
    float
        ω, to about eight digits.

    Raises
    ------
    InputError
        If c or ν is not positive, or the radius is negative.

    Examples
    --------
    >>> from kstool import Eikonal, spiral_frequency
    >>> print(f"{spiral_frequency(Eikonal(c=1, nu=1)):.5f}")
    0.33096
    """
    from scipy.optimize import brentq

    require_positive(c=equation.c, nu=equation.nu)
    require_finite(radius=radius)
    if equation.drift:
        raise InputError(
            "Under a drift no spiral rotates steadily round a disc. Leave out `drift`."
        )
    if radius < 0:
        raise InputError(f"The radius must be 0 or more, not {radius:g}.")
    # In units of the critical radius, the front turns with its own speed at a radius beyond R.
    disc = radius * equation.c / equation.nu
    reach = 1 + disc ** (1 / 3)
    beyond = brentq(_tilt_at_disc, reach / 2, 4 * reach, args=(disc,), rtol=1e-10)
    return equation.c**2 / equation.nu / (disc + beyond)


def _tilt_at_disc(beyond: float, disc: float) -> float:
    """sin ψ · r/(R + 1) at the disc. It is integrated inwards, where errors die away."""
    from scipy.integrate import solve_ivp

    turning = disc + beyond

    def slope(gap: float, tilt: Array) -> float:
        r = disc + gap
        along = math.sqrt(max(r**2 - (tilt[0] * (disc + 1)) ** 2, 0.0))
        return r * (1 - along / turning) / (disc + 1)

    start = math.sqrt((turning + 7 * beyond) ** 2 - turning**2) / (disc + 1)
    path = solve_ivp(slope, (8 * beyond, 0), [start], "DOP853", rtol=1e-10, atol=1e-13)
    return float(path.y[0, -1])
