"""Steady KS fronts and their bifurcations, in the user's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kstool.channel import Channel, Shape, Walls
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings, alias
from kstool.common.types import Array, Progress, no_progress
from kstool.dynamics.branches import MAX_BRANCHES, BifurcationDiagram
from kstool.dynamics.galerkin import Galerkin
from kstool.dynamics.units import Units
from kstool.errors import ComputationError, InputError
from kstool.fronts import fourier
from kstool.fronts.equations import KuramotoSivashinsky

# A branch may start beyond the range and fold back into it.
_OVERSHOOT = 1.15
_MAX_ONSETS_SURVEYED = 12
_MAX_ONSETS = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SteadyFront(Result):
    """A KS front that keeps its shape: φ = speed·t + phi(y − drift·t).

    Attributes
    ----------
    y, phi : ndarray
        Positions from wall to wall, and the shape there, whose mean is 0.
    speed, drift : float
        Its velocity along x, and along y between periodic walls.
    peak_to_peak : float
        Its depth.
    eigenvalues : ndarray
        By falling real part. The zeros of a shift along x and along y are left out.
    """

    y: Array
    phi: Array
    speed: float
    drift: float
    peak_to_peak: float
    eigenvalues: Array

    @property
    def stable(self) -> bool:
        """Whether every small disturbance of the shape decays."""
        return bool(self.eigenvalues[0].real < 0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Bifurcations(Result):
    """Steady KS fronts over a range of widths: the result of `bifurcations`.

    Attributes
    ----------
    equation : KuramotoSivashinsky
        The KS equation.
    walls : {"neumann", "periodic"}
        The side walls: no flux, or periodic.
    widths : (float, float)
        The range that was asked for.
    branches : DataFrame
        The columns branch, width, speed, drift and unstable (the number of growing modes), in order
        along each branch. Branch 0 is the flat front. Rows may reach a little beyond the range.
    points : DataFrame
        The columns kind ("branch", "fold" or "hopf"), width, branch, speed and frequency (angular;
        0 unless Hopf), by rising width.
    notes : tuple of Diagnostic
        Which branches could not be followed to their end.
    """

    equation: KuramotoSivashinsky
    walls: Walls
    widths: tuple[float, float]
    branches: pd.DataFrame
    points: pd.DataFrame
    notes: tuple[Diagnostic, ...]
    warnings = alias("notes")


def steady_front(equation: KuramotoSivashinsky, channel: Channel, guess: Shape) -> SteadyFront:
    """The steady KS front that Newton's method reaches from a guess, stable or not.

    Parameters
    ----------
    equation : KuramotoSivashinsky
        A KS equation with ν < 0.
    channel : Channel
        The width and the walls.
    guess : callable
        φ as a function of an array of y.

    Returns
    -------
    SteadyFront
        The shape, its speed and its spectrum.

    Raises
    ------
    ComputationError
        If Newton's method does not converge.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, steady_front
    >>> channel = Channel(4)
    >>> fold = steady_front(KuramotoSivashinsky(1, -1, 1), channel, channel.cosine(3, mode=1))
    >>> print(f"{fold.speed:.6f}", fold.stable)
    2.516256 True
    """
    units = Units.of(equation)
    width = _scaled_width(channel, units, _MAX_ONSETS)
    system = Galerkin(channel.walls, width)
    modes = fourier.to_modes(guess, channel, 4 * system.count) / units.height
    x = system.solve(system.pack(modes, width), np.eye(system.size)[-1], iterations=100)
    if x is None:
        raise ComputationError(
            "Newton's method found no steady front from this guess in 100 steps. Start from a "
            "frame of `solve_front`, or list the fronts with `steady_fronts`."
        )
    if np.abs(x[: system.free]).max() < 1e-9:
        x[:-1] = 0
    return _in_units(system, x, equation, channel)


@takes_numpy
def steady_fronts(
    equation: KuramotoSivashinsky,
    channel: Channel,
    *,
    generations: int = 3,
    progress: Progress = no_progress,
) -> list[SteadyFront]:
    """The steady KS fronts in a channel: the flat one, and all on the branches that leave it.

    Parameters
    ----------
    equation : KuramotoSivashinsky
        A KS equation with ν < 0.
    channel : Channel
        At most 12 critical widths wide.
    generations : int, default 3
        How many times branches are followed off one another; see `bifurcations`.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    list of SteadyFront
        By rising speed. Mirror images and shifts count once.

    Raises
    ------
    InputError
        If the channel is too wide.

    Examples
    --------
    >>> from kstool import Channel, KuramotoSivashinsky, steady_fronts
    >>> [front.stable for front in steady_fronts(KuramotoSivashinsky(1, -1, 1), Channel(4))]
    [False, True]
    """
    diagram = _diagram(equation, channel, generations, progress)
    system, width = diagram.system, channel.width / Units.of(equation).length
    found = [system.pack(np.zeros(1), width)]
    for x in (x for branch in diagram.branches for x in diagram.at_width(branch, width)):
        if not any(np.allclose(diagram.signature(x), diagram.signature(f), 0, 1e-6) for f in found):
            found.append(x)
    return [_in_units(system, x, equation, channel) for x in sorted(found, key=system.speed_gain)]


@takes_numpy
def bifurcations(
    equation: KuramotoSivashinsky,
    start: float,
    stop: float,
    walls: Walls = "neumann",
    *,
    generations: int = 3,
    progress: Progress = no_progress,
) -> Bifurcations:
    """Follow steady KS fronts through a range of widths, and locate where they change.

    Parameters
    ----------
    equation : KuramotoSivashinsky
        A KS equation with ν < 0.
    start, stop : float
        The range of widths, up to 12 critical widths.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    generations : int, default 3
        Branches that leave the flat front are the first generation, those that leave them the
        second, and so on. Fronts that connect to none of these are not found.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Bifurcations
        The branches, and their branch points, folds and Hopf points.

    Raises
    ------
    InputError
        If the range is empty or too wide.

    Examples
    --------
    >>> from kstool import KuramotoSivashinsky, bifurcations
    >>> bifurcations(KuramotoSivashinsky(1, -1, 1), 0, 4).points["width"].round(4).tolist()
    [3.1416]
    """
    require_positive(stop=stop)
    if not 0 <= start < stop:
        raise InputError("The widths must run from 0 or more up to a larger value.")
    units = Units.of(equation)
    diagram = _diagram(equation, Channel(stop, walls), generations, progress)
    system = diagram.system

    def row(number: int, x: Array) -> dict[str, float]:
        speed = equation.c + system.speed_gain(x) * units.height / units.time
        return {"branch": number, "width": x[-1] * units.length, "speed": speed}

    flat = [
        system.pack(np.zeros(1), width) for width in (1e-9, *diagram.onsets, stop / units.length)
    ]
    curves = [
        row(0, x) | {"drift": 0.0, "unstable": n * (1 + system.periodic)}
        for n in range(len(flat) - 1)
        for x in flat[n : n + 2]
        if flat[n][-1] < flat[n + 1][-1]
    ]
    points = [{"kind": "branch", **row(0, x), "frequency": 0.0} for x in flat[1:-1]]
    points += [
        {"kind": event.kind, **row(number, event.x), "frequency": event.frequency / units.time}
        for number, event in diagram.events()
    ]
    notes = Warnings()
    if not diagram.exhausted:
        notes.add("too_many_branches", f"Only the first {MAX_BRANCHES} branches were followed.")
    for number, branch in enumerate(diagram.branches, 1):
        for x, n in zip(branch.points, branch.unstable, strict=True):
            drift = abs(system.drift(x)) * units.length / units.time
            curves.append(row(number, x) | {"drift": drift, "unstable": n})
        if not branch.complete:
            place = f"past the width {curves[-1]['width']:.6g}"
            notes.add("branch_ends", f"Branch {number} could not be followed {place}.")
    table = pd.DataFrame(points, columns=["kind", "width", "branch", "speed", "frequency"])
    return Bifurcations(
        equation=equation,
        walls=walls,
        widths=(start, stop),
        branches=pd.DataFrame(curves),
        points=table[table["width"].between(start, stop)].sort_values("width", ignore_index=True),
        notes=tuple(notes),
    )


def _diagram(
    equation: KuramotoSivashinsky, channel: Channel, generations: int, progress: Progress
) -> BifurcationDiagram:
    if generations < 1:
        raise InputError(f"generations must be 1 or more, not {generations}.")
    widest = _OVERSHOOT * _scaled_width(channel, Units.of(equation), _MAX_ONSETS_SURVEYED)
    return BifurcationDiagram(Galerkin(channel.walls, widest), widest, generations, progress)


def _scaled_width(channel: Channel, units: Units, most: int) -> float:
    onset = Channel(1.0, channel.walls).wavenumber(1) * units.length
    if channel.width > most * onset:
        raise InputError(
            f"The width {channel.width:g} is over {most} critical widths, where steady fronts are "
            f"countless. Stay below {most * onset:.4g}, or study it with `solve_front` and "
            "`lyapunov`."
        )
    return channel.width / units.length


def _in_units(
    system: Galerkin, x: Array, equation: KuramotoSivashinsky, channel: Channel
) -> SteadyFront:
    system.require_resolved(x)
    units = Units.of(equation)
    modes = system.modes(x) * units.height
    y, phi = fourier.in_channel(modes, channel)
    drift = system.drift(x) if abs(system.drift(x)) > 1e-9 else 0.0
    return SteadyFront(
        y=y,
        phi=phi,
        speed=equation.c + system.speed_gain(x) * units.height / units.time,
        drift=drift * units.length / units.time,
        peak_to_peak=fourier.peak_to_peak(modes),
        # The more strongly damped half of the spectrum is inaccurate, and is left out.
        eigenvalues=system.spectrum(x)[0][: system.free // 2] / units.time,
    )
