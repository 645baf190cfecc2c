"""All the trains that continue from a first one, as the wavelength changes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from comparisons.waves.budget import Budget
from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import WAVELENGTH, Candidate
from comparisons.waves.discretisation.ring import stretched_guess
from comparisons.waves.plane.wave import Wave, identity
from comparisons.waves.trains.starts import first_train, require_solvable_ring, wave_and_cycle_of
from fullrd.models.model import Model
from kstool.common.checks import require_positive
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import NoWaveError
from kstool.storage.cache import remembered

Quantity = Literal["wavelength", "period"]
Limit = Literal["solitary wave", "uniform oscillation"]

# The logarithm of each quantity, as a combination of those of the wavelength and the speed.
_LOGARITHM: dict[Quantity, Array] = {
    "wavelength": np.array([1.0, 0.0]),
    "period": np.array([1.0, -1.0]),
}
# The steps of the continuation, in the plane of those logarithms.
_STEP, _LONG_STEP = 0.22, 0.5
# Long trains have converged once c or the period, and the height, change by less than this a step.
_SETTLED, _SAME_HEIGHT = 1e-4, 5e-3
# No train is followed to more than this multiple of the first one's wavelength.
_LONGEST = 1e5
# Beyond a fold, the period is followed until it has risen by this factor.
_PAST_SHORTEST = 1.15
_FADED, _STANDING = 0.08, 0.1
_TOLERANCE = 1e-5
_GAVE_UP = "the solver cannot"


class TrainContinuation(WaveContinuation):
    """Continues trains in log(wavelength) and log c, where a fixed period is a straight line."""

    # Newton's method stops at a step of this size, which leaves an error of about its square.
    last_step = 1e-5

    def __init__(self, first: Candidate, tolerance: float = _TOLERANCE) -> None:
        super().__init__(WAVELENGTH, -1e9, 1e300, first.c, tolerance)
        self.units = np.ones(2)
        self._first = first

    def at_size(self, near: WavePoint, quantity: Quantity, value: float) -> WavePoint:
        """Solve for the train of this wavelength or period, from one that is close to it."""
        return self.on_plane(near, np.array([np.log(value), 0.0]), _LOGARITHM[quantity])

    def _predicted(self, near: WavePoint, distance: float, exactly: float | None) -> Candidate:
        # The predictor is linear in the wavelength, so that only the gap between pulses changes.
        longer, faster = distance * near.tangent
        share = np.expm1(longer) / longer if longer else 1.0
        guess = stretched_guess(near.wave, share * distance * near.u_tangent, share * longer)
        return replace(guess, c=float(near.wave.c * np.exp(faster)))

    def _physical_end(self, wave: Candidate) -> End | None:
        if wave.scales[0] < _FADED * self._first.scales[0]:
            return End.FADED
        return End.STANDING if wave.c < _STANDING * min(wave.speed_scale, self._first.c) else None

    def _at(self, wave: Candidate, p: float) -> Candidate:
        if not (p > 0 and wave.c > 0):
            raise NotConvergedError("the train comes to a stop")
        return wave.with_parameter(self.name, float(p))

    def _place(self, wave: Candidate) -> Array:
        return np.log(self._units_at(wave))

    def _units_at(self, wave: Candidate) -> Array:
        return np.array([wave.space.length, wave.c])


def size_of(point: WavePoint, quantity: Quantity) -> float:
    return float(np.exp(point.place @ _LOGARITHM[quantity]))


def growth_of(point: WavePoint, quantity: Quantity) -> float:
    """The relative change of the wavelength or the period along the family."""
    return float(point.tangent @ _LOGARITHM[quantity])


def is_fold(point: WavePoint) -> bool:
    """Whether it is so near a fold of the wavelength that ν and λ are as good as infinite."""
    return abs(growth_of(point, "wavelength")) < 1e-3


@dataclass(frozen=True, eq=False)
class Family:
    """Trains from the longest on. Each fold of the wavelength or the period is one of them.

    `limit` is what the long trains tend to, and `ends` tells why the family stops at each end.
    """

    path: TrainContinuation
    points: list[WavePoint]
    limit: Limit | None
    ends: tuple[str, str]

    @property
    def model(self) -> Model:
        return self.points[0].wave.model

    @property
    def has_stalled_early(self) -> bool:
        """Whether the solver gave up before the speed had fallen by a tenth."""
        speeds = [point.wave.c for point in self.points]
        return self.ends[1].startswith(_GAVE_UP) and min(speeds) > 0.9 * max(speeds)

    def shortest(self, quantity: Quantity) -> WavePoint:
        return min(self.points, key=lambda point: size_of(point, quantity))

    def train(self, quantity: Quantity, value: float) -> WavePoint:
        """Return the first train with this wavelength or period, counted from the long end."""
        normal, goal = _LOGARITHM[quantity], np.array([np.log(value), 0.0])
        self._lengthen(quantity, value)
        for before, after in pairwise(self.points):
            gaps = [(point.place - goal) @ normal for point in (before, after)]
            if gaps[0] * gaps[1] <= 0:
                if min(abs(growth_of(point, quantity)) for point in (before, after)) > 0.2:
                    near = before if abs(gaps[0]) < abs(gaps[1]) else after
                    with suppress(NotConvergedError):
                        return self.path.at_size(near, quantity, value)
                return self.path.locate(before, after, lambda p: (p.place - goal) @ normal)
        raise NoWaveError(self._out_of_range(quantity, value))

    def _lengthen(self, quantity: Quantity, value: float) -> None:
        """Add longer trains for as long as they bring the value within reach."""
        longest = self.points[0]
        is_beyond = growth_of(longest, quantity) * (value - size_of(longest, quantity)) < 0
        if not (self.limit and is_beyond):
            return
        for point in self.path.trace(longest.reversed(), _LONG_STEP):
            gap, before = (np.log(value / size_of(p, quantity)) for p in (point, self.points[0]))
            self.points.insert(0, point.reversed())
            has_stalled = abs(gap) > 5 * abs(before - gap) and abs(before - gap) < _SETTLED
            is_endless = point.place[0] > longest.place[0] + np.log(_LONGEST)
            if gap * before <= 0 or has_stalled or is_endless:
                return

    def _out_of_range(self, quantity: Quantity, value: float) -> str:
        sizes = [size_of(point, quantity) for point in self.points]
        is_short = value < min(sizes)
        nearest = int(np.argmin(sizes) if is_short else np.argmax(sizes))
        extreme = f"the {'shortest' if is_short else 'longest'} is {sizes[nearest]:.6g}"
        remedy = f"Choose a {'longer' if is_short else 'shorter'} {quantity}."
        wanted = f"wave train of the {quantity} {value:g}"
        if why := {0: self.ends[0], len(sizes) - 1: self.ends[1]}.get(nearest):
            return f"No {wanted} was found in {self.model.name}: {extreme}, where {why}. {remedy}"
        return f"{self.model.name} has no {wanted}: {extreme}. {remedy}"


def family_of(
    source: Model | Wave, effort: float, progress: Progress, work: float = np.inf
) -> Family:
    """Return the trains of a medium, or those that continue from one of its solitary waves.

    Raises `BudgetSpentError` if they take more than this `work`.
    """
    require_positive(effort=effort)
    name = identity(source) if isinstance(source, Wave) else (source.text, source.values)
    model = source.model if isinstance(source, Wave) else source
    require_solvable_ring(model)

    def traced() -> Family:
        start = (source, None) if isinstance(source, Wave) else None
        wave, cycle = start or wave_and_cycle_of(model, effort, progress)
        with Budget(work).in_force():
            first = first_train(model, wave, cycle, effort, progress, _other_wavelengths)
            return _traced(first, progress)

    return remembered(("trains", model.name, name, effort), traced)


def _other_wavelengths(train: Candidate) -> list[Candidate]:
    """Return the longest, the middle and the shortest train of this one's family."""
    points = _traced(train, no_progress).points
    points = points[: 1 + int(np.argmin([size_of(point, "wavelength") for point in points]))]
    return [points[n].wave for n in dict.fromkeys([0, len(points) // 2, len(points) - 1])]


def _traced(first: Candidate, progress: Progress) -> Family:
    path = TrainContinuation(first)
    origin = path.start(first, -1.0)
    longer, limit = _to_the_limit(path, origin.reversed())
    ends = [f"the trains merge into the {limit}" if limit else _reason(path)]
    points = [point.reversed() for point in longer[::-1]]
    has_folded = False
    for point in path.trace(origin, _STEP):
        try:
            points += [*_folds(path, points[-1], point), point]
        except NotConvergedError as error:
            ends.append(f"{_GAVE_UP} locate a fold ({error.reason})")
            break
        progress("wave trains", 1 - 0.95 ** len(points))
        has_folded |= growth_of(point, "wavelength") > 0
        lengths, periods = ([size_of(p, quantity) for p in points] for quantity in _LOGARITHM)
        is_slow = periods[-1] > _PAST_SHORTEST * min(periods) and growth_of(point, "period") > 0
        if has_folded and (is_slow or lengths[-1] > lengths[0]):
            ends.append("")
            break
    else:
        ends.append(_reason(path))
    # Only one step is kept of the stretch in which the trains no longer change.
    while limit and len(points) > 4 and _limit(points[:4]) == limit:
        del points[0]
    progress("wave trains", 1.0)
    return Family(path, points, limit, (ends[0], ends[1]))


def _to_the_limit(
    path: TrainContinuation, origin: WavePoint
) -> tuple[list[WavePoint], Limit | None]:
    points = [origin]
    for point in path.trace(origin, _LONG_STEP):
        with suppress(NotConvergedError):
            points += _folds(path, points[-1], point)
        points.append(point)
        if limit := _limit(points[-2:]):
            return points, limit
        if abs(point.place[0] - origin.place[0]) > np.log(_LONGEST):
            break
    return points, None


def _limit(points: list[WavePoint]) -> Limit | None:
    """Name the limit that these trains have reached, if their height and c or period agree."""
    if np.ptp(np.log([point.wave.scales[0] for point in points])) > _SAME_HEIGHT:
        return None
    constants: dict[Limit, Array] = {
        "solitary wave": np.array([0.0, 1.0]),
        "uniform oscillation": _LOGARITHM["period"],
    }
    for limit, constant in constants.items():
        values, slopes = np.array([(p.place @ constant, p.tangent @ constant) for p in points]).T
        if np.ptp(values) < _SETTLED and np.abs(slopes).max() < 10 * _SETTLED:
            return limit
    return None


def _folds(path: TrainContinuation, before: WavePoint, after: WavePoint) -> list[WavePoint]:
    found = []
    for quantity in _LOGARITHM:

        def test(point: WavePoint, quantity: Quantity = quantity) -> float:
            return growth_of(point, quantity)

        if test(before) * test(after) < 0 and max(abs(test(before)), abs(test(after))) > _SETTLED:
            found.append(path.locate(before, after, test, 1e-4))
    return sorted(found, key=lambda point: point.place @ before.tangent)


def _reason(path: TrainContinuation) -> str:
    if path.end is End.FADED:
        return "the amplitude has nearly fallen to zero"
    if path.end is End.STANDING:
        return "the train has nearly come to a standstill"
    if path.end is End.STALLED:
        return f"{_GAVE_UP} go on ({path.trouble})"
    return "the search ends"
