"""The search for a medium's plane waves: from which starts, for how long, and which comes first."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from comparisons.waves.budget import Budget, BudgetSpentError
from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from comparisons.waves.discretisation.far_field import is_pulled, spreading
from comparisons.waves.launch.homotopy import from_equal_diffusion
from comparisons.waves.launch.relax import WaveLostError, relax, resembles
from comparisons.waves.launch.starts import other_starts, starts
from comparisons.waves.plane import drift
from comparisons.waves.plane.wave import Wave, measure
from fullrd.models.excitation import excitations
from fullrd.models.model import Model
from fullrd.models.rest import OscillationError, comes_to_rest, rest_state, state_after
from kstool.common.checks import require_positive
from kstool.common.numbers import takes_numpy
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, InputError, NoWaveError, PulledFrontError
from kstool.storage.cache import remembered

# In the units of `budget`, each some milliseconds: for one start, for the whole wave, for a
# leading edge, and for further waves once one is known.
_ONE_START, _WHOLE_WAVE, _LEADING_EDGE, _OTHERS = 3000, 6000, 6000, 400
# A state that the front finds refractory is tried again after so many times of the upstroke.
_RECOVERY = 1e4


@takes_numpy
def find_wave(
    model: Model, *, number: int = 1, effort: float = 1.0, progress: Progress = no_progress
) -> Wave:
    """Find a medium's plane wave, with its speed c and the coefficients ν and λ.

    No guess is needed: the wave is launched in 1D and then solved by Newton's method. If the model
    has `given_ahead`, or if the tail of a pulse defeats the solver, only the leading edge is
    solved, and the wave's `notes` say so.

    Parameters
    ----------
    model : Model
        The medium.
    number : int, default 1
        Which of the waves of `find_waves`, counted from 1.
    effort : float, default 1.0
        The search gives up after this multiple of its usual work, which is under a minute.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Wave
        The coefficients with their errors, the profile, and the stability in 1D.

    Raises
    ------
    NoWaveError
        If the medium loses every wave that is started, or oscillates by itself.
    PulledFrontError
        For a front of the Fisher–KPP kind.
    ComputationError
        If the solver fails. The message says what it tried.

    Examples
    --------
    >>> from comparisons import find_wave
    >>> from fullrd import load_model
    >>> wave = find_wave(load_model("oregonator"))
    >>> print(f"c = {wave.c:.4f}, ν = {wave.nu:.4f}")
    c = 7.2657, ν = 1.0562
    """
    if number != 1:
        return numbered(find_waves(model, effort=effort, progress=progress), number)
    return remembered(_key("wave", model, effort), lambda: Search(model, effort, progress).best())


@takes_numpy
def find_waves(
    model: Model, *, effort: float = 1.0, progress: Progress = no_progress
) -> tuple[Wave, ...]:
    """Find a medium's plane wave, and any others that 1D runs from further starts settle on.

    Parameters
    ----------
    model : Model
        The medium.
    effort : float, default 1.0
        Multiplies the work that the search for the wave may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    tuple of Wave
        First the wave that the model's `stimulus` sets off, if it has one. Otherwise a wave that is
        stable in 1D is preferred, and then one that advances.

    Raises
    ------
    NoWaveError, PulledFrontError, ComputationError
        As for `find_wave`.

    Examples
    --------
    >>> from comparisons import find_waves
    >>> from fullrd import load_model
    >>> [wave.kind for wave in find_waves(load_model("schloegl"))]
    ['front']
    """
    return remembered(_key("waves", model, effort), lambda: Search(model, effort, progress).every())


def _key(wanted: str, model: Model, effort: float) -> tuple[object, ...]:
    return wanted, model.name, model.text, model.values, effort


class Search:
    """The search for one medium's waves. `attempts` limits the 1D runs of each of its stages."""

    def __init__(
        self,
        model: Model,
        effort: float = 1.0,
        progress: Progress = no_progress,
        attempts: int | None = None,
    ) -> None:
        require_positive(effort=effort)
        self._model, self._rest = model, rest_state(model)
        self._effort, self._progress, self._attempts = effort, progress, attempts
        self._waves: list[Wave] = []
        self._failures: list[NotConvergedError] = []
        self._stimulated: Wave | None = None
        self._solves, self._ran_out = 0, False

    def chosen(self, number: int) -> Wave:
        return self.best() if number == 1 else numbered(self.every(), number)

    def best(self) -> Wave:
        self._find_one()
        if any(self._flaws(self._ranked()[0])[1:]) and not self._stimulated:
            self._find_others()
        self._progress("plane wave", 1.0)
        return self._ranked()[0]

    def every(self) -> tuple[Wave, ...]:
        self._find_one()
        self._find_others()
        self._progress("plane wave", 1.0)
        return tuple(self._ranked())

    def _ranked(self) -> list[Wave]:
        best = min(self._waves, key=self._flaws)
        return [best, *sorted((wave for wave in self._waves if wave is not best), key=_is_saddle)]

    def _flaws(self, wave: Wave) -> tuple[bool, ...]:
        """What counts against reporting this wave first, in order of weight."""
        advances = wave.c > wave.errors["c"]
        return wave is not self._stimulated, wave.stable_1d is False, _is_saddle(wave), not advances

    def _find_one(self) -> None:
        model, rest = self._model, self._rest
        if model.given_ahead:
            self._run(self._into_given_state(), _LEADING_EDGE)
        elif model.behind is None and spreading(model, rest) and not comes_to_rest(model, rest):
            raise OscillationError.around(model, rest)
        else:
            self._run(self._whole_waves(), _WHOLE_WAVE)
            if not self._waves and model.behind is None and not self._mostly_lost():
                self._fall_back()
        if not self._waves:
            raise self._not_found()

    def _fall_back(self) -> None:
        note = f"The tail of the pulse defeated the solver: {self._tried()}"
        self._run(self._runs(starts(self._model, self._rest, cut=True)), _LEADING_EDGE)
        self._waves = [replace(wave, notes=(*wave.notes, note)) for wave in self._waves]

    def _find_others(self) -> None:
        first = self._waves[0].solution.wave
        share = 1 if self._model.behind is None else 4
        self._run(self._runs(other_starts(first)), share * _OTHERS, until_found=False)

    def _runs(self, states: Iterator[Candidate]) -> Iterator[Callable[[], Candidate]]:
        for start in islice(states, self._attempts):
            yield partial(relax, start, [wave.solution.wave for wave in self._waves])

    def _whole_waves(self) -> Iterator[Callable[[], Candidate]]:
        model = self._model
        yield from self._runs(starts(model, self._rest))
        if np.ptp(model.diffusion) and (model.behind is not None or not self._mostly_lost()):
            yield partial(from_equal_diffusion, model, self._rest)

    def _into_given_state(self) -> Iterator[Callable[[], Candidate]]:
        model = self._model

        def settle(start: Candidate) -> Candidate:
            wave = relax(start)
            return wave if is_pulled(wave) else drift.once_steady(wave)

        for start in islice(starts(model, self._rest, cut=True), self._attempts or 4):
            yield partial(settle, start)
        wait = float(f"{_RECOVERY / next(excitations(model, self._rest, brief=True)).rate:.2g}")
        later = None if drift.course_of(model).firings else state_after(model, wait)
        if later is not None:
            for start in islice(starts(model, later, cut=True), self._attempts or 4):
                yield partial(settle, replace(start, wait=wait))

    def _run(
        self, attempts: Iterator[Callable[[], Candidate]], work: float, until_found: bool = True
    ) -> None:
        budget = Budget(work * self._effort)
        for attempt in attempts:
            self._progress("plane wave", min(0.99, budget.spent / budget.limit))
            is_first = not self._waves and not self._failures
            try:
                with budget.in_force(), Budget(_ONE_START * self._effort).in_force():
                    settled = attempt()
                with Budget(_ONE_START * self._effort).in_force():
                    wave = self._keep(settled)
            except NotConvergedError as failure:
                self._failures.append(failure)
            except BudgetSpentError:
                self._failures.append(NotConvergedError("it was not done within its share of work"))
                self._ran_out |= until_found
            except (PulledFrontError, NoWaveError):
                if not self._waves:
                    raise
            else:
                if is_first and self._model.stimulus is not None and not _is_saddle(wave):
                    self._stimulated = wave
                # A slow, unstable twin of a pulse is the answer only if no fast one is found.
                if until_found and (not _is_saddle(wave) or self._model.behind is not None):
                    break
            if budget.is_spent:
                break
        self._solves += budget.solves

    def _keep(self, settled: Candidate) -> Wave:
        if invasion := is_pulled(settled) and spreading(settled.model, settled.ahead):
            raise _pulled(self._model, invasion[0])
        for wave in self._waves:
            if resembles(settled, wave.solution.wave, 1e-3):
                return wave
        wave = measure(settled)
        self._waves.append(wave)
        return wave

    def _mostly_lost(self) -> bool:
        lost = sum(isinstance(failure, WaveLostError) for failure in self._failures)
        return lost > len(self._failures) / 2

    def _tried(self) -> str:
        counts = Counter(failure.reason.split(" by ")[0] for failure in self._failures)
        outcomes = "; ".join(f"{count} × {outcome}" for outcome, count in counts.most_common())
        return (
            f"{len(self._failures)} 1D runs were made from different starts, with {self._solves} "
            f"linear solves ({outcomes})."
            + " `--effort 10` allows ten times the work."
            * self._ran_out
        )

    def _not_found(self) -> ComputationError:
        model = self._model
        kind = "pulse" if model.behind is None else "front"
        if model.given_ahead and drift.course_of(model).firings:
            return drift.pacemaker_error(model, None)
        if self._mostly_lost():
            return NoWaveError(
                f"No flat {kind} exists in {model.name} with these parameters, as far as a search "
                f"can tell: {self._tried()} To find where the wave ends, follow it from parameters "
                "that have one: `kstool branch MODEL --vary NAME --from A --to B`. It may yet "
                "carry wave trains: try `kstool trains MODEL`. "
                f"{model.declaration.file.hint}".strip()
            )
        return ComputationError(
            f"The solver found no steady {kind} in {model.name}. {self._tried()} The wave may "
            "oscillate or split. Check `level` and `ahead`, give a `stimulus`, or reach these "
            "parameters from others with `kstool branch`."
        )


def numbered(waves: Sequence[Wave], number: int) -> Wave:
    if not 1 <= number <= len(waves):
        found = "; ".join(f"{n}, a {w.kind} with c = {w.c:.4g}" for n, w in enumerate(waves, 1))
        raise InputError(f"There is no wave {number}. Choose among those found: {found}.")
    return waves[number - 1]


def _is_saddle(wave: Wave) -> bool:
    """Whether a disturbance grows without oscillating, so that no run stays near the wave."""
    leading = wave.leading_eigenvalue
    return wave.stable_1d is False and (leading is None or not leading.imag)


def _pulled(model: Model, speed: float) -> PulledFrontError:
    return PulledFrontError(
        f"{model.name} has a pulled front, like that of Fisher–KPP: the state ahead is unstable, "
        f"and the front runs, to 0.2 %, at the speed {speed:.6g} at which small disturbances "
        "spread into it. "
        "Its leading edge alone sets its motion, so it has no localised response function, and "
        "ν and λ do not exist. Study it with `kstool simulate`."
    )
