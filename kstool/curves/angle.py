"""A curve as its tangent angle θ over arclength (Hou, Lowengrub & Shelley 1994).

Points slide along the curve so as to stay evenly spaced, and the stiff part of the motion is plain
diffusion of θ. A state is one array: the first point x + iy, the length of a period, and the
Fourier modes of θ less its winding. Between Neumann walls a period includes the mirror image.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from kstool._etdrk4 import etdrk4_step, etdrk4_weights
from kstool.common.types import Array
from kstool.curves.curve import Curve, period_shift, periodic_spline
from kstool.errors import IllPosedError
from kstool.fronts import fourier

Law = Callable[[Array], Array]

START, LENGTH, MODES = 0, 1, slice(2, None)


class AngleForm:
    def __init__(self, curve: Curve, law: Law) -> None:
        self.shift = period_shift(curve)
        self._curve = curve
        self._law = law
        self._winding = 0.0 if curve.channel else 2 * np.pi
        self._mirrored = curve.channel is not None and curve.channel.walls == "neumann"

    def initial(self, size: int) -> Array:
        spline = periodic_spline(self._curve)

        def velocity(p: Array) -> Array:
            return spline(p, 1) @ [1, 1j] + self.shift

        p = np.linspace(0, 1, 8 * size + 1)
        speed = np.abs(velocity(p))
        simpson = speed[:-1] + 4 * np.abs(velocity((p[:-1] + p[1:]) / 2)) + speed[1:]
        s = np.r_[0, np.cumsum(simpson)] * p[1] / 6
        share = np.arange(2 * size) / (2 * size)
        theta = np.unwrap(np.angle(velocity(CubicHermiteSpline(s, p, 1 / speed)(share * s[-1]))))
        modes = fourier.from_grid(theta - self._winding * share, size)
        return self.respect_walls(np.r_[spline(0) @ [1, 1j], s[-1], modes])

    def respect_walls(self, state: Array) -> Array:
        """Impose Neumann walls, at which θ − π/2 is odd and the first point stays on the wall."""
        if not self._mirrored:
            return state
        return np.r_[state[START].real, state[LENGTH], np.pi / 2, 1j * state[3:].imag]

    def curvature(self, state: Array, points: int) -> Array:
        turning = fourier.to_grid(_ik(state) * state[MODES], points) + self._winding
        return turning / state[LENGTH].real

    def points(self, state: Array, count: int) -> Array:
        """Return x + iy at `count` evenly spaced points of one period, and at its end."""
        share = np.arange(count + 1) / count
        theta = fourier.to_grid(state[MODES], count) + self._winding * share[:-1]
        tangent = np.fft.fft(np.exp(1j * theta)) * state[LENGTH].real
        wavenumbers = np.r_[np.inf, 2 * np.pi * np.fft.fftfreq(count, 1 / count)[1:]]
        wiggle = np.fft.ifft(-1j * tangent / wavenumbers)
        return state[START] + share * self.shift + np.r_[wiggle, wiggle[0]] - wiggle[0]

    def speed(self, kappa: Array) -> Array:
        return np.broadcast_to(np.asarray(self._law(kappa), dtype=float), kappa.shape)

    def stiffness(self, state: Array) -> float:
        """The largest −dc_n/dκ on the curve, which must nowhere be negative."""
        kappa = self.curvature(state, 2 * state[MODES].size)
        nudge = 1e-6 * (np.abs(kappa).max() + 1 / state[LENGTH].real)
        with np.errstate(all="ignore"):
            damping = (self.speed(kappa - nudge) - self.speed(kappa + nudge)) / (2 * nudge)
        if not (damping.min() >= -1e-9 * damping.max() and 0 < damping.max() < np.inf):
            raise IllPosedError(
                f"The law is ill-posed at κ = {kappa[damping.argmin()]:.4g}, which the curve "
                "reaches: c_n must be finite there, and fall as κ rises. For ν < 0 use KS."
            )
        return float(damping.max())

    def advance(self, state: Array, stiffness: float, dt: float, steps: int) -> Array:
        """Take ETDRK4 steps, whose linear part is the strongest diffusion of θ on the curve."""
        ik = _ik(state)
        symbol = np.r_[0, 0, stiffness * (ik**2).real / state[LENGTH].real ** 2]
        weights = etdrk4_weights(symbol, dt)
        for _ in range(steps):
            state = etdrk4_step(weights, lambda u: self._rate(ik, u) - symbol * u, state)
        return state

    def _rate(self, ik: Array, state: Array) -> Array:
        size, length = ik.size, state[LENGTH].real
        kappa = self.curvature(state, 3 * size)
        speed = self.speed(kappa)
        speed_modes, stretching = fourier.from_grid(np.array([speed, speed * kappa * length]), size)
        # This tangential velocity keeps the points evenly spaced, and is 0 at the first point.
        sliding = fourier.to_grid(np.r_[0, -stretching[1:] / ik[1:]], 3 * size)
        slid = fourier.from_grid((sliding - sliding[0]) * kappa, size)
        turning = slid - ik * speed_modes / length
        first_angle = 2 * state[MODES].real.sum() - state[MODES][0].real
        return np.r_[-1j * speed[0] * np.exp(1j * first_angle), stretching[0].real, turning]


def _ik(state: Array) -> Array:
    return 2j * np.pi * np.arange(state[MODES].size)
