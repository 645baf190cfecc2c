import threading

import pytest

from comparisons.cli import progress


@pytest.mark.parametrize(("total", "said"), [(30, ""), (600, "about 10 min (2D run).\n")])
def test_a_long_task_says_so_once_and_early(total, said, monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    with progress.progress_bars():
        for now[0] in range(total + 1):
            progress.progress("2D run", now[0] / total)
            if now[0] == 4:
                assert capsys.readouterr().err.removeprefix("This is expected to take ") == said
    assert capsys.readouterr() == ("", "")


def test_silence_is_broken_where_there_is_no_terminal(monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(progress, "_SILENCE", 0.01)
    monkeypatch.setattr(progress, "tell", lambda line: (lines.append(line), heard.set()))
    with progress.progress_bars():
        progress.progress("branch", 0.25)
        for _ in range(2):
            heard.clear()
            assert heard.wait(60)
    assert lines[-1].endswith("branch: 25% done.")
