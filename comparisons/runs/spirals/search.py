"""Start a spiral, let it settle, and refine its grid until its frequency stays."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from comparisons.runs.spirals.rotor import Rotor, SpiralLostError, Work, reach_of
from comparisons.runs.spirals.seed import Seed
from comparisons.runs.spirals.sheet import Sheet
from comparisons.runs.spirals.track import Motion
from fullrd.models.model import Model
from fullrd.stepping.cost import fourth_order_scheme, time_step_for
from kstool.common.types import Progress
from kstool.errors import InputError

_CELLS_IN_FRONT, _FINER, _MOST_GRIDS = 2.5, 1.4, 4
# Updates of one species in one cell: 5 to 20 minutes on two cores.
_WORK = 5e11
# Turns on the first grid, on later ones, and over which each kind of motion is measured.
_FIRST_TURNS, _LATER_TURNS = 10, 40
_MEASURED = {"rigid": 2.0, "meandering": 4.0}
# In periods of the seed: the time for a first turn, and that for which other tips must last.
_PATIENCE, _BROKEN = 40, 4


class BreakUpError(SpiralLostError):
    """New tips keep appearing beside the spiral's own."""

    rotor: Rotor


@dataclass(frozen=True)
class Reading:
    """A spiral on one grid. `errors` leave out that of the grid, until it is added."""

    motion: Motion
    is_clear: bool
    values: dict[str, float]
    errors: dict[str, float]


class SpiralSearch:
    """Runs spirals from a seed, within a limit on the work that no clock has a say in."""

    def __init__(
        self,
        model: Model,
        seed: Seed,
        progress: Progress,
        *,
        obstacle: float | None = None,
        dx: float | None = None,
        effort: float = 1.0,
    ) -> None:
        self._model, self._seed, self._obstacle = model, seed, obstacle
        self._dx, self._progress = dx or seed.thickness / _CELLS_IN_FRONT, progress
        self._work = Work(_WORK * effort)
        self._states = seed.states[:, :: 1 + seed.states.shape[1] // 2000]
        self._scheme = fourth_order_scheme(model, self._states, self._dx)
        # Round a large obstacle the wave always meets medium that has long recovered.
        laps = 2 * np.pi * (obstacle or 0.0) / seed.wavelength
        self._slowness = max(1.0, laps)
        self._fewest_turns = 1.5 if laps > 4 else 3.0
        self._reach = reach_of(seed, obstacle or 0.0, seed.wavelength)

    def started(self, turns: float) -> Rotor:
        """A spiral that has made so many turns, or has settled before.

        A start can break a wave that would last, and so can a coarse grid. So there are two tries.
        """
        self._require_work(self._fewest_turns)
        try:
            return self._settled(self._begun(0.7, self._dx), turns, 0.01)
        except SpiralLostError:
            return self._settled(self._begun(0.0, self._dx / _FINER), turns, 0.01)

    def converged(self, accuracy: float) -> tuple[Rotor, Reading]:
        """The spiral on the finest grid, and its reading there with the errors of that grid."""
        self._require_work(self._fewest_turns * (2 + _FINER**3))
        rotor = self.started(_FIRST_TURNS)
        readings = [read(rotor)]
        while True:
            spent = self._work.spent
            rotor = self._settled(rotor.refined(_FINER), _LATER_TURNS, accuracy)
            readings.append(read(rotor))
            reading = _with_grid_errors(readings)
            is_exact = reading.errors["frequency"] < accuracy * reading.values["frequency"]
            is_dear = self._work.spent + _FINER**3 * (self._work.spent - spent) > self._work.limit
            if is_exact or is_dear or len(readings) == _MOST_GRIDS:
                return rotor, reading

    def _begun(self, winding: float, dx: float) -> Rotor:
        arm = partial(self._seed.wound, turns=winding / self._slowness)
        sheet = Sheet.of(arm, 0j, self._reach, dx)
        parts = self._model, self._scheme, self._seed, sheet, self._work
        return Rotor(*parts, obstacle=self._obstacle)

    def _settled(self, rotor: Rotor, most_turns: float, accuracy: float) -> Rotor:
        task = f"spiral at dx = {rotor.sheet.dx:.3g}"
        while True:
            rotor.stride()
            self._check(rotor)
            turns = rotor.track.turns
            self._progress(task, 1 - 0.8 ** max(turns, 0))
            if turns < self._fewest_turns:
                if self._work.spent > 2 * self._work.limit:
                    raise InputError(
                        f"The spiral has made only {turns:.1f} turns on the grid dx = "
                        f"{rotor.sheet.dx:.3g} in the work allowed, as its core is large. "
                        "`effort=10` allows ten times the work."
                    )
                continue
            reading = read(rotor)
            is_steady = reading.errors["frequency"] < accuracy / 4 * reading.values["frequency"]
            is_over = turns > most_turns or self._work.spent > self._work.limit
            is_filled = rotor.turns_in_place > (
                0 if self._obstacle else _MEASURED[reading.motion] - 1
            )
            if is_over or (is_steady and is_filled and reading.is_clear):
                self._progress(task, 1.0)
                return rotor

    def _check(self, rotor: Rotor) -> None:
        track, period = rotor.track, self._seed.period
        recent = np.searchsorted(track.t, track.t[-1] - _BROKEN * period)
        if not recent:
            return
        if np.mean(np.array(track.others[recent:]) > 0) > 0.5 and track.t[recent] > period:
            error = BreakUpError("its arm breaks up")
            error.rotor = rotor
            raise error
        if self._obstacle:
            gap = np.abs(np.array(track.tips[recent:]) - rotor.sheet.centre) - self._obstacle
            if np.mean(gap > 5 * rotor.sheet.dx) > 0.5:
                raise SpiralLostError("the wave comes off the obstacle")
        rate = (track.angles[-1] - track.angles[recent]) / (track.t[-1] - track.t[recent])
        slowest = 2 * np.pi / (_PATIENCE * period * self._slowness)
        mean_rate = 2 * np.pi * (track.turns + 0.5) / track.t[-1]
        if min(rate, mean_rate) < slowest and track.t[recent] > 2 * period:
            raise SpiralLostError("the free end of a broken wave does not curl up")

    def _require_work(self, turns: float) -> None:
        seed = self._seed
        period = seed.period * self._slowness
        dt = time_step_for(self._model, self._states, self._scheme, self._dx)
        steps = len(self._scheme.stages) * turns * period / dt
        work = steps * len(seed.states) * (2 * self._reach / self._dx) ** 2
        if work > self._work.limit:
            raise InputError(
                f"This spiral needs about {2 * self._reach / self._dx:.0f} cells across, and "
                f"{work / len(seed.states):.0e} cell updates in all. Allow that with "
                f"`effort={math.ceil(1.5 * work / _WORK)}`, or give a coarser `dx` than "
                f"{self._dx:.3g}."
            )


def read(rotor: Rotor) -> Reading:
    track = rotor.track
    motion: Motion
    motion, is_clear = ("rigid", True) if rotor.obstacle else track.motion()
    turns = max(_MEASURED[motion], track.turns // 3)
    turns = min(turns, max(2, track.turns // 2.5)) if track.turns >= 3 else 0.4 * track.turns
    earlier = min(turns, track.turns - turns)
    frequency, radius = track.frequency(turns), track.core_radius(turns)
    wavelength, arm_error, outermost = rotor.arm(
        np.clip(rotor.turns_in_place, min(1, turns), turns)
    )
    values = {"frequency": frequency, "wavelength": wavelength, "core_radius": radius}
    errors = {
        "frequency": abs(frequency - track.frequency(turns, earlier)) * turns / earlier,
        # The waves of a meandering spiral come in bunches, which spoils the extrapolation.
        "wavelength": arm_error + (motion == "meandering") * abs(wavelength - outermost),
        "core_radius": abs(radius - track.core_radius(2 * turns)),
    }
    if rotor.obstacle:
        values["core_radius"], errors["core_radius"] = rotor.obstacle, 0.0
    return Reading(motion, is_clear, values, errors)


def _with_grid_errors(readings: list[Reading]) -> Reading:
    """The last reading. The order in dx is taken to be 2, unless three grids show a higher one."""
    last, errors = readings[-1], {}
    for name, error in last.errors.items():
        *earlier, change = np.diff([reading.values[name] for reading in readings])
        shown = earlier[-1] / change if earlier and change else 0.0
        errors[name] = float(error + abs(change) / (np.clip(shown, _FINER**2, _FINER**3) - 1))
    return replace(last, errors=errors)
