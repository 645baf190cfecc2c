"""The wave fronts in a camera's frames. Their motion tells them from backs, and from dirt."""

import math

import numpy as np

from fullrd.curvature.contours import Contour, contours_along, pieces_of
from fullrd.curvature.noise import pixel_noise
from fullrd.curvature.tracing import chains
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array
from kstool.compiling import compiled_with

_FEWEST_POINTS = 12
# A frame is remembered when the waves have moved this far, and what has not moved by the second
# distance since the frame before that one stands still. Both are in units of the blur.
_FAR, _STILL = 0.8, 0.15
# An edge, and a change at it, count from this many deviations of the noise.
_STEEP, _CHANGED = 5, 3
# Waves that take this many times as long as before to move that far have stopped.
_PATIENCE = 6


class Sight:
    """Lengths are those of the lattice, but the blur is in its cells.

    Attributes:
        remembered: Up to two earlier fields, the older first.
        ages: The frames between those two, and since the newer.
    """

    def __init__(self, smoothing: float, blur: float, backs: bool) -> None:
        self._smoothing, self.blur, self._backs = smoothing, blur, backs
        self.remembered: list[Array] = []
        self.ages = (0, 0)

    def fronts(self, excess: Array, lattice: Lattice, clear: Array | None) -> list[Contour]:
        """For a frame less its level, which is positive in the waves."""
        field, fewest = self._blurred(excess, lattice), min(_FEWEST_POINTS, min(excess.shape) // 2)
        some = slice(None, None, max(1, excess.size // 20_000))
        noise = pixel_noise(excess[some], None if clear is None else clear[some])
        # The blur divides the deviation of white noise by these, in the slope and in the value.
        least_slope = _STEEP * noise / (math.sqrt(8 * math.pi) * self.blur**2)
        least_change = _CHANGED * noise / (math.sqrt(4 * math.pi) * self.blur)
        edges = []
        for chain in [] if _is_snow(field, self.blur) else chains(field, 0, lattice):
            if len(chain.points) >= fewest:
                cells, slope = _slopes(field, chain.points, lattice)
                sound = (slope > least_slope) & (clear is None or clear.take(cells))
                if sound.sum() >= fewest:
                    edges.append((chain, cells[sound], slope[sound]))
        if not edges:
            self.remembered = []
            return []
        self._remember(field, [(cells, slope) for _, cells, slope in edges], least_change, fewest)
        earlier = self.remembered[0]

        def advancing(change: Array, slope: Array) -> Array:
            change = np.abs(change) if self._backs else change
            return change > np.maximum(_STILL * self.blur * slope, least_change)

        moving = [
            chain
            for chain, cells, slope in edges
            if advancing(field.take(cells) - earlier.take(cells), slope).sum() >= fewest
        ]
        found, coarse = [], self._smoothing >= 2 * max(lattice.spacing)
        for contour in contours_along(moving, lattice, self._smoothing, clear=clear, coarse=coarse):
            cells, slope = _slopes(field, contour.points, lattice)
            length = max(self._smoothing, 3 * self.blur * lattice.spacing[0])
            change, slope = (
                contour.smoothed(v, length)
                for v in (field.take(cells) - earlier.take(cells), slope)
            )
            found += pieces_of(contour, advancing(change, slope) & (slope > least_slope))
        return [piece for piece in found if len(piece.kappa) >= 2 * fewest // 3]

    def _remember(
        self,
        field: Array,
        edges: list[tuple[Array, Array]],
        noise: float,
        fewest: int,
    ) -> None:
        """A fast camera sees no motion from one frame to the next, so wait until there is some."""
        if self.remembered:
            newer = self.remembered[-1]
            changes = [
                (np.abs(field.take(cells) - newer.take(cells)), slope) for cells, slope in edges
            ]
            moved = np.concatenate([(change > noise) * change / slope for change, slope in changes])
            far, stirred = (np.sum(moved > share * self.blur) for share in (_FAR, 2 * _STILL))
            between, since = self.ages = self.ages[0], self.ages[1] + 1
            if far < max(fewest, stirred / 4):
                if len(self.remembered) > 1 and since > _PATIENCE * between:
                    # The wave has stopped, or the camera repeats one frame.
                    self.remembered, self.ages = [field], (0, 0)
                return
        self.remembered, self.ages = [*self.remembered[-1:], field], (self.ages[1], 0)

    def _blurred(self, image: Array, lattice: Lattice) -> Array:
        reach = math.ceil(3 * self.blur)
        weights = np.exp(-((np.arange(-reach, reach + 1) / self.blur) ** 2) / 2)
        rows, columns = lattice.continued(reach)
        return _convolved(image, (weights / weights.sum()).astype(np.float32), rows, columns)


def _is_snow(field: Array, blur: float) -> bool:
    """Whether the level lies in the noise, whose contours would take long to trace."""
    above = field[:: max(1, len(field) // 32)] > 0
    return bool(np.mean(above[:, 1:] != above[:, :-1]) > 0.18 / blur)


def _slopes(field: Array, points: Array, lattice: Lattice) -> tuple[Array, Array]:
    """The flat indices of the points' cells, and how much the field changes from cell to cell."""
    i, j = lattice.fold(np.floor(points / lattice.spacing).astype(int))
    (height, width), flat = field.shape, field.ravel()
    row, column = (np.minimum(np.maximum(n, 1), end - 2) for n, end in ((i, height), (j, width)))
    inner = row * width + column
    down, across = (flat[inner + step] - flat[inner - step] for step in (width, 1))
    return i * width + j, np.sqrt(down**2 + across**2) / 2


@compiled_with()
def _convolved(image: Array, weights: Array, rows: Array, columns: Array) -> Array:
    """Along both axes, which `rows` and `columns` continue beyond the edges. Faster than SciPy."""
    result, width = np.zeros(image.shape, np.float32), image.shape[1]
    line, wide = np.empty(width, np.float32), np.empty(columns.size, np.float32)
    for i in range(len(image)):
        line[:] = 0
        for n, weight in enumerate(weights):
            source = image[rows[i + n]]
            for j in range(width):
                line[j] += weight * source[j]
        for j, column in enumerate(columns):
            wide[j] = line[column]
        target = result[i]
        for n, weight in enumerate(weights):
            source = wide[n : n + width]
            for j in range(width):
                target[j] += weight * source[j]
    return result
