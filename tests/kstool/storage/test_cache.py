import json
import os
import sys

import pytest
from processes import run_python

from kstool.storage import cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("KSTOOL_CACHE", str(tmp_path))
    return tmp_path / "results"


def test_a_result_is_kept_for_its_own_key_and_this_code_alone(folder, monkeypatch):
    assert [cache.remembered((key,), lambda n=n: n) for n, key in enumerate("aba")] == [0, 1, 0]
    monkeypatch.setattr(cache, "_installation", lambda: "a later release")
    assert cache.remembered(("a",), lambda: "anew") == "anew"


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-3], lambda b: b.replace(b"old", b"odd"), bytes.upper]
)
def test_a_damaged_entry_is_computed_again_and_mended(folder, damage):
    cache.remembered(("key",), lambda: "old")
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [cache.remembered(("key",), lambda v=v: v) for v in ("new", "newer")] == ["new", "new"]


def test_an_entry_under_another_name_is_not_believed(folder):
    for key in "ab":
        cache.remembered((key,), lambda key=key: key)
    first, second = folder.iterdir()
    first.write_bytes(second.read_bytes())
    assert [cache.remembered((key,), lambda key=key: key) for key in "ab"] == ["a", "b"]


def test_the_entries_that_were_used_longest_ago_make_room(folder, monkeypatch):
    for age in range(3):
        known = set(folder.glob("*"))
        cache.remembered((age,), lambda: "old")
        os.utime(*set(folder.glob("*")) - known, (100 - age, 100 - age))
    monkeypatch.setattr(cache, "_MOST_BYTES", 9000)
    cache._make_room.__wrapped__(folder)
    assert [cache.remembered((age,), lambda: "new") for age in range(3)] == ["old", "old", "new"]


def test_a_second_command_gives_the_same_answer_without_parsing_or_solving(tmp_path):
    script = """
        import atexit, sys
        from comparisons.cli import main
        from comparisons.waves import budget
        solves = []
        budget.charge = solves.append
        atexit.register(lambda: print("sympy" in sys.modules, bool(solves), "numba" in sys.modules))
        main(["threshold", "cubic", "--set", "delta=3", "--json"])
    """
    first, second = (
        run_python(script, KSTOOL_CACHE=str(tmp_path)).stdout.splitlines() for _ in "12"
    )
    assert json.loads(first[0]) == json.loads(second[0])
    assert [first[1], second[1]] == ["True True False", "False False False"]


def test_the_tests_have_a_cache_of_their_own():
    assert cache.cache_folder().name.startswith("kstool-tests-")


def test_a_new_install_of_pandas_gives_new_keys(tmp_path, monkeypatch):
    before = cache._installation.__wrapped__()
    (tmp_path / "pandas.py").touch()
    monkeypatch.delitem(sys.modules, "pandas", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert cache._installation.__wrapped__() != before


def test_compiled_code_follows_an_edit_of_a_file_that_it_uses_indirectly(tmp_path):
    header = "from kstool.compiling import compiled\n"
    sources = {
        "__init__": "",
        "inner": f"{header}from demo.constants import SPEED\ninner = compiled(lambda: SPEED)",
        "outer": f"{header}from demo import inner\nouter = compiled(lambda: 2 * inner.inner())",
    }
    (tmp_path / "demo").mkdir()
    for name, source in sources.items():
        (tmp_path / "demo" / f"{name}.py").write_text(source)
    script = "from demo.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    printed = []
    for speed in (1, 1, 30):
        (tmp_path / "demo" / "constants.py").write_text(f"SPEED = {speed}")
        printed.append(run_python(script, PYTHONPATH=str(tmp_path)).stdout.split())
    assert printed == [["2", "0"], ["2", "1"], ["60", "0"]]
