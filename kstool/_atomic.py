"""Files that are whole at every moment, even if the process is killed or the disk fills up."""

import io
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

_BLOCK = 2**22


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file to write, which takes the place of `path` once it is complete."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class GrowingFile:
    """A large file that is changed in small, atomic edits.

    HDF5 rewrites its index in place, so a file that it is writing to is not safe. Each edit goes
    to a hidden twin; the two then swap names, and the other catches up by the changed bytes alone.
    """

    def __init__(self, path: Path, *, keep: bool) -> None:
        self._path = path
        self._twin, self._spare = (path.with_name(f".{path.name}.{end}") for end in ("a", "b"))
        self._keep = keep
        self._lagging: list[tuple[int, int]] | None = None

    @contextmanager
    def edit(self) -> Iterator[io.FileIO]:
        lagging, self._lagging = self._lagging, None
        self._catch_up(lagging)
        with _Recorder(self._twin) as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise OSError(file.failure.errno, file.failure.strerror, str(self._path))
            os.fsync(file.fileno())
        recycled = self._keep and _link(self._path, self._spare)
        self._twin.replace(self._path)
        self._keep = True
        if recycled:
            self._spare.replace(self._twin)
            self._lagging = file.written

    def close(self) -> None:
        self._twin.unlink(missing_ok=True)
        self._spare.unlink(missing_ok=True)

    def _catch_up(self, lagging: list[tuple[int, int]] | None) -> None:
        if lagging is None or _is_being_read(self._twin):
            self.close()
            if self._keep:
                shutil.copyfile(self._path, self._twin)
            self._twin.touch()
            return
        with self._path.open("rb") as source, self._twin.open("r+b") as twin:
            for start, end in lagging:
                for position in range(start, end, _BLOCK):
                    source.seek(position)
                    twin.seek(position)
                    twin.write(source.read(min(_BLOCK, end - position)))
            twin.truncate(source.seek(0, os.SEEK_END))


@contextmanager
def exclusive(path: Path) -> Iterator[bool]:
    """Lock a file or folder, where the system has locks. False if another process holds one."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    descriptor, free = os.open(path, os.O_RDONLY), True
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            free = not isinstance(error, BlockingIOError)
        yield free
    finally:
        os.close(descriptor)


def _is_being_read(path: Path) -> bool:
    """HDF5 locks what it reads. Such a reader keeps its file, and the run makes another."""
    with exclusive(path) as free:
        return not free


def _link(path: Path, second_name: Path) -> bool:
    """False if the file system has no hard links, or if a backup shares the file through one."""
    try:
        if path.stat().st_nlink > 1:
            return False
        os.link(path, second_name)
    except OSError:
        return False
    return True


class _Recorder(io.FileIO):
    """Notes where it is written to, and keeps errors from HDF5, which does not survive them."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self.written: list[tuple[int, int]] = []
        self.failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, rest = self.tell(), memoryview(data).cast("B")
        size = len(rest)
        self.written.append((start, start + size))
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        if self.failure:
            self._unwritten.append((start, bytes(data)))
            self.seek(start + size)
        return size

    def readinto(self, buffer: Any) -> int:
        start, target = self.tell(), memoryview(buffer).cast("B")
        count = super().readinto(target) or 0
        for position, data in self._unwritten:
            low, high = max(start, position), min(start + len(target), position + len(data))
            if low < high:
                target[low - start : high - start] = data[low - position : high - position]
                count = max(count, high - start)
        return count

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
