"""The interface that all solvers of a scenario share, and the loop that runs them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, Protocol, TypeVar

from fullrd.stepping.snapshot import Run, Status
from kstool.common.rounding import rounded
from kstool.common.types import Progress, SavedState, no_progress


class Timed(Protocol):
    @property
    def t(self) -> float: ...


Frame = TypeVar("Frame", bound=Timed)
Observed = TypeVar("Observed", contravariant=True)


class FrameObserver(Protocol[Observed]):
    """An `Observer` of any kind of snapshot."""

    @property
    def interval(self) -> float: ...

    def observe(self, snapshot: Observed) -> None: ...


class Solver(ABC, Generic[Frame]):
    """Advances a wave in time, and shows it as snapshots of the type `Frame`.

    A solver's time steps must not depend on the output times. Then observers cannot change a
    result, and a resumed run equals an uninterrupted one. The default methods suit a solver that
    can stop at any time.
    """

    task: str
    t: float
    steps: int
    # Whether the current state was restored from a checkpoint, and so has been observed before.
    is_restored = False

    @abstractmethod
    def advance(self, until: float, t_end: float) -> None:
        """Advance towards the time `until`. The solver may stop earlier for work of its own."""

    @abstractmethod
    def snapshot(self) -> Frame:
        """Return the current state for the observers."""

    @abstractmethod
    def result(self, status: Status) -> Run:
        """Return the result of a run that has ended with this status."""

    @abstractmethod
    def saved_state(self) -> SavedState:
        """Return everything that `restore` needs."""

    @abstractmethod
    def restore(self, saved: SavedState) -> None:
        """Go back to a saved state, and set `is_restored`."""

    def status(self, t_end: float) -> Status | None:
        """Return why the run has ended, or None if it goes on."""
        return "completed" if self.t >= t_end else None

    def nearest_time(self, t: float) -> float:
        """Return the time nearest to t at which the solver can stop."""
        return rounded(t, 12)

    def next_output(self, interval: float, t_end: float) -> float:
        """Return the first multiple of `interval` after the current time, or else `t_end`."""
        count = math.floor(self.t / interval)
        while self.nearest_time(count * interval) <= self.t:
            count += 1
        return self.nearest_time(count * interval) if count < t_end / interval - 1e-9 else t_end

    def last_checkpoint(self, t_end: float) -> float:
        """Return the last time from which the run can be continued beyond `t_end`."""
        return t_end

    def run(
        self,
        t_end: float,
        observers: Sequence[FrameObserver[Frame]],
        progress: Progress = no_progress,
        checkpoint: Callable[[bool], None] | None = None,
        extra_times: Sequence[float] = (),
    ) -> Run:
        """Run to `t_end`, and show each observer the start, its own output times and the end.

        The first observer also sees the `extra_times`. `checkpoint` is called whenever the state
        may be saved, and is told whether this is the last chance.
        """
        outputs = [self.t] * len(observers)
        while True:
            status = self.status(t_end)
            for observer, due in zip(observers, outputs, strict=True):
                if not self.is_restored and (status or self.t >= due):
                    observer.observe(self.snapshot())
            if checkpoint and self.t <= (last := self.last_checkpoint(t_end)):
                checkpoint(bool(status) or self.t == last)
            progress(self.task, min(self.t / t_end, 1))
            if status:
                return self.result(status)
            outputs = [self.next_output(observer.interval, t_end) for observer in observers]
            for t in map(self.nearest_time, extra_times):
                outputs[0] = min(outputs[0], t) if t > self.t else outputs[0]
            self.advance(min([t_end, *outputs]), t_end)
            self.is_restored = False
