"""Generated kernels as files, beside which Numba keeps their machine code."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from platformdirs import user_cache_dir


def cache_folder() -> Path:
    """$KSTOOL_CACHE, or else `kstool` in the user's cache folder."""
    return Path(os.environ.get("KSTOOL_CACHE") or user_cache_dir("kstool", appauthor=False))


@cache
def processor_tag() -> str:
    """A name for this kind of processor, so that unlike nodes can share one cache folder."""
    return _digest(llvm.get_host_cpu_name() + llvm.get_host_cpu_features().flatten())[:8]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile one of our own functions, and cache it where that is possible."""
    function.__qualname__ += f"_{processor_tag()}"
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:
        # Numba found no folder that it can write to.
        return numba.njit(function)


@cache
def load_kernel(source: str) -> ModuleType:
    name = f"kstool_kernel_{_digest(source)}_{processor_tag()}"
    try:
        path = _store(cache_folder(), name, source)
    except (OSError, RuntimeError):
        # No writable cache only costs compile time.
        scratch = tempfile.mkdtemp(prefix="kstool-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        path = _store(Path(scratch), name, source)
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    # Numba finds a cached function's globals through sys.modules.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _store(folder: Path, name: str, source: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.py"
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        # An intact file is left alone: its time stamp is what keeps Numba's cache valid.
        if not path.is_file() or path.read_bytes() != source.encode():
            draft = Path(scratch) / path.name
            draft.write_bytes(source.encode())
            draft.replace(path)
    return path
