"""The longest delay that a stabilising loop tolerates."""

import math
from functools import cache

from scipy.optimize import brentq

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.plane.closed_loop import under_feedback, with_timing
from comparisons.waves.plane.wave import Wave, identity
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.lagging import STEP, LaggingSpectrum, least_damped, scan_of
from kstool.channel import Channel
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.storage.cache import remembered


def critical_delay(
    wave: Wave, channel: Channel | None = None, *, progress: Progress = no_progress
) -> float | None:
    """The longest delay at which a loop keeps the front flat.

    Beyond it the loop overshoots and rings, or its band has fallen too far behind the front to
    hold it, or the wave dies.

    Parameters
    ----------
    wave : Wave
        From `closed_loop_wave`. Its law, band, smoothing and interval count, and its own delay does
        not.
    channel : Channel, optional
        The width and the walls. By default the front must be stable at any width.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    float or None
        The shortest delay at which a mode grows, to 0.5 %. None if one grows without any delay.
        Infinite if none does until the band has left the part of the wave that the front feels.

    Raises
    ------
    InputError
        For a wave without feedback.

    Examples
    --------
    >>> from comparisons import closed_loop_wave, critical_delay
    >>> from fullrd import Feedback, load_model
    >>> loop = Feedback(alpha=0.35, beta=3, band=4, smoothing=1, interval=0.2)
    >>> round(critical_delay(closed_loop_wave(load_model("schloegl"), loop)), 1)
    0.7
    """
    under_feedback(wave)
    first = channel.wavenumber(1) if channel else None
    key = "critical delay", identity(wave), first
    return remembered(key, lambda: _search(wave, first, progress))


def _search(wave: Wave, first: float | None, progress: Progress) -> float | None:
    lit = under_feedback(wave)
    solved: dict[float, Candidate] = {lit.delay: lit}

    @cache
    def worst(delay: float, near: float | None = None) -> tuple[float, float | None]:
        """Return the largest Re ω/k² at this delay, and the k at which it occurs.

        The search stays close to `near` if that is given. At k = 0 the value is −ν̃.
        """
        progress("critical delay", 1 - 0.85 ** len(solved))
        start = solved[min(solved, key=lambda known: abs(known - delay))]
        try:
            solved[delay] = with_timing(start, delay, lit.interval)
        except NotConvergedError:
            return float(wave.model.diffusion.max()), None
        spectrum = LaggingSpectrum(response := Response(solved[delay]))
        if near is None:
            scan = [*scan_of(spectrum), *([first] if first else [])]
        else:
            scan = [near / STEP, near, near * STEP] if near else []
        found = least_damped(spectrum, scan, first)
        rates = [(value.real / k**2, k) for k, value in found.items()]
        if near is None and spectrum.stable_1d is False:
            return float(wave.model.diffusion.max()), None
        return max(rates if first else [*rates, (-response.nu, 0.0)])

    # A loop with the gain K oscillates at the delay π/(2K). This K is an upper estimate.
    gain = abs(lit.beta * (wave.dc_dcontrol or 0)) / (lit.smoothing**2 + lit.thickness**2 / 10)
    leaving, gone = (length / wave.speed_scale for length in (lit.band, wave.margins[0]))
    low, high = 1e-4 / wave.rate_scale, min(leaving / 2, 3 / (gain + 1e-300))
    if worst(low)[0] > 0:
        return None
    while worst(high)[0] <= 0:
        if high > leaving + gone:
            return math.inf
        low, high = high, high + min(2 * high, max(leaving, high) / 2)
    # Follow the mode that grows, and then make sure that no other does so sooner.
    while True:
        near = worst(high)[1]
        near = near if worst(low, near)[0] <= 0 < worst(high, near)[0] else None
        root = brentq(lambda delay, k: worst(delay, k)[0], low, high, args=(near,), rtol=1e-3)
        high = max(low, 0.995 * root)
        if worst(high)[0] <= 0:
            return float(root)
