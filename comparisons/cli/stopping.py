"""How a command that can be resumed ends on Ctrl-C or SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import typer

from comparisons.cli.output import tell
from kstool.errors import Interrupted


@contextmanager
def resumable() -> Iterator[None]:
    """Let either signal unwind the work, so that it is saved, and exit with 128 plus its number."""
    number = signal.SIGINT.value

    def unwind(received: int, frame: FrameType | None) -> None:
        nonlocal number
        number = received
        raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, unwind) if in_main else None
    try:
        yield
    except Interrupted as stop:
        tell(str(stop))
        raise typer.Exit(128 + stop.signal) from None
    except KeyboardInterrupt:
        tell("Stopped. What was stored is kept, and can be resumed.")
        raise typer.Exit(128 + number) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
