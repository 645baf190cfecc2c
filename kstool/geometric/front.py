"""A moving front: its adaptive steps and spacing, its feedback, and its limits of validity."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np

from kstool.channel import Channel
from kstool.common.results import Diagnostic, Result
from kstool.common.types import Array, SavedState
from kstool.errors import BlowUpError
from kstool.geometric.intersections import remove_loops
from kstool.geometric.markers import geometry, resampled, respaced, smoothed
from kstool.geometric.model import RATE, GeometricFront
from kstool.geometric.motion import extrapolated_step, relax_fields
from kstool.geometric.terms import SLOW, CompiledModel, finite_volumes, nonlinear_terms

Kind = Literal[
    "critical curvature", "end of the wave", "fires ahead", "retreats", "block", "near block"
]
_KINDS: dict[Kind, str] = {
    "critical curvature": "the front passes its critical curvature",
    "end of the wave": "a parameter passes the value at which the wave ends",
    "fires ahead": "the light lets the medium ahead fire by itself",
    "retreats": "the front retreats, so that a real loop would leave it unlit as a wave back",
    "block": "the front spreads too suddenly from a narrow place, which likely blocks it",
    "near block": "the front spreads from a narrow place, and is close to being blocked",
}

# The tolerated relative error of an Euler step, which extrapolation then squares. Under feedback
# the updates keep the steps short, and the estimate mostly measures the jumps of the light.
_TOLERANCE, _TOLERANCE_IN_A_LOOP = 0.05, 0.2
# The largest k Δs of the shortest unstable mode and of the initial shape, and the largest κ Δs.
_GROWING_PHASE, _FIRST_PHASE, _TURN = 0.4, 0.1, 0.15
_MARKERS_ACROSS, _MARKERS_IN_THICKNESS = 64, 24
# In units of thickness/speed. A corner that would need a shorter step is rounded off by this one.
_SHORTEST_STEP = 1e-4
_SETTLING_STEPS = 200


@dataclass(frozen=True, kw_only=True, repr=False)
class Limit(Result):
    """Where and when a reduced model first leaves the range in which it holds.

    Attributes
    ----------
    kind : str
        "critical curvature", "end of the wave" (through the light or a field), "fires ahead", under
        feedback "retreats", or at a sudden opening "block" or "near block".
    t, x, y : float
        The time and the place.
    """

    kind: Kind
    t: float
    x: float
    y: float

    def __str__(self) -> str:
        return f"At t = {self.t:.4g}, near x = {self.x:.4g}, y = {self.y:.4g}, {_KINDS[self.kind]}."

    @property
    def warning(self) -> Diagnostic:
        """The same as a sentence, whose code is the kind with underscores for its spaces."""
        return Diagnostic(self.kind.replace(" ", "_"), str(self))


@dataclass(frozen=True, eq=False)
class FeedbackLoop:
    """A curvature feedback, with the model of the front under its band of light.

    `law` maps the curvature at all markers, and the time, to the control parameter p.
    """

    model: GeometricFront
    law: Callable[[Array, float], Array]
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
    image that has been measured but is still delayed.
    """

    def __init__(
        self,
        model: GeometricFront,
        points: Array,
        channel: Channel | None,
        loop: FeedbackLoop | None = None,
        refinement: float = 1.0,
    ) -> None:
        self._uncontrolled, self._loop, self._refinement = model, loop, refinement
        self._period = channel.width if channel else 0.0
        self._mirrored = channel is not None and channel.walls == "neumann"
        self.t, self.steps = 0.0, 0
        self.limits: tuple[Limit, ...] = ()
        self._measured = self._shown = 0
        self._commands = self._clipped = 0.0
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

    def saved_state(self) -> SavedState:
        return {
            "markers": self.markers,
            "limits": [asdict(limit) for limit in self.limits],
            "time": (self.t, self._dt, self.steps),
            "loop": (self._measured, self._shown, self._commands, self._clipped),
        }

    def restore(self, saved: SavedState) -> None:
        self.markers, self.limits = saved["markers"], tuple(Limit(**v) for v in saved["limits"])
        self.t, self._dt, self.steps = saved["time"]
        self._measured, self._shown, self._commands, self._clipped = saved["loop"]
        if self._loop and self._shown:
            self._use_model(self._loop.model)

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
        for kind, marker in zip(_KINDS, beyond_limit.tolist(), strict=False):
            if marker >= 0:
                self._record_limit(kind, marker)
        self.markers = self._respaced(remove_loops(new, self._period, self._mirrored))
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
        edges, kappa, _ = self._geometry()
        if not self.limits:
            excess = nonlinear_terms(self.markers, kappa, self._equations)[0]
            if excess.min() < -self._equations.c:
                self._record_limit("retreats", int(excess.argmin()))
        if loop.smoothing:
            kappa = smoothed(kappa, edges, loop.smoothing, self._mirrored)
        asked = loop.law(kappa, self.t)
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
        old, kappa = self._equations, self._geometry()[1]
        before = old.c + nonlinear_terms(self.markers, kappa, old)[0]
        self._use_model(loop.model)
        new, flat = self._equations, np.zeros(3)
        settled = np.zeros((3 + len(new.fields), flat.size))
        settled[-1] = loop.background - (loop.model.control or 0.0)
        for _ in range(_SETTLING_STEPS):
            cells = finite_volumes(np.ones(4), flat, nonlinear_terms(settled, flat, new), True, new)
            relax_fields(settled[2:-1], cells, 1e6 * self._time_scale, True, new)
        fields = settled[2:-1, :1].repeat(kappa.size, axis=1)
        markers = np.vstack([self.markers[:2], fields, self.markers[2 + len(old.fields) :]])
        linear = np.flatnonzero(new.adds & (new.drives < SLOW))
        if linear.size:
            slowest = linear[new.fields[linear, RATE].argmin()]
            markers[2 + slowest] += before - new.c - nonlinear_terms(markers, kappa, new)[0]
        self.markers = markers

    def _use_model(self, model: GeometricFront) -> None:
        """Switch to this model, with a spacing and a step that resolve its unstable modes."""
        self._equations = CompiledModel.of(model)
        self._time_scale = model.thickness / self._equations.speed
        k = np.geomspace(1e-3, 30, 150) / model.thickness
        growth, self._widest = model.growth_rate(k), self._initial_spacing
        if (loop := self._loop) and model is loop.model:
            # Both signs of κ are probed. With a delay, even a stabilising gain can destabilise.
            probe = np.array([-1e-6, 0, 1e-6]) / model.thickness
            gains = np.diff(loop.law(probe, loop.start)) / probe[-1]
            growth = np.max([model.growth_rate(k, g, loop.smoothing) for g in gains], axis=0)
            self._widest = min(self._widest, max(model.thickness / 4, loop.smoothing / 2))
        growing = k[growth > 1e-9 / self._time_scale]
        self._longest_dt = 0.2 / growth.max() / self._refinement if growing.size else math.inf
        self._widest = min(self._widest, _GROWING_PHASE / growing.max(initial=1e-99))

    def _resolving_spacing(self) -> float:
        """Return the spacing that resolves the dominant wavenumber k² = ∫κ_s² ds / ∫κ² ds."""
        edges, kappa, _ = self._geometry()
        change = np.sum(np.diff(kappa) ** 2 / edges[1:-1])
        return _FIRST_PHASE * math.sqrt(kappa**2 @ edges[1:] / change) if change else math.inf

    def _respaced(self, markers: Array) -> Array:
        widest = min(self._widest, (self._period or self.length) / _MARKERS_ACROSS)
        finest = min(widest, self._uncontrolled.thickness / _MARKERS_IN_THICKNESS)
        share = 1 / self._refinement
        return respaced(
            markers, self._period, self._mirrored, share * finest, share * widest, share * _TURN
        )

    def _geometry(self) -> tuple[Array, Array, Array]:
        return geometry(self.markers, self._period, self._mirrored)
