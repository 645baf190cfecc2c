"""The wavenumbers at which a wave under a late loop is least stable."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize_scalar

from comparisons.waves.spectra.lagging import LaggingSpectrum

STEP = 1.35


def scan_of(spectrum: LaggingSpectrum) -> list[float]:
    """A few long waves, and closer steps up to where the smoothing or diffusion ends the loop."""
    thickness, smoothing = spectrum.wave.thickness, spectrum.wave.smoothing
    middle, last = 0.3 / max(thickness, smoothing), 3 / (smoothing + 0.3 * thickness)
    steps = np.r_[-6, -4, -2, 0 : math.ceil(math.log(last / middle, STEP)) + 1]
    return (middle * STEP**steps).tolist()


def least_damped(
    spectrum: LaggingSpectrum, scan: Iterable[float], first: float | None = None
) -> dict[float, complex]:
    """The leading eigenvalue by wavenumber: over the scan, and at each summit that might grow.

    A loop begins to ring in a narrow range of k, which a scan alone would step over. With `first`,
    only its multiples count, as in a channel.
    """
    found: dict[float, complex] = {}

    def decay(k: float) -> float:
        k = max(1, round(k / first)) * first if first else k
        if k not in found:
            found[k] = spectrum.leading(k)
        return -found[k].real

    for k in scan:
        decay(k)
    ks = sorted(found)
    for before, k, after in zip(ks, ks[1:], ks[2:], strict=False):
        drops = decay(before) - decay(k), decay(after) - decay(k)
        if min(drops) > 0 and max(drops) > decay(k):
            minimize_scalar(decay, bounds=(before, after), options={"xatol": 0.03 * k})
    return found
