"""Kernels in explicit vectors, for kinetics that a compiler would leave scalar.

A kernel's Python source is run once, on `Lanes` in place of numbers. Each operation then writes one
vector instruction of LLVM, so there is nothing left for a compiler to prove.
"""

from importlib.resources import files

from kstool.storage.cache import digest


def version() -> str:
    """Changes with this package's code, which Numba's cache of a kernel does not look at."""
    parts = ("lanes.py", "functions.py", "row.py")
    return digest(b"".join((files(__name__) / part).read_bytes() for part in parts))
