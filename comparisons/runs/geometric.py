"""The solver of the geometric front model, for a scenario or a comparison in a channel."""

import math
from functools import partial

import numpy as np

from comparisons.runs.cell_start import starting_cell
from comparisons.runs.measured_start import measured_shape
from comparisons.runs.patterns import Pattern
from comparisons.runs.reduced import ReducedSnapshot, ReducedSolver, unstable_in_1d
from comparisons.runs.scenario import Scenario
from comparisons.runs.storage.frames import curve_points
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.derive import geometric_front, growth_of_cells
from fullrd.control.feedback import Feedback
from fullrd.control.running import running_law
from fullrd.grid.domain import Domain
from fullrd.grid.initial import box_edge, starting_front
from fullrd.grid.scheme import Scheme
from fullrd.models.model import control_value
from fullrd.stepping.cost import cheapest_step
from fullrd.stepping.snapshot import Run, Status
from fullrd.stepping.support import implicit_candidates
from fullrd.stepping.timestep import choose_time_step, steps_in
from kstool.channel import Channel
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array, Progress, SavedState
from kstool.errors import InputError, NoWaveError
from kstool.geometric.accuracy import Bends
from kstool.geometric.front import FeedbackLoop, MovingFront
from kstool.geometric.model import GeometricFront

# The mean position is recorded this many times in a run. The speed is fitted to the later half.
_SPEED_SAMPLES = 200
# The largest relative error of the fitted transfer functions that is trusted.
_MISFIT = 0.05
# On a ring, the medium must have returned to rest within this fraction of the wave's height.
_UNRECOVERED = 0.02
# The bends are measured at every so many of those samples in the last third of a run.
_BENDS_STRIDE = 5
# A front is a row of equal cells if their cosines hold this share of the spectrum of its slope.
_EQUAL_CELLS = 0.98
# The numbers of e-foldings after which a disturbance shows, if it is there from the start and if it
# must grow from round-off.
_SEEDED, _FROM_ROUND_OFF = 3.0, 30.0


def _loop_of(wave: Wave, feedback: Feedback, channel: Channel, progress: Progress) -> FeedbackLoop:
    """Describe a feedback, whose interval must be set, in the terms of the front model."""
    if feedback.backs or feedback.spread != "normals":
        raise InputError(
            "The reduced model knows only light that is spread along the front's normals. "
            "Run this feedback in 2D."
        )
    assert feedback.interval
    lit = geometric_front(wave, feedback, progress=progress)
    law = running_law(feedback, channel)
    return FeedbackLoop(
        model=lit,
        law=lambda kappa, t, positions, memory: law(kappa, t, positions, slice(None), memory),
        limits=feedback.limits_for(wave.model),
        # A wave from `closed_loop_wave` already runs under its band of light at t = 0.
        background=(lit.control or 0.0) if wave.feedback else control_value(wave.model),
        smoothing=feedback.smoothing,
        start=feedback.start,
        interval=feedback.interval,
        delay=feedback.delay,
    )


def _with_interval(
    feedback: Feedback, wave: Wave, domain: Domain, scheme: Scheme, dt: float | None = None
) -> Feedback:
    """Fill in the feedback's defaults as a 2D run on this grid would, without rounding times."""
    model = wave.model
    if feedback.interval is None:
        state = wave.profile(wave.nodes)[:, :, None]
        choose = partial(
            choose_time_step, model, domain, scheme, state, feedback.extremes(model), dt
        )
        candidates = implicit_candidates(model, scheme, None)[: None if dt is None else 1]
        dt = cheapest_step(model, candidates, lambda implicit: choose(implicit=implicit))[0]
    given = {key: getattr(feedback, key) for key in ("start", "delay", "interval")}
    resolved = feedback.resolved(model, dt or 1.0, scheme.order)
    return resolved.model_copy(update={k: v for k, v in given.items() if v is not None})


def _model_warnings(wave: Wave, *models: GeometricFront) -> Warnings:
    """Return the reasons, known before the run, for which the model may not hold."""
    found = unstable_in_1d(wave)
    if (misfit := max(model.misfit for model in models)) > _MISFIT:
        message = f"The model's fields match the medium's response only to {misfit:.0%}."
        found.add("poor_response_fit", message)
    return found


class GeometricSolver(ReducedSolver):
    """Moves one front through a channel, with the equations of `GeometricFront`."""

    def __init__(self, scenario: Scenario, progress: Progress) -> None:
        self.domain = domain = scenario.domain
        try:
            wave = find_wave(scenario.model, progress=progress)
        except NoWaveError as error:
            raise NoWaveError(f"{error} The reduced model needs one: run this in 2D.") from None
        self._feedback, loop = scenario.feedback, None
        if self._feedback:
            self._feedback = _with_interval(
                self._feedback, wave, domain, scenario.scheme, scenario.dt
            )
            # A run with too many steps is refused here, before it replaces a stored one.
            steps_in(scenario.t_end, self._feedback.interval or math.inf)
            loop = _loop_of(wave, self._feedback, domain.channel, progress)
        model = geometric_front(wave, progress=progress)
        self._wave, self._bends = wave, list[Bends]()
        is_steered = bool(self._feedback and self._feedback.uses_positions)
        is_irregular = scenario.initial.noise or scenario.initial.front or is_steered
        self._copies = 1 if is_irregular else max(scenario.initial.mode, 1)
        start = _start(scenario, wave, progress)
        self._front = MovingFront(model, start, domain.channel, loop, copies=self._copies)
        self._known = known = _model_warnings(wave, model, *([loop.model] if loop else []))
        if self._feedback and (self._feedback.noise or self._feedback.camera):
            known.add("noise_ignored", "The reduced model leaves out the noise of the measurement.")
        if domain.wraps(wave.model) and not wave.leading_edge:
            left = np.abs(wave.profile(-domain.length) - wave.ahead)
            if np.any(left > _UNRECOVERED * np.ptp(wave.profile(wave.nodes), axis=1)):
                known.add(
                    "short_ring",
                    f"On a ring of length {domain.length:g} the wave runs into its own tail, while "
                    "the reduced model is that of a solitary wave.",
                )
        self._move_to(0.0)
        self._path = [self._mean_position()]

    def advance(self, until: float, t_end: float) -> None:
        sample_time = self.next_output(t_end / _SPEED_SAMPLES, t_end)
        self._move_to(min(until, sample_time))
        if sample_time <= until:
            self._path.append(self._mean_position())
            if 3 * self.t >= 2 * t_end and len(self._path) % _BENDS_STRIDE == 0:
                self._bends.append(self._now.bends())

    def snapshot(self) -> ReducedSnapshot:
        curve = self._now.outline(curve_points(self.domain) - 1)[:2]
        return ReducedSnapshot(self.t, self._now.graph(self.domain.y), curve)

    def result(self, status: Status) -> Run:
        late = [bends for bends in self._bends if 3 * bends.t >= 2 * self.t]
        accuracy = self._now.accuracy([*late, self._now.bends()])
        self.model_error, self.limits = accuracy.error, self._now.limits + accuracy.limits
        self.warnings = self._warnings_so_far() + tuple(limit.warning for limit in accuracy.limits)
        times, places = np.array([point for point in self._path if 2 * point[0] >= self.t]).T
        return self._run_with(
            status=status,
            engine="geometric",
            front_speed=float(np.polyfit(times - self.t, places, 1)[0]),
            feedback=self._feedback,
            clipped=self._now.clipped if self._feedback else None,
        )

    def doubts_about(self, pattern: Pattern) -> tuple[Diagnostic, ...]:
        """Warn if the stability of the medium's own cells contradicts the pattern."""
        is_steady = pattern.label == "stationary fold"
        if self.model_error is None or not (is_steady or pattern.label == "travelling modulation"):
            return ()
        channel, modes = self.domain.channel, self._spectrum()
        power = np.abs(modes * np.arange(modes.size)) ** 2
        count = int(power.argmax())
        # In a wider channel, a stable row of cells may coexist with an unsteady pattern.
        if power[::count].sum() < _EQUAL_CELLS * power.sum() or not (is_steady or count == 1):
            return ()
        mode = round(count * 2 * channel.width / channel.period)
        feedback = self._feedback if self._now.is_lit else None
        mirrored = bool(modes[count].real > 0)
        for part, foldings in self._disturbances(mode):
            growth = growth_of_cells(self._wave, feedback, *part, mirrored)
            if growth is not None and is_steady and growth * self.t > foldings:
                message = (
                    f"In the medium itself these cells are unstable, at the rate {growth:.3g}."
                )
                return (Diagnostic("pattern_differs", f"{message} Check it in 2D."),)
            if growth is not None and not is_steady and -growth * self.t > _SEEDED:
                message = "The model's front keeps changing, where the medium has a stable cell."
                return (Diagnostic("pattern_differs", f"{message} Check it in 2D."),)
        return ()

    def _spectrum(self) -> Array:
        """Return the Fourier modes of the front over the channel's period."""
        channel = self.domain.channel
        y = channel.fold(np.linspace(0, channel.period, 1024, endpoint=False))
        order = np.argsort(y)
        return np.fft.rfft(self._now.graph(y[order])[np.argsort(order)])

    def _disturbances(self, mode: int) -> list[tuple[tuple[Channel, int], float]]:
        """List the channels whose disturbances count, each with its mode and the growth they need.

        If a start and its grid consist of several equal parts, only the disturbances of one part
        are there from the start.
        """
        channel, copies = self.domain.channel, self._copies
        if copies == 1 or mode % copies or 2 * self.domain.shape[1] % copies:
            return [((channel, mode), _SEEDED)]
        part = Channel(channel.width / copies), mode // copies
        return [(part, _SEEDED), ((channel, mode), _FROM_ROUND_OFF)]

    def saved_state(self) -> SavedState:
        own = {"path": np.array(self._path), "bends": [vars(bends) for bends in self._bends]}
        return {"t": self.t, "front": self._front.saved_state(), **own}

    def restore(self, saved: SavedState) -> None:
        self._front.restore(saved["front"])
        self._move_to(saved["t"])
        self._bends = [Bends(**bends) for bends in saved.get("bends", ())]
        self._path, self.is_restored = list(map(tuple, saved["path"].tolist())), True

    def _move_to(self, t: float) -> None:
        self._now = now = self._front.at(t)
        self.t, self.steps, self.limits = now.t, now.steps, now.limits
        self.warnings = self._warnings_so_far()

    def _warnings_so_far(self) -> tuple[Diagnostic, ...]:
        now, after = (
            self._now,
            "What follows is a guess: the wave may break up there. Check it in 2D.",
        )
        advice = [Diagnostic("beyond_limits", after)] if now.limits else []
        return (*self._known, *(limit.warning for limit in now.limits), *advice)

    def _mean_position(self) -> tuple[float, float]:
        return self.t, float(self._now.graph(self.domain.y).mean())


def follow_bent_front(
    wave: Wave,
    domain: Domain,
    scheme: Scheme,
    amplitude: float,
    times: Array,
    kept: int,
    progress: Progress,
) -> tuple[Array, Array, list[Diagnostic]]:
    """Run the geometric model from the front φ = −A cos(πy/L).

    Returns ⟨x⟩ at the `times`, the front at the time with the index `kept`, and any warnings.
    """
    loop = None
    if wave.feedback:
        feedback = _with_interval(wave.feedback, wave, domain, scheme)
        loop = _loop_of(wave, feedback, domain.channel, progress)
    model = loop.model if loop else geometric_front(wave, progress=progress)
    y = np.linspace(0, domain.width, 513)
    start = np.c_[domain.channel.cosine(amplitude, mode=1)(y), y]
    front, mean_x = MovingFront(model, start, domain.channel, loop, refinement=2), []
    for t in times:
        shape = (now := front.at(t)).graph(y)
        mean_x.append(np.trapezoid(shape, y) / domain.width - shape[0])
        if t == times[kept]:
            last = now.graph(domain.y)
    warnings = [*_model_warnings(wave, model), *(limit.warning for limit in now.limits)]
    return np.array(mean_x), last, warnings


def _start(scenario: Scenario, wave: Wave, progress: Progress) -> Array:
    """Return the initial front as rows (x, y). For a box, it is the box's leading edge."""
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    copies = max(initial.mode, 1)
    count, periodic = copies * max(-(-512 // copies), 64), domain.walls == "periodic"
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
    if measured := measured_shape(initial.front, domain):
        x += measured(y)
    if initial.kind == "cell":
        x += starting_cell(scenario, progress).solution.front(y)
    return np.c_[x, y][: -1 if periodic else None]
