"""One cell that is stimulated at a fixed period, and the rhythm that it settles into."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from fullrd.models.model import Model
from fullrd.models.rest import rest_state
from fullrd.models.steady import front_rate
from kstool.common.types import Array
from kstool.errors import KstoolError

Rhythm = Literal["1:1", "alternans", "no capture"]

# The usual number of beats, and the largest number while an alternation is still dying out.
BEATS, _MOST_BEATS = 20, 200
# Heights are (u − u_rest)/(level − u_rest). A cell has recovered once it is below the first height,
# and has fired once it passes the second.
_RECOVERED, _FIRED = 0.2, 1.1
# The least relative change of the duration from beat to beat that counts as alternans.
_ALTERNATION = 0.01
_SAMPLES = 1500
# Neighbouring cells hardly affect a beat that lasts this many times as long as its rise.
_LONG_BEAT = 30
# The diffusion of the other species must be below this share of the first one's.
_NEGLIGIBLE_DIFFUSION = 0.01


@dataclass(frozen=True, eq=False)
class Beats:
    """For each beat at one period, the state just before its stimulus, and its duration."""

    rhythm: Rhythm
    states: list[Array]
    durations: list[float]


class PacedCell:
    """Each stimulus sets the first species to the level, as the foot of a passing front does.

    `duration` is that of a beat from rest, and `rise_time` its height over its steepest slope.
    """

    def __init__(self, model: Model, rest: Array, duration: float, rise_time: float) -> None:
        self.model, self.rest, self.duration = model, rest, duration
        self.has_long_beats = duration > _LONG_BEAT * rise_time
        self.paced = cache(self._paced)

    def _paced(self, period: float, stimulus: float = 1.0) -> Beats:
        """Pace the cell at this period. If it cannot follow at once, start from longer periods."""
        beats = self._held(self.rest, period, stimulus)
        if beats.rhythm != "no capture" or period >= 2 * self.duration:
            return beats
        state = self.rest
        for longer in np.geomspace(2 * self.duration, period, 2 * BEATS):
            state = self._beat(state, longer, stimulus)[0]
        return self._held(state, period, stimulus)

    def _held(self, state: Array, period: float, stimulus: float) -> Beats:
        states: list[Array] = []
        durations: list[float] = []
        earlier = np.inf
        while True:
            for _ in range(BEATS):
                states.append(state)
                state, duration = self._beat(state, period, stimulus)
                durations.append(duration)
            if not all(durations[-BEATS // 2 :]):
                return Beats("no capture", states, durations)
            # The second difference ignores a steady drift.
            alternation = abs(np.diff(durations[-3:], 2)[0]) / sum(durations[-2:])
            if alternation < _ALTERNATION / 5:
                return Beats("1:1", states, durations)
            if abs(alternation / earlier - 1) < 0.02 or len(states) >= _MOST_BEATS:
                rhythm: Rhythm = "alternans" if alternation > _ALTERNATION else "1:1"
                return Beats(rhythm, states, durations)
            earlier = alternation

    def _beat(self, state: Array, period: float, stimulus: float) -> tuple[Array, float]:
        """Return the state one period later, and the duration of the beat.

        The duration is 0 unless the cell fired exactly once.
        """
        times = period * np.linspace(0, 1, _SAMPLES) ** 2
        states, heights = _stimulated(self.model, self.rest, state, times, stimulus)
        was_excited = _height(self.model, self.rest, state[0]) > 1
        return states[:, -1], 0.0 if was_excited else _duration(times, heights)


def has_isolated_cells(model: Model) -> bool:
    """Whether the cells feel one another through the first species alone."""
    diffusion = model.diffusion
    return bool(diffusion.size > 1 and diffusion[1:].max() < _NEGLIGIBLE_DIFFUSION * diffusion[0])


def excitable_cell(model: Model) -> PacedCell | None:
    """Return the medium's cell if it is isolated and quiet, and otherwise None.

    A quiet cell fires once when it is stimulated, recovers, and then stays at rest.
    """
    if not has_isolated_cells(model):
        return None
    try:
        rest, span = rest_state(model), 100 / (front_rate(model) or 1.0)
        for _ in range(6):
            times = span * np.linspace(0, 1, 10 * _SAMPLES) ** 2
            states, heights = _stimulated(model, rest, rest, times, 1.0)
            if (duration := _duration(times, heights)) and 20 * duration < span:
                rise_time = heights.max() / (np.diff(heights) / np.diff(times)).max()
                return PacedCell(model, rest, duration, float(rise_time))
            if heights.max() < _FIRED and abs(heights[-1]) < _RECOVERED:
                # The given state may be refractory, so the cell is tried again after this pause.
                rest = states[:, -1]
            span = 21 * duration or 10 * span
    except KstoolError:
        pass
    return None


def _stimulated(
    model: Model, rest: Array, state: Array, times: Array, stimulus: float
) -> tuple[Array, Array]:
    """Lift the first species to the height `stimulus`, and return the states and heights."""
    from fullrd.engines.point import point_trajectory

    start = state.copy()
    if _height(model, rest, state[0]) < stimulus:
        start[0] = rest[0] + stimulus * (model.level - rest[0])
    states = point_trajectory(model, start, times)
    return states, _height(model, rest, states[0])


def _height(model: Model, rest: Array, first: Array) -> Array:
    return (first - rest[0]) / (model.level - rest[0])


def _duration(times: Array, heights: Array) -> float:
    """Return the time until the cell recovers, or 0 unless it fires once and ends unexcited."""
    peak = int(heights.argmax())
    if heights[peak] < _FIRED * heights[0] or heights[-1] > 1:
        return 0.0
    below = np.flatnonzero(heights < _RECOVERED)
    if not below.size:
        return float(times[-1])
    end = below[0]
    if heights[end:].max() > 1:
        return 0.0
    return float(np.interp(_RECOVERED, heights[[end, end - 1]], times[[end, end - 1]]))
