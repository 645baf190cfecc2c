"""Closed-form stability of a flat front, from ω(k) = −νk² − λk⁴."""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

from kstool.channel import Channel, Walls
from kstool.common.checks import require_finite, require_positive
from kstool.common.types import Array
from kstool.errors import IllPosedError, InputError

_Wavenumbers = TypeVar("_Wavenumbers", float, Array)


def require_well_posed(nu: float, lam: float) -> None:
    """Refuse coefficients for which ever shorter waves grow ever faster."""
    require_finite(nu=nu, lam=lam)
    if nu < 0 < lam and not 1e-200 < lam / -nu < 1e200:
        raise InputError(f"λ/ν = {lam:g}/{nu:g} is beyond floating point. Choose other units.")
    if lam < 0 or (lam == 0 and nu < 0):
        remedy = (
            "Since ν > 0, set λ = 0: that is phase diffusion."
            if nu > 0
            else "Give λ > 0, or use the medium's exact dispersion relation."
        )
        raise IllPosedError(
            f"The front equation is ill-posed for ν = {nu:g}, λ = {lam:g}: "
            f"the shorter a ripple, the faster it grows. {remedy}"
        )


def growth_rate(k: _Wavenumbers, nu: float, lam: float) -> _Wavenumbers:
    """ω(k) = −νk² − λk⁴. With `k = channel.wavenumber(n)` this is ω_n."""
    return -nu * k**2 - lam * k**4


def critical_width(nu: float, lam: float, walls: Walls = "neumann") -> float | None:
    """The width beyond which a flat front is unstable, or None if it never is.

    It is π√(λ/−ν) between Neumann walls, and twice that between periodic ones.
    """
    require_well_posed(nu, lam)
    longest_mode = Channel(1.0, walls).wavenumber(1)
    return longest_mode * math.sqrt(lam / -nu) if nu < 0 else None


def fastest_mode(nu: float, lam: float) -> tuple[float, float] | None:
    """The wavenumber √(−ν/2λ) that grows fastest and its rate ν²/4λ, or None if none grows."""
    require_well_posed(nu, lam)
    return (math.sqrt(-nu / (2 * lam)), nu * nu / (4 * lam)) if nu < 0 else None


def unstable_modes(nu: float, lam: float, channel: Channel) -> int:
    """The number of mode numbers n ≥ 1 with ω_n > 0."""
    threshold = critical_width(nu, lam, channel.walls)
    return 0 if threshold is None else math.ceil(channel.width / threshold) - 1


def critical_gain(nu: float, lam: float, c1: float, channel: Channel) -> float:
    """The gain β at which the longest mode of the channel is neutral: ν − c₁β = −λk₁².

    The flat front is unstable where c₁β exceeds c₁ times this gain, and stable otherwise.
    """
    require_finite(nu=nu, c1=c1)
    require_well_posed(max(nu, 0.0), lam)
    if c1 == 0:
        raise InputError(
            "c₁ = dc/dp is 0: feedback on this parameter does not move the front. "
            "Choose a control parameter that the speed depends on."
        )
    return (nu + lam * channel.wavenumber(1) ** 2) / c1


@dataclass(frozen=True)
class LinearFeedback:
    """The law p(κ) = α + βκ, which sets the control parameter from the front's curvature."""

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        require_finite(alpha=self.alpha, beta=self.beta)

    @classmethod
    def from_range(cls, minimum: float, maximum: float, kappa_norm: float) -> Self:
        """The paper's form: p is `maximum` on a flat front and `minimum` at κ = `kappa_norm`."""
        require_finite(minimum=minimum, maximum=maximum)
        require_positive(kappa_norm=kappa_norm)
        if minimum > maximum:
            raise InputError(f"The minimum {minimum:g} exceeds the maximum {maximum:g}: swap them.")
        return cls(alpha=maximum, beta=-(maximum - minimum) / kappa_norm)

    def effective_nu(self, nu: float, c1: float) -> float:
        """ν̃ = ν − c₁β, with c₁ = dc/dp."""
        require_finite(nu=nu, c1=c1)
        return nu - c1 * self.beta
