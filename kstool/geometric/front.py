"""A moving front: its adaptive steps and spacing, its feedback, and its limits of validity."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from kstool.channel import Channel
from kstool.common.types import Array, SavedState
from kstool.errors import BlowUpError
from kstool.geometric.accuracy import Accuracy, Bends, accuracy_of
from kstool.geometric.intersections import remove_loops
from kstool.geometric.limits import Kind, Limit
from kstool.geometric.markers import geometry, resampled, respaced, smoothed
from kstool.geometric.model import RATE, GeometricFront
from kstool.geometric.motion import extrapolated_step, relax_fields
from kstool.geometric.terms import SHIFTED, CompiledModel, finite_volumes, nonlinear_terms

# The limits that `nonlinear_terms` watches, in its order.
_WATCHED: tuple[Kind, ...] = ("critical curvature", "end of the wave", "fires ahead")
# The tolerated relative error of an Euler step, which extrapolation then squares. Under feedback
# the updates keep the steps short, and the estimate mostly measures the jumps of the light.
_TOLERANCE, _TOLERANCE_IN_A_LOOP = 0.06, 0.2
# The largest ωΔt of the fastest unstable mode.
_GROWTH_IN_A_STEP = 0.1
# The largest k Δs of the shortest unstable mode and of the initial shape, and the largest κ Δs.
_GROWING_PHASE, _FIRST_PHASE, _TURN = 0.4, 0.1, 0.15
_MARKERS_ACROSS, _MARKERS_IN_THICKNESS = 64, 24
# In units of thickness/speed. A corner that would need a shorter step is rounded off by this one.
_SHORTEST_STEP = 1e-4
_SETTLING_STEPS, _SETTLING_STEP = 200, 1e6


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """A curvature feedback, with the model of the front under its band of light.

    `law` takes the curvature at all markers, the time, the markers' rows (x, y), and its own memory
    from the last measurement, which is None at first. It returns the control parameter p and the
    new memory.
    """

    model: GeometricFront
    law: Callable[[Array, float, Array, Array | None], tuple[Array, Array | None]]
    limits: tuple[float, float] | None
    background: float
    smoothing: float
    start: float
    interval: float
    delay: float


class MovingFront:
    """Solves ∂X/∂t = c_n n for a curve X of markers, with c_n from a `GeometricFront`.

    Output times do not affect the time steps, because `at` takes the last, partial step on a copy.
    The rows of `markers` are x, y, the memory fields, the light that is being shown, and then each
    image that has been measured but is still delayed. If the front consists of several `copies` of
    one shape, each gets the same markers, so that the discretisation does not break that symmetry.
    """

    def __init__(
        self,
        model: GeometricFront,
        points: Array,
        channel: Channel | None,
        loop: FeedbackLoop | None = None,
        refinement: float = 1.0,
        copies: int = 1,
    ) -> None:
        self._copies = max(copies, 1)
        self._uncontrolled, self._loop, self._refinement = model, loop, refinement
        self._period = channel.width if channel else 0.0
        self._mirrored = channel is not None and channel.walls == "neumann"
        self.t, self.steps = 0.0, 0
        self.limits: tuple[Limit, ...] = ()
        self._measured = self._shown = 0
        self._commands = self._clipped = 0.0
        self._memory: Array | None = None
        rows = len(CompiledModel.of(model).fields) + 1
        self.markers = np.vstack([points.T, np.zeros((rows, len(points)))])
        self._initial_spacing = (
            max(self._resolving_spacing(), model.thickness / 4) if channel else math.inf
        )
        self._use_model(model)
        self._dt = 0.01 * self._time_scale
        self.markers = self._respaced(self.markers)

    @property
    def clipped(self) -> float:
        """The fraction of the measured front at which the law exceeded the actuator's limits."""
        return self._clipped / (self._commands or 1)

    @property
    def is_lit(self) -> bool:
        """Whether a feedback has begun to act."""
        return self._shown > 0

    @property
    def length(self) -> float:
        return float(self._geometry()[0][1 : -1 if self._mirrored else None].sum())

    @property
    def has_collapsed(self) -> bool:
        return not self._period and self.length < self._uncontrolled.thickness / 10

    def at(self, t: float) -> Self:
        """Take all whole steps before the time t, and return a copy that has gone on to t.

        If the curve collapses earlier, the copy stops there.
        """
        self._run(t, exactly=False)
        ahead = copy(self)
        ahead._run(t, exactly=True)  # noqa: SLF001
        return ahead

    def outline(self, pieces: int) -> Array:
        """Return the rows x, y and κ at the ends of this many pieces of equal length."""
        edges, kappa, _ = self._geometry()
        marks = np.cumsum(edges[: -1 if self._mirrored else None]) - edges[0]
        rows = np.vstack([self.markers[:2], kappa])
        even = resampled(rows, self._period, self._mirrored, marks, pieces)
        return even if self._mirrored else np.c_[even, even[:, 0] + [0, self._period, 0]]

    def graph(self, y: Array) -> Array:
        """Return the foremost x at each of the increasing positions y across the channel."""
        x, along, _ = self.outline(4 * self.markers.shape[1])
        if not self._mirrored:
            laps = self._period * np.arange(-2, 3)[:, None]
            x, along = np.tile(x[:-1], 5), (along[:-1] + laps).ravel()
        turns = np.flatnonzero(np.diff(np.diff(along) > 0)) + 1
        pieces = [slice(a, b + 1) for a, b in pairwise([0, *turns, along.size - 1])]
        foremost = np.full(y.size, -np.inf)
        for piece in (p for p in pieces if along[p][-1] > along[p][0]):
            start = np.searchsorted(y, along[piece][0])
            rows = slice(start, np.searchsorted(y, along[piece][-1], "right"))
            foremost[rows] = np.maximum(foremost[rows], np.interp(y[rows], along[piece], x[piece]))
        return foremost

    def bends(self) -> Bends:
        return Bends.of(self.t, self.length, self.outline(self.markers.shape[1]))

    def accuracy(self, history: Sequence[Bends]) -> Accuracy:
        """Judge the model that is now in use, for a front that went through these bends."""
        period = self._period * (1 + self._mirrored) or self.length
        return accuracy_of(self._model, history, self._shortest_growing * period > 2 * np.pi)

    def saved_state(self) -> SavedState:
        return {
            "markers": self.markers,
            "fields": self._equations.fields[:, RATE],
            "limits": [asdict(limit) for limit in self.limits],
            "time": (self.t, self._dt, self.steps),
            "loop": (self._measured, self._shown, self._commands, self._clipped),
            "memory": self._memory,
        }

    def restore(self, saved: SavedState) -> None:
        self.markers, self.limits = saved["markers"], tuple(Limit(**v) for v in saved["limits"])
        self.t, self._dt, self.steps = saved["time"]
        self._measured, self._shown, self._commands, self._clipped = saved["loop"]
        self._memory = saved.get("memory")
        if self._loop and self._shown:
            self._use_model(self._loop.model)
        rates, stored = self._equations.fields[:, RATE], saved.get("fields", np.empty(0))
        if stored.shape != rates.shape or not np.allclose(stored, rates, rtol=0.01, atol=0):
            # Another release stored other fields. These start in equilibrium with the front.
            light = self.markers[-1 - self._measured + self._shown :]
            markers = np.vstack([self.markers[:2], np.zeros((rates.size, light.shape[1])), light])
            self.markers = self._settled(markers, *self._geometry()[:2], self._mirrored)

    def _run(self, end: float, exactly: bool) -> None:
        while not self.has_collapsed:
            event = self._update_feedback()
            goal = min(event, end) if exactly else event
            dt, left = self._dt, goal - self.t
            if 0 < left < math.inf:
                dt = left / max(math.ceil(left / dt - 1e-9), 1)
            later = goal if dt == left else self.t + dt
            if later > end:
                return
            self._step(dt, later)

    def _step(self, dt: float, later: float) -> None:
        """Try one step of the length dt. Accept it if its error is small, and adapt the next."""
        new, error, beyond_limit = extrapolated_step(
            self.markers, dt, self._period, self._mirrored, self._equations
        )
        error *= self._refinement / (_TOLERANCE_IN_A_LOOP if self._shown else _TOLERANCE)
        is_shortest = dt < _SHORTEST_STEP * self._time_scale
        if not error <= 1 and not is_shortest:
            self._dt = dt * max(0.2, 0.8 / error)
            return
        if not math.isfinite(error):
            raise BlowUpError(
                f"At t = {self.t:.6g} the front equation blew up. Run it in 2D.", self.t, self.steps
            )
        if dt > 0.5 * self._dt and not (is_shortest and error > 1):
            self._dt = min(dt * min(2.0, 0.8 / (error + 1e-9)), self._longest_dt)
        for kind, marker in zip(_WATCHED, beyond_limit.tolist(), strict=True):
            if marker >= 0:
                self._record_limit(kind, marker)
        kept = remove_loops(new, self._period, self._mirrored)
        if kept is not new:
            self._record_limit("met itself", int(np.isin(new[0], kept[0]).argmin()))
        self.markers = self._respaced(kept)
        self.t, self.steps = later, self.steps + 1

    def _record_limit(self, kind: Kind, marker: int) -> None:
        if all(limit.kind != kind for limit in self.limits):
            x, y = map(float, self.markers[:2, marker])
            y = y % self._period if self._period and not self._mirrored else y
            self.limits += (Limit(kind=kind, t=self.t, x=x, y=y),)

    def _update_feedback(self) -> float:
        """Take any measurement and show any image that is due, and return the next such time."""
        if (loop := self._loop) is None:
            return math.inf
        now = self.t + 1e-9 * loop.interval
        if loop.start + self._measured * loop.interval <= now:
            self._measure(loop)
        if loop.start + loop.delay + self._shown * loop.interval <= now:
            if not self._shown:
                self._switch_on(loop)
            light = 2 + len(self._equations.fields)
            self.markers = np.concatenate([self.markers[:light], self.markers[light + 1 :]])
            self._shown += 1
        following = self._measured * loop.interval, loop.delay + self._shown * loop.interval
        return loop.start + min(following)

    def _measure(self, loop: FeedbackLoop) -> None:
        """Apply the law to the smoothed curvature, and queue the result as a new row."""
        edges, kappa, normals = self._geometry()
        if not self.limits:
            speeds = self._speeds(self.markers, edges, kappa) + self._equations.drift * normals[0]
            if speeds.min() < 0:
                self._record_limit("retreats", int(speeds.argmin()))
        if loop.smoothing:
            kappa = smoothed(kappa, edges, loop.smoothing, self._mirrored)
        asked, self._memory = loop.law(kappa, self.t, self.markers[:2].T, self._memory)
        given = asked.clip(*loop.limits) if loop.limits else asked
        self._commands += float(edges[1:].sum())
        self._clipped += float(edges[1:] @ (given != asked))
        self.markers = np.concatenate([self.markers, [given - loop.model.control]])
        self._measured += 1

    def _switch_on(self, loop: FeedbackLoop) -> None:
        """Change to the model of the illuminated front, without a jump in the speed.

        The new memory fields start in equilibrium with the background light. The slowest of them
        then takes up the difference between the speeds of the two models.
        """
        old, shape = self._equations, self._geometry()[:2]
        before = self._speeds(self.markers, *shape)
        self._use_model(loop.model)
        new = self._equations
        before += (old.drift - new.drift) * self._geometry()[2][0]
        flat = np.zeros((3 + len(new.fields), 3))
        flat[-1] = loop.background - (loop.model.control or 0.0)
        fields = self._settled(flat, np.ones(4), np.zeros(3), True)[2:-1, :1].repeat(before.size, 1)
        markers = np.vstack([self.markers[:2], fields, self.markers[2 + len(old.fields) :]])
        linear = np.flatnonzero(new.adds & (new.drives < SHIFTED))
        if linear.size:
            slowest = linear[new.fields[linear, RATE].argmin()]
            markers[2 + slowest] += before - self._speeds(markers, *shape)
        self.markers = markers

    def _settled(self, markers: Array, edges: Array, kappa: Array, mirrored: bool) -> Array:
        """Let the fields of these markers relax, in place, while the front keeps its shape."""
        equations = self._equations
        fields = markers[2 : 2 + len(equations.fields)]
        for _ in range(_SETTLING_STEPS):
            terms = nonlinear_terms(markers, edges, kappa, mirrored, equations)
            cells = finite_volumes(edges, kappa, terms, mirrored, equations)
            relax_fields(fields, cells, _SETTLING_STEP * self._time_scale, mirrored, equations)
        return markers

    def _use_model(self, model: GeometricFront) -> None:
        """Switch to this model, with a spacing and a step that resolve its unstable modes."""
        self._model, self._equations = model, CompiledModel.of(model)
        self._time_scale = model.thickness / self._equations.speed
        k = np.geomspace(1e-3, 30, 150) / model.thickness
        growth, self._widest = model.growth_rate(k), self._initial_spacing
        if (loop := self._loop) and model is loop.model:
            # Both signs of κ are probed. With a delay, even a stabilising gain can destabilise.
            probe = np.array([-1e-6, 0, 1e-6]) / model.thickness
            gains = np.diff(loop.law(probe, loop.start, np.zeros((3, 2)), None)[0]) / probe[-1]
            growth = np.max([model.growth_rate(k, g, loop.smoothing) for g in gains], axis=0)
            self._widest = min(self._widest, max(model.thickness / 4, loop.smoothing / 2))
        growing = k[growth > 1e-9 / self._time_scale]
        longest = _GROWTH_IN_A_STEP / growth.max() if growing.size else math.inf
        self._longest_dt = longest / self._refinement
        self._shortest_growing = float(growing.max(initial=1e-99))
        self._widest = min(self._widest, _GROWING_PHASE / self._shortest_growing)

    def _resolving_spacing(self) -> float:
        """Return the spacing that resolves the dominant wavenumber k² = ∫κ_s² ds / ∫κ² ds."""
        edges, kappa, _ = self._geometry()
        change = np.sum(np.diff(kappa) ** 2 / edges[1:-1])
        return _FIRST_PHASE * math.sqrt(kappa**2 @ edges[1:] / change) if change else math.inf

    def _respaced(self, markers: Array) -> Array:
        widest = min(self._widest, (self._period or self.length) / _MARKERS_ACROSS)
        finest = min(widest, self._uncontrolled.thickness / _MARKERS_IN_THICKNESS)
        share = 1 / self._refinement
        limits = share * finest, share * widest, share * _TURN
        return respaced(markers, self._period, self._mirrored, *limits, self._copies)

    def _speeds(self, markers: Array, edges: Array, kappa: Array) -> Array:
        """Return c_n at the markers, in the frame that moves with any drift."""
        equations = self._equations
        return equations.c + nonlinear_terms(markers, edges, kappa, self._mirrored, equations)[0]

    def _geometry(self) -> tuple[Array, Array, Array]:
        return geometry(self.markers, self._period, self._mirrored)
