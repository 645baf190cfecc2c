"""Steady fronts of the scaled KS equation as zeros of a function of their Fourier modes.

The unknowns are the real parts of a₁ … a_N; between periodic walls also their imaginary parts and
the velocity of a sideways drift; and last the width.
"""

import numpy as np
from scipy.linalg import lapack, null_space

from kstool.channel import Channel, Walls
from kstool.common.types import Array
from kstool.errors import ComputationError
from kstool.fronts import fourier

# Steady fronts have fallen to round-off by this scaled wavenumber.
_CUTOFF = 9.0
# These scaled wavenumbers give the eigenvalues near 0 to 2e-4 and to 3e-9. Higher modes are damped.
_ROUGH_CUTOFF, _FINE_CUTOFF = 3.0, 5.0
_ROUGH_ERROR = 2e-3
# The least growth rate that counts.
GROWING = 1e-8


class Galerkin:
    """The Fourier–Galerkin form of φ_t = φ_y²/2 − φ_yy − φ_yyyy + drift·φ_y, without its mean."""

    def __init__(self, walls: Walls, widest: float, cutoff: float = _CUTOFF) -> None:
        self.walls: Walls = walls
        self.periodic = walls == "periodic"
        self.count = max(8, int(cutoff / Channel(widest, walls).wavenumber(1)))
        self.free = self.count * (2 if self.periodic else 1)
        self.size = self.free + self.periodic + 1
        self._n, self._unit = np.arange(self.count + 1), Channel(1.0, walls).wavenumber(1)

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
        slopes = x[: self.free].reshape(-1, self.count) * self._n[1:]
        return float(np.vdot(slopes, slopes) * (self._unit / x[-1]) ** 2)

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Return φ_t in the drifting frame, and its derivatives with respect to all unknowns."""
        count, k = self.count, self._n[1:] * (self._unit / x[-1])
        modes = x[:count] + 1j * x[count : self.free] if self.periodic else x[:count]
        square, sideways = k * k, 1j * self.drift(x) * k if self.periodic else 0.0
        symbol, stretching = square * (1 - square) + sideways, square * (2 - 4 * square) + sideways
        # φ_y has the modes i·slope. Its square is a convolution, and so is the derivative of that.
        slope = np.zeros(3 * count + 1, modes.dtype)
        slope[count + 1 : 2 * count + 1] = k * modes
        slope[count - 1 :: -1] = -slope[count + 1 : 2 * count + 1].conj()
        # These views hold the harmonics n − m and n + m of the slope, indexed by (n, m).
        item, shape = slope.itemsize, (count, count)
        lower = np.ndarray(shape, slope.dtype, slope, count * item, (item, -item))
        upper = np.ndarray(shape, slope.dtype, slope, (count + 2) * item, (item, item))
        jacobian = np.empty((count, self.size), modes.dtype)
        np.multiply(upper - lower, k, out=jacobian[:, :count])
        if self.periodic:
            jacobian[:, count : self.free] = -1j * (upper + lower) * k
        quadratic = jacobian[:, : self.free] @ x[: self.free] / 2
        jacobian.flat[:: self.size + 1] += symbol
        jacobian[:, -1] = (stretching * modes + 2 * quadratic) / -x[-1]
        change = symbol * modes + quadratic
        if not self.periodic:
            return change, jacobian
        jacobian.flat[count :: self.size + 1] += 1j * symbol
        jacobian[:, -2] = 1j * k * modes
        return np.concatenate([change.real, change.imag]), np.vstack([jacobian.real, jacobian.imag])

    def bordered(self, jacobian: Array, anchor: Array, normal: Array) -> Array:
        """Border the Jacobian with a phase condition from `anchor`, and with the row `normal`."""
        matrix = np.zeros((self.size, self.size), order="F")
        matrix[: self.free], matrix[-1] = jacobian, normal
        if self.periodic:
            matrix[-2, : self.free] = self._sideways(anchor)
        return matrix

    def solve(self, guess: Array, normal: Array, iterations: int = 10) -> Array | None:
        """Apply Newton's method in the plane through `guess` with this `normal`, or return None."""
        found = self.solve_with_jacobian(guess, normal, iterations)
        return None if found is None else found[0]

    def solve_with_jacobian(
        self, guess: Array, normal: Array, iterations: int = 10
    ) -> tuple[Array, Array] | None:
        x, right = guess.copy(), np.zeros(self.size)
        for _ in range(iterations):
            right[: self.free], jacobian = self.linearise(x)
            size = max(np.abs(x[: self.free]).max(), 1e-3)
            if np.abs(right).max() < 1e-12 * size:
                return x, jacobian
            *_, step, singular = lapack.dgesv(self.bordered(jacobian, guess, normal), right, True)
            x -= step * min(1, max(size, 0.5) / np.abs(step).max())
            if singular or not x[-1] > 0:
                return None
        return None

    def next_tangent(self, jacobian: Array, anchor: Array, tangent: Array) -> tuple[Array, bool]:
        """The branch's unit tangent on the side of an earlier one, and its orientation."""
        last = np.zeros(self.size)
        last[-1] = 1
        matrix = self.bordered(jacobian, anchor, tangent)
        lu, pivots, next_tangent, _ = lapack.dgesv(matrix, last, True)
        flips = np.count_nonzero((lu.diagonal() < 0) != (pivots != np.arange(self.size)))
        return next_tangent / np.linalg.norm(next_tangent), bool(flips % 2)

    def unstable(self, x: Array, jacobian: Array) -> int:
        """The number of eigenvalues that grow."""
        rates = self.leading(x, jacobian, _ROUGH_CUTOFF).real
        if np.abs(rates).min() < _ROUGH_ERROR:
            rates = self.leading(x, jacobian).real
        return int(np.count_nonzero(rates > GROWING))

    def leading(self, x: Array, jacobian: Array, cutoff: float = _FINE_CUTOFF) -> Array:
        """The first eigenvalues of `spectrum`, from the modes up to a wavenumber alone."""
        count = min(self.count, max(6, int(cutoff * x[-1] / self._unit) + 1))
        matrix = jacobian[:count, :count]
        if self.periodic:
            kept = np.r_[:count, self.count : self.count + count]
            shift = self._sideways(x)[kept]
            # This moves the zero of a shift along y out of the way, and no other eigenvalue.
            matrix = jacobian[np.ix_(kept, kept)] - 10 * np.outer(shift, shift)
        real, imaginary, *_ = lapack.dgeev(matrix, compute_vl=False, compute_vr=False)
        return np.sort_complex(real + 1j * imaginary)[::-1]

    def spectrum(self, x: Array, vectors: bool = False) -> tuple[Array, Array]:
        """Return the eigenvalues, by falling real part, and their eigenvectors.

        The neutral mode that shifts the front along y is left out.
        """
        matrix, basis = self.linearise(x)[1][:, : self.free], np.eye(self.free)
        if self.periodic and x[: self.free].any():
            basis = null_space(self._sideways(x)[None])
            matrix = basis.T @ matrix @ basis
        if not vectors:
            return np.sort_complex(np.linalg.eigvals(matrix))[::-1], np.empty(0)
        values, columns = np.linalg.eig(matrix)
        order = np.argsort(values.astype(complex))[::-1]
        return values[order], (basis @ columns).T[order]

    def require_resolved(self, x: Array) -> None:
        modes = self.modes(x)
        if np.any(fourier.tail(modes) > 1e-7 * np.maximum(fourier.bound(modes), 1.0)):
            raise ComputationError(
                f"A steady front is not resolved by {self.count} modes. Choose a narrower range."
            )

    def _sideways(self, x: Array) -> Array:
        shift = self.parts(1j * self._n * self.modes(x))
        return shift / (np.linalg.norm(shift) or 1.0)
