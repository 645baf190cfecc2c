"""The frequency response of a flat front to its light, and the stability margins of a sampled loop.

A bend φ exp(iky + st) under the change δp of the light obeys

    s φ = k² T_κ φ + T_p H δp + T_o (H − 1) φ.

The T are the transfer functions of `loop_transfers`. H(s) is the mean of exp(−s·age) over the ages
of an image. The camera samples φ, and so also sees the harmonics s + 2πim/interval. Their sum is
the plant P(k, s). A loop δp = −Cφ has the open-loop gain L = CP, and Nyquist's criterion applies to
it.
"""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from comparisons.waves.discretisation.feedback_band import FeedbackCandidate
from comparisons.waves.reduction.transfer import loop_transfers
from comparisons.waves.spectra.lagging import mean_delay
from kstool.channel import Channel
from kstool.common.types import Array

_MOST_MODES = 20
# The transfer functions are solved for at these multiples of the front's rate, and interpolated.
_SOLVED = np.geomspace(1e-3, 100, 26)
_FREQUENCIES, _HARMONICS = 500, np.arange(-20, 21)


def modes_of(channel: Channel, thickness: float) -> Array:
    """Return the wavenumbers of the first modes, and ever fewer up to ripples that always decay."""
    first = channel.wavenumber(1)
    last = max(8 / (thickness * first), 4)
    return first * np.unique(np.r_[1:5, np.geomspace(1, last, _MOST_MODES).round()])


class LoopResponse:
    """The plant at the wavenumbers `k`, for a camera with this interval and delay."""

    def __init__(self, wave: FeedbackCandidate, k: Array, interval: float, delay: float) -> None:
        self.wave, self.k, self.interval, self.delay = wave, k, interval, delay
        self._solved = np.r_[0, _SOLVED] * wave.rate_scale
        self._transfers = loop_transfers(wave, k, 1j * self._solved)
        # The steady responses of the speed to a unit of curvature, and to a unit of light.
        self.by_curvature, self.by_light = self._transfers[:2, :, 0].real
        self.slope = float(loop_transfers(wave, np.zeros(1), np.zeros(1))[1].real.item())
        lowest = 1e-5 * min(wave.rate_scale, wave.model.diffusion.max() * k[0] ** 2, 1 / interval)
        self.omega = np.r_[0, np.geomspace(lowest, np.pi / interval, _FREQUENCIES)]

    @cached_property
    def plant(self) -> Array:
        """P over (k, ω), from ω = 0 up to the Nyquist frequency π/interval."""
        total = np.zeros((self.k.size, self.omega.size), complex)
        for harmonic in 2 * np.pi / self.interval * _HARMONICS:
            omega = self.omega + harmonic
            total += self.gain_of(self._interpolated(omega), self.k, 1j * omega)
        return total

    @cached_property
    def growing(self) -> Array:
        """The number of modes that grow at each k without the loop, by the argument principle."""
        omega = np.r_[0, np.geomspace(self.omega[1], 1e4 * self._solved[-1], _FREQUENCIES)]
        phase = np.unwrap(np.angle(self._free(self._interpolated(omega), self.k, 1j * omega)))
        return np.round(0.5 - (phase[:, -1] - phase[:, 0]) / np.pi)

    def gain_of(self, transfers: Array, k: Array, s: Array) -> Array:
        """Return the displacement for a unit of light, without the harmonics, over (k, s)."""
        return transfers[1] * mean_delay(s, self.delay, self.interval) / self._free(transfers, k, s)

    def unstable(self, controller: Array) -> Array:
        """Return the number of growing modes at each k, for C over (k, ω)."""
        loop = controller * self.plant
        phase = np.unwrap(np.angle(1 + loop))
        count = self.growing - np.round((phase[:, -1] - phase[:, 0]) / np.pi)
        # The frequencies do not resolve many turns of the delay. A gain of 1 there always rings.
        is_late = self.omega * self.delay > 3 * np.pi
        return np.where(np.any(np.abs(loop[:, is_late]) >= 1, axis=1), 2, count)

    def peak(self, controller: Array) -> float:
        """Return M = max |(1 − L)/(1 + L)|, or infinity for an unstable loop.

        This is the inverse of the disk margin: the loop stays stable if its gain changes by a
        factor of up to (M + 1)/(M − 1) either way, or its phase by up to 2 arctan(1/M).
        """
        loop = controller * self.plant
        return (
            np.inf
            if self.unstable(controller).any()
            else float(np.abs((1 - loop) / (1 + loop)).max())
        )

    def _free(self, transfers: Array, k: Array, s: Array) -> Array:
        following = transfers[2] * (mean_delay(s, self.delay, self.interval) - 1)
        return s - k[:, None] ** 2 * transfers[0] - following

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(np.log(self._solved[1:]), self._transfers[..., 1:], axis=-1)

    def _interpolated(self, omega: Array) -> Array:
        size = np.abs(omega)
        values = self._spline(np.log(size.clip(*self._solved[[1, -1]])))
        share = np.minimum(size / self._solved[1], 1)
        values = share * values + (1 - share) * self._transfers[..., :1]
        return np.where(omega < 0, values.conj(), values)
