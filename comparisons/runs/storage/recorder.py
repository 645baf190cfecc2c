"""When a running scenario writes its frames and checkpoints, and how it notes its end.

A checkpoint is written only once `run.nc` shows every frame before it. So however a run is stopped,
resuming leaves no gap in the frames.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Protocol

from comparisons.runs.scenario import Scenario
from comparisons.runs.storage.folder import RunFolder, as_json
from comparisons.runs.storage.frames import ArrivalStore, CurveStore, FrameStore
from comparisons.runs.storage.maps import Maps
from comparisons.runs.storage.signals import deferred_signals
from comparisons.runs.tips import TipWatch
from fullrd.stepping.snapshot import Run
from kstool.common.types import SavedState
from kstool.errors import BlowUpError, Interrupted
from kstool.storage.checkpoint import write_checkpoint
from kstool.storage.growing import newest

# Checkpoints are this many seconds apart at least, and take at most this share of a run.
_SHORTEST_WAIT = 2.0
_CHECKPOINT_SHARE = 0.01


class Clock(Protocol):
    @property
    def t(self) -> float: ...

    @property
    def steps(self) -> int: ...


class Recorder:
    """Within `recording`, a run takes `frames` as an observer, calls `pause`, and then `finish`."""

    def __init__(
        self,
        folder: RunFolder,
        scenario: Scenario,
        simulation: Clock,
        saved_state: Callable[[], SavedState],
        *,
        save_every: float,
        is_new: bool,
        reduced: bool,
        maps: Maps | None,
        tips: TipWatch | None,
    ) -> None:
        self._folder, self._simulation, self._saved_state = folder, simulation, saved_state
        self.frames: ArrivalStore | CurveStore | FrameStore
        if reduced and maps:
            self.frames = ArrivalStore(folder.frames, maps, interval=save_every, keep=not is_new)
        elif reduced:
            self.frames = CurveStore(
                folder.frames, scenario.domain, interval=save_every, keep=not is_new
            )
        else:
            self.frames = FrameStore(
                folder.frames,
                scenario.model,
                scenario.domain,
                scenario.scheme,
                interval=save_every,
                has_control=bool(scenario.feedback),
                keep=not is_new,
                maps=maps,
                tips=tips,
            )
        self._writer, self._is_new, self._due = self.frames.writer, is_new, 0.0
        self._writer.attributes = _description(scenario)
        self._signals: list[int] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        with closing(self._writer), deferred_signals() as self._signals:
            if self._is_new:
                self._folder.checkpoint.unlink(missing_ok=True)
            with self._noting_failure():
                yield
            if self._signals:
                raise self._interrupted(", where the run had just ended.")

    def pause(self, last: bool) -> None:
        """Write a checkpoint if one is due, and stop if a signal has asked for that."""
        stopping = bool(self._signals) and not last
        if last or stopping:
            self._writer.publish()
        elif time.monotonic() < self._due or not self._writer.publish_if_cheap():
            return
        began = time.monotonic()
        write_checkpoint(self._folder.checkpoint, self._saved_state())
        self._due = began + max(_SHORTEST_WAIT, (time.monotonic() - began) / _CHECKPOINT_SHARE)
        if stopping:
            raise self._interrupted(" and saved. Go on with --resume.")

    def finish(self, run: Run, **verdicts: str | float) -> tuple[str, ...]:
        """Note how the run ended, and return what the user should know about its files."""
        self._writer.attributes |= {"dt": run.dt, "engine": run.engine, **verdicts}
        if run.feedback:
            met = as_json(run.feedback.model_dump())
            self._writer.attributes |= {"feedback": met, "clipped": run.clipped or 0.0}
        self._stop_as(run.status)
        wanted, written = self._folder.frames, newest(self._folder.frames)
        if written == wanted:
            return ()
        return (
            f"{wanted} is open in another program, so the run is stored as {written.name}. Close "
            "that program, and rename the file or repeat the command with --resume.",
        )

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except BlowUpError as error:
            self._writer.describe(status="blow-up", t_stop=error.t, steps=error.steps)
            message = f"{error} The earlier frames are in {self._folder.frames}."
            raise BlowUpError(message, error.t, error.steps) from None
        except BaseException as error:
            # A full disk may not take even this.
            with suppress(OSError):
                if self._folder.checkpoint.exists():
                    by_signal = isinstance(error, KeyboardInterrupt)
                    self._stop_as("interrupted" if by_signal else "failed")
            raise

    def _stop_as(self, status: str) -> None:
        self._writer.describe(
            status=status, t_stop=self._simulation.t, steps=self._simulation.steps
        )

    def _interrupted(self, ending: str) -> Interrupted:
        t, steps = self._simulation.t, self._simulation.steps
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
