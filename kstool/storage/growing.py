"""A large file that grows by small edits, and that others may read meanwhile.

HDF5 rewrites its index in place, and no writer can know who reads: locks are often switched off,
and the reader may be on another machine. So edits go to a hidden copy, which is then published
under the file's name and never written to again.
"""

import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from kstool.storage.atomic import draft_of, move_into_place

# A small file is published after each edit, and a large one as often as this share of time allows.
_SMALL_BYTES = 2**22
_COPYING_SHARE = 0.03


def newest(path: Path) -> Path:
    """The file itself, or its stand-in if it was open elsewhere and could not be replaced."""
    return _stand_in(path) if _stand_in(path).exists() else path


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".newer{path.suffix}")


class GrowingFile:
    """Starts empty, or from the present file if it is to `keep` that.

    An edit that fails is dropped, and with it any that were not yet published.
    """

    def __init__(self, path: Path, *, keep: bool) -> None:
        self.exists = keep
        self._path, self._draft = path, draft_of(path)
        self._has_draft = False
        self._copying_time = self._due = 0.0
        self.close()

    @contextmanager
    def edit(self) -> Iterator[io.FileIO]:
        if not self._has_draft:
            self._start_draft()
        self._has_draft = False
        with _ErrorKeeper(self._draft) as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise OSError(file.failure.errno, file.failure.strerror, str(self._path))
        self._has_draft = True
        if self.exists:
            self.publish_if_cheap()
        else:
            self.publish()

    def publish_if_cheap(self) -> bool:
        """Publish the edits if that is cheap, and return whether all of them are now published."""
        if self._has_draft and (
            monotonic() >= self._due or self._draft.stat().st_size < _SMALL_BYTES
        ):
            with suppress(PermissionError):
                self.publish()
        return not self._has_draft

    def publish(self) -> None:
        if not self._has_draft:
            return
        began = monotonic()
        stand_in = _stand_in(self._path)
        try:
            if stand_in.exists():
                # The stand-in is renamed first, as it would otherwise hide the newer file.
                stand_in.replace(self._path)
            move_into_place(self._draft, self._path)
        except PermissionError:
            move_into_place(self._draft, stand_in)
        self.exists, self._has_draft = True, False
        self._due = began + (self._copying_time + monotonic() - began) / _COPYING_SHARE

    def source(self) -> Path:
        return newest(self._path)

    def close(self) -> None:
        """Remove the hidden copy, and any that a killed run of an earlier release has left."""
        for copy in self._path.parent.glob(f".{self._path.name}.*"):
            copy.unlink()

    def _start_draft(self) -> None:
        began = monotonic()
        self._draft.unlink(missing_ok=True)
        if self.exists:
            shutil.copyfile(newest(self._path), self._draft)
        self._draft.touch()
        self._copying_time = monotonic() - began


class MemoryFile:
    """Takes the place of a `GrowingFile` for a run that is not stored."""

    def __init__(self) -> None:
        self.exists, self._buffer = False, io.BytesIO()

    @contextmanager
    def edit(self) -> Iterator[io.BytesIO]:
        yield self._buffer
        self.exists = True

    def source(self) -> io.BytesIO:
        return io.BytesIO(self._buffer.getvalue())

    def publish(self) -> bool:
        return True

    close = publish_if_cheap = publish


class _ErrorKeeper(io.FileIO):
    """Hides write errors from HDF5, which does not survive them, and keeps the first."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "r+")
        self.failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, data: Any) -> int:
        start, rest = self.tell(), memoryview(data).cast("B")
        size = len(rest)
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
