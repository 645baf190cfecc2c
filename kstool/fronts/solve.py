"""Solve a front equation in a channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kstool.channel import Channel, Shape
from kstool.common.checks import require_positive
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError
from kstool.fronts import fourier
from kstool.fronts.control import CheckedIntegrator, initial_modes
from kstool.fronts.engines import Engine, EngineName, make_engine
from kstool.fronts.engines.etdrk4 import nonlinear_modes
from kstool.fronts.equations import FrontEquation


@dataclass(frozen=True, eq=False, kw_only=True)
class FrontRun:
    """A front at the times `t`.

    Attributes:
        y: Evenly spaced positions from wall to wall, both included.
        phi: φ in the laboratory frame, over (t, y).
        mean_x: ⟨x⟩(t), the mean of φ less φ(0, t).
        speed: The mean of φ_t at each time.
        peak_to_peak: max φ − min φ at each time.
        modes, dt, steps: The most Fourier modes and the smallest step used, and the steps kept.
        error: The sum of the local error estimates in φ. Unstable modes amplify it, so it does
            not bound the distance between chaotic trajectories.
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
    """Evolve the front `initial(y)` and keep `frames` evenly spaced states from 0 to `t_end`.

    The solver chooses the resolution and the time step so that the local error stays below
    `tolerance` times the front's amplitude, and raises `ComputationError` if it cannot.
    """
    check_run(t_end, frames, tolerance)
    modes = initial_modes(initial, equation, channel, tolerance)
    stepper = make_engine(engine, equation, channel)
    return _evolve(stepper, equation, channel, modes, t_end, frames, tolerance, progress)[0]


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
    """`solve_front` for many initial fronts at once, as one batch on the built-in engine."""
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
    engine: Engine,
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
