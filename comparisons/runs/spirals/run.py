"""A running spiral, on a patch that follows its tip and grows to hold its arm."""

import math
from dataclasses import dataclass

import numpy as np

from comparisons.runs.spirals.guess import SpiralGuess
from comparisons.runs.spirals.patch import SquarePatch
from comparisons.runs.spirals.trajectory import TipTrajectory, far_wavelength
from fullrd.curvature.tips import find_tips
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model, is_excited
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Snapshot
from fullrd.tissue.layout import layout_of
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import NoWaveError

# The numbers of samples of the tip in a period and in a stride, and of the arm in a period.
_TIP_SAMPLES, _STRIDE, _ARM_SAMPLES = 20, 10, 10
_CIRCLES = 32
# In one stride, the wavelength that sets the patch's size grows by at most this factor.
_GROWTH = 1.2


class SpiralLostError(NoWaveError):
    """The medium does not keep the spiral. The message is a clause that says how it went."""


@dataclass
class UpdateBudget:
    """The cell updates that all runs of one search may take, counted for each species."""

    limit: float
    spent: float = 0.0


def reach_of(guess: SpiralGuess, core: float, wavelength: float) -> float:
    """Return half the side of a patch. Round a large core, a short piece of the arm is enough."""
    wavelength = max(wavelength, 2 * np.pi * core)
    share = 1.25 - 1.1 * (2 * np.pi * core / wavelength) ** 2
    return core + max(share * wavelength, 1.25 * min(wavelength, guess.wavelength))


class SpiralRun:
    """Runs a spiral on one grid, half a period at a time, and records its tip in `track`."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        guess: SpiralGuess,
        patch: SquarePatch,
        work: UpdateBudget,
        *,
        obstacle: float | None = None,
        longest_dt: float = math.inf,
    ) -> None:
        self.model, self.scheme, self.guess, self.patch = model, scheme, guess, patch
        self.obstacle, self.dt, self._work = obstacle, longest_dt, work
        self.track, self.t = TipTrajectory(patch.dx), 0.0
        self.interval = guess.period / _TIP_SAMPLES
        self.centre, self.core, self.wavelength = patch.centre, obstacle or 0.0, guess.wavelength
        self._unseen, self._resized = 0, 0.0
        self._radii, self._arms = np.ones(_CIRCLES), list[tuple[int, Array]]()
        self._load(patch)
        self._circles(self.centre, self.core)

    def refined(self, factor: float) -> "SpiralRun":
        """The same spiral, with its grid and its time step finer by this factor."""
        patch = self.patch.moved(self.patch.centre, self.patch.half, self.patch.dx / factor)
        parts = self.model, self.scheme, self.guess, patch, self._work
        finer = SpiralRun(*parts, obstacle=self.obstacle, longest_dt=self.dt / factor)
        finer.wavelength, finer._resized = self.wavelength, self._resized - self.t
        finer._circles(self.centre, self.core)
        return finer

    @property
    def period(self) -> float:
        return 2 * np.pi / self.track.frequency(min(self.track.turns, 3))

    @property
    def is_wide(self) -> bool:
        """Whether a free tip never meets its wake, so that the patch need not hold the core."""
        return not self.obstacle and self.track.turns > 1 and self.period > self.guess.recovery

    @property
    def turns_in_place(self) -> float:
        """The number of turns since the spiral's own waves have filled the patch."""
        if self.is_wide:
            return math.inf
        filling = (self.patch.half - self.core) / self.guess.spreading_at(self.period)
        return (self.t - self._resized - 1.2 * filling) / self.period

    def stride(self) -> None:
        """Advance by half the period of the guess."""
        before = self._simulation.steps
        run = self._simulation.run(self._simulation.t + _STRIDE * self.interval, [self])
        self._work.spent += (run.steps - before) * len(self.scheme.stages) * run.state.size
        self.patch, self.dt = SquarePatch(run.state, self.patch.dx, self.patch.centre), run.dt
        if run.status == "extinct" or np.ptp(is_excited(self.model, run.state[0]) * 1) == 0:
            raise SpiralLostError("a broken wave dies out")
        if self._unseen > _TIP_SAMPLES or not self.track.t:
            raise SpiralLostError("a broken wave loses its free end")
        self._follow()

    def observe(self, snapshot: Snapshot) -> None:
        self.t = self._begun + snapshot.t
        patch, track = SquarePatch(snapshot.state, self.patch.dx, self.patch.centre), self.track
        if track.t and self.t < track.t[-1] + self.interval / 2:
            return
        found = find_tips(self.model, self._domain, patch.state, None, self._conditions)
        tips = patch.corner + found[:, :2] @ [1, 1j]
        own = tips[found[:, 2] > 0]
        self._unseen = 0 if own.size else self._unseen + 1
        if not own.size:
            return
        tip = own[np.abs(own - (track.tips[-1] if track.t else self.centre)).argmin()]
        about, radius = patch.centre if self.obstacle else tip, self.obstacle or 0.0
        angle = patch.phases(about, np.array([radius + self.guess.wavelength / 5]))[0]
        inner = [patch.room(other) > 4 * self.guess.thickness for other in tips if other != tip]
        track.add(self.t, tip, angle, sum(inner))
        if len(track.t) % (_TIP_SAMPLES // _ARM_SAMPLES) == 0:
            self._arms.append((len(track.t), patch.phases(self.centre, self._radii)))

    def arm(self, turns: float) -> tuple[float, float, float]:
        """Return the `far_wavelength` of the arm, averaged over the last turns."""
        if self.is_wide:
            wavelength = self.guess.wavelength_at(self.period)
            return wavelength, 0.0, wavelength
        first = self.track.last(turns).start
        phases = [phases for sample, phases in self._arms if sample > first] or [self._arms[-1][1]]
        weights = np.hanning(len(phases) + 2)[1:-1]
        return far_wavelength(self._radii, np.average(phases, axis=0, weights=weights))

    def _follow(self) -> None:
        track, patch = self.track, self.patch
        centre, core, tip = self.centre, self.core, track.tips[-1]
        has_circle = track.turns > 1 and not self.is_wide
        if has_circle:
            wavelength = self.guess.wavelength_at(self.period)
            # The growth is limited, because a young spiral first turns at the medium's own rate.
            self.wavelength = min(wavelength, _GROWTH * self.wavelength)
        if has_circle and not self.obstacle:
            tips = np.array(track.tips[track.last(1)])
            centre, core = complex(tips.mean()), track.core_radius(1)
        elif self.is_wide or not core:
            centre, core = tip, 0.0
        reach = reach_of(self.guess, core, self.wavelength)
        if not self.obstacle and patch.room(tip) < self.guess.wavelength / 2:
            # The tip has left its circular path, or has not yet settled on one.
            centre = tip
        if not (self.obstacle or 0.9 * reach < patch.half < 1.6 * reach):
            self._load(patch.moved(centre, reach, patch.dx))
            self._resized = self.t
        elif patch.half - patch.room(centre) > 0.12 * (patch.half - core):
            self._load(patch.moved(centre, patch.half, patch.dx))
        self._circles(centre, core)

    def _circles(self, centre: complex, core: float) -> None:
        self.centre, self.core = centre, core
        outer = 0.82 * self.patch.half
        radii = np.linspace(0.55 * min(core, outer / 2) + 0.45 * outer, outer, _CIRCLES)
        if abs(radii[0] / self._radii[0] - 1) > 0.1 or radii[-1] != self._radii[-1]:
            self._radii, self._arms = radii, []

    def _load(self, patch: SquarePatch) -> None:
        model, scheme = self.model, self.scheme
        self.patch, self._domain, self._begun = patch, patch.domain(self.obstacle), self.t
        layout = layout_of(model, self._domain, {}, None, ())
        tissue = Tissue(layout) if layout else None
        self._conditions = tissue.conditions(scheme, 0.0) if tissue else None
        self._simulation = Simulation(model, self._domain, scheme, tissue=tissue, has_front=False)
        self._simulation.start(patch.state, None, self.interval, self.dt)
