"""The checks and conversions of the arguments of public functions."""

import difflib
import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from kstool.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


def require_finite(**values: float) -> None:
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number, not {value}.")


def require_positive(**values: float) -> None:
    require_finite(**values)
    for name, value in values.items():
        if value <= 0:
            raise InputError(f"{name} must be greater than 0, not {value:g}.")


def require_choice(kind: str, name: str, choices: Collection[str]) -> None:
    if name not in choices:
        raise InputError(unknown_name(kind, name, choices))


def require_type(name: str, value: object, kinds: tuple[type, ...], wanted: str) -> None:
    if not isinstance(value, kinds):
        raise InputError(f"The {name} must be {wanted}, and not of type {type(value).__name__}.")


@contextmanager
def naming(origin: str | Path) -> Iterator[None]:
    """Say where the bad input came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def unknown_name(kind: str, name: str, choices: Collection[str]) -> str:
    """Say that a name is unknown, with the nearest known one and the full list."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5)
    hint = f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Known: {', '.join(choices) or 'none'}."


def plain(value: Any) -> Any:
    """Replace NumPy's numbers by Python's, also within lists, tuples and dicts."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    # The type is checked by name, since the lightest commands never import NumPy.
    is_scalar = type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0
    return value.item() if is_scalar else value


def takes_numpy(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Convert NumPy's numbers among the arguments to Python's.

    A float32 would otherwise lower the precision of a whole computation, and JSON cannot store it.
    """

    @wraps(function)
    def converting(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Returned:
        return function(*plain(args), **plain(kwargs))

    return converting


def make_fields_plain(instance: object) -> None:
    """Convert the fields of a frozen dataclass with `plain`, in its `__post_init__`."""
    vars(instance).update(plain(vars(instance)))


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
