"""A camera's pixels, merged into square bins if the frame is large."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from fullrd.control.projector import Projector, nearest_pixels, pixel_centres
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array

_FEWEST_ACROSS = 400


class Bins:
    """Bins of `side` pixels, and no longer than `longest`. Pixels that are left over are dropped.

    Attributes:
        pixels: The shape of a frame.
        lattice: That of the bins.
    """

    def __init__(
        self, pixels: tuple[int, ...], spacing: Array, edges: Sequence[str], longest: float
    ) -> None:
        wanted = int(min(longest / max(spacing), math.sqrt(math.prod(pixels)) / _FEWEST_ACROSS))
        # Pixels that are left over would lie between the bins and a wall or a seam.
        closed = [count for count, edge in zip(pixels, edges, strict=True) if edge != "open"]
        self.side = next((n for n in range(wanted, 1, -1) if not any(c % n for c in closed)), 1)
        self.pixels, self._edges = pixels, edges
        self.lattice = Lattice(
            (pixels[0] // self.side, pixels[1] // self.side),
            tuple((self.side * spacing).tolist()),
            (edges[0] == "periodic", edges[1] == "periodic"),
        )

    def corners(self, image: Array, row: int = 0, column: int = 0) -> Array:
        """One pixel of each bin, from an image or from a number that stands for one."""
        n, (height, width) = self.side, self.lattice.shape
        return np.broadcast_to(image, self.pixels)[row : n * height : n, column : n * width : n]

    def means(self, image: Array) -> Array:
        total = np.zeros(self.lattice.shape, np.float32)
        for row, column in np.ndindex(self.side, self.side):
            total += self.corners(image, row, column)
        return total / self.side**2

    def clear(self, inside: Array, blur: float) -> Array | None:
        """Those that the blur leaves unmixed with anything outside the medium or the picture."""
        top, left = (int(edge == "open") for edge in self._edges)
        if inside.all() and not (top or left):
            return None
        depth = distance_transform_edt(np.pad(inside, ((top, top), (left, left))))
        return depth[top : top + inside.shape[0], left : left + inside.shape[1]] > 2 + 2 * blur

    def under(self, projector: Projector | None) -> Array:
        """The flat index of the bin that each pixel lights, or else one beyond the last."""
        shape = projector.shape if projector else self.pixels
        seen = projector.to_camera(pixel_centres(shape)) if projector else pixel_centres(shape)
        return nearest_pixels((seen + 0.5) / self.side - 0.5, self.lattice.shape).reshape(shape)
