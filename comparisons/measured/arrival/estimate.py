"""The search for the waves of a film, over the smoothings at which something travels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeAlias

import numpy as np

from comparisons.measured.arrival.alignment import (
    aligned,
    as_greys,
    follows_edge,
    is_lone_and_slow,
)
from comparisons.measured.arrival.linking import linked
from comparisons.measured.arrival.rates import Rates, Scale, rates_of
from comparisons.measured.arrival.samples import Samples
from comparisons.measured.arrival.scales import (
    CLEAR,
    ENOUGH,
    alternatives,
    candidates,
    coherences,
    neighbours,
)
from comparisons.measured.arrival.upstrokes import Upstrokes, crossings_of, polarity, upstrokes_of
from comparisons.measured.arrival.waves import (
    FEWEST_CELLS,
    Activity,
    CheckedSpeed,
    Variant,
    activities_of,
    typical_speed,
    without_surges,
)
from kstool.common.types import Array, Progress

FEWEST_FRAMES = 5
_RAGGED, _OPEN = 0.15, 0.5
# A speed with a larger relative error is measured at several scales.
_PRECISE = 0.07
# Smoothing over this many frames averages the surges of a front out.
_AVERAGED = 15

_Timed: TypeAlias = tuple[Upstrokes, Array]
"""Upstrokes, and the centroids of the cells at the blur with which they were timed."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """What travels in a film, at one scale. `scale` is None if nothing travels at any.

    Attributes:
        side: −1 for waves that darken the picture.
        coherence: How much of the change at this scale travels, from 0 to 1.
        replaces_speed: Whether this is at a fixed level, and the upstrokes themselves give a speed.
    """

    samples: Samples
    scale: Scale | None = None
    side: int = 1
    coherence: float = 0.0
    activities: tuple[Activity, ...] = ()
    replaces_speed: bool = False

    @cached_property
    def waves(self) -> list[Activity]:
        return [activity for activity in self.activities if activity.reason is None]

    @cached_property
    def speed(self) -> CheckedSpeed | None:
        """The speed of the usual wave, if waves make up most of the activity and it is sound."""
        strengths = [sum(a.strength for a in some) for some in (self.waves, self.activities)]
        if 2 * strengths[0] <= strengths[1] or self.is_turbulent:
            return None
        speed = typical_speed(self.waves)[0]
        return None if speed.fault else speed

    @cached_property
    def is_turbulent(self) -> bool:
        """Whether the waves are only eddies that drift by, as in smoke.

        Little of their change travels, and neighbouring eddies join into ragged fronts.
        """
        if self.coherence >= CLEAR or len(self.waves) < 2:
            return False
        raggedness, strengths = np.array([(w.front.raggedness, w.strength) for w in self.waves]).T
        return bool(np.average(raggedness, weights=strengths) > _RAGGED)

    @property
    def is_too_short(self) -> bool:
        """Whether a wave clearly travels, but the film ends before it has gone far."""
        return self.coherence >= CLEAR and all(a.speed is None for a in self.activities)


def estimate_waves(
    samples: Samples, side: int | None, blur: float | None, level: float, progress: Progress
) -> Estimate:
    """Return the first estimate that gives a speed, or else the first one that was tried.

    An imprecise speed may be that of the front's fluctuations, so it is measured again with more
    and with less smoothing in time. `blur` is in cells, and `level` is the share of its upstroke at
    which a cell is timed.
    """
    found, tried = coherences(samples, blur, progress), []
    at = partial(_estimates, samples, found, level=level)
    for scale in candidates(found):
        for estimate in at(scale, side):
            speed = estimate.speed
            if speed and speed.error > _PRECISE:
                others = [next(at(other, estimate.side)) for other in neighbours(scale, found)]
                tried.append(_consensus([estimate, *others]))
            else:
                tried.append(estimate)
            if tried[-1].speed:
                return tried[-1]
            if speed:
                # These were the fronts, so the other polarity would only find their backs.
                break
    return tried[0] if tried else Estimate(samples, side=side or 1)


def estimate_at_level(own: Estimate, side: int, level: float, blur: float) -> Estimate:
    """Time the waves where the grey value passes a fixed level, in place of their own upstrokes."""
    if own.scale is None:
        return own
    blurred = own.samples.blurred(blur)
    groups = _groups(crossings_of(blurred, side, level), blurred.inside)
    rates = rates_of(own.samples.blurred(own.scale.blur), own.scale)
    # The choice of the background shows in the times that the waves' own upstrokes give.
    seen = [a.front.upstrokes for a in own.activities if a.reason in (None, "surge")]
    variant = _variant(lambda: (Upstrokes.joined(seen).in_order(), rates.centroids))
    activities = activities_of(groups, blurred.centroids, rates, [variant] if seen else [])
    if any(activity.reason == "surge" for activity in own.activities):
        activities = without_surges(activities)
    crossings = Upstrokes.joined(groups).in_order() if groups else None
    activities += [
        replace(wave, reason="level not reached")
        for wave in own.waves
        if crossings is None or not wave.front.upstrokes.is_among(crossings, slack=4)
    ]
    return replace(own, side=side, activities=tuple(activities), replaces_speed=bool(own.speed))


def _estimates(
    samples: Samples, found: dict[Scale, float], scale: Scale, side: int | None, level: float
) -> Iterator[Estimate]:
    """Give the estimate at this scale, or if the polarity is open one for each in turn."""
    steps = len(samples.values)
    rates, others = rates_of(samples.blurred(scale.blur), scale), alternatives(scale, found)
    # A wave that is clear with little smoothing has sound upstrokes, however slow they are.
    is_ragged = found[scale] < ENOUGH or scale.duration > max(steps / 20, 1)
    is_lone = partial(is_lone_and_slow, steps=steps if is_ragged else math.inf)
    for sign, groups in _sides(rates, side, level, is_lone):
        timed, checked = partial(_by_upstrokes, samples, sign, level), rates
        if groups and is_lone(groups[0]):
            timed = partial(_by_alignment, samples, sign, groups[0], scale)
            lone = timed(scale)[0]
            groups = [lone, *(group for group in groups[1:] if not group.is_among(lone))]
            checked = as_greys(rates, samples.blurred(scale.blur), lone)
        variants = [_variant(partial(timed, other)) for other in others]
        activities = activities_of(groups, rates.centroids, checked, variants, found[scale] < CLEAR)
        yield Estimate(samples, scale, sign, found[scale], tuple(activities))


def _consensus(estimates: list[Estimate]) -> Estimate:
    """Return the first estimate, or the median one if that lies outside the first one's error.

    Each speed has the weight 1/error². Their scatter round the chosen one is added to its error.
    """
    answers = [(e, e.speed.value, e.speed.error) for e in estimates if e.speed]
    values, errors = np.array([answer[1:] for answer in answers]).T
    median = np.quantile(values, 0.5, weights=errors**-2, method="inverted_cdf")
    is_first = abs(median / values[0] - 1) < errors[0]
    chosen, value, _ = answers[0 if is_first else np.flatnonzero(values == median)[0]]
    scatter = math.sqrt(np.average(np.log(values / value) ** 2, weights=errors**-2))
    activities = [activity.with_change(scatter) for activity in chosen.activities]
    assert chosen.scale
    if chosen.coherence < ENOUGH and chosen.scale.duration * chosen.samples.grid.frames < _AVERAGED:
        activities = without_surges(activities)
    return replace(chosen, activities=tuple(activities))


def _sides(
    rates: Rates, given: int | None, level: float, is_lone: Callable[[Upstrokes], bool]
) -> Iterator[tuple[int, list[Upstrokes]]]:
    """Give the groups of bright or dark upstrokes. If the film leaves it open, give both in turn.

    Of a lone wave's two edges, the front is the one that comes first.
    """
    lean = given or polarity(rates)
    side, is_open = -1 if lean < 0 else 1, abs(lean) < _OPEN
    groups = _groups(upstrokes_of(rates, side, level), rates.inside)
    is_back = is_open and groups and is_lone(groups[0]) and follows_edge(groups[0], rates, side)
    if not is_back:
        yield side, groups
    if is_open:
        yield -side, _groups(upstrokes_of(rates, -side, level), rates.inside)
    if is_back:
        yield side, groups


def _by_upstrokes(samples: Samples, side: int, level: float, scale: Scale) -> _Timed:
    rates = rates_of(samples.blurred(scale.blur), scale)
    return upstrokes_of(rates, side, level), rates.centroids


def _by_alignment(
    samples: Samples, side: int, group: Upstrokes, found_at: Scale, scale: Scale
) -> _Timed:
    """Time a group by its whole course, at the scale at which it was found or at another."""
    blurred = samples.blurred(scale.blur)
    return aligned(group, blurred, scale, side, found_at), blurred.centroids


def _groups(upstrokes: Upstrokes, inside: Array) -> list[Upstrokes]:
    """Return the groups of linked upstrokes, from the strongest."""
    groups = [upstrokes[g] for g in linked(upstrokes, inside.shape) if g.size >= FEWEST_CELLS]
    return sorted(groups, key=lambda group: -group.height.sum())


def _variant(timed: Callable[[], _Timed]) -> Variant:
    """The other times are computed only if a group needs them, which keeps a refusal quick."""
    once = cache(timed)
    return lambda upstrokes: (upstrokes.times_in(once()[0]), once()[1])
