"""The spectrum of a wave under sampled and delayed feedback, and its least stable wavenumbers."""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

from comparisons.waves.discretisation.feedback_band import FeedbackCandidate
from comparisons.waves.solver.newton import Factors, sizes_of
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.spectrum import Mode, Pencil, Spectrum
from kstool.common.types import Array

# The harmonics of the updates: those that are solved for, and all that are summed.
_SOLVED, _SUMMED = np.array([1, 2, 3, 8]), np.arange(1, 201)
# The rough spectrum holds at most this many images that wait to be shown.
_WAITING = 24
# The ratio of neighbouring wavenumbers in a scan.
STEP = 1.35


class LaggingSpectrum(Spectrum):
    """The loop's terms are multiplied by the mean of exp(−ω·age), so ω enters nonlinearly.

    Held images also drive the front at the harmonics ω + 2πim/interval, which the next measurement
    cannot tell from ω itself.
    """

    wave: FeedbackCandidate
    _coarse_tolerance = 5e-3

    def leading(self, k: float) -> complex:
        """The least stable eigenvalue, even if the continuous spectrum hides it.

        One that decays is taken from the coarse mesh, and one that grows is checked on the fine.
        """
        values = self._precomputed[k] = self._rough_values(k)
        top = values[values.real.argmax()]
        if top.real < 0:
            return complex(top.real, abs(top.imag))
        return self.leading_other(k, own=math.nan).value

    def overlap(self, one: Mode, other: Mode) -> complex:
        before, after = one.value, other.value
        if abs(after - before) * self.wave.lag < 1e-5:
            after = before + 1e-5 / self.wave.lag
        load = self.wave.by_offset + self.wave.by_bend(one.k2)
        slope = (self._mean_delay(after) - self._mean_delay(before)) / (after - before)
        waiting = slope * (one.left @ load) * (self.wave.displacement @ other.right)
        return super().overlap(one, other) - complex(waiting)

    def _pencil(self, k2: complex) -> Pencil:
        wave, step = self.wave, 1e-4 / self.wave.lag
        free, bend = wave.open_loop(k2), wave.by_bend(k2)
        anchor, answers = complex(math.inf), np.empty(0)

        def load(value: complex) -> Array:
            echo = self._aliased_share(value, answers) if wave.interval else 0
            return self._mean_delay(value) * (wave.by_offset + bend / (1 - echo))

        def near(value: complex) -> tuple[sparse.csc_array, sparse.csc_array]:
            nonlocal anchor, answers
            # The responses to the harmonics cost a solve each, and hardly change with ω.
            if wave.interval and abs(value - anchor) * wave.interval > 1e-3:
                anchor, answers = value, self._harmonic_velocities(free, bend, value)
            slope = (load(value + step) - load(value - step)) / (2 * step)
            loop = wave.per_displacement(load(value) - value * slope)
            return free + loop, self.mass - wave.per_displacement(slope)

        return near

    def _mean_delay(self, rate: complex | Array) -> Array:
        return mean_delay(rate, self.wave.delay, self.wave.interval)

    def _harmonics(self, value: complex, orders: Array) -> Array:
        return value + 2j * np.pi * np.outer([-1, 1], orders) / self.wave.interval

    def _harmonic_velocities(self, free: sparse.csc_array, load: Array, value: complex) -> Array:
        """Return the front's velocity under the load at each harmonic of the updates."""

        def velocity(rate: complex) -> complex:
            moved = Factors(rate * self.mass - free, self._sizes).solve(load + 0j)
            return complex(rate * (self.wave.displacement @ moved))

        solved = [[velocity(rate) for rate in side] for side in self._harmonics(value, _SOLVED)]
        return np.array([np.interp(-1 / _SUMMED, -1 / _SOLVED, side) for side in solved])

    def _aliased_share(self, value: complex, answers: Array) -> complex:
        """Return the fraction of a measured displacement that the harmonics cause."""
        rates = self._harmonics(value, _SUMMED)
        return complex(np.sum(answers / rates * self._mean_delay(rates)))

    @cached_property
    def _cycle(self) -> tuple[float, int, float]:
        """The interval, and the delay as a number of whole intervals and a remainder.

        A long delay is described with a longer interval, which keeps the matrix small.
        """
        interval, delay = self.wave.interval, self.wave.delay
        if delay >= _WAITING * interval:
            return self.wave.lag / (_WAITING + 0.5), _WAITING, 0.0
        return interval, int(delay // interval), delay % interval

    def _rough(self, k: float) -> Array:
        """Return the map of the state and the delayed measurements from one update to the next."""
        (coarse, inverse_mass), (interval, waiting, rest) = self._coarse, self._cycle
        assert isinstance(coarse, FeedbackCandidate)
        size, units = coarse.space.size, sizes_of(coarse)[:-1] / coarse.thickness
        load = coarse.by_offset + coarse.by_bend(k**2)
        driven = np.zeros((size + 1, size + 1))
        driven[:size] = inverse_mass @ np.c_[coarse.open_loop(k**2).toarray() * units, load]
        driven[:size] /= units[:, None]
        late = expm(driven * (interval - rest))[:size]
        early = expm(driven * rest)[:size] if rest else np.eye(size, size + 1)
        # The rows that give the displacement as it was measured 0, 1, … intervals ago.
        past = np.eye(waiting + 2, size + waiting + 1, size - 1)
        past[0] = np.r_[coarse.displacement * units, np.zeros(waiting + 1)]
        state = np.eye(size, size + waiting + 1)
        for flow, image in ((early, past[-1]), (late, past[-2])):
            state = flow @ np.vstack([state, image])
        return np.vstack([state, past[:-1]])

    def _rates_of(self, rough: Array) -> Array:
        return np.log(np.linalg.eigvals(rough) + 1e-300 + 0j) / self._cycle[0]


def mean_delay(rate: complex | Array, delay: float, interval: float) -> Array:
    """Return the mean of exp(−rate·age) over the ages of the image that is shown."""
    spread = np.asarray(rate * interval + 1e-30)
    return np.exp(-rate * delay) * -np.expm1(-spread) / spread


def solitary_spectrum(response: Response) -> Spectrum:
    """Return the spectrum of one wave, without the coupling to its neighbours in a train."""
    lags = response.wave.lag * response.wave.rate_scale > 1e-6
    return LaggingSpectrum(response) if lags else Spectrum(response)


def scan_of(spectrum: LaggingSpectrum) -> list[float]:
    """Return a few small wavenumbers, and denser ones up to where the feedback loses its effect."""
    thickness, smoothing = spectrum.wave.thickness, spectrum.wave.smoothing
    middle, last = 0.3 / max(thickness, smoothing), 3 / (smoothing + 0.3 * thickness)
    steps = np.r_[-6, -4, -2, 0 : math.ceil(math.log(last / middle, STEP)) + 1]
    return (middle * STEP**steps).tolist()


def least_damped(
    spectrum: LaggingSpectrum, scan: Iterable[float], first: float | None = None
) -> dict[float, complex]:
    """Return the leading eigenvalue by wavenumber, over the scan and at each peak that may grow.

    A loop begins to oscillate in a narrow range of k, which the scan alone could miss. With
    `first`, only its multiples count, as in a channel.
    """
    found: dict[float, complex] = {}

    def decay(k: float) -> float:
        k = max(1, round(k / first)) * first if first else k
        if k not in found:
            found[k] = spectrum.leading(k)
        return -found[k].real

    for k in scan:
        decay(k)
    ks = sorted(found)
    for before, k, after in zip(ks, ks[1:], ks[2:], strict=False):
        drops = decay(before) - decay(k), decay(after) - decay(k)
        if min(drops) > 0 and max(drops) > decay(k):
            minimize_scalar(decay, bounds=(before, after), options={"xatol": 0.03 * k})
    return found
