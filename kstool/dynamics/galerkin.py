"""Steady fronts of the scaled KS equation as zeros of a function of their Fourier modes.

The unknowns are the real parts of a₁ … a_N; between periodic walls also their imaginary parts and
the velocity of a sideways drift; and last the width.
"""

import numpy as np
import scipy.linalg

from kstool.channel import Channel, Walls
from kstool.common.types import Array
from kstool.dynamics.units import SCALED
from kstool.errors import ComputationError
from kstool.fronts import fourier

# Steady fronts have fallen to round-off by this scaled wavenumber.
_CUTOFF = 11.0


class Galerkin:
    def __init__(self, walls: Walls, widest: float, cutoff: float = _CUTOFF) -> None:
        self.walls: Walls = walls
        self.periodic = walls == "periodic"
        self.count = max(8, int(cutoff / Channel(widest, walls).wavenumber(1)))
        self.free = self.count * (2 if self.periodic else 1)
        self.size = self.free + self.periodic + 1
        self._n = np.arange(self.count + 1)
        self._unit_modes = self.modes(np.eye(self.free, self.size))
        self._unit_slopes = fourier.to_grid(1j * self._n * self._unit_modes, 3 * self._n.size)

    def modes(self, x: Array) -> Array:
        modes = np.zeros((*x.shape[:-1], self.count + 1), dtype=complex)
        modes[..., 1:] = x[..., : self.count]
        if self.periodic:
            modes[..., 1:] += 1j * x[..., self.count : self.free]
        return modes

    def parts(self, modes: Array) -> Array:
        parts = [modes[..., 1:].real, modes[..., 1:].imag]
        return np.concatenate(parts, axis=-1) if self.periodic else parts[0]

    def pack(self, modes: Array, width: float) -> Array:
        return np.r_[
            self.parts(fourier.resized(modes, self.count + 1)), [0.0] * self.periodic, width
        ]

    def drift(self, x: Array) -> float:
        return float(x[-2]) if self.periodic else 0.0

    def speed_gain(self, x: Array) -> float:
        """The mean of φ_y²/2."""
        return float(np.sum(np.abs(self._k(x) * self.modes(x)) ** 2))

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """φ_t in the drifting frame, and its derivatives by all unknowns."""
        k, modes, drift = self._k(x), self.modes(x), self.drift(x)
        slope = fourier.to_grid(1j * k * modes, 3 * k.size)
        symbol = SCALED.growth_rate(k) + 1j * drift * k
        quadratic = fourier.from_grid(slope**2 / 2, k.size)
        by_modes = symbol * self._unit_modes + fourier.from_grid(
            k[1] * slope * self._unit_slopes, k.size
        )
        by_width = -((2 * k**2 - 4 * k**4 + 1j * drift * k) * modes + 2 * quadratic) / x[-1]
        columns = np.vstack([by_modes, *[1j * k * modes] * self.periodic, by_width])
        return self.parts(symbol * modes + quadratic), self.parts(columns).T

    def bordered(self, jacobian: Array, anchor: Array, normal: Array) -> Array:
        """The Jacobian with rows that pin the shift in y to `anchor` and the step to `normal`."""
        pin = [np.r_[self._sideways(anchor), 0, 0]] if self.periodic else []
        return np.vstack([jacobian, *pin, normal])

    def solve(self, guess: Array, normal: Array, iterations: int = 10) -> Array | None:
        """Newton's method in the plane through `guess` across `normal`; None if it fails."""
        x = guess.copy()
        for _ in range(iterations):
            residual, jacobian = self.linearise(x)
            size = max(np.abs(x[: self.free]).max(), 1e-3)
            if np.abs(residual).max() < 1e-12 * size:
                return x
            try:
                matrix = self.bordered(jacobian, guess, normal)
                step = np.linalg.solve(matrix, np.r_[-residual, np.zeros(self.periodic + 1)])
            except np.linalg.LinAlgError:
                return None
            x += step * min(1, max(size, 0.5) / np.abs(step).max())
            if x[-1] <= 0:
                return None
        return None

    def spectrum(self, x: Array, vectors: bool = False) -> tuple[Array, Array]:
        """Eigenvalues by falling real part, less the zero of a shift along y; and vectors."""
        matrix, basis = self.linearise(x)[1][:, : self.free], np.eye(self.free)
        if self.periodic and x[: self.free].any():
            basis = scipy.linalg.null_space(self._sideways(x)[None])
            matrix = basis.T @ matrix @ basis
        if not vectors:
            return np.sort_complex(np.linalg.eigvals(matrix))[::-1], np.empty(0)
        values, columns = np.linalg.eig(matrix)
        order = np.argsort(values.astype(complex))[::-1]
        return values[order], (basis @ columns).T[order]

    def require_resolved(self, x: Array) -> None:
        modes = self.modes(x)
        if fourier.tail(modes) > 1e-7 * max(float(fourier.bound(modes)), 1.0):
            raise ComputationError(
                f"A steady front is not resolved by {self.count} modes. Choose a narrower range."
            )

    def _sideways(self, x: Array) -> Array:
        shift = self.parts(1j * self._n * self.modes(x))
        return shift / (np.linalg.norm(shift) or 1.0)

    def _k(self, x: Array) -> Array:
        return self._n * (2 if self.periodic else 1) * np.pi / x[-1]
