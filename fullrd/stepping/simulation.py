"""The solver of the full 2D medium, U_t = R(U) + ∇·(D(U) ∇U) − ∂x(v(U) U)."""

import math
from collections.abc import Sequence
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
from fullrd.stepping.cost import cheapest_step
from fullrd.stepping.protocol import TissueProtocol
from fullrd.stepping.resources import require_memory
from fullrd.stepping.snapshot import Run, Snapshot, Status
from fullrd.stepping.solver import Solver
from fullrd.stepping.support import implicit_candidates, require_supported
from fullrd.stepping.timestep import choose_time_step, steps_in, substeps_for
from fullrd.tissue.ranges import extreme_media, steps_held
from fullrd.tissue.tissue import Tissue
from kstool.common.rounding import rounded
from kstool.common.types import Array, SavedState
from kstool.errors import InputError, KstoolError

if TYPE_CHECKING:
    from fullrd.control.actuator import Actuator

_STAGES_BETWEEN_CHECKS = 128


@dataclass(frozen=True)
class _StepPlan:
    """The choices that a run makes from its initial state, and keeps when it is resumed."""

    dt: float
    check_stride: int
    can_die: bool
    implicit: Sequence[int] = ()


class Simulation(Solver[Snapshot]):
    """A 2D run that can be saved and resumed. Call `start` or `restore`, and then `run`.

    Stimuli, changes of the fields, feedback and shifts of the window all happen at step numbers
    counted from t = 0. So observers, checkpoints and the end time do not change a bit of the state.
    """

    task = "2D run"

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
        """Set up the run. Its front is tracked if `has_front` is set and there are no stimuli."""
        domain = tissue.domain if tissue else domain
        self._layout = tissue.layout if tissue else None
        require_supported(model, scheme, self._layout)
        require_memory(model, domain, scheme, engine)
        self._model, self._domain, self._scheme = model, domain, scheme
        self._engine_name, self._feedback = engine, feedback
        self._control, self._extremes = checked_control(model, domain, scheme, control, feedback)
        self._protocol = TissueProtocol(tissue, scheme, bool(self._extremes)) if tissue else None
        self._has_stimuli = bool(tissue and tissue.layout.stimuli)
        self._has_front = has_front and not self._has_stimuli
        if tissue and control is not None and model.control in tissue.layout.varied:
            raise InputError(f"{model.control} is given as a field and as control. Keep one.")
        self._window = Window(model, domain) if domain.frame == "comoving" else None
        self._tracker = FrontTracker(model, domain, scheme)
        self._actuator: Actuator | None = None
        self.t, self.steps, self._substeps = 0.0, 0, 1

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

        The step is stable for all values that the fields take up to `t_end`. If there are several
        fronts, the run tracks the one nearest to `near`, or else the foremost.
        """
        model, domain, self._tracker.front = self._model, self._domain, near
        state = as_field("initial", initial, (len(model.species), *domain.shape))

        def step_of(implicit: tuple[int, ...]) -> float:
            step = min(longest, self._time_step(state, dt, t_end, implicit))
            interval = self._feedback.interval if self._feedback and implicit else None
            # A long implicit step must not change the timing of the loop.
            return interval / steps_in(interval, step) if interval else step

        candidates = implicit_candidates(model, self._scheme, self._layout)
        step, implicit = cheapest_step(model, candidates[: None if dt is None else 1], step_of)
        if self._window:
            state = self._window.open(state, locate_front(model, domain, state))
        # No front moves further than a cell a step, so none laps the tracker.
        check_stride = min(_STAGES_BETWEEN_CHECKS // len(self._scheme.stages), state.shape[1] // 4)
        if not self._has_front:
            check_stride = _STAGES_BETWEEN_CHECKS // len(self._scheme.stages)
        can_die = not self._has_stimuli and _can_die_out(model, state)
        self._plan = _StepPlan(period / steps_in(period, step), check_stride, can_die, implicit)
        self._load(state)
        self._update_protocol_and_front(keep=True)
        self._split_steps()
        self._actuate()

    def illuminate(self, control: Array) -> None:
        """Replace the control field. Its values must stay within the range of the first one."""
        assert self._control is not None
        self._control[...] = control

    def total_steps(self, t_end: float) -> int:
        return steps_in(t_end, self._plan.dt)

    def saved_state(self) -> SavedState:
        """Return everything that `restore` needs. The arrays are the engine's own, not copies."""
        return {
            "t": self.t,
            "steps": self.steps,
            "state": self._engine.state,
            "plan": asdict(self._plan),
            "substeps": self._substeps,
            "tracker": self._tracker.saved_state(),
            "window": self._window.saved_state() if self._window else None,
            "actuator": self._actuator.saved_state() if self._actuator else None,
        } | ({"activation": self._engine.activation} if self._protocol else {})

    def restore(self, saved: SavedState) -> None:
        self.t, self.steps, self._plan = saved["t"], saved["steps"], _StepPlan(**saved["plan"])
        self._substeps = saved.get("substeps", 1)
        self._tracker.restore(saved["tracker"])
        if self._window:
            self._window.restore(saved["window"])
        self._load(saved["state"], saved["actuator"])
        if self._protocol:
            self._engine.activation[...] = saved["activation"]
        self.is_restored = True

    def advance(self, until: float, t_end: float) -> None:
        dt, total, whole = self._plan.dt, self.total_steps(t_end), self._whole_steps(t_end)
        if self.steps == whole:
            self._take_steps(rest := t_end - whole * dt, total, t_end, whole * dt / rest)
            return
        stops = [whole, self._next_multiple(self._plan.check_stride)]
        if not self._model.transport.is_plain:
            stops.append(1 << self.steps.bit_length())
        stops += [round(until / dt)] if until < t_end else []
        stops += [int(min(whole, self._protocol.next_step(self.steps)))] if self._protocol else []
        stop = min(*stops, self._actuator.next_step if self._actuator else whole)
        self._take_steps(dt, stop, t_end if stop == total else self._time_at(stop), self.steps)

    def nearest_time(self, t: float) -> float:
        return self._time_at(round(t / self._plan.dt))

    def next_output(self, interval: float, t_end: float) -> float:
        return self._time_at(self._next_multiple(max(1, round(interval / self._plan.dt))))

    def last_checkpoint(self, t_end: float) -> float:
        """Return the time of the last whole step, as a longer run would not take a shorter one."""
        whole = self._whole_steps(t_end)
        return max(t_end, self.t) if whole == self.total_steps(t_end) else self._time_at(whole)

    def _whole_steps(self, t_end: float) -> int:
        dt, total = self._plan.dt, self.total_steps(t_end)
        return total if total * dt - t_end < 1e-6 * dt else total - 1

    def _next_multiple(self, stride: int) -> int:
        return self.steps + stride - self.steps % stride

    def _time_at(self, step: int) -> float:
        return self.t if step == self.steps else rounded(step * self._plan.dt, 14)

    def _time_step(
        self, state: Array, dt: float | None, t_end: float, implicit: tuple[int, ...]
    ) -> float:
        model, domain, scheme, protocol = self._model, self._domain, self._scheme, self._protocol
        if protocol is None:
            return choose_time_step(
                model, domain, scheme, state, self._extremes, dt, implicit=implicit
            )
        tissue, state = protocol.tissue, protocol.with_stimuli_applied(state)
        choose = partial(choose_time_step, model, domain, scheme, state, self._extremes, dt)
        step, media = math.inf, extreme_media(tissue, 0.0)
        # The fields are examined as often as the run will change them. If that finds a medium that
        # needs a much shorter step, the run changes them more often, and so this is done again.
        while (
            shorter := choose(media, self._crowding, implicit)
        ) < step / 2 and tissue.layout.changing:
            step = shorter
            # A run with too many steps is refused here, before its fields are examined.
            steps_in(t_end, step)
            found = extreme_media(tissue, t_end, step * steps_held(model, step))
            media = list(dict.fromkeys([*media, *found]))
        return shorter

    @property
    def _crowding(self) -> float:
        """How many times as fast as on the plain grid the cut cells of a tissue exchange."""
        if self._protocol is None:
            return 1.0
        plain = self._scheme.fastest_diffusion(self._domain, np.ones(1))[0]
        return float(self._protocol.tissue.unit_stencil(self._scheme)[1] / plain)

    def _split_steps(self) -> None:
        """Choose into how many parts the next steps are split, if the flux depends on the state."""
        if not self._model.transport.is_plain:
            state, plan = self._engine.state, self._plan
            options = plan.dt, self._crowding, plan.implicit
            self._substeps = substeps_for(self._model, self._domain, state, *options)

    def _update_protocol_and_front(self, keep: bool) -> None:
        """Apply any stimuli and changes of the fields that are due, and locate the front."""
        if self._protocol:
            self._protocol.act(self.steps, self.t, self._engine)
            if self._actuator:
                self._actuator.set_medium(self._protocol.conditions)
        if self._has_front:
            self._tracker.update(self.t, self._engine.state, self._offset, keep)

    def _take_steps(self, dt: float, stop: int, t: float, begun: float) -> None:
        parts = self._substeps
        self._engine.advance(
            dt / parts, parts * (stop - self.steps), self._control_field, parts * begun
        )
        is_event = bool(self._protocol and stop == self._protocol.next_step(self.steps))
        state, due = self._engine.state, stop % self._plan.check_stride == 0
        require_finite_state(self._model, self._scheme, state, self.t, t, stop, self._plan.dt)
        self.t, self.steps = t, stop
        self._update_protocol_and_front(keep=due)
        # The flux changes fastest at the start, so it is also examined at steps 1, 2, 4 and so on.
        if due or is_event or stop.bit_count() == 1:
            self._split_steps()
        if self._window and due and self._tracker.front is not None:
            followed = self._window.follow(state, self._tracker.front)
            if followed is not state:
                self._load(followed, self._actuator.saved_state() if self._actuator else None)
        self._actuate()

    def _actuate(self) -> None:
        if self._actuator:
            self._actuator.act(self.steps, self._engine.state, self._offset)

    def _load(self, state: Array, actuator: SavedState | None = None) -> None:
        """Create the engine and the actuator, which depend on the size of the grid."""
        model, grid = self._model, self._domain.shortened(state.shape[1])
        conditions = self._protocol.begin(self._plan.dt, self.steps) if self._protocol else None
        options = self._scheme, conditions, tuple(self._plan.implicit)
        self._engine = make_engine(self._engine_name, model, grid, state, *options)
        if self._feedback:
            from fullrd.control.actuator import Actuator

            self._actuator = Actuator(self._feedback, model, grid, self._plan.dt, self._scheme)
            if conditions:
                self._actuator.set_medium(conditions)
            if actuator:
                self._actuator.restore(actuator)

    @property
    def _offset(self) -> float:
        return self._window.offset if self._window else 0.0

    @property
    def _control_field(self) -> Array | None:
        return self._actuator.control if self._actuator else self._control

    def status(self, t_end: float) -> Status | None:
        state, front = self._engine.state, self._tracker.front
        if front is None and self._plan.can_die and not is_excited(self._model, state[0]).any():
            return "extinct"
        if self._window and (front is None or self._window.cuts_off(state, front)):
            return "front lost"
        return "completed" if self.steps == self.total_steps(t_end) else None

    def snapshot(self) -> Snapshot:
        view = self._engine.state.view()
        view.flags.writeable = False
        return Snapshot(
            t=self.t,
            steps=self.steps,
            state=view,
            offset=self._offset,
            front=self._tracker.front,
            control=self._control_field,
            activation=self._protocol.activation(self._engine) if self._protocol else None,
            area=self._protocol.tissue.area if self._protocol else None,
        )

    def result(self, status: Status) -> Run:
        return Run(
            **vars(self.snapshot()),
            status=status,
            engine=self._engine.name,
            dt=self._plan.dt,
            implicit_species=tuple(self._model.species[s] for s in self._plan.implicit),
            front_speed=self._tracker.speed(self.t),
            feedback=self._actuator.settings if self._actuator else None,
            clipped=self._actuator.clipped if self._actuator else None,
        )


def _can_die_out(model: Model, state: Array) -> bool:
    """Whether the state holds a wave, and the medium would not fire again by itself."""
    try:
        return bool(is_excited(model, state[0]).any()) and not is_unstable(model, rest_state(model))
    except KstoolError:
        return False
