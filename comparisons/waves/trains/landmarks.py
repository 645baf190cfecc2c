"""The trains at which something changes: the shortest, ν = 0, and the ends of stability."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from comparisons.waves.continuation.arclength import Point
from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import NotConvergedError
from comparisons.waves.solver import refine
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.bloch import BlochSpectrum
from comparisons.waves.trains.family import TrainPath, size_of

Spectra = Callable[[Point], BlochSpectrum]

# The share of a step to which an end of stability is located.
_SHARE = 1e-4


def landmarks(
    path: TrainPath, points: list[Point], spectra: Spectra, notes: list[str]
) -> pd.DataFrame:
    """In order along the points. What cannot be located is added to `notes`."""
    shortest = {
        f"shortest {quantity}": min(points[1:], key=lambda point: size_of(point, quantity))
        for quantity in ("period", "wavelength")
    }
    found = list[tuple[str, Point, float]]()
    for before, after in pairwise(points):
        try:
            found += _between(path, before, after, spectra)
        except NotConvergedError:
            notes.append(
                "A zero of ν or an end of stability near the wavelength "
                f"{size_of(after, 'wavelength'):.4g} could not be located."
            )
        for kind, point in shortest.items():
            # At an end of the curve it is no fold, and the curve's note says what it is.
            if point is after and point is not points[-1]:
                found.append((kind, point, _SHARE * _distance(before, after)))
    rows = [
        (
            kind,
            size_of(point, "wavelength"),
            size_of(point, "period"),
            point.wave.c,
            along + relative_error(path, point),
        )
        for kind, point, along in found
    ]
    return pd.DataFrame(rows, columns=["kind", "wavelength", "period", "c", "error"])


def relative_error(path: TrainPath, point: Point) -> float:
    """Of the wavelength, the speed and the period, across the curve."""
    try:
        return float((path.error(point) / np.exp(point.place)).sum())
    except NotConvergedError:
        return np.nan


def _between(
    path: TrainPath, before: Point, after: Point, spectra: Spectra
) -> Iterator[tuple[str, Point, float]]:
    """Each landmark with its error along the curve: how far a finer mesh would move it."""
    step = _distance(before, after)
    if zero := path.zero_of_nu(before, after):
        slope = abs(after.response.nu - before.response.nu) / step
        yield (
            "ν = 0" + ", unstable" * (not spectra(zero).stable_1d),
            zero,
            2 * abs(_finer(zero).nu) / slope,
        )
    stable, unstable = sorted((before, after), key=lambda point: spectra(point).growth)
    low, high, noise = spectra(stable).growth, spectra(unstable).growth, spectra(stable).noise
    # Trains whose waves are too far apart to feel each other are neutral, and that ends nothing.
    if not low < -noise < noise < high:
        return
    tried = [unstable]

    def growth(point: Point) -> float:
        tried.append(point)
        # Bounded, as it has a pole at a fold.
        return float(np.arctan(spectra(point).growth / low))

    end = path.locate(before, after, growth, _SHARE)
    beyond = (point for point in tried if not spectra(point).stable_1d)
    nearest = min(beyond, key=lambda point: _distance(point, end))
    change = abs(BlochSpectrum(_finer(end)).growth - spectra(end).growth)
    slope = (spectra(end).growth - low) / max(_distance(stable, end), _SHARE * step)
    yield str(spectra(nearest).instability), end, _SHARE * step + min(step, 2 * change / abs(slope))


def _finer(point: Point) -> Response:
    return Response(refine.solve_fitted(point.wave.on(mesh.halved(point.wave.space.edges))))


def _distance(one: Point, other: Point) -> float:
    return float(np.linalg.norm(one.place - other.place))
