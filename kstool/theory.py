"""Closed-form stability of a flat front, from ω(k) = −νk² − λk⁴."""

import math
from dataclasses import dataclass
from typing import Self, TypeVar

from kstool.channel import Channel, Walls
from kstool.common.checks import (
    make_fields_plain,
    require_finite,
    require_positive,
    takes_dc_dcontrol,
    takes_numpy,
)
from kstool.common.types import Array
from kstool.errors import IllPosedError, InputError

_Wavenumbers = TypeVar("_Wavenumbers", float, Array)


def require_well_posed(nu: float, lam: float) -> None:
    """Refuse coefficients for which ever shorter waves grow ever faster."""
    require_finite(nu=nu, lam=lam)
    if nu < 0 < lam and not 1e-200 < lam / -nu < 1e200:
        raise InputError(f"λ/ν = {lam:g}/{nu:g} is beyond floating point. Choose other units.")
    if lam < 0 or (lam == 0 and nu < 0):
        remedy = "Give λ > 0, or use the medium's exact dispersion relation."
        if nu > 0:
            remedy = "Since ν > 0, set λ = 0: that is phase diffusion."
        raise IllPosedError(
            f"The front equation is ill-posed for ν = {nu:g}, λ = {lam:g}: "
            f"the shorter a ripple, the faster it grows. {remedy}"
        )


@takes_numpy
def growth_rate(k: _Wavenumbers, nu: float, lam: float) -> _Wavenumbers:
    """The rate ω(k) = −νk² − λk⁴ at which a small bend of a KS front grows.

    Parameters
    ----------
    k : float or ndarray
        The wavenumber along the front, such as `channel.wavenumber(n)`.
    nu, lam : float
        The coefficients ν and λ.

    Returns
    -------
    float or ndarray
        ω, which is negative for a bend that decays.

    Examples
    --------
    >>> from kstool import growth_rate
    >>> growth_rate(0.5, nu=-1, lam=1)
    0.1875
    """
    return -nu * k**2 - lam * k**4


@takes_numpy
def critical_width(nu: float, lam: float, walls: Walls = "neumann") -> float | None:
    """The channel width beyond which a flat KS front is unstable.

    It is π√(λ/−ν) between Neumann walls, and twice that between periodic ones.

    Parameters
    ----------
    nu, lam : float
        The coefficients ν and λ.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.

    Returns
    -------
    float or None
        The width, or None if ν ≥ 0, where the front is stable in any channel.

    Raises
    ------
    IllPosedError
        If λ < 0, or λ = 0 and ν < 0.

    See Also
    --------
    comparisons.threshold : The same from a medium's exact spectrum.

    Examples
    --------
    >>> from kstool import critical_width
    >>> round(critical_width(nu=-1, lam=1), 4)
    3.1416
    """
    require_well_posed(nu, lam)
    longest_mode = Channel(1.0, walls).wavenumber(1)
    return longest_mode * math.sqrt(lam / -nu) if nu < 0 else None


@takes_numpy
def fastest_mode(nu: float, lam: float) -> tuple[float, float] | None:
    """The bend of a KS front that grows fastest.

    Parameters
    ----------
    nu, lam : float
        The coefficients ν and λ.

    Returns
    -------
    (float, float) or None
        Its wavenumber √(−ν/2λ) and its growth rate ν²/4λ, or None if no bend grows.

    Raises
    ------
    IllPosedError
        If λ < 0, or λ = 0 and ν < 0.

    Examples
    --------
    >>> from kstool import fastest_mode
    >>> fastest_mode(nu=-2, lam=1)
    (1.0, 1.0)
    """
    require_well_posed(nu, lam)
    return (math.sqrt(-nu / (2 * lam)), nu * nu / (4 * lam)) if nu < 0 else None


@takes_numpy
def unstable_modes(nu: float, lam: float, channel: Channel) -> int:
    """How many modes of a channel grow on a flat KS front.

    Parameters
    ----------
    nu, lam : float
        The coefficients ν and λ.
    channel : Channel
        It sets the wavenumbers k_n.

    Returns
    -------
    int
        The number of n ≥ 1 with ω(k_n) > 0.

    Raises
    ------
    IllPosedError
        If λ < 0, or λ = 0 and ν < 0.

    Examples
    --------
    >>> from kstool import Channel, unstable_modes
    >>> unstable_modes(-1, 1, Channel(10))
    3
    """
    threshold = critical_width(nu, lam, channel.walls)
    return 0 if threshold is None else math.ceil(channel.width / threshold) - 1


@takes_numpy
def stability_verdict(
    critical_width: float | None,
    walls: Walls = "neumann",
    width: float | None = None,
    unstable_modes: int | None = None,
    stable_1d: bool | None = True,
) -> str:
    """Say in a sentence whether a flat front is stable.

    Parameters
    ----------
    critical_width : float or None
        The narrowest unstable channel, or None if there is none.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls that the critical width is for.
    width : float, optional
        The width of a channel to judge. By default the verdict is for all widths.
    unstable_modes : int, optional
        The number of modes that grow in it. By default some do if it is wider than critical.
    stable_1d : bool or None, default True
        Whether the plane wave is stable in 1D, or None if that was not examined.

    Returns
    -------
    str
        The verdict, as the command line prints it.

    See Also
    --------
    comparisons.Threshold : Its method ``verdict`` fills in these arguments for a medium.

    Examples
    --------
    >>> from kstool import critical_width, stability_verdict
    >>> stability_verdict(critical_width(nu=-1, lam=1), width=3)
    'Verdict: stable at the width 3. The critical width between neumann walls is 3.1416.'
    """
    if stable_1d is False:
        return "Verdict: unstable. The wave is not steady even in 1D."
    opening = "Verdict:" if stable_1d else "Verdict for bends of the leading edge alone:"
    if critical_width is None:
        return f"{opening} stable. A flat front stays flat in a channel of any width."
    limit = f"The critical width between {walls} walls is {critical_width:.5g}."
    if width is None:
        return f"{opening} unstable in wide channels. {limit}"
    grows = width > critical_width if unstable_modes is None else unstable_modes
    return f"{opening} {'unstable' if grows else 'stable'} at the width {width:g}. {limit}"


@takes_numpy
@takes_dc_dcontrol
def critical_gain(nu: float, lam: float, c1: float, channel: Channel) -> float:
    """The gain β of the feedback p = α + βκ at which a flat KS front changes stability.

    There the longest mode is neutral: ν − c₁β = −λk₁². The front is unstable where c₁β is larger.

    Parameters
    ----------
    nu, lam : float
        The coefficients ν and λ without feedback.
    c1 : float
        c₁ = dc/dp, the slope of the speed in the control parameter. Its standard name,
        `dc_dcontrol`, works as a keyword too.
    channel : Channel
        It sets k₁.

    Returns
    -------
    float
        The gain β.

    Raises
    ------
    InputError
        If c₁ is 0, or λ is negative.

    See Also
    --------
    comparisons.closed_loop_gain : The same for a band of given width and smoothing.

    Examples
    --------
    >>> from kstool import Channel, critical_gain
    >>> round(critical_gain(nu=1.05, lam=0.68, c1=-90.2, channel=Channel(30)), 5)
    -0.01172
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
    """The law p(κ) = α + βκ, which sets the control parameter from the front's curvature.

    Parameters
    ----------
    alpha : float
        α, the value on a flat front.
    beta : float
        The gain β. κ is positive where the front bulges forward.

    Examples
    --------
    >>> from kstool import LinearFeedback
    >>> LinearFeedback(alpha=0.04, beta=-0.02).effective_nu(nu=1.0, c1=-100.0)
    -1.0
    """

    alpha: float
    beta: float

    def __post_init__(self) -> None:
        make_fields_plain(self)
        require_finite(alpha=self.alpha, beta=self.beta)

    @classmethod
    @takes_numpy
    def from_range(cls, minimum: float, maximum: float, kappa_norm: float) -> Self:
        """The law in the form of arXiv:1501.03769.

        Parameters
        ----------
        minimum : float
            The value of p at κ = `kappa_norm`.
        maximum : float
            The value of p on a flat front.
        kappa_norm : float
            The curvature that spans this range.

        Returns
        -------
        LinearFeedback
            α = maximum and β = −(maximum − minimum)/kappa_norm.
        """
        require_finite(minimum=minimum, maximum=maximum)
        require_positive(kappa_norm=kappa_norm)
        if minimum > maximum:
            raise InputError(f"The minimum {minimum:g} exceeds the maximum {maximum:g}: swap them.")
        return cls(alpha=maximum, beta=-(maximum - minimum) / kappa_norm)

    @takes_numpy
    @takes_dc_dcontrol
    def effective_nu(self, nu: float, c1: float) -> float:
        """The curvature coefficient ν̃ = ν − c₁β under this feedback.

        Parameters
        ----------
        nu : float
            ν without feedback.
        c1 : float
            c₁ = dc/dp. Its standard name, `dc_dcontrol`, works as a keyword too.

        Returns
        -------
        float
            ν̃. Long bends grow if it is negative.
        """
        require_finite(nu=nu, c1=c1)
        return nu - c1 * self.beta
