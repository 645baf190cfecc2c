"""The text of a model file that holds a model's current values."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from fullrd.models.model import Model
from fullrd.models.model_file import ModelFile
from kstool.common.toml import parse_toml
from kstool.errors import InputError

_SECTION = re.compile(r"^(?=[ \t]*\[)", re.MULTILINE)
_VALUE = r""""[^"\n]*"|'[^'\n]*'|[^\s#]+"""


def file_text(model: Model) -> str:
    """Return the model's file with its changed values, and with its comments wherever possible.

    The table `printed` is dropped if any value has changed, as it describes the source's values.
    """
    if not model.changes:
        return model.text
    file = model.declaration.file
    values = file.parameters | {name: repr(value) for name, value in model.changes.items()}
    wanted = file.model_copy(update={"parameters": values, "printed": {}})
    edited = "".join(_edited(section, model.changes) for section in _SECTION.split(model.text))
    with suppress(InputError):
        if ModelFile.from_table(parse_toml(edited, model.name), model.name) == wanted:
            return edited.rstrip() + "\n"
    return toml_text(wanted.model_dump(exclude_defaults=True))


def _edited(section: str, changes: Mapping[str, float]) -> str:
    title = re.match(r"\s*\[\s*(\w+)\s*\]", section)
    name = title[1].lower() if title else ""
    for key, value in changes.items() if name == "parameters" else ():
        entry = rf"""(?m)^([ \t]*["']?{re.escape(key)}["']?[ \t]*=[ \t]*)(?:{_VALUE})"""
        section = re.sub(entry, rf"\g<1>{value!r}", section, count=1)
    return "" if name == "printed" else section


def toml_text(table: Mapping[str, Any]) -> str:
    """Write nested tables as TOML. Keys and text are quoted wherever they need to be."""
    return "\n".join(_lines(table, ())).strip() + "\n"


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    plain = {key: value for key, value in table.items() if not isinstance(value, Mapping)}
    if path and plain:
        yield f"\n[{'.'.join(path)}]"
    yield from (f"{_key(key)} = {_quoted(value)}" for key, value in plain.items())
    for key in (key for key in table if key not in plain):
        yield from _lines(table[key], (*path, _key(key)))


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else _quoted(name)


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
