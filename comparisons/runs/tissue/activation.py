"""The activation map of the wave, from the arrival times of a thin front."""

import math

import numpy as np
from scipy import ndimage

from fullrd.grid.domain import Domain
from fullrd.grid.scheme import PAPERS_SCHEME
from fullrd.maps.values import resampled
from fullrd.tissue.diffusion import diffusion_stencil
from fullrd.tissue.layout import INSIDE
from fullrd.tissue.pacing import stimulated
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array

_SMOOTHING = math.pi / 4 * math.log(2) ** 2


def with_collision_advance(tissue: Tissue, times: Array, foot: Array) -> Array:
    """Advance the arrival times where the wave runs into a wall or into another wave.

    The foot of a front falls off as exp(−r/ℓ), with ℓ = `foot`. In a head-on collision two feet
    add, so the level is reached a distance ℓ ln 2 earlier. Diffusing T for the pseudo-time (π/4)(ℓ
    ln 2)² lowers its ridge by that much.
    """
    unit = tissue.unit_stencil(PAPERS_SCHEME)[0]
    stencil = unit or diffusion_stencil(tissue.cells, PAPERS_SCHEME)
    spread = _SMOOTHING * foot**2
    steps = math.ceil(np.max(spread) * stencil.fastest() / 1.5)
    known, smooth = np.isfinite(times), np.nan_to_num(times)
    if not steps:
        return times
    # Medium that is not reached is no wall, so the cells next to it keep their times.
    is_free = ~ndimage.binary_dilation(tissue.cells.inside & ~known, np.ones((3, 3)))
    share = spread / steps * is_free
    for _ in range(steps):
        smooth += share * stencil.applied(smooth)
    return np.minimum(times, smooth)


def activation_on(tissue: Tissue, times: Array, domain: Domain, t_end: float) -> Array:
    """Interpolate the times onto the grid of `domain`, and mark each stimulus as in a 2D run."""
    layout, points = tissue.layout, (domain.x[:, None], domain.y[None, :])
    # Next to a wall the cell beyond it must not be mixed in.
    is_clear = ndimage.binary_erosion(tissue.cells.share == 1, np.ones((3, 3)), border_value=1)
    times = resampled(times, domain.shape, is_clear)
    times = np.maximum(times, min(stimulus.at for stimulus in layout.stimuli))
    for number, stimulus in enumerate(layout.stimuli):
        if stimulus.at <= t_end:
            covered = stimulated(layout, number)(*points)
            times[covered] = np.fmin(times[covered], stimulus.at)
    inside = layout.region(INSIDE)
    return np.where(inside(*points), times, np.nan) if inside else times
