"""Eigenvalues of 𝓛 − k²D: the growth rates of disturbances with wavenumber k along the front."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.equations import Candidate, TooLargeError
from comparisons.waves.discretisation.far_field import continuum_edge
from comparisons.waves.solver.newton import Factors, bordered, sizes_of
from comparisons.waves.solver.response import Response
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

_MAX_CANDIDATES = 6
_THREADS = 4
# A dense matrix of this size takes half a gigabyte, and its eigenvalues take minutes.
_MOST_UNKNOWNS = 8000
# The matrices A and M of the problem Av = ωMv, as they are near a given ω.
Pencil = Callable[[complex], tuple[sparse.csc_array, sparse.csc_array]]


@dataclass(frozen=True, eq=False)
class Mode:
    k2: complex
    value: complex
    right: Array
    left: Array


@dataclass(frozen=True)
class OtherMode:
    """The least stable part of the spectrum apart from the front's own mode."""

    value: complex
    isolated: bool
    # Whether it differs from one wave of a train to the next.
    modulated: bool = False


class Spectrum:
    _coarse_tolerance = 2e-4

    def __init__(self, response: Response) -> None:
        self.wave = wave = response.wave
        self.mass = wave.mass
        # Growth rates below this are round-off.
        self.noise = 1e-7 * wave.rate_scale
        self._sizes = sizes_of(wave)[:-1]
        self._response = response
        self._precomputed: dict[float, Array] = {}

    @cached_property
    def translation(self) -> Mode:
        """The shift of the whole wave. Its eigenvalue is 0 up to the discretisation error."""
        right, left = self._response.shift, self._response.adjoint
        return Mode(0, complex(left @ (self.wave.jacobian @ right)), right, left)

    def polish(self, k2: complex, right: Array, left: Array, near: complex | None = None) -> Mode:
        """Two-sided Rayleigh quotient iteration, first held at the shift `near` if one is given.

        Far from normal as 𝓛 is, this stays accurate where a Krylov method finds false eigenvalues.
        """
        return self._iterate(k2, right, left, near or 0.0, is_held=near is not None)

    def moved(self, mode: Mode, k2: complex) -> Mode:
        """Continue the mode to a nearby k². If that is too far, another mode may come out."""
        return self._iterate(k2, mode.right, mode.left, mode.value, is_held=False)

    def overlap(self, one: Mode, other: Mode) -> complex:
        """Return the product of a left and a right mode. For two modes of one k it is 0."""
        return complex(one.left @ (self.mass @ other.right))

    def _iterate(
        self, k2: complex, right: Array, left: Array, value: complex, is_held: bool
    ) -> Mode:
        pencil = self._pencil(k2)

        def quotient() -> complex:
            return complex(left @ (operator @ right) / (left @ (mass @ right)))

        with np.errstate(all="ignore"):
            if not is_held:
                operator, mass = pencil(value)
                value = quotient()
            for iteration in range(10):
                operator, mass = pencil(value)
                # The shift lies slightly off the eigenvalue, where the matrix would be singular.
                factors = Factors(operator - (value + 0j + self.noise) * mass, self._sizes)
                for _ in range(4 if is_held and not iteration else 1):
                    right = factors.solve(mass @ right)
                    left = factors.solve(left @ mass, "T")
                    right, left = right / np.abs(right).max(), left / np.abs(left).max()
                value, previous = quotient(), value
                if abs(value - previous) < 1e-8 * abs(value) + 1e-2 * self.noise:
                    return Mode(k2, value, right, left)
        raise NotConvergedError("the eigenvalue iteration did not converge")

    def _pencil(self, k2: complex) -> Pencil:
        operator = self.wave.jacobian - self.wave.transverse(k2)
        return lambda _: (operator, self.mass)

    def leading_other(self, k: float, own: complex) -> OtherMode:
        """The leading eigenvalue other than `own`, or else the edge of the continuous spectrum.

        All eigenvalues of a coarse mesh give the candidates, each then checked on the fine one.
        """
        edge = continuum_edge(self.wave, k)
        floor = edge + 1e-3 * abs(edge) + self.noise
        values = self._precomputed.pop(k) if k in self._precomputed else self._rough_values(k)
        candidates = values[(values.real > floor) & (values.imag >= 0)]
        best = OtherMode(edge, isolated=False)
        for candidate in candidates[np.argsort(-candidates.real)][:_MAX_CANDIDATES]:
            if best.isolated and candidate.real < best.value.real - 0.1 * abs(best.value):
                break
            try:
                value = self.nearest(k, candidate)
            except NotConvergedError:
                continue
            is_own = abs(value - own) < 1e-5 * abs(own) + 10 * self.noise
            if not is_own and value.real > max(floor, best.value.real):
                best = OtherMode(value, isolated=True)
        return best

    def nearest(self, k: float, guess: complex) -> complex:
        """Return the eigenvalue next to a guess. Of a complex pair it is the upper one."""
        start = self._sizes * np.random.default_rng(0).uniform(0.5, 1.5, self._sizes.size)
        return self.tidy(self.polish(k**2, start, start / self._sizes**2, near=guess).value)

    def precompute(self, wavenumbers: Array) -> None:
        """Compute the candidates of `leading_other` for all these wavenumbers in parallel."""
        with threadpool_limits(1), ThreadPoolExecutor(min(_THREADS, os.cpu_count() or 1)) as pool:
            found = pool.map(self._rates_of, map(self._rough, wavenumbers))
            self._precomputed.update(zip(wavenumbers, found, strict=True))

    def _rough_values(self, k: float) -> Array:
        return self._rates_of(self._rough(k))

    def _rates_of(self, rough: Array) -> Array:
        return np.linalg.eigvals(rough)

    def _rough(self, k: float) -> Array:
        coarse, inverse_mass = self._coarse
        return inverse_mass @ (coarse.jacobian - coarse.transverse(k**2))

    @cached_property
    def leading_1d(self) -> complex:
        """The least stable eigenvalue at k = 0, apart from the shift of the wave."""
        return complex(self.leading_other(0, own=0).value)

    @cached_property
    def stable_1d(self) -> bool | None:
        """Whether the wave is stable in 1D. None for a leading edge that is no saddle."""
        if self.wave.cut:
            return False if self.is_saddle() else None
        return self.leading_1d.real <= self.noise

    def is_saddle(self) -> bool:
        """Whether an odd number of real eigenvalues is positive, as on a slow wave past a fold."""
        wave, signs = self.wave, set()
        for rate in (0, 100 * wave.rate_scale):
            operator = wave.jacobian - rate * self.mass
            matrix = bordered(operator, [wave.by_speed], [np.r_[wave.phase, 0]])
            signs.add(Factors(matrix, sizes_of(wave)).sign)
        return len(signs) == 2

    def tidy(self, value: complex) -> complex:
        """Subtract the discretisation error at k = 0, and take the upper of a complex pair."""
        value -= self.translation.value.real
        turning = abs(value.imag)
        return complex(value.real, turning if turning > self.noise + 1e-7 * abs(value) else 0)

    @cached_property
    def _coarse(self) -> tuple[Candidate, Array]:
        coarse = self.wave
        for _ in range(3):
            adjoint = coarse.space.pack(self.wave.space.unpack(self._response.adjoint))
            assessment = mesh.Assessment(coarse, self._coarse_tolerance, adjoint)
            coarse = self.wave.on(assessment.better_edges())
        if coarse.space.size > _MOST_UNKNOWNS:
            raise TooLargeError(
                f"its spectrum needs a dense matrix of {coarse.space.size:,} rows, where "
                f"{_MOST_UNKNOWNS:,} is the limit"
            )
        scale = coarse.mass.diagonal()[:, None]
        return coarse, np.linalg.inv(coarse.mass.toarray() / scale) / scale.T
