"""A run whose feedback holds the front in a shape: its plan, and how closely it was held."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from comparisons.runs.reduced import ReducedSnapshot
from comparisons.runs.scenario import Scenario
from fullrd.control.target import TargetShape, with_constants
from fullrd.stepping.snapshot import Snapshot
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Progress, SavedState
from kstool.errors import InputError

if TYPE_CHECKING:
    from comparisons.waves.control.steering import ShapePlan

_SAMPLES = 400
# The error is the mean over this last share of a run, since a noisy loop never comes to rest.
_LAST_SHARE = 0.05


def steered(
    scenario: Scenario, saved: SavedState | None, progress: Progress
) -> tuple[Scenario, "ShapeObserver | None"]:
    """Complete a feedback with the law "shape". A resumed run keeps the plan that it began with."""
    feedback, domain = scenario.feedback, scenario.domain
    if feedback is None or feedback.law != "shape":
        return scenario, None
    if (
        scenario.stimulus
        or scenario.initial.kind in ("spiral", "train")
        or domain.inside is not None
    ):
        raise InputError(
            "The law 'shape' steers one front that spans a straight channel. Leave out any "
            "stimulus, spiral, train or domain.inside."
        )
    from comparisons.waves.control.steering import plan_shape

    constants = {"length": domain.length, **scenario.constants}
    feedback = feedback.model_copy(update={"target": with_constants(feedback.target, constants)})
    if saved:
        kept = {key: _as_tuples(value) for key, value in saved["shape"]["chosen"].items()}
        feedback = feedback.model_copy(update=kept)
    plan = plan_shape(scenario.model, feedback, domain.channel, scenario.t_end, progress=progress)
    scenario = scenario.model_copy(update={"feedback": plan.feedback})
    return scenario, ShapeObserver(scenario, plan)


def _as_tuples(value: object) -> object:
    return tuple(map(_as_tuples, value)) if isinstance(value, list | tuple) else value


@dataclass
class ShapeObserver:
    """Records the largest distance along x between the front and its target, with means removed."""

    scenario: Scenario
    plan: "ShapePlan"
    _times: list[float] = field(default_factory=list)
    _gaps: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._target = TargetShape(self.plan.feedback.target, self.scenario.domain.width)

    @property
    def interval(self) -> float:
        return self.scenario.t_end / _SAMPLES

    def observe(self, snapshot: Snapshot | ReducedSnapshot) -> None:
        gap = np.full(1, np.nan)
        if (front := snapshot.front) is not None:
            y = (np.arange(front.size) + 0.5) * self.scenario.domain.width / front.size
            gap = front - self._target(y, snapshot.t)
        self._times.append(snapshot.t)
        self._gaps.append(float(np.abs(gap - gap.mean()).max()))

    @property
    def error(self) -> float | None:
        """The distance at the end of the run as a share of the depth, or None without a front."""
        times, gaps = np.array(self._times), np.array(self._gaps)
        late = gaps[times >= (1 - _LAST_SHARE) * times[-1]].mean() / self.plan.depth
        return None if np.isnan(late) else float(late)

    @property
    def settling_time(self) -> float | None:
        """The time from which the front stays within 5 % of the depth, or None if it never does."""
        from comparisons.waves.control.steering import SETTLED

        excess = np.nan_to_num(np.array(self._gaps) / self.plan.depth - SETTLED, nan=1.0)
        if not (outside := np.flatnonzero(excess > 0)).size:
            return self._times[0]
        if (last := outside[-1]) == excess.size - 1:
            return None
        return float(np.interp(0, -excess[last : last + 2], self._times[last : last + 2]))

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        found = Warnings(self.plan.warnings)
        if self.settling_time is None:
            found.add(
                "shape_not_reached",
                "At the end the front is not within 5 % of the target's depth. Run for longer, "
                "change the target more slowly, or widen the limits.",
            )
        return tuple(found)

    def saved_state(self) -> SavedState:
        keys = {
            "speeds",
            "nu",
            "speed",
            "rounding",
            "interval",
            "smoothing",
            "gain",
            "integral_gain",
        }
        chosen = self.plan.feedback.model_dump(include=keys)
        return {"chosen": chosen, "times": np.array(self._times), "gaps": np.array(self._gaps)}

    def restore(self, saved: SavedState) -> None:
        self._times, self._gaps = saved["times"].tolist(), saved["gaps"].tolist()
