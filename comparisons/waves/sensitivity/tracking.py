"""The wave of one experimental condition, followed from warm starts as the parameters change."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from comparisons.waves.budget import Budget, BudgetSpentError, cost_of_solve
from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import is_pulled
from comparisons.waves.discretisation.spreading import spreading
from comparisons.waves.launch.homotopy import deform
from comparisons.waves.plane.diagnosis import PulledWaveError
from comparisons.waves.plane.search import QUICK_ATTEMPTS, WaveSearch
from comparisons.waves.plane.wave import kind_of
from comparisons.waves.sensitivity.derivatives import Derivatives
from comparisons.waves.solver import newton, refine
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.bloch import spectrum_of
from comparisons.waves.spectra.spectrum import Spectrum
from comparisons.waves.trains.family import Quantity, TrainContinuation, family_of
from fullrd.models.model import Model
from fullrd.models.steady import steady_state
from kstool.common.types import Array, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, PulledFrontError

_MESH_TOLERANCE = 1e-6
# Newton's method stops at a step of this size, which leaves an error of about its square.
_LAST_STEP = 1e-5
# A step is too long if Newton's method moves c from its prediction by this share of its scale.
_LARGEST_CORRECTION = 0.15
# One continuation may take this many linear solves on the mesh that it begins with.
_SOLVES = 600
_DIFFERENCE_STEP = 1e-4


class Spacing(NamedTuple):
    """The period or the wavelength that chooses a train."""

    quantity: Quantity
    value: float


class Tracked(ABC):
    """A wave that can be measured, and continued to another medium."""

    model: Model
    spacing: Spacing | None = None

    @abstractmethod
    def measure(self, quantity: str, k: float, names: Sequence[str]) -> Array:
        """Return "speed", "nu" or the "growth_rate" at k, and then its derivatives by `names`.

        All are NaN if the wave does not have that quantity.
        """

    @abstractmethod
    def continued(self, model: Model, spacing: Spacing | None) -> "Tracked | None":
        """Return the same wave in another medium, or None if it ends on the way."""

    @property
    def is_front(self) -> bool:
        """Whether it leaves another state behind. Its speed may then pass through 0."""
        return True

    @property
    def is_unstable_1d(self) -> bool:
        return False

    def refined(self) -> "Tracked":
        """Return the wave on a finer mesh, from which the numerical error is estimated."""
        return self


class SolvedWave(Tracked):
    """A solution of the travelling-wave equation."""

    def __init__(self, response: Response, spacing: Spacing | None) -> None:
        self.model, self.spacing, self.response = response.wave.model, spacing, response
        self._derivatives = Derivatives(response, bool(spacing and spacing.quantity == "period"))

    def measure(self, quantity: str, k: float, names: Sequence[str]) -> Array:
        derivatives = self._derivatives
        try:
            if quantity == "speed":
                value, slope = derivatives.wave.c, derivatives.speed
            elif quantity == "nu":
                value, slope = self.response.nu, derivatives.nu
            else:
                value, slope = derivatives.growth_rate(k)  # type: ignore[assignment]
            return np.array([value, *map(slope, names)])
        except NotConvergedError:
            return np.full(1 + len(names), np.nan)
        finally:
            self.response.release()

    def continued(self, model: Model, spacing: Spacing | None) -> Tracked | None:
        if (model, spacing) == (self.model, self.spacing):
            return self
        if np.any(model.transport.continuous != self.model.transport.continuous):
            return None
        last = self

        def step_to(_: Candidate, share: float) -> Candidate:
            nonlocal last
            pairs = zip(self.model.parameters.items(), model.values, strict=True)
            values = {name: _between(old, new, share) for (name, old), new in pairs if old != new}
            goal = spacing
            if spacing and self.spacing:
                goal = spacing._replace(value=_between(self.spacing.value, spacing.value, share))
            try:
                last = last._stepped(values, goal)
            except InputError as error:
                raise NotConvergedError(str(error)) from None
            finally:
                self.response.release()
            return last.response.wave

        wave = self.response.wave
        with suppress(ComputationError, BudgetSpentError):
            with Budget(_SOLVES * cost_of_solve(wave.jacobian.nnz)).in_force():
                deform(wave, step_to, "the parameters changed", step=1.0, solve=lambda wave: wave)
            return last
        # A pushed front that slows down to the linear spreading speed goes on as a pulled one.
        return PulledWave.into(model, wave.ahead) if wave.invades else None

    @property
    def is_front(self) -> bool:
        return not self.spacing and kind_of(self.response.wave) == "front"

    @property
    def is_unstable_1d(self) -> bool:
        with suppress(NotConvergedError):
            return spectrum_of(self.response).stable_1d is False
        return False

    def refined(self) -> Tracked:
        wave = self.response.wave
        with suppress(NotConvergedError):
            finer = refine.solve_fitted(wave.on(mesh.halved(wave.space.edges)))
            return SolvedWave(Response(finer), self.spacing)
        return self

    @cached_property
    def _branch(self) -> bool:
        """The wave's side of a fold. It changes where a fast wave turns into a slow one."""
        if self.spacing and self.spacing.quantity == "period":
            return Spectrum(self.response).is_saddle() != (self._derivatives.period_factor < 0)
        return Spectrum(self.response).is_saddle()

    def _stepped(self, values: dict[str, float], spacing: Spacing | None) -> "SolvedWave":
        """Take one step of prediction and correction, unless it may have left the branch."""
        guess = self._derivatives.predicted(values)
        response = refine.adapt(guess, _MESH_TOLERANCE, partial(newton.solve, tolerance=_LAST_STEP))
        wave = response.wave
        if abs(wave.c - guess.c) > _LARGEST_CORRECTION * wave.speed_scale:
            raise NotConvergedError("the step was too long")
        if spacing:
            path = TrainContinuation(wave, _MESH_TOLERANCE)
            response = path.at_size(path.start(wave, -1.0), *spacing).response
        elif is_pulled(wave):
            # Shorter steps would only locate the transition, where the front's foot is very long.
            raise PulledFrontError("the front is pulled from here on")
        elif wave.model.behind is None and wave.own_speed <= 0:
            raise NotConvergedError("the wave ends")
        stepped = SolvedWave(response, spacing)
        if stepped._branch != self._branch:
            raise NotConvergedError("the step passed a fold")
        return stepped


class PulledWave(Tracked):
    """A pulled front. It runs at the linear spreading speed, and has no ν and no ω(k)."""

    def __init__(self, model: Model, ahead: Array, speed: float) -> None:
        self.model, self._ahead, self.speed = model, ahead, speed

    @classmethod
    def into(cls, model: Model, near: Array) -> "PulledWave | None":
        """Return the front into the steady state near this one, if anything spreads into it."""
        ahead = steady_state(model, near)
        found = None if ahead is None else spreading(model, ahead)
        return None if ahead is None or found is None else cls(model, ahead, found.speed)

    def measure(self, quantity: str, k: float, names: Sequence[str]) -> Array:
        if quantity != "speed":
            return np.full(1 + len(names), np.nan)
        return np.array([self.speed, *map(self._slope, names)])

    def continued(self, model: Model, spacing: Spacing | None) -> Tracked | None:
        return self.into(model, self._ahead + model.ahead - self.model.ahead)

    def _slope(self, name: str) -> float:
        value = self.model.parameters[name]
        step, ends = _DIFFERENCE_STEP * (abs(value) or 0.01), []
        for moved in (value - step, value + step):
            other = None
            with suppress(InputError):
                other = self.continued(self.model.with_parameters({name: moved}), None)
            ends.append(
                (moved, other.speed) if isinstance(other, PulledWave) else (value, self.speed)
            )
        (low, slower), (high, faster) = ends
        return (faster - slower) / (high - low) if high > low else np.nan


def searched(model: Model, spacing: Spacing | None, effort: float, quick: bool) -> Tracked:
    """Find the wave without a warm start. A `quick` search tries only the likeliest starts."""
    if spacing:
        point = family_of(model, effort, no_progress).train(*spacing)
        return SolvedWave(refine.adapt(point.wave, _MESH_TOLERANCE), spacing)
    try:
        wave = WaveSearch(model, effort, attempts=QUICK_ATTEMPTS if quick else None).best()
    except PulledWaveError as error:
        if pulled := PulledWave.into(model, error.front.ahead):
            return pulled
        raise
    return SolvedWave(wave.solution, None)


def _between(first: float, last: float, share: float) -> float:
    """Interpolate geometrically between values of one sign, and otherwise linearly."""
    if share == 1:
        return last
    return first * (last / first) ** share if first * last > 0 else first + share * (last - first)
