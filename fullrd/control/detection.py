"""The detection of wave fronts in camera frames.

A contour of the blurred frame I is a front where it advances. Its displacement since a reference
frame is (I − I_ref)/|∇I|, which is negative at a wave back and 0 at dirt.
"""

import math
from collections.abc import Callable

import numpy as np

from fullrd.curvature.contours import Contour, contours_along, pieces_of
from fullrd.curvature.noise import pixel_noise
from fullrd.curvature.tracing import chains
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array
from kstool.compiling import compiled_with

_FEWEST_POINTS = 12
# In units of the blur: the displacement at which a new reference frame is kept, and that below
# which a contour counts as standing still.
_FAR, _STILL = 0.8, 0.15
# A slope and a change are significant beyond this many standard deviations of their noise.
_SLOPE_SIGMAS, _CHANGE_SIGMAS = 5, 3
# Waves that take this many times as long as before to move that far have stopped.
_PATIENCE = 6
# The light may change by this many times as much in one place as it does on average.
_DRIFT_MARGIN = 1.5


class FrontDetector:
    """Finds the fronts in successive frames. The blur is in cells, and other lengths are not.

    Attributes:
        references: Up to two earlier blurred frames, the older one first.
        ages: The number of frames between those two, and since the newer one.
    """

    def __init__(self, smoothing: float, blur: float, backs: bool) -> None:
        self._smoothing, self.blur, self._backs = smoothing, blur, backs
        self.references: list[Array] = []
        self.ages = (0, 0)

    def fronts(
        self,
        excess: Array,
        lattice: Lattice,
        clear: Array | None,
        drift: Callable[[Array, Array], float] | None = None,
    ) -> list[Contour]:
        """Return the advancing contours of `excess`, which is the frame less its level.

        `drift` gives the change between two such frames that may be due to the light.
        """
        field, fewest = self._blurred(excess, lattice), min(_FEWEST_POINTS, min(excess.shape) // 2)
        some = slice(None, None, max(1, excess.size // 20_000))
        noise = pixel_noise(excess[some], None if clear is None else clear[some])
        # The blur divides the deviation of white noise by these, in the slope and in the value.
        least_slope = _SLOPE_SIGMAS * noise / (math.sqrt(8 * math.pi) * self.blur**2)
        least_change = _CHANGE_SIGMAS * noise / (math.sqrt(4 * math.pi) * self.blur)
        edges = []
        for chain in [] if _is_level_in_noise(field, self.blur) else chains(field, 0, lattice):
            if len(chain.points) >= fewest:
                cells, slope = _slopes(field, chain.points, lattice)
                reliable = (slope > least_slope) & (clear is None or clear.take(cells))
                if reliable.sum() >= fewest:
                    edges.append((chain, cells[reliable], slope[reliable]))
        if not edges:
            self.references = []
            return []
        measured = [(cells, slope) for _, cells, slope in edges]
        self._update_references(field, measured, least_change, fewest)
        earlier = self.references[0]
        least_change += _DRIFT_MARGIN * drift(field, earlier) if drift else 0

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
            change = contour.smoothed(field.take(cells) - earlier.take(cells), length)
            slope = contour.smoothed(slope, length)
            found += pieces_of(contour, advancing(change, slope) & (slope > least_slope))
        return [piece for piece in found if len(piece.kappa) >= 2 * fewest // 3]

    def _update_references(
        self, field: Array, edges: list[tuple[Array, Array]], noise: float, fewest: int
    ) -> None:
        """Keep this frame as a reference once the waves have moved far enough.

        A fast camera sees almost no motion from one frame to the next.
        """
        if self.references:
            newer = self.references[-1]
            changes = [
                (np.abs(field.take(cells) - newer.take(cells)), slope) for cells, slope in edges
            ]
            moved = np.concatenate([(change > noise) * change / slope for change, slope in changes])
            far, displaced = (np.sum(moved > share * self.blur) for share in (_FAR, 2 * _STILL))
            between, since = self.ages = self.ages[0], self.ages[1] + 1
            if far < max(fewest, displaced / 4):
                if len(self.references) > 1 and since > _PATIENCE * between:
                    # The wave has stopped, or the camera repeats one frame.
                    self.references, self.ages = [field], (0, 0)
                elif len(self.references) == 1 and displaced < fewest:
                    # The wait for a first motion says nothing about its speed.
                    self.ages = 0, 0
                return
        self.references, self.ages = [*self.references[-1:], field], (self.ages[1], 0)

    def _blurred(self, image: Array, lattice: Lattice) -> Array:
        reach = math.ceil(3 * self.blur)
        weights = np.exp(-((np.arange(-reach, reach + 1) / self.blur) ** 2) / 2)
        rows, columns = lattice.continued(reach)
        return _convolved(image, (weights / weights.sum()).astype(np.float32), rows, columns)


def _is_level_in_noise(field: Array, blur: float) -> bool:
    """Whether the level lies within the noise, whose many contours would be slow to trace."""
    above = field[:: max(1, len(field) // 32)] > 0
    return bool(np.mean(above[:, 1:] != above[:, :-1]) > 0.18 / blur)


def _slopes(field: Array, points: Array, lattice: Lattice) -> tuple[Array, Array]:
    """Return the flat indices of the points' cells, and |∇I| there in grey levels per cell."""
    i, j = lattice.fold(np.floor(points / lattice.spacing).astype(int))
    (height, width), flat = field.shape, field.ravel()
    row, column = (np.minimum(np.maximum(n, 1), end - 2) for n, end in ((i, height), (j, width)))
    inner = row * width + column
    down, across = (flat[inner + step] - flat[inner - step] for step in (width, 1))
    return i * width + j, np.sqrt(down**2 + across**2) / 2


@compiled_with()
def _convolved(image: Array, weights: Array, rows: Array, columns: Array) -> Array:
    """Convolve along both axes, faster than SciPy. `rows` and `columns` pad the edges."""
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
