"""A scenario set up on the model that is to run it."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from comparisons.runs.outcome import Outcome
from comparisons.runs.patterns import PatternWatch
from comparisons.runs.scenario import Scenario, layout_for, with_ends
from comparisons.runs.start import prepare, with_grid
from comparisons.runs.storage.folder import RunFolder, settings_of
from comparisons.runs.storage.maps import Maps
from comparisons.runs.tips import TipWatch
from comparisons.runs.tissue.spread import SpreadWatch
from fullrd.engines import EngineName
from fullrd.stepping.resources import require_memory
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Observer, Run
from fullrd.tissue.layout import Layout, closed_for
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Progress, SavedState
from kstool.errors import InputError

if TYPE_CHECKING:
    from comparisons.runs.reduced import ReducedSimulation
    from comparisons.runs.tissue.arrivals import Arrivals


class Job:
    """A scenario's simulation with its pattern watch, at t = 0 or at a checkpoint."""

    def __init__(
        self,
        given: Scenario,
        engine: EngineName,
        reduced: bool,
        folder: RunFolder | None,
        saved: SavedState | None,
        progress: Progress,
    ) -> None:
        self.reduced, self._settings = reduced, settings_of(given, reduced)
        given = with_ends(given)
        layout = layout_for(given, saved.get("rasters") if saved else None)
        self._rasters = layout.rasters if layout else {}
        if saved:
            # With the digests of files that are gone.
            self._settings = saved["settings"] | self._settings
        self.save_every = _save_every(given, saved)
        self._engine, self._warnings = engine, tuple[str, ...]()
        self._margins: tuple[float, float] | None = None
        self._tissue: Tissue | None = None
        self.simulation: Simulation | ReducedSimulation | Arrivals
        self.watch: PatternWatch | SpreadWatch | Arrivals
        self.maps: Maps | None = None
        self.tips: TipWatch | None = None
        if not reduced:
            self.scenario, longest_dt = with_grid(given, layout, saved, progress)
            self._lay_out(layout, folder, saved)
            self.tips = self._tip_watch()
            self.simulation = self._reopened(saved) if saved else self._begun(longest_dt, progress)
            self.watch = self._watch()
        elif layout:
            from comparisons.runs.tissue import arrivals

            self.simulation = self.watch = arrivals.Arrivals(given, layout, progress)
            self.scenario, self.maps = given, Maps(layout, self.simulation.domain)
        else:
            from comparisons.runs import reduced as reduction

            self.scenario = with_grid(given, None, saved, progress)[0]
            self.simulation = reduction.ReducedSimulation(self.scenario, progress)
            self.watch = self._watch()
        self.resumed_at: float | None = None
        if saved:
            self.simulation.restore(saved["simulation"])
            self.watch.restore(saved["watch"])
            if self.tips and "tips" in saved:
                self.tips.restore(saved["tips"])
            self.resumed_at = self.simulation.t

    @property
    def observers(self) -> list[Observer]:
        """Those that a stored run has beside its frames."""
        return [self.watch, *([self.tips] if self.tips and self.tips.interval else [])]

    def saved_state(self) -> SavedState:
        return {
            "settings": self._settings,
            "dx": self.scenario.domain.dx,
            "engine": self._engine,
            "save_every": self.save_every,
            "margins": self._margins,
            "warnings": self._warnings,
            "simulation": self.simulation.saved_state(),
            "watch": self.watch.saved_state(),
            **({"tips": self.tips.saved_state()} if self.tips else {}),
            **({"rasters": self._rasters} if self._rasters else {}),
        }

    def outcome(self, run: Run) -> Outcome:
        doubts = self.maps.layout.doubts(self.scenario.t_end) if self.maps else ()
        if isinstance(self.watch, SpreadWatch):
            doubts += self.watch.doubts(run)
        outcome = Outcome(
            **vars(run),
            pattern=self.watch.pattern(run),
            warnings=self._warnings + doubts,
            resumed_at=self.resumed_at,
            dx=(self.maps or self.scenario).domain.spacing[0],
            activated=self.maps.activated(run) if self.maps else None,
        )
        if isinstance(self.simulation, Simulation):
            return outcome
        warnings, limits = doubts + self.simulation.warnings, self.simulation.limits
        return replace(outcome, warnings=warnings, trusted=not warnings, limits=limits)

    def _lay_out(
        self, layout: Layout | None, folder: RunFolder | None, saved: SavedState | None
    ) -> None:
        scenario, maps = self.scenario, layout.arrays_needed if layout else 0
        # Before the plane wave is sought, or any field is made.
        require_memory(scenario.model, scenario.domain, scenario.scheme, self._engine, maps)
        if folder:
            folder.require_room(scenario, _frames_left(scenario, saved))
        if layout:
            self._tissue = Tissue(layout, closed_for(scenario.stimulus, scenario.domain))
            self.maps = Maps(layout, self._tissue.domain, self._tissue.area)

    def _tip_watch(self) -> TipWatch:
        scenario, tissue = self.scenario, self._tissue
        if tissue is None:
            return TipWatch(scenario.model, scenario.domain)
        return TipWatch(scenario.model, tissue.domain, partial(tissue.conditions, scenario.scheme))

    def _watch(self) -> PatternWatch | SpreadWatch:
        scenario, tissue = self.scenario, self._tissue
        if tissue and self.tips and scenario.stimulus:
            return SpreadWatch(tissue, scenario.t_end, scenario.scheme, self.tips)
        return PatternWatch(scenario.model, scenario.domain, scenario.t_end, self.tips)

    def _begun(self, longest_dt: float, progress: Progress) -> Simulation:
        scenario, start = self.scenario, prepare(self.scenario, self._tissue, progress)
        self._margins, self._warnings = start.margins, start.warnings
        if self.tips and start.tip_interval:
            self.tips.interval = start.tip_interval
        simulation = self._simulation()
        period = min(scenario.t_end, self.save_every)
        simulation.start(start.state, scenario.dt, period, longest_dt, scenario.t_end, start.front)
        # An endless run is refused before it replaces another.
        simulation.total_steps(scenario.t_end)
        return simulation

    def _reopened(self, saved: SavedState) -> Simulation:
        if self._engine != "auto" and (self._engine == "numpy") != (saved["engine"] == "numpy"):
            raise InputError(f"This run was begun with --engine {saved['engine']}. Keep to it.")
        self._engine, self._warnings = saved["engine"], tuple(saved["warnings"])
        self._margins = saved["margins"] and tuple(saved["margins"])
        return self._simulation()

    def _simulation(self) -> Simulation:
        scenario = self.scenario
        domain = scenario.domain.model_copy(update={"margins": self._margins})
        return Simulation(
            scenario.model,
            domain,
            scenario.scheme,
            self._engine,
            None,
            scenario.feedback,
            self._tissue,
            has_front=scenario.initial.kind != "spiral",
        )


def _save_every(scenario: Scenario, saved: SavedState | None) -> float:
    return saved["save_every"] if saved else scenario.save_every or scenario.t_end / 10


def _frames_left(scenario: Scenario, saved: SavedState | None) -> int:
    left = scenario.t_end - (saved["simulation"]["t"] if saved else 0.0)
    return 1 + len(scenario.save_at) + math.ceil(left / _save_every(scenario, saved))
