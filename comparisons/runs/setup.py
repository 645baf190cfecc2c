"""A scenario set up on one of the three solvers, at t = 0 or at a checkpoint."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, Generic

from comparisons.runs.outcome import Outcome
from comparisons.runs.patterns import Classifier
from comparisons.runs.patterns.channel import ChannelClassifier
from comparisons.runs.patterns.tips import TipTracker
from comparisons.runs.patterns.tissue import TissueClassifier
from comparisons.runs.reduced import ReducedSnapshot, ReducedSolver
from comparisons.runs.scenario import Scenario, layout_for, with_ends
from comparisons.runs.start import prepare, with_grid
from comparisons.runs.steered import steered
from comparisons.runs.storage.folder import RunFolder, settings_of
from comparisons.runs.storage.frames import ArrivalFormat, CurveFormat, FieldFormat, FrameFormat
from comparisons.runs.storage.maps import TissueMaps
from fullrd.engines import EngineName
from fullrd.stepping.resources import require_memory
from fullrd.stepping.simulation import Simulation
from fullrd.stepping.snapshot import Run, Snapshot
from fullrd.stepping.solver import Frame, FrameObserver, Solver
from fullrd.stepping.support import require_supported
from fullrd.tissue.layout import closed_for
from fullrd.tissue.tissue import Tissue
from kstool.common.results import Diagnostic
from kstool.common.types import Progress, SavedState
from kstool.errors import InputError


class Setup(Generic[Frame]):
    """A solver with the classifier of its pattern and the format of its frames.

    `observers` are those that a run needs only if its frames are kept.
    """

    solver: Solver[Frame]
    classifier: Classifier[Frame]
    format: FrameFormat[Frame]
    observers: tuple[FrameObserver[Frame], ...] = ()
    _maps: TissueMaps | None = None

    def __init__(
        self, given: Scenario, reduced: bool, saved: SavedState | None, progress: Progress
    ) -> None:
        self.scenario, self._shape = steered(with_ends(given), saved, progress)
        self._layout = layout_for(self.scenario, saved.get("rasters") if saved else None)
        # The saved settings keep the digests of any files that have since been removed.
        settings = (saved["settings"] if saved else {}) | settings_of(given, reduced)
        self.save_every = saved["save_every"] if saved else given.save_every or given.t_end / 10
        self.resumed_at: float | None = saved["simulation"]["t"] if saved else None
        self._choices = {"settings": settings, "engine": "auto", "margins": None, "warnings": ()}

    @property
    def judges(self) -> tuple[FrameObserver[Any], ...]:
        """The observers that every run needs: the classifier, and that of any target shape."""
        return self.classifier, *([self._shape] if self._shape else [])

    @property
    def frames_left(self) -> int:
        left = self.scenario.t_end - (self.resumed_at or 0.0)
        return 1 + len(self.scenario.save_at) + math.ceil(left / self.save_every)

    @property
    def _shape_warnings(self) -> tuple[Diagnostic, ...]:
        return self._shape.warnings if self._shape else ()

    def saved_state(self) -> SavedState:
        return {
            **self._choices,
            "dx": self.scenario.domain.dx,
            "save_every": self.save_every,
            "simulation": self.solver.saved_state(),
            "watch": self.classifier.saved_state(),
            **({"shape": self._shape.saved_state()} if self._shape else {}),
            **({"rasters": self._layout.rasters} if self._layout and self._layout.rasters else {}),
        }

    def restore(self, saved: SavedState) -> None:
        self.solver.restore(saved["simulation"])
        self.classifier.restore(saved["watch"])
        if self._shape:
            self._shape.restore(saved["shape"])

    def outcome(self, run: Run) -> Outcome:
        return Outcome(
            **vars(run),
            pattern=self.classifier.pattern(run),
            warnings=self._layout.warnings(self.scenario.t_end) if self._layout else (),
            shape_error=self._shape.error if self._shape else None,
            settling_time=self._shape.settling_time if self._shape else None,
            resumed_at=self.resumed_at,
            dx=(self._maps or self.scenario).domain.spacing[0],
            activated=self._maps.activated(run.t, run.activation) if self._maps else None,
        )


class ReducedSetup(Setup[ReducedSnapshot]):
    """The geometric front in a channel, or first arrivals in a tissue."""

    solver: ReducedSolver

    def __init__(self, given: Scenario, saved: SavedState | None, progress: Progress) -> None:
        super().__init__(given, True, saved, progress)
        if self._layout:
            from comparisons.runs.tissue.arrivals import ArrivalSolver

            self.solver = arrivals = ArrivalSolver(self.scenario, self._layout, progress)
            self._maps = TissueMaps(self._layout, arrivals.domain)
            self.classifier, self.format = arrivals.classifier, ArrivalFormat(self._maps)
        else:
            from comparisons.runs.geometric import GeometricSolver

            self.scenario = scenario = with_grid(self.scenario, None, saved, progress)[0]
            self.solver = GeometricSolver(scenario, progress)
            self.format = CurveFormat(scenario.domain)
            self.classifier = ChannelClassifier(scenario.model, scenario.domain, scenario.t_end)

    def outcome(self, run: Run) -> Outcome:
        outcome = super().outcome(run)
        solver = self.solver
        warnings = outcome.warnings + solver.warnings + solver.doubts_about(outcome.pattern)
        found: dict[str, Any] = {"limits": solver.limits, "model_error": solver.model_error}
        return replace(
            outcome, warnings=warnings + self._shape_warnings, trusted=not warnings, **found
        )


class FullSetup(Setup[Snapshot]):
    """The 2D simulation of the medium itself."""

    def __init__(
        self,
        given: Scenario,
        engine: EngineName,
        folder: RunFolder | None,
        saved: SavedState | None,
        progress: Progress,
    ) -> None:
        super().__init__(given, False, saved, progress)
        require_supported(self.scenario.model, self.scenario.scheme, self._layout)
        self.scenario, longest_dt = with_grid(self.scenario, self._layout, saved, progress)
        scenario, layout, tissue = self.scenario, self._layout, None
        model, domain, scheme = scenario.model, scenario.domain, scenario.scheme
        # Both checks come before the search for the plane wave, and before any field is made.
        require_memory(model, domain, scheme, engine, layout.arrays_needed if layout else 0)
        if folder:
            folder.require_room(scenario, self.frames_left)
        self._tips = TipTracker(model, domain)
        if layout:
            tissue = Tissue(layout, closed_for(scenario.stimulus, domain))
            self._maps = TissueMaps(layout, tissue.domain, tissue.area)
            self._tips = TipTracker(model, tissue.domain, partial(tissue.conditions, scheme))
        if saved:
            if engine != "auto" and (engine == "numpy") != (saved["engine"] == "numpy"):
                raise InputError(
                    f"This run was begun with `engine={saved['engine']!r}`. Keep to it."
                )
            margins = saved["margins"] and tuple(saved["margins"])
            # Checkpoints of earlier releases hold the messages alone.
            codes = saved.get("warning_codes") or ["stored_warning"] * len(saved["warnings"])
            self._warnings = tuple(map(Diagnostic, codes, saved["warnings"]))
            self.solver = self._simulation(saved["engine"], margins, tissue)
            if "tips" in saved:
                self._tips.restore(saved["tips"])
        else:
            start = prepare(scenario, tissue, progress)
            self._warnings, self._tips.interval = start.warnings, start.tip_interval or 0.0
            self.solver = solver = self._simulation(engine, start.margins, tissue)
            period = min(scenario.t_end, self.save_every)
            solver.start(start.state, scenario.dt, period, longest_dt, scenario.t_end, start.front)
            # A run with too many steps is refused here, before it replaces a stored one.
            solver.total_steps(scenario.t_end)
        self.classifier = ChannelClassifier(model, domain, scenario.t_end, self._tips)
        if tissue and scenario.stimulus:
            self.classifier = TissueClassifier(tissue, scenario.t_end, scheme, self._tips)
        has_tips = not (saved and folder) or folder.lists_tips()
        self.format = FieldFormat(scenario, self._maps, self._tips if has_tips else None)
        self.observers = (self._tips,) if self._tips.interval else ()

    def saved_state(self) -> SavedState:
        codes = [warning.code for warning in self._warnings]
        own = {"warnings": self._warnings, "warning_codes": codes, "tips": self._tips.saved_state()}
        return super().saved_state() | own

    def outcome(self, run: Run) -> Outcome:
        outcome, classifier = super().outcome(run), self.classifier
        late = classifier.warnings(run) if isinstance(classifier, TissueClassifier) else ()
        return replace(
            outcome, warnings=self._warnings + outcome.warnings + late + self._shape_warnings
        )

    def _simulation(
        self, engine: EngineName, margins: tuple[float, float] | None, tissue: Tissue | None
    ) -> Simulation:
        self._choices |= {"engine": engine, "margins": margins}
        scenario = self.scenario
        domain = scenario.domain.model_copy(update={"margins": margins})
        options = engine, None, scenario.feedback, tissue, scenario.initial.kind != "spiral"
        return Simulation(scenario.model, domain, scenario.scheme, *options)
