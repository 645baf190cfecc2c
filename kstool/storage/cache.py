"""Results that are kept on disk from one process to the next. Losing one only costs time."""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_dir

_Value = TypeVar("_Value")

_MOST_BYTES = 256e6
_SEAL_BYTES = hashlib.sha256().digest_size
OWN_PACKAGES = ("kstool", "fullrd", "comparisons")
_LIBRARIES = ("numpy", "scipy", "sympy", "pydantic", "pandas", "numba")


def cache_folder() -> Path:
    """$KSTOOL_CACHE, or else `kstool` in the user's cache folder."""
    return Path(os.environ.get("KSTOOL_CACHE") or user_cache_dir("kstool", appauthor=False))


def digest(content: str | bytes) -> str:
    data = content.encode(errors="surrogatepass") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:24]


def remembered(key: tuple[object, ...], compute: Callable[[], _Value]) -> _Value:
    """Return the cached result of `compute`, which must depend only on the `repr` of `key`."""
    try:
        path = cache_folder() / "results" / digest(repr((_installation(), *key)))
    except (OSError, RuntimeError):
        return compute()
    with suppress(OSError):
        content = path.read_bytes()
        if content[:_SEAL_BYTES] == _seal(path, content[_SEAL_BYTES:]):
            with suppress(OSError):
                path.touch()
            return pickle.loads(content[_SEAL_BYTES:])
    value = compute()
    content = pickle.dumps(value)
    with suppress(OSError):
        _make_room(path.parent)
        write_shared(path, _seal(path, content) + content)
    return value


def write_shared(path: Path, content: bytes) -> None:
    """Replace a file that other processes may be reading, or writing too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        draft.write_bytes(content)
        draft.replace(path)


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@cache
def _installation() -> str:
    """Return a key that changes with kstool's source, and with the libraries that compute."""
    marks = [sys.version, platform.machine()]
    for name in (*OWN_PACKAGES, *_LIBRARIES):
        spec = find_spec(name)
        origin = Path(spec.origin) if spec and spec.origin else None
        if origin and name in _LIBRARIES:
            marks.append(f"{origin} {origin.stat().st_mtime_ns}")
        elif origin:
            sources = sorted([*origin.parent.rglob("*.py"), *origin.parent.rglob("*.in")])
            marks += [digest(source.read_bytes()) for source in sources]
    return digest(repr(marks))


@cache
def _make_room(folder: Path) -> None:
    """Once in a process, drop the entries that were used longest ago."""
    with suppress(OSError):
        entries = [(entry.stat(), entry) for entry in folder.iterdir() if entry.is_file()]
        total = 0
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += max(status.st_size, 4096)
            if total > _MOST_BYTES:
                entry.unlink(missing_ok=True)
