"""The writing of a scenario's frames and checkpoints while it runs.

A checkpoint is written only when `run.nc` holds every frame before it. So resuming leaves no gap in
the frames, however the run was stopped.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, Generic

from comparisons.runs.outcome import Outcome
from comparisons.runs.scenario import Scenario
from comparisons.runs.setup import Setup
from comparisons.runs.storage.folder import RunFolder, as_json
from fullrd.stepping.solver import Frame
from kstool.errors import BlowUpError, Interrupted
from kstool.storage.checkpoint import write_checkpoint
from kstool.storage.runfile import RunWriter

# Checkpoints are this many seconds apart at least, and take at most this share of a run.
_SHORTEST_WAIT = 2.0
_CHECKPOINT_SHARE = 0.01


class FrameWriter(Generic[Frame]):
    """The observer that stores a run's frames, in the file at `path` or else in memory."""

    def __init__(self, setup: Setup[Frame], path: Path | None) -> None:
        self.interval, self._format = setup.save_every, setup.format
        layout = self._format.coordinates, self._format.variables
        self.writer = RunWriter(path, *layout, keep=setup.resumed_at is not None)
        self.writer.attributes = _description(setup.scenario)

    def observe(self, snapshot: Frame) -> None:
        if not self.writer.has_reached(snapshot.t):
            self.writer.append(snapshot.t, self._format.values(snapshot, self.writer.last_time))

    def finish(self, run: Outcome) -> None:
        """Record how the run ended."""
        ending: dict[str, str | float] = {"dt": run.dt, "engine": run.engine}
        ending["pattern"] = run.pattern.label
        if run.trusted is not None:
            ending |= {"trusted": int(run.trusted), "warnings": " ".join(run.warnings)}
        for key in ("model_error", "shape_error", "settling_time"):
            if (value := getattr(run, key)) is not None:
                ending[key] = value
        if run.feedback:
            ending["feedback"] = as_json(run.feedback.model_dump())
            ending["clipped"] = run.clipped or 0.0
        self.writer.describe(**ending, status=run.status, t_stop=run.t, steps=run.steps)


class Recorder:
    """Writes the checkpoints of a stored run, and marks its file if the run fails or is stopped."""

    def __init__(self, folder: RunFolder, setup: Setup[Any], writer: RunWriter) -> None:
        self._folder, self._setup, self._solver, self._writer = folder, setup, setup.solver, writer
        self._due, self._signals = 0.0, list[int]()

    @contextmanager
    def recording(self) -> Iterator[None]:
        with closing(self._writer), deferred_signals() as self._signals:
            if self._setup.resumed_at is None:
                self._folder.checkpoint.unlink(missing_ok=True)
            with self._noting_failure():
                yield
            if self._signals:
                raise self._interrupted(", where the run had just ended.")

    def checkpoint(self, last: bool) -> None:
        """Write a checkpoint if one is due, and stop if a signal has asked for that."""
        stopping = bool(self._signals) and not last
        if last or stopping:
            self._writer.publish()
        elif time.monotonic() < self._due or not self._writer.publish_if_cheap():
            return
        began = time.monotonic()
        write_checkpoint(self._folder.checkpoint, self._setup.saved_state())
        self._due = began + max(_SHORTEST_WAIT, (time.monotonic() - began) / _CHECKPOINT_SHARE)
        if stopping:
            raise self._interrupted(" and saved. Go on with `resume=True`.")

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BlowUpError as error:
            self._writer.describe(status="blow-up", t_stop=error.t, steps=error.steps)
            message = f"{error} The earlier frames are in {self._folder.frames}."
            raise BlowUpError(message, error.t, error.steps) from None
        except BaseException as error:
            # On a full disk, even this small write may fail.
            with suppress(OSError):
                if self._folder.checkpoint.exists():
                    status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
                    solver = self._solver
                    self._writer.describe(status=status, t_stop=solver.t, steps=solver.steps)
            raise

    def _interrupted(self, ending: str) -> Interrupted:
        t, steps = self._solver.t, self._solver.steps
        return Interrupted(f"Stopped at t = {t:g}{ending}", self._signals[0], t, steps)


def _description(scenario: Scenario) -> dict[str, str | float]:
    model, settings = scenario.model, scenario.model_dump(exclude={"model"}, exclude_none=True)
    settings = {key: value for key, value in settings.items() if value != {}}
    return {
        "scenario": as_json({"model": model.name, "parameters": model.parameters, **settings}),
        "model_text": model.text,
        "seed": scenario.initial.seed,
        "status": "running",
        **({"feedback": as_json(settings["feedback"])} if scenario.feedback else {}),
    }


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Collect the signals instead of acting on them. A third Ctrl-C does not wait."""
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if received.count(signal.SIGINT) >= 3:
            raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
