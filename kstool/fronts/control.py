"""The choice of resolution and time step, checked all through a run."""

import math

import numpy as np

from kstool.channel import Channel, Shape
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError
from kstool.fronts import fourier
from kstool.fronts.engines.stretch import FrontEngine
from kstool.fronts.equations import FrontEquation

MIN_MODES = 16
MAX_MODES = 2**16
# The sampling grid of this many modes detects the narrowest bump that `MAX_MODES` can resolve.
_SURVEYED_MODES = MAX_MODES // 16
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_STEPS_PER_STRETCH = 32
_MAX_HALVINGS = 48
# A front that has decayed to this fraction of its largest size is flat for every purpose.
_FLAT = 1e-9


def initial_modes(
    shape: Shape, equation: FrontEquation, channel: Channel, tolerance: float
) -> Array:
    """Return the Fourier series of the initial front, with the fewest modes that resolve it.

    The series also reaches twice the wavenumber of the shortest unstable mode.
    """
    modes = _all_modes(shape, channel, tolerance)
    allowed = tolerance * fourier.bound(modes[1:])
    growing = np.flatnonzero(equation.growth_rate(fourier.wavenumbers(channel, MAX_MODES)) > 0)
    least = 2 * growing.max(initial=0)
    if least >= MAX_MODES:
        raise InputError(
            f"The channel holds more than {MAX_MODES // 2} unstable modes, which is more than "
            "the solver resolves. Choose a narrower channel."
        )
    size = MIN_MODES
    while size <= least or fourier.bound(modes[3 * size // 4 :]) > allowed:
        size *= 2
        if size > MAX_MODES:
            raise InputError(
                f"The initial front is not resolved by {MAX_MODES} modes. It must be smooth, and "
                "meet Neumann walls at a right angle or join up across periodic ones."
            )
    return fourier.resized(modes, size)


def _all_modes(shape: Shape, channel: Channel, tolerance: float) -> Array:
    """Return the Fourier series of a shape, from a coarse grid if that resolves it.

    The coarse series is tested between its samples. If it fails, the finest grid is used.
    """
    modes = fourier.to_modes(shape, channel, _SURVEYED_MODES)
    allowed, kept = tolerance * fourier.bound(modes[1:]), np.flatnonzero(modes)
    if fourier.tail(modes) <= allowed and kept.size < _SURVEYED_MODES / 4:
        # On an even grid a short wave can pass for a long one. At these points it cannot.
        y = channel.period * (np.arange(1, 17) * _GOLDEN_RATIO % 1)
        terms = np.exp(1j * np.outer(y, channel.wavenumber(1) * kept)) * modes[kept]
        series = 2 * terms.real.sum(axis=1) - modes[0].real
        if np.abs(series - fourier.sample(shape, channel.fold(y))).max() <= allowed:
            return modes
    return fourier.to_modes(shape, channel, MAX_MODES)


class CheckedIntegrator:
    """Advances a front in stretches of a few steps, whose error the engine estimates.

    A stretch counts if that error and the highest modes are both within `tolerance` times the
    front's size. Otherwise it is taken again with half the step or twice the modes.
    In a batch, which has leading axes, this must hold for each front.
    """

    def __init__(
        self,
        engine: FrontEngine,
        equation: FrontEquation,
        channel: Channel,
        modes: Array,
        tolerance: float,
    ) -> None:
        self.modes = modes
        self.t = 0.0
        self.steps = 0
        self.error = np.zeros(modes.shape[:-1])
        self.smallest_dt = math.inf
        self._engine = engine
        self._channel = channel
        self._tolerance = tolerance
        self._largest_size = fourier.bound(modes[..., 1:])
        self._halvings = 0
        k = fourier.wavenumbers(channel, modes.shape[-1])
        self._fastest_growth = float(equation.growth_rate(k).max())

    def advance(self, duration: float) -> None:
        # Spans are duration/2ⁿ, counted in the smallest one allowed, so they add up exactly.
        left = 2**_MAX_HALVINGS
        # A longer implicit step would damp a growing mode, and the error estimate would miss it.
        fewest = math.ceil(math.log2(max(2 * duration * self._fastest_growth, 1)))
        while left:
            self._halvings = max(self._halvings, fewest)
            if self._halvings > _MAX_HALVINGS:
                raise ComputationError(
                    f"At t = {self.t:g} no time step meets the tolerance {self._tolerance:g}. "
                    "Check the units of c, ν and λ, or start from a smaller amplitude."
                )
            unit = 2 ** (_MAX_HALVINGS - self._halvings)
            spans = min(_STEPS_PER_STRETCH // self._engine.steps_per_span, left // unit)
            error = self._try_stretch(duration / 2**self._halvings, spans)
            if error is None:
                continue
            if error > 1:
                self._halvings += 1
                continue
            left -= spans * unit
            if error < 2.0 ** -(self._engine.order + 1.5) and left % (2 * unit) == 0:
                self._halvings -= 1

    def _try_stretch(self, span: float, count: int) -> float | None:
        """Return the error in units of the tolerance, or None after adding modes."""
        # Without the mean, round-off scales with the shape and not the distance travelled.
        start = self.modes.copy()
        start[..., 0] = 0
        with np.errstate(all="ignore"):
            result, error = self._engine.stretch(start, span, count)
        size = np.maximum(fourier.bound(start), _FLAT * self._largest_size)
        allowed = self._tolerance * size + np.finfo(float).tiny
        if not np.all(error <= allowed):
            return math.inf
        tail = fourier.tail(result)
        if np.any(tail > allowed):
            self._add_modes()
            return None
        result = fourier.respect_walls(result, self._channel)
        result[..., 0] += self.modes[..., 0]
        self.modes = result
        self.t += count * span
        self.steps += count * self._engine.steps_per_span
        self.error += error + tail
        self.smallest_dt = min(self.smallest_dt, span / self._engine.steps_per_span)
        self._largest_size = np.maximum(self._largest_size, size)
        return float(np.max(error / allowed))

    def _add_modes(self) -> None:
        size = 2 * self.modes.shape[-1]
        if size > MAX_MODES:
            raise ComputationError(
                f"At t = {self.t:g} the front forms a corner that {MAX_MODES} modes do not "
                "resolve. Start from a smaller amplitude, or choose a narrower channel."
            )
        self.modes = fourier.resized(self.modes, size)
