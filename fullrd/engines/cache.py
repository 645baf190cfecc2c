"""Generated kernels as files, beside which Numba keeps their machine code."""

import atexit
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from kstool.compiling import processor_tag
from kstool.storage.cache import cache_folder, digest, write_shared


@cache
def load_kernel(source: str) -> ModuleType:
    name = f"kstool_kernel_{digest(source)}_{processor_tag()}"
    try:
        path = _store(cache_folder(), name, source)
    except (OSError, RuntimeError):
        # Without a writable cache, the kernel is compiled in a temporary folder.
        scratch = tempfile.mkdtemp(prefix="kstool-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        path = _store(Path(scratch), name, source)
    seal = path.with_suffix(".seal")
    is_intact = False
    with suppress(OSError):
        is_intact = seal.is_file() and seal.read_bytes() == _seal_of(path)
        if not is_intact:
            # Damaged machine code is deleted, because Numba would run it without a check.
            for file in _machine_code(path):
                file.unlink(missing_ok=True)
    # Numba finds a cached function's globals through sys.modules.
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(source, path, "exec"), vars(module))
    with suppress(OSError):
        # Numba may have compiled anew, as after an upgrade.
        if not is_intact or _compiled_since(path, seal):
            write_shared(seal, _seal_of(path))
    return module


def _store(folder: Path, name: str, source: str) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.py"
    # This raises an error unless the folder can be written.
    tempfile.TemporaryFile(dir=folder).close()
    # An intact file is left alone: its time stamp is what keeps Numba's cache valid.
    if not path.is_file() or path.read_bytes() != source.encode():
        write_shared(path, source.encode())
    return path


def _machine_code(path: Path) -> list[Path]:
    return sorted(path.parent.glob(f"__pycache__/{path.stem}.*.nb[ic]"))


def _compiled_since(path: Path, seal: Path) -> bool:
    return any(file.stat().st_mtime_ns >= seal.stat().st_mtime_ns for file in _machine_code(path))


def _seal_of(path: Path) -> bytes:
    return digest(b"".join(file.read_bytes() for file in _machine_code(path))).encode()
