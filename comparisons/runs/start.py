"""A scenario's grid, initial state and window, from its plane wave where they need one."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from comparisons.runs.measured_start import measured_shape
from comparisons.runs.patterns.tissue import FEWEST_CELLS_IN_FRONT
from comparisons.runs.scenario import Scenario, centre_of
from fullrd.grid.domain import Domain
from fullrd.grid.initial import bent_wave, box_wave, starting_front
from fullrd.tissue.layout import Layout
from fullrd.tissue.ranges import extreme_media
from fullrd.tissue.rest import resting
from fullrd.tissue.tissue import Tissue
from kstool.common.results import Diagnostic
from kstool.common.types import Array, Progress, SavedState
from kstool.errors import ComputationError, InputError, NoWaveError

if TYPE_CHECKING:
    from comparisons.runs.window import Grid
    from comparisons.waves.plane.wave import Wave


@dataclass(frozen=True, eq=False)
class Start:
    state: Array
    margins: tuple[float, float] | None
    warnings: tuple[Diagnostic, ...] = ()
    # The time between two samples of the tips, if their paths are followed.
    tip_interval: float | None = None
    # If there are several fronts, the run tracks the one that is nearest to this one.
    front: Array | None = None


def with_grid(
    scenario: Scenario, layout: Layout | None, saved: SavedState | None, progress: Progress
) -> tuple[Scenario, float]:
    """Return the scenario with its dx chosen, and the longest time step for that grid.

    A resumed run keeps the dx that it began with.
    """
    domain, longest_dt = scenario.domain, math.inf
    if domain.dx is not None:
        return scenario, longest_dt
    if saved:
        dx = saved["dx"]
    else:
        grids = _grids(scenario, layout, progress)
        # Across fibres the front is thinner.
        dx = min(grid.dx for grid in grids) * min(1, layout.across if layout else 1) ** 0.5
        # Round dx down, so that a whole number of cells fills the length.
        dx = domain.length / max(8, math.ceil(domain.length / dx - 1e-9))
        longest_dt = min(grid.longest_dt for grid in grids)
    dy = domain.dy or domain.width / math.ceil(domain.width / dx - 1e-9)
    chosen = Domain.from_table(dict(domain) | {"dx": dx, "dy": dy, "accuracy": None}, "domain")
    return scenario.model_copy(update={"domain": chosen}), longest_dt


def _grids(scenario: Scenario, layout: Layout | None, progress: Progress) -> list["Grid"]:
    """Choose a grid for the medium, or one for each typical and extreme medium of its fields."""
    from comparisons.runs.grid_choice import DEFAULT_ACCURACY, choose_grid
    from comparisons.runs.tissue.resolution import coarse_tissue

    accuracy = scenario.domain.accuracy or DEFAULT_ACCURACY[scenario.scheme.order]
    media, grids, failures = [scenario.model], [], []
    if layout:
        tissue = coarse_tissue(layout)
        media = [tissue.medium_in(tissue.cells.inside), *extreme_media(tissue, scenario.t_end)]
    for medium in dict.fromkeys(media):
        uniform = scenario.model_copy(update={"model": medium})
        try:
            wave = _typical_wave(uniform, progress)
            grids.append(choose_grid(wave, scenario.scheme, accuracy, progress))
        except ComputationError as error:
            failures.append(error)
    if not grids:
        raise failures[0]
    return grids


def _typical_wave(scenario: Scenario, progress: Progress) -> "Wave":
    """The wave whose speed a chosen grid is to keep."""
    from comparisons.runs import periodic_start

    if scenario.initial.kind == "train":
        return periodic_start.fitted_train(scenario, progress)[0]
    if scenario.initial.kind == "spiral":
        return periodic_start.train_like_spiral(scenario.model, progress)
    return _plane_wave(scenario, progress)


def prepare(scenario: Scenario, tissue: Tissue | None, progress: Progress) -> Start:
    if tissue and scenario.stimulus:
        return Start(resting(tissue), None)
    if tissue:
        # The wave is that of the medium in which it starts.
        domain = tissue.domain
        place = starting_front(tissue.model, domain, 0, 2, scenario.initial.position, domain.y)
        gap = np.abs(domain.x[:, None] - place)
        if scenario.initial.kind == "spiral":
            gap = np.abs(domain.x[:, None] + 1j * domain.y - centre_of(scenario))
            gap[~tissue.centres] = np.inf
        scenario = scenario.model_copy(update={"model": tissue.medium_in(gap == gap.min())})
    model, domain, initial = scenario.model, scenario.domain, scenario.initial
    if initial.kind in ("train", "spiral"):
        return _periodic_start(scenario, progress)
    wave, margins = None, domain.margins
    if initial.kind in ("wave", "cell") or margins == "auto":
        wave = _plane_wave(scenario, progress)
    if margins == "auto":
        assert wave is not None
        # The feedback changes the pulse throughout its band, so the margins include the band.
        band = scenario.feedback.band if scenario.feedback else 0.0
        margins = wave.margins[0] + band, wave.margins[1] + band
    if wave is None or initial.kind == "box":
        keys = {"amplitude", "mode", "position", "box_width", "noise", "seed"}
        return Start(box_wave(model, domain, **initial.model_dump(include=keys)), margins)
    from comparisons.runs.cell_start import cell_state
    from comparisons.waves.plane.wave import with_tail

    if initial.kind == "cell":
        return Start(
            cell_state(scenario, progress), margins, _start_warnings(scenario, wave, margins)
        )
    shape = initial.model_dump(include={"amplitude", "mode", "position"})
    measured = measured_shape(initial.front, domain)
    state = bent_wave(model, domain, with_tail(wave), **shape, shape=measured)
    return Start(state, margins, _start_warnings(scenario, wave, margins))


def _periodic_start(scenario: Scenario, progress: Progress) -> Start:
    from comparisons.runs import periodic_start

    if scenario.initial.kind == "train":
        train, warnings = periodic_start.fitted_train(scenario, progress)
        model, domain = scenario.model, scenario.domain
        shape = scenario.initial.model_dump(include={"amplitude", "mode", "position"})
        state = bent_wave(model, domain, train.profile, **shape)
        front = starting_front(model, domain, **shape, y=domain.y)
        return Start(state, None, warnings + _coarseness(scenario, train.thickness), front=front)
    state, seed, warnings = periodic_start.spiral_state(scenario, progress)
    return Start(state, None, warnings + _coarseness(scenario, seed.thickness), seed.period / 20)


def _coarseness(scenario: Scenario, thickness: float) -> tuple[Diagnostic, ...]:
    fewest = FEWEST_CELLS_IN_FRONT[scenario.scheme.order]
    if scenario.domain.spacing[0] <= thickness / fewest:
        return ()
    thin = f"The front is {thickness:.3g} thick, which is under {fewest} cells"
    message = f"{thin}, so the grid may change its speed and shape. Check with a lower dx."
    return (Diagnostic("coarse_grid", message),)


def _plane_wave(scenario: Scenario, progress: Progress) -> "Wave":
    from comparisons.waves.plane.search import find_wave

    model = scenario.model.with_parameters(scenario.initial.via)
    try:
        wave = find_wave(model, progress=progress)
    except NoWaveError as error:
        hint = 'A run that starts from a box needs no plane wave: set initial.kind = "box"'
        hint += ", give domain.dx" * (scenario.domain.dx is None)
        hint += ", and give the margins as numbers." if scenario.domain.margins == "auto" else "."
        if scenario.initial.kind == "cell":
            hint = "A cell may exist all the same: set initial.via to values with a plane wave."
        if scenario.stimulus:
            hint = "The grid is chosen from the plane wave. Give domain.dx to run without one."
        raise NoWaveError(f"{error} {hint}") from None
    if wave.kind == "front" and scenario.domain.wraps(model) and not scenario.stimulus:
        state = ", ".join(f"{u} = {v:.4g}" for u, v in zip(model.species, wave.behind, strict=True))
        raise InputError(
            f"{model.name} carries a front, which leaves {state} behind and cannot run in a "
            "periodic medium. Add these values to the model file as `behind`."
        )
    return wave


def _start_warnings(
    scenario: Scenario, wave: "Wave", margins: tuple[float, float] | None
) -> tuple[Diagnostic, ...]:
    domain, initial = scenario.domain, scenario.initial
    warnings = list(_coarseness(scenario, wave.thickness))
    if domain.frame == "comoving":
        position = domain.length / 2 if initial.position is None else initial.position
        depth = abs(initial.amplitude)
        room = margins or (position - depth, domain.length - position - depth)
        for side, given, needed in zip(("behind", "ahead of"), room, wave.margins, strict=True):
            if given < needed / 2:
                message = (
                    f"The window has {given:.3g} of medium {side} the front, where the wave feels "
                    f'{needed:.3g}. Check with more room, or with margins = "auto".'
                )
                warnings.append(Diagnostic("small_window", message))
    return tuple(warnings)
