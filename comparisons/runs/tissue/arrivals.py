"""The solver of first arrivals, for a scenario with stimuli in a tissue."""

import math
from functools import cache

import numpy as np

from comparisons.runs.patterns.tissue import ArrivalClassifier, stimulus_failure
from comparisons.runs.reduced import ReducedSnapshot, ReducedSolver
from comparisons.runs.scenario import Scenario
from comparisons.runs.tissue.activation import activation_on, with_collision_advance
from comparisons.runs.tissue.cable import critical_opening
from comparisons.runs.tissue.laws import TissueLaws
from comparisons.runs.tissue.resolution import MOST_CELLS, coarse_tissue, resolved_tissue
from comparisons.runs.tissue.sources import exciting_patches
from comparisons.runs.tissue.validity import (
    FIRST_ARRIVALS_ONLY,
    detachment_limits,
    distinct_limits,
    limit_warnings,
    model_warnings,
)
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.law_table import LawTable, law_table
from fullrd.grid.scheme import PAPERS_SCHEME
from fullrd.models.model import excited_side
from fullrd.models.rest import rest_state
from fullrd.stepping.snapshot import Run, Status
from fullrd.stepping.support import require_supported
from fullrd.tissue.layout import Layout, stimulus_key
from fullrd.tissue.pacing import Electrode, electrodes
from fullrd.tissue.ranges import extreme_media, samples
from fullrd.tissue.tissue import Tissue
from kstool.arrival.march import ArrivalGrid, NarrowBandMarch
from kstool.common.results import Diagnostic
from kstool.common.types import Progress, SavedState
from kstool.errors import InputError, NoWaveError


class ArrivalSolver(ReducedSolver):
    """Solves |∇T| c_n(κ) = 1 for the arrival time T of the first wave.

    The whole activation map is computed on construction, so `advance` only moves the clock.
    """

    task = "activation map"

    def __init__(self, scenario: Scenario, layout: Layout, progress: Progress) -> None:
        _require_reducible(scenario)
        require_supported(scenario.model, PAPERS_SCHEME, layout)
        self._t_end = scenario.t_end
        first = coarse_tissue(layout)
        wave = _wave_in(first, progress)

        @cache
        def opening() -> float:
            medium = law_table(wave, (), np.empty((0, 1)), progress).media[0]
            return critical_opening(medium) if medium else math.inf

        self._tissue, is_resolved = resolved_tissue(first, wave.thickness, opening)
        tissue = self._tissue
        table = law_table(wave, layout.varied, samples(tissue, scenario.t_end), progress)
        laws = TissueLaws(tissue, table, scenario.t_end)
        march = NarrowBandMarch(_arrival_grid(tissue), laws)
        # The time in which a front passes two cells.
        self._crossing = 2 * max(tissue.domain.spacing) / (wave.c * min(layout.across, 1) ** 0.5)
        notes = self._march_from_stimuli(march, table, progress)
        arrivals = np.where(march.time <= scenario.t_end, march.time, np.nan)
        self.limits = distinct_limits(march.limits, scenario.t_end, 2 * wave.thickness)
        self.limits += detachment_limits(tissue, table, arrivals, march.kappa)
        violated = model_warnings(tissue, wave, table, march, is_resolved)
        notes += violated + laws.warnings(wave, arrivals)
        self.warnings = (*notes, *limit_warnings(self.limits))
        is_given = layout.domain.dx and math.prod(layout.domain.shape) <= MOST_CELLS
        self.domain = layout.domain if is_given else tissue.domain
        # The foot of the front has the length ν/c, but no more than half the front's thickness.
        foot = np.minimum(march.scale, wave.thickness / 2)
        times = with_collision_advance(tissue, arrivals, foot)
        self._activation = activation_on(tissue, times, self.domain, scenario.t_end)
        self.t, self.steps = 0.0, max(march.steps, 1)
        self.classifier = ArrivalClassifier(tissue, arrivals, self._crossing, scenario.t_end)

    def advance(self, until: float, t_end: float) -> None:
        self.t = until

    def snapshot(self) -> ReducedSnapshot:
        return ReducedSnapshot(self.t, activation=self._activation)

    def result(self, status: Status) -> Run:
        unknown = dict.fromkeys(["front_speed", "feedback", "clipped"])
        return self._run_with(status=status, engine="arrival", **unknown)

    def saved_state(self) -> SavedState:
        return {"t": self.t}

    def restore(self, saved: SavedState) -> None:
        self.t, self.is_restored = saved["t"], True

    def _march_from_stimuli(
        self, march: NarrowBandMarch, table: LawTable, progress: Progress
    ) -> list[Diagnostic]:
        """Apply each stimulus once, in the order of time, and return any warnings about them."""
        tissue, notes, repeats = self._tissue, [], False
        in_order = sorted(enumerate(electrodes(tissue)), key=lambda pair: pair[1].stimulus.at)
        for number, electrode in in_order:
            stimulus = electrode.stimulus
            repeats |= bool(stimulus.every) and stimulus.count != 1
            if stimulus.at > self._t_end:
                continue
            march.advance(stimulus.at)
            repeats |= bool(np.any(march.time[electrode.cells] < stimulus.at - self._crossing))
            found = list(exciting_patches(tissue, table, electrode, number))
            if not found and np.isnan(march.time[electrode.cells]).any():
                _require_exciting(electrode, number)
            for patch in found:
                march.start(patch.cells, patch.times, patch.relative_speed)
            notes += [] if found else [stimulus_failure(number)]
        march.advance(self._t_end, progress)
        return notes + [FIRST_ARRIVALS_ONLY] * repeats


def _require_reducible(scenario: Scenario) -> None:
    if scenario.model.transport.has_drift:
        raise InputError(
            "First arrivals assume the same speed in all directions, so they do not support a "
            "drift. Run this scenario in 2D."
        )
    if not scenario.stimulus:
        raise InputError(
            "In a shape, a field or fibres, the reduced front starts from a stimulus. Add a "
            "[[stimulus]], or run this in 2D."
        )
    if scenario.feedback:
        raise InputError(
            "The reduced model has feedback only in an empty channel. Run this in 2D, or set "
            "feedback=none."
        )


def _require_exciting(electrode: Electrode, number: int) -> None:
    """Refuse a stimulus that starts no wave but changes the medium, as it cannot be ignored."""
    if not electrode.stimulus.state:
        return
    model, rest = electrode.medium, rest_state(electrode.medium)
    changes = {species: value - rest[species] for species, value in electrode.values.items()}
    if excited_side(model) * changes.pop(0, 0.0) < 0 or any(changes.values()):
        raise InputError(
            f"{stimulus_key(number).capitalize()} starts no wave, but changes the medium ahead of "
            "the front, and so may slow or block it. The reduced model cannot follow that: run "
            "this in 2D."
        )


def _wave_in(tissue: Tissue, progress: Progress) -> Wave:
    """Return the plane wave at the first stimulus, or else at some extreme of the fields."""
    starts = sorted(electrodes(tissue), key=lambda electrode: electrode.stimulus.at)
    failures = []
    for medium in dict.fromkeys([*(e.medium for e in starts), *extreme_media(tissue, 0.0)]):
        try:
            if (wave := find_wave(medium, progress=progress)).c > 0:
                return wave
            failures.append(f"The front of {medium!r} retreats.")
        except NoWaveError as error:
            failures.append(str(error))
    raise NoWaveError(f"{failures[0]} The reduced model needs a wave: run this in 2D.")


def _arrival_grid(tissue: Tissue) -> ArrivalGrid:
    cells, fibres = tissue.cells, tissue.fibres
    tensor = (fibres.diagonal[0], fibres.mixed, fibres.diagonal[1]) if fibres else (1.0, 0.0, 1.0)
    diffusion = tissue.diffusion(tissue.fields())[0]
    return ArrivalGrid(tissue.domain.spacing, cells.faces, cells.capacity, tensor, diffusion)
