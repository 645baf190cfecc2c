"""The plane wave of a medium, with its coefficients."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from comparisons.waves import launch, mesh, refine
from comparisons.waves.elements import node_positions
from comparisons.waves.equations import Candidate, NotConvergedError
from comparisons.waves.far_field import is_pulled, spreading
from comparisons.waves.homotopy import from_equal_diffusion
from comparisons.waves.relax import WaveLostError, relax
from comparisons.waves.response import Response
from comparisons.waves.spectrum import Spectrum
from fullrd.feedback import Feedback
from fullrd.models.model import Model
from fullrd.models.rest import comes_to_rest, local_growth, rest_state
from kstool._types import Array, Progress, no_progress
from kstool.errors import ComputationError, NoWaveError, PulledFrontError

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Wave:
    """A solitary plane wave U(ξ), ξ = x − ct, with its front at ξ = 0. Made by `find_wave`.

    Attributes:
        c, nu, lam: The speed and the coefficients ν and λ of the front equations.
        dc_dcontrol: dc/dp for the model's control parameter, or None if it has none.
        errors: Estimated absolute errors, under "c", "nu", "lambda" and "dc_dcontrol".
        stable_1d: Whether the wave is stable against disturbances that keep it flat.
        leading_eigenvalue: The least stable of those, apart from a shift of the wave.
        thickness: The range of the first species over its steepest slope in the front.
        feedback: The loop that it runs under, for a wave from `closed_loop_wave`.
    """

    model: Model
    kind: Literal["pulse", "front"]
    c: float
    nu: float
    lam: float
    dc_dcontrol: float | None
    errors: dict[str, float]
    stable_1d: bool
    leading_eigenvalue: complex
    thickness: float
    feedback: Feedback | None = None
    _response: Response = field(repr=False)

    @property
    def ahead(self) -> Array:
        return self._response.wave.ahead.copy()

    @property
    def behind(self) -> Array:
        return self.profile(-np.inf)

    def profile(self, xi: ArrayLike) -> Array:
        """U(ξ), with the species along a new first axis."""
        return self._response.wave.profile(np.asarray(xi, dtype=float))

    def response(self, xi: ArrayLike) -> Array:
        """The response function W(ξ), with ⟨W, U′⟩ = 1; constant beyond `nodes`."""
        adjoint = self._response.wave.space.unpack(self._response.adjoint)
        return adjoint(np.asarray(xi, dtype=float))

    @property
    def nodes(self) -> Array:
        """The ξ at which the wave was computed, in rising order; dense where it is steep."""
        return np.unique(node_positions(self._response.wave.space.edges))

    @property
    def margins(self) -> tuple[float, float]:
        """The medium that a window needs behind and ahead of the front.

        Ahead, the wave must have died away. Behind lie the excited zone and all that the front
        responds to; the rest of the tail cannot reach it.
        """
        xi = self.nodes
        profile = self.profile(xi)
        scales = np.ptp(profile, axis=1, keepdims=True) + np.finfo(float).tiny
        disturbed = (np.abs(profile - self.ahead[:, None]) / scales).max(axis=0) > _NEGLIGIBLE
        response = np.abs(self.response(xi) * scales).max(axis=0)
        felt = response > _NEGLIGIBLE * response[np.abs(xi) < self.thickness].max()
        if self.kind == "pulse":
            felt |= (profile[0] - self.model.level) * (self.model.level - self.ahead[0]) > 0
        # Room for the front to advance between two shifts of the window.
        slack = 4 * self.thickness + (self.feedback.band / 2 if self.feedback else 0)
        return float(slack - xi[felt].min()), float(slack + xi[disturbed].max())


def response_of(wave: Wave) -> Response:
    """The solver's own form of the wave and its response function. Not part of the public API."""
    return wave._response


def find_wave(model: Model, *, progress: Progress = no_progress) -> Wave:
    """Launch the medium's wave, solve for it by Newton's method, and derive its coefficients.

    Raises `NoWaveError` if the medium loses every wave that is started, `PulledFrontError` for a
    front of the Fisher–KPP kind, and `ComputationError` if the solver fails.
    """
    return search(model, None, progress)


def search(model: Model, attempts: int | None, progress: Progress = no_progress) -> Wave:
    """`find_wave`, giving up after so many 1D runs."""
    rest = rest_state(model)
    invasion = spreading(model, rest)
    if invasion and model.behind is None and not comes_to_rest(model, rest):
        raise NoWaveError(
            f"{model.name} has no solitary wave: its rest state is unstable (disturbances grow at "
            f"the rate {local_growth(model, rest):.3g}), so the medium oscillates by itself. "
            f"{_where_to_look(model)}"
        )
    failures: list[NotConvergedError] = []
    unstable = None
    for attempt, settle in enumerate(_attempts(model, rest, attempts, failures)):
        progress("plane wave", attempt / (attempt + 2))
        try:
            settled = settle()
            if invasion and is_pulled(settled):
                raise _pulled(model, invasion[0])
            wave = measure(settled)
        except NotConvergedError as failure:
            failures.append(failure)
            continue
        # A slow, unstable twin of a pulse is the answer only if the fast one cannot be found.
        if wave.stable_1d or wave.leading_eigenvalue.imag or model.behind is not None:
            progress("plane wave", 1.0)
            return wave
        unstable = unstable or wave
    if unstable is None:
        raise _not_found(model, failures)
    progress("plane wave", 1.0)
    return unstable


def _attempts(
    model: Model, rest: Array, limit: int | None, failures: list[NotConvergedError]
) -> Iterator[Callable[[], Candidate]]:
    for start in islice(launch.starts(model, rest), limit):
        yield partial(relax, start)
    if np.ptp(model.diffusion) and (model.behind is not None or not _mostly_lost(failures)):
        yield partial(from_equal_diffusion, model, rest)


def _mostly_lost(failures: list[NotConvergedError]) -> bool:
    return sum(isinstance(failure, WaveLostError) for failure in failures) > len(failures) / 2


def measure(settled: Candidate) -> Wave:
    converged, values, errors = refine.converge(settled)
    response = Response(mesh.centred(converged.wave))
    solution, spectrum = response.wave, Spectrum(response)
    left_behind = np.abs(solution.profile.values[:, 0, 0] - solution.ahead) / solution.scales
    return Wave(
        model=solution.model,
        kind="front" if left_behind.max() > 1e-3 else "pulse",
        c=values["c"],
        nu=values["nu"],
        # Equal diffusion gives exactly 0, and a negative round-off would be ill-posed.
        lam=values["lambda"] if abs(values["lambda"]) > 1e-3 * errors["lambda"] else 0.0,
        dc_dcontrol=values.get("dc_dcontrol"),
        errors=errors,
        stable_1d=spectrum.stable_1d,
        leading_eigenvalue=spectrum.leading_1d,
        thickness=solution.thickness,
        _response=response,
    )


def _pulled(model: Model, speed: float) -> PulledFrontError:
    return PulledFrontError(
        f"{model.name} has a pulled front, like that of Fisher–KPP: the state ahead is unstable, "
        f"and the front runs, to 0.2 %, at the speed {speed:.6g} at which small disturbances "
        "spread into it. "
        "Its leading edge alone sets its motion, so it has no localised response function, and "
        "ν and λ do not exist. Study it with `kstool simulate`."
    )


def _not_found(model: Model, failures: list[NotConvergedError]) -> ComputationError:
    kind = "pulse" if model.behind is None else "front"
    counts = Counter(failure.reason.split(" by ")[0] for failure in failures)
    outcomes = "; ".join(f"{count} × {outcome}" for outcome, count in counts.most_common())
    tried = f"{len(failures)} 1D runs were made from different starts ({outcomes})."
    if _mostly_lost(failures):
        return NoWaveError(
            f"No flat {kind} exists in {model.name} with these parameters, as far as a search can "
            f"tell: {tried} {_where_to_look(model)}"
        )
    return ComputationError(
        f"The solver found no steady {kind} in {model.name}. {tried} The wave may oscillate or "
        "split. Check `level` and `ahead`, give a `stimulus`, or reach these parameters from "
        "others with `kstool branch`."
    )


def _where_to_look(model: Model) -> str:
    return (
        "To find where the wave ends, follow it from parameters that have one: "
        f"`kstool branch MODEL --vary NAME --from A --to B`. {model.declaration.file.hint}"
    ).strip()
