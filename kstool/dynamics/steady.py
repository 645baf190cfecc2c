"""Steady KS fronts and their bifurcations, in the user's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kstool.channel import Channel, Shape, Walls
from kstool.common.checks import require_positive
from kstool.common.types import Array, Progress, no_progress
from kstool.dynamics.branches import MAX_BRANCHES, Survey
from kstool.dynamics.galerkin import Galerkin
from kstool.dynamics.units import Units
from kstool.errors import ComputationError, InputError
from kstool.fronts import fourier
from kstool.fronts.equations import KuramotoSivashinsky

# A branch may start beyond the range and fold back into it.
_OVERSHOOT = 1.15
_MAX_ONSETS_SURVEYED = 12
_MAX_ONSETS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyFront:
    """A front that keeps its shape: φ = speed·t + phi(y − drift·t), with `phi` of mean 0.

    `eigenvalues` are sorted by falling real part. They leave out the zeros of a shift along x and,
    between periodic walls, along y.
    """

    y: Array
    phi: Array
    speed: float
    drift: float
    peak_to_peak: float
    eigenvalues: Array

    @property
    def stable(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Bifurcations:
    """The result of `bifurcations`. Branch 0 is the flat front.

    Attributes:
        branches: branch, width, speed, drift and unstable (the number of growing modes), in order
            along each branch. A branch's rows may reach a little beyond the range.
        points: kind ("branch", "fold" or "hopf"), width, branch, speed and frequency (angular, 0
            unless Hopf), by rising width.
    """

    equation: KuramotoSivashinsky
    walls: Walls
    widths: tuple[float, float]
    branches: pd.DataFrame
    points: pd.DataFrame
    notes: tuple[str, ...]


def steady_front(equation: KuramotoSivashinsky, channel: Channel, guess: Shape) -> SteadyFront:
    """The steady front that Newton's method reaches from `guess(y)`, with its spectrum."""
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


def steady_fronts(
    equation: KuramotoSivashinsky,
    channel: Channel,
    *,
    generations: int = 3,
    progress: Progress = no_progress,
) -> list[SteadyFront]:
    """The flat front and all on the branches of `bifurcations` at this width, by rising speed."""
    survey = _survey(equation, channel, generations, progress)
    system, width = survey.system, channel.width / Units.of(equation).length
    found = [system.pack(np.zeros(1), width)]
    for x in (x for branch in survey.branches for x in survey.at_width(branch, width)):
        if not any(np.allclose(survey.signature(x), survey.signature(f), 0, 1e-6) for f in found):
            found.append(x)
    return [_in_units(system, x, equation, channel) for x in sorted(found, key=system.speed_gain)]


def bifurcations(
    equation: KuramotoSivashinsky,
    start: float,
    stop: float,
    walls: Walls = "neumann",
    *,
    generations: int = 3,
    progress: Progress = no_progress,
) -> Bifurcations:
    """Follow steady fronts between two channel widths, and locate where they change.

    Branches that leave the flat front are the first generation, those that leave them the second,
    and so on. Fronts that connect to none of these are not found.
    """
    require_positive(stop=stop)
    if not 0 <= start < stop:
        raise InputError("The widths must run from 0 or more up to a larger value.")
    units = Units.of(equation)
    survey = _survey(equation, Channel(stop, walls), generations, progress)
    system = survey.system

    def row(number: int, x: Array) -> dict[str, float]:
        speed = equation.c + system.speed_gain(x) * units.height / units.time
        return {"branch": number, "width": x[-1] * units.length, "speed": speed}

    flat = [
        system.pack(np.zeros(1), width) for width in (1e-9, *survey.onsets, stop / units.length)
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
        for number, event in survey.events()
    ]
    notes = [] if survey.exhausted else [f"Only the first {MAX_BRANCHES} branches were followed."]
    for number, branch in enumerate(survey.branches, 1):
        curves += [
            row(number, x)
            | {"drift": abs(system.drift(x)) * units.length / units.time, "unstable": n}
            for x, n in zip(branch.points, branch.unstable, strict=True)
        ]
        if not branch.complete:
            notes.append(
                f"Branch {number} could not be followed past the width {curves[-1]['width']:.6g}."
            )
    table = pd.DataFrame(points, columns=["kind", "width", "branch", "speed", "frequency"])
    return Bifurcations(
        equation=equation,
        walls=walls,
        widths=(start, stop),
        branches=pd.DataFrame(curves),
        points=table[table["width"].between(start, stop)].sort_values("width", ignore_index=True),
        notes=tuple(notes),
    )


def _survey(
    equation: KuramotoSivashinsky, channel: Channel, generations: int, progress: Progress
) -> Survey:
    if generations < 1:
        raise InputError(f"generations must be 1 or more, not {generations}.")
    widest = _OVERSHOOT * _scaled_width(channel, Units.of(equation), _MAX_ONSETS_SURVEYED)
    return Survey(Galerkin(channel.walls, widest), widest, generations, progress)


def _scaled_width(channel: Channel, units: Units, most: int) -> float:
    onset = Channel(1.0, channel.walls).wavenumber(1) * units.length
    if channel.width > most * onset:
        raise InputError(
            f"The width {channel.width:g} is over {most} critical widths, where steady fronts are "
            f"countless. Stay below {most * onset:.4g}, or study it with `front` and `lyapunov`."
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
        # The more damped half feels the truncation.
        eigenvalues=system.spectrum(x)[0][: system.free // 2] / units.time,
    )
