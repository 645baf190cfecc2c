"""The choice of the smoothing at which a film looks most like travelling waves.

Where a wave passes, R(x, t) = f(t − T(x)), so that R_t ∇R has one direction all the time. The flux

    J(x) = ½ ⟨R ∇R_t − R_t ∇R⟩

is then as large as it can be, √(⟨R_t²⟩⟨|∇R|²⟩). It is 0 for any standing pattern, such as a lamp's
flicker on a textured scene. It averages to 0 for noise and for a front that moves to and fro. The
coherence is the mean product of J at neighbouring places, as a share of that largest value.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from comparisons.measured.arrival.lamp import Lamp
from comparisons.measured.arrival.rates import Rates, Scale, rates_of
from comparisons.measured.arrival.samples import Samples
from kstool.common.types import Array, Progress

SHORTEST_DURATION = 0.75
# No more smoothing is used than reaches this coherence, or this share of the best one.
ENOUGH, _AS_GOOD = 0.75, 0.95
# Below the first of these coherences nothing travels. Above the second, most of the change does.
_LEAST, CLEAR = 0.1, 0.5
_NEAREST_LAMPS = {
    Lamp.NOTHING: [Lamp.FAST_FLICKER],
    Lamp.FAST_FLICKER: [Lamp.NOTHING],
    Lamp.FLICKER: [Lamp.FAST_FLICKER, Lamp.ALL],
    Lamp.ALL: [Lamp.NOTHING, Lamp.FAST_FLICKER, Lamp.FLICKER],
}


def coherences(samples: Samples, blur: float | None, progress: Progress) -> dict[Scale, float]:
    """Try blurs and durations in steps of a factor of 2, unless the blur is given."""
    size, found = math.sqrt(samples.grid.inside.sum()), {}
    blurs = _doublings(1.0, size / 10) if blur is None else [blur]
    lamps = [Lamp.NOTHING] if samples.shared_changes is None else list(Lamp)
    for count, sigma in enumerate(blurs):
        blurred = samples.blurred(sigma, max(1, round(min(sigma, size / 8))))
        for duration, lamp in itertools.product(_durations(len(samples.values)), lamps):
            scale = Scale(sigma, duration, lamp)
            found[scale] = _coherence(rates_of(blurred, scale))
        progress("smoothing", (count + 1) / len(blurs))
    return found


def candidates(found: dict[Scale, float]) -> list[Scale]:
    """Return the scales at which to look for waves, in the order in which to try them.

    Each peak of the coherence over the durations is one kind of motion. Flames that the wind blows
    along give one, for example, and the fire that spreads beneath them gives another. Clear kinds
    come first, from the fastest. Of the others only the slowest counts, since the faster ones are
    likely to be its fluctuations.
    """
    durations = sorted({scale.duration for scale in found})
    best = np.array([max(q for s, q in found.items() if s.duration == d) for d in durations])
    peaks = find_peaks(np.r_[0, best, 0], height=max(_LEAST, best.max() / 2))[0] - 1
    chosen = []
    for peak in [*peaks[best[peaks] >= CLEAR], *peaks[best[peaks] < CLEAR][-1:]]:
        least, first = min(ENOUGH, _AS_GOOD * best[peak]), peak
        while first and best[first - 1] >= least:
            first -= 1
        good = [
            s for s, q in found.items() if q >= least and s.duration in durations[first : peak + 1]
        ]
        finest = min(good, key=lambda s: (s.duration * s.blur, s.duration))
        chosen.append(_lamps(finest, found)[0])
    return list(dict.fromkeys(chosen))


def neighbours(scale: Scale, found: dict[Scale, float]) -> list[Scale]:
    """Return the best scale at each other duration within a factor of 4, if half as coherent."""
    chosen = []
    for duration in sorted({s.duration for s in found} - {scale.duration}):
        own = {s: q for s, q in found.items() if s.duration == duration}
        best = max(own.values())
        if 1 / 4 <= duration / scale.duration <= 4 and best >= found[scale] / 2:
            good = [s for s, q in own.items() if q >= min(ENOUGH, _AS_GOOD * best)]
            chosen.append(_lamps(min(good, key=lambda s: s.blur), found)[0])
    return chosen


def alternatives(scale: Scale, found: dict[Scale, float]) -> list[Scale]:
    """Return scales that differ from this one in one choice: the blur, the duration or the lamp.

    A bias from smoothing grows with the square of its width, so it halves in the first two. A
    stronger correction of the lamp that loses half of the coherence has removed the wave itself.
    """
    others = [
        replace(scale, blur=scale.blur / math.sqrt(2)),
        replace(scale, duration=scale.duration * 2 ** (0.5 if scale.duration < 1 else -0.5)),
    ]
    lamps = [s for lamp in _NEAREST_LAMPS[scale.lamp] if (s := replace(scale, lamp=lamp)) in found]
    lamps = [s for s in lamps if s.lamp < scale.lamp or found[s] >= found[scale] / 2]
    return others + sorted(lamps, key=found.__getitem__)[-1:]


def _lamps(scale: Scale, found: dict[Scale, float]) -> list[Scale]:
    """Return this smoothing with the best corrections of the lamp, the mildest first."""
    lamps = [s for lamp in Lamp if (s := replace(scale, lamp=lamp)) in found]
    return [s for s in lamps if found[s] >= _AS_GOOD * max(map(found.__getitem__, lamps))]


def _durations(count: int) -> list[float]:
    """Return the durations up to a tenth of the film, beyond which its ends spoil too much."""
    durations = _doublings(SHORTEST_DURATION, count / 10)
    return durations + [count / 10] * (count / 10 > 1.3 * durations[-1])


def _doublings(first: float, last: float) -> list[float]:
    return [first * 2**n for n in range(1 + max(0, math.floor(math.log2(last / first))))]


def _coherence(rates: Rates) -> float:
    inside, values = rates.inside, rates.values
    used = inside[:-1, :-1] & inside[1:, :-1] & inside[:-1, 1:] & inside[1:, 1:]
    product = largest = 0.0
    # Successive waves may take different directions, so each third of the film has its own flux.
    for part in np.array_split(values, 3 if len(values) >= 24 else 1):
        now, later = part[:-1], part[1:]

        def total(a: Array, b: Array) -> Array:
            return np.einsum("tyx,tyx->yx", a, b).astype(float)

        change = later - now
        in_time = total(change, change)[:-1, :-1]
        fluxes, in_space = [], np.zeros(used.shape)
        for shift in (np.s_[:, 1:, :-1], np.s_[:, :-1, 1:]):
            here = np.s_[:, :-1, :-1]
            fluxes.append(total(now[here], later[shift]) - total(later[here], now[shift]))
            slope = now[shift] - now[here]
            in_space += total(slope, slope)
        flux, bound = np.array(fluxes) * used / 2, np.sqrt(in_time * in_space) * used
        for a, b in ((np.s_[..., 3:, :], np.s_[..., :-3, :]), (np.s_[..., 3:], np.s_[..., :-3])):
            product += np.sum(flux[a] * flux[b])
            largest += np.sum(bound[a] * bound[b])
    return min(product / largest, 1.0) if largest else 0.0
