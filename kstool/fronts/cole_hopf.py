"""The exact solution of the phase diffusion equation."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from kstool.channel import Channel, Shape
from kstool.common.checks import takes_numpy
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError
from kstool.fronts import fourier
from kstool.fronts.control import initial_modes
from kstool.fronts.equations import FrontEquation

_TOLERANCE = 1e-11
_MAX_NODES = 2**21
_BATCH = 2**21


@takes_numpy
def cole_hopf(
    equation: FrontEquation, channel: Channel, initial: Shape, y: ArrayLike, t: float
) -> Array:
    """The exact solution of phase diffusion, from θ = exp(cφ/2ν), which obeys the heat equation.

    Parameters
    ----------
    equation : FrontEquation
        A `PhaseDiffusion`, or a KS equation with λ = 0.
    channel : Channel
        The width and the walls.
    initial : callable
        φ at t = 0, as a function of an array of y.
    y : array_like
        Where φ is wanted.
    t : float
        When it is wanted.

    Returns
    -------
    ndarray
        φ(y, t) in the laboratory frame.

    Raises
    ------
    InputError
        For any other equation, or a negative time.
    ComputationError
        If the integral over the heat kernel does not converge.

    Notes
    -----
    θ is smoothed with the heat kernel in logarithms. So a steep front neither overflows nor
    cancels, as it would in a Fourier series of θ.

    Examples
    --------
    >>> from kstool import Channel, PhaseDiffusion, cole_hopf
    >>> channel = Channel(30)
    >>> cole_hopf(PhaseDiffusion(c=7, nu=1), channel, channel.cosine(0.5), [0, 15], 10).round(3)
    array([69.784, 70.375])
    """
    if equation.name not in ("ks", "phase-diffusion") or equation.lam != 0:
        raise InputError("Cole–Hopf solves phase diffusion only. Pass PhaseDiffusion(c, nu).")
    if not 0 <= t < math.inf:
        raise InputError(f"t must be 0 or a later, finite time, not {t}.")
    positions = np.asarray(y, dtype=float)
    modes = initial_modes(initial, equation, channel, 1e-7)
    mean, size = modes[0].real, float(fourier.bound(modes[1:]))
    if t == 0 or size == 0:
        return fourier.sample(initial, channel.fold(positions)) + equation.c * t

    steepness = equation.isotropic_speed / (2 * equation.nu)
    spread = math.sqrt(2 * equation.nu * t)
    # Beyond this many standard deviations the kernel outweighs any gain in θ by e⁴⁰.
    reach = math.sqrt(2 * (2 * abs(steepness) * size + 40))

    def smoothed(nodes: int) -> Array:
        s = np.linspace(-reach, reach, nodes)
        log_weights = -(s**2) / 2 - logsumexp(-(s**2) / 2)
        batches = np.array_split(positions.ravel(), 1 + positions.size * nodes // _BATCH)
        fronts = (initial(channel.fold(batch[:, None] + spread * s)) - mean for batch in batches)
        return np.concatenate([_soft_mean(phi, log_weights, steepness) for phi in fronts])

    nodes = 64 + math.ceil(2 * reach * spread * modes.size / channel.period)
    previous = None
    while nodes <= _MAX_NODES:
        result = smoothed(nodes)
        round_off = 8 * np.finfo(float).eps * abs(mean)
        if previous is not None and np.allclose(result, previous, 0, _TOLERANCE * size + round_off):
            return result.reshape(positions.shape) + mean + equation.c * t
        previous, nodes = result, 2 * nodes
    raise ComputationError(
        f"The Cole–Hopf integral did not converge at t = {t:g}. "
        "Use a smoother initial front or an earlier time, or `solve_front`."
    )


def _soft_mean(phi: Array, log_weights: Array, steepness: float) -> Array:
    """log(Σ weight·exp(steepness·φ))/steepness along the last axis."""
    if steepness == 0:
        return phi @ np.exp(log_weights)
    exponent = steepness * phi
    if np.abs(exponent).max(initial=0) < 1:
        return np.log1p(np.expm1(exponent) @ np.exp(log_weights)) / steepness
    return logsumexp(exponent + log_weights, axis=-1) / steepness
