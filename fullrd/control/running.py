"""A feedback law as a loop applies it, with the front's positions and the law's own memory."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fullrd.control.feedback import Feedback
from fullrd.control.shape import ShapeLaw
from fullrd.curvature.contours import Contour
from fullrd.grid.lattice import Lattice
from kstool.channel import Channel
from kstool.common.types import Array

RunningLaw: TypeAlias = Callable[
    [Array, float, Array, Array | slice, Array | None], tuple[Array, Array | None]
]
"""From κ, t, the rows (x, y), the rows of the leading front and the memory, to p and new memory."""


def running_law(settings: Feedback, channel: Channel) -> RunningLaw:
    if settings.law == "shape":
        shape = ShapeLaw(settings, channel)
        return lambda _, t, positions, leading, memory: shape(
            t, positions, positions[leading], memory
        )
    if settings.law == "linear":
        # This leaves out the checks of `Feedback.values`, which would slow a reduced run.
        line = settings.linear()
        return lambda kappa, *_: (line.alpha + line.beta * kappa, None)

    def own(kappa: Array, t: float, positions: Array, *_: object) -> tuple[Array, None]:
        return settings.values(kappa, t, _folded(positions, channel)), None

    return own


def _folded(positions: Array, channel: Channel) -> Array:
    x, y = positions.T
    return np.c_[x, y % channel.width] if channel.walls == "periodic" else positions


class LoopLaw:
    """Applies a feedback's law to the fronts on a lattice, which may be those of a picture.

    `to_channel` maps rows of the lattice's coordinates to rows (x, y) in the channel.
    """

    def __init__(self, settings: Feedback, channel: Channel, lattice: Lattice) -> None:
        self._law, self._lattice = running_law(settings, channel), lattice
        self._uses_positions, self._channel = settings.uses_positions, channel

    def __call__(
        self,
        segments: list[Contour],
        t: float,
        to_channel: Callable[[Array], Array],
        memory: Array | None,
    ) -> tuple[Array, Array | None]:
        """Return p at every point of the segments, before it is clipped, and the new memory."""
        if not segments:
            return np.empty(0), memory
        kappa = np.concatenate([segment.kappa for segment in segments])
        pieces = [segment.points for segment in segments]
        leading: Array | slice = slice(None)
        if self._uses_positions:
            pieces = [
                _folded(to_channel(p), self._channel) for p in _on_one_lap(pieces, self._lattice)
            ]
            leading = np.repeat(_leading(pieces), [len(piece) for piece in pieces])
        return self._law(kappa, t, np.concatenate(pieces), leading, memory)


def _on_one_lap(pieces: list[Array], lattice: Lattice) -> list[Array]:
    """Move each point by whole periods to lie near the longest piece, on an axis that is a ring."""
    period = np.where(lattice.periodic, lattice.size, np.inf)
    longest = max(pieces, key=len)
    centre = longest[len(longest) // 2]
    return [piece - np.round((piece - centre) / period) * lattice.size for piece in pieces]


def _leading(pieces: list[Array]) -> list[bool]:
    """Choose the pieces that make up one front: the foremost of the widest, and those beside it."""
    spans = [(piece[:, 1].min(), piece[:, 1].max()) for piece in pieces]
    widths = np.ptp(spans, axis=1)
    is_wide = widths >= 0.9 * widths.max()
    ranks = [
        (wide, p[:, 0].mean() if wide else w)
        for p, w, wide in zip(pieces, widths, is_wide, strict=True)
    ]
    chosen: list[int] = []
    for n in sorted(range(len(pieces)), key=ranks.__getitem__, reverse=True):
        y = pieces[n][:, 1]
        covered = sum(np.sum((spans[m][0] <= y) & (y <= spans[m][1])) for m in chosen)
        chosen += [n] * bool(covered < y.size / 2)
    return [n in chosen for n in range(len(pieces))]
