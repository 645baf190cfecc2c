"""The points of a branch at which a plane wave begins to pulsate, or its bends to oscillate."""

from typing import Literal

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from comparisons.waves.spectra.bends import FlatStability, Oscillation
from kstool.continuation import NotConvergedError

Onset = Literal["hopf", "oscillatory_bend"]

_LOCATION = 1e-4


def oscillating_modes(
    one: FlatStability, other: FlatStability
) -> dict[Onset, tuple[bool, Oscillation]]:
    """Return the modes that grow on only one of two waves, each with whether that is the first.

    Bends are examined only next to a wave that is stable in any channel.
    """
    pairs: dict[Onset, list[Oscillation | None]] = {"hopf": [one.pulsation, other.pulsation]}
    if one.stable or other.stable:
        pairs["oscillatory_bend"] = [None if s.stable else s.oscillating_bend for s in (one, other)]
    found = {}
    for kind, (first, second) in pairs.items():
        is_calm = (other if first else one).stable_1d
        if (mode := first or second) and not (first and second) and is_calm:
            found[kind] = first is not None, mode
    return found


def locate_onset(
    path: WaveContinuation,
    before: WavePoint,
    after: WavePoint,
    grows_first: bool,
    mode: Oscillation,
) -> WavePoint | None:
    """Find where a mode that grows at one of two neighbours is neutral.

    Returns None for a bend that is only the pulsation of the flat wave, which then sets in first.
    """
    growing, calm = (before, after) if grows_first else (after, before)
    scale, known = mode.value.real, {growing: mode}

    def growth(point: WavePoint) -> float:
        # The mode is taken from the nearest point at which it grows, and so is surely itself.
        nearest = min(known, key=lambda other: abs(path.value(other) - path.value(point)))
        try:
            found = FlatStability(point.response).continued(known[nearest])
        except NotConvergedError:
            return -scale
        if found.value.real > 0 and found.value.imag and point is not calm:
            known[point] = found
            return found.value.real
        return -abs(found.value.real) if found.value.imag else -scale

    root = path.locate(before, after, lambda p: scale if p is growing else growth(p), _LOCATION)
    if abs(growth(root)) > 0.02 * scale:
        raise NotConvergedError("the oscillating mode was lost")
    last = list(known.values())[-1]
    flat = FlatStability(root.response).spectrum.nearest(0.0, last.value) if last.k else 0j
    return None if flat.imag and flat.real > 0 else root
