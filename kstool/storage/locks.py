"""A lock that lets only one process write to a folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from kstool.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other writers out of it, where the file system has locks."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / ".kstool.lock"
    # A lock that is a mere file would outlive a killed job, and keep the next one from resuming.
    lock = FileLock(path, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another process is writing to {folder}. Wait, or choose another folder."
        ) from None
    except OSError:
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
