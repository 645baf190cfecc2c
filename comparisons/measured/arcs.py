"""Arcs of wave front, followed along their normals from one frame to a later one."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fullrd.curvature.contours import Contour
from kstool.common.types import Array

# Points count as the same part of a wave if their normals agree this well.
_ALIKE = 0.8
# In pixels for each frame. A slower front is followed over several, or noise would hide its step.
_SLOW = 0.5


def followed_arcs(
    outlines: list[list[Contour]], times: Array, length: int, speed: float, still: Array | None
) -> pd.DataFrame:
    """A row for each arc of about `length` points that advances, in pixels and frames.

    Its kink is the range of κ along it. `speed` is a rough one, and `still` marks the pixels at
    which a contour stands still.
    """
    rows = [np.empty((0, 6))]
    lag = 1 if speed >= _SLOW else min(round(1.5 / speed), max(1, len(outlines) // 5))
    traced = [frame for frame, found in enumerate(outlines) if found]
    later = -1
    for frame in traced:
        place = bisect_left(traced, frame + lag)
        if frame < later or place == len(traced) or traced[place] - frame >= 2 * lag:
            continue
        later = traced[place]
        elapsed = times[later] - times[frame]
        for arcs in _arcs(outlines[frame], _Contours(outlines[later]), length, still):
            rows.append(np.c_[np.full(len(arcs), frame), arcs / [1, 1, 1, elapsed, 1]])
    columns = ["frame", "x", "y", "kappa", "velocity", "kink"]
    return pd.DataFrame(np.concatenate(rows), columns=columns)


class _Contours:
    """All points of one frame's contours, to be looked up from the frame before."""

    def __init__(self, outlines: list[Contour]) -> None:
        self.points, self.normals, self.kappa = (
            np.concatenate([getattr(outline, key) for outline in outlines])
            for key in ("points", "normals", "kappa")
        )
        sizes = np.array([outline.kappa.size for outline in outlines])
        self._first, self._size = np.repeat([sizes.cumsum() - sizes, sizes], sizes, axis=1)
        self._closed = np.repeat([outline.loop for outline in outlines], sizes)
        ways = np.exp(1j * np.pi / 4 * np.arange(8))
        self._facing = [np.flatnonzero((self.normals @ [1, -1j] * way).real > 0.5) for way in ways]
        self._trees = [KDTree(self.points[chosen]) for chosen in self._facing]

    def ahead_of(self, outline: Contour) -> Array:
        """For each point of the outline, the index of the point that it has moved to."""
        assert outline.normals is not None
        way = np.rint(np.angle(outline.normals @ [1, 1j]) / (np.pi / 4)).astype(int) % 8
        match = np.zeros(way.size, int)
        for n in np.unique(way):
            if self._facing[n].size:
                match[way == n] = self._facing[n][self._trees[n].query(outline.points[way == n])[1]]
        # The nearest point would be one that noise has pulled back, so slide on from it.
        first, size = self._first[match], self._size[match]
        along = outline.normals @ [[0, 1], [-1, 0]]
        for _ in range(3):
            offset = np.rint(((outline.points - self.points[match]) * along).sum(axis=1))
            place = match - first + offset
            within = np.where(self._closed[match], place % size, place.clip(0, size - 1))
            match = first + within.astype(int)
        return match


def _arcs(
    earlier: list[Contour], later: _Contours, length: int, still: Array | None
) -> Iterator[Array]:
    """For each outline, the mean x, y, κ and advance of the arcs that are wholly found again."""
    for outline in earlier:
        match = later.ahead_of(outline)
        move, normals = later.points[match] - outline.points, later.normals[match]
        agreement = (outline.normals * normals).sum(axis=1)
        along_normals = (move * (outline.normals + normals)).sum(axis=1)
        advance = along_normals / np.sqrt(2 + 2 * agreement.clip(0))
        aside = np.sqrt(np.maximum((move**2).sum(axis=1) - advance**2, 0))
        lost = (agreement <= _ALIKE) | (aside >= 1.5 + 0.3 * np.abs(advance))
        columns, rows = np.rint(outline.points).astype(int).T
        stands = np.zeros(match.size) if still is None else still[rows, columns]
        values = np.c_[outline.points, outline.kappa, later.kappa[match], advance, lost, stands]
        count = max(1, match.size // length)
        sizes = match.size // count + (np.arange(count) < match.size % count)
        starts = sizes.cumsum() - sizes
        means = np.add.reduceat(values, starts) / sizes[:, None]
        x, y, before, after, step, lost, stands = means.T
        # Simpson's rule, with the radius half-way between the two.
        alike = before * after > 0
        middle = alike * 2 * before * after / np.where(alike, before + after, 1)
        kept = (lost == 0) & (stands < 0.5) & (step > 0) & (np.abs(before) * step < 1)
        both = outline.kappa + later.kappa[match]
        kink = (np.maximum.reduceat(both, starts) - np.minimum.reduceat(both, starts)) / 2
        yield np.c_[x, y, (before + after + 4 * middle) / 6, step, kink][kept]
