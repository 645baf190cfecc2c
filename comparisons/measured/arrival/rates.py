"""The rate of change of a film, smoothed in space and time, from which upstrokes are read.

    R = ∂/∂t [G_τ ∗ G_σ ∗ (I/g)]

I is the grey value and g(t) the brightness of the lamp. G_σ and G_τ are Gaussians in space and in
time. The scene's texture drops out of R, and slow drift only adds a baseline to it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from comparisons.measured.arrival.lamp import Lamp, flicker, resting_rate
from comparisons.measured.arrival.samples import Blurred
from kstool.common.types import Array

# R is sampled this many times in each τ.
_DENSITY = 1.5
_CELLS_FOR_LAMP = 1000


@dataclass(frozen=True)
class Scale:
    """The choices that R depends on: the blur σ in cells, the duration τ in steps, and the lamp."""

    blur: float
    duration: float
    lamp: Lamp = Lamp.NOTHING


@dataclass(frozen=True, eq=False)
class Rates:
    """R over (sample, row, column), from the time `start`, with the deviation of its noise."""

    values: Array
    start: float
    inside: Array
    centroids: Array
    scale: Scale
    noise: float

    @cached_property
    def interval(self) -> float:
        """The number of steps from one sample to the next."""
        return self.scale.duration / _DENSITY


def rates_of(blurred: Blurred, scale: Scale) -> Rates:
    """Compute R from values that have the scale's blur."""
    count, changes = len(blurred.values), blurred.samples.shared_changes
    flat = blurred.values.reshape(count, -1)
    times, means, slopes = _line_weights(count, scale.duration)
    noise = blurred.noise * math.sqrt(np.median(slopes.power(2).sum(axis=1)))
    if scale.lamp and changes is not None:
        means, slopes = ((m / flicker(changes, scale.lamp)).tocsr() for m in (means, slopes))
    rates = slopes @ flat
    if scale.lamp is Lamp.ALL:
        cells = np.flatnonzero(blurred.inside)
        cells = cells[np.random.default_rng(0).permutation(cells.size)[:_CELLS_FOR_LAMP]]
        rest = resting_rate(rates[:, cells], means @ flat[:, cells])
        rates -= (means * rest[:, None]).tocsr() @ flat
    rates = rates.reshape(-1, *blurred.inside.shape)
    return Rates(rates, float(times[0]), blurred.inside, blurred.centroids, scale, noise)


def _line_weights(count: int, duration: float) -> tuple[Array, sparse.csr_array, sparse.csr_array]:
    """Return even times, and the matrices that give the smoothed signal and its slope at them.

    Each slope is that of a line fitted under a Gaussian. Near an end of the film the Gaussian is
    cut, and its slope belongs to a time further in. So the centres are shifted to make up for that.
    """

    def fitted(centres: Array) -> tuple[Array, Array, Array]:
        reach = math.ceil(4 * duration)
        steps = np.rint(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
        weights = np.exp(-(((steps - centres[:, None]) / duration) ** 2) / 2)
        weights *= (steps >= 0) & (steps < count)
        weights /= weights.sum(axis=1, keepdims=True)
        offsets = steps - np.sum(weights * steps, axis=1, keepdims=True)
        return steps, weights, weights * offsets / np.sum(weights * offsets**2, 1, keepdims=True)

    centres = np.linspace(0, count - 1, math.ceil(4 * count / duration))
    steps, _, slopes = fitted(centres)
    # The slope of t²/2 is the time itself.
    own = np.sum(slopes * steps**2, axis=1) / 2
    times = np.arange(own[0], own[-1] + 1e-6, duration / _DENSITY)
    steps, *matrices = fitted(np.interp(times, own, centres))
    used = matrices[0] > 0
    places, shape = (np.nonzero(used)[0], steps[used]), (len(times), count)
    means, slopes = (sparse.csr_array((np.float32(m[used]), places), shape) for m in matrices)
    return times, means, slopes
