"""Marches a front through a medium, and notes when it first reaches each cell.

A band of nodes ahead of the front is solved together, as curvature ties each to its neighbours.
Then its earliest nodes are fixed, and it moves on. Splitting and merging take no further work.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kstool.arrival.band import cut_off, next_band, sharp_pieces
from kstool.arrival.local import DEEPEST, FAR, NEIGHBOURS, PASSED, Nodes, relax
from kstool.common.types import Array, Progress, no_progress
from kstool.geometric.front import Kind, Limit

# Of the time in which the front crosses a cell.
_TOLERANCE = 5e-4
_MOST_SWEEPS = 400
# Below this share of the highest speed, the least bend stops a front, and the medium is to blame.
_STALLING = 0.05
# The critical width of a gap is known to about this factor.
_MARGIN = 1.12


@dataclass(frozen=True, eq=False)
class Ground:
    """A grid over (x, y): the open share of each face, each cell's capacity, and the fibres.

    `tensor` is (Fxx, Fxy, Fyy), and like `diffusion` holds numbers or arrays.
    """

    spacing: tuple[float, float]
    faces: tuple[Array, Array]
    capacity: Array
    tensor: tuple[Array | float, Array | float, Array | float] = (1.0, 0.0, 1.0)
    diffusion: Array | float = 1.0


@dataclass(frozen=True, eq=False)
class LocalLaws:
    """V = speed · shapes[shape](κ · scale) in some cells. It is steady up to κ = `sharpest`."""

    speed: Array
    scale: Array
    shape: Array
    sharpest: Array


class Laws(Protocol):
    """The speed laws of a medium. Cells are given by their indices (i, j)."""

    @property
    def shapes(self) -> Array: ...

    @property
    def changes(self) -> bool: ...

    def at(self, cells: tuple[Array, ...], t: Array | float) -> LocalLaws: ...

    def blocking_curvature(self, cells: tuple[Array, ...], t: float) -> float:
        """The κ at which a piece of front there dies."""


class March:
    """`start` fronts and `advance` them in the order of time."""

    def __init__(self, ground: Ground, laws: Laws) -> None:
        self._laws, self._spacing = laws, np.array(ground.spacing)
        self._shape = shape = tuple(np.add(ground.capacity.shape, 2))
        size = math.prod(shape)
        self._nodes = Nodes(
            offsets=NEIGHBOURS @ [shape[1], 1],
            spacing=self._spacing,
            links=self._flat(_links(*(face > 0 for face in ground.faces))),
            faces=np.stack([self._flat(face) for face in ground.faces], axis=1),
            capacity=self._flat(ground.capacity),
            tensor=np.stack([self._flat(part) for part in ground.tensor], axis=1),
            breadth=self._flat(
                np.log(np.maximum(ground.diffusion, 1e-6 * np.max(ground.diffusion) or 1)) / 2
            ),
            speed=np.zeros(size),
            scale=np.zeros(size),
            shape=np.zeros(size, np.int32),
            shapes=laws.shapes,
            time=np.full(size, np.inf),
            kappa=np.zeros(size),
            pace=np.ones(size),
            layer=np.full(size, FAR, np.int8),
            is_outer=np.zeros(size, bool),
            is_stale=np.zeros(size, bool),
        )
        self._layer, self._sharpest = self._nodes.layer, np.zeros(size)
        self._room, self._label = np.empty(size, np.int64), np.zeros(size, bool)
        self._rim, self._band = np.empty((2, 0), np.int64)
        self._medium = np.flatnonzero(self._nodes.capacity)
        self._set_laws(self._medium, 0.0)
        # Curvature couples nodes over more layers where it outweighs the front's own motion.
        stiffness = np.median(self._nodes.scale[self._medium]) / self._spacing.min()
        self._depth = int(min(3 + math.sqrt(stiffness), DEEPEST))
        self.limits: list[Limit] = []
        self.t, self.steps, self.unsettled = 0.0, 0, 0

    @property
    def time(self) -> Array:
        """Over (x, y), when the front passed; NaN where it has not."""
        return self._grid(np.where(self._layer == PASSED, self._nodes.time, np.nan))

    @property
    def kappa(self) -> Array:
        return self._grid(self._nodes.kappa)

    @property
    def scale(self) -> Array:
        return self._grid(self._nodes.scale)

    def start(self, cells: tuple[Array, ...], times: Array, pace: float) -> None:
        """Let the front pass these cells at these times, unless it has been there."""
        seeds, nodes = np.ravel_multi_index((cells[0] + 1, cells[1] + 1), self._shape), self._nodes
        is_new = self._layer[seeds] != PASSED
        seeds = seeds[is_new]
        nodes.time[seeds], nodes.pace[seeds] = np.minimum(nodes.time[seeds], times[is_new]), pace
        self._layer[seeds], self._rim = PASSED, np.r_[self._rim, seeds]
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
            self._layer[reached], self._rim = PASSED, np.r_[self._rim, reached]
            progress("reduced run", min(self.t / until, 1) if until else 1)

    def _solved_band(self) -> Array:
        """Move the band up to the passed nodes, solve it, and return its first layer."""
        nodes, layer = self._nodes, self._layer
        if self._laws.changes:
            self._refresh_laws()
        self._band, self._rim, dead = next_band(
            nodes, self._rim, self._band, self._depth, self._room
        )
        if dead.size:
            self._note("end of the wave", dead[:1])
            cut_off(nodes, dead, True)
        self.unsettled += relax(nodes, self._band, _TOLERANCE, _MOST_SWEEPS) == _MOST_SWEEPS
        return self._band[layer[self._band] == 1]

    def _refresh_laws(self) -> None:
        """In the band and next to it, each for the time at which the front is expected."""
        around = np.unique(np.r_[self._band, self._rim][:, None] + self._nodes.offsets)
        around = around[(self._layer[around] != PASSED) & (self._nodes.capacity[around] > 0)]
        expected = self._nodes.time[around]
        self._set_laws(around, np.where(self._layer[around] == 1, expected, self.t))
        self._nodes.is_stale[around] = True

    def _stop_sharp_pieces(self) -> bool:
        nodes, has_stopped = self._nodes, False
        scratch = self._label, self._room
        for mean, piece in sharp_pieces(nodes, self._band, self._sharpest, *scratch):
            # A front that pivots round corners turns more there, and less between, than an arc.
            kappa = (mean + np.median(nodes.kappa[piece[nodes.layer[piece] == 1]])) / 2
            blocking = self._laws.blocking_curvature(self._cells(piece), self.t)
            if kappa > blocking:
                stalls = nodes.speed[piece].mean() < _STALLING * nodes.speed.max()
                self._note("end of the wave" if stalls else "block", piece)
                cut_off(nodes, piece, False)
                has_stopped = True
            elif kappa * _MARGIN > blocking:
                self._note("near block", piece)
        return has_stopped

    def _note(self, kind: Kind, place: Array) -> None:
        x, y = (np.mean(self._cells(place), axis=1) + 0.5) * self._spacing
        self.limits.append(Limit(kind=kind, t=self.t, x=float(x), y=float(y)))

    def _set_laws(self, chosen: Array, t: Array | float) -> None:
        laws, nodes = self._laws.at(self._cells(chosen), t), self._nodes
        nodes.speed[chosen], nodes.scale[chosen] = laws.speed, laws.scale
        nodes.shape[chosen], self._sharpest[chosen] = laws.shape, laws.sharpest / _MARGIN

    def _cells(self, chosen: Array) -> tuple[Array, ...]:
        return tuple(index - 1 for index in np.unravel_index(chosen, self._shape))

    def _flat(self, values: Array | float) -> Array:
        return np.pad(np.broadcast_to(values, np.subtract(self._shape, 2)), 1).ravel()

    def _grid(self, values: Array) -> Array:
        return values.reshape(self._shape)[1:-1, 1:-1]


def _links(east: Array, north: Array) -> Array:
    """A diagonal neighbour is linked if a way to it leads through two open faces."""
    straight = [east, north, np.roll(east, 1, 0), np.roll(north, 1, 1)]
    links = np.zeros(east.shape, np.uint8)
    for n, (first, second) in enumerate(zip(straight, straight[1:] + straight[:1], strict=True)):
        one, other = (tuple(-NEIGHBOURS[2 * side % 8]) for side in (n, n + 1))
        diagonal = first & np.roll(second, one, (0, 1)) | second & np.roll(first, other, (0, 1))
        links |= (first << 2 * n | diagonal << 2 * n + 1).astype(np.uint8)
    return links
