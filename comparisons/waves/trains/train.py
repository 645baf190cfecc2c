"""One wave train, with its coefficients and its stability."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.plane.wave import Wave, converged_fields
from comparisons.waves.spectra.bloch import BlochSpectrum, Instability
from comparisons.waves.trains.family import Quantity, family_of
from fullrd.models.model import ModelSource, as_model
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Train(Wave):
    """A periodic `Wave`, whose kind is "train": the result of `find_train`.

    Its `stable_1d` and `leading_eigenvalue` are those of an endless train, from its Bloch spectrum.
    Its `nu` and `lam` are for bends that all its fronts share.

    Attributes
    ----------
    wavelength, period : float
        The distance and the time between two waves.
    group_velocity : float
        dω/dk, at which a change of the spacing travels. It is negative if a source of this train
        would draw its waves inwards.
    instability : {"sideband", "alternans", "oscillatory", "saddle"} or None
        What grows along the train: slow changes of the spacing; a change from beat to beat; another
        oscillation; or a departure that does not oscillate, as beyond a fold. None if it is stable.
    """

    wavelength: float
    period: float
    group_velocity: float
    instability: Instability | None

    @property
    def ahead(self) -> Array:
        """The state half-way between two waves."""
        return self.profile(self.nodes[-1])

    @property
    def behind(self) -> Array:
        """The same as `ahead`."""
        return self.ahead

    @property
    def margins(self) -> tuple[float, float]:
        """The lengths behind and ahead of the front, which add up to one wavelength."""
        return 0.75 * self.wavelength, 0.25 * self.wavelength

    def profile(self, xi: ArrayLike) -> Array:
        """The train's profile.

        Parameters
        ----------
        xi : array_like
            Distances ahead of one of its fronts.

        Returns
        -------
        ndarray
            U(ξ), with the species along a new first axis.
        """
        return super().profile(self._within(xi))

    def response(self, xi: ArrayLike) -> Array:
        """The response function, which tells where a disturbance of each wave moves the train.

        Parameters
        ----------
        xi : array_like
            Distances ahead of one of its fronts.

        Returns
        -------
        ndarray
            W(ξ), with ⟨W, U′⟩ = 1 over one wavelength, and the species along a new first axis.
        """
        return super().response(self._within(xi))

    def _within(self, xi: ArrayLike) -> Array:
        start = self.solution.wave.space.edges[0]
        return start + (np.asarray(xi, dtype=float) - start) % self.wavelength


@takes_numpy
def find_train(
    model: ModelSource,
    *,
    wavelength: float | None = None,
    period: float | None = None,
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> Train:
    """Find the wave train of a given wavelength or period, with no guess.

    Where several have it, this is the first on the way down from the longest trains, which as a
    rule is the fastest. `dispersion`, `threshold` and `compare` take it like any other wave.

    Parameters
    ----------
    model : Model or str or Path
        An excitable, bistable or oscillating medium. It may be given by its name or its file.
    wavelength, period : float, optional
        Give one of the two.
    effort : float, default 1.0
        Multiplies the work that the search for a first train may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Train
        c, ν and λ with their errors, the profile, and the stability along the train.

    Raises
    ------
    NoWaveError
        If the medium has no trains, or none so short.

    See Also
    --------
    follow_trains : All of them.

    Examples
    --------
    >>> from comparisons import find_train
    >>> from fullrd import load_model
    >>> train = find_train(load_model("barkley"), period=4)
    >>> print(f"{train.c:.3f} {train.stable_1d}")
    3.556 True
    """
    model = as_model(model)
    quantity, value = one_of(wavelength, period)
    require_positive(**{quantity: value})
    return measure_train(family_of(model, effort, progress).train(quantity, value).wave)


def one_of(wavelength: Value | None, period: Value | None) -> tuple[Quantity, Value]:
    if wavelength is not None and period is None:
        return "wavelength", wavelength
    if period is not None and wavelength is None:
        return "period", period
    raise InputError("A train is chosen by its wavelength or by its period. Give one of the two.")


def measure_train(settled: Candidate) -> Train:
    fields = converged_fields(settled)
    spectrum = BlochSpectrum(fields["solution"])
    length = spectrum.wave.space.length
    return Train(
        **fields,
        kind="train",
        stable_1d=spectrum.stable_1d,
        leading_eigenvalue=spectrum.leading_1d,
        wavelength=length,
        period=length / fields["c"],
        group_velocity=spectrum.long_waves[0],
        instability=spectrum.instability,
    )
