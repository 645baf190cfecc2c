"""A level for the front, taken from the excitation that a kick of one species sets off."""

import numpy as np

from fullrd.models.conserved import stays_positive
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import Model
from fullrd.models.steady import steady_state
from kstool.common.types import Array

# An excitation carries the species at least this share of the kick further.
_LEAST_GAIN = 0.1
# An excursion is over once the species has fallen to this share of its peak.
_FALLEN = 0.7


def half_way_level(
    model: Model,
    state: Array,
    smallest: float,
    largest: float,
    species: int = 0,
    least_height: float = 0.0,
) -> float | None:
    """Return the value half-way to the excitation's peak, or None if no kick is amplified.

    Kicks of both signs and of all sizes in the given range are tried. The excitation is the
    excursion that the kinetics carry furthest beyond its kick, so that neither a small
    after-potential nor the settling of the state is taken for it. One that is lower than
    `least_height` does not count.
    """
    sizes = np.geomspace(smallest, largest, 1 + round(2 * np.log2(largest / smallest)))
    kicks = np.outer(sizes, [1, -1]).ravel()
    peaks = np.array([_peak(model, state, species, kick) for kick in kicks])
    gains = np.where(peaks / kicks > 1 + _LEAST_GAIN, np.abs(peaks - kicks), 0)
    gains[np.abs(peaks) < least_height] = 0
    if stays_positive(model):
        # A concentration is not kicked below 0, unless it does nothing but settle otherwise.
        *_, (_, settled) = follow_kinetics(model, state)
        is_physical = state[species] + kicks >= 0
        is_more = np.abs(peaks - (settled - state)[species]) > _LEAST_GAIN * np.abs(peaks)
        gains *= is_physical if np.any(gains * is_physical * is_more) else 1
    if not gains.any():
        return None
    # The smallest kick that starts the excitation distorts its peak the least.
    peak = peaks[np.argmax(gains > 0.8 * gains.max())]
    return round(float(state[species] + peak / 2), 2 - int(np.floor(np.log10(gains.max()))))


def _peak(model: Model, state: Array, species: int, kick: float) -> float:
    """Return how far the species gets from `state` before it turns back or levels off."""
    start = state.copy()
    start[species] += kick
    peak, end, last_rise = 1.0, start, (0.0, 1.0)
    for t, end in follow_kinetics(model, start):
        height = (end[species] - state[species]) / kick
        peak = max(peak, height)
        if peak > 1.01 * last_rise[1]:
            last_rise = t, peak
        is_plateau = peak > 1 + _LEAST_GAIN and t > 2 * last_rise[0]
        if height < _FALLEN * peak or is_plateau:
            return kick * peak
    # Kinetics that diverge, or that the integrator cannot follow, have no peak.
    is_settled = np.isfinite(end).all() and steady_state(model, end, totals_of=end) is not None
    return kick * peak if is_settled and peak < 1e6 else kick
