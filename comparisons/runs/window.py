"""A grid and a co-moving window that are fit for a given wave."""

import math
from dataclasses import dataclass, field

import numpy as np

from comparisons.waves.plane.wave import Wave
from fullrd.grid.domain import Domain
from fullrd.grid.initial import bent_wave
from fullrd.stepping.run import simulate
from fullrd.stepping.snapshot import Run, Snapshot
from fullrd.stepping.timestep import stability_limit
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import ComputationError, InputError

_SPEED_TOLERANCE = 0.005
_MAX_CELL_UPDATES = 2e12


@dataclass
class FrontRecord:
    """An observer that keeps the front while it is whole and clear of the window's rear end."""

    interval: float
    clearance: float
    t: list[float] = field(default_factory=list)
    fronts: list[Array] = field(default_factory=list)
    lost: bool = False

    def observe(self, snapshot: Snapshot) -> None:
        front = snapshot.front
        if self.lost or front is None or front.min() - snapshot.offset < self.clearance:
            self.lost = True
        else:
            self.t.append(snapshot.t)
            self.fronts.append(front)


def window(
    wave: Wave, dx: float, dy: float | None, width: float, span: float, t_end: float
) -> Domain:
    """A co-moving domain with room for a front `span` deep, unless the run would never end."""
    cells = math.ceil((sum(wave.margins) + span) / dx)
    row = Domain(length=8 * dx, width=dx, dx=dx)
    dt = stability_limit(wave.model, row, wave.profile(wave.nodes))
    updates = cells * width / (dy or dx) * t_end / dt
    if updates > _MAX_CELL_UPDATES:
        raise InputError(
            f"This 2D run would take {updates:.0e} cell updates. The front is {wave.thickness:.3g} "
            f"thick and moves at {wave.c:.3g}: choose a width and a duration nearer those scales."
        )
    return Domain(length=cells * dx, width=width, dx=dx, dy=dy, frame="comoving")


def follow_bent_wave(
    wave: Wave,
    dx: float,
    width: float,
    amplitude: float,
    t_end: float,
    *,
    frames: int,
    span: float = 0.0,
    dy: float | None = None,
    progress: Progress = no_progress,
) -> tuple[Domain, Run, FrontRecord]:
    """Run the wave bent to −A cos(πy/width), in a window with room for a front `span` deep."""
    behind, ahead = wave.margins
    domain = window(wave, dx, dy, width, max(span, 2 * abs(amplitude)), t_end)
    position = domain.length - ahead - abs(amplitude)
    state = bent_wave(wave.model, domain, wave.profile, amplitude, mode=1, position=position)
    record = FrontRecord(t_end / (frames - 1), behind / 2)
    run = simulate(
        wave.model,
        domain,
        state,
        t_end,
        feedback=wave.feedback,
        observers=[record],
        progress=progress,
    )
    if run.status != "completed" and not record.lost:
        # The last look came when the run stopped, and not at its time.
        record.lost = True
        del record.t[-1], record.fronts[-1]
    return domain, run, record


def grid_speed(wave: Wave, dx: float) -> float | None:
    """The speed of the flat wave on a grid, or None if it does not survive there."""
    duration = 40 / wave.rate_scale
    return follow_bent_wave(wave, dx, dx, 0.0, duration, frames=9)[1].front_speed


def choose_grid(wave: Wave) -> tuple[float, float]:
    """A round Δx on which the flat wave keeps its speed to 0.5 %, and that speed."""
    first = float(f"{wave.thickness / 13:.1g}")
    for dx in first / 2.0 ** np.arange(4):
        speed = grid_speed(wave, dx)
        if speed is not None and abs(speed - wave.c) < _SPEED_TOLERANCE * wave.speed_scale:
            return float(dx), speed
    raise ComputationError(
        f"On no grid down to dx = {dx:.3g} does the flat wave keep its speed. It may be unstable "
        "in 1D or close to its end; give dx yourself to run it all the same."
    )
