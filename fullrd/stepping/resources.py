"""Refuse a run that the machine cannot hold, before it starts."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model
from kstool.errors import InputError

# The memory needed, in copies of the state. NumPy makes a temporary field for each term of a rate.
_COPIES = {"numpy": 8}
_COMPILED_COPIES = 4


def require_memory(
    model: Model, domain: Domain, scheme: Scheme, engine: str, maps: int = 0
) -> None:
    """Refuse a run that needs more memory than is free.

    `maps` is the number of further float64 arrays over the grid, which a tissue needs.
    """
    needed = _COPIES.get(engine, _COMPILED_COPIES) * state_bytes(len(model.species), domain, scheme)
    needed += 8 * maps * math.prod(domain.shape)
    if needed > (free := free_memory()):
        raise InputError(
            f"This run needs about {size_text(needed)} of memory for {domain.shape[0]} × "
            f"{domain.shape[1]} cells, and {size_text(free)} is free. Raise dx, shrink the domain, "
            'or set scheme.precision = "float32".'
        )


def free_memory() -> float:
    """The least that the system, the job's control group and `ulimit -v` allow."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError):
        limits.append(1024 * int(_word_after("/proc/meminfo", "MemAvailable:")))
    with suppress(OSError, IndexError, ValueError):
        allowed = int(_word_after("/proc/self/limits", "Max address space"))
        limits.append(allowed - 1024 * int(_word_after("/proc/self/status", "VmSize:")))
    with suppress(OSError, IndexError):
        group = Path(_word_after("/proc/self/cgroup", "0::").lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(("/sys/fs/cgroup" / folder / "memory.max").read_text()))
    return min(limits)


def _word_after(path: str, label: str) -> str:
    return Path(path).read_text().split(label)[1].split()[0]


def state_bytes(fields: int, domain: Domain, scheme: Scheme) -> int:
    return fields * math.prod(domain.shape) * np.dtype(scheme.precision).itemsize


def size_text(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.1f} MB"
