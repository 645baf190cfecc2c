"""The channel that a front spans."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypeAlias, get_args

import numpy as np

from kstool.common.checks import (
    make_fields_plain,
    require_choice,
    require_finite,
    require_positive,
    takes_numpy,
)
from kstool.common.types import Array
from kstool.errors import InputError

Walls: TypeAlias = Literal["neumann", "periodic"]

Shape: TypeAlias = Callable[[Array], Array]
"""A front x = φ(y), as a function of an array of positions 0 ≤ y ≤ L."""


@dataclass(frozen=True)
class Channel:
    """The strip 0 ≤ y ≤ L that a front spans.

    Parameters
    ----------
    width : float
        The width L.
    walls : {"neumann", "periodic"}, default "neumann"
        At Neumann walls φ_y = φ_yyy = 0. Between periodic ones the front repeats with period L.

    Raises
    ------
    InputError
        If the width is not positive, or the kind of walls is unknown.

    Examples
    --------
    >>> from kstool import Channel
    >>> round(Channel(4.0).wavenumber(1), 4)
    0.7854
    """

    width: float
    walls: Walls = "neumann"

    def __post_init__(self) -> None:
        make_fields_plain(self)
        require_positive(width=self.width)
        require_choice("kind of walls", self.walls, get_args(Walls))

    @property
    def period(self) -> float:
        """The period of the front once it is mirrored in Neumann walls, or repeated."""
        return 2 * self.width if self.walls == "neumann" else self.width

    @takes_numpy
    def wavenumber(self, n: int) -> float:
        """The wavenumber of a mode: nπ/L between Neumann walls, 2πn/L between periodic ones.

        Parameters
        ----------
        n : int
            The number of the mode.

        Returns
        -------
        float
            Its wavenumber k.
        """
        return 2 * math.pi * n / self.period

    def fold(self, y: Array) -> Array:
        """Map any position to the one in the channel where the front is the same.

        Parameters
        ----------
        y : ndarray
            Positions, inside the channel or beyond its walls.

        Returns
        -------
        ndarray
            Positions in 0 … L.
        """
        y = np.mod(y, self.period)
        return np.minimum(y, self.period - y) if self.walls == "neumann" else y

    @takes_numpy
    def cosine(self, amplitude: float, mode: int = 2) -> Shape:
        """The front φ = −A cos(Nπy/L).

        Parameters
        ----------
        amplitude : float
            The height A of the bend, from its mean to its crest.
        mode : int, default 2
            N, which must be even between periodic walls. Mode 2 is a bulge in mid-channel.

        Returns
        -------
        callable
            φ as a function of an array of y.
        """
        require_finite(amplitude=amplitude)
        if mode < 1 or mode != int(mode):
            raise InputError(f"mode must be a whole number from 1 up, not {mode}.")
        if self.walls == "periodic" and mode % 2:
            raise InputError(
                f"Mode {mode} is cos({mode}πy/L), which jumps at periodic walls. "
                "Choose an even mode, or Neumann walls."
            )
        return partial(_cosine, amplitude, mode, self.width)

    @takes_numpy
    def noise(self, amplitude: float, seed: int, modes: int = 8) -> Shape:
        """A smooth random front.

        Parameters
        ----------
        amplitude : float
            Its root mean square.
        seed : int
            The same seed gives the same front.
        modes : int, default 8
            How many of the longest modes it is made of.

        Returns
        -------
        callable
            φ as a function of an array of y.
        """
        require_finite(amplitude=amplitude)
        if seed < 0 or modes < 1:
            raise InputError("seed must be 0 or more, and modes 1 or more.")
        weights = np.random.default_rng(seed).normal(size=(modes, 2)) @ [1, 1j]
        if self.walls == "neumann":
            weights = weights.real
        weights = np.r_[0, weights * amplitude * math.sqrt(2) / np.linalg.norm(weights)]
        return partial(fourier_series, weights, self.wavenumber(1))


# Shapes are partial calls of these functions, because lambdas could not be pickled.
def fourier_series(terms: Array, k: float, y: Array) -> Array:
    """Re Σ terms[n]·exp(inky)."""
    return np.polynomial.polynomial.polyval(np.exp(1j * k * y), terms).real


def _cosine(amplitude: float, mode: int, width: float, y: Array) -> Array:
    return -amplitude * np.cos(mode * np.pi * y / width)
