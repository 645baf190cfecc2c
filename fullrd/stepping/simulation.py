"""The 2D run loop."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fullrd.control.feedback import Feedback
from fullrd.engines import EngineName, make_engine
from fullrd.grid.domain import Domain
from fullrd.grid.front import FrontTracker, locate_front
from fullrd.grid.scheme import Scheme
from fullrd.grid.window import Window
from fullrd.models.model import Model, is_excited
from fullrd.models.rest import rest_state
from fullrd.models.steady import is_unstable
from fullrd.stepping.checks import as_field, checked_control, require_finite_state
from fullrd.stepping.protocol import Course
from fullrd.stepping.resources import require_memory
from fullrd.stepping.snapshot import Observer, Run, Snapshot, Status
from fullrd.stepping.timestep import choose_time_step, steps_in
from fullrd.tissue.ranges import extreme_media, steps_held
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array, Progress, SavedState, no_progress
from kstool.errors import InputError, KstoolError

if TYPE_CHECKING:
    from fullrd.control.actuator import Actuator

_STAGES_BETWEEN_CHECKS = 128


@dataclass(frozen=True)
class _Plan:
    """What a run takes from its initial state, and keeps when it is resumed."""

    dt: float
    check_stride: int
    can_die: bool


class Simulation:
    """A run that can be saved and resumed: `start` or `restore` it, and then `run` it.

    All that changes the state happens at steps counted from t = 0. So neither observers, nor
    checkpoints, nor the end time change a bit of it.
    """

    def __init__(
        self,
        model: Model,
        domain: Domain,
        scheme: Scheme,
        engine: EngineName = "auto",
        control: ArrayLike | None = None,
        feedback: Feedback | None = None,
        tissue: Tissue | None = None,
        has_front: bool = True,
    ) -> None:
        """Without `has_front`, or with stimuli, no front across the channel is followed."""
        domain = tissue.domain if tissue else domain
        require_memory(model, domain, scheme, engine)
        self._model, self._domain, self._scheme = model, domain, scheme
        self._engine_name, self._feedback = engine, feedback
        self._control, self._extremes = checked_control(model, domain, scheme, control, feedback)
        self._course = Course(tissue, scheme, bool(self._extremes)) if tissue else None
        self._has_stimuli = bool(tissue and tissue.layout.stimuli)
        self._has_front = has_front and not self._has_stimuli
        if tissue and control is not None and model.control in tissue.layout.varied:
            raise InputError(f"{model.control} is given as a field and as control. Keep one.")
        self._window = Window(model, domain) if domain.frame == "comoving" else None
        self._tracker = FrontTracker(model, domain, scheme)
        self._actuator: Actuator | None = None
        self.t, self.steps = 0.0, 0

    def start(
        self,
        initial: ArrayLike,
        dt: float | None,
        period: float,
        longest: float = math.inf,
        t_end: float = 0.0,
        near: Array | None = None,
    ) -> None:
        """Begin at t = 0, with a step that divides `period` and is no longer than `longest`.

        It allows for what any fields do up to `t_end`. Of several fronts, it follows the one that
        is `near`, or else the foremost.
        """
        model, domain, self._tracker.front = self._model, self._domain, near
        state = as_field("initial", initial, (len(model.species), *domain.shape))
        dt = min(longest, self._time_step(state, dt, t_end))
        if self._window:
            state = self._window.open(state, locate_front(model, domain, state))
        # No front moves further than a cell a step, so none laps the tracker.
        check_stride = min(_STAGES_BETWEEN_CHECKS // len(self._scheme.stages), state.shape[1] // 4)
        if not self._has_front:
            check_stride = _STAGES_BETWEEN_CHECKS // len(self._scheme.stages)
        can_die = not self._has_stimuli and _can_die_out(model, state)
        self._plan = _Plan(period / steps_in(period, dt), check_stride, can_die)
        self._load(state)
        self._look(keep=True)
        self._is_new = True

    def illuminate(self, control: Array) -> None:
        """Change the fixed control field, within the extremes of the one that it began with."""
        assert self._control is not None
        self._control[...] = control

    def total_steps(self, t_end: float) -> int:
        return steps_in(t_end, self._plan.dt)

    def saved_state(self) -> SavedState:
        """All that `restore` needs. The fields in it are the engine's own, and no copy."""
        return {
            "t": self.t,
            "steps": self.steps,
            "state": self._engine.state,
            "plan": asdict(self._plan),
            "tracker": self._tracker.saved_state(),
            "window": self._window.saved_state() if self._window else None,
            "actuator": self._actuator.saved_state() if self._actuator else None,
        } | ({"activation": self._engine.activation} if self._course else {})

    def restore(self, saved: SavedState) -> None:
        self.t, self.steps, self._plan = saved["t"], saved["steps"], _Plan(**saved["plan"])
        self._tracker.restore(saved["tracker"])
        if self._window:
            self._window.restore(saved["window"])
        self._load(saved["state"], saved["actuator"])
        if self._course:
            self._engine.activation[...] = saved["activation"]
        self._is_new = False

    def run(
        self,
        t_end: float,
        observers: Sequence[Observer],
        progress: Progress = no_progress,
        pause: Callable[[bool], None] = lambda last: None,
        moments: Sequence[float] = (),
    ) -> Run:
        """Run to `t_end`. The first observer is also shown the steps nearest to `moments`.

        `pause` is called wherever `saved_state` may be taken, and told which time is the last.
        """
        dt = self._plan.dt
        total = self.total_steps(t_end)
        # A shorter last step is never remembered, since a longer run would not take it.
        whole = total if total * dt - t_end < 1e-6 * dt else total - 1
        strides = [max(1, round(observer.interval / dt)) for observer in observers]
        extra = {round(t / dt) for t in moments if t < t_end}
        while True:
            if self._actuator and self._is_new:
                self._actuator.act(self.steps, self._engine.state, self._offset)
            status = self._status(total)
            for n, (observer, stride) in enumerate(zip(observers, strides, strict=True)):
                due = self.steps % stride == 0 or (n == 0 and self.steps in extra)
                if self._is_new and (due or status):
                    observer.observe(self.snapshot())
            if self.steps <= whole:
                pause(bool(status) or self.steps == whole)
            progress("2D run", self.steps / total)
            if status:
                return self._result(self.snapshot(), status)
            if self.steps == whole:
                self._advance(rest := t_end - whole * dt, total, t_end, whole * dt / rest)
                continue
            stops = [self.steps + n - self.steps % n for n in (self._plan.check_stride, *strides)]
            stops += [step for step in extra if step > self.steps]
            if self._course:
                stops.append(int(min(whole, self._course.next_step(self.steps))))
            stop = min(whole, *stops, self._actuator.next_step if self._actuator else whole)
            t = t_end if stop == total else float(f"{stop * dt:.14g}")
            self._advance(dt, stop, t, self.steps)

    def _time_step(self, state: Array, dt: float | None, t_end: float) -> float:
        model, domain, scheme, course = self._model, self._domain, self._scheme, self._course
        if course is None:
            return choose_time_step(model, domain, scheme, state, self._extremes, dt)
        tissue, state = course.tissue, course.with_all_fired(state)
        crowding = tissue.unit_stencil(scheme)[1] / scheme.fastest_diffusion(domain, np.ones(1))[0]
        choose = partial(choose_time_step, model, domain, scheme, state, self._extremes, dt)
        step, media = math.inf, extreme_media(tissue, 0.0)
        # The fields are examined as often as the run will change them. If that finds a medium that
        # needs a much shorter step, the run will look more often, and so this is done again.
        while (shorter := choose(media, crowding)) < step / 2 and tissue.layout.changing:
            step = shorter
            # A run with too many steps is refused here, before its fields are examined.
            steps_in(t_end, step)
            found = extreme_media(tissue, t_end, step * steps_held(model, step))
            media = list(dict.fromkeys([*media, *found]))
        return shorter

    def _look(self, keep: bool) -> None:
        """Let the tissue's course act on the new state, and find the front in it."""
        if self._course:
            self._course.act(self.steps, self.t, self._engine)
            if self._actuator:
                self._actuator.look_at(self._course.conditions)
        if self._has_front:
            self._tracker.update(self.t, self._engine.state, self._offset, keep)

    def _advance(self, dt: float, stop: int, t: float, begun: float) -> None:
        self._engine.advance(dt, stop - self.steps, self._field, begun)
        state, due = self._engine.state, stop % self._plan.check_stride == 0
        require_finite_state(self._model, self._scheme, state, self.t, t, stop, self._plan.dt)
        self.t, self.steps, self._is_new = t, stop, True
        self._look(keep=due)
        if self._window and due and self._tracker.front is not None:
            followed = self._window.follow(state, self._tracker.front)
            if followed is not state:
                self._load(followed, self._actuator.saved_state() if self._actuator else None)

    def _load(self, state: Array, actuator: SavedState | None = None) -> None:
        """Make the parts that depend on the size of the grid."""
        model, grid = self._model, self._domain.shortened(state.shape[1])
        conditions = self._course.begin(self._plan.dt, self.steps) if self._course else None
        self._engine = make_engine(self._engine_name, model, grid, state, self._scheme, conditions)
        if self._feedback:
            from fullrd.control.actuator import Actuator

            self._actuator = Actuator(self._feedback, model, grid, self._plan.dt, self._scheme)
            if conditions:
                self._actuator.look_at(conditions)
            if actuator:
                self._actuator.restore(actuator)

    @property
    def _offset(self) -> float:
        return self._window.offset if self._window else 0.0

    @property
    def _field(self) -> Array | None:
        return self._actuator.control if self._actuator else self._control

    def _status(self, total: int) -> Status | None:
        state, front = self._engine.state, self._tracker.front
        if front is None and self._plan.can_die and not is_excited(self._model, state[0]).any():
            return "extinct"
        if self._window and (front is None or self._window.cuts_off(state, front)):
            return "front lost"
        return "completed" if self.steps == total else None

    def snapshot(self) -> Snapshot:
        view = self._engine.state.view()
        view.flags.writeable = False
        return Snapshot(
            t=self.t,
            steps=self.steps,
            state=view,
            offset=self._offset,
            front=self._tracker.front,
            control=self._field,
            activation=self._course.activation(self._engine) if self._course else None,
            area=self._course.tissue.area if self._course else None,
        )

    def _result(self, now: Snapshot, status: Status) -> Run:
        return Run(
            **vars(now),
            status=status,
            engine=self._engine.name,
            dt=self._plan.dt,
            front_speed=self._tracker.speed(self.t),
            feedback=self._actuator.settings if self._actuator else None,
            clipped=self._actuator.clipped if self._actuator else None,
        )


def _can_die_out(model: Model, state: Array) -> bool:
    """Whether there is a wave to lose, in a medium that does not fire again by itself."""
    try:
        return bool(is_excited(model, state[0]).any()) and not is_unstable(model, rest_state(model))
    except KstoolError:
        return False
