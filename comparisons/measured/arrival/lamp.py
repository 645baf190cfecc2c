"""The flicker and the drift of the light, which all cells of a film share.

A wave that covers most of the picture is shared by all cells too. So there are several
corrections, and the one that leaves the film most like travelling waves is chosen.
"""

from enum import IntEnum

import numpy as np
from scipy import ndimage, stats

from kstool.common.types import Array


class Lamp(IntEnum):
    """What is taken for a change of the light, from the least to the most."""

    NOTHING = 0
    FAST_FLICKER = 1
    FLICKER = 2
    ALL = 3


# Flicker is what is faster than this many steps.
_SLOWEST = {Lamp.FAST_FLICKER: 2.0, Lamp.FLICKER: 8.0, Lamp.ALL: 2.0}


def shared_changes(traces: Array) -> Array | None:
    """Return the median change of ln I from each step to the next, for traces over (step, cell).

    The result is None if the scene is too dark to show the light.
    """
    low, high = traces.min(axis=0), traces.max(axis=0)
    lit = (low > 0.1 * high) & (low > 0) & (high > low)
    if lit.mean() < 0.2:
        return None
    return np.median(np.diff(np.log(traces[:, lit].astype(float)), axis=0), axis=1)


def flicker(changes: Array, lamp: Lamp) -> Array:
    """Return the lamp's relative brightness at each step, without its slow changes.

    The filter is applied twice, and its result is held within the usual range of the flicker. Both
    keep a wave that brightens the whole picture from being taken for the lamp.
    """
    logs = np.r_[0, np.cumsum(changes - np.median(changes))]
    for _ in range(2):
        logs = logs - ndimage.gaussian_filter1d(logs, _SLOWEST[lamp])
    limit = 3 * stats.median_abs_deviation(logs, scale="normal")
    return np.exp(logs.clip(-limit, limit)).astype(np.float32)


def resting_rate(rates: Array, greys: Array) -> Array:
    """Return the relative rate of change of the cells at rest, for arrays over (time, cell).

    Cells at rest all change alike, and those in a wave do not. So this is the mode of the rates,
    taken as the middle of the shortest interval that holds a third of them.
    """
    lit = greys.min(axis=0) > 0.1 * greys.max(axis=0).clip(0)
    if lit.sum() < 9:
        return np.zeros(len(rates), np.float32)
    ordered = np.sort(rates[:, lit] / greys[:, lit], axis=1)
    third = ordered.shape[1] // 3
    start = np.argmin(ordered[:, third:] - ordered[:, :-third], axis=1)
    return ordered[np.arange(len(ordered)), start + third // 2]
