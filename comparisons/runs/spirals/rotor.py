"""A running spiral, on a sheet that follows its tip and grows to hold its arm."""

import math
from dataclasses import dataclass

import numpy as np

from comparisons.runs.spirals.seed import Seed
from comparisons.runs.spirals.sheet import Sheet
from comparisons.runs.spirals.track import Track, far_wavelength
from fullrd.curvature.tips import find_tips
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model, is_excited
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Snapshot
from fullrd.tissue.layout import layout_of
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import NoWaveError

# In a period of the seed: the looks at the tip, those of one stride, and the looks at the arm.
_LOOKS, _STRIDE, _ARM_LOOKS = 20, 10, 10
_CIRCLES = 32
# The most that a sheet's wavelength grows in a stride.
_GROWTH = 1.2


class SpiralLostError(NoWaveError):
    """The medium does not keep the spiral. The message is a clause that says how it went."""


@dataclass
class Work:
    """Updates of one species in one cell, which all the runs of a search share."""

    limit: float
    spent: float = 0.0


def reach_of(seed: Seed, core: float, wavelength: float) -> float:
    """Half the side of a sheet. Round a large core, a short piece of the arm tells all."""
    wavelength = max(wavelength, 2 * np.pi * core)
    share = 1.25 - 1.1 * (2 * np.pi * core / wavelength) ** 2
    return core + max(share * wavelength, 1.25 * min(wavelength, seed.wavelength))


class Rotor:
    """Runs a spiral on one grid, in strides. `track` holds what it has done there."""

    def __init__(
        self,
        model: Model,
        scheme: Scheme,
        seed: Seed,
        sheet: Sheet,
        work: Work,
        *,
        obstacle: float | None = None,
        longest_dt: float = math.inf,
    ) -> None:
        self.model, self.scheme, self.seed, self.sheet = model, scheme, seed, sheet
        self.obstacle, self.dt, self._work = obstacle, longest_dt, work
        self.track, self.interval, self.t = Track(sheet.dx), seed.period / _LOOKS, 0.0
        self.centre, self.core, self.wavelength = sheet.centre, obstacle or 0.0, seed.wavelength
        self._unseen, self._resized = 0, 0.0
        self._radii, self._arms = np.ones(_CIRCLES), list[tuple[int, Array]]()
        self._load(sheet)
        self._circles(self.centre, self.core)

    def refined(self, factor: float) -> "Rotor":
        """The same spiral, with its grid and its time step finer by this factor."""
        sheet = self.sheet.moved(self.sheet.centre, self.sheet.half, self.sheet.dx / factor)
        parts = self.model, self.scheme, self.seed, sheet, self._work
        finer = Rotor(*parts, obstacle=self.obstacle, longest_dt=self.dt / factor)
        finer.wavelength, finer._resized = self.wavelength, self._resized - self.t
        finer._circles(self.centre, self.core)
        return finer

    @property
    def period(self) -> float:
        return 2 * np.pi / self.track.frequency(min(self.track.turns, 3))

    @property
    def is_wide(self) -> bool:
        """Whether a free tip never meets its wake, so that the sheet need not hold the core."""
        return not self.obstacle and self.track.turns > 1 and self.period > self.seed.recovery

    @property
    def turns_in_place(self) -> float:
        """Since the spiral's own waves have filled the sheet."""
        if self.is_wide:
            return math.inf
        filling = (self.sheet.half - self.core) / self.seed.spreading_at(self.period)
        return (self.t - self._resized - 1.2 * filling) / self.period

    def stride(self) -> None:
        """Half a period of the seed."""
        before = self._simulation.steps
        run = self._simulation.run(self._simulation.t + _STRIDE * self.interval, [self])
        self._work.spent += (run.steps - before) * len(self.scheme.stages) * run.state.size
        self.sheet, self.dt = Sheet(run.state, self.sheet.dx, self.sheet.centre), run.dt
        if run.status == "extinct" or np.ptp(is_excited(self.model, run.state[0]) * 1) == 0:
            raise SpiralLostError("a broken wave dies out")
        if self._unseen > _LOOKS or not self.track.t:
            raise SpiralLostError("a broken wave loses its free end")
        self._follow()

    def observe(self, snapshot: Snapshot) -> None:
        self.t = self._begun + snapshot.t
        sheet, track = Sheet(snapshot.state, self.sheet.dx, self.sheet.centre), self.track
        if track.t and self.t < track.t[-1] + self.interval / 2:
            return
        found = find_tips(self.model, self._domain, sheet.state, None, self._conditions)
        tips = sheet.corner + found[:, :2] @ [1, 1j]
        own = tips[found[:, 2] > 0]
        self._unseen = 0 if own.size else self._unseen + 1
        if not own.size:
            return
        tip = own[np.abs(own - (track.tips[-1] if track.t else self.centre)).argmin()]
        about, radius = sheet.centre if self.obstacle else tip, self.obstacle or 0.0
        angle = sheet.phases(about, np.array([radius + self.seed.wavelength / 5]))[0]
        inner = [sheet.room(other) > 4 * self.seed.thickness for other in tips if other != tip]
        track.add(self.t, tip, angle, sum(inner))
        if len(track.t) % (_LOOKS // _ARM_LOOKS) == 0:
            self._arms.append((len(track.t), sheet.phases(self.centre, self._radii)))

    def arm(self, turns: float) -> tuple[float, float, float]:
        """`far_wavelength` of the last turns."""
        if self.is_wide:
            wavelength = self.seed.wavelength_at(self.period)
            return wavelength, 0.0, wavelength
        first = self.track.last(turns).start
        phases = [phases for look, phases in self._arms if look > first] or [self._arms[-1][1]]
        weights = np.hanning(len(phases) + 2)[1:-1]
        return far_wavelength(self._radii, np.average(phases, axis=0, weights=weights))

    def _follow(self) -> None:
        track, sheet = self.track, self.sheet
        centre, core, tip = self.centre, self.core, track.tips[-1]
        has_circle = track.turns > 1 and not self.is_wide
        if has_circle:
            wavelength = self.seed.wavelength_at(self.period)
            # Slowly, as a young spiral in an oscillating medium turns like the medium itself.
            self.wavelength = min(wavelength, _GROWTH * self.wavelength)
        if has_circle and not self.obstacle:
            tips = np.array(track.tips[track.last(1)])
            centre, core = complex(tips.mean()), track.core_radius(1)
        elif self.is_wide or not core:
            centre, core = tip, 0.0
        reach = reach_of(self.seed, core, self.wavelength)
        if not self.obstacle and sheet.room(tip) < self.seed.wavelength / 2:
            # It has left its circle, or has not found one yet.
            centre = tip
        if not (self.obstacle or 0.9 * reach < sheet.half < 1.6 * reach):
            self._load(sheet.moved(centre, reach, sheet.dx))
            self._resized = self.t
        elif sheet.half - sheet.room(centre) > 0.12 * (sheet.half - core):
            self._load(sheet.moved(centre, sheet.half, sheet.dx))
        self._circles(centre, core)

    def _circles(self, centre: complex, core: float) -> None:
        self.centre, self.core = centre, core
        outer = 0.82 * self.sheet.half
        radii = np.linspace(0.55 * min(core, outer / 2) + 0.45 * outer, outer, _CIRCLES)
        if abs(radii[0] / self._radii[0] - 1) > 0.1 or radii[-1] != self._radii[-1]:
            self._radii, self._arms = radii, []

    def _load(self, sheet: Sheet) -> None:
        model, scheme = self.model, self.scheme
        self.sheet, self._domain, self._begun = sheet, sheet.domain(self.obstacle), self.t
        layout = layout_of(model, self._domain, {}, None, ())
        tissue = Tissue(layout) if layout else None
        self._conditions = tissue.conditions(scheme, 0.0) if tissue else None
        self._simulation = Simulation(model, self._domain, scheme, tissue=tissue, has_front=False)
        self._simulation.start(sheet.state, None, self.interval, self.dt)
