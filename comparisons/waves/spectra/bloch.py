"""The Bloch spectrum of a wave train: disturbances whose phase turns by γ from wave to wave."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.ring import phases
from comparisons.waves.solver.newton import Factors
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.lagging import solitary_spectrum
from comparisons.waves.spectra.spectrum import OtherMode, Spectrum
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

Instability = Literal["sideband", "alternans", "oscillatory", "saddle"]

_STEP = np.pi / 2
_ANGLES = _STEP * np.arange(3)
# The numbers of Arnoldi vectors for a survey of the spectrum, and for refining one eigenvalue.
_SURVEY, _REFINEMENT = 32, 10
# An eigenvalue's residual must fall below `_CONVERGED` if it lies within `_NEAR` times the shift of
# the leading eigenvalue, and below `_ROUGH` otherwise.
_CONVERGED, _NEAR, _ROUGH = 1e-7, 0.02, 1e-3
_MOST_REFINEMENTS = 3


@dataclass(frozen=True)
class BlochMode:
    value: complex
    angle: float


class BlochSpectrum(Spectrum):
    """The eigenvalues of (𝓛 − k²D) V = ωV with V(ξ + wavelength) = exp(iγ) V(ξ).

    They form curves over γ, which take the place of a solitary wave's continuous spectrum.
    """

    def __init__(self, response: Response) -> None:
        super().__init__(response)
        wave = self.wave
        self._period = wave.space.length / wave.c
        # The train's own modes live on the time scale of its excited phase.
        self._shift = 2 * wave.c / max(phases(wave)[0], wave.thickness)
        self._element = np.empty(wave.space.size, int)
        count = wave.space.index.shape[1]
        # The node that the two ends share counts to the first element.
        for element in reversed(range(count)):
            self._element[wave.space.index[:, element]] = element
        self._start = np.random.default_rng(0).uniform(0.5, 1.5, wave.space.size)

    @cached_property
    def long_waves(self) -> tuple[float, float]:
        """The group velocity and the diffusion coefficient of slow changes in the spacing."""
        response, jacobian, length = self._response, self.wave.jacobian, self.wave.space.length
        shift, adjoint = response.shift, response.adjoint

        def across(matrix: sparse.csc_array, power: int) -> sparse.csc_array:
            return self._scaled(matrix, self._turns(matrix) ** power)

        # The eigenvalue that continues the shift, as a series in iγ.
        first = adjoint @ (across(jacobian, 1) @ shift)
        change = response.deformation(first * (self.mass @ shift) - across(jacobian, 1) @ shift)
        second = adjoint @ (
            across(jacobian, 1) @ change
            + across(jacobian, 2) @ shift / 2
            - first * (self.mass @ change + across(self.mass, 1) @ shift)
        )
        return float(self.wave.c - first * length), float(second * length**2)

    @cached_property
    def growth(self) -> float:
        """A growth rate that is continuous along the family, and positive if unstable.

        Where the spacing diffuses backwards, that is enough, and no eigenvalue is sought.
        """
        if self.has_sideband:
            return self._sideband_growth
        return max(self.leading_1d.real, self._sideband_growth)

    @cached_property
    def alternation(self) -> float:
        """The growth rate of alternans in one wave on a ring, or −∞ if it has no such mode.

        The medium itself alternates if that mode, at half the train's frequency, has an overtone at
        three halves which is hardly more damped.
        """
        beats = self._on_ring * self._period
        harmonics = (np.abs(beats.imag - n * np.pi) < np.pi / 2 for n in (1, 3))
        first, third = (beats.real[near].max(initial=-np.inf) for near in harmonics)
        return float(first / self._period) if third > first - 0.5 else -np.inf

    @cached_property
    def leading_1d(self) -> complex:
        return self.tidy(self._along.value)

    @cached_property
    def stable_1d(self) -> bool:
        return self.growth <= self.noise

    @property
    def is_far_from_onset(self) -> bool:
        """Whether it is stable, and a single wave's disturbances die out within a few beats."""
        return self.stable_1d and np.count_nonzero(self._on_ring.real * self._period > -0.5) == 1

    @property
    def has_sideband(self) -> bool:
        return self._sideband_growth > self.noise

    @cached_property
    def instability(self) -> Instability | None:
        if self.stable_1d:
            return None
        if self.is_saddle():
            return "saddle"
        if self.alternation > self.noise:
            return "alternans"
        if self._sideband_growth > self.noise / 2:
            return "sideband"
        # The factor by which the disturbance at a fixed place grows from one beat to the next.
        turn = self._along.value.imag * self._period - self._along.angle
        if not self.leading_1d.imag and not self._along.angle:
            return "saddle"
        return "alternans" if np.cos(turn) < 0 else "oscillatory"

    def leading_other(self, k: float, own: complex) -> OtherMode:
        leading = self._survey(k, own)
        return OtherMode(self.tidy(leading.value), isolated=True, modulated=bool(leading.angle))

    def precompute(self, wavenumbers: Array) -> None:
        """Do nothing, because a train's spectrum needs no dense eigenvalue problem."""

    @property
    def _sideband_growth(self) -> float:
        return float(-self.long_waves[1] * (_STEP / self.wave.space.length) ** 2)

    @cached_property
    def _along(self) -> BlochMode:
        return self._survey(0.0, 0.0)

    @cached_property
    def _on_ring(self) -> Array:
        return self._eigenvalues(self.wave.jacobian, 0.0)

    def _survey(self, k: float, own: complex) -> BlochMode:
        """Return the least stable mode apart from `own`, the front's mode at γ = 0."""
        operator = self.wave.jacobian - self.wave.transverse(k**2)
        found = [self._eigenvalues(operator, a) if a or k else self._on_ring for a in _ANGLES]
        # The front's own mode and its conjugate are left out. If damped, they may be missing.
        gaps = [np.abs(found[0] - value) for value in (own, np.conj(own))]
        same = {gap.argmin() for gap in gaps if gap.min() < _NEAR * self._shift}
        others = np.delete(found[0], list(same))
        by_angle = zip(_ANGLES, [others, *found[1:]], strict=True)
        modes = [BlochMode(value, angle) for angle, values in by_angle for value in values]
        modes.sort(key=lambda mode: -mode.value.real)
        # γ and −γ have conjugate eigenvalues.
        mirrored = [found[1].conj(), *found, found[-2].conj()]
        peaks = (self._fastest_mode(operator, mode, mirrored) for mode in modes[: 2 * _ANGLES.size])
        return max([modes[0], *filter(None, peaks)], key=lambda mode: mode.value.real)

    def _fastest_mode(
        self, operator: sparse.csc_array, mode: BlochMode, sampled: list[Array]
    ) -> BlochMode | None:
        """Find the maximum of Re ω over γ near a mode, if it may decide the stability."""
        at = 1 + round(mode.angle / _STEP)
        before, after = (v[np.abs(v - mode.value).argmin()] for v in sampled[at - 1 : at + 2 : 2])
        slope, bend = (after - before) / 2, after - 2 * mode.value + before
        is_top = mode.value.real > max(before.real, after.real) + self.noise
        if not is_top or mode.value.real - bend.real < 0:
            return None
        steps = -slope.real / bend.real
        angle, guess = mode.angle + steps * _STEP, mode.value + steps * (slope + steps * bend / 2)
        value = self._refined(operator, angle, guess)
        return None if value is None else BlochMode(value, angle)

    def _eigenvalues(self, operator: sparse.csc_array, angle: float) -> Array:
        values, residuals = self._arnoldi(operator, angle, self._shift, _SURVEY)
        converged = residuals < _CONVERGED
        leads = values.real > values[converged].real.max(initial=-np.inf) - _NEAR * self._shift
        found = list(values[converged | (~leads & (residuals < _ROUGH))])
        # A rough value that may lead is refined. It is either a distant eigenvalue or spurious.
        rough = sorted(values[leads & ~converged], key=lambda value: -value.real)
        for guess in rough[:_MOST_REFINEMENTS]:
            value = self._refined(operator, angle, guess)
            if value is not None and all(abs(value - v) > 1e-5 * self._shift for v in found):
                found.append(value)
        if not found:
            raise NotConvergedError("the train's spectrum did not converge")
        return np.array(found)

    def _refined(self, operator: sparse.csc_array, angle: float, guess: complex) -> complex | None:
        for _ in range(_MOST_REFINEMENTS):
            near = guess + 1e-3 * abs(guess) + self.noise
            values, residuals = self._arnoldi(operator, angle, near, _REFINEMENT)
            nearest = np.abs(values - guess).argmin()
            guess = complex(values[nearest])
            if residuals[nearest] < _CONVERGED:
                return guess
        return None

    def _arnoldi(
        self, operator: sparse.csc_array, angle: float, shift: complex, count: int
    ) -> tuple[Array, Array]:
        """Estimates of the eigenvalues round `shift`, and their relative residuals."""
        # The phase factor is kept real where possible, because real matrices are faster.
        turn = np.real_if_close(np.exp(1j * angle))
        matrices = self.mass, operator - shift * self.mass
        mass, shifted = (self._scaled(m, turn ** self._turns(m)) for m in matrices)
        factors, sizes = Factors(shifted, self._sizes), self._sizes
        basis = np.empty((count + 1, sizes.size), shifted.dtype)
        hessenberg = np.zeros((count + 1, count), shifted.dtype)
        vector = factors.solve(mass @ (sizes * self._start)) / sizes
        basis[0] = vector / np.linalg.norm(vector)
        for n in range(count):
            vector = factors.solve(mass @ (sizes * basis[n])) / sizes
            for _ in range(2):
                parts = (basis[: n + 1] @ vector.conj()).conj()
                vector -= parts @ basis[: n + 1]
                hessenberg[: n + 1, n] += parts
            hessenberg[n + 1, n] = np.linalg.norm(vector)
            basis[n + 1] = vector / hessenberg[n + 1, n]
        inverses, vectors = np.linalg.eig(hessenberg[:-1])
        residuals = np.abs(hessenberg[-1, -1] * vectors[-1] / inverses)
        return shift + 1 / inverses, residuals

    def _turns(self, matrix: sparse.csc_array) -> Array:
        """Mark each entry by the wave it couples to: +1 the next, −1 the previous, 0 its own."""
        columns = np.repeat(self._element, np.diff(matrix.indptr))
        gaps = (self._element[matrix.indices] - columns) / (self._element.max() + 1)
        return np.rint(gaps).astype(int)

    @staticmethod
    def _scaled(matrix: sparse.csc_array, factors: Array) -> sparse.csc_array:
        data = matrix.data * factors
        return sparse.csc_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def spectrum_of(response: Response) -> Spectrum:
    return BlochSpectrum(response) if response.wave.space.ring else solitary_spectrum(response)
