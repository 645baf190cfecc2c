"""The Lyapunov spectrum of a KS front, from its tangent equations."""

import math
from dataclasses import dataclass

import numpy as np

from kstool.channel import Channel
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array, Progress, no_progress
from kstool.dynamics.units import Units, require_ks
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.control import CheckedIntegrator, initial_modes
from kstool.fronts.engines.etdrk4 import Etdrk4Engine
from kstool.fronts.equations import KuramotoSivashinsky
from kstool.theory import growth_rate

# Averages over chaos are uncertain by far more than this.
TOLERANCE = 1e-4
_BLOCKS = 20
_MAX_COUNT = 500


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Lyapunov(Result):
    """A Lyapunov spectrum: the result of `lyapunov`.

    The shift of φ by a constant is left out. Two zeros are counted: the shift in time of a front
    that is not steady, and between periodic walls the shift along y of one that is not flat.

    Attributes
    ----------
    engine : str
        The time stepper.
    exponents, uncertainties : ndarray
        The exponents in falling order, and their standard errors over 20 blocks of time.
    kaplan_yorke : float or None
        The dimension of the attractor; None if that needs more exponents.
    t, running : ndarray
        Times, and the averages up to each, over (t, exponent).
    """

    engine: str
    exponents: Array
    uncertainties: Array
    kaplan_yorke: float | None
    t: Array
    running: Array


class TangentFlow:
    """KS fronts with tangent vectors, over (…, 1 + count, mode), kept orthonormal in φ_y."""

    def __init__(
        self,
        engine: Etdrk4Engine,
        channel: Channel,
        fronts: Array,
        count: int,
        seed: int,
        tolerance: float,
    ) -> None:
        self._neumann = channel.walls == "neumann"
        seeded = count if self._neumann else (count + 1) // 2
        size = max(fronts.shape[-1], 2 ** math.ceil(math.log2(2 * seeded + 4)))
        shape = (*fronts.shape[:-1], count, seeded + 2, 2)
        tangents = np.random.default_rng(seed).normal(size=shape) @ [1, 1j]
        rows = [fourier.resized(part, size) for part in (fronts[..., None, :], tangents)]
        modes = fourier.respect_walls(np.concatenate(rows, axis=-2), channel)
        self.integrator = CheckedIntegrator(engine, engine.equation, channel, modes, tolerance)
        self.orthonormalise()

    def orthonormalise(self) -> Array:
        """Return the logarithm of each vector's growth since the last call."""
        tangents = self.integrator.modes[..., 1:, :]
        n = np.arange(1, tangents.shape[-1])
        slopes = n * tangents[..., 1:]
        q, r = np.linalg.qr((slopes.real if self._neumann else slopes.view(float)).swapaxes(-1, -2))
        slopes = np.ascontiguousarray(q.swapaxes(-1, -2))
        tangents[..., 1:] = (slopes if self._neumann else slopes.view(complex)) / n
        tangents[..., 0] = 0
        return np.log(np.abs(np.diagonal(r, axis1=-2, axis2=-1)))


@takes_numpy
def lyapunov(
    equation: KuramotoSivashinsky,
    channel: Channel,
    count: int,
    t_end: float,
    *,
    transient: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Lyapunov:
    """The largest Lyapunov exponents of a KS front, which starts as small noise.

    Parameters
    ----------
    equation : KuramotoSivashinsky
        The KS equation.
    channel : Channel
        The width and the walls.
    count : int
        How many exponents, up to 500.
    t_end : float
        The time to average over. Chaos at c = 1, ν = −1, λ = 1 needs some thousands.
    transient : float, optional
        The time to run before that. By default a twentieth of `t_end`, and at least 200 λ/ν².
    seed : int, default 0
        Of the noise.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Lyapunov
        The exponents with their errors, and the Kaplan–Yorke dimension.

    Raises
    ------
    InputError
        If the run would take over 1e7 orthonormalisations.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, lyapunov
    >>> flat = lyapunov(KuramotoSivashinsky(c=1, nu=-1, lam=1), Channel(2), count=1, t_end=20)
    >>> flat.exponents.round(2)  # that is ω(π/2)
    array([-3.62])
    """
    require_positive(t_end=t_end, **({} if transient is None else {"transient": transient}))
    require_ks(equation)
    if not 1 <= count <= _MAX_COUNT:
        raise InputError(f"count must lie between 1 and {_MAX_COUNT}, not {count}.")
    last_mode = channel.wavenumber(count if channel.walls == "neumann" else (count + 1) // 2)
    spread = float(np.ptp(equation.growth_rate(np.linspace(0, last_mode, 50))))
    if equation.nu >= 0:
        # With ν ≥ 0 every front becomes flat, so the run starts from a flat one.
        height, time = 0.0, 0.1 / -growth_rate(channel.wavenumber(1), equation.nu, equation.lam)
    else:
        units = Units.of(equation)
        height, time = 0.1 * units.height, units.time
    # Between two orthonormalisations, no vector may shrink below the error of the others.
    interval = min(4 * time, 8 / spread)
    per_block = math.ceil(t_end / interval / _BLOCKS)
    if transient is None:
        transient = max(t_end / 20, 200 * time)
    settling = math.ceil(transient / interval)
    if per_block * _BLOCKS + settling > 1e7:
        raise InputError(
            f"The last of {count} exponents is about {-spread:.3g}, too fast for a run this long. "
            "Ask for fewer exponents, or shorten the run."
        )

    start = initial_modes(channel.noise(height, seed), equation, channel, TOLERANCE)
    engine = Etdrk4Engine(equation, channel.wavenumber(1), has_tangents=True)
    flow = TangentFlow(engine, channel, start, count, seed, TOLERANCE)
    growth = np.zeros((_BLOCKS, count))
    for turn in range(-settling, per_block * _BLOCKS):
        flow.integrator.advance(interval if turn < 0 else t_end / (per_block * _BLOCKS))
        logarithms = flow.orthonormalise()
        if turn >= 0:
            growth[turn // per_block] += logarithms
        progress("Lyapunov spectrum", (turn + settling + 1) / (per_block * _BLOCKS + settling))

    rates = growth[:, np.argsort(-growth.sum(axis=0))] * _BLOCKS / t_end
    exponents, blocks = rates.mean(axis=0), np.arange(1, _BLOCKS + 1)
    uncertainties = rates.std(axis=0, ddof=1) / math.sqrt(_BLOCKS)
    return Lyapunov(
        engine=engine.name,
        exponents=exponents,
        uncertainties=uncertainties,
        kaplan_yorke=kaplan_yorke(exponents, 2 * uncertainties + 1e-6 / time),
        t=t_end * blocks / _BLOCKS,
        running=rates.cumsum(axis=0) / blocks[:, None],
    )


def kaplan_yorke(exponents: Array, slack: Array) -> float | None:
    """The dimension j + (sum of the first j)/|the next|. Exponents within `slack` count as 0."""
    total = 0.0
    for j, (exponent, allowed) in enumerate(zip(exponents, slack, strict=True)):
        if total + exponent < 0 and exponent < -allowed:
            return float(j + max(total, 0) / -exponent)
        total += exponent
    return None
