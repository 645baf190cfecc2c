"""The eigenvalue that continues the shift of the wave, followed to any wavenumber."""

import math

from comparisons.waves.spectra.spectrum import Mode, Spectrum
from kstool.continuation import NotConvergedError

# The path runs just above the real k² axis, and so passes points where two eigenvalues collide.
_ABOVE_AXIS = 1 + 1e-3j
_MAX_STEPS = 300


class FrontMode:
    """Continues the translation mode in k², until it decays faster than `lowest_rate`."""

    def __init__(self, spectrum: Spectrum, lowest_rate: float = -math.inf) -> None:
        self.spectrum, self._lowest_rate = spectrum, lowest_rate
        self._path = [spectrum.translation]
        self._lost_at = math.inf

    def at(self, k: float) -> Mode:
        if k == 0:
            return self._path[0]
        if k >= self._lost_at:
            raise NotConvergedError("the front's mode could not be followed this far")
        nearest = min(self._path, key=lambda mode: abs(mode.k2 - k * k))
        try:
            self._path.append(self._walk(nearest, k * k * _ABOVE_AXIS))
        except NotConvergedError:
            self._lost_at = k
            raise
        if self._path[-1].value.real < self._lowest_rate:
            self._lost_at = math.nextafter(k, math.inf)
        return self._walk(self._path[-1], k * k)

    def growth_rate(self, k: float) -> float:
        """Re ω(k), or −∞ where the mode is lost in the continuous spectrum."""
        try:
            return self.spectrum.tidy(self.at(k).value).real
        except NotConvergedError:
            return -math.inf

    def _walk(self, mode: Mode, k2: complex) -> Mode:
        step = k2 - mode.k2
        for _ in range(_MAX_STEPS):
            goal = k2 if abs(k2 - mode.k2) <= 1.01 * abs(step) else mode.k2 + step
            if 0 < abs(goal - mode.k2) < 1e-9 * abs(goal) and goal != k2:
                break
            if following := self._step(mode, goal):
                if goal == k2:
                    return following
                mode, step = following, 1.5 * step
            else:
                step = (goal - mode.k2) / 3
        raise NotConvergedError("the front's mode could not be followed this far")

    def _step(self, mode: Mode, k2: complex) -> Mode | None:
        """Return the mode at k², unless the iteration may have jumped to another mode."""
        try:
            new = self.spectrum.moved(mode, k2)
        except NotConvergedError:
            return None
        overlap = self.spectrum.overlap
        # The trace of the product of the two projectors: 1 for the same mode, 0 for another.
        sameness = overlap(mode, new) / overlap(new, new) * overlap(new, mode) / overlap(mode, mode)
        return new if abs(sameness - 1) < 0.15 else None
