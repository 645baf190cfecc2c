"""The shape nearest to a target that a lamp can hold.

A shape that travels at the speed V needs the light of a flat front with the speed V cos θ + νκ.
That must lie within the lamp's range everywhere. If it does not, the target is filtered. The factor
of each wavenumber then follows from linear programs that minimise the largest distance from the
target.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog

from fullrd.control.shape import ByWavenumber, ShapeGrid, rounding_factors
from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError

# The plan leaves this share of the lamp's range at each end for the feedback.
_RESERVE = 0.03
# A plain rounding is good enough if it stays within this share of the depth.
_GOOD_ENOUGH = 2e-3
# Against the distance from the target: the cost of leaving the lamp's range, and that of a rough
# filter, which would ripple the straight parts of a shape.
_EXCESS_COST, _ROUGHNESS_COST = 100.0, 0.1
_KNOTS, _MOST_SHAPES, _MOST_POINTS = 32, 4, 512
# The largest change of a factor in each of the successive linear programs.
_TRUST = (0.5, 0.3, 0.2, 0.1, 0.05, 0.02)


class Held(NamedTuple):
    """A filter of the target, the speed of the result, and its largest distance from the target."""

    rounding: ByWavenumber
    speed: float
    deviation: float


@dataclass(frozen=True, eq=False)
class Reach:
    """The target at some times, and the speeds from `slowest` to `fastest` that the lamp gives."""

    grid: ShapeGrid
    shapes: Sequence[Array]
    nu: ByWavenumber
    slowest: float
    fastest: float
    given_speed: float | None

    def __post_init__(self) -> None:
        if self.given_speed and not self.slowest < self.given_speed < self.fastest:
            raise InputError(
                f"The lamp gives speeds from {self.slowest:.4g} to {self.fastest:.4g}, so the "
                f"shape cannot travel at {self.given_speed:g}. Change or remove feedback.speed."
            )

    def nearest(self, finest: float, depth: float) -> Held:
        """Find the least rounding from `finest` on that the lamp allows, and improve on it."""
        length = finest
        while length < self.grid.channel.width and self._excess(self.held(length)) > 0:
            length *= 1.1
        best = self.held(length)
        if best.deviation < _GOOD_ENOUGH * depth:
            return best
        # Bends that are much shorter than the rounding are of no use.
        last = min(3 / length, 1.5 / finest)
        knots = np.linspace(0, max(last, self.grid.k[2]), _KNOTS + 1)
        factors, speed = rounding_factors(length, knots), best.speed
        gaps = [self._deviation(shape, length) for shape in self.shapes]
        chosen = dict.fromkeys([len(gaps) - 1, *np.argsort(gaps)[::-1].tolist()])
        worst = replace(self, shapes=[self.shapes[n] for n in list(chosen)[:_MOST_SHAPES]])
        for trust in _TRUST:
            factors, speed = worst.improved(knots, factors, speed, trust)
            trial = self.held(_rows(knots, factors))
            if self._excess(trial) <= _RESERVE and trial.deviation < best.deviation:
                best = trial
        return best

    def held(self, rounding: ByWavenumber) -> Held:
        """Describe this filter, with the speed that leaves the lamp equal room on both sides."""
        outlines = [self.grid.outline(shape, rounding, self.nu) for shape in self.shapes]
        cosine, bending = np.hstack([(outline.cosine, outline.bending) for outline in outlines])
        low, high = ((limit - bending) / cosine for limit in (self.slowest, self.fastest))
        middle = np.clip([low.max(), high.min()], self.slowest, self.fastest).mean()
        deviation = max(self._deviation(shape, rounding) for shape in self.shapes)
        return Held(rounding, self.given_speed or float(middle), deviation)

    def reason(self, error: float) -> Diagnostic:
        """Explain why the lamp misses the target by this share of its depth."""
        outlines = [self.grid.outline(shape, 0.0, 0.0) for shape in self.shapes]
        tilt = np.degrees(np.arccos(min(outline.cosine.min() for outline in outlines)))
        allowed = np.degrees(np.arccos(self.slowest / (self.given_speed or self.fastest)))
        speeds = f"speeds from {self.slowest:.3g} to {self.fastest:.3g}"
        missed = f"The front would miss it by about {100 * error:.2g} % of its depth."
        if tilt > allowed:
            return Diagnostic(
                "target_too_steep",
                f"The target is too steep for the lamp: it tilts by {tilt:.0f}°, and {speeds} "
                f"allow {allowed:.0f}°. {missed} Make it shallower, or widen the limits.",
            )
        return Diagnostic(
            "target_too_sharp",
            f"The target is too sharp for the lamp, whose {speeds} cannot make up for its "
            f"curvature. {missed} Round its corners, or widen the channel or the limits.",
        )

    def _deviation(self, shape: Array, rounding: ByWavenumber) -> float:
        held = self.grid.filtered(shape - shape.mean(), rounding_factors(rounding, self.grid.k))
        return float(np.abs(held - shape + shape.mean()).max())

    def _needed(self, rounding: ByWavenumber, speed: float) -> Array:
        """Return the rows x and V cos θ + νκ of all shapes, the latter as a share of the range."""
        outlines = [self.grid.outline(shape, rounding, self.nu) for shape in self.shapes]
        x, cosine, _, bending = np.concatenate(np.array(outlines), axis=1)
        return np.array(
            [x, (speed * cosine + bending - self.slowest) / (self.fastest - self.slowest)]
        )

    def _excess(self, held: Held) -> float:
        """Return the share of the lamp's range by which a shape reaches into the reserve."""
        return float(np.abs(self._needed(held.rounding, held.speed)[1] - 0.5).max() - self._room)

    @property
    def _room(self) -> float:
        """The allowed distance from the middle of the range. A given speed may use the reserve."""
        own = ((self.given_speed or 0) - self.slowest) / (self.fastest - self.slowest)
        return max(0.5 - _RESERVE, (0.5 + abs(own - 0.5)) / 2 if self.given_speed else 0)

    def improved(
        self, knots: Array, factors: Array, speed: float, trust: float
    ) -> tuple[Array, float]:
        """Solve the linearised problem for the changes of the factors and of the speed."""
        stride = max(1, self.grid.y.size // _MOST_POINTS)

        def needed(values: Array) -> Array:
            return self._needed(_rows(knots, values[:-1]), values[-1])[:, ::stride]

        now, units = np.r_[factors, speed], np.r_[np.ones(knots.size), self.fastest - self.slowest]
        x, light = base = needed(now)
        changes = [(needed(now + 1e-6 * step) - base) / 1e-6 for step in np.diag(units)]
        by_x, by_light = np.stack(changes, axis=-1)
        gap = x - np.concatenate([(shape - shape.mean())[::stride] for shape in self.shapes])
        size, count = np.abs(gap).max(), len(self.shapes)
        bends = np.diff(np.eye(knots.size, now.size), 2, axis=0)
        terms = [
            _Cost(gap / size, by_x / size, np.arange(x.size) * count // x.size, 1 / count),
            _Cost(light - 0.5, by_light, np.zeros(x.size, int), _EXCESS_COST, self._room),
            _Cost(bends @ now, bends, np.arange(len(bends)), _ROUGHNESS_COST),
        ]
        # The mean is kept, the last factor stays 0, and a given speed stays too.
        free = trust * np.r_[0, np.ones(knots.size - 2), 0, not self.given_speed]
        now += units * _minimiser(terms, free)
        return now[:-1], float(now[-1])


class _Cost(NamedTuple):
    """The cost of the largest |values + slopes·change| beyond `room`, in each group of rows."""

    values: Array
    slopes: Array
    groups: Array
    cost: float
    room: float = 0.0


def _minimiser(terms: Sequence[_Cost], largest: Array) -> Array:
    """Return the change of at most this size that minimises the sum of the terms."""
    values, slopes = (np.concatenate(parts) for parts in list(zip(*terms, strict=True))[:2])
    slack = block_diag(*(np.eye(term.groups.max() + 1)[term.groups] for term in terms))
    costs = np.concatenate([np.full(term.groups.max() + 1, term.cost) for term in terms])
    room = np.concatenate([np.full(term.values.size, term.room) for term in terms])
    found = linprog(
        np.r_[0 * largest, costs],
        np.block([[slopes, -slack], [-slopes, -slack]]),
        np.r_[room - values, room + values],
        bounds=[*zip(-largest, largest, strict=True), *[(0, None)] * costs.size],
    )
    return found.x[: largest.size] if found.success else 0 * largest


def _rows(knots: Array, factors: Array) -> tuple[tuple[float, float], ...]:
    return tuple(zip(knots.tolist(), [*factors[:-1].tolist(), 0.0], strict=True))
