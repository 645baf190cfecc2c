"""A bent wave in a co-moving window that is fit for it."""

import math
from dataclasses import dataclass, field

from comparisons.waves.plane.wave import Wave
from fullrd.engines.step_rules import stepping_for
from fullrd.grid.domain import Domain
from fullrd.grid.initial import bent_wave
from fullrd.grid.scheme import Scheme
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Run, Snapshot
from fullrd.stepping.timestep import stability_limit
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError

_MAX_CELL_UPDATES = 2e12


@dataclass(frozen=True)
class Grid:
    """The grid and the scheme of a run. `speed` is the flat wave's on it, once it is measured."""

    scheme: Scheme
    dx: float
    longest_dt: float = math.inf
    speed: float | None = None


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
    wave: Wave, grid: Grid, dy: float | None, width: float, span: float, t_end: float
) -> Domain:
    """Return a co-moving domain for a front `span` deep, or refuse a run that would never end.

    A train gets a ring of one wavelength instead.
    """
    dx, stiff = grid.dx, stepping_for(wave.model, grid.scheme).stiff
    cells = math.ceil((sum(wave.margins) + span) / dx)
    row = Domain(length=8 * dx, width=dx, dx=dx)
    dt = stability_limit(wave.model, row, wave.profile(wave.nodes), grid.scheme, stiff)
    updates = cells * width / (dy or dx) * t_end / min(dt, grid.longest_dt)
    if updates > _MAX_CELL_UPDATES:
        raise InputError(
            f"This 2D run would take {updates:.0e} cell updates. The front is {wave.thickness:.3g} "
            f"thick and moves at {wave.c:.3g}: choose a width and a duration nearer those scales."
        )
    if wave.kind == "train":
        return Domain(length=sum(wave.margins), width=width, dx=dx, dy=dy or dx, ends="periodic")
    return Domain(length=cells * dx, width=width, dx=dx, dy=dy, frame="comoving")


def follow_bent_wave(
    wave: Wave,
    grid: Grid,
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
    domain = window(wave, grid, dy, width, max(span, 2 * abs(amplitude)), t_end)
    position = domain.length - ahead - abs(amplitude)
    state = bent_wave(wave.model, domain, wave.profile, amplitude, mode=1, position=position)
    record = FrontRecord(t_end / (frames - 1), behind / 2)
    simulation = Simulation(wave.model, domain, grid.scheme, feedback=wave.feedback)
    simulation.start(state, None, record.interval, grid.longest_dt)
    run = simulation.run(t_end, [record], progress)
    if run.status != "completed" and not record.lost:
        # The last sample was taken when the run stopped, and not at its scheduled time.
        record.lost = True
        del record.t[-1], record.fronts[-1]
    return domain, run, record
