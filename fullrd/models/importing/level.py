"""A level for the front of a model that states none."""

import numpy as np

from fullrd.models.model import Model
from fullrd.models.rest import follow_kinetics
from kstool.common.types import Array

# As multiples of the first species' size.
_KICKS = 2.0 ** np.arange(-5, 3.1, 0.5)


def half_way_level(model: Model, size: float) -> float | None:
    """Half-way to the peak of the excursion that a kick of the first species sets off.

    Of all kicks, that one counts which the kinetics carry furthest. None if they amplify none.
    """
    for side in (1, -1):
        best_gain, level = 0.0, None
        for kick in side * size * _KICKS:
            peak = _peak(model, np.r_[model.ahead[0] + kick, model.ahead[1:]], kick)
            gain = abs(peak) - abs(kick)
            if gain > max(best_gain, 0.1 * abs(kick)):
                best_gain, level = gain, model.ahead[0] + peak / 2
            elif best_gain > abs(kick):
                break
        if level is not None:
            return round(float(level), 2 - int(np.floor(np.log10(best_gain))))
    return None


def _peak(model: Model, start: Array, kick: float) -> float:
    """How far the first species gets from its value ahead, before it turns back."""
    peak = 1.0
    for _, state in follow_kinetics(model, start):
        height = (state[0] - model.ahead[0]) / kick
        if height < 0.7 * peak:
            break
        peak = max(peak, height)
    # Kinetics that diverge have no peak.
    return kick * (peak if peak < 1e6 else 1.0)
