"""Scenarios that start from a steady cell."""

from dataclasses import replace

import numpy as np

from comparisons.runs.scenario import Scenario
from comparisons.waves.cells.steady import SteadyCell, steady_cells
from comparisons.waves.plane.closed_loop import closed_loop_wave
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave, identity
from fullrd.grid.initial import distance_ahead
from kstool.common.types import Array, Progress
from kstool.errors import ComputationError, InputError
from kstool.storage.cache import remembered


def _plane_wave(scenario: Scenario, progress: Progress) -> Wave:
    """Return the plane wave from which the cell is continued.

    It runs under the scenario's feedback if that is linear and acts from the start.
    """
    model, feedback = scenario.model.with_parameters(scenario.initial.via), scenario.feedback
    if feedback and feedback.law == "linear" and not feedback.start:
        return closed_loop_wave(model, feedback, progress=progress)
    return find_wave(model, progress=progress)


def starting_cell(scenario: Scenario, progress: Progress) -> SteadyCell:
    """Return the cell of the scenario's mode. Of several, it is a stable one, or the deepest."""
    initial, channel = scenario.initial, scenario.domain.channel
    wave = _plane_wave(scenario, progress)
    if wave.leading_edge:
        raise InputError(
            f"Only the leading edge of {wave.model.name} is solved, so a run cannot start from its "
            'cell. Start from kind = "wave" with an amplitude.'
        )
    own = {name: scenario.model.parameters[name] for name in initial.via or ()}
    key = "steady cells", *identity(wave), channel, own
    found = remembered(key, lambda: steady_cells(wave, channel, parameters=own, progress=progress))
    cells = [front for front in found.fronts if front.mode == initial.mode]
    if not cells:
        modes = ", ".join(map(str, sorted({front.mode for front in found.fronts}))) or "none"
        raise ComputationError(
            f"No steady cell with {initial.mode} half cosine(s) was found at the width "
            f"{channel.width:g}. Set initial.mode to one of those found ({modes}), or change the "
            f"width. {' '.join(found.warnings)}".strip()
        )
    front = max(cells, key=lambda cell: (bool(cell.stable), cell.peak_to_peak))
    cell = front.solution
    if (cell.phi[cell.mode] > 0) != (initial.amplitude < 0) and cell.depth:
        cell = cell.unit().on_lines(cell.phi.size, cell.copies, mirrored=True)
    return replace(front, solution=cell, phi=cell.front(front.y))


def cell_state(scenario: Scenario, progress: Progress) -> Array:
    """Return the cell on the scenario's grid, with the scenario's bend added to its front."""
    domain, initial = scenario.domain, scenario.initial
    cell = starting_cell(scenario, progress).solution
    shape = initial.amplitude, initial.mode, initial.position, cell.front(domain.y)
    return np.ascontiguousarray(
        cell.state(distance_ahead(scenario.model, domain, *shape), domain.y)
    )
