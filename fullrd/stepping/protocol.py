"""The protocol of a run in a tissue: when its stimuli fire and its parameter fields change."""

from dataclasses import replace

import numpy as np

from fullrd.engines import Engine
from fullrd.grid.scheme import Scheme
from fullrd.grid.stencil import Conditions
from fullrd.models.model import control_value, is_excited
from fullrd.tissue.pacing import electrodes
from fullrd.tissue.ranges import steps_held
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import InputError


class TissueProtocol:
    """Call `begin` with the time step, and then `act` at each step that `next_step` names.

    The protocol depends only on the step number, so a checkpoint need not store anything of it.
    """

    def __init__(self, tissue: Tissue, scheme: Scheme, is_controlled: bool) -> None:
        self.tissue, self._scheme, self._electrodes = tissue, scheme, electrodes(tissue)
        self._uniform = {}
        if is_controlled:
            background = np.broadcast_to(control_value(tissue.model), tissue.domain.shape)
            self._uniform[tissue.model.control_index()] = background

    def begin(self, dt: float, steps: int) -> Conditions:
        self._dt, self._hold = dt, 0
        if any((e.stimulus.every or np.inf) < dt for e in self._electrodes):
            raise InputError(
                f"A stimulus fires more often than the time step {dt:.3g}. Raise every."
            )
        if self.tissue.layout.changing:
            self._hold = steps_held(self.tissue.model, dt)
        self.conditions = self._conditions_at(steps)
        return self.conditions

    def with_stimuli_applied(self, state: Array) -> Array:
        """Return a copy of the state with all stimuli applied, for choosing the time step."""
        fired = np.array(state) if self._electrodes else state
        for electrode in self._electrodes:
            electrode.fire(fired)
        return fired

    def next_step(self, steps: int) -> float:
        change = steps + self._hold - steps % self._hold if self._hold else np.inf
        return min([change, *(e.next_step(steps, self._dt) for e in self._electrodes)])

    def act(self, steps: int, t: float, engine: Engine) -> None:
        if self._hold and steps % self._hold == 0:
            self.conditions = self._conditions_at(steps)
            engine.change(self.conditions)
        due = [e for e in self._electrodes if e.next_step(steps - 1, self._dt) == steps]
        for electrode in due:
            electrode.fire(engine.state)
        if due or not steps:
            excited = is_excited(self.tissue.model, engine.state[0])
            engine.activation[excited & np.isinf(engine.activation)] = t
        self.tissue.cells.extend(engine.state)

    def activation(self, engine: Engine) -> Array:
        """Return the activation times, with NaN in cells that never fired or lie outside."""
        times = engine.activation
        return np.where(np.isfinite(times) & self.tissue.centres, times, np.nan)

    def _conditions_at(self, steps: int) -> Conditions:
        middle = (steps // self._hold + 0.5) * self._hold * self._dt if self._hold else 0.0
        conditions = self.tissue.conditions(self._scheme, middle)
        return replace(conditions, fields=self._uniform | conditions.fields)
