"""The search over k for the bends that grow, and the oscillating modes of a plane wave."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.front_mode import FrontMode
from comparisons.waves.spectra.spectrum import Spectrum
from kstool.common.types import Array
from kstool.continuation import NotConvergedError


def probes_of(spectrum: Spectrum) -> Array:
    """Return the wavenumbers at which the whole spectrum is examined."""
    return np.geomspace(0.03, 10, 12) / spectrum.wave.thickness


def peaks_between(growth: Callable[[float], float], probes: Array) -> list[float]:
    """Locate each maximum of a growth rate that the probes suggest, as its band may lie between."""
    rates = [growth(k) for k in probes]
    return [
        _peak(growth, probes[n - 1], probes[n + 1])
        for n in range(1, len(rates) - 1)
        if rates[n - 1] < rates[n] > rates[n + 1] and rates[n] <= 0
    ]


def _peak(growth: Callable[[float], float], low: float, high: float) -> float:
    options = {"xatol": 3e-3 * high}
    return float(minimize_scalar(lambda k: -growth(k), bounds=(low, high), options=options).x)


class Oscillation(NamedTuple):
    """A mode with a complex growth rate at the wavenumber k."""

    k: float
    value: complex


class FlatStability:
    """Whether and how a plane wave without feedback is unstable, in a channel of any width."""

    def __init__(self, response: Response) -> None:
        self.response, self.spectrum = response, Spectrum(response)

    @cached_property
    def stable_1d(self) -> bool | None:
        """None if that is not examined, or if the spectrum fails."""
        try:
            return self.spectrum.stable_1d
        except NotConvergedError:
            return None

    @cached_property
    def stable(self) -> bool | None:
        """Whether no disturbance grows. Of a leading edge, only the front's own mode counts."""
        if self.stable_1d is False or self.response.nu < 0:
            return False
        try:
            return not (self._growing_bends or self._own_mode_grows())
        except NotConvergedError:
            return None

    @property
    def pulsation(self) -> Oscillation | None:
        """The mode that makes the flat wave pulsate, if there is one."""
        if self.stable_1d is False and not self.spectrum.wave.cut and self.spectrum.leading_1d.imag:
            return Oscillation(0.0, self.spectrum.leading_1d)
        return None

    @property
    def oscillating_bend(self) -> Oscillation | None:
        """The fastest of the bends that grow as they oscillate, if there is one."""
        with suppress(NotConvergedError):
            turning = [bend for bend in self._growing_bends if bend.value.imag]
            return max(turning, key=lambda bend: bend.value.real, default=None)
        return None

    def continued(self, mode: Oscillation) -> Oscillation:
        """Find the like of a neighbouring wave's mode. A bend's k is chosen to grow fastest."""

        @cache
        def value(k: float) -> complex:
            return self.spectrum.nearest(k, mode.value)

        k = _peak(lambda k: value(k).real, mode.k / 1.5, 1.5 * mode.k) if mode.k else 0.0
        return Oscillation(k, value(k))

    @cached_property
    def _growing_bends(self) -> list[Oscillation]:
        spectrum, wave = self.spectrum, self.spectrum.wave
        # With equal diffusion, a bend only lowers every growth rate by Dk².
        if wave.cut or wave.model.transport.is_uniform:
            return []

        @cache
        def leading(k: float) -> complex:
            return complex(spectrum.leading_other(k, own=np.nan).value)

        spectrum.precompute(probes := probes_of(spectrum))
        tried = [*probes, *peaks_between(lambda k: leading(k).real, probes)]
        return [Oscillation(k, leading(k)) for k in tried if leading(k).real > spectrum.noise]

    def _own_mode_grows(self) -> bool:
        """Whether the front's own mode grows although ν > 0, as it can if λ < 0."""
        response, thickness = self.response, self.spectrum.wave.thickness
        if response.lam > -1e-6 * response.nu * thickness**2:
            return False
        own, wavenumbers = FrontMode(self.spectrum), np.geomspace(0.03, 3, 14) / thickness
        return any(own.growth_rate(k) > self.spectrum.noise for k in wavenumbers)
