"""The feedback law that holds a front x = φ(y, t) in a target shape φ*(y, t).

With the error e = φ* − φ, less its mean, the law asks at each y for the speed of a flat front

    c(p) = (V + ∂φ*/∂t + k_p e + k_i ∫e dt) cos θ* + νκ*,

where θ* and κ* are the target's tilt and curvature. It then looks up the light p in a table of
c(p).
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from fullrd.control.target import TargetShape
from kstool.channel import Channel
from kstool.common.types import Array
from kstool.errors import InputError

if TYPE_CHECKING:
    from fullrd.control.feedback import Feedback

_FEWEST_POINTS, _MOST_POINTS = 512, 8192
# After a gap in the measurements, the integral advances by at most this many intervals.
_LONGEST_GAP = 3
# The front returns to the speed V at this share of the rate k_i/k_p.
_RETURN = 0.2


ByWavenumber: TypeAlias = float | tuple[tuple[float, float], ...]
"""A number, or rows (k, value) that are interpolated."""


def rounding_factors(rounding: ByWavenumber, k: Array) -> Array:
    """Return the factor of each k. A length ℓ gives exp(−k⁴ℓ⁴), which spares long bends."""
    if isinstance(rounding, tuple):
        return np.interp(k, *np.array(rounding).T)
    return np.exp(-((k * rounding) ** 4))


class Outline(NamedTuple):
    """A rounded target on the grid, less its mean, with cos θ*, sin θ* and νκ*."""

    x: Array
    cosine: Array
    sine: Array
    bending: Array


class ShapeGrid:
    """Evenly spaced points across a channel, on which a shape is filtered and differentiated."""

    def __init__(self, channel: Channel, finest: float) -> None:
        wanted = 4 * channel.width / finest if finest else 0
        count = int(np.clip(2 ** np.ceil(np.log2(wanted + 1)), _FEWEST_POINTS, _MOST_POINTS))
        self.channel, self._step = channel, channel.width / count
        self.y = (np.arange(count) + 0.5) * self._step
        self._is_periodic = channel.walls == "periodic"
        self.k = 2 * np.pi * np.fft.rfftfreq(count * (2 - self._is_periodic), self._step)

    def spectrum(self, values: Array) -> Array:
        return np.fft.rfft(values if self._is_periodic else np.r_[values, values[::-1]])

    def filtered(self, values: Array, factors: Array) -> Array:
        """Multiply each Fourier mode by a factor. A wall without flux acts as a mirror."""
        return np.fft.irfft(self.spectrum(values) * factors)[: self.y.size]

    def outline(self, x: Array, rounding: ByWavenumber, nu: ByWavenumber) -> Outline:
        """Round a shape, and return what the law needs of it."""
        x = self.filtered(x - x.mean(), rounding_factors(rounding, self.k))
        slope = np.diff(np.pad(x, 1, "wrap" if self._is_periodic else "edge")) / self._step
        kappa = -np.diff(slope / np.hypot(1, slope)) / self._step
        slope = (slope[1:] + slope[:-1]) / 2
        factors = np.interp(self.k, *np.array(nu).T) if isinstance(nu, tuple) else np.array(nu)
        cosine = 1 / np.hypot(1, slope)
        return Outline(x, cosine, slope * cosine, self.filtered(kappa, factors))

    def at(self, y: Array, values: Array, given_at: Array | None = None) -> Array:
        """Interpolate values from the grid, or from other points, to y."""
        places, period = self.y if given_at is None else given_at, self.channel.width
        if self._is_periodic:
            return np.interp(y, places, values, period=period)
        order = np.argsort(places)
        return np.interp(y, places[order], values[order])


class ShapeLaw:
    """Computes the light from the positions of a front. It keeps no state of its own.

    The caller keeps the `memory` from one measurement to the next. It holds the time of the last
    one, and then the integral term on the grid.
    """

    def __init__(self, settings: "Feedback", channel: Channel) -> None:
        require_complete(settings)
        self._settings, self._target = settings, TargetShape(settings.target, channel.width)
        rounding = settings.rounding or 0.0
        finest = 2 / rounding[-1][0] if isinstance(rounding, tuple) else rounding
        self._grid = grid = ShapeGrid(channel, finest)
        self._speeds, self._lights = speed_table(settings.speeds or (), settings.limits)
        self._smoothing = np.exp(-((grid.k * settings.smoothing) ** 2) / 2)
        self._fixed: Outline | None = None
        if not self._target.changes:
            self._fixed = self._outline(0.0)

    def __call__(
        self, t: float, positions: Array, steered: Array, memory: Array | None
    ) -> tuple[Array, Array]:
        """Return p at the `positions`, from the rows (x, y) of the front that is `steered`.

        Where the lamp is at a limit, p lies beyond that limit.
        """
        settings, grid = self._settings, self._grid
        speed, gain, interval = (
            settings.speed or 0.0,
            settings.gain or 0.0,
            settings.interval or 0.0,
        )
        lag = settings.delay + interval / 2
        now, first, last = (
            self._outline(t + age) for age in (0, lag - interval / 2, lag + interval / 2)
        )
        error = grid.at(grid.y, grid.at(steered[:, 1], now.x) - steered[:, 0], steered[:, 1])
        error = grid.filtered(error - error.mean(), self._smoothing)
        elapsed = interval if memory is None else np.clip(t - memory[0], 0, _LONGEST_GAP * interval)
        integral = np.zeros(grid.y.size) if memory is None else memory[1:]
        # The light will act on the target as it is then, and not as it is now.
        cosine, sine, bending = ((a + b) / 2 for a, b in zip(first[1:], last[1:], strict=True))
        planned = (speed + (last.x - first.x) / interval) * cosine + bending
        asked = planned + (gain * error + integral) * cosine
        # The integral follows the correction that the lamp really gives, and so cannot wind up.
        given = (asked.clip(*self._speeds[[0, -1]]) - planned.clip(*self._speeds[[0, -1]])) / cosine
        share = -np.expm1(-elapsed * (settings.integral_gain or 0.0) / gain)
        integral = integral + share * (grid.filtered(given, self._smoothing) - integral)
        # Its mean changes the speed of the whole front, which relieves a lamp at a limit. It fades.
        integral -= _RETURN * share * integral.mean()
        # Until the light acts, each point of the front moves sideways along its normal.
        y = positions[:, 1]
        y = y - lag * speed * grid.at(y, sine * cosine)
        return self._light(grid.at(y, asked)), np.r_[t, integral]

    def _outline(self, t: float) -> Outline:
        settings, grid = self._settings, self._grid
        if self._fixed:
            return self._fixed
        return grid.outline(self._target(grid.y, t), settings.rounding or 0.0, settings.nu or 0.0)

    def _light(self, speed: Array) -> Array:
        """Invert c(p). Beyond the table its mean slope goes on, so that clipping is counted."""
        (slowest, fastest), (first, last) = self._speeds[[0, -1]], self._lights[[0, -1]]
        beyond = (speed - speed.clip(slowest, fastest)) * (last - first) / (fastest - slowest)
        return np.interp(speed, self._speeds, self._lights) + beyond


def require_complete(settings: "Feedback") -> None:
    needed = ("speeds", "nu", "speed", "gain", "interval")
    if missing := [key for key in needed if getattr(settings, key) is None]:
        raise InputError(
            f"The law 'shape' still needs {', '.join(missing)}. `comparisons.plan_shape` takes "
            "them from a model, and so does a scenario."
        )


def speed_table(
    rows: Sequence[tuple[float, float]], limits: tuple[float, float] | None
) -> tuple[Array, Array]:
    """Return the rising speeds of the rows (p, c) within the limits, and the light for each."""
    lights, speeds = np.array(sorted(rows)).T
    inside = np.unique(lights.clip(*limits)) if limits else lights
    if inside.size < 2:
        raise InputError("feedback.speeds has no range within the limits. Measure speeds there.")
    speeds = np.interp(inside, lights, speeds)
    return np.sort(speeds), inside[np.argsort(speeds)]
