"""The plane wave of a medium, with its coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.elements import node_positions
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.sharp_edge import is_degenerate
from comparisons.waves.plane.drift import Drift, describe, drift_ahead
from comparisons.waves.solver import refine
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.lagging import solitary_spectrum
from fullrd.control.feedback import Feedback
from fullrd.models.kinetics import follow_kinetics
from fullrd.models.model import Model, require_well_posed
from kstool.common.results import Diagnostic, Result, alias
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.storage.cache import digest

_NEGLIGIBLE = 1e-6
LEADING_EDGE_NOTE = Diagnostic(
    "leading_edge",
    "Only the leading edge is solved, as far back as the front feels it. What follows it is not "
    "examined: neither the wave's stability in 1D, nor any mode but the front's own.",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Wave(Result):
    """A solitary plane wave U(x − ct), whose front lies at 0: the result of `find_wave`.

    .. math:: (D(U) U')' + c U' - (v(U) U)' + R(U) = 0

    Attributes
    ----------
    model : Model
        The medium.
    kind : {"pulse", "front", "train"}
        A pulse returns to the state ahead, and a front leaves another behind. For a train, see
        `Train`.
    c, nu, lam : float
        The speed, and the coefficients ν and λ of the front equations.
    dc_dcontrol : float or None
        dc/dp for the model's control parameter, or None if it has none.
    errors : dict
        Estimated absolute errors, under "c", "nu", "lam" (or "lambda"), "dc_dcontrol" and, in a
        medium with a drift, "drift_speed".
    stable_1d : bool or None
        Whether the wave is stable against disturbances that keep it flat. None for a leading edge,
        where that is not examined.
    leading_eigenvalue : complex or None
        The least stable of those disturbances, apart from a shift of the wave.
    thickness : float
        The range of the first species over its steepest slope in the front.
    feedback : Feedback or None
        The loop that it runs under, for a wave from `closed_loop_wave`.
    leading_edge : bool
        Whether only the part that the front feels was solved. `profile` and `behind` then end
        there, and say nothing of the tail.
    drift : Drift or None
        If the state ahead is taken as given, how much its drift changes c. That is so with
        `given_ahead`, and where the rates ahead are negligible.
    drift_speed : float
        The part w of c that follows the drift of the species. A front tilted by θ has the normal
        speed c − w(1 − cos θ), so the front equations take w as their `drift`. It is 0 without one.
    sharp_edge : float or None
        How far ahead of the front a species ends, if its diffusion vanishes there.
    notes : tuple of Diagnostic
        What a reader of these numbers should know.
    solution : object
        The wave on its mesh, for kstool's own solvers. Its form may change between releases.
    """

    model: Model
    kind: Literal["pulse", "front", "train"]
    c: float
    nu: float
    lam: float
    dc_dcontrol: float | None
    errors: dict[str, float]
    stable_1d: bool | None
    leading_eigenvalue: complex | None
    thickness: float
    feedback: Feedback | None = None
    leading_edge: bool = False
    drift: Drift | None = None
    drift_speed: float = 0.0
    sharp_edge: float | None = None
    notes: tuple[Diagnostic, ...] = ()
    solution: Response = field(repr=False)
    warnings = alias("notes")

    @property
    def speed_scale(self) -> float:
        """The size of c; for a front that nearly stands still, that of D over its thickness."""
        return self.solution.wave.speed_scale

    @property
    def rate_scale(self) -> float:
        """The inverse of the time in which the front passes a point."""
        return self.solution.wave.rate_scale

    @property
    def ahead(self) -> Array:
        """The state that the wave runs into."""
        return self.solution.wave.ahead.copy()

    @property
    def behind(self) -> Array:
        """The state that it leaves behind."""
        return self.profile(-np.inf)

    def profile(self, xi: ArrayLike) -> Array:
        """The wave's profile.

        Parameters
        ----------
        xi : array_like
            Distances ahead of the front.

        Returns
        -------
        ndarray
            U(ξ), with the species along a new first axis.
        """
        return self.solution.wave.profile(np.asarray(xi, dtype=float))

    def response(self, xi: ArrayLike) -> Array:
        """The response function, which tells where a disturbance moves the front.

        Parameters
        ----------
        xi : array_like
            Distances ahead of the front.

        Returns
        -------
        ndarray
            W(ξ), with ⟨W, U′⟩ = 1 and the species along a new first axis. It is constant beyond
            `nodes`.
        """
        adjoint = self.solution.wave.space.unpack(self.solution.adjoint)
        return adjoint(np.asarray(xi, dtype=float))

    @property
    def nodes(self) -> Array:
        """The ξ at which the wave was computed, in rising order; dense where it is steep."""
        return np.unique(node_positions(self.solution.wave.space.edges))

    @property
    def margins(self) -> tuple[float, float]:
        """The medium that a window needs behind and ahead of the front.

        Ahead, the wave must have died away. Behind lie the excited zone of a whole pulse and all
        that the front responds to; the rest of the tail cannot reach it.
        """
        xi = self.nodes
        profile = self.profile(xi)
        scales = np.ptp(profile, axis=1, keepdims=True) + np.finfo(float).tiny
        disturbed = (np.abs(profile - self.ahead[:, None]) / scales).max(axis=0) > _NEGLIGIBLE
        response = np.abs(self.response(xi) * scales).max(axis=0)
        felt = response > _NEGLIGIBLE * response[np.abs(xi) < self.thickness].max()
        if self.kind == "pulse" and not self.leading_edge:
            felt |= (profile[0] - self.model.level) * (self.model.level - self.ahead[0]) > 0
        # Room for the front to advance between two shifts of the window.
        slack = 4 * self.thickness + (self.feedback.band / 2 if self.feedback else 0)
        return float(slack - xi[felt].min()), float(slack + xi[disturbed].max())


def require_solitary(wave: Wave, what: str) -> None:
    if wave.kind == "train":
        raise InputError(f"{what} is that of a single wave, and not of a train. Use `find_wave`.")


def identity(wave: Wave) -> tuple[object, ...]:
    """Return the cache key of results that are computed from this wave."""
    medium = wave.model.text, wave.model.values, wave.feedback
    return *medium, wave.c, wave.nu, wave.lam, digest(wave.solution.wave.u.tobytes())


def with_tail(wave: Wave) -> Callable[[Array], Array]:
    """Return the profile. A leading edge is continued behind by the kinetics of a single point."""
    if not wave.leading_edge:
        return wave.profile
    times, states = zip(*follow_kinetics(wave.model, wave.behind), strict=True)
    tail, end = np.array(states).T, wave.nodes[0]

    def profile(xi: Array) -> Array:
        later = [np.interp((end - xi) / wave.c, times, values) for values in tail]
        return np.where(xi < end, later, wave.profile(xi))

    return profile


def converged_fields(settled: Candidate) -> dict[str, Any]:
    """Refine a solution, and return the fields of `Wave` that all kinds of wave share."""
    converged, values, errors = refine.converge(settled)
    response = Response(mesh.centred(converged.wave))
    wave, sharp_edge = response.wave, None
    if not wave.model.transport.is_plain:
        require_well_posed(wave.model, wave.profile.values.reshape(wave.ahead.size, -1), 1e-4)
    if wave.space.edge and is_degenerate(wave):
        sharp_edge = float(wave.space.edges[wave.space.edge.element] + wave.tip_length)
    return {
        "model": response.wave.model,
        "c": values["c"],
        "nu": values["nu"],
        "lam": tidy_lambda(values["lambda"], errors["lambda"]),
        "dc_dcontrol": values.get("dc_dcontrol"),
        "drift_speed": values.get("drift_speed", 0.0),
        "sharp_edge": sharp_edge,
        "errors": errors,
        "thickness": response.wave.thickness,
        "solution": response,
    }


def measure(settled: Candidate) -> Wave:
    fields = converged_fields(settled)
    response = fields["solution"]
    solution, spectrum = response.wave, solitary_spectrum(response)
    drift = drift_ahead(response) if solution.drifts else None
    return Wave(
        **fields,
        kind=kind_of(solution),
        stable_1d=spectrum.stable_1d,
        leading_eigenvalue=None if solution.cut else spectrum.leading_1d,
        leading_edge=solution.cut,
        drift=drift,
        notes=(*[LEADING_EDGE_NOTE] * solution.cut, *([describe(drift)] if drift else [])),
    )


def tidy_lambda(lam: float, error: float) -> float:
    """Set λ to 0 if it is round-off. Equal diffusion gives exactly 0, and λ < 0 is ill-posed."""
    return lam if abs(lam) > 1e-3 * error else 0.0


def kind_of(wave: Candidate) -> Literal["pulse", "front"]:
    if wave.cut:
        return "pulse" if wave.model.behind is None else "front"
    left_behind = np.abs(wave.profile.values[:, 0, 0] - wave.ahead) / wave.scales
    return "front" if left_behind.max() > 1e-3 else "pulse"
