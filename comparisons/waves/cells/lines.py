"""Collocation across the channel, on lines parallel to the x axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kstool.common.types import Array


@dataclass(frozen=True)
class Lines:
    """The lines y = (j + ½)L/N, and N functions cos(nπy/L) with n from 0.

    With `odd`, the functions are sin(nπy/L) with n from 1. They describe the disturbances that
    periodic walls allow and Neumann walls do not.
    """

    count: int
    width: float
    odd: bool = False

    @cached_property
    def y(self) -> Array:
        return (np.arange(self.count) + 0.5) * self.width / self.count

    @cached_property
    def wavenumbers(self) -> Array:
        return (np.arange(self.count) + self.odd) * np.pi / self.width

    def basis(self, y: Array, derivative: int = 0) -> Array:
        """Return a derivative of the functions at y, with the function along a new last axis."""
        k = self.wavenumbers
        return k**derivative * np.cos(k * y[..., None] + (derivative - self.odd) * np.pi / 2)

    @cached_property
    def values(self) -> Array:
        """The matrix that turns coefficients into values on the lines."""
        return self.basis(self.y)

    @cached_property
    def slopes(self) -> Array:
        return self.basis(self.y, 1)

    @cached_property
    def to_modes(self) -> Array:
        return self.values.T / (self.values**2).sum(axis=0)[:, None]

    @cached_property
    def first_derivative(self) -> Array:
        return self.slopes @ self.to_modes

    @cached_property
    def second_derivative(self) -> Array:
        return -(self.values * self.wavenumbers**2) @ self.to_modes
