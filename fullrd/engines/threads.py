"""Safe access to Numba's threads, whose threading layers abort the process if they are misused.

GNU OpenMP does not survive a fork, and the layer "workqueue" serves one Python thread at a time.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numba
from numba.np.ufunc import threading_layer

_in_use = threading.Lock()


def thread_count() -> int:
    """How many threads the compiled engine may use. Asking starts Numba's threading layer."""
    return int(numba.get_num_threads())


@contextmanager
def claim_threads() -> Iterator[bool]:
    """Whether the threads are free. If not, the caller does its work on its own thread."""
    free = _in_use.acquire(blocking=False)
    try:
        yield free
    finally:
        if free:
            _in_use.release()


def _give_up_inherited_threads() -> None:
    # `threading_layer` raises if none had been started, and then the child may start its own.
    with suppress(ValueError):
        threading_layer()
        _in_use.acquire(blocking=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_give_up_inherited_threads)
