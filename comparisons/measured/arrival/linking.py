"""The grouping of upstrokes into waves."""

import heapq

import numpy as np

from comparisons.measured.arrival.upstrokes import Upstrokes
from kstool.common.types import Array
from kstool.compiling import compiled_with

FAINT = 0.25


def linked(upstrokes: Upstrokes, shape: tuple[int, ...]) -> list[Array]:
    """Return the indices of the upstrokes in each group. A group has each cell at most once.

    Faint upstrokes can join a wave to unrelated activity. So those far below the usual height in
    their group are dropped, and the rest are grouped again.
    """
    if not upstrokes.cell.size:
        return []
    groups = _groups(upstrokes, shape)
    sums, squares = (np.bincount(groups, upstrokes.height.astype(float) ** n) for n in (1, 2))
    kept = np.flatnonzero(upstrokes.height > FAINT * (squares / sums)[groups])
    groups = _groups(upstrokes[kept], shape)
    return np.split(kept[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])


def _groups(upstrokes: Upstrokes, shape: tuple[int, ...]) -> Array:
    starts = np.searchsorted(upstrokes.cell, np.arange(shape[0] * shape[1] + 1))
    seeds = np.argsort(-upstrokes.height)
    return _grouped(upstrokes.cell, upstrokes.time, upstrokes.reach, starts, seeds, shape[1])


@compiled_with()
def _grouped(
    cells: Array, times: Array, reach: Array, starts: Array, seeds: Array, columns: int
) -> Array:
    """Return the group of each upstroke. A group spreads to the neighbours that rise with its own.

    It spreads from its seed in the order of the distance in time, and takes each cell once. That
    cuts a spiral into its turns.
    """
    groups, group = np.full(times.size, -1, np.int32), -1
    holder = np.full(starts.size - 1, -1, np.int32)
    for seed in seeds:
        if groups[seed] >= 0:
            continue
        group += 1
        groups[seed] = holder[cells[seed]] = group
        edge = [(times[seed] - times[seed], seed)]
        while edge:
            own = heapq.heappop(edge)[1]
            cell = cells[own]
            for other in (cell - 1, cell + 1, cell - columns, cell + columns):
                wraps = abs(other % columns - cell % columns) > 1
                if wraps or not 0 <= other < holder.size or holder[other] == group:
                    continue
                after = starts[other] + np.searchsorted(
                    times[starts[other] : starts[other + 1]], times[own]
                )
                for near in range(max(after - 1, starts[other]), min(after + 1, starts[other + 1])):
                    is_near = abs(times[near] - times[own]) < min(reach[own], reach[near])
                    if is_near and groups[near] < 0 and holder[other] != group:
                        groups[near] = holder[other] = group
                        heapq.heappush(edge, (abs(times[near] - times[seed]), near))
    return groups
