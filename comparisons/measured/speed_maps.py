"""The speed of a wave at each pixel, from the slope of its activation map."""

import numpy as np
from scipy import ndimage

from kstool.common.types import Array

_NARROWEST, _WIDER = 2.0, 1.5
# The mean of the directions round a pixel: 1 for a plane wave, and about a half for noise.
_ALIGNED = 0.85


def speed_maps(activation: list[Array]) -> list[Array]:
    """In cells of the map for each frame. NaN where no wave clearly travels one way."""
    largest = max(activation, key=lambda times: np.isfinite(times).sum())
    width = _settled_width(largest)
    return [_speeds(times, width) for times in activation]


def _settled_width(times: Array) -> float:
    """Noise steepens a map and so lowers speeds. This is the least width that averages it away."""
    widths = _NARROWEST * _WIDER ** np.arange(7)
    widths = widths[: max(2, np.searchsorted(widths, np.isfinite(times).sum() ** 0.5 / 5))]
    known, changes = np.isfinite(times), []
    slowness = np.median(_slowness(times, widths[0])[0][known])
    for width in widths[1:]:
        before, slowness = slowness, np.median(_slowness(times, width)[0][known])
        changes.append(abs(slowness - before) / (abs(before) + 1e-30))
        if changes[-1] < 0.003:
            break
    return float(widths[np.argmin(changes)])


def _slowness(times: Array, width: float) -> tuple[Array, Array]:
    """|∇T|, and its direction as a complex number. Steps across a line of block do not count.

    Each step is taken along the direction at its own place: the mean of the vectors would be too
    short where the front bends.
    """
    parts = []
    for axis in (1, 0):
        steps = np.diff(times, axis=axis, append=np.float32(np.nan))
        sizes = np.abs(steps[np.isfinite(steps)])
        known = np.abs(steps) <= max(1.5, 8 * np.quantile(sizes, 0.9) if sizes.size else 0)
        parts.append((np.where(known, steps, 0), known))
    across, down = (_mean(steps, known, width) for steps, known in parts)
    size = np.hypot(across, down) + np.float32(1e-20)
    ways = across / size, down / size
    along = [_mean(s * way, known, width) for (s, known), way in zip(parts, ways, strict=True)]
    return along[0] + along[1], ways[0] + 1j * ways[1]


def _mean(values: Array, known: Array, width: float) -> Array:
    sums, weights = (
        ndimage.gaussian_filter(v, width, mode="constant", truncate=3)
        for v in (values, known.astype(np.float32))
    )
    return sums / np.maximum(weights, 1e-6)


def _speeds(times: Array, width: float) -> Array:
    (slowness, ways), known = _slowness(times, width), np.isfinite(times)
    aligned = np.abs(_mean(known * ways, known, 1.5 * width)) > _ALIGNED
    # A map that is crossed within one frame has no speed to tell.
    resolved = slowness * max(times.shape) > 1
    is_valid = known & aligned & resolved
    return np.where(is_valid, 1 / np.maximum(slowness, 1e-12), np.nan).astype(np.float32)
