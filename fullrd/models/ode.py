"""Stepping SciPy's LSODA, which before SciPy 1.17 can solve only one problem in a process."""

import threading
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy.integrate import LSODA

LSODA_LOCK = threading.RLock()


def steps_of(solver: "LSODA") -> Iterator[None]:
    """Take a step for each item, until the solver has finished or failed."""
    with LSODA_LOCK:
        while solver.status == "running":
            # The caller sees a failure in the status, and needs no warning.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                solver.step()
            yield
