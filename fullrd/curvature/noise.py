"""The noise in a camera's frame."""

import numpy as np

from kstool.common.types import Array


def pixel_noise(image: Array, inside: Array | None) -> float:
    """The deviation of white noise, from second differences, to which smooth waves add little."""
    bends = np.diff(image, 2, axis=1)
    bends = bends if inside is None else bends[inside[:, 1:-1]]
    return float(1.4826 * np.median(np.abs(bends)) / np.sqrt(6)) if bends.size else 0.0


def after_blur(noise: float, blur: float) -> float:
    """Return the standard deviation of white noise after a Gaussian blur of this many pixels."""
    return noise / max(1, 3.5 * blur)
