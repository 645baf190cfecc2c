"""The channel that a front spans."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from kstool.common.checks import require_choice, require_finite, require_positive
from kstool.common.types import Array
from kstool.errors import InputError

Walls: TypeAlias = Literal["neumann", "periodic"]

Shape: TypeAlias = Callable[[Array], Array]
"""A front x = φ(y), as a function of an array of positions 0 ≤ y ≤ L."""


@dataclass(frozen=True)
class Channel:
    """The strip 0 ≤ y ≤ width. At Neumann walls φ_y = φ_yyy = 0."""

    width: float
    walls: Walls = "neumann"

    def __post_init__(self) -> None:
        require_positive(width=self.width)
        require_choice("kind of walls", self.walls, get_args(Walls))

    @property
    def period(self) -> float:
        """The period of the front once it is mirrored in Neumann walls, or repeated."""
        return 2 * self.width if self.walls == "neumann" else self.width

    def wavenumber(self, n: int) -> float:
        """k of the n-th mode: nπ/L between Neumann walls, 2πn/L between periodic ones."""
        return 2 * math.pi * n / self.period

    def fold(self, y: Array) -> Array:
        """Map any position to the one in the channel where the front is the same."""
        y = np.mod(y, self.period)
        return np.minimum(y, self.period - y) if self.walls == "neumann" else y

    def cosine(self, amplitude: float, mode: int = 2) -> Shape:
        """The front −A cos(mode·πy/L). Mode 2 is the paper's bulge in mid-channel."""
        require_finite(amplitude=amplitude)
        if mode < 1 or mode != int(mode):
            raise InputError(f"mode must be a whole number from 1 up, not {mode}.")
        if self.walls == "periodic" and mode % 2:
            raise InputError(
                f"Mode {mode} is cos({mode}πy/L), which jumps at periodic walls. "
                "Choose an even mode, or Neumann walls."
            )
        return lambda y: -amplitude * np.cos(mode * np.pi * y / self.width)

    def noise(self, amplitude: float, seed: int, modes: int = 8) -> Shape:
        """A smooth random front with this rms, made of the longest `modes` modes."""
        require_finite(amplitude=amplitude)
        if seed < 0 or modes < 1:
            raise InputError("seed must be 0 or more, and modes 1 or more.")
        weights = np.random.default_rng(seed).normal(size=(modes, 2)) @ [1, 1j]
        if self.walls == "neumann":
            weights = weights.real
        weights = np.r_[0, weights * amplitude * math.sqrt(2) / np.linalg.norm(weights)]
        k = self.wavenumber(1)
        return lambda y: np.polynomial.polynomial.polyval(np.exp(1j * k * y), weights).real
