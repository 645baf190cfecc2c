"""Signs of life on standard error: bars on a terminal, and otherwise a line now and then."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from time import monotonic

from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from comparisons.cli.output import console_on, tell
from kstool.common.types import Progress

# In seconds: the longest silence, a task worth announcing, and how long its pace is watched first.
_SILENCE = 20.0
_LONG = 60.0
_WATCHED = 2.0


@dataclass
class _Task:
    """Its pace counts from the first step forward, so that a short set-up is left out."""

    name: str
    created: float
    fraction: float = 0.0
    began: tuple[float, float] | None = None
    seconds_left: float | None = None
    judged: float = 0.0
    announced: bool = False

    def advance(self, fraction: float, now: float) -> None:
        if fraction < self.fraction:
            self.created, self.began, self.seconds_left = now, None, None
        elif fraction > self.fraction:
            slow_start = not self.fraction and now - self.created > _SILENCE
            self.began = self.began or ((self.created, 0.0) if slow_start else (now, fraction))
            elapsed, done = now - self.began[0], fraction - self.began[1]
            if elapsed >= _WATCHED:
                self.seconds_left, self.judged = (1 - fraction) * elapsed / done, now
        self.fraction = fraction

    def status(self, now: float) -> str:
        left = (self.seconds_left or 0) - (now - self.judged)
        forecast = f", about {_duration(left)} left" if left >= 1 else ""
        return f"{self.name}: {self.fraction:.0%} done{forecast}"


@dataclass
class _Now:
    task: _Task | None = None
    has_bars: bool = False


_now = _Now()


@contextmanager
def heartbeat() -> Iterator[None]:
    """A line at regular times while no bar is shown, even in the midst of a long step."""
    began, over = monotonic(), threading.Event()

    def beat() -> None:
        while not over.wait(_SILENCE):
            task, now = _now.task, monotonic()
            if not _now.has_bars:
                status = task.status(now) if task and task.fraction < 1 else "still working"
                tell(f"After {_duration(now - began)}: {status}.")

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each task on a terminal. A task that will take over a minute says so early."""
    console = console_on(stderr=True)
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    tasks: dict[str, tuple[_Task, TaskID]] = {}
    bars = Bars(*columns, console=console, transient=True)
    with bars if console.is_terminal else nullcontext():

        def report(name: str, fraction: float) -> None:
            if name not in tasks:
                tasks[name] = _Task(name, monotonic()), bars.add_task(name, total=1)
            task, bar = tasks[name]
            task.advance(fraction, monotonic())
            bars.update(bar, completed=fraction)
            _now.task, _now.has_bars = task, console.is_terminal
            if task.seconds_left and task.seconds_left > _LONG and not task.announced:
                task.announced = True
                message = f"This is expected to take about {_duration(task.seconds_left)} ({name})."
                console.print(message, soft_wrap=True)

        try:
            yield report
        finally:
            _now.task, _now.has_bars = None, False


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
