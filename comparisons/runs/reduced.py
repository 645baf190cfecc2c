"""A scenario run on the geometric front model, behind the interface of a 2D simulation."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from comparisons.runs.scenario import Scenario
from comparisons.runs.storage.frames import Outline, curve_points
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.derive import geometric_front
from fullrd.control.feedback import Feedback
from fullrd.grid.domain import Domain
from fullrd.grid.initial import box_edge, starting_front
from fullrd.grid.scheme import Scheme
from fullrd.models.model import control_value
from fullrd.stepping.snapshot import Observer, Run
from fullrd.stepping.timestep import choose_time_step, steps_in
from kstool.common.types import Array, Progress, SavedState, no_progress
from kstool.errors import InputError, NoWaveError
from kstool.geometric.front import Limit, Loop, MovingFront
from kstool.geometric.model import GeometricFront

_LOOKS = 200
# The shares by which the fields' response may err, and the medium of a ring be out of rest.
_MISFIT, _UNRECOVERED = 0.05, 0.02


def _loop_of(wave: Wave, feedback: Feedback, progress: Progress) -> Loop:
    """For a feedback whose interval is settled."""
    if feedback.backs or feedback.spread != "normals":
        raise InputError(
            "The reduced model knows only light that is spread along the front's normals. "
            "Run this feedback in 2D."
        )
    assert feedback.interval
    lit = geometric_front(wave, feedback, progress=progress)
    return Loop(
        model=lit,
        law=feedback.values,
        limits=feedback.limits_for(wave.model),
        # A wave from `closed_loop_wave` is under its band from the start.
        background=(lit.control or 0.0) if wave.feedback else control_value(wave.model),
        smoothing=feedback.smoothing,
        start=feedback.start,
        interval=feedback.interval,
        delay=feedback.delay,
    )


def _with_interval(
    feedback: Feedback, wave: Wave, domain: Domain, scheme: Scheme, dt: float | None = None
) -> Feedback:
    """With every default as a 2D run on this grid would fill it in, and nothing else rounded."""
    model = wave.model
    if feedback.interval is None:
        state = wave.profile(wave.nodes)[:, :, None]
        dt = choose_time_step(model, domain, scheme, state, feedback.extremes(model), dt)
    given = {key: getattr(feedback, key) for key in ("start", "delay", "interval")}
    resolved = feedback.resolved(model, dt or 1.0, scheme.order)
    return resolved.model_copy(update={k: v for k, v in given.items() if v is not None})


def _doubts(wave: Wave, *models: GeometricFront) -> list[str]:
    """Why the model may not hold from the start."""
    found = []
    if wave.stable_1d is False:
        found.append("The plane wave is unstable in 1D, which a model of its front cannot follow.")
    if (misfit := max(model.misfit for model in models)) > _MISFIT:
        found.append(f"The model's fields match the medium's response only to {misfit:.0%}.")
    return found


class ReducedSimulation:
    """Offers what `Recorder` and the runner use of a `fullrd` simulation."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self._domain = domain = scenario.domain
        try:
            wave = find_wave(scenario.model, progress=progress)
        except NoWaveError as error:
            raise NoWaveError(f"{error} The reduced model needs one: run this in 2D.") from None
        self._feedback, loop = scenario.feedback, None
        if self._feedback:
            self._feedback = _with_interval(
                self._feedback, wave, domain, scenario.scheme, scenario.dt
            )
            # An endless run is refused before it replaces another.
            steps_in(scenario.t_end, self._feedback.interval or math.inf)
            loop = _loop_of(wave, self._feedback, progress)
        model = geometric_front(wave, progress=progress)
        self._front = self._shown = MovingFront(model, _start(scenario, wave), domain.channel, loop)
        self._path: list[tuple[float, float]] = []
        self._doubts = _doubts(wave, model, *([loop.model] if loop else []))
        if self._feedback and (self._feedback.noise or self._feedback.camera):
            self._doubts.append("The reduced model leaves out the noise of the measurement.")
        if domain.wraps(wave.model) and not wave.leading_edge:
            left = np.abs(wave.profile(-domain.length) - wave.ahead)
            if np.any(left > _UNRECOVERED * np.ptp(wave.profile(wave.nodes), axis=1)):
                self._doubts.append(
                    f"On a ring of length {domain.length:g} the wave runs into its own tail, while "
                    "the reduced model is that of a solitary wave."
                )

    @property
    def t(self) -> float:
        return self._shown.t

    @property
    def steps(self) -> int:
        return self._shown.steps

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self._shown.limits

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each is a reason not to trust the run."""
        passed = [str(limit) for limit in self.limits]
        after = "What follows is a guess: the wave may break up there. Check it in 2D."
        return (*self._doubts, *passed, *[after] * bool(passed))

    def saved_state(self) -> SavedState:
        return {"t": self.t, "front": self._front.saved_state(), "path": np.array(self._path)}

    def restore(self, saved: SavedState) -> None:
        self._front.restore(saved["front"])
        self._shown = self._front.at(saved["t"])
        self._path = list(map(tuple, saved["path"].tolist()))

    def run(
        self,
        t_end: float,
        observers: Sequence[Observer],
        progress: Progress = no_progress,
        pause: Callable[[bool], None] = lambda last: None,
        moments: Sequence[float] = (),
    ) -> Run:
        """Run to `t_end`. The first observer is also shown the `moments`."""
        due = moments_of(observers, t_end, moments)
        own = _multiples(t_end / _LOOKS, t_end)
        for t in sorted(own.union(*due)):
            # A resumed run has shown its present moment already.
            if self._path and t <= self.t:
                continue
            self._shown = self._front.at(t)
            for observer, times in zip(observers, due, strict=True):
                if t in times:
                    observer.observe(self._moment())
            if t in own:
                self._path.append((t, float(self._shown.graph(self._domain.y).mean())))
            pause(t == t_end)
            progress("reduced run", t / t_end)
        times, places = np.array([point for point in self._path if 2 * point[0] >= t_end]).T
        now = self._moment()
        return Run(
            **{name: value for name, value in vars(now).items() if name != "curve"},
            status="completed",
            engine="geometric",
            dt=t_end / self.steps,
            front_speed=float(np.polyfit(times - t_end, places, 1)[0]),
            feedback=self._feedback,
            clipped=self._shown.clipped if self._feedback else None,
        )

    def _moment(self) -> Outline:
        shown, domain = self._shown, self._domain
        return Outline(
            t=shown.t,
            steps=shown.steps,
            state=np.empty((0, 0, domain.shape[1])),
            offset=0.0,
            front=shown.graph(domain.y),
            control=None,
            curve=shown.outline(curve_points(domain) - 1)[:2],
        )


def follow_bent_front(
    wave: Wave,
    domain: Domain,
    scheme: Scheme,
    amplitude: float,
    times: Array,
    kept: int,
    progress: Progress,
) -> tuple[Array, Array, list[str]]:
    """⟨x⟩ from the start −A cos(πy/L), the front at the time numbered `kept`, and any doubts."""
    loop = None
    if wave.feedback:
        loop = _loop_of(wave, _with_interval(wave.feedback, wave, domain, scheme), progress)
    model = loop.model if loop else geometric_front(wave, progress=progress)
    y = np.linspace(0, domain.width, 513)
    start = np.c_[domain.channel.cosine(amplitude, mode=1)(y), y]
    front, mean_x = MovingFront(model, start, domain.channel, loop, refinement=2), []
    for t in times:
        shape = (now := front.at(t)).graph(y)
        mean_x.append(np.trapezoid(shape, y) / domain.width - shape[0])
        if t == times[kept]:
            last = now.graph(domain.y)
    return np.array(mean_x), last, [*_doubts(wave, model), *map(str, now.limits)]


def _start(scenario: Scenario, wave: Wave) -> Array:
    """The first front, as rows (x, y)."""
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    count, periodic = max(512, 64 * initial.mode), domain.walls == "periodic"
    y = np.linspace(0, domain.width, count + 1)
    noise = np.zeros(1)
    if initial.noise:
        from scipy.ndimage import gaussian_filter1d

        y = np.linspace(0, domain.width, max(count, 2 * domain.shape[1]) + 1)
        rough = box_edge(model, domain, initial.box_width, initial.noise, initial.seed)[1] / 2
        rough = np.interp(y, domain.y, rough, period=domain.width if periodic else None)
        # By the time that the box has become a wave, diffusion has blurred its edge.
        blur = min(wave.thickness / 2 / y[1], y.size)
        noise = gaussian_filter1d(rough, blur, mode="wrap" if periodic else "mirror")
    x = starting_front(model, domain, initial.amplitude, initial.mode, initial.position, y) + noise
    return np.c_[x, y][: -1 if periodic else None]


def moments_of(
    observers: Sequence[Observer], t_end: float, further: Sequence[float]
) -> list[set[float]]:
    """When each observer is due. The first is also shown the `further` times."""
    due = [_multiples(observer.interval, t_end) for observer in observers]
    if due:
        due[0] |= {_rounded(t) for t in further if t < t_end}
    return due


def _multiples(interval: float, t_end: float) -> set[float]:
    count = math.ceil(t_end / interval - 1e-9)
    return {_rounded(n * interval) for n in range(count)} | {t_end}


def _rounded(t: float) -> float:
    return float(f"{t:.12g}")
