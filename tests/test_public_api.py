import importlib
import inspect
from pathlib import Path

import pytest
import typer

from comparisons.cli import app

PACKAGES = ["kstool", "fullrd", "comparisons", "comparisons.plots"]
SETTLED = Path(__file__).parent / "fixtures" / "public_names.txt"


@pytest.mark.parametrize("name", PACKAGES)
def test_every_public_name_resolves_and_is_documented(name):
    package = importlib.import_module(name)
    assert [item for item in package.__all__ if not getattr(package, item).__doc__] == []
    with pytest.raises(AttributeError):
        package.no_such_name  # noqa: B018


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


def test_no_settled_name_is_lost_and_no_new_one_slips_in():
    settled = {name: rest for name, *rest in map(str.split, SETTLED.read_text().splitlines())}
    assert dict(public_names()) == settled
