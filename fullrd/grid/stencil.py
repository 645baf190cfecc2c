"""The discrete coefficients of a non-uniform medium: diffusion stencils and parameter fields."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from kstool.common.types import Array

Offset: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum of u at some offsets from each cell. It adds and scales as a field would.

    Offsets wrap round the grid; the weight of one that crosses a closed wall is 0.
    """

    weights: dict[Offset, Any]

    def __add__(self, other: "Stencil") -> "Stencil":
        both = self.weights.keys() & other.weights.keys()
        sums = {offset: self.weights[offset] + other.weights[offset] for offset in both}
        return Stencil(self.weights | other.weights | sums)

    def __sub__(self, other: "Stencil") -> "Stencil":
        return self + other * -1

    def __mul__(self, factor: Array | float) -> "Stencil":
        return Stencil({offset: weight * factor for offset, weight in self.weights.items()})

    def at(self, step: Offset) -> "Stencil":
        """Return the stencil of the cell at this offset, as seen from the present cell."""
        weights = {(i + step[0], j + step[1]): at(w, step) for (i, j), w in self.weights.items()}
        return Stencil(weights)

    def ahead(self, step: Offset) -> "Stencil":
        return self.at(step) - self

    def behind(self, step: Offset) -> "Stencil":
        return self - self.at(scaled_offset(-1, step))

    @property
    def neighbours(self) -> dict[Offset, Array]:
        return {offset: self.weights[offset] for offset in sorted(self.weights) if any(offset)}

    def applied(self, u: Array) -> Array:
        """Apply the stencil as a sum of differences, so that a uniform field gives exactly 0."""
        return np.asarray(sum(w * (at(u, offset) - u) for offset, w in self.neighbours.items()))

    def differs_from(self, other: "Stencil") -> Array:
        return np.any([w != other.weights[offset] for offset, w in self.neighbours.items()], axis=0)

    def fastest(self) -> float:
        """Return a close upper bound on the size of the eigenvalues, after Collatz and Wielandt."""
        sizes = {offset: np.abs(weight) for offset, weight in self.weights.items()}
        mode = sizes[0, 0] + 1e-9 * sizes[0, 0].max() + 1e-100
        for _ in range(3):
            following = sum(size * at(mode, offset) for offset, size in sizes.items())
            bound, mode = np.max(following / mode), following + 1e-9 * np.max(following) + 1e-100
        return float(bound)


@dataclass(frozen=True, eq=False)
class Conditions:
    """The medium at one time, as an engine takes it.

    Attributes:
        fields: The values over (x, y) of some parameters, by their number.
        stencils: For each species the diffusion operator, or None for the scheme's own Laplacian.
        factors: What each species' operator is multiplied by.
        fastest: A bound of the rate at which diffusion damps each species.
        clear: Where a contour is far enough from the edge to be measured; None without a shape.
        cut: If given, the stencils differ from the scheme's own Laplacian in these cells alone.
    """

    fields: dict[int, Array]
    stencils: tuple[Stencil | None, ...]
    factors: Array
    fastest: Array
    clear: Array | None = None
    cut: Array | None = None


def at(field: Any, step: Offset) -> Any:
    return np.roll(field, scaled_offset(-1, step), (0, 1)) if np.ndim(field) else field


def scaled_offset(factor: int, step: Offset) -> Offset:
    return factor * step[0], factor * step[1]
