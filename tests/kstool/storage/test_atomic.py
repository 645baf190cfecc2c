import errno
import itertools
from pathlib import Path

import filelock
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kstool import InputError
from kstool.storage import growing
from kstool.storage.atomic import replacing
from kstool.storage.growing import GrowingFile
from kstool.storage.locks import locked

EDIT = st.tuples(st.integers(0, 60), st.binary(min_size=1, max_size=20), st.booleans())


def write(file, position, data, completes=True):
    with file.edit() as draft:
        draft.seek(position)
        draft.write(data)
        if not completes:
            raise InterruptedError


@given(edits=st.lists(EDIT, max_size=8))
def test_the_file_is_the_last_completed_edit_and_no_reader_sees_a_change(tmp_path_factory, edits):
    path, expected, readers = tmp_path_factory.mktemp("growing") / "file", bytearray(), []
    file = GrowingFile(path, keep=False)
    for position, data, completes in [(0, b"start", True), *edits]:
        try:
            write(file, position, data, completes)
            expected = expected.ljust(position, b"\0")
            expected[position : position + len(data)] = data
        except InterruptedError:
            pass
        assert path.read_bytes() == expected
        # These readers take no lock.
        readers.append((path.open("rb"), bytes(expected)))
    file.close()
    for reader, opened in readers:
        with reader:
            assert reader.read() == opened
    assert list(path.parent.iterdir()) == [path]


def test_a_large_file_is_copied_only_as_often_as_its_share_of_time_allows(tmp_path, monkeypatch):
    monkeypatch.setattr(growing, "_SMALL_BYTES", 0)
    monkeypatch.setattr(growing, "monotonic", itertools.count().__next__)
    path, sizes = tmp_path / "file", set()
    file = GrowingFile(path, keep=False)
    for position in range(300):
        write(file, position, b"x")
        sizes.add(path.stat().st_size)
    file.publish()
    assert 3 <= len(sizes) <= 10
    assert path.read_bytes() == 300 * b"x"


def test_a_failed_replacement_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "file") as file:
        file.write(b"new" * (1 // 0))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_file_that_is_briefly_open_on_windows_is_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError] * 2, Path.replace

    def busy_at_first(path, target):
        if refusals:
            raise refusals.pop()
        replace(path, target)

    monkeypatch.setattr(Path, "replace", busy_at_first)
    with replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_folder_has_one_writer_and_keeps_no_trace_of_it(tmp_path):
    for _ in range(2):
        with locked(tmp_path), pytest.raises(InputError, match="Another"), locked(tmp_path):
            pass
    assert not list(tmp_path.iterdir())


def test_a_file_system_without_locks_is_written_to_all_the_same(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    with locked(tmp_path):
        (tmp_path / "run").touch()
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
