"""The narrow band of nodes ahead of the front, and the separate pieces of the front in it."""

import math

import numpy as np

from kstool.arrival.local import FAR, PASSED, Nodes
from kstool.common.types import Array
from kstool.compiling import compiled_with

_compiled = compiled_with(error_model="numpy")


@_compiled
def next_band(
    nodes: Nodes, rim: Array, band: Array, depth: int, room: Array
) -> tuple[Array, Array, Array]:
    """The nodes up to `depth` links from the passed nodes `rim`, layer by layer.

    Also returns those of the rim that border on it, and their neighbours that carry no wave.
    """
    layer = nodes.layer
    for n in band:
        layer[n] = FAR if layer[n] != PASSED else PASSED
    count, borders, dead = 0, np.zeros(rim.size, np.bool_), [np.int64(n) for n in range(0)]
    for place, n in enumerate(rim):
        for k in range(8):
            m = n + nodes.offsets[k]
            if nodes.links[n] >> k & 1 and layer[m] != PASSED:
                borders[place] = True
                if nodes.speed[m] <= 0:
                    dead.append(m)
                elif layer[m] == FAR:
                    layer[m], room[count], count = 1, m, count + 1
    place = 0
    while place < count:
        n, place = room[place], place + 1
        is_outer = layer[n] == depth
        nodes.is_stale[n] |= nodes.is_outer[n] != is_outer or nodes.time[n] == math.inf
        nodes.is_outer[n] = is_outer
        for k in range(0 if is_outer else 8):
            m = n + nodes.offsets[k]
            if nodes.links[n] >> k & 1 and layer[m] == FAR and nodes.speed[m] > 0:
                layer[m], room[count], count = layer[n] + 1, m, count + 1
    for n in band:
        if layer[n] == FAR:
            nodes.time[n] = math.inf
    return room[:count].copy(), rim[borders], np.array(dead)


@_compiled
def sharp_pieces(
    nodes: Nodes, band: Array, sharpest: Array, label: Array, room: Array
) -> list[tuple[float, Array]]:
    """Each piece of the front whose mean κ exceeds `sharpest` there: that κ, and its nodes."""
    layer, found = nodes.layer, [(0.0, band) for _ in range(0)]
    label[band] = False
    for first in band:
        if label[first] or layer[first] != 1:
            continue
        label[first], room[0], count, place = True, first, 1, 0
        turning = volume = allowed = 0.0
        while place < count:
            n, place = room[place], place + 1
            if layer[n] == 1:
                turning += nodes.capacity[n] * nodes.kappa[n]
                allowed += nodes.capacity[n] * sharpest[n]
                volume += nodes.capacity[n]
            for k in range(8):
                m = n + nodes.offsets[k]
                if nodes.links[n] >> k & 1 and PASSED < layer[m] <= 2 and not label[m]:
                    label[m], room[count], count = True, m, count + 1
        if turning > allowed:
            found.append((turning / volume, room[:count].copy()))
    return found


@_compiled
def cut_off(nodes: Nodes, chosen: Array, from_all: bool) -> None:
    """Put a wall between the chosen nodes and the passed ones, or all others."""
    for n in chosen:
        for k in range(8):
            m = n + nodes.offsets[k]
            if from_all or nodes.layer[m] == PASSED:
                nodes.links[n] &= ~(1 << k)
                nodes.links[m] &= ~(1 << (k + 4) % 8)
