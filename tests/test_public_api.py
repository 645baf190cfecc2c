import importlib
import inspect
import re
from collections import Counter
from pathlib import Path

import pytest
import typer
from processes import run_python

import kstool
from comparisons.cli import app, main

PACKAGES = ["kstool", "fullrd", "comparisons", "comparisons.plots"]
SETTLED = Path(__file__).parent / "fixtures" / "public_names.txt"
RELEASED = SETTLED.with_name("released_modules.txt")


@pytest.mark.parametrize("name", PACKAGES)
def test_every_public_name_resolves_and_completes(name):
    package = importlib.import_module(name)
    assert [item for item in package.__all__ if not hasattr(package, item)] == []
    assert set(package.__all__) <= set(dir(package))
    with pytest.raises(AttributeError):
        package.no_such_name  # noqa: B018


def test_names_complete_before_anything_heavy_is_imported():
    script = """
        import sys, kstool, fullrd, comparisons
        print("solve_front" in dir(kstool), "find_wave" in dir(comparisons), "numpy" in sys.modules)
    """
    assert run_python(script).stdout == "True True False\n"


@pytest.mark.parametrize("line", RELEASED.read_text().splitlines(), ids=lambda s: s.split()[0])
def test_each_name_is_still_found_in_the_module_where_it_was_released(line):
    module, *names = line.split()
    home = "comparisons.plots" if ".plots." in module else module.partition(".")[0]
    old, package = importlib.import_module(module), importlib.import_module(home)
    assert [getattr(old, name) for name in names] == [getattr(package, name) for name in names]
    assert not hasattr(old, "no_such_name")


def test_the_help_lists_each_command_once_with_its_whole_summary(capsys):
    for flag in ("--version", "--help"):
        with pytest.raises(SystemExit, match=r"^0$"):
            main([flag])
    shown = " ".join(capsys.readouterr().out.split())
    assert shown.startswith(f"kstool {kstool.__version__} Usage")
    assert "From measurements: curvature" in shown
    for name, command in typer.main.get_command(app).commands.items():
        assert shown.count(f"{name} {command.help.splitlines()[0]}") == 1


def public_names():
    """Each function, class and command, with its arguments or flags."""
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            item = getattr(package, name)
            is_error = inspect.isclass(item) and issubclass(item, BaseException)
            arguments = (
                inspect.signature(item).parameters if callable(item) and not is_error else []
            )
            yield f"{package.__name__}.{name}", [a for a in arguments if not a.startswith("_")]
    for name, command in typer.main.get_command(app).commands.items():
        shown = [option for option in command.params if not getattr(option, "hidden", False)]
        yield name, [flag for option in shown for flag in option.opts if flag.startswith("--")]


def test_no_class_name_means_two_things():
    root = Path(__file__).parents[1]
    texts = [file.read_text("utf-8") for p in PACKAGES[:3] for file in (root / p).rglob("*.py")]
    counts = Counter(re.findall(r"^class _?(\w+)", "\n".join(texts), re.MULTILINE))
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_settled_name_is_lost_and_no_new_one_slips_in():
    settled = {name: rest for name, *rest in map(str.split, SETTLED.read_text().splitlines())}
    assert dict(public_names()) == settled
