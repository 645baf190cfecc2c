"""The choice of a linear law p = α + βκ, with its smoothing σ, for one wave under the band.

For a bend of the wavenumber k, the law changes the light by β k² exp(−k²σ²/2) per unit of
displacement.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import brentq

from comparisons.waves.control.response import LoopResponse
from comparisons.waves.reduction.transfer import loop_transfers
from kstool.common.types import Array

# The peak is the inverse of the disk margin. At this value a loop tolerates four times or a quarter
# of its gain. Further margin is not worth a slower decay.
AMPLE_PEAK = 5 / 3
# The smoothing is at least this share of the front's thickness, below which a grid or a camera
# measures no curvature.
_LEAST_SMOOTHING = 0.25
# The KS pattern of a bend that grows at the rate ω reaches curvatures of about this times ω/c.
_PATTERN_CURVATURE = 10.0
# A loop that makes a pattern must still do so, and must not oscillate, if its gain is off by this
# factor.
_LEAST_GAIN_MARGIN = 1.15
# A gain margin beyond this factor counts as unlimited.
_WIDEST_MARGIN = 1e3


@dataclass(frozen=True, eq=False)
class LinearLoop:
    """A gain and a smoothing, with the `room` that the lamp has below and above α."""

    response: LoopResponse
    room: tuple[float, float]
    beta: float
    smoothing: float

    @property
    def light(self) -> Array:
        """The change of the light per unit of displacement, at each k."""
        k = self.response.k
        return self.beta * k**2 * np.exp(-((k * self.smoothing) ** 2) / 2)

    @property
    def peak(self) -> float:
        return self.response.peak(-self.light[:, None])

    @property
    def damping(self) -> float:
        """The least restoring speed per unit of displacement, among the channel's modes."""
        response = self.response
        return float(
            -np.max(response.k**2 * response.by_curvature + self.light * response.by_light)
        )

    @property
    def largest_bend(self) -> float:
        """The amplitude up to which the clipped light still outweighs each cosine's own growth."""
        response, largest = self.response, np.inf
        needed = (
            -(response.k**2) * response.by_curvature / (self.light * response.by_light - 1e-300)
        )
        for share, light in zip(needed, np.abs(self.light), strict=True):
            if 0 < share < 1:
                largest = min(largest, _amplitude_at_gain(share, self.room) / light)
        return float(largest)

    def unclipped_bend(self, mode: int | None = None) -> float:
        """Return the amplitude at which this mode, or any mode, takes the lamp to a limit."""
        light = self.light if mode is None else self.light[mode]
        return min(self.room) / float(np.abs(light).max())

    def growing(self, factor: float = 1.0) -> Array:
        """Return the number of growing modes at each k, with the gain multiplied by a factor."""
        return self.response.unstable(-factor * self.light[:, None])

    def gain_range(self, mode: int | None = None) -> tuple[float, float]:
        """Return the factors of the gain between which the front stays flat, or this mode grows."""

        def works(factor: float) -> bool:
            count = self.growing(factor)
            return not count.any() if mode is None else bool(count[mode] == 1 == count.max())

        def end(step: float) -> float:
            factor = 1.0
            while 1 / _WIDEST_MARGIN < factor < _WIDEST_MARGIN:
                if works(factor * step):
                    factor *= step
                elif abs(np.log(step := np.sqrt(step))) < 1e-3:
                    return float(factor)
            return 0.0 if step < 1 else np.inf

        return end(1 / 1.3), end(1.3)


def _amplitude_at_gain(gain: float, room: tuple[float, float]) -> float:
    """Return the amplitude A at which the describing function N of the clipping equals `gain`.

    The first harmonic of a clipped cosine of the amplitude A has the amplitude N·A, where
    N = Σ (arcsin r + r√(1 − r²))/π. The sum is over both limits, with r = min(room/A, 1).
    """

    def excess(smaller_r: float) -> float:
        r = np.minimum(smaller_r * np.divide(room, min(room)), 1)
        return float(np.sum(np.arcsin(r) + r * np.sqrt(1 - r * r)) / np.pi - gain)

    return min(room) / float(brentq(excess, 0, 1))


def flattening_loop(
    response: LoopResponse, room: tuple[float, float], bend: float
) -> LinearLoop | None:
    """Return the loop with the largest disk margin, or of those with ample margin the most damping.

    A cosine of the amplitude `bend` must not take the lamp to a limit.
    """
    least = _LEAST_SMOOTHING * response.wave.thickness
    smoothings = np.geomspace(least, max(1.5 / response.k[0], 2 * least), 14).tolist()
    loops = []
    for smoothing, share in product(smoothings, np.geomspace(1e-4, 1, 41).tolist()):
        unit = LinearLoop(response, room, float(-np.sign(response.slope)), smoothing)
        loops.append(
            LinearLoop(response, room, unit.beta * share * unit.unclipped_bend() / bend, smoothing)
        )
    peaks = {loop: max(loop.peak, AMPLE_PEAK) for loop in loops}
    best = min(loops, key=lambda loop: (peaks[loop], -loop.damping))
    return best if peaks[best] < np.inf else None


def patterning_loop(
    response: LoopResponse, room: tuple[float, float], mode: int
) -> LinearLoop | None:
    """Return a loop under which the `mode` of `response.k` grows fastest, with a margin in β.

    It is the fastest one whose fully grown pattern does not clip the lamp, or else the gentlest.
    """
    gentlest = None
    for rate, loop in _tangent_loops(response, room, mode):
        low, high = loop.gain_range(mode)
        if max(low, 1 / high) * _LEAST_GAIN_MARGIN <= 1:
            gentlest = loop
            curvature = _PATTERN_CURVATURE * rate / response.wave.c
            if abs(loop.light[mode]) / response.k[mode] ** 2 * curvature <= min(room):
                break
    return gentlest


def _tangent_loops(
    response: LoopResponse, room: tuple[float, float], mode: int
) -> Iterator[tuple[float, LinearLoop]]:
    """Yield falling growth rates, each with the loop that makes it the peak, at this mode.

    A bend grows at the rate s if the light per unit of displacement is 1/P(k, s). The law must
    equal that at the chosen k, touch it there, and stay short of it elsewhere. This fixes β and σ.
    """
    wave, k = response.wave, float(response.k[mode])
    near = k * np.exp([-0.02, 0, 0.02])
    fastest = min(wave.rate_scale, 1 / (response.delay + response.interval))
    for rate in np.geomspace(fastest, 1e-4 * fastest, 49).tolist():
        s = np.array([rate])
        needed = 1 / response.gain_of(loop_transfers(wave, near, s), near, s).real[:, 0]
        variance = (2 - (needed[2] - needed[0]) / 0.04 / needed[1]) / k**2
        if not (_LEAST_SMOOTHING * wave.thickness) ** 2 <= variance < 10 / k**2:
            continue
        beta = needed[1] / k**2 * np.exp(k**2 * variance / 2)
        loop = LinearLoop(response, room, float(beta), float(np.sqrt(variance)))
        transfers = loop_transfers(wave, response.k, 1.01 * s)
        plant = response.gain_of(transfers, response.k, 1.01 * s).real[:, 0]
        is_fastest = np.all((1 / plant - loop.light) * transfers[1, :, 0].real > 0)
        if is_fastest and loop.growing()[mode] == 1:
            yield rate, loop
