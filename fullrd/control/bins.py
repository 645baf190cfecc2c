"""The binning of a large camera frame into squares of several pixels."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from fullrd.control.projector import Projector, nearest_pixels, pixel_centres
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array

_FEWEST_ACROSS = 400


class Bins:
    """Square bins of `side` pixels, no longer than `longest`. Spare pixels are dropped."""

    def __init__(
        self, pixels: tuple[int, ...], spacing: Array, edges: Sequence[str], longest: float
    ) -> None:
        wanted = int(min(longest / max(spacing), math.sqrt(math.prod(pixels)) / _FEWEST_ACROSS))
        # Pixels that are left over would lie between the bins and a wall or a seam.
        closed = [count for count, edge in zip(pixels, edges, strict=True) if edge != "open"]
        self.side = next((n for n in range(wanted, 1, -1) if not any(c % n for c in closed)), 1)
        self.pixels, self._edges = pixels, edges
        shape = pixels[0] // self.side, pixels[1] // self.side
        periodic = edges[0] == "periodic", edges[1] == "periodic"
        self.lattice = Lattice(shape, tuple((self.side * spacing).tolist()), periodic)

    def corners(self, image: Array, row: int = 0, column: int = 0) -> Array:
        """Return one pixel of each bin. A number stands for a uniform image."""
        n, (height, width) = self.side, self.lattice.shape
        return np.broadcast_to(image, self.pixels)[row : n * height : n, column : n * width : n]

    def means(self, image: Array) -> Array:
        total = np.zeros(self.lattice.shape, np.float32)
        for row, column in np.ndindex(self.side, self.side):
            total += self.corners(image, row, column)
        return total / self.side**2

    def clear(self, inside: Array, blur: float) -> Array | None:
        """Return the bins that the blur does not mix with anything outside the medium."""
        top, left = (int(edge == "open") for edge in self._edges)
        if inside.all() and not (top or left):
            return None
        depth = distance_transform_edt(np.pad(inside, ((top, top), (left, left))))
        return depth[top : top + inside.shape[0], left : left + inside.shape[1]] > 2 + 2 * blur

    def projector_sources(self, projector: Projector | None) -> Array:
        """Return the flat index of the bin that each projector pixel lights.

        A pixel that falls outside the frame gets the number of bins.
        """
        shape = projector.shape if projector else self.pixels
        seen = projector.to_camera(pixel_centres(shape)) if projector else pixel_centres(shape)
        return nearest_pixels((seen + 0.5) / self.side - 0.5, self.lattice.shape).reshape(shape)
