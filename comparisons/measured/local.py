"""Waves in one picture, against a background that changes from place to place."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, ndimage

from kstool.common.types import Array

# Of the height of the waves nearby. Just above 0, so that the empty medium has no contours.
LEVEL = 0.05
_FINEST, _LARGEST_PICTURE = 2.0, 1_500_000
# Edges count from these shares of the steepest nearby, and of the steep ones anywhere.
_NEARBY, _ANYWHERE = 0.25, 0.12
_CLEAR = 8


@dataclass(frozen=True, eq=False)
class Detail:
    """What is left of a picture without its parts that are smooth over `scale` pixels.

    `noise` is the deviation of the picture's white noise.
    """

    image: Array
    inside: Array
    scale: float
    blur: float
    noise: float

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        down, across = (np.pi * np.arange(n, dtype=np.float32) / n for n in self.image.shape)
        k2 = down[:, None] ** 2 + across**2
        # Squared, as a single pass leaves too much of a blotch that is stronger than the waves.
        return np.exp(-k2 * self.blur**2 / 2) * np.expm1(-k2 * self.scale**2 / 2) ** 2, k2

    @cached_property
    def values(self) -> Array:
        return fft.idctn(fft.dctn(self.image.astype(np.float32)) * self._response[0])

    @cached_property
    def _slopes(self) -> Array:
        down, across = np.gradient(self.values)
        return across + 1j * down

    @cached_property
    def _slope_noise(self) -> float:
        response, k2 = self._response
        rounding = 1e-5 * float(np.abs(self.image).max())
        return max(self.noise * math.sqrt(np.mean(response**2 * k2)), rounding)

    @cached_property
    def steep(self) -> Array:
        """The pixels on edges that are neither noise nor the filter's echo of a stronger one."""
        slope = np.abs(self._slopes)
        clear = (slope > 3 * self._slope_noise) & self.inside
        if not clear.any():
            return clear
        nearby = ndimage.maximum_filter(slope, 2 * round(2.5 * self.scale) + 1)
        usual = np.sqrt(np.average(slope[clear] ** 2, weights=slope[clear]))
        return clear & (slope > np.maximum(_NEARBY * nearby, _ANYWHERE * usual))

    def clarity(self) -> float:
        """How far its steeper parts stand out of the noise."""
        slopes = np.abs(self._slopes[self.inside])
        return float(np.quantile(slopes, 0.9) / (self._slope_noise + 1e-30)) if slopes.size else 0.0

    def cleared(self) -> "Detail":
        """With as much more blur as its contours need to hold, and as helps."""
        if self.clarity() > _CLEAR or self.blur > 0.75 * self.scale:
            return self
        softer = replace(self, blur=math.sqrt(2) * self.blur)
        return softer.cleared() if softer.clarity() > 1.4 * self.clarity() else self

    def order(self) -> float:
        """From 0 to 1, how well neighbouring edges run alike: waves do, blotches and noise not."""
        squares, reach = self._slopes**2, 3 * self.scale
        aligned, whole = (_wide_mean(v, reach) for v in (squares, np.abs(squares)))
        weights = np.sqrt(whole) * self.inside
        return float((weights * np.abs(aligned) / (whole + 1e-30)).sum() / (weights.sum() + 1e-30))

    def lean(self) -> float:
        """Positive if the narrow parts are bright, as waves are narrower than their spacing."""
        height = np.sqrt(_wide_mean(self.values**2, 2 * self.scale)) + 1e-30
        shares = (self.values / height)[ndimage.binary_dilation(self.steep, iterations=2)]
        return float(np.mean(shares**3) / np.mean(np.abs(shares) ** 3)) if shares.size else 0.0

    def shares(self) -> Array:
        """The values over the height of the waves nearby."""
        height = np.sqrt(2 * _wide_mean(self.values**2, 2 * self.scale))
        noise = self.noise * math.sqrt(np.mean(self._response[0] ** 2))
        return self.values / np.maximum(height, max(10 * noise, 0.1 * height.max(), 1e-30))


def blur_for(scale: float) -> float:
    return max(1.0, scale / 4)


def wave_scale(image: Array, inside: Array) -> tuple[float, float]:
    """The scale at which a picture's detail looks most like waves, and the order that it has."""
    binning, orders = 1, dict[float, float]()
    for scale in (_FINEST * 2 ** (np.arange(16) / 2)).tolist():
        while scale > 3 * _FINEST * binning or image.size > _LARGEST_PICTURE:
            image, inside, binning = _halved(image), _halved(inside) == 1, 2 * binning
        if orders and scale / binning > math.sqrt(inside.sum()) / 16:
            break
        if (binned := scale / binning) >= _FINEST:
            orders[scale] = Detail(image, inside, binned, blur_for(binned), 0).order()
    return max(orders.items(), key=lambda item: item[1])


def _halved(image: Array) -> Array:
    rows, columns = (n // 2 for n in image.shape)
    return image[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))


def _wide_mean(values: Array, deviation: float) -> Array:
    """Two boxes, which cost the same at any width."""
    size = 2 * round(1.22 * deviation) + 1
    means = ndimage.uniform_filter(ndimage.uniform_filter(values, size), size)
    return means if np.iscomplexobj(means) else np.maximum(means, 0)
