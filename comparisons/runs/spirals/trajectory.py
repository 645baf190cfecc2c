"""The path of a spiral's tip on one grid, and the frequency and the motion that follow from it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from kstool.common.types import Array

Motion = Literal["rigid", "meandering", "breaks up"]

_SAMPLES = 64
# A spiral is rigid if its centre moves by under this fraction of the core, or of a cell, in a turn.
_STILL_CORE, _STILL_CELL = 0.01, 0.08
# The range of turns over which meander is judged, and the relative decay that counts as settled.
_FEWEST_TURNS, _MOST_TURNS, _SETTLED = 6, 12, 0.02


@dataclass
class TipTrajectory:
    """The time, the tip, the spiral's angle and the number of other tips at each sample."""

    dx: float
    t: list[float] = field(default_factory=list)
    tips: list[complex] = field(default_factory=list)
    angles: list[float] = field(default_factory=list)
    others: list[int] = field(default_factory=list)

    def add(self, t: float, tip: complex, angle: float, others: int) -> None:
        if self.angles:
            angle += 2 * np.pi * round((self.angles[-1] - angle) / (2 * np.pi))
        self.t.append(t)
        self.tips.append(tip)
        self.angles.append(angle)
        self.others.append(others)

    @property
    def turns(self) -> float:
        return (self.angles[-1] - self.angles[0]) / (2 * np.pi)

    def last(self, turns: float, skipped: float = 0.0) -> slice:
        """Return the samples of this many turns, ending `skipped` turns before the last one."""
        done = np.maximum.accumulate(self.angles)
        ends = done[-1] - 2 * np.pi * np.array([turns + skipped, skipped])
        return slice(*np.searchsorted(done, ends, "right"))

    def frequency(self, turns: float, skipped: float = 0.0) -> float:
        """The mean rate of turning. A smooth window keeps any meander out of it.

        Meander rocks the angle about once a turn. Over two turns, only the wider window hides that.
        """
        samples = self.last(turns, skipped)
        t, angles = np.array(self.t[samples]), np.array(self.angles[samples])
        weights = np.sin(np.linspace(0, np.pi, t.size + 1)[1:-1]) ** (2 if turns < 3 else 4)
        return float(weights @ np.diff(angles) / (weights @ np.diff(t)))

    def centres(self) -> tuple[Array, Array]:
        """Return the tip at even steps of the angle, and its mean over one turn round each step."""
        done = np.maximum.accumulate(self.angles)
        count = int(self.turns * _SAMPLES) + 1
        angles = done[-1] - 2 * np.pi * np.arange(count)[::-1] / _SAMPLES
        tips = CubicSpline(self.t, self.tips)(np.interp(angles, done, self.t))
        if count < _SAMPLES:
            return tips, np.full(tips.size, tips.mean())
        centres = np.convolve(tips, np.ones(_SAMPLES) / _SAMPLES, "valid")
        return tips[_SAMPLES // 2 :][: centres.size], centres

    def core_radius(self, turns: float) -> float:
        """The mean distance of the tip from the centre of its turn."""
        tips, centres = self.centres()
        return float(np.abs(tips - centres)[-max(1, round(turns * _SAMPLES)) :].mean())

    def drifts(self) -> Array:
        """Return for each turn the rms distance of the core's centre from its place a turn ago."""
        centres = self.centres()[1]
        moves = np.abs(centres[_SAMPLES:] - centres[:-_SAMPLES])
        whole = moves[moves.size % _SAMPLES :].reshape(-1, _SAMPLES)
        return np.sqrt((whole**2).mean(axis=1))

    def motion(self) -> tuple[Motion, bool]:
        """Return the kind of motion that the spiral tends to, and whether that is clear yet."""
        drifts = self.drifts()[-_MOST_TURNS:]
        still = max(_STILL_CORE * self.core_radius(1), _STILL_CELL * self.dx)
        if drifts.size and drifts[-1] < still:
            return "rigid", bool(drifts[-1] < max([still / 2, *drifts[-2:-1]]))
        if drifts.size < _FEWEST_TURNS:
            return "meandering", False
        thirds = np.sqrt((drifts[drifts.size % 3 :].reshape(3, -1) ** 2).mean(axis=1))
        before, after = np.diff(np.log(thirds))
        if after > -_SETTLED or np.any(np.diff(drifts) > still / 2):
            has_lasted = after > -_SETTLED / 10 or drifts.size == _MOST_TURNS
            return "meandering", bool(has_lasted and drifts[-1] > 3 * still)
        # Near the onset the rate is σ − gA², and σ decides whether the amplitude A dies out.
        first, second = thirds[:2] * thirds[1:]
        sigma = (after * first - before * second) / (first - second) if before < 0 else after
        if sigma < 0:
            return "rigid", bool(sigma < 0.7 * after and drifts.size == _MOST_TURNS)
        return "meandering", False


def far_wavelength(radii: Array, phases: Array) -> tuple[float, float, float]:
    """Return an arm's wavelength, its error, and the wavelength on the outermost circle.

    `phases` are the arm's angles on circles of these radii. The wavenumber across the arm is
    extrapolated to zero curvature.
    """
    middles, along = (radii[1:] + radii[:-1]) / 2, np.abs(np.diff(phases) / np.diff(radii))
    wavenumbers = np.hypot(along, 1 / middles)
    curvatures = wavenumbers / (middles * np.maximum(along, 0.1 * wavenumbers))
    line, parabola = (np.polynomial.Polynomial.fit(curvatures, wavenumbers, n) for n in (1, 2))
    far, bent, outermost = 2 * np.pi / np.array([line(0.0), parabola(0.0), line(curvatures[-1])])
    return float(far), float(min(abs(bent - far), abs(outermost - far))), float(outermost)
