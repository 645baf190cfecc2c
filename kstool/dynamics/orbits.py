"""What a KS front does in the long run, width by width."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from kstool.channel import Channel, Walls
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array, Progress, no_progress
from kstool.dynamics.lyapunov import TangentFlow
from kstool.dynamics.units import SCALED, Units
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.control import CheckedIntegrator, initial_modes
from kstool.fronts.engines.etdrk4 import Etdrk4Engine
from kstool.fronts.equations import KuramotoSivashinsky

_TOLERANCE = 1e-5
_SAMPLE = 0.25
_STAGES = 100
_MAX_VALUES = 5e7
# A state has returned if it is this close, relative to the size of the oscillation.
_RETURNED, _NEARLY_RETURNED = 2e-3, 0.15


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class OrbitDiagram(Result):
    """What a KS front does in the long run, width by width: the result of `orbit_diagram`.

    Attributes
    ----------
    equation : KuramotoSivashinsky
        The KS equation.
    walls : {"neumann", "periodic"}
        The side walls: no flux, or periodic.
    maxima : DataFrame
        The columns width and speed, for every local maximum in time of the front's mean speed.
    regimes : DataFrame
        For each width its regime, period (missing unless periodic), mean_speed and largest Lyapunov
        exponent. The regime is "steady", "symmetric oscillation" (the front is its own mirror image
        half a period later), "asymmetric oscillation", "period-doubled", "chaos" or "undecided".
        Between periodic walls the two oscillations are one, "oscillation".
    """

    equation: KuramotoSivashinsky
    walls: Walls
    maxima: pd.DataFrame
    regimes: pd.DataFrame


@takes_numpy
def orbit_diagram(
    equation: KuramotoSivashinsky,
    widths: ArrayLike,
    walls: Walls = "neumann",
    *,
    t_end: float | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> OrbitDiagram:
    """Run a KS front in each of many widths, and classify the last third of each run.

    Parameters
    ----------
    equation : KuramotoSivashinsky
        A KS equation with ν < 0.
    widths : array_like
        The channel widths, which are run as one batch.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    t_end : float, optional
        The length of each run. By default 3000 λ/ν².
    seed : int, default 0
        Of the noise in the start.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    OrbitDiagram
        The regime at each width, and the maxima of the speed.

    Raises
    ------
    InputError
        If the runs are too short to judge, or too many for the memory.

    Notes
    -----
    Each front starts in the narrowest channel, as a fold with its minimum at L/2 plus a little
    noise. Its channel widens slowly during the first third. So where attractors coexist, it stays
    on the one that continues the fold.

    Examples
    --------
    >>> from kstool import KuramotoSivashinsky, orbit_diagram
    >>> diagram = orbit_diagram(KuramotoSivashinsky(c=1, nu=-1, lam=1), [8.0], t_end=300)
    >>> diagram.regimes["regime"].item()
    'steady'
    """
    units = Units.of(equation)
    widths = np.ravel(np.asarray(widths, dtype=float))
    if widths.size == 0:
        raise InputError("Give at least one width.")
    duration = 3000.0 if t_end is None else t_end / units.time
    require_positive(t_end=duration, width=widths.min(), **{"the largest width": widths.max()})
    if duration < 100:
        raise InputError(
            f"t_end is too short to judge an orbit. Give at least {100 * units.time:.3g}."
        )
    widest = Channel(widths.max() / units.length, walls)
    first = widest.wavenumber(1) * widths.max() / widths[:, None]
    fold, noise = widest.cosine(-2.0), widest.noise(0.05, seed)
    start = initial_modes(lambda y: fold(y) + noise(y), SCALED, widest, _TOLERANCE)
    samples, shown = int(duration / 3 / _SAMPLE), max(4, int(2 / widest.wavenumber(1)))
    if samples * widths.size * shown > _MAX_VALUES:
        raise InputError(
            "The diagram would not fit in memory. Take fewer widths or a shorter time."
        )

    fronts = np.tile(start, (widths.size, 1))
    for stage, share in enumerate(np.linspace(0, 1, _STAGES)):
        ramped = first.max() + share * (2 - share) * (first - first.max())
        ramp = CheckedIntegrator(Etdrk4Engine(SCALED, ramped), SCALED, widest, fronts, _TOLERANCE)
        ramp.advance(duration / 3 / _STAGES)
        # Without new noise, the asymmetry would decay while the fold is stable, and never return.
        fronts = ramp.modes + 0.02 * fourier.to_modes(noise, widest, ramp.modes.shape[-1])
        progress("orbits", stage / _STAGES / 4)
    engine = Etdrk4Engine(SCALED, first, has_tangents=True)
    flow = TangentFlow(engine, widest, fronts, 1, seed, _TOLERANCE)
    for turn in range(samples // 8):
        flow.integrator.advance(8 * _SAMPLE)
        flow.orthonormalise()
        progress("orbits", 1 / 4 + 2 * turn / samples)
    states, gains, growth = [], [], np.zeros(widths.size)
    for turn in range(samples):
        flow.integrator.advance(_SAMPLE)
        growth += flow.orthonormalise()[:, 0]
        modes = flow.integrator.modes[:, 0]
        states.append(modes[:, 1 : shown + 1].copy())
        gains.append(np.sum(np.abs(first * np.arange(modes.shape[1]) * modes) ** 2, axis=1))
        progress("orbits", (1 + (turn + 1) / samples) / 2)

    maxima, regimes, unit = [], [], units.height / units.time
    by_width = zip(widths, np.swapaxes(states, 0, 1), np.transpose(gains), growth, strict=True)
    for width, state, gain, stretch in by_width:
        regime, period, peaks = _classify(state, gain, stretch, walls)
        maxima.append(pd.DataFrame({"width": width, "speed": equation.c + unit * peaks}))
        found = {"width": width, "regime": regime, "period": period * units.time}
        speed = equation.c + unit * gain.mean()
        exponent = stretch / (samples * _SAMPLE * units.time)
        regimes.append(found | {"mean_speed": speed, "exponent": exponent})
    table = pd.concat(maxima, ignore_index=True)
    return OrbitDiagram(equation=equation, walls=walls, maxima=table, regimes=pd.DataFrame(regimes))


def _classify(modes: Array, gain: Array, stretch: float, walls: Walls) -> tuple[str, float, Array]:
    """Return the regime, the period and the maxima of the speed gain, from a scaled record."""
    if np.ptp(np.abs(modes), axis=0).max() < 1e-4:
        return "steady", np.nan, gain[-1:]
    t = _SAMPLE * np.arange(gain.size)
    curve = CubicSpline(t, gain)
    turns = curve.derivative().roots(extrapolate=False)
    turns = turns[(curve(turns, 2) < 0) & (turns > t[4]) & (turns < t[-5])]
    peaks = curve(turns) if turns.size else gain[-1:]
    states = CubicSpline(t, modes)(turns)
    # Between periodic walls a shift along y makes no new state.
    shape, record = (states.real, modes.real) if walls == "neumann" else (abs(states), abs(modes))
    size = np.ptp(record, axis=0).max()

    def gap(lag: int, sign: Array | float = 1.0) -> float:
        return float(np.abs(shape[lag:] - sign * shape[:-lag]).max() / size)

    lag = next((lag for lag in range(1, turns.size // 3) if gap(lag) < _RETURNED), None)
    if lag is None:
        # A regular orbit stretches a tangent vector by a bounded factor, or linearly in time.
        return "chaos" if stretch > 2 * np.log(t[-1]) else "undecided", np.nan, peaks
    period, regime = float(np.mean(turns[lag:] - turns[:-lag])), "oscillation"
    if walls == "neumann":
        mirror = (-1.0) ** np.arange(1, shape.shape[1] + 1)
        symmetric = min(gap(other, mirror) for other in {lag, max(1, lag // 2)}) < _RETURNED
        regime = "symmetric oscillation" if symmetric else "asymmetric oscillation"
    if lag % 2 == 0 and gap(lag // 2) < _NEARLY_RETURNED:
        regime = "period-doubled"
    return regime, period, peaks
