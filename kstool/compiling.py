"""Our own loops as machine code, which Numba keeps on disk."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm
import numba

from kstool.storage.cache import digest
from kstool.storage.sources import source_digest


@cache
def processor_tag() -> str:
    """A name for this kind of processor, so that unlike nodes can share one cache folder."""
    return digest(llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten())[:8]


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function with these options of `numba.njit`, and cache it if possible.

    Numba names its files after the function. The name therefore gets the kind of processor, and a
    digest of all the source that the function may use.
    """
    function.__qualname__ += f"_{processor_tag()}_{source_digest(function.__module__)[:12]}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Numba found no folder that it can write to.
        return numba.njit(**options)(function)


def compiled_with(**options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return partial(compiled, **options)
