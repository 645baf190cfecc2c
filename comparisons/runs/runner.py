"""Run a scenario: label its pattern, store its frames, and keep a checkpoint to resume from."""

import math
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from comparisons.runs.folder import RunFolder, as_json, locked, settings_of
from comparisons.runs.patterns import Pattern, PatternWatch
from comparisons.runs.scenario import Scenario
from comparisons.runs.signals import deferred_signals
from comparisons.runs.start import prepare
from fullrd.checkpoint import write_checkpoint
from fullrd.engines import EngineName
from fullrd.resources import require_disk, require_memory
from fullrd.run import Simulation
from fullrd.snapshot import Observer, Run
from fullrd.storage import FrameStore
from kstool._types import Memory, Progress, no_progress
from kstool.errors import BlowUpError, InputError, Interrupted

# Checkpoints are this many seconds apart at least, and take at most this share of a run.
_SHORTEST_WAIT = 2.0
_CHECKPOINT_SHARE = 0.01


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome(Run):
    """A scenario's run, with the pattern that it ended in and any doubts about its grid.

    `resumed_at` is the time of the checkpoint that it went on from, if any.
    """

    pattern: Pattern
    warnings: tuple[str, ...] = ()
    resumed_at: float | None = None


def run_scenario(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    engine: EngineName = "auto",
    force: bool = False,
    resume: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Run it, and store `run.nc` and `checkpoint.npz` in the folder `out` if one is given.

    `resume` goes on from that checkpoint, or starts if the folder holds no run; `t_end` may have
    been raised. While a stored run lasts, Ctrl-C and SIGTERM save it and raise `Interrupted`.
    """
    if scenario.feedback:
        scenario.model.control_index()
    require_memory(scenario.model, scenario.domain, scenario.scheme, engine)
    if out is None:
        if resume:
            raise InputError("--resume needs the folder of the run. Add --out.")
        job = _Job(scenario, engine, None, progress)
        return job.outcome(job.simulation.run(scenario.t_end, [job.watch], progress))
    folder = RunFolder(Path(out))
    with locked(folder.path):
        memory = folder.memory_for(scenario, force, resume)
        _require_room(scenario, folder, memory)
        job = _Job(scenario, engine, memory, progress)
        del memory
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
    keys = ("status", "t", "steps", "front_speed", "dt", "engine")
    measured = {f"pattern_{key}": value for key, value in vars(end.pattern).items()}
    record = {key: getattr(end, key) for key in keys} | {"pattern": measured.pop("pattern_label")}
    return record | measured | ({"clipped": end.clipped} if end.feedback else {})


class _Job:
    """A scenario's simulation with its pattern watch, at t = 0 or at a checkpoint."""

    def __init__(
        self, scenario: Scenario, engine: EngineName, memory: Memory | None, progress: Progress
    ) -> None:
        self.scenario = scenario
        self.save_every = _save_every(scenario, memory)
        self.watch = PatternWatch(scenario.model, scenario.domain, scenario.t_end)
        self.resumed_at: float | None = None
        if memory is None:
            start = prepare(scenario, progress)
            self._engine, self._margins, self._warnings = engine, start.margins, start.warnings
            self.simulation = self._simulation()
            self.simulation.start(start.state, scenario.dt, min(scenario.t_end, self.save_every))
            # An endless run is refused before it replaces another.
            self.simulation.total_steps(scenario.t_end)
            return
        if engine != "auto" and (engine == "numpy") != (memory["engine"] == "numpy"):
            raise InputError(f"This run was begun with --engine {memory['engine']}. Keep to it.")
        self._engine, self._warnings = memory["engine"], tuple(memory["warnings"])
        self._margins = memory["margins"] and tuple(memory["margins"])
        self.simulation = self._simulation()
        self.simulation.restore(memory["simulation"])
        self.watch.restore(memory["watch"])
        self.resumed_at = self.simulation.t

    def memory(self) -> Memory:
        return {
            "settings": settings_of(self.scenario),
            "engine": self._engine,
            "save_every": self.save_every,
            "margins": self._margins,
            "warnings": self._warnings,
            "simulation": self.simulation.memory(),
            "watch": self.watch.memory(),
        }

    def outcome(self, run: Run) -> Outcome:
        return Outcome(
            **vars(run),
            pattern=self.watch.pattern(run),
            warnings=self._warnings,
            resumed_at=self.resumed_at,
        )

    def _simulation(self) -> Simulation:
        scenario = self.scenario
        domain = scenario.domain.model_copy(update={"margins": self._margins})
        return Simulation(
            scenario.model, domain, scenario.scheme, self._engine, feedback=scenario.feedback
        )


def _save_every(scenario: Scenario, memory: Memory | None) -> float:
    return memory["save_every"] if memory else scenario.save_every or scenario.t_end / 10


def _require_room(scenario: Scenario, folder: RunFolder, memory: Memory | None) -> None:
    left = scenario.t_end - (memory["simulation"]["t"] if memory else 0.0)
    frames = 1 + len(scenario.save_at) + math.ceil(left / _save_every(scenario, memory))
    fields = len(scenario.model.species) + bool(scenario.feedback)
    require_disk(folder.path, fields, frames, scenario.domain, scenario.scheme)


def _run_stored(job: _Job, folder: RunFolder, progress: Progress) -> Outcome:
    scenario, simulation, is_new = job.scenario, job.simulation, job.resumed_at is None
    store = FrameStore(
        folder.frames,
        scenario.model,
        scenario.domain,
        scenario.scheme,
        interval=job.save_every,
        lit=bool(scenario.feedback),
        keep=not is_new,
    )
    writer, due = store.writer, 0.0
    writer.attributes = _description(scenario)

    def stop_as(status: str) -> None:
        writer.describe(status=status, t_stop=simulation.t, steps=simulation.steps)

    def pause(last: bool) -> None:
        nonlocal due
        began, stopping = time.monotonic(), bool(signals) and not last
        if last or stopping or began >= due:
            write_checkpoint(folder.checkpoint, job.memory())
            due = began + max(_SHORTEST_WAIT, (time.monotonic() - began) / _CHECKPOINT_SHARE)
        if stopping:
            message = f"Stopped at t = {simulation.t:g} and saved. Go on with --resume."
            raise Interrupted(message, signals[0], simulation.t, simulation.steps)

    with closing(writer), deferred_signals() as signals:
        if is_new:
            folder.checkpoint.unlink(missing_ok=True)
        try:
            observers: list[Observer] = [store, job.watch]
            run = job.outcome(
                simulation.run(scenario.t_end, observers, progress, pause, scenario.save_at)
            )
        except BlowUpError as error:
            writer.describe(status="blow-up", t_stop=error.t, steps=error.steps)
            message = f"{error} The earlier frames are in {folder.frames}."
            raise BlowUpError(message, error.t, error.steps) from None
        except BaseException as error:
            # A full disk may not take even this.
            with suppress(OSError):
                if folder.checkpoint.exists():
                    stop_as("interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
            raise
        writer.attributes |= {"dt": run.dt, "engine": run.engine, "pattern": run.pattern.label}
        if run.feedback:
            met = as_json(run.feedback.model_dump())
            writer.attributes |= {"feedback": met, "clipped": run.clipped or 0.0}
        stop_as(run.status)
        if signals:
            message = f"Stopped at t = {run.t:g}, where the run had just ended."
            raise Interrupted(message, signals[0], run.t, run.steps)
    return run


def _description(scenario: Scenario) -> dict[str, str | float]:
    model, settings = scenario.model, scenario.model_dump(exclude={"model"}, exclude_none=True)
    return {
        "scenario": as_json({"model": model.name, "parameters": model.parameters, **settings}),
        "model_text": model.text,
        "seed": scenario.initial.seed,
        "status": "running",
        **({"feedback": as_json(settings["feedback"])} if scenario.feedback else {}),
    }
