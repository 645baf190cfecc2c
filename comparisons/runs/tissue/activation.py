"""From the arrivals of a thin front to the activation map of the wave."""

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

# Smoothing over √(this)·ℓ takes ℓ·ln 2 off the distance to a head-on collision.
_SMOOTHING = math.pi / 4 * math.log(2) ** 2


def drawn_on(tissue: Tissue, times: Array, foot: Array) -> Array:
    """Earlier where the wave runs into a wall or another wave, which a thin front does not feel.

    Its foot, which falls off over the length `foot`, adds to that of its mirror image.
    """
    stencil = tissue.unit_stencil(PAPERS_SCHEME)[0] or diffusion_stencil(
        tissue.cells, PAPERS_SCHEME
    )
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
    """On the grid of `domain`, with each stimulus activated when it fires, as in 2D."""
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
