"""Progress on standard error: bars on a terminal, and otherwise an occasional line."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic

from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from comparisons.cli.output import console_on, tell

# The longest silence, the shortest task that is announced, and the wait before a forecast, in s.
_SILENCE = 20.0
_LONG = 60.0
_WATCHED = 2.0


@dataclass
class _Task:
    """A task with a forecast. Its pace is measured from its first step, without a short set-up."""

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


_COLUMNS = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()


@dataclass
class _Display:
    """The bars of the running command, with all its tasks and the one that reported last."""

    bars: Bars
    tasks: dict[str, tuple[_Task, TaskID]] = field(default_factory=dict)
    latest: _Task | None = None


_displays: list[_Display] = []


def progress(name: str, fraction: float) -> None:
    """Show how far a task has come. One that will take over a minute says so early."""
    display = _displays[-1]
    bars = display.bars
    if bars.console.is_terminal:
        bars.start()
    if name not in display.tasks:
        display.tasks[name] = _Task(name, monotonic()), bars.add_task(name, total=1)
    task, bar = display.tasks[name]
    task.advance(fraction, monotonic())
    bars.update(bar, completed=fraction)
    display.latest = task
    if task.seconds_left and task.seconds_left > _LONG and not task.announced:
        task.announced = True
        message = f"This is expected to take about {_duration(task.seconds_left)} ({name})."
        bars.console.print(message, soft_wrap=True)


@contextmanager
def progress_bars() -> Iterator[None]:
    """Let `progress` draw bars on a terminal. While none is shown, print a line now and then."""
    display = _Display(Bars(*_COLUMNS, console=console_on(stderr=True), transient=True))
    began, over = monotonic(), threading.Event()

    def beat() -> None:
        while not over.wait(_SILENCE):
            task, now = display.latest, monotonic()
            if not display.bars.live.is_started:
                status = task.status(now) if task and task.fraction < 1 else "still working"
                tell(f"After {_duration(now - began)}: {status}.")

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    _displays.append(display)
    try:
        yield
    finally:
        over.set()
        thread.join()
        _displays.remove(display)
        display.bars.live.stop()


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
