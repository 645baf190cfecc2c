"""A narrow-band method for the arrival time T of a front, which solves |∇T| V(κ) = 1.

Fast marching accepts one node at a time. Here the curvature couples each node to those ahead of it,
so a band of nodes is solved together. Its earliest nodes are then accepted, and the band moves on.
Fronts split and merge without special treatment.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kstool.arrival.band import cut_off, next_band, sharp_pieces
from kstool.arrival.local import ACCEPTED, DEEPEST, FAR, NEIGHBOURS, Nodes, relax
from kstool.common.types import Array, Progress, no_progress
from kstool.geometric.limits import Kind, Limit

# The tolerance of T, as a fraction of the time in which the front crosses a cell.
_TOLERANCE = 5e-4
_MOST_SWEEPS = 400
# A front that stops at under this fraction of the highest speed is stopped by the medium, and not
# by the geometry.
_STALLING = 0.05
# The critical width of a gap is known to about this factor.
_MARGIN = 1.12


@dataclass(frozen=True, eq=False)
class ArrivalGrid:
    """The medium over (x, y): the open fraction of each face and of each cell, and the fibres.

    `tensor` is (Fxx, Fxy, Fyy). Its entries, and `diffusion`, may be numbers or arrays.
    """

    spacing: tuple[float, float]
    faces: tuple[Array, Array]
    capacity: Array
    tensor: tuple[Array | float, Array | float, Array | float] = (1.0, 0.0, 1.0)
    diffusion: Array | float = 1.0


@dataclass(frozen=True, eq=False)
class LocalLaws:
    """The law V = speed · shapes[shape](κ · scale) in some cells.

    A steady front exists for curvatures up to `critical_kappa`.
    """

    speed: Array
    scale: Array
    shape: Array
    critical_kappa: Array


class Laws(Protocol):
    """The speed laws of a medium. Cells are given by their indices (i, j)."""

    @property
    def shapes(self) -> Array: ...

    @property
    def changes(self) -> bool: ...

    def at(self, cells: tuple[Array, ...], t: Array | float) -> LocalLaws: ...

    def blocking_curvature(self, cells: tuple[Array, ...], t: float) -> float:
        """Return the mean κ above which a piece of front in these cells dies."""


class NarrowBandMarch:
    """Call `start` for each source and `advance` in between, in the order of time."""

    def __init__(self, grid: ArrivalGrid, laws: Laws) -> None:
        self._laws, self._spacing = laws, np.array(grid.spacing)
        self._shape = shape = tuple(np.add(grid.capacity.shape, 2))
        size = math.prod(shape)
        self._nodes = Nodes(
            offsets=NEIGHBOURS @ [shape[1], 1],
            spacing=self._spacing,
            links=self._flat(_links(*(face > 0 for face in grid.faces))),
            faces=np.stack([self._flat(face) for face in grid.faces], axis=1),
            capacity=self._flat(grid.capacity),
            tensor=np.stack([self._flat(part) for part in grid.tensor], axis=1),
            log_root_d=self._flat(
                np.log(np.maximum(grid.diffusion, 1e-6 * np.max(grid.diffusion) or 1)) / 2
            ),
            speed=np.zeros(size),
            scale=np.zeros(size),
            shape=np.zeros(size, np.int32),
            shapes=laws.shapes,
            time=np.full(size, np.inf),
            kappa=np.zeros(size),
            relative_speed=np.ones(size),
            layer=np.full(size, FAR, np.int8),
            is_outer=np.zeros(size, bool),
            is_stale=np.zeros(size, bool),
        )
        self._layer, self._critical_kappa = self._nodes.layer, np.zeros(size)
        self._queue, self._label = np.empty(size, np.int64), np.zeros(size, bool)
        self._accepted_edge, self._band = np.empty((2, 0), np.int64)
        self._medium = np.flatnonzero(self._nodes.capacity)
        self._set_laws(self._medium, 0.0)
        # Curvature couples nodes over more layers where it outweighs the front's own motion.
        stiffness = np.median(self._nodes.scale[self._medium]) / self._spacing.min()
        self._depth = int(min(3 + math.sqrt(stiffness), DEEPEST))
        self.limits: list[Limit] = []
        self.t, self.steps, self.unsettled = 0.0, 0, 0

    @property
    def time(self) -> Array:
        """The arrival time over (x, y), with NaN where the front has not yet been."""
        return self._grid(np.where(self._layer == ACCEPTED, self._nodes.time, np.nan))

    @property
    def kappa(self) -> Array:
        return self._grid(self._nodes.kappa)

    @property
    def scale(self) -> Array:
        return self._grid(self._nodes.scale)

    def start(self, cells: tuple[Array, ...], times: Array, relative_speed: float) -> None:
        """Accept these cells with these times, unless the front has already passed them."""
        seeds, nodes = np.ravel_multi_index((cells[0] + 1, cells[1] + 1), self._shape), self._nodes
        is_new = self._layer[seeds] != ACCEPTED
        seeds = seeds[is_new]
        nodes.time[seeds] = np.minimum(nodes.time[seeds], times[is_new])
        nodes.relative_speed[seeds] = relative_speed
        self._layer[seeds], self._accepted_edge = ACCEPTED, np.r_[self._accepted_edge, seeds]
        nodes.is_stale[self._band] = True
        if self._laws.changes:
            self._set_laws(self._medium, float(times.max()))

    def advance(self, until: float, progress: Progress = no_progress) -> None:
        nodes = self._nodes
        while (nearest := self._solved_band()).size:
            times = nodes.time[nearest]
            if (earliest := float(times.min())) > until or earliest == np.inf:
                return
            self.t, self.steps = max(self.t, earliest), self.steps + 1
            if self._stop_sharp_pieces():
                continue
            crossing = self._spacing.min() / nodes.speed[nearest].max()
            reached = nearest[times <= earliest + crossing]
            self._layer[reached] = ACCEPTED
            self._accepted_edge = np.r_[self._accepted_edge, reached]
            progress("reduced run", min(self.t / until, 1) if until else 1)

    def _solved_band(self) -> Array:
        """Move the band next to the accepted nodes, solve it, and return its first layer."""
        nodes, layer = self._nodes, self._layer
        if self._laws.changes:
            self._refresh_laws()
        self._band, self._accepted_edge, inexcitable = next_band(
            nodes, self._accepted_edge, self._band, self._depth, self._queue
        )
        if inexcitable.size:
            self._record_limit("end of the wave", inexcitable[:1])
            cut_off(nodes, inexcitable, True)
        self.unsettled += relax(nodes, self._band, _TOLERANCE, _MOST_SWEEPS) == _MOST_SWEEPS
        return self._band[layer[self._band] == 1]

    def _refresh_laws(self) -> None:
        """Update the laws in and next to the band, each for the expected time of arrival."""
        around = np.unique(np.r_[self._band, self._accepted_edge][:, None] + self._nodes.offsets)
        around = around[(self._layer[around] != ACCEPTED) & (self._nodes.capacity[around] > 0)]
        expected = self._nodes.time[around]
        self._set_laws(around, np.where(self._layer[around] == 1, expected, self.t))
        self._nodes.is_stale[around] = True

    def _stop_sharp_pieces(self) -> bool:
        """Block each piece of front that is too strongly curved, and tell whether any was."""
        nodes, has_stopped = self._nodes, False
        scratch = self._label, self._queue
        for mean, piece in sharp_pieces(nodes, self._band, self._critical_kappa, *scratch):
            # A front that pivots round corners turns more there, and less between, than an arc.
            kappa = (mean + np.median(nodes.kappa[piece[nodes.layer[piece] == 1]])) / 2
            blocking = self._laws.blocking_curvature(self._cells(piece), self.t)
            if kappa > blocking:
                stalls = nodes.speed[piece].mean() < _STALLING * nodes.speed.max()
                self._record_limit("end of the wave" if stalls else "block", piece)
                cut_off(nodes, piece, False)
                has_stopped = True
            elif kappa * _MARGIN > blocking:
                self._record_limit("near block", piece)
        return has_stopped

    def _record_limit(self, kind: Kind, place: Array) -> None:
        x, y = (np.mean(self._cells(place), axis=1) + 0.5) * self._spacing
        self.limits.append(Limit(kind=kind, t=self.t, x=float(x), y=float(y)))

    def _set_laws(self, chosen: Array, t: Array | float) -> None:
        laws, nodes = self._laws.at(self._cells(chosen), t), self._nodes
        nodes.speed[chosen], nodes.scale[chosen] = laws.speed, laws.scale
        nodes.shape[chosen] = laws.shape
        self._critical_kappa[chosen] = laws.critical_kappa / _MARGIN

    def _cells(self, chosen: Array) -> tuple[Array, ...]:
        return tuple(index - 1 for index in np.unravel_index(chosen, self._shape))

    def _flat(self, values: Array | float) -> Array:
        return np.pad(np.broadcast_to(values, np.subtract(self._shape, 2)), 1).ravel()

    def _grid(self, values: Array) -> Array:
        return values.reshape(self._shape)[1:-1, 1:-1]


def _links(east: Array, north: Array) -> Array:
    """Return the link bits. A diagonal neighbour is linked if two open faces lead to it."""
    straight = [east, north, np.roll(east, 1, 0), np.roll(north, 1, 1)]
    links = np.zeros(east.shape, np.uint8)
    for n, (first, second) in enumerate(zip(straight, straight[1:] + straight[:1], strict=True)):
        one, other = (tuple(-NEIGHBOURS[2 * side % 8]) for side in (n, n + 1))
        diagonal = first & np.roll(second, one, (0, 1)) | second & np.roll(first, other, (0, 1))
        links |= (first << 2 * n | diagonal << 2 * n + 1).astype(np.uint8)
    return links
