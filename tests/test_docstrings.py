"""Each public docstring is complete, and its examples give what they show."""

import dataclasses
import doctest
import importlib
import inspect
import re
from functools import cached_property

import pydantic
import pytest
from numpydoc.docscrape import NumpyDocString

PACKAGES = map(importlib.import_module, ["kstool", "fullrd", "comparisons", "comparisons.plots"])
PUBLIC = [item for p in PACKAGES for name in p.__all__ if callable(item := getattr(p, name))]
CLASSES = [item for item in PUBLIC if inspect.isclass(item)]
FUNCTIONS = [item for item in PUBLIC if item not in CLASSES]
METHODS = [
    member
    for kind in CLASSES
    for name, member in inspect.getmembers(kind, inspect.isroutine)
    # From Python 3.13 on, a cached property looks like a routine of its class's module.
    if name[0] != "_"
    and not isinstance(member, cached_property)
    and re.match("kstool|fullrd|comparisons", str(getattr(member, "__module__", "")))
]
# These take too long for an example.
SLOW = {"closed_loop_gain", "compute_figures", "measure_growth_rates", "tabulated_front"}


def each(items):
    return pytest.mark.parametrize("item", items, ids=lambda item: item.__qualname__)


def described(item, *sections):
    """The names that the item's own docstring explains."""
    text = NumpyDocString(inspect.getdoc(item))
    assert text["Summary"]
    entries = [entry for section in sections for entry in text[section] if entry.desc]
    return {name.strip("* ") for entry in entries for name in entry.name.split(",")}


@each(FUNCTIONS + METHODS)
def test_a_function_explains_each_argument_and_its_result(item):
    signature = inspect.signature(item)
    arguments = set(signature.parameters) - {"self"}
    assert described(item, "Parameters") == arguments
    if arguments and signature.return_annotation is not None:
        assert described(item, "Returns")


@each(CLASSES)
def test_a_class_explains_each_of_its_fields(item):
    # A dataclass without a docstring is given its signature for one.
    assert not vars(item)["__doc__"].startswith(f"{item.__name__}(")
    if dataclasses.is_dataclass(item) or issubclass(item, pydantic.BaseModel):
        fields = set(inspect.get_annotations(item))
    elif "__init__" in vars(item):
        fields = set(inspect.signature(item).parameters) - {"args", "kwargs"}
        assigned = re.findall(r"self\.([a-z]\w*)", inspect.getsource(item.__init__))
        fields |= described(item, "Attributes") & set(assigned)
    elif "__new__" in vars(item):
        fields = set(inspect.signature(item).parameters)
    else:
        fields = set()
    assert described(item, "Parameters", "Attributes") == fields


def test_every_function_that_computes_has_an_example():
    computing = [f for f in FUNCTIONS if not f.__module__.startswith("comparisons.plots")]
    assert {f.__name__ for f in computing if ">>>" not in f.__doc__} == SLOW


@each([item for item in PUBLIC if ">>>" in item.__doc__])
def test_the_example_gives_what_it_shows(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(item.__doc__, {}, item.__name__, None, 0)
    assert any(line.want for line in example.examples)
    assert doctest.DocTestRunner().run(example).failed == 0
