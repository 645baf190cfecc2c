"""Frozen, validated settings, and the TOML files that hold them."""

from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import pydantic

from kstool.common.checks import naming, plain, unknown_name
from kstool.common.text import read_text
from kstool.errors import InputError

Number = Annotated[float, pydantic.Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, pydantic.Field(gt=0)]

Count = Annotated[int, pydantic.Field(strict=True, ge=0, lt=2**63)]


class Settings(pydantic.BaseModel):
    """Refuses unknown keys and bad values with an `InputError` that names the key."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        # No setting is an array, so an array is taken as a list.
        values = {k: v.tolist() if hasattr(v, "tolist") else plain(v) for k, v in values.items()}
        try:
            super().__init__(**_in_own_case(values, type(self)))
        except pydantic.ValidationError as error:
            # A misspelt key explains a missing one, so it comes first.
            problem = min(error.errors(), key=lambda p: p["type"] != "extra_forbidden")
            raise InputError(_explain(problem, list(type(self).model_fields))) from None

    @classmethod
    def from_table(cls, table: Mapping[str, Any], origin: str) -> Self:
        """The settings from a mapping, such as a table of a TOML file.

        Parameters
        ----------
        table : dict
            The values by key.
        origin : str
            Where they came from, for the message of any error.

        Returns
        -------
        Settings
            The checked settings.
        """
        with naming(origin):
            return cls(**table)


def lower_keys(table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Put the known keys in lower case. Names that users choose keep their case."""
    result: dict[str, Any] = {}
    for given, value in table.items():
        key = given.lower() if given.lower() in known else given
        if key in result:
            raise InputError(f"'{key}' is given twice, in different letter case. Remove one.")
        result[key] = value
    return result


def _in_own_case(values: Mapping[str, Any], kind: type[Settings]) -> dict[str, Any]:
    table = lower_keys(values, kind.model_fields)
    for key, value in table.items():
        if isinstance(value, str) and key in kind.model_fields:
            choice = value.strip().lower()
            table[key] = choice if choice in _choices(kind.model_fields[key].annotation) else value
    return table


def _choices(annotation: Any) -> list[Any]:
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(parts)
    return [choice for part in parts for choice in _choices(part)]


def _explain(problem: Mapping[str, Any], keys: list[str]) -> str:
    # The entries of a list are counted from 1, as in the key stimulus.1.at.
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return unknown_name("key", key, keys)
    if problem["type"] == "missing":
        return f"The key '{key}' is missing. Add it."
    if problem["type"] == "value_error":
        return f"{key}{': ' if key else ''}{problem['ctx']['error']}"
    if problem["type"] in ("model_type", "dict_type"):
        return f"'{key}' must be a table. Write [{key}] on a line, and its keys below."
    if problem["type"] == "tuple_type":
        return f"'{key}' must be a list, such as [0.0, 0.2], but is {problem['input']!r}."
    demand = problem["msg"].removeprefix("Input ")
    return f"'{key}' {demand}, but is {problem['input']!r}."


def builtin_names(package: str) -> list[str]:
    """The names of the TOML files in the package's folder `builtin`."""
    entries = (files(package) / "builtin").iterdir()
    return sorted(e.name.removesuffix(".toml") for e in entries if e.name.endswith(".toml"))


def read_source(kind: str, source: str | Path, package: str, folder: Path = Path()) -> str:
    """The text of a built-in file by its name, or else of a path relative to `folder`."""
    names = builtin_names(package)
    if isinstance(source, str) and source.lower() in names:
        return (files(package) / "builtin" / f"{source.lower()}.toml").read_text(encoding="utf-8")
    path = folder / source
    if isinstance(source, str) and source == Path(source).stem and not path.is_file():
        raise InputError(f"{unknown_name(kind, source, names)} Or give the path of a TOML file.")
    return read_text(path)
