"""The narrow band of nodes ahead of the front, and the connected pieces of the front in it."""

import math

import numpy as np

from kstool.arrival.local import ACCEPTED, FAR, Nodes
from kstool.common.types import Array
from kstool.compiling import compiled_with

_compiled = compiled_with(error_model="numpy")


@_compiled
def next_band(
    nodes: Nodes, accepted_edge: Array, band: Array, depth: int, queue: Array
) -> tuple[Array, Array, Array]:
    """Collect the nodes up to `depth` links ahead of the accepted ones, by breadth-first search.

    Returns the band, the accepted nodes that still border on it, and those of their neighbours in
    which no wave exists. `queue` is scratch space.
    """
    layer = nodes.layer
    for n in band:
        layer[n] = FAR if layer[n] != ACCEPTED else ACCEPTED
    count, borders = 0, np.zeros(accepted_edge.size, np.bool_)
    inexcitable = [np.int64(n) for n in range(0)]
    for place, n in enumerate(accepted_edge):
        for k in range(8):
            m = n + nodes.offsets[k]
            if nodes.links[n] >> k & 1 and layer[m] != ACCEPTED:
                borders[place] = True
                if nodes.speed[m] <= 0:
                    inexcitable.append(m)
                elif layer[m] == FAR:
                    layer[m], queue[count], count = 1, m, count + 1
    place = 0
    while place < count:
        n, place = queue[place], place + 1
        is_outer = layer[n] == depth
        nodes.is_stale[n] |= nodes.is_outer[n] != is_outer or nodes.time[n] == math.inf
        nodes.is_outer[n] = is_outer
        for k in range(0 if is_outer else 8):
            m = n + nodes.offsets[k]
            if nodes.links[n] >> k & 1 and layer[m] == FAR and nodes.speed[m] > 0:
                layer[m], queue[count], count = layer[n] + 1, m, count + 1
    for n in band:
        if layer[n] == FAR:
            nodes.time[n] = math.inf
    return queue[:count].copy(), accepted_edge[borders], np.array(inexcitable)


@_compiled
def sharp_pieces(
    nodes: Nodes, band: Array, critical_kappa: Array, label: Array, queue: Array
) -> list[tuple[float, Array]]:
    """Find each connected piece of the front whose mean κ exceeds its mean critical curvature.

    Returns that κ and the nodes of each piece. `label` and `queue` are scratch space.
    """
    layer, found = nodes.layer, [(0.0, band) for _ in range(0)]
    label[band] = False
    for first in band:
        if label[first] or layer[first] != 1:
            continue
        label[first], queue[0], count, place = True, first, 1, 0
        turning = volume = allowed = 0.0
        while place < count:
            n, place = queue[place], place + 1
            if layer[n] == 1:
                turning += nodes.capacity[n] * nodes.kappa[n]
                allowed += nodes.capacity[n] * critical_kappa[n]
                volume += nodes.capacity[n]
            for k in range(8):
                m = n + nodes.offsets[k]
                if nodes.links[n] >> k & 1 and ACCEPTED < layer[m] <= 2 and not label[m]:
                    label[m], queue[count], count = True, m, count + 1
        if turning > allowed:
            found.append((turning / volume, queue[:count].copy()))
    return found


@_compiled
def cut_off(nodes: Nodes, chosen: Array, from_all: bool) -> None:
    """Remove the links from the chosen nodes to the accepted ones, or else to all others."""
    for n in chosen:
        for k in range(8):
            m = n + nodes.offsets[k]
            if from_all or nodes.layer[m] == ACCEPTED:
                nodes.links[n] &= ~(1 << k)
                nodes.links[m] &= ~(1 << (k + 4) % 8)
