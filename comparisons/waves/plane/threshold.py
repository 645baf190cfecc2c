"""The channel width at which a medium's flat wave turns unstable."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave, identity
from comparisons.waves.spectra.bends import peaks_between, probes_of
from comparisons.waves.spectra.bloch import spectrum_of
from comparisons.waves.spectra.front_mode import FrontMode
from comparisons.waves.spectra.lagging import LaggingSpectrum, least_damped, scan_of
from kstool import theory
from kstool.channel import Channel, Walls
from kstool.common.checks import takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, IllPosedError
from kstool.storage.cache import remembered

Band = tuple[float, float]


@dataclass(frozen=True, kw_only=True, repr=False)
class Threshold(Result):
    """Where a flat wave turns unstable: the result of `threshold`.

    The widths and the fastest mode are None for a wave that is stable in any channel.

    Attributes
    ----------
    walls : {"neumann", "periodic"}
        The side walls: no flux, or periodic.
    critical_width : float or None
        The narrowest unstable channel, from the exact spectrum; 0 for a wave that is unstable in
        1D.
    critical_width_ks : float or None
        The same from the KS quartic; also None if that is ill-posed.
    fastest_wavenumber, max_growth_rate : float or None
        The k that grows fastest, and its rate.
    unstable_bands : tuple of (float, float)
        The ranges of k in which disturbances grow.
    warnings : tuple of Diagnostic
        Where KS is far off, or another mode grows too.
    stable_1d : bool or None
        Whether the plane wave is stable in 1D, or None if that was not examined.
    """

    walls: Walls
    critical_width: float | None
    critical_width_ks: float | None
    fastest_wavenumber: float | None
    max_growth_rate: float | None
    unstable_bands: tuple[Band, ...]
    warnings: tuple[Diagnostic, ...]
    stable_1d: bool | None = True

    @takes_numpy
    def verdict(self, width: float | None = None) -> str:
        """Say in a sentence whether the flat wave is stable.

        Parameters
        ----------
        width : float, optional
            The width of a channel to judge. By default the verdict is for all widths.

        Returns
        -------
        str
            The verdict, as the command line prints it.
        """
        modes = None if width is None else self.unstable_modes(width)
        return theory.stability_verdict(
            self.critical_width, self.walls, width, modes, self.stable_1d
        )

    @takes_numpy
    def unstable_modes(self, width: float) -> int:
        """How many modes of a channel grow.

        Parameters
        ----------
        width : float
            The channel's width.

        Returns
        -------
        int
            The number of n ≥ 1 whose wavenumber lies in an unstable band.
        """
        first = Channel(width, self.walls).wavenumber(1)
        bands = ((low / first, high / first) for low, high in self.unstable_bands)
        return sum(max(0, math.ceil(high) - 1 - math.floor(low)) for low, high in bands)


def threshold(
    wave: WaveSource, walls: Walls = "neumann", *, progress: Progress = no_progress
) -> Threshold:
    """The channel width beyond which a flat wave is unstable, from its exact spectrum.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, or a train from `find_train`. Of a leading edge, only the front's own mode
        is searched. A model, its name or its file stands for its plane wave.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Threshold
        The critical width beside that of KS, the unstable bands, and the fastest mode.

    Raises
    ------
    ComputationError
        If disturbances grow however short they are.

    Examples
    --------
    >>> from comparisons import find_wave, threshold
    >>> from fullrd import load_model
    >>> result = threshold(find_wave(load_model("fhn", eps=0.13)))
    >>> print(f"{result.critical_width:.2f}, where KS gives {result.critical_width_ks:.1f}")
    9.09, where KS gives 38.7
    """
    wave = as_wave(wave, progress)
    key = "threshold", identity(wave), walls
    return remembered(key, lambda: _threshold(wave, walls, progress))


def _threshold(wave: Wave, walls: Walls, progress: Progress) -> Threshold:
    longest_mode = Channel(1.0, walls).wavenumber(1)
    spectrum = spectrum_of(wave.solution)
    # Following a strongly damped mode is slow. The probes of the spectrum notice if it grows again.
    is_probed = wave.stable_1d is not False and not wave.leading_edge
    own = FrontMode(spectrum, -2 * wave.rate_scale if is_probed else -math.inf)
    own_growth = cache(own.growth_rate)
    warnings = Warnings()

    @cache
    def any_growth(k: float) -> float:
        return max(own_growth(k), spectrum.leading_other(k, own_growth(k)).value.real)

    growth, ringing, peaks = own_growth, list[float](), list[float]()
    if isinstance(spectrum, LaggingSpectrum) and wave.stable_1d is not False:
        leading = least_damped(spectrum, scan_of(spectrum))
        ringing = [k for k, rate in leading.items() if rate.real > 0 < rate.imag]
        # The medium itself may also have an oscillating mode, too slow for the delay to affect it.
        if any(leading[k].imag * spectrum.wave.lag > 0.3 for k in ringing):
            warnings.add(
                "loop_overshoots",
                "The loop overshoots, so bends grow as they oscillate. Shorten the delay or the "
                "interval, lower the gain, or smooth more.",
            )
    if wave.stable_1d is False:
        warnings.add(
            "unstable_1d",
            "The wave is unstable even in 1D, so no channel is narrow enough to keep it steady. "
            "The bands and the fastest mode are those of its front's own mode.",
        )
    elif is_probed:
        spectrum.precompute(probes := np.r_[probes_of(spectrum), ringing])
        peaks = peaks_between(any_growth, probes_of(spectrum))
        probes = np.r_[probes, peaks]
        for done, k in enumerate(probes):
            if any_growth(k) > max(own_growth(k), 0) + spectrum.noise:
                growth = any_growth
            progress("threshold", (done + 1) / probes.size)
    if growth is any_growth:
        message = "A mode other than the front's own also grows; `dispersion` shows it."
        warnings.add("other_mode", message)

    bands = unstable_bands(wave, growth, ringing + peaks)
    width = longest_mode / bands[-1][1] if bands else None
    tops = (_fastest_mode(growth, band) for band in bands)
    fastest = max(tops, key=lambda top: top[1], default=None)
    try:
        width_ks = theory.critical_width(wave.nu, wave.lam, walls)
    except IllPosedError:
        width_ks = None
        message = f"The KS equation is ill-posed here (λ = {wave.lam:.4g}): it has no width."
        warnings.add("ill_posed", message)
    else:
        agrees = width and width_ks and 0.8 < width_ks / width < 1.25
        if width and wave.stable_1d is not False and not agrees:
            predicted = f"a critical width of {width_ks:.4g}" if width_ks else "a stable front"
            warnings.add(
                "ks_inaccurate",
                f"KS predicts {predicted}, but the exact ω(k) gives {width:.4g}. The quartic holds "
                "for much longer waves only; trust the exact value.",
            )
    return Threshold(
        walls=walls,
        critical_width=0.0 if wave.stable_1d is False else width,
        critical_width_ks=width_ks,
        fastest_wavenumber=fastest[0] if fastest else None,
        max_growth_rate=fastest[1] if fastest else None,
        unstable_bands=tuple(bands),
        warnings=tuple(warnings),
        stable_1d=wave.stable_1d,
    )


def unstable_bands(
    wave: Wave, growth: Callable[[float], float], also: Sequence[float] = ()
) -> list[Band]:
    """Return the ranges of k in which growth(k) > 0.

    The scan reaches well beyond k = 1/thickness, and includes the wavenumbers in `also`.
    """
    rate = wave.rate_scale

    def scaled(k: float) -> float:
        # For the longest waves, round-off makes the eigenvalue less accurate than the quartic.
        if abs(wave.nu) * k**2 + abs(wave.lam) * k**4 < 1e-9 * rate:
            return -wave.nu - wave.lam * k**2
        return max(growth(k), -1e3 * rate) / k**2

    k = 0.02 / wave.thickness
    if wave.nu * wave.lam < 0:
        k = min(k, 0.3 * math.sqrt(-wave.nu / wave.lam))
    while (scaled(k) > 0) != (wave.nu < 0) and k > 1e-9 / wave.thickness:
        k /= 4
    growing = scaled(k) > 0
    ends = [0.0] if growing else []
    while growing or k < 10 / wave.thickness:
        if k > 1e3 / wave.thickness:
            remedy = "An immobile species excites itself: let it diffuse a little."
            if wave.feedback:
                remedy = "Give the feedback more smoothing, or less gain."
            cause = "Disturbances grow however short they are, so there is no critical width."
            raise ComputationError(f"{cause} {remedy}")
        following = min([1.3 * k, *(other for other in also if other > k)])
        if (scaled(following) > 0) != growing:
            ends.append(brentq(scaled, k, following, xtol=1e-9 * k))
            growing = not growing
        k = following
    return list(zip(ends[::2], ends[1::2], strict=True))


def _fastest_mode(growth: Callable[[float], float], band: Band) -> tuple[float, float]:
    trials = np.linspace(*band, 9)
    best = 1 + int(np.argmax([growth(k) for k in trials[1:-1]]))
    bounds = trials[[best - 1, best + 1]]
    top = minimize_scalar(lambda k: -growth(k), bounds=bounds, options={"xatol": 1e-6 * band[1]})
    return float(top.x), float(-top.fun)
