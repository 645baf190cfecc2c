"""The search for a medium's plane waves: the initial states, the work allowed, and the ranking."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from comparisons.waves.budget import Budget
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate, TooLargeError
from comparisons.waves.discretisation.far_field import is_pulled
from comparisons.waves.discretisation.sharp_edge import edge_species, with_edge
from comparisons.waves.discretisation.spreading import spreading
from comparisons.waves.launch.homotopy import from_equal_diffusion
from comparisons.waves.launch.multistart import MultiStart
from comparisons.waves.launch.relax import WaveLostError, relax, resembles
from comparisons.waves.launch.starts import other_starts, starts
from comparisons.waves.plane import drift
from comparisons.waves.plane.diagnosis import (
    MisdescribedWaveError,
    PulledWaveError,
    not_found,
    require_no_carried_mass,
    turing_note,
)
from comparisons.waves.plane.wave import Wave, measure
from comparisons.waves.solver.edge import FIRST_HEIGHT, needs_no_foot, with_suitable_edge
from fullrd.models.descriptions import other_descriptions
from fullrd.models.excitation import excitations
from fullrd.models.kinetics import state_after
from fullrd.models.model import Model, ModelSource, as_model
from fullrd.models.rest import OscillationError, comes_to_rest, rest_state
from fullrd.models.steady import front_rate, is_unstable, steady_state
from fullrd.models.uniform import is_same_state
from kstool.common.checks import require_positive, require_type, takes_numpy
from kstool.common.results import Diagnostic
from kstool.common.rounding import rounded
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, KstoolError, NoWaveError, PulledFrontError
from kstool.storage.cache import remembered

# The work allowed for one start, for the whole wave, for a leading edge, and for further waves once
# one is known. It is counted in the units of `budget`, each of which takes a few milliseconds.
_ONE_START, _WHOLE_WAVE, _LEADING_EDGE, _OTHERS = 3000, 6000, 6000, 400
# A refractory state ahead is left to recover for this many rise times, and is then tried again.
_RECOVERY = 1e4
# After a failed search, this many other descriptions of the wave are tried.
_DESCRIPTIONS = 3
# The number of 1D runs for a search that is repeated at many parameter values.
QUICK_ATTEMPTS = 2


@takes_numpy
def find_wave(
    model: ModelSource, *, number: int = 1, effort: float = 1.0, progress: Progress = no_progress
) -> Wave:
    """Find a medium's plane wave, with its speed c and the coefficients ν and λ.

    No guess is needed: the wave is launched in 1D and then solved by Newton's method. If the model
    has `given_ahead`, or if the tail of a pulse defeats the solver, only the leading edge is
    solved, and the wave's `notes` say so.

    Parameters
    ----------
    model : Model or str or Path
        The medium. It may be given by its name or its file.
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
        If the medium loses every wave that is started, or oscillates by itself. The message tells
        what is established about its `uniform_states`, and what was only tried. If the medium
        carries another wave than its file describes, the error's `model` describes that one.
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
    model = as_model(model)
    if number != 1:
        return numbered(find_waves(model, effort=effort, progress=progress), number)
    key = _key("wave", model, effort)
    return remembered(key, lambda: WaveSearch(model, effort, progress).best())


@takes_numpy
def find_waves(
    model: ModelSource, *, effort: float = 1.0, progress: Progress = no_progress
) -> tuple[Wave, ...]:
    """Find a medium's plane wave, and any others that 1D runs from further starts settle on.

    Parameters
    ----------
    model : Model or str or Path
        The medium. It may be given by its name or its file.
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
    model = as_model(model)
    key = _key("waves", model, effort)
    return remembered(key, lambda: WaveSearch(model, effort, progress).every())


WaveSource: TypeAlias = Wave | ModelSource


def as_wave(source: WaveSource, progress: Progress = no_progress) -> Wave:
    """Return a wave as it is, or find the plane wave of a model, its name or its file."""
    kinds = Wave, Model, str, Path
    require_type("wave", source, kinds, "a Wave, or a Model or its name or its file")
    return source if isinstance(source, Wave) else find_wave(source, progress=progress)


def _key(wanted: str, model: Model, effort: float) -> tuple[object, ...]:
    return wanted, model.name, model.text, model.values, effort


class WaveSearch:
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
        self._starts = MultiStart(_ONE_START * effort, "plane wave", progress, (TooLargeError,))
        self._stimulated: Wave | None = None
        self._refusal: NoWaveError | None = None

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
        """Return the reasons against reporting this wave first, the weightiest first."""
        advances = wave.solution.wave.own_speed > wave.errors["c"]
        return wave is not self._stimulated, wave.stable_1d is False, _is_saddle(wave), not advances

    def _find_one(self) -> None:
        model, rest = self._model, self._rest
        require_no_carried_mass(model, rest)
        if model.given_ahead:
            self._run(self._into_given_state(), _LEADING_EDGE)
        elif model.behind is None and is_unstable(model, rest) and not comes_to_rest(model, rest):
            raise OscillationError.around(model, rest)
        else:
            self._run(self._whole_waves(), _WHOLE_WAVE)
            if not self._waves and model.behind is None and not self._mostly_lost():
                self._fall_back()
        if not self._waves and self._attempts is None:
            self._try_other_descriptions()
        if not self._waves:
            raise self._not_found()

    def _fall_back(self) -> None:
        message = f"The tail of the pulse defeated the solver: {self._starts.summary()}"
        note = Diagnostic("tail_not_solved", message)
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
        if (species := edge_species(model, self._rest)) is not None:
            for start in islice(starts(model, self._rest), self._attempts or 3):
                yield partial(_with_sharp_edge, start, species)
            # Only a front that retreats has no edge, and none retreats before an unstable state.
            if self._mostly_lost() and is_unstable(model, self._rest):
                return
        yield from self._runs(starts(model, self._rest))
        is_hopeful = model.behind is not None or not self._mostly_lost()
        if is_hopeful and not model.transport.is_uniform:
            yield partial(from_equal_diffusion, model, self._rest)

    def _into_given_state(self) -> Iterator[Callable[[], Candidate]]:
        model = self._model
        for start in islice(starts(model, self._rest, cut=True), self._attempts or 4):
            yield partial(relax, start)
        wait = self._recovery_time
        later = None if self._fires_soon() else state_after(model, wait)
        if later is not None:
            for start in islice(starts(model, later, cut=True), self._attempts or 4):
                yield partial(relax, replace(start, wait=wait))

    def _run(
        self, attempts: Iterator[Callable[[], Candidate]], work: float, until_found: bool = True
    ) -> None:
        """Make 1D runs within this work, and keep each new wave that they settle on."""
        model, is_first = self._model, not self._waves

        def converge(settled: Candidate) -> Wave:
            try:
                if model.given_ahead and until_found and not is_pulled(settled):
                    with Budget(_LEADING_EDGE * self._effort).in_force():
                        settled = drift.once_steady(settled)
                with Budget(_ONE_START * self._effort).in_force():
                    return self._keep(settled)
            except NoWaveError as refusal:
                # Once a wave is known, a refusal concerns this start alone.
                raise NotConvergedError(str(refusal)) if self._waves else refusal from None

        try:
            for wave in self._starts.solutions(attempts, work * self._effort, converge):
                is_first = is_first and not self._starts.failures
                if is_first and model.stimulus is not None and not _is_saddle(wave):
                    self._stimulated = wave
                # The slow, unstable pulse is reported only if no fast one is found.
                if until_found and (not _is_saddle(wave) or model.behind is not None):
                    break
                is_first = False
        except NoWaveError as refusal:
            if isinstance(refusal, PulledFrontError):
                raise
            self._refusal = refusal

    def _keep(self, settled: Candidate) -> Wave:
        if invasion := is_pulled(settled) and spreading(settled.model, settled.ahead):
            steady = steady_state(settled.model, settled.ahead)
            if steady is None or not is_same_state(settled.model, settled.ahead, steady, 0.01):
                raise NotConvergedError("the given state ahead is neither stable nor steady")
            raise PulledWaveError.of(settled, invasion)
        if settled.own_speed < 0 and is_unstable(settled.model, settled.profile.values[:, 0, 0]):
            # The end of the domain would set the speed of such a front.
            raise NotConvergedError("the front ran backwards into an unstable state")
        settled = with_suitable_edge(settled)
        for wave in self._waves:
            if resembles(settled, wave.solution.wave, 1e-3):
                return wave
        wave = measure(settled)
        if note := turing_note(self._model, settled.ahead):
            wave = replace(wave, notes=(*wave.notes, Diagnostic("turing_unstable", note)))
        self._waves.append(wave)
        return wave

    def _mostly_lost(self) -> bool:
        lost = sum(isinstance(failure, WaveLostError) for failure in self._starts.failures)
        return lost > len(self._starts.failures) / 2

    def _try_other_descriptions(self) -> None:
        """Search again with another order of the species, another level or other end states.

        A wave that also fits the file's own description is kept. Any other is reported in an error.
        """
        model = self._model
        fires = model.given_ahead and self._fires_soon() and not drift.is_pacemaker(model)
        for description in islice(other_descriptions(model, self._rest, fires), _DESCRIPTIONS):
            try:
                search = WaveSearch(description.model, self._effort, self._progress, attempts=3)
                wave = search.best()
            except PulledFrontError as error:
                raise PulledFrontError(f"{description.finding} {error}") from None
            except KstoolError:
                continue
            if _is_saddle(wave) or wave.solution.wave.own_speed <= 0:
                continue
            if own := self._in_own_terms(wave):
                advice = f"The wave is easier to find if you {description.change}."
                note = Diagnostic("misdescribed_wave", f"{description.finding} {advice}")
                self._waves.append(replace(own, notes=(*own.notes, note)))
                return
            raise MisdescribedWaveError.of(description, wave)

    def _in_own_terms(self, wave: Wave) -> Wave | None:
        """Return this wave for the file's own description, if it fits that too.

        It must run into the file's state ahead, and cross the file's level.
        """
        model, solved = self._model, wave.solution.wave
        order = [wave.model.species.index(name) for name in model.species]
        if model.given_ahead or not is_same_state(model, self._rest, solved.ahead[order]):
            return None
        profile = Piecewise(solved.space.edges, solved.profile.values[order])
        own = replace(Candidate.of(model, self._rest, profile, wave.c), cut=solved.cut)
        try:
            return None if own.front is None else measure(own)
        except NotConvergedError:
            return None

    def _not_found(self) -> ComputationError:
        model = self._model
        if self._refusal:
            return self._refusal
        if model.given_ahead and self._fires_soon():
            return drift.pacemaker_error(model, None)
        return not_found(model, self._rest, self._starts.summary(), self._mostly_lost())

    @cached_property
    def _recovery_time(self) -> float:
        model, rest = self._model, self._rest
        # A refractory cell may be excited only by a kick of a gate, whose rate says nothing.
        first = next(excitations(model, rest, brief=True))
        is_kicked_aside = model.behind is None and first.states[0, 0] == rest[0]
        rate = (front_rate(model) if is_kicked_aside else 0.0) or first.rate
        return rounded(_RECOVERY / rate)

    def _fires_soon(self) -> bool:
        firings = drift.local_trajectory(self._model).firings
        return min(firings, default=np.inf) < 2 * self._recovery_time


def _with_sharp_edge(start: Candidate, species: int) -> Candidate:
    """Make a 1D run in which this species ends at a free boundary."""
    settled = relax(with_edge(start, species, FIRST_HEIGHT))
    if not needs_no_foot(settled):
        raise NotConvergedError("the front has no sharp edge")
    return with_suitable_edge(settled)


def numbered(waves: Sequence[Wave], number: int) -> Wave:
    if not 1 <= number <= len(waves):
        found = "; ".join(f"{n}, a {w.kind} with c = {w.c:.4g}" for n, w in enumerate(waves, 1))
        raise InputError(f"There is no wave {number}. Choose among those found: {found}.")
    return waves[number - 1]


def _is_saddle(wave: Wave) -> bool:
    """Whether a disturbance grows without oscillating, so that no run stays near the wave."""
    leading = wave.leading_eigenvalue
    return wave.stable_1d is False and (leading is None or not leading.imag)
