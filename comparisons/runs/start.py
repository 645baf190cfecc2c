"""A scenario's grid, initial state and window, from its plane wave where they need one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from comparisons.runs.scenario import Scenario
from fullrd.grid.domain import Domain
from fullrd.grid.initial import bent_wave, box_wave
from fullrd.models.rest import follow_kinetics
from kstool.common.types import Array, Progress, SavedState
from kstool.errors import InputError, NoWaveError

if TYPE_CHECKING:
    from comparisons.waves.plane.wave import Wave

# By the order of the scheme.
_FEWEST_CELLS_IN_FRONT = {2: 4, 4: 3}


@dataclass(frozen=True, eq=False)
class Start:
    state: Array
    margins: tuple[float, float] | None
    warnings: tuple[str, ...] = ()


def with_grid(
    scenario: Scenario, saved: SavedState | None, progress: Progress
) -> tuple[Scenario, float]:
    """The scenario with a dx, which a resumed run keeps, and the longest time step for it."""
    domain, longest_dt = scenario.domain, math.inf
    if domain.dx is not None:
        return scenario, longest_dt
    if saved:
        dx = saved["dx"]
    else:
        from comparisons.runs.grid_choice import DEFAULT_ACCURACY, choose_grid

        accuracy = domain.accuracy or DEFAULT_ACCURACY[scenario.scheme.order]
        grid = choose_grid(_plane_wave(scenario, progress), scenario.scheme, accuracy, progress)
        # No larger once whole cells fit.
        dx = domain.length / max(8, math.ceil(domain.length / grid.dx - 1e-9))
        longest_dt = grid.longest_dt
    dy = domain.dy or domain.width / math.ceil(domain.width / dx - 1e-9)
    chosen = Domain.from_table(dict(domain) | {"dx": dx, "dy": dy, "accuracy": None}, "domain")
    return scenario.model_copy(update={"domain": chosen}), longest_dt


def prepare(scenario: Scenario, progress: Progress) -> Start:
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    wave, margins = None, domain.margins
    if initial.kind == "wave" or margins == "auto":
        wave = _plane_wave(scenario, progress)
    if margins == "auto":
        assert wave is not None
        # The light changes the pulse as far as it reaches.
        band = scenario.feedback.band if scenario.feedback else 0.0
        margins = wave.margins[0] + band, wave.margins[1] + band
    if wave is None or initial.kind == "box":
        return Start(box_wave(model, domain, **initial.model_dump(exclude={"kind"})), margins)
    state = bent_wave(
        model,
        domain,
        _with_tail(wave),
        initial.amplitude,
        mode=initial.mode,
        position=initial.position,
    )
    return Start(state, margins, _doubts(scenario, wave, margins))


def _with_tail(wave: "Wave") -> Callable[[Array], Array]:
    """The profile; behind a leading edge, what a single point goes on to do from there."""
    if not wave.leading_edge:
        return wave.profile
    times, states = zip(*follow_kinetics(wave.model, wave.behind), strict=True)
    tail, end = np.array(states).T, wave.nodes[0]

    def profile(xi: Array) -> Array:
        later = [np.interp((end - xi) / wave.c, times, values) for values in tail]
        return np.where(xi < end, later, wave.profile(xi))

    return profile


def _plane_wave(scenario: Scenario, progress: Progress) -> "Wave":
    from comparisons.waves.plane.search import find_wave

    model = scenario.model
    try:
        wave = find_wave(model, progress=progress)
    except NoWaveError as error:
        hint = 'A run that starts from a box needs no plane wave: set initial.kind = "box"'
        hint += ", give domain.dx" * (scenario.domain.dx is None)
        hint += ", and give the margins as numbers." if scenario.domain.margins == "auto" else "."
        raise NoWaveError(f"{error} {hint}") from None
    if wave.kind == "front" and scenario.domain.wraps(model):
        state = ", ".join(f"{u} = {v:.4g}" for u, v in zip(model.species, wave.behind, strict=True))
        raise InputError(
            f"{model.name} carries a front, which leaves {state} behind and cannot run in a "
            "periodic medium. Add these values to the model file as `behind`."
        )
    return wave


def _doubts(
    scenario: Scenario, wave: "Wave", margins: tuple[float, float] | None
) -> tuple[str, ...]:
    domain, initial, doubts = scenario.domain, scenario.initial, []
    fewest = _FEWEST_CELLS_IN_FRONT[scenario.scheme.order]
    if domain.spacing[0] > wave.thickness / fewest:
        doubts.append(
            f"The front is {wave.thickness:.3g} thick, which is under {fewest} "
            "cells, so the grid may change its speed and shape. Check with a lower dx."
        )
    if domain.frame == "comoving":
        position = domain.length / 2 if initial.position is None else initial.position
        depth = abs(initial.amplitude)
        room = margins or (position - depth, domain.length - position - depth)
        doubts += [
            f"The window has {given:.3g} of medium {side} the front, where the wave feels "
            f'{needed:.3g}. Check with more room, or with margins = "auto".'
            for side, given, needed in zip(("behind", "ahead of"), room, wave.margins, strict=True)
            if given < needed / 2
        ]
    return tuple(doubts)
