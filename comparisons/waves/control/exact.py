"""The exact growth rates of a channel's modes under a loop, which check a design."""

from dataclasses import replace

import numpy as np
import pandas as pd

from comparisons.waves.plane.closed_loop import under_feedback
from comparisons.waves.plane.wave import Wave
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.lagging import LaggingSpectrum, least_damped
from kstool.channel import Channel
from kstool.common.types import Array


def channel_rates(wave: Wave, channel: Channel, k: Array) -> pd.DataFrame:
    """Return the least stable eigenvalue at these modes and any peak between, also for β = 0."""
    closed = LaggingSpectrum(wave.solution)
    opened = LaggingSpectrum(Response(replace(under_feedback(wave), beta=0.0)))
    found = least_damped(closed, k.tolist(), channel.wavenumber(1))
    wavenumbers = sorted(found)
    values = np.array([found[each] for each in wavenumbers])
    return pd.DataFrame(
        {
            "k": wavenumbers,
            "growth_rate": values.real,
            "frequency": values.imag,
            "open_growth_rate": [opened.leading(each).real for each in wavenumbers],
        }
    )
