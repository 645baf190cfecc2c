"""Solve a front equation in a channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kstool.channel import Channel, Shape
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.control import CheckedIntegrator, initial_modes
from kstool.fronts.engines import EngineName, is_long_for_dedalus, make_engine
from kstool.fronts.engines.etdrk4 import nonlinear_modes
from kstool.fronts.engines.stretch import FrontEngine
from kstool.fronts.equations import FrontEquation


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class FrontRun(Result):
    """A front over time: the result of `solve_front`.

    Attributes
    ----------
    equation : FrontEquation
        The equation that was solved.
    channel : Channel
        The channel that it was solved in.
    engine : str
        "dedalus" or "etdrk4".
    t : ndarray
        The times of the frames.
    y : ndarray
        Evenly spaced positions from wall to wall, both included.
    phi : ndarray
        φ in the laboratory frame, over (t, y).
    mean_x : ndarray
        ⟨x⟩(t), the mean of φ less φ(0, t).
    speed : ndarray
        The mean of φ_t at each time.
    peak_to_peak : ndarray
        max φ − min φ at each time.
    modes, steps : int
        The most Fourier modes that were needed, and the number of steps.
    dt : float
        The shortest step.
    error : float
        The sum of the local error estimates in φ. Unstable modes amplify it, so it does not bound
        the distance between chaotic trajectories.
    """

    equation: FrontEquation
    channel: Channel
    engine: str
    t: Array
    y: Array
    phi: Array
    mean_x: Array
    speed: Array
    peak_to_peak: Array
    modes: int
    dt: float
    steps: int
    error: float


@takes_numpy
def solve_front(
    equation: FrontEquation,
    channel: Channel,
    initial: Shape,
    t_end: float,
    *,
    frames: int = 101,
    engine: EngineName = "auto",
    tolerance: float = 1e-7,
    progress: Progress = no_progress,
) -> FrontRun:
    """Solve a front equation in a channel. The resolution and the time step are chosen for you.

    Parameters
    ----------
    equation : FrontEquation
        `KuramotoSivashinsky`, `PhaseDiffusion`, `Eikonal` or `Tabulated`.
    channel : Channel
        The width and the walls.
    initial : callable
        φ at t = 0 as a function of an array of y, such as `channel.cosine(0.5)`.
    t_end : float
        The last time.
    frames : int, default 101
        How many evenly spaced states are kept, the first and the last included.
    engine : {"auto", "dedalus", "etdrk4"}, default "auto"
        "auto" is Dedalus where it is installed and should take a few seconds at most. The built-in
        "etdrk4" is much faster.
    tolerance : float, default 1e-7
        The local error allowed, as a share of the front's amplitude.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    FrontRun
        The front, its speed and its depth at each frame.

    Raises
    ------
    InputError
        If the initial front is not smooth, or does not meet the walls.
    ComputationError
        If 65,536 modes or the smallest step do not reach the tolerance.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, solve_front
    >>> channel, ks = Channel(width=4), KuramotoSivashinsky(c=1, nu=-1, lam=1)
    >>> run = solve_front(ks, channel, channel.cosine(0.5, mode=1), t_end=100, engine="etdrk4")
    >>> print(f"{run.speed[-1]:.4f}")  # the fold outruns the flat front
    2.5163
    """
    check_run(t_end, frames, tolerance)
    modes = initial_modes(initial, equation, channel, tolerance)
    if engine == "auto" and is_long_for_dedalus(equation, channel, modes, t_end, frames, tolerance):
        engine = "etdrk4"
    stepper = make_engine(engine, equation, channel)
    return _evolve(stepper, equation, channel, modes, t_end, frames, tolerance, progress)[0]


@takes_numpy
def solve_ensemble(
    equation: FrontEquation,
    channel: Channel,
    initials: Sequence[Shape],
    t_end: float,
    *,
    frames: int = 101,
    tolerance: float = 1e-7,
    progress: Progress = no_progress,
) -> list[FrontRun]:
    """Solve a front equation from many initial fronts, as one batch on the built-in engine.

    Parameters
    ----------
    equation : FrontEquation
        The equation, as for `solve_front`.
    channel : Channel
        The width and the walls.
    initials : sequence of callable
        The initial fronts, each a function of an array of y.
    t_end : float
        The last time.
    frames : int, default 101
        How many evenly spaced states are kept.
    tolerance : float, default 1e-7
        The local error allowed in each member, as a share of its amplitude.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    list of FrontRun
        One run for each initial front.

    Raises
    ------
    InputError, ComputationError
        As for `solve_front`.

    See Also
    --------
    front_statistics : Averages over the ensemble.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, solve_ensemble
    >>> channel, ks = Channel(width=4), KuramotoSivashinsky(c=1, nu=-1, lam=1)
    >>> runs = solve_ensemble(ks, channel, [channel.noise(0.1, seed) for seed in (0, 1)], 100)
    >>> [f"{run.speed[-1]:.3f}" for run in runs]
    ['2.516', '2.516']
    """
    check_run(t_end, frames, tolerance)
    if not initials:
        raise InputError("An ensemble needs at least one initial front.")
    starts = [initial_modes(initial, equation, channel, tolerance) for initial in initials]
    size = max(start.size for start in starts)
    modes = np.array([fourier.resized(start, size) for start in starts])
    stepper = make_engine("etdrk4", equation, channel)
    return _evolve(stepper, equation, channel, modes, t_end, frames, tolerance, progress)


def check_run(t_end: float, frames: int, tolerance: float) -> None:
    require_positive(t_end=t_end)
    if frames < 2:
        raise InputError(f"frames counts the start and the end, so it cannot be {frames}.")
    if not 1e-12 <= tolerance <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-12 and 1e-2, not {tolerance:g}.")


def _evolve(
    engine: FrontEngine,
    equation: FrontEquation,
    channel: Channel,
    start: Array,
    t_end: float,
    frames: int,
    tolerance: float,
    progress: Progress,
) -> list[FrontRun]:
    history = [start]
    integrator = CheckedIntegrator(engine, equation, channel, start, tolerance)
    for frame in range(1, frames):
        integrator.advance(t_end / (frames - 1))
        history.append(integrator.modes)
        progress(f"{equation.name} front", frame / (frames - 1))

    size = integrator.modes.shape[-1]
    members = np.stack([fourier.resized(np.atleast_2d(state), size) for state in history], axis=1)
    t, ik, runs = np.linspace(0, t_end, frames), 1j * fourier.wavenumbers(channel, size), []
    for modes, error in zip(members, integrator.error.flat, strict=True):
        y, phi = fourier.in_channel(modes, channel)
        run = FrontRun(
            equation=equation,
            channel=channel,
            engine=engine.name,
            t=t,
            y=y,
            phi=phi + equation.c * t[:, None],
            mean_x=-2 * modes[:, 1:].real.sum(axis=1),
            speed=equation.c + nonlinear_modes(equation, ik, modes)[:, 0].real,
            peak_to_peak=np.array([fourier.peak_to_peak(state) for state in modes]),
            modes=size,
            dt=integrator.smallest_dt,
            steps=integrator.steps,
            error=float(error),
        )
        runs.append(run)
    return runs
