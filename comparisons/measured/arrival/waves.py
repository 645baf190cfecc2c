"""Which groups of upstrokes are waves, how fast they are, and how well that is known."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np

from comparisons.measured.arrival.front import Front
from comparisons.measured.arrival.rates import Rates
from comparisons.measured.arrival.upstrokes import Upstrokes
from kstool.common.types import Array

FEWEST_CELLS = 40
# A speed with a larger relative error is not given.
LARGEST_ERROR = 0.25
# A speed with a smaller one is hardly ever wrong by as much as that.
_SURE = LARGEST_ERROR / 2.5
# A front is smooth if its arrival times scatter by less than this share of an upstroke.
_SMOOTH = 0.04
# Activity is noticed from this share of the strongest wave's strength.
_NOTICEABLE = 0.04
# A wave has a clear direction on this share of its cells.
_DIRECTED = 0.4
# A fragment has under this share of the largest group's cells.
_FRAGMENT = 0.2
# Waves whose speeds differ by less than this share are never told apart.
_ALIKE = 0.03

Reason: TypeAlias = Literal[
    "no direction",
    "short way",
    "fragment",
    "surge",
    "uncertain speed",
    "check disagrees",
    "level not reached",
]
Variant: TypeAlias = Callable[[Upstrokes], tuple[Array, Array]]
"""Other choices of the analysis, which give other times to upstrokes, at other centroids."""


@dataclass(frozen=True, eq=False)
class CheckedSpeed:
    """A speed in cells for each step. Its errors are shares of it.

    Attributes:
        deviations: How it differs between nine blocks of the map.
        changes: How it changes with each choice of the analysis.
        check, check_error: The speed by correlation, or NaN, and its error.
        between: The error from the differences between waves.
    """

    value: float
    deviations: Array
    changes: Array
    check: float
    check_error: float
    between: float = 0.0

    @cached_property
    def _own_error(self) -> float:
        scatter = np.var(self.deviations) / (self.deviations.size - 1)
        return math.sqrt(scatter + np.sum(self.changes**2) + self.between**2)

    @property
    def _mismatch(self) -> float:
        return abs(self.check - self.value) / min(abs(self.check), self.value)

    @property
    def error(self) -> float:
        """The standard error, with half of the difference from the check."""
        return math.hypot(self._own_error, self._mismatch / 2)

    @property
    def fault(self) -> Reason | None:
        allowed = min(2 * math.hypot(self._own_error, self.check_error), LARGEST_ERROR)
        if not self._mismatch <= allowed:
            return "check disagrees"
        return "uncertain speed" if max(self.error, self.check_error) > LARGEST_ERROR else None


@dataclass(frozen=True, eq=False)
class Activity:
    """A group of upstrokes. It is a wave unless there is a `reason` not to count it."""

    front: Front
    reason: Reason | None
    speed: CheckedSpeed | None = None

    @cached_property
    def strength(self) -> float:
        return float(self.front.upstrokes.height.sum())

    def with_change(self, change: float) -> Self:
        """Return this activity with the effect of one more choice in the error of its speed."""
        speed = self.speed and replace(self.speed, changes=np.r_[self.speed.changes, change])
        return replace(self, speed=speed)


def activities_of(
    groups: Sequence[Upstrokes],
    centroids: Array,
    rates: Rates,
    variants: Sequence[Variant],
    has_fragments: bool = False,
) -> list[Activity]:
    """Measure and check the speed of each noticeable group. The result is in the order of time.

    A film of fluctuations `has_fragments`, which are groups far smaller than the largest.
    """
    groups = sorted(groups, key=lambda group: -group.height.sum())
    least = _NOTICEABLE * groups[0].height.sum() if groups else 0
    fronts = [Front(group, centroids) for group in groups if group.height.sum() >= least]
    if not fronts:
        return []
    smoothing = fronts[0].arrival.settled_width(max(2.0, rates.scale.blur))
    fronts = [replace(front, smoothing=smoothing) for front in fronts]
    fewest = has_fragments * _FRAGMENT * max(front.upstrokes.cell.size for front in fronts)
    found = [
        _judged(f, rates, variants) if f.upstrokes.cell.size >= fewest else Activity(f, "fragment")
        for f in fronts
    ]
    return sorted(found, key=lambda activity: np.median(activity.front.upstrokes.time))


def _judged(front: Front, rates: Rates, variants: Sequence[Variant]) -> Activity:
    own = front.upstrokes
    if front.known.sum() < max(FEWEST_CELLS, _DIRECTED * own.cell.size) or front.slowness <= 0:
        return Activity(front, "no direction")
    if front.distance < 3 * rates.scale.blur + 2:
        return Activity(front, "short way")
    early, late = (front.change_with(times, front.centroids) for times in (own.early, own.late))
    changes = [
        front.change_with_smoothing(),
        (late - early) / 2,
        *(front.change_with(*other(own)) for other in variants),
    ]
    check, check_error = front.check(rates)
    check = 1 / check if check else math.inf
    speed = CheckedSpeed(
        1 / front.slowness, front.deviations, np.array(changes), check, check_error
    )
    return Activity(front, speed.fault, speed)


def without_surges(activities: list[Activity]) -> list[Activity]:
    """Do not count only one or two ragged waves, unless their speed is precise.

    They may be surges of a front that moves to and fro. A single one of those can tilt the whole
    map, which the scatter of the map does not show.
    """
    if sum(activity.reason is None for activity in activities) > 2:
        return activities
    return [
        replace(a, reason="surge")
        if a.speed and not a.reason and a.speed.error > _SURE and a.front.raggedness > _SMOOTH
        else a
        for a in activities
    ]


def typical_speed(waves: Sequence[Activity]) -> tuple[CheckedSpeed, Array]:
    """Return the speed of the usual wave, and which of the waves share it.

    It is the mean over the waves that agree with the median, each weighted by its strength. So a
    premature wave, which is weak and slow, does not lower it.
    """
    speeds = [wave.speed for wave in waves if wave.speed]
    values, errors = np.array([(speed.value, speed.error) for speed in speeds]).T
    shares = np.array([wave.strength for wave in waves]) / sum(wave.strength for wave in waves)
    median = np.quantile(values, 0.5, weights=shares, method="inverted_cdf")
    is_usual = np.abs(values / median - 1) <= max(2 * np.median(errors), _ALIKE)

    def mean(name: str) -> Array:
        return np.average([getattr(s, name) for s in speeds], 0, weights=shares * is_usual)

    value, check, check_error = (float(mean(name)) for name in ("value", "check", "check_error"))
    between = float(shares @ np.abs(values / value - 1) * np.linalg.norm(shares))
    return CheckedSpeed(
        value, mean("deviations"), mean("changes"), check, check_error, between
    ), is_usual
