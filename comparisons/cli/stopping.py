"""How a command that can be resumed ends on Ctrl-C or SIGTERM."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from kstool.errors import Interrupted


@contextmanager
def resumable() -> Iterator[None]:
    """Let either signal unwind the work, so that it is saved, and raise `Interrupted`."""
    number = signal.SIGINT.value

    def unwind(received: int, frame: FrameType | None) -> None:
        nonlocal number
        number = received
        raise KeyboardInterrupt

    in_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, unwind) if in_main else None
    try:
        yield
    except Interrupted:
        raise
    except KeyboardInterrupt:
        message = "Stopped. What was stored is kept, and can be resumed."
        raise Interrupted(message, number, math.nan, 0) from None
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
