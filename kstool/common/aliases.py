"""One name for each quantity, with the names of earlier releases kept as aliases."""

from collections.abc import Callable, Mapping
from functools import wraps
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

from kstool.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

# The standard name for each older one.
STANDARD_NAMES = {
    "lambda": "lam",
    "lambda_error": "lam_error",
    "effective_lambda": "effective_lam",
    "c1": "dc_dcontrol",
    "c1_error": "dc_dcontrol_error",
}


def alias(field: str) -> Any:
    """Return a property that gives a result's field under another name."""
    return property(attrgetter(field), doc=f"The standard name of ``{field}``.")


def with_standard_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the record with each older key repeated under its standard name."""
    return {**record, **{new: record[old] for old, new in STANDARD_NAMES.items() if old in record}}


def with_standard_columns(table: "pd.DataFrame") -> "pd.DataFrame":
    """The new columns come last, so that the older ones keep their positions."""
    return table.assign(**{new: table[old] for old, new in STANDARD_NAMES.items() if old in table})


class Coefficients(dict[str, float]):
    """Values by name. "lam" reads the entry "lambda", but a loop meets each value only once."""

    def __missing__(self, key: str) -> float:
        if key != "lam":
            raise KeyError(key)
        return self["lambda"]

    def __contains__(self, key: object) -> bool:
        return super().__contains__("lambda" if key == "lam" else key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401


def takes_dc_dcontrol(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Let a function take its argument `c1` under the standard name too."""

    @wraps(function)
    def renaming(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        if "dc_dcontrol" in kwargs:
            if "c1" in kwargs:
                raise InputError("`c1` is another name for `dc_dcontrol`. Give only one of them.")
            kwargs["c1"] = kwargs.pop("dc_dcontrol")
        return function(*args, **kwargs)

    return renaming
