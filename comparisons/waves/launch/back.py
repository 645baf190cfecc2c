"""The back of a pulse, which can lie hundreds of front thicknesses behind the front."""

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise, node_positions
from comparisons.waves.discretisation.equations import Candidate
from kstool.common.types import Array


def back_shape(wave: Candidate) -> Array:
    """U′ of the first species where it falls steeply, and 0 elsewhere."""
    slope = wave.profile.derivative().values
    fall = wave.side * slope[0]
    slope[0, fall < 0.2 * fall.max()] = 0
    slope[1:] = 0
    return wave.space.pack(Piecewise(wave.space.edges, slope))


def pulse_length(wave: Candidate) -> float:
    """Return the distance from the steepest fall to the steepest rise, or 0 without a back."""
    fall = wave.side * wave.profile.derivative().values[0]
    x = node_positions(wave.space.edges)
    length = x.flat[wave.rise.argmax()] - x.flat[fall.argmax()]
    return float(length) if fall.max() > 1e-3 * wave.rise.max() else 0.0


def with_back_moved(wave: Candidate, move: float) -> Candidate:
    """Move the back by stretching or squeezing the mesh under the plateau."""
    return wave.with_excess(Piecewise(wave.space.edges + move * _share(wave), wave.excess.values))


def extrapolated(wave: Candidate, change: Array, shortest: float = 4) -> Candidate:
    """U + change, where the part that shifts the back moves the mesh instead.

    Adding a multiple of U′ mimics a shift only by less than a thickness. The mesh is moved for a
    pulse that is at least `shortest` thicknesses long.
    """
    values, length = wave.space.unpack(wave.u + change).values, pulse_length(wave)
    if length < shortest * wave.thickness:
        return wave.with_excess(Piecewise(wave.space.edges, values))
    shape = back_shape(wave)
    weight = wave.space.mass @ shape
    move = np.clip(-(weight @ change) / (weight @ shape), -0.5 * length, length)
    values += move * node_positions(_share(wave)) * wave.profile.derivative().values
    return wave.with_excess(Piecewise(wave.space.edges + move * _share(wave), values))


def _share(wave: Candidate) -> Array:
    """Return the fraction of the back's movement for each edge: 1 behind it, and 0 at the front."""
    front, length = node_positions(wave.space.edges).flat[wave.rise.argmax()], pulse_length(wave)
    margin = min(3 * wave.thickness, length / 5)
    return np.interp(wave.space.edges, [front - length + margin, front - margin], [1, 0])
