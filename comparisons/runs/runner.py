"""Run a scenario: label its pattern, store its frames, and keep a checkpoint to resume from."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.runs.patterns import Pattern, PatternWatch
from comparisons.runs.scenario import Scenario, layout_for
from comparisons.runs.start import prepare, with_grid
from comparisons.runs.storage.folder import RunFolder, settings_of
from comparisons.runs.storage.maps import Maps
from comparisons.runs.storage.recorder import Recorder
from comparisons.runs.tissue.spread import SpreadWatch
from fullrd.engines import EngineName
from fullrd.models.model import require_control
from fullrd.stepping.resources import require_memory
from fullrd.stepping.run import Simulation
from fullrd.stepping.snapshot import Observer, Run
from fullrd.tissue.layout import Layout, closed_for
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Progress, SavedState, no_progress
from kstool.errors import BlowUpError, InputError, Interrupted
from kstool.storage.locks import locked

if TYPE_CHECKING:
    from comparisons.runs.reduced import ReducedSimulation
    from comparisons.runs.tissue.arrivals import Arrivals
    from kstool.geometric.front import Limit


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Outcome(Run):
    """A `fullrd.Run` with the pattern that it ended in: the result of `run_scenario`.

    Attributes
    ----------
    pattern : Pattern
        Its label and measurements.
    warnings : tuple of str
        Any doubts about its grid or its files.
    resumed_at : float or None
        The time of the checkpoint that it went on from, if any.
    dx : float
        The cell size along x, as given or chosen.
    trusted : bool or None
        For a reduced run, whether it stayed where its model holds; `warnings` says why not. Such
        a run has no `state`, and its `dt` is the mean step. None for a 2D run.
    limits : tuple of kstool.Limit
        Where and when a reduced run first passed each of its model's limits.
    activated : float or None
        In a tissue, the share of the medium that has been activated.
    """

    pattern: Pattern
    warnings: tuple[str, ...] = ()
    resumed_at: float | None = None
    dx: float = math.nan
    trusted: bool | None = None
    limits: tuple["Limit", ...] = ()
    activated: float | None = None


def run_scenario(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    engine: EngineName = "auto",
    force: bool = False,
    resume: bool = False,
    reduced: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Run a scenario in 2D or on the reduced model, and label the pattern that it ends in.

    Parameters
    ----------
    scenario : Scenario
        The run, as from `load_scenario`.
    out : str or Path, optional
        A folder for `run.nc` and `checkpoint.npz`. By default nothing is stored.
    engine : {"auto", "numba", "numpy"}, default "auto"
        The 2D engine.
    force : bool, default False
        Whether to replace a run that the folder holds.
    resume : bool, default False
        Whether to go on from the folder's checkpoint, if it has one. `t_end` may have been raised.
    reduced : bool, default False
        Whether to move the front alone: under the model of `geometric_front`, or from stimuli at
        the local `speed_law`.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Outcome
        The last state, the front's speed, and the pattern; in a tissue also the activation map.

    Raises
    ------
    InputError
        If the folder is in use or holds another run, or the run does not fit in memory or on disk.
    BlowUpError
        If values stop being finite. The earlier frames are kept.
    Interrupted
        If Ctrl-C or SIGTERM stops a stored run, which is saved first.

    Examples
    --------
    >>> from comparisons import load_scenario, run_scenario
    >>> small = {"t_end": 1, "domain.width": 1, "domain.dx": 0.1}
    >>> run_scenario(load_scenario("noisy-box", small)).pattern.label
    'flat'
    """
    if scenario.feedback:
        require_control(scenario.model)
    if reduced and engine != "auto":
        raise InputError("--engine chooses among the 2D engines. Leave it out with --reduced.")
    if out is None:
        if resume:
            raise InputError("--resume needs the folder of the run. Add --out.")
        job = _Job(scenario, engine, reduced, None, None, progress)
        return job.outcome(job.simulation.run(scenario.t_end, [job.watch], progress))
    folder = RunFolder(Path(out))
    with locked(folder.path):
        saved = folder.checkpoint_for(settings_of(scenario, reduced), force, resume)
        job = _Job(scenario, engine, reduced, folder, saved, progress)
        del saved
        return _run_stored(job, folder, progress)


def summary(end: Outcome | BlowUpError | Interrupted) -> dict[str, Any]:
    """How a run ended, as one flat record."""
    if not isinstance(end, Outcome):
        status = "blow-up" if isinstance(end, BlowUpError) else "interrupted"
        return {
            "status": status,
            "t": end.t,
            "steps": end.steps,
            "front_speed": None,
            "pattern": "undecided",
        }
    keys = ("status", "t", "steps", "front_speed", "dx", "dt", "engine")
    measured = {f"pattern_{key}": value for key, value in vars(end.pattern).items()}
    record = {key: getattr(end, key) for key in keys} | {"pattern": measured.pop("pattern_label")}
    record |= measured | ({"clipped": end.clipped} if end.feedback else {})
    if end.activation is not None:
        last = float(np.nanmax(end.activation)) if end.activated else None
        record |= {"activated": end.activated, "last_activation": last}
    return record if end.trusted is None else record | {"trusted": end.trusted}


class _Job:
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
        layout = layout_for(given, saved.get("rasters") if saved else None)
        self._rasters = layout.rasters if layout else {}
        self.reduced, self._settings = reduced, settings_of(given, reduced)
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
        if reduced and layout:
            from comparisons.runs.tissue import arrivals

            self.simulation = arrivals.Arrivals(given, layout, progress)
            self.scenario, self.maps = given, Maps(layout, self.simulation.domain)
            self.watch = self.simulation
        else:
            self.scenario, longest_dt = with_grid(given, layout, saved, progress)
            if reduced:
                from comparisons.runs import reduced as reduction

                self.simulation = reduction.ReducedSimulation(self.scenario, progress)
            else:
                self._lay_out(layout, folder, saved)
                self.simulation = (
                    self._reopened(saved) if saved else self._begun(longest_dt, progress)
                )
            self.watch = self._watch()
        self.resumed_at: float | None = None
        if saved:
            self.simulation.restore(saved["simulation"])
            self.watch.restore(saved["watch"])
            self.resumed_at = self.simulation.t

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
        } | ({"rasters": self._rasters} if self._rasters else {})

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

    def _watch(self) -> PatternWatch | SpreadWatch:
        scenario, tissue = self.scenario, self._tissue
        if tissue and scenario.stimulus:
            return SpreadWatch(tissue, scenario.t_end, scenario.scheme)
        conditions = partial(tissue.conditions, scenario.scheme) if tissue else None
        return PatternWatch(scenario.model, scenario.domain, scenario.t_end, conditions)

    def _begun(self, longest_dt: float, progress: Progress) -> Simulation:
        scenario, start = self.scenario, prepare(self.scenario, self._tissue, progress)
        self._margins, self._warnings = start.margins, start.warnings
        simulation = self._simulation()
        period = min(scenario.t_end, self.save_every)
        simulation.start(start.state, scenario.dt, period, longest_dt, scenario.t_end)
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
        )


def _save_every(scenario: Scenario, saved: SavedState | None) -> float:
    return saved["save_every"] if saved else scenario.save_every or scenario.t_end / 10


def _frames_left(scenario: Scenario, saved: SavedState | None) -> int:
    left = scenario.t_end - (saved["simulation"]["t"] if saved else 0.0)
    return 1 + len(scenario.save_at) + math.ceil(left / _save_every(scenario, saved))


def _run_stored(job: _Job, folder: RunFolder, progress: Progress) -> Outcome:
    scenario, simulation = job.scenario, job.simulation
    recorder = Recorder(
        folder,
        scenario,
        simulation,
        job.saved_state,
        save_every=job.save_every,
        is_new=job.resumed_at is None,
        reduced=job.reduced,
        maps=job.maps,
    )
    observers: list[Observer] = [recorder.frames, job.watch]
    with recorder.recording():
        run = job.outcome(
            simulation.run(scenario.t_end, observers, progress, recorder.pause, scenario.save_at)
        )
        verdicts: dict[str, str | float] = {"pattern": run.pattern.label}
        if run.trusted is not None:
            verdicts |= {"trusted": int(run.trusted), "warnings": " ".join(run.warnings)}
        notes = recorder.finish(run, **verdicts)
    return replace(run, warnings=run.warnings + notes)
