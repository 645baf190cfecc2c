"""Tables of numbers, as people and spreadsheets save them. What is ambiguous is refused."""

import csv
import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kstool._text import PLAIN_MINUS, read_text
from kstool._types import Array
from kstool.errors import InputError

_MAX_MEGABYTES = 64
# In order of preference. None stands for any run of blanks.
_DELIMITERS = ("\t", ";", ",", "|", None)
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    is_comment: bool

    @property
    def numbers(self) -> int:
        return 0 if self.is_comment else sum(map(_is_numeric, self.cells))


def read_columns(path: Path, wanted: Sequence[Collection[str]]) -> list[Array]:
    """The columns that bear one of each set of names, in any letter case and with any unit.

    A table of just as many columns may do without some or all of the names: the rest go by order.
    """
    rows, delimiter = _rows(path)
    names = [{_name(name) for name in aliases} for aliases in wanted]
    found = [[_places(row, aliases) for aliases in names] for row in rows[:100]]
    start = next((n for n, row in enumerate(rows) if row.numbers == len(row.cells) > 1), 100)
    header = max(
        range(min(start, len(found))), key=lambda n: (sum(map(bool, found[n])), n), default=None
    )
    places = [[] for _ in wanted] if header is None else found[header]
    for aliases, columns in zip(wanted, places, strict=True):
        if len(columns) > 1:
            raise InputError(
                f"{path} has {len(columns)} columns for {next(iter(aliases))}. Keep one."
            )
    is_named = header is not None and all(places)
    data = _data(path, rows, header if is_named else None)
    width = len(rows[header].cells if header is not None and is_named else data[0].cells)
    if not is_named and (width != len(wanted) or any(p[0] >= width for p in places if p)):
        titles = " and ".join(repr(next(iter(aliases))) for aliases in wanted)
        raise InputError(
            f"{path} has {width} columns, and no header that names {titles}. Add one, or keep just "
            "these columns. Decimal commas need ';' or tabs between the columns."
        )
    free = (n for n in range(width) if [n] not in places)
    chosen = [columns[0] if columns else next(free) for columns in places]
    return list(_values(path, data, width, chosen, delimiter).T)


def read_matrix(path: Path) -> Array:
    """Rows of numbers, all of one length, under any lines of text."""
    rows, delimiter = _rows(path)
    data = _data(path, rows, None)
    return _values(path, data, len(data[0].cells), range(len(data[0].cells)), delimiter)


def _rows(path: Path) -> tuple[list[_Row], str | None]:
    text = read_text(path, _MAX_MEGABYTES).translate(PLAIN_MINUS)
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t;,"')]
    sample = [line[:2000] for _, line in lines[-40:]]

    def fit(delimiter: str | None) -> int:
        rows = (_split(line, delimiter) for line in sample)
        counts = ((sum(map(_is_numeric, cells)), len(cells)) for cells in rows)
        return sum(4 * numbers - cells for numbers, cells in counts if numbers > 1)

    try:
        delimiter = max(_DELIMITERS, key=fit)
        rows = []
        for number, line in lines:
            is_comment = line.lstrip()[0] in "#%" and not _NOT_FINITE.match(line.lstrip())
            cells = _split(line.lstrip("#% ") if is_comment else line, delimiter)
            rows.append(_Row(number, cells, is_comment))
    except csv.Error as error:
        raise InputError(f"{path} is no table: {error}. Save it as CSV.") from None
    return rows, delimiter


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [
            cell.strip('"')
            for cell in re.sub(r"(?<=[^\W\d]) ?[(\[]\S{0,20}[)\]]", "", line).split()
        ]
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip() for cell in fields]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def _name(title: str) -> str:
    plain = unicodedata.normalize("NFKC", title[:200]).casefold()
    return re.split(r" /| in |,", _UNIT.sub("", plain))[0].strip()


def _places(row: _Row, names: Collection[str]) -> list[int]:
    return [place for place, cell in enumerate(row.cells) if _name(cell) in names]


def _data(path: Path, rows: list[_Row], header: int | None) -> list[_Row]:
    """The rows from the first that holds numbers. A faulty one must not pass for a title."""
    rows = [row for row in rows[0 if header is None else header + 1 :] if not row.is_comment]
    start = next((n for n, row in enumerate(rows) if row.numbers > len(row.cells) / 2 > 0.5), None)
    start = (
        next((n for n, row in enumerate(rows) if row.numbers > 1), None) if start is None else start
    )
    if start is None:
        raise InputError(
            f"{path} holds no rows of numbers. Save it as CSV, with two columns or more."
        )
    while start and (row := rows[start - 1]).numbers:
        if header is None and not (
            _is_numeric(row.cells[0]) or len(row.cells) == len(rows[start].cells)
        ):
            break
        start -= 1
    return rows[start:]


def _values(
    path: Path, rows: list[_Row], width: int, columns: Sequence[int], delimiter: str | None
) -> Array:
    values = np.empty((len(rows), len(columns)))
    marks: dict[str, str] = {}
    for n, row in enumerate(rows):
        where = f"{path}, line {row.line}"
        if not max(columns) < len(row.cells) <= width:
            hint = " Decimal commas need ';' or tabs between the columns." * (delimiter == ",")
            raise InputError(
                f"{where} has {len(row.cells)} cells, where {width} are expected. Mend or remove "
                f"the line.{hint}"
            )
        for m, column in enumerate(columns):
            cell = row.cells[column]
            value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
            if not math.isfinite(value):
                raise InputError(
                    f"{where}: {cell[:40]!r} in column {column + 1} is not a finite number. Write "
                    "one without units or thousands separators, or remove the line."
                )
            values[n, m] = value
            if "." in cell or "," in cell:
                kind = (
                    "point" if "." in cell else "either" if _THOUSANDS.fullmatch(cell) else "comma"
                )
                marks.setdefault(kind, f"{cell} in line {row.line}")
    commas = marks.get("comma") or marks.get("either")
    if commas and "point" in marks:
        raise InputError(
            f"{path} has both {marks['point']} and {commas}, so one mark may separate thousands. "
            "Use one decimal mark, and no thousands separators."
        )
    if commas and "comma" not in marks and delimiter != ";":
        raise InputError(
            f"{path}: the comma of {commas} may mark decimals or thousands. Save the table with "
            "decimal points, and no thousands separators."
        )
    return values
