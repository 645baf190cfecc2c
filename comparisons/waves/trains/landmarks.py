"""The trains at which something changes: the shortest, ν = 0, and the ends of stability."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from comparisons.waves.continuation.arclength import WavePoint
from comparisons.waves.solver import refine
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.bloch import BlochSpectrum
from comparisons.waves.trains.family import TrainContinuation, is_fold, size_of
from kstool.common.results import Warnings
from kstool.continuation import NotConvergedError

Spectra = Callable[[WavePoint], BlochSpectrum]

# The share of a step to which an end of stability is located.
_SHARE = 1e-4


def landmarks(
    path: TrainContinuation, points: list[WavePoint], spectra: Spectra, notes: Warnings
) -> pd.DataFrame:
    """Locate the landmarks in order along the points. A failure is added to `notes`."""
    shortest = {
        f"shortest {quantity}": min(points, key=lambda point: size_of(point, quantity))
        for quantity in ("period", "wavelength")
        # If the period does not depend on the wavelength, it has no extremum.
        if np.ptp(np.log([size_of(point, quantity) for point in points])) > _SHARE
    }
    found = list[tuple[str, WavePoint, float]]()
    for before, after in pairwise(points):
        try:
            between = _between(path, before, after, spectra)
            found += sorted(between, key=lambda mark: mark[1].place @ before.tangent)
        except NotConvergedError:
            near = f"near the wavelength {size_of(after, 'wavelength'):.4g}"
            message = f"A zero of ν or an end of stability {near} could not be located."
            notes.add("not_located", message)
        for kind, point in shortest.items():
            # An extremum at the end of the curve is no fold. A warning explains that end.
            if point is after and point is not points[-1]:
                found.append((kind, point, _SHARE * _distance(before, after)))
    rows = []
    for kind, point, along in found:
        sizes = size_of(point, "wavelength"), size_of(point, "period")
        rows.append((kind, *sizes, point.wave.c, along + relative_error(path, point)))
    return pd.DataFrame(rows, columns=["kind", "wavelength", "period", "c", "error"])


def relative_error(path: TrainContinuation, point: WavePoint) -> float:
    """Return the relative error of the wavelength, the speed and the period, across the curve."""
    try:
        return float((path.error(point) / np.exp(point.place)).sum())
    except NotConvergedError:
        return np.nan


def _between(
    path: TrainContinuation, before: WavePoint, after: WavePoint, spectra: Spectra
) -> Iterator[tuple[str, WavePoint, float]]:
    """Yield each landmark with its error, which is how far a finer mesh would move it."""
    step = _distance(before, after)
    # At a fold, the sign of ν is that of round-off.
    at_fold = is_fold(before) or is_fold(after)
    if not at_fold and (zero := path.zero_of_nu(before, after, _SHARE / 10)):
        slope = abs(after.response.nu - before.response.nu) / step
        kind = "ν = 0" if spectra(zero).stable_1d else "ν = 0, unstable"
        yield kind, zero, _SHARE / 10 * step + 2 * abs(_finer(zero).nu) / slope
    if end := _onset(path, before, after, spectra, "growth"):
        yield str(spectra(end[0]).instability), *end[1:]
    # In heart models, alternans may set in within the same step as the sideband instability.
    is_next = any(spectra(point).instability != "alternans" for point in (before, after))
    is_new = is_next and not (end and spectra(end[0]).instability == "alternans")
    if is_new and (onset := _onset(path, before, after, spectra, "alternation")):
        yield "alternans", *onset[1:]


def _onset(
    path: TrainContinuation, before: WavePoint, after: WavePoint, spectra: Spectra, rate: str
) -> tuple[WavePoint, WavePoint, float] | None:
    """Locate a growth rate's zero. Return a train just beyond it, the one at it, and its error."""

    def rate_at(point: WavePoint) -> float:
        return getattr(spectra(point), rate)

    stable, unstable = sorted((before, after), key=rate_at)
    low, noise, step = rate_at(stable), spectra(stable).noise, _distance(before, after)
    # Waves that are too far apart to interact are neutrally stable, which is no instability.
    if not -np.inf < low < -noise < noise < rate_at(unstable):
        return None
    tried = [unstable]

    def bounded(point: WavePoint) -> float:
        # The rate has a pole at a fold, so the root finder is given its arctangent.
        tried.append(point)
        return float(np.arctan(rate_at(point) / low))

    end = path.locate(before, after, bounded, _SHARE)
    beyond = min((p for p in tried if rate_at(p) > noise), key=lambda p: _distance(p, end))
    change = abs(getattr(BlochSpectrum(_finer(end)), rate) - rate_at(end))
    slope = abs(low) / max(_distance(stable, end), _SHARE * step)
    return beyond, end, _SHARE * step + min(step, 2 * change / slope)


def _finer(point: WavePoint) -> Response:
    # On a ring, the only check of the mesh is to halve its elements.
    return refine.variants(point.wave)[0]


def _distance(one: WavePoint, other: WavePoint) -> float:
    return float(np.linalg.norm(one.place - other.place))
