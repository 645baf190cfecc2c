"""Exact solutions of the eikonal equation c_n = c − νκ: the circle and the V."""

import math

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.checks import require_positive
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.equations import Eikonal


def critical_radius(equation: Eikonal) -> float:
    """ν/c: a smaller excited disc collapses, and a larger one grows."""
    require_positive(c=equation.c)
    return equation.nu / equation.c


def circle_radius(equation: Eikonal, radius: float, t: ArrayLike) -> Array:
    """R(t) of a circle that starts with this radius; 0 once it has collapsed.

    It solves ct = R − R₀ + (ν/c) ln((cR − ν)/(cR₀ − ν)), or R² = R₀² − 2νt for c = 0.
    """
    require_positive(radius=radius)
    c, nu, t = equation.c, equation.nu, np.asarray(t, dtype=float)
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


def v_speed(equation: Eikonal, half_angle: float) -> float:
    """c/sin α: the speed of a V whose arms each make the angle α, in radians, with the x axis."""
    require_positive(c=equation.c)
    if not 0 < half_angle < math.pi / 2:
        raise InputError(
            f"half_angle is in radians, between 0 and π/2, and cannot be {half_angle}."
        )
    return equation.c / math.sin(half_angle)


def v_profile(equation: Eikonal, half_angle: float, y: ArrayLike) -> Array:
    """The shape x(y) of that V, whose rounded tip trails at the origin.

    Along the arclength s its tilt θ obeys ν θ′ = V cos θ − c, which integrates in closed form.
    """
    c, nu, speed = equation.c, equation.nu, v_speed(equation, half_angle)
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
