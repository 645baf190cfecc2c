"""Checks of arguments, worded alike everywhere."""

import difflib
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from kstool.errors import InputError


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
