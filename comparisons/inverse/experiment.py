"""The model's predictions for all conditions of a table, at any values of the free parameters."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from comparisons.inverse.observations import Condition, Point
from comparisons.waves.sensitivity.tracking import PulledWave, Tracked, searched
from fullrd.models.model import Model
from kstool.common.types import Array, Progress
from kstool.errors import ComputationError, InputError

Waves = Mapping[Condition, Tracked | None]


@dataclass(frozen=True, eq=False)
class Experiment:
    """The wave under each condition, or None where there is none. It is never changed in place."""

    model: Model
    free: Sequence[str]
    points: Sequence[Point]
    waves: Waves

    @cached_property
    def predictions(self) -> Array:
        """A row for each point: its value, and its derivatives by the free parameters; or NaN."""
        found = dict.fromkeys(self.points, np.full(1 + len(self.free), np.nan))
        for point in found:
            if wave := self.waves[point.condition]:
                found[point] = wave.measure(point.quantity, point.k, self.free)
        return np.array([found[point] for point in self.points])

    @property
    def values(self) -> Array:
        return np.array([self.model.parameters[name] for name in self.free])

    def allows(self, values: Array) -> bool:
        """Whether these values give a valid medium, with no negative diffusion for example."""
        with suppress(InputError):
            return bool(self._with(values))
        return False

    def _with(self, values: Array) -> Model:
        return self.model.with_parameters(dict(zip(self.free, values.tolist(), strict=True)))

    def at(self, values: Array, needed: Iterable[Condition]) -> "Experiment | None":
        """Continue all waves to these values. Return None as soon as a `needed` one is lost."""
        needed, waves = dict.fromkeys(needed), dict(self.waves)
        try:
            model = self._with(values)
            for condition in {**needed, **waves}:
                wave = waves[condition]
                waves[condition] = wave and wave.continued(
                    _under(model, condition), condition.spacing
                )
                if condition in needed and waves[condition] is None:
                    return None
        except InputError:
            return None
        return replace(self, model=model, waves=waves)

    def refined(self) -> "Experiment":
        return replace(
            self, waves={key: wave and wave.refined() for key, wave in self.waves.items()}
        )

    def for_points(self, points: Sequence[Point]) -> "Experiment":
        """Predict other points, with each wave continued from the nearest that is known."""
        waves = dict(self.waves)
        for condition in dict.fromkeys(point.condition for point in points):
            if condition not in waves:
                with suppress(InputError):
                    waves[condition] = _from_nearest(self.model, condition, waves)
                waves.setdefault(condition, None)
        return replace(self, points=points, waves=waves)

    def completed(self, effort: float, progress: Progress) -> "Experiment":
        """Look for each wave that is missing, and check that each pulled front is not pushed."""
        waves = dict(self.waves)
        wanted = [c for c, wave in waves.items() if wave is None or isinstance(wave, PulledWave)]
        solved = {c: wave for c, wave in waves.items() if c not in wanted}
        for done, condition in enumerate(wanted):
            progress("waves of the conditions", done / len(wanted))
            wave = waves[condition] or _from_nearest(self.model, condition, solved)
            if wave is None or isinstance(wave, PulledWave):
                with suppress(ComputationError):
                    wave = searched(_under(self.model, condition), condition.spacing, effort, True)
            waves[condition] = wave or waves[condition]
            if not isinstance(waves[condition], PulledWave):
                solved[condition] = waves[condition]
        progress("waves of the conditions", 1.0)
        return replace(self, waves=waves)


def first_experiment(
    model: Model, free: Sequence[str], points: Sequence[Point], effort: float, progress: Progress
) -> Experiment:
    """Find the waves for the starting values, beginning where the model's own guesses fit best."""
    conditions = list(dict.fromkeys(point.condition for point in points))
    own = Condition(tuple((name, model.parameters[name]) for name, _ in conditions[0].values), None)
    conditions.sort(key=lambda condition: _distance(own, condition))
    waves: dict[Condition, Tracked | None] = dict.fromkeys(conditions)
    experiment = Experiment(model, free, points, waves).completed(effort, progress)
    if any(experiment.waves.values()):
        return experiment
    # The quick searches have failed. A thorough one either finds a wave, or explains why not.
    nearest = conditions[0]
    try:
        waves[nearest] = searched(_under(model, nearest), nearest.spacing, effort, quick=False)
    except ComputationError as error:
        raise type(error)(
            f"With the starting values, no condition of the table has a wave. Start from values "
            f"that carry one. At {nearest}: {error}"
        ) from None
    return Experiment(model, free, points, waves).completed(effort, progress)


def _under(model: Model, condition: Condition) -> Model:
    return model.with_parameters(dict(condition.values))


def _from_nearest(model: Model, condition: Condition, waves: Waves) -> Tracked | None:
    def kind(of: Condition) -> str | None:
        return of.spacing and of.spacing.quantity

    known = [other for other, wave in waves.items() if wave and kind(other) == kind(condition)]
    nearest = min(known, key=lambda other: _distance(condition, other), default=None)
    wave = None if nearest is None else waves[nearest]
    return wave and wave.continued(_under(model, condition), condition.spacing)


def _distance(one: Condition, other: Condition) -> float:
    """Return the sum of the relative differences between two conditions."""
    pairs = [(a, b) for (_, a), (_, b) in zip(one.values, other.values, strict=True)]
    if one.spacing and other.spacing:
        pairs.append((one.spacing.value, other.spacing.value))
    # The last term orders values that are all equally far from 0 in relative terms.
    return sum(abs(a - b) / (abs(a) + abs(b)) + 1e-9 * abs(a - b) for a, b in pairs if a != b)
