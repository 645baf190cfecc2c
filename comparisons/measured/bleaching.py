"""How the light of a film fades and flickers, from the traces of some of its pixels."""

from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize
from scipy.special import exprel

from kstool.common.types import Array

_TIMES, _PIXELS = 300, 300
_RATES = (-0.3, 0.0, 0.5, 1.0, 2.0, 4.0, 8.0)
_SHARES = np.linspace(0, 2.5, 101)


@dataclass(frozen=True, eq=False)
class Bleaching:
    """Its logarithm is `flicker`, plus `fading` times a share that varies over the picture.

    That share is a quadratic in x and y, with the coefficients `share`.
    """

    flicker: Array
    fading: Array
    share: Array

    def share_at(self, x: Array, y: Array) -> Array:
        """At places from −1 to 1 across the picture."""
        terms = zip(self.share, _quadratic(x, y), strict=True)
        return np.asarray(sum(c * term for c, term in terms))

    def over(self, x: Array, y: Array) -> Array:
        return np.exp(self.flicker[:, None] + np.outer(self.fading, self.share_at(x, y)))


def light_of(traces: Array, x: Array, y: Array) -> Bleaching:
    """For traces over (frame, pixel). A background near black tells nothing of the light."""
    count, even = len(traces), np.r_[1.0, np.zeros(5)]
    lit = (traces.min(axis=0) > 0.2 * traces.max(axis=0)) & (traces.min(axis=0) > 0)
    lit &= (np.ptp(traces, axis=0) > 0) & (traces[0] > 0.2 * np.quantile(traces[0], 0.75))
    if lit.mean() < 0.2 or lit.sum() < 12:
        return Bleaching(np.zeros(count), np.zeros(count), even)
    logs = np.log(traces[:, lit].astype(float))
    common = np.r_[0, np.cumsum(np.median(np.diff(logs, axis=0), axis=1))]
    flicker = _flicker(common)
    # At random, so that no wave falls in step with the choice.
    random = np.random.default_rng(0)
    times = np.sort(random.permutation(count)[:_TIMES])
    pixels = random.permutation(lit.sum())[:_PIXELS]
    sample = (logs - flicker[:, None])[times][:, pixels].T
    noise = np.median(np.abs(np.diff(logs[:, pixels] - flicker[:, None], 2, axis=0)))
    blunt = 0.3 * noise + 1e-3 * np.ptp(sample, axis=1).mean()
    guesses = [common - flicker, logs.mean(axis=1) - flicker]
    fading = _fading(sample, times, guesses, blunt)
    share = _share(sample, fading[times], x[lit][pixels], y[lit][pixels], blunt)
    return Bleaching(flicker, fading, even if share is None else share)


def _flicker(common: Array) -> Array:
    """The quick part of what all pixels share. Flicker turns back at once, and a wave goes on."""
    steps = np.diff(common) - np.diff(common).mean()
    if common.size < 8 or steps[1:] @ steps[:-1] > -0.2 * (steps @ steps):
        return np.zeros(common.size)
    t = np.linspace(-1, 1, common.size)
    rest = common - np.polyval(np.polyfit(t, common, 2), t)
    return rest - gaussian_filter1d(rest, max(8, common.size / 20))


def _disorder(traces: Array, blunt: float) -> Array:
    """The entropy of each trace's values, from the gaps between them.

    It is least where the trace is freed of drift, since the medium then rests at one value. That
    holds for one front as for a train, and where all pixels fire at once.
    """
    ordered, apart = np.sort(traces, axis=-1), max(1, round(traces.shape[-1] ** 0.5 / 2))
    return np.log(ordered[..., apart:] - ordered[..., :-apart] + blunt).mean(axis=-1)


def _fading(sample: Array, times: Array, guesses: list[Array], blunt: float) -> Array:
    """An exponential, by its depth and its rate. A freer curve would swallow a long wave."""
    t, unit = np.linspace(0, 1, guesses[0].size), float(np.ptp(sample, axis=1).mean())

    def curve(depth: float, rate: float) -> Array:
        return unit * depth * t * exprel(-rate * t) / exprel(-rate)

    def disorder(terms: Array) -> float:
        return float(_disorder(sample - curve(*terms)[times], blunt).mean())

    def settled(start: Array) -> tuple[float, Array]:
        simplex = start + np.array([[0, 0], [0.05, 0], [0, 0.3]])
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-4}
        bounds = [(None, None), (-2, 20)]
        found = minimize(disorder, start, method="Nelder-Mead", bounds=bounds, options=options)
        return found.fun, found.x

    def nearest(guess: Array) -> Array:
        starts = [np.r_[np.polyfit(curve(1, rate), guess, 1)[0], rate] for rate in _RATES]
        return min(starts, key=disorder)

    return curve(*min(map(settled, [np.zeros(2), *map(nearest, guesses)]), key=itemgetter(0))[1])


def _share(sample: Array, fading: Array, x: Array, y: Array, blunt: float) -> Array | None:
    """Dye fades faster where the lamp is brighter. None if one rate serves as well."""
    each = _SHARES[np.argmin([_disorder(sample - s * fading, blunt) for s in _SHARES], axis=0)]
    design, used = np.column_stack(_quadratic(x, y)), np.ones(each.size, bool)
    for _ in range(5):
        terms = np.linalg.lstsq(design[used], each[used])[0]
        gaps = np.abs(each - design @ terms)
        used = gaps <= 3 * np.median(gaps) + _SHARES[1]
    shares = design @ terms, 1
    uneven, even = (_disorder(sample - np.outer(share, fading), blunt).mean() for share in shares)
    return terms if uneven < even - 0.02 else None


def _quadratic(x: Array, y: Array) -> list[Array]:
    return [np.ones_like(x * y), x, y, x * x, x * y, y * y]
