"""Exact solutions of the eikonal equation c_n = c − νκ: the circle and the V.

A `drift` carries either shape along x, and leaves c less the drift to form it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.checks import require_positive, takes_numpy
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.equations import Eikonal


def critical_radius(equation: Eikonal) -> float:
    """The radius below which an excited disc collapses, and above which it grows.

    Parameters
    ----------
    equation : Eikonal
        The law c_n = c − νκ.

    Returns
    -------
    float
        ν/c.

    Raises
    ------
    InputError
        If c is not positive.

    Examples
    --------
    >>> from kstool import Eikonal, critical_radius
    >>> critical_radius(Eikonal(c=2, nu=1))
    0.5
    """
    require_positive(c=equation.isotropic_speed)
    return equation.nu / equation.isotropic_speed


@takes_numpy
def circle_radius(equation: Eikonal, radius: float, t: ArrayLike) -> Array:
    r"""The exact radius of an excited disc under the eikonal equation.

    .. math:: ct = R - R_0 + \frac{\nu}{c} \ln \frac{cR - \nu}{cR_0 - \nu}

    For c = 0 this becomes R² = R₀² − 2νt.

    Parameters
    ----------
    equation : Eikonal
        The law c_n = c − νκ.
    radius : float
        R₀, the radius at t = 0.
    t : array_like
        The times.

    Returns
    -------
    ndarray
        R at each time; 0 once the disc has collapsed.

    Raises
    ------
    InputError
        If the radius is not positive, or a time is negative.

    Examples
    --------
    >>> from kstool import Eikonal, circle_radius
    >>> circle_radius(Eikonal(c=0, nu=1), 5.0, [0, 8, 20])
    array([5., 3., 0.])
    """
    require_positive(radius=radius)
    c, nu, t = equation.isotropic_speed, equation.nu, np.asarray(t, dtype=float)
    if not np.all((t >= 0) & np.isfinite(t)):
        raise InputError("t must be 0 or a later, finite time.")
    if abs(c) * radius < 1e-8 * nu:
        return np.sqrt(np.maximum(radius**2 - 2 * nu * t, 0))
    excess = c * radius - nu
    if excess == 0:
        return np.full(t.shape, radius)
    near, far = np.full(t.shape, radius), radius + c * t if excess > 0 else np.zeros(t.shape)
    for _ in range(80):
        middle = (near + far) / 2
        change = middle - radius
        early = change / c + nu / c**2 * np.log1p(c * change / excess) <= t
        near, far = np.where(early, middle, near), np.where(early, far, middle)
    return far


@takes_numpy
def v_speed(equation: Eikonal, half_angle: float) -> float:
    """The speed of a V-shaped front under the eikonal equation.

    Parameters
    ----------
    equation : Eikonal
        The law c_n = c − νκ.
    half_angle : float
        The angle α between each arm and the x axis, in radians.

    Returns
    -------
    float
        c/sin α.

    Raises
    ------
    InputError
        Unless c > 0 and 0 < α < π/2.

    Examples
    --------
    >>> from math import pi
    >>> from kstool import Eikonal, v_speed
    >>> round(v_speed(Eikonal(c=1, nu=1), pi / 6), 9)
    2.0
    """
    require_positive(c=equation.isotropic_speed)
    if not 0 < half_angle < math.pi / 2:
        raise InputError(
            f"half_angle is in radians, between 0 and π/2, and cannot be {half_angle}."
        )
    return equation.drift + equation.isotropic_speed / math.sin(half_angle)


@takes_numpy
def v_profile(equation: Eikonal, half_angle: float, y: ArrayLike) -> Array:
    """The exact shape of a V-shaped front, whose rounded tip trails at the origin.

    Along the arclength s its tilt θ obeys ν θ′ = V cos θ − c, with the speed V of `v_speed`.

    Parameters
    ----------
    equation : Eikonal
        The law c_n = c − νκ.
    half_angle : float
        The angle α between each arm and the x axis, in radians.
    y : array_like
        The distances from the V's axis.

    Returns
    -------
    ndarray
        x at each y.

    Raises
    ------
    InputError
        Unless c > 0 and 0 < α < π/2.

    Examples
    --------
    >>> from math import pi
    >>> from kstool import Eikonal, v_profile
    >>> x = v_profile(Eikonal(c=1, nu=1), pi / 4, [20, 21])
    >>> print(f"{x[1] - x[0]:.4f}")  # far out, the arm is straight
    1.0000
    """
    c, nu = equation.isotropic_speed, equation.nu
    speed = v_speed(equation, half_angle) - equation.drift
    distance = np.abs(np.asarray(y, dtype=float))
    steepness = math.sqrt(speed**2 - c**2) / (2 * nu)

    def half_tilt_tangent(s: Array) -> Array:
        return math.sqrt((speed - c) / (speed + c)) * np.tanh(steepness * s)

    # y(s) is concave, so Newton's method rises to the root from below.
    s = distance.copy()
    for _ in range(100):
        tilt = 2 * np.arctan(half_tilt_tangent(s))
        s = s + (distance - (nu * tilt + c * s) / speed) / np.cos(tilt)
    log_cosh = np.logaddexp(steepness * s, -steepness * s) - math.log(2)
    return nu / speed * (2 * log_cosh + np.log1p(half_tilt_tangent(s) ** 2))
