import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kstool._atomic import GrowingFile, replacing

EDIT = st.tuples(st.integers(0, 60), st.binary(min_size=1, max_size=20), st.booleans())


@given(edits=st.lists(EDIT, max_size=8), has_links=st.booleans())
def test_the_file_is_always_the_last_completed_edit(tmp_path_factory, edits, has_links):
    def no_link(*paths):
        raise PermissionError

    path, expected = tmp_path_factory.mktemp("growing") / "file", bytearray()
    file = GrowingFile(path, keep=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "link", os.link if has_links else no_link)
        for position, data, completes in [(0, b"start", True), *edits]:
            try:
                with file.edit() as draft:
                    draft.seek(position)
                    draft.write(data)
                    assert not expected or path.read_bytes() == expected
                    if not completes:
                        raise InterruptedError
                expected = expected.ljust(position, b"\0")
                expected[position : position + len(data)] = data
            except InterruptedError:
                pass
            assert path.read_bytes() == expected
    file.close()
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_replacement_leaves_the_old_file_alone(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(ZeroDivisionError), replacing(tmp_path / "file") as file:
        file.write(b"new" * (1 // 0))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
