"""Start a spiral, let it settle, and refine its grid until its frequency has converged."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from comparisons.runs.spirals.guess import SpiralGuess
from comparisons.runs.spirals.patch import SquarePatch
from comparisons.runs.spirals.run import SpiralLostError, SpiralRun, UpdateBudget, reach_of
from comparisons.runs.spirals.trajectory import Motion
from fullrd.models.model import Model
from fullrd.stepping.cost import fourth_order_scheme, time_step_for
from kstool.common.types import Progress
from kstool.errors import InputError

_CELLS_IN_FRONT, _FINER, _MOST_GRIDS = 2.5, 1.4, 4
# The work allowed, in updates of one species in one cell. It takes 5 to 20 minutes on two cores.
_WORK = 5e11
# The largest numbers of turns on the first grid, and on each finer one.
_FIRST_TURNS, _LATER_TURNS = 10, 40
_MEASURED = {"rigid": 2.0, "meandering": 4.0}
# The time allowed for one turn, and that after which other tips mean break-up, in guessed periods.
_PATIENCE, _BROKEN = 40, 4


class BreakUpError(SpiralLostError):
    """New tips keep appearing beside the spiral's own."""

    spiral_run: SpiralRun


@dataclass(frozen=True)
class SpiralMeasurement:
    """A spiral on one grid. `errors` leave out that of the grid, until it is added."""

    motion: Motion
    is_clear: bool
    values: dict[str, float]
    errors: dict[str, float]


class SpiralSearch:
    """Runs spirals from a guess, within a limit on the number of cell updates."""

    def __init__(
        self,
        model: Model,
        guess: SpiralGuess,
        progress: Progress,
        *,
        obstacle: float | None = None,
        dx: float | None = None,
        effort: float = 1.0,
    ) -> None:
        self._model, self._guess, self._obstacle = model, guess, obstacle
        self._dx, self._progress = dx or guess.thickness / _CELLS_IN_FRONT, progress
        self._work = UpdateBudget(_WORK * effort)
        self._states = guess.states[:, :: 1 + guess.states.shape[1] // 2000]
        self._scheme = fourth_order_scheme(model, self._states, self._dx)
        # Round a large obstacle the wave always meets medium that has long recovered.
        laps = 2 * np.pi * (obstacle or 0.0) / guess.wavelength
        self._slowness = max(1.0, laps)
        self._fewest_turns = 1.5 if laps > 4 else 3.0
        self._reach = reach_of(guess, obstacle or 0.0, guess.wavelength)

    def started(self, turns: float) -> SpiralRun:
        """Return a spiral that has settled, or has made this many `turns` without settling.

        A poor start or a coarse grid can break a spiral that would last, so a second start is
        tried.
        """
        self._require_work(self._fewest_turns)
        try:
            return self._settled(self._begun(0.7, self._dx), turns, 0.01)
        except SpiralLostError:
            return self._settled(self._begun(0.0, self._dx / _FINER), turns, 0.01)

    def converged(self, accuracy: float) -> tuple[SpiralRun, SpiralMeasurement]:
        """The spiral on the finest grid, and its measurement there with the errors of that grid."""
        self._require_work(self._fewest_turns * (2 + _FINER**3))
        spiral_run = self.started(_FIRST_TURNS)
        measurements = [measure_spiral(spiral_run)]
        while True:
            spent = self._work.spent
            spiral_run = self._settled(spiral_run.refined(_FINER), _LATER_TURNS, accuracy)
            measurements.append(measure_spiral(spiral_run))
            measurement = _with_grid_errors(measurements)
            is_exact = measurement.errors["frequency"] < accuracy * measurement.values["frequency"]
            next_work = _FINER**3 * (self._work.spent - spent)
            is_too_costly = self._work.spent + next_work > self._work.limit
            if is_exact or is_too_costly or len(measurements) == _MOST_GRIDS:
                return spiral_run, measurement

    def _begun(self, winding: float, dx: float) -> SpiralRun:
        arm = partial(self._guess.wound, turns=winding / self._slowness)
        patch = SquarePatch.of(arm, 0j, self._reach, dx)
        parts = self._model, self._scheme, self._guess, patch, self._work
        return SpiralRun(*parts, obstacle=self._obstacle)

    def _settled(self, spiral_run: SpiralRun, most_turns: float, accuracy: float) -> SpiralRun:
        task = f"spiral at dx = {spiral_run.patch.dx:.3g}"
        while True:
            spiral_run.stride()
            self._check(spiral_run)
            turns = spiral_run.track.turns
            self._progress(task, 1 - 0.8 ** max(turns, 0))
            if turns < self._fewest_turns:
                if self._work.spent > 2 * self._work.limit:
                    raise InputError(
                        f"The spiral has made only {turns:.1f} turns on the grid dx = "
                        f"{spiral_run.patch.dx:.3g} in the work allowed, as its core is large. "
                        "`effort=10` allows ten times the work."
                    )
                continue
            measurement = measure_spiral(spiral_run)
            allowed = accuracy / 4 * measurement.values["frequency"]
            is_steady = measurement.errors["frequency"] < allowed
            is_over = turns > most_turns or self._work.spent > self._work.limit
            needed = 0 if self._obstacle else _MEASURED[measurement.motion] - 1
            is_filled = spiral_run.turns_in_place > needed
            if is_over or (is_steady and is_filled and measurement.is_clear):
                self._progress(task, 1.0)
                return spiral_run

    def _check(self, spiral_run: SpiralRun) -> None:
        track, period = spiral_run.track, self._guess.period
        recent = np.searchsorted(track.t, track.t[-1] - _BROKEN * period)
        if not recent:
            return
        if np.mean(np.array(track.others[recent:]) > 0) > 0.5 and track.t[recent] > period:
            error = BreakUpError("its arm breaks up")
            error.spiral_run = spiral_run
            raise error
        if self._obstacle:
            gap = np.abs(np.array(track.tips[recent:]) - spiral_run.patch.centre) - self._obstacle
            if np.mean(gap > 5 * spiral_run.patch.dx) > 0.5:
                raise SpiralLostError("the wave comes off the obstacle")
        rate = (track.angles[-1] - track.angles[recent]) / (track.t[-1] - track.t[recent])
        slowest = 2 * np.pi / (_PATIENCE * period * self._slowness)
        mean_rate = 2 * np.pi * (track.turns + 0.5) / track.t[-1]
        if min(rate, mean_rate) < slowest and track.t[recent] > 2 * period:
            raise SpiralLostError("the free end of a broken wave does not curl up")

    def _require_work(self, turns: float) -> None:
        guess = self._guess
        period = guess.period * self._slowness
        dt = time_step_for(self._model, self._states, self._scheme, self._dx)
        steps = len(self._scheme.stages) * turns * period / dt
        work = steps * len(guess.states) * (2 * self._reach / self._dx) ** 2
        if work > self._work.limit:
            raise InputError(
                f"This spiral needs about {2 * self._reach / self._dx:.0f} cells across, and "
                f"{work / len(guess.states):.0e} cell updates in all. Allow that with "
                f"`effort={math.ceil(1.5 * work / _WORK)}`, or give a coarser `dx` than "
                f"{self._dx:.3g}."
            )


def measure_spiral(spiral_run: SpiralRun) -> SpiralMeasurement:
    track = spiral_run.track
    motion: Motion
    motion, is_clear = ("rigid", True) if spiral_run.obstacle else track.motion()
    turns = max(_MEASURED[motion], track.turns // 3)
    turns = min(turns, max(2, track.turns // 2.5)) if track.turns >= 3 else 0.4 * track.turns
    earlier = min(turns, track.turns - turns)
    frequency, radius = track.frequency(turns), track.core_radius(turns)
    settled = np.clip(spiral_run.turns_in_place, min(1, turns), turns)
    wavelength, arm_error, outermost = spiral_run.arm(settled)
    values = {"frequency": frequency, "wavelength": wavelength, "core_radius": radius}
    errors = {
        "frequency": abs(frequency - track.frequency(turns, earlier)) * turns / earlier,
        # The waves of a meandering spiral come in bunches, which spoils the extrapolation.
        "wavelength": arm_error + (motion == "meandering") * abs(wavelength - outermost),
        "core_radius": abs(radius - track.core_radius(2 * turns)),
    }
    if spiral_run.obstacle:
        values["core_radius"], errors["core_radius"] = spiral_run.obstacle, 0.0
    return SpiralMeasurement(motion, is_clear, values, errors)


def _with_grid_errors(measurements: list[SpiralMeasurement]) -> SpiralMeasurement:
    """Add the error of the grid to the last measurement, by Richardson's estimate.

    The order in dx is taken to be 2, unless three grids show a higher one.
    """
    last, errors = measurements[-1], {}
    for name, error in last.errors.items():
        *earlier, change = np.diff([measurement.values[name] for measurement in measurements])
        shown = earlier[-1] / change if earlier and change else 0.0
        errors[name] = float(error + abs(change) / (np.clip(shown, _FINER**2, _FINER**3) - 1))
    return replace(last, errors=errors)
