"""Fronts as Fourier series over the channel's period.

A front is the array `modes` of a_n in φ = Σ a_n exp(i k_n y), for n = 0 … size − 1, the negative
n being their conjugates. Between Neumann walls the series is even, so every a_n is real.
"""

import numpy as np
from numpy import fft

from kstool.channel import Channel, Shape
from kstool.common.types import Array
from kstool.errors import InputError

_ROUND_OFF = 4 * np.finfo(float).eps


def wavenumbers(channel: Channel, size: int) -> Array:
    return channel.wavenumber(1) * np.arange(size)


def sample(shape: Shape, y: Array) -> Array:
    """Evaluate a user's front at the positions `y`."""
    phi = np.broadcast_to(np.asarray(shape(y), dtype=float), y.shape)
    if not np.isfinite(phi).all():
        where = y[~np.isfinite(phi)].flat[0]
        raise InputError(f"The initial front is not finite at y = {where:g}. Mend its formula.")
    return phi


def to_modes(shape: Shape, channel: Channel, size: int) -> Array:
    phi = sample(shape, channel.fold(channel.period * np.arange(2 * size) / (2 * size)))
    modes = from_grid(phi, size)
    # Round-off would seed unstable modes that the front as given does not have.
    modes[np.abs(modes) < _ROUND_OFF * np.abs(phi).max()] = 0
    return respect_walls(modes, channel)


def to_grid(modes: Array, points: int) -> Array:
    """Values at `points` evenly spaced positions over one period."""
    return fft.irfft(modes, points, norm="forward")


def from_grid(values: Array, size: int) -> Array:
    return fft.rfft(values, norm="forward")[..., :size]


def in_channel(modes: Array, channel: Channel) -> tuple[Array, Array]:
    """Return evenly spaced y from wall to wall, including both walls, and φ at these points."""
    points = 4 * modes.shape[-1]
    index = np.arange(round(points * channel.width / channel.period) + 1)
    return np.linspace(0, channel.width, index.size), to_grid(modes, points)[..., index % points]


def respect_walls(modes: Array, channel: Channel) -> Array:
    """Drop the odd part between Neumann walls, where it could only grow from round-off."""
    return modes.real.astype(complex) if channel.walls == "neumann" else modes


def resized(modes: Array, size: int) -> Array:
    result = np.zeros((*modes.shape[:-1], size), dtype=complex)
    kept = min(size, modes.shape[-1])
    result[..., :kept] = modes[..., :kept]
    return result


def bound(modes: Array) -> Array:
    """An upper bound on |φ| from its modes, or from some of them; one for each front."""
    return 2 * np.abs(modes).sum(axis=-1)


def tail(modes: Array) -> Array:
    """Estimate the truncation error by the contribution of the top quarter of the modes to φ."""
    return bound(modes[..., 3 * modes.shape[-1] // 4 :])


def peak_to_peak(modes: Array) -> float:
    """Return max φ − min φ of the series itself, and not of its values on a grid."""
    points = 32 * modes.size
    phi = to_grid(np.r_[0, modes[1:]], points)

    def maximum(values: Array) -> float:
        top = int(values.argmax())
        before, at, after = values[top - 1], values[top], values[(top + 1) % points]
        bend = 2 * at - before - after
        return float(at + (after - before) ** 2 / (8 * bend) if bend > 0 else at)

    return maximum(phi) + maximum(-phi)


def smoothed_along(values: Array, lengths: Array, deviation: float) -> Array:
    """Convolve periodic values along a curve with a Gaussian of this standard deviation.

    The points are evenly spaced in some parameter, and `lengths` is the arclength per point.
    """
    if not deviation:
        return values
    count, period = values.size, lengths.sum()
    rises = fft.rfft(lengths)
    rises[0], rises[1:] = 0, rises[1:] * count / (2j * np.pi * np.arange(1, rises.size))
    s = period * np.arange(count) / count + fft.irfft(rises, count)
    k = 2 * np.pi / period * np.arange(min(count / 3, period / deviation + 1))
    waves = np.exp(1j * k[:, None] * s)
    modes = waves.conj() @ (values * lengths) / period * np.exp(-((k * deviation) ** 2) / 2)
    return (2 * modes @ waves - modes[0]).real
