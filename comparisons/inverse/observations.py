"""The measurements of a table, each with the condition under which it was made."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from comparisons.waves.sensitivity.tracking import Spacing
from fullrd.models.model import Model
from kstool.common.checks import naming, require_type, unknown_name
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.tables import HeadedTable, name_in

TableSource: TypeAlias = str | Path | pd.DataFrame | Mapping[str, Any]

QUANTITIES = ("speed", "nu", "growth_rate")
SETTINGS = ("period", "wavelength", "wavenumber")
_ALIASES = {
    "speed": ("c", "velocity", "front_speed", "wave_speed", "cv"),
    "nu": ("ν",),
    "growth_rate": ("omega", "ω"),
    "wavenumber": ("k",),
}
_ERROR = re.compile(r"(?:(.+)_)?(?:error|err|sd|std|se|sem|uncertainty)")
_ROLES = (*QUANTITIES, *SETTINGS, "error", *(f"{name}_error" for name in QUANTITIES))
_REMEDY = "Rename it, or say what the columns hold with `columns={NAME: HEADER}`."


class Condition(NamedTuple):
    """The values of the parameters that a table sets, and the spacing of any train."""

    values: tuple[tuple[str, float], ...]
    spacing: Spacing | None

    def __str__(self) -> str:
        pairs = [*self.values, *([self.spacing] if self.spacing else [])]
        return ", ".join(f"{name} = {value:g}" for name, value in pairs) or "the model's own values"


class Point(NamedTuple):
    """One quantity under one condition. `k` is the wavenumber of a growth rate, and otherwise 0."""

    condition: Condition
    quantity: str
    k: float


@dataclass(frozen=True, eq=False)
class Observations:
    """An entry for each measured value. `errors` is NaN where the table gives none."""

    points: list[Point]
    measured: Array
    errors: Array
    warnings: tuple[Diagnostic, ...]

    @property
    def quantities(self) -> Array:
        return np.array([point.quantity for point in self.points])

    @property
    def saw_no_wave(self) -> Array:
        """Where the speed is 0. In a table with retreating fronts, that is a speed like others."""
        is_speed = self.quantities == "speed"
        return is_speed & (self.measured == 0) & bool(np.all(self.measured[is_speed] >= 0))


class _Source(NamedTuple):
    titles: list[str]
    has_numbers: Callable[[int], bool]
    values: Callable[[Sequence[int]], Array]
    places: list[str]


def read_observations(
    table: TableSource, model: Model, columns: Mapping[str, str | None] | None
) -> Observations:
    """Read a file or a table in memory. `columns` maps parameters and quantities to headers."""
    kinds = str, Path, pd.DataFrame, Mapping
    require_type("table", table, kinds, "a file, a DataFrame or a dict of columns")
    named = {_target(name, model): header for name, header in (columns or {}).items()}

    def is_known(title: str) -> bool:
        is_named = any(header and _is_titled(title, header) for header in named.values())
        return is_named or bool(_parameter_in(title, model) or _role_in(title))

    if isinstance(table, str | Path):
        file = HeadedTable(Path(table), is_known)
        places = [f"line {line}" for line in file.lines]
        source, origin = _Source(file.titles, file.has_numbers, file.values, places), str(table)
    else:
        source, origin = _in_memory(table), "the table"
    warnings = Warnings()
    with naming(origin):
        chosen = _assigned(source, model, named, warnings)
    values = dict(zip(chosen, source.values(list(chosen.values())).T, strict=True))
    with naming(origin):
        return _observations(values, source.places, model, warnings)


# A column holds either a parameter of the model or one of the `_ROLES`, which may share a name.
_Target: TypeAlias = tuple[bool, str]


def _target(name: str, model: Model) -> _Target:
    if name in model.parameters:
        return True, name
    if role := _role_in(name):
        return False, role
    raise InputError(unknown_name("name in `columns`", name, [*model.parameters, *_ROLES]))


def _in_memory(table: pd.DataFrame | Mapping[str, Any]) -> _Source:
    try:
        frame = pd.DataFrame(table)
    except ValueError:
        raise InputError("The columns of the table must be lists of one length.") from None

    def numbers(column: int) -> Array:
        return pd.to_numeric(frame.iloc[:, column], errors="coerce").to_numpy(
            float, na_value=np.nan
        )

    def values(chosen: Sequence[int]) -> Array:
        for column in chosen:
            given = frame.iloc[:, column]
            for cell in given[given.notna().to_numpy() & ~np.isfinite(numbers(column))].head(1):
                raise InputError(
                    f"The column {given.name!r} holds {cell!r}, which is no finite number."
                )
        return np.column_stack([numbers(column) for column in chosen])

    places = [f"row {label}" for label in frame.index]
    return _Source(list(map(str, frame)), lambda n: any(np.isfinite(numbers(n))), values, places)


def _is_titled(title: str, header: str) -> bool:
    return title.strip() == header.strip() or name_in(title) == name_in(header) == header.casefold()


def _parameter_in(title: str, model: Model) -> str | None:
    """Return the parameter that a title names. Letter case counts only where it must."""
    alike = [name for name in model.parameters if name_in(name) == name_in(title)]
    exact = [name for name in alike if unicodedata.normalize("NFC", title).strip().startswith(name)]
    return exact[0] if exact else alike[0] if len(alike) == 1 else None


def _role_in(title: str) -> str | None:
    name = re.sub(r"[\s_-]+", "_", name_in(title))
    if error := _ERROR.fullmatch(name):
        quantity = _role_in(error[1]) if error[1] else ""
        return (
            "error" if quantity == "" else f"{quantity}_error" if quantity in QUANTITIES else None
        )
    return next((role for role in _ROLES if name in (role, *_ALIASES.get(role, ()))), None)


def _assigned(
    source: _Source, model: Model, named: Mapping[_Target, str | None], warnings: Warnings
) -> dict[_Target, int]:
    """Return the number of the column that holds each parameter and each quantity."""
    titles, chosen = source.titles, dict[_Target, int]()
    for target, header in named.items():
        if header is not None:
            exact = [n for n, title in enumerate(titles) if title.strip() == header.strip()]
            found = exact or [n for n, title in enumerate(titles) if _is_titled(title, header)]
            if not found:
                raise InputError(unknown_name("column", header, titles))
            if len(found) > 1 or found[0] in chosen.values():
                raise InputError(f"The header {header!r} must name one column, and only once.")
            chosen[target] = found[0]
    others = [n for n in range(len(titles)) if n not in chosen.values()]
    parameters = {n: _parameter_in(titles[n], model) for n in others}
    roles = {n: _role_in(titles[n]) for n in others}
    # A name such as k or c may be a parameter's too. It is that, unless the table needs it.
    sure = {name for is_own, name in chosen if not is_own}
    sure |= {role for n, role in roles.items() if role and not parameters[n]}
    needed = set() if sure & set(QUANTITIES) else set(QUANTITIES)
    needed |= {"wavenumber"} - sure if "growth_rate" in {*sure, *roles.values()} else set()
    unknown = []
    for n in others:
        name, role = parameters[n], roles[n]
        if not (name or role):
            unknown += [titles[n]] * (source.has_numbers(n) and not _is_index(titles[n]))
            continue
        target = (True, name) if name and role not in needed else (False, str(role))
        if target in chosen and target not in named:
            pair = f"{titles[chosen[target]]!r} and {titles[n]!r}"
            raise InputError(
                f"Both {pair} give {target[1]}. Choose one with `columns={{NAME: HEADER}}`."
            )
        if target not in named:
            chosen[target] = n
    if not any((False, name) in chosen for name in QUANTITIES):
        raise InputError(
            f"No column holds a measurement: {', '.join(QUANTITIES[:-1])} or {QUANTITIES[-1]}. The "
            f"headers are {', '.join(map(repr, titles[:12]))}. {_REMEDY.replace('it,', 'one,')}"
        )
    if unknown and not named:
        raise InputError(
            f"{unknown_name('column', unknown[0], [*model.parameters, *_ROLES])} {_REMEDY}"
        )
    if unknown:
        message = f"These columns hold numbers, and were not used: {', '.join(map(repr, unknown))}."
        warnings.add("columns_left_out", message)
    return chosen


def _is_index(title: str) -> bool:
    """Whether this is the header under which pandas saves, and then reads, its row numbers."""
    return not title or title.startswith("Unnamed: ")


def _observations(
    values: Mapping[_Target, Array], places: list[str], model: Model, warnings: Warnings
) -> Observations:
    own = {name: column for (is_own, name), column in values.items() if is_own}
    given = {name: column for (is_own, name), column in values.items() if not is_own}
    quantities = [name for name in QUANTITIES if name in given]
    if "error" in given:
        if len(quantities) > 1 or f"{quantities[0]}_error" in given:
            raise InputError("The column 'error' may belong to several. Name it speed_error, say.")
        given[f"{quantities[0]}_error"] = given["error"]
    if "growth_rate" in given and "wavenumber" not in given:
        raise InputError("Growth rates need their wavenumbers. Add a column k.")
    if "wavenumber" in given and "growth_rate" not in given:
        raise InputError("There are wavenumbers k without a growth_rate. Add it, or remove them.")
    points, entries, empty = [], [], []
    for n, place in enumerate(places):
        row = {name: float(column[n]) for name, column in given.items() if not np.isnan(column[n])}
        if not (measured := [name for name in quantities if name in row]):
            empty.append(place)
            continue
        with naming(place):
            condition = _condition(
                {name: float(column[n]) for name, column in own.items()}, row, model
            )
            for name in measured:
                k = row.get("wavenumber", np.nan) if name == "growth_rate" else 0.0
                if not k > 0 and name == "growth_rate":
                    raise InputError("A growth rate needs a wavenumber above 0.")
                points.append(Point(condition, name, k))
                entries.append((row[name], _error(name, row, f"{name}_error" in given)))
    if not points:
        raise InputError("No row holds a measurement. Check the columns.")
    if empty:
        warnings.add(
            "rows_left_out",
            f"{len(empty)} row(s) hold no measurement and are left out, the first in {empty[0]}. "
            "To say that there was no wave, write the speed 0.",
        )
    measured_values, errors = np.array(entries).T
    return Observations(points, measured_values, errors, tuple(warnings))


def _condition(values: dict[str, float], row: Mapping[str, float], model: Model) -> Condition:
    for name in (name for name, value in values.items() if np.isnan(value)):
        raise InputError(f"The value of {name} is missing. Fill it in, or remove the row.")
    model.with_parameters(values)
    spacings = [Spacing(name, row[name]) for name in ("period", "wavelength") if name in row]
    if len(spacings) > 1 or any(spacing.value <= 0 for spacing in spacings):
        raise InputError(
            "A train has either a period or a wavelength, above 0. Leave both empty for one wave."
        )
    return Condition(tuple(values.items()), spacings[0] if spacings else None)


def _error(quantity: str, row: Mapping[str, float], has_errors: bool) -> float:
    error = row.get(f"{quantity}_error", np.nan)
    if has_errors and not error > 0:
        if quantity == "speed" and row[quantity] == 0:
            return np.nan
        raise InputError(
            f"The error of {quantity} must be above 0. Give it, or remove that column."
        )
    return error
