"""Changes of the room's light, which the controller must not take for advancing fronts."""

import numpy as np

from kstool.common.types import Array

_SAMPLES = 4000
# A jump is this many times the change in the frame before, and this share of the grey value.
_SUDDEN, _SMALLEST = 5, 0.01


class RoomLight:
    """Undoes each jump of the light, so that the level of the fronts stays right.

    A lamp multiplies the picture, and stray light adds to it. Whichever explains a jump better is
    taken out of all later frames. A slow change is left alone, because it cannot be told from the
    recovery of the medium behind a wave.
    """

    def __init__(self, inside: Array) -> None:
        cells = np.flatnonzero(inside) if inside.any() else np.zeros(1, int)
        self._cells = np.sort(np.random.default_rng(0).permutation(cells)[:_SAMPLES])
        self._gain, self._offset, self._change = 1.0, 0.0, 0.0
        self._before: Array | None = None

    def corrected(self, image: Array) -> Array:
        now = (image.take(self._cells) - self._offset) / self._gain
        if self._before is not None and np.isfinite(now.sum()):
            now = self._after_jump(now, self._before)
        self._before = now if np.isfinite(now.sum()) else self._before
        if (self._gain, self._offset) == (1, 0):
            return image
        return (image - np.float32(self._offset)) / np.float32(self._gain)

    def drift(self, now: Array, earlier: Array, level: Array) -> float:
        """Return how far a change of the light between two images may have moved a contour's grey.

        The images are grey values less their `level`.
        """
        now, earlier = now.take(self._cells), earlier.take(self._cells)
        added, before = np.median(now - earlier), np.median(earlier) + np.mean(level)
        return float(abs(added) * max(1, np.mean(level) / before if before > abs(added) else 1))

    def _after_jump(self, now: Array, before: Array) -> Array:
        low, added, high = np.quantile(now - before, [0.15, 0.5, 0.85])
        least = max(_SUDDEN * self._change, _SMALLEST * np.median(np.abs(before)))
        self._change = abs(added)
        # A wave changes a part of the picture, and the light changes all of it the same way.
        if abs(added) <= least or low * high <= 0:
            return now
        self._change, is_lit = 0.0, before > 0
        factor = np.median(now[is_lit] / before[is_lit]) if is_lit.mean() > 0.5 else 0.0
        # A frame that is all of one grey shows a fault of the camera, and not the dish.
        if np.ptp(now) < 0.2 * np.ptp(before):
            return before
        if factor > 0 and np.abs(now - factor * before).sum() < np.abs(now - added - before).sum():
            self._gain *= float(factor)
            return now / factor
        self._offset += self._gain * float(added)
        return now - added
