"""Tables of numbers, as people and spreadsheets save them. What is ambiguous is refused."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from pathlib import Path

import numpy as np

from kstool.common.results import Diagnostic
from kstool.common.text import PLAIN_MINUS, read_text
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.readers.workbook import is_workbook, read_sheet

_MAX_MEGABYTES = 64
_MAX_TITLE_ROWS = 200
# In order of preference. None stands for any run of blanks.
_DELIMITERS = ("\t", ";", ",", "|", None)
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]")
_UNIT_AFTER_NAME = re.compile(r"(?<=[^\W\d]) ?[(\[]\S{0,20}[)\]]")


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    is_comment: bool

    @property
    def numbers(self) -> int:
        return 0 if self.is_comment else sum(map(_is_numeric, self.cells))


@dataclass(frozen=True)
class Column:
    """A column that is sought by any of these names. `option` tells of a way to name another."""

    names: Sequence[str]
    option: str = ""

    def fit(self, title: str) -> int:
        """Score how well a title matches this column. The score is 0 if it does not match."""
        if _plain(title) in map(_plain, self.names) and _plain(title) != name_in(title):
            return 2
        return int(name_in(title) in map(name_in, self.names))


def read_columns(path: Path, wanted: Sequence[Sequence[str]]) -> list[Array]:
    """The columns that bear one of each set of names, in any letter case and with any unit."""
    return read_titled_columns(path, [Column(names) for names in wanted])[0]


def read_titled_columns(path: Path, wanted: Sequence[Column]) -> tuple[list[Array], list[str]]:
    """The columns whose headers fit best, and those headers.

    A table of just as many columns may do without some or all of the names: the rest go by order.
    """
    rows, delimiter = _rows(path)
    header, places = _header(path, rows, wanted)
    if header is not None and None not in places:
        data, width = _data(path, rows[header + 1 :], titled=False), len(rows[header].cells)
    else:
        data = _data(path, rows, titled=True)
        width = len(data[0].cells)
        # One name may change the order, if the row that holds it cannot be a title.
        in_order = all(place in (None, n) for n, place in enumerate(places))
        is_header = header is not None and rows[header + 1] is data[0] and delimiter is not None
        is_whole_header = is_header and len(rows[header or 0].cells) == width
        if width != len(wanted) or not (in_order or is_whole_header):
            titles = " and ".join(repr(column.names[0]) for column in wanted)
            option = "".join({f" {column.option}" for column in wanted if column.option})
            raise InputError(
                f"{path} has {width} columns, and no header that names {titles}. Add one, or keep "
                f"just these columns.{option} Decimal commas need ';' or tabs between the columns."
            )
    free = (n for n in range(width) if n not in places)
    chosen = [next(free) if place is None else place for place in places]
    above = [row.cells for row in rows if row.line < data[0].line and len(row.cells) == width]
    heads = rows[header].cells if header is not None else above[-1] if above else []
    named = [heads[n] if len(heads) == width else "" for n in chosen]
    values = list(_values(path, data, width, chosen, delimiter).T)
    return values, [name or f"column {n + 1}" for name, n in zip(named, chosen, strict=True)]


def column_names(path: Path) -> list[str]:
    """Return the names in the rows above the numbers, without their units."""
    rows = takewhile(lambda row: row.numbers < 2, _rows(path)[0][:_MAX_TITLE_ROWS])
    return [name_in(cell) for row in rows for cell in row.cells]


class HeadedTable:
    """A table with any number of columns, some of which may hold text or have gaps.

    Its header is the row above the numbers in which `is_known` recognises the most titles.
    """

    def __init__(self, path: Path, is_known: Callable[[str], bool]) -> None:
        rows, self._delimiter = _rows(path, fewest=1)
        heads = list(takewhile(lambda row: row.numbers < len(row.cells), rows[:_MAX_TITLE_ROWS]))
        scores = [
            (sum(map(is_known, row.cells)), not (row.is_comment or row.numbers), len(row.cells), -n)
            for n, row in enumerate(heads)
        ]
        header = -max(scores)[-1] if scores else len(rows)
        below = (row for row in rows[header + 1 :] if row.cells and not row.is_comment)
        # A row of units may follow the header.
        data = list(dropwhile(lambda row: not row.numbers, below))
        if not data:
            raise InputError(f"{path} has no header with rows of numbers below it. Add them.")
        self.titles, self._path = rows[header].cells, path
        self._rows = [
            _Row(row.line, [cell or "nan" for cell in _padded(row.cells, len(self.titles))], False)
            for row in data
        ]

    @property
    def lines(self) -> list[int]:
        """The number of each row's line in the file."""
        return [row.line for row in self._rows]

    def has_numbers(self, column: int) -> bool:
        return any(_NUMBER.fullmatch(row.cells[column]) for row in self._rows)

    def values(self, columns: Sequence[int]) -> Array:
        """Return these columns over (row, column), with NaN in the gaps."""
        return _values(self._path, self._rows, len(self.titles), columns, self._delimiter, True)


def _padded(cells: list[str], width: int) -> list[str]:
    return cells + [""] * (width - len(cells))


def read_series(path: Path, column: Column) -> tuple[Array, str]:
    """Return one list of numbers and its header: a named column, or a lone column or row."""
    rows, delimiter = _rows(path, fewest=1)
    rows = [row for row in rows if row.cells]
    if not any(character.isdigit() for row in rows for character in "".join(row.cells)):
        raise InputError(f"{path} holds no numbers. Check that it is the right file.")
    named = (n for n, row in enumerate(rows[:_MAX_TITLE_ROWS]) if any(map(column.fit, row.cells)))
    if (header := next(named, None)) is None:
        data = [row for row in dropwhile(lambda row: not row.numbers, rows) if not row.is_comment]
        if len(data) == 1:
            data = [_Row(data[0].line, [cell], False) for cell in data[0].cells]
        if not data or len(data[0].cells) > 1:
            raise InputError(
                f"{path} has no column named {column.names[0]!r}. Add that header, or keep just "
                "one column of numbers."
            )
        return _values(path, data, 1, [0], delimiter)[:, 0], ""
    titles, data = rows[header].cells, [row for row in rows[header + 1 :] if not row.is_comment]
    places = [n for n, title in enumerate(titles) if column.fit(title)]
    if len(places) > 1:
        raise InputError(f"{path} has {len(places)} columns for {column.names[0]}. Keep one.")
    title = titles[places[0]]
    if data and not data[0].numbers and len(data[0].cells) > places[0]:
        # A row of units may follow the header.
        units, *data = data
        title = title if unit_in(title) else f"{title} ({units.cells[places[0]]})"
    if delimiter == "," and len(titles) == 1:
        # Under a single header, the commas mark decimals.
        data, delimiter = [_Row(row.line, [",".join(row.cells)], False) for row in data], ";"
    return _values(path, data, len(titles), places, delimiter)[:, 0], title


def read_matrix(path: Path, gaps: bool = False) -> tuple[Array, tuple[Diagnostic, ...]]:
    """Rows of numbers, all of one length, under any lines of text. With `gaps` also NaN.

    The labels that pandas and spreadsheets put above the columns and before the rows are dropped.
    If they are numbers, and so could have been data, a note says so.
    """
    rows, delimiter = _rows(path)
    data = _data(path, rows, titled=True)
    first, width = data[0].cells, len(data[0].cells)
    titles = [row.cells for row in rows if row.line < data[0].line and not row.is_comment]
    numbered = ([str(start + n) for n in range(width)] for start in (0, 1))
    is_header = _is_ordered(first[1:]) if not first[0] else first in numbered
    dropped = []
    if len(data) > 2 and is_header and first != data[1].cells:
        titles, data, dropped = [first], data[1:], ["first row"]
    has_labels = bool(titles) and len(titles[-1]) == width and not titles[-1][0]
    dropped += ["first column"] * (has_labels and _is_numeric(data[0].cells[0]))
    values = _values(path, data, width, range(has_labels, width), delimiter, gaps)
    note = Diagnostic(
        "labels_dropped",
        f"The {' and the '.join(dropped)} of {path.name} looked like labels, and the "
        f"{len(values)} × {values.shape[1]} values that remain were read. If that is wrong, fill "
        "any empty first cell, or save the matrix as .npy.",
    )
    return values, (note,) * bool(dropped)


def _is_ordered(cells: list[str]) -> bool:
    """Whether these values could be the numbers or the positions of the columns."""
    steps = np.diff([float(cell.replace(",", ".")) for cell in cells if _NUMBER.fullmatch(cell)])
    return len(steps) == len(cells) - 1 and bool(np.all(steps > 0) or np.all(steps < 0))


def _rows(path: Path, fewest: int = 2) -> tuple[list[_Row], str | None]:
    """Return the rows and their delimiter. A row of data has at least `fewest` numbers."""
    if is_workbook(path):
        sheet = [(n, [c.translate(PLAIN_MINUS) for c in cells]) for n, cells in read_sheet(path)]
        return [_Row(n, _trimmed(cells), _is_comment(cells[0])) for n, cells in sheet], "\t"
    text = read_text(path, _MAX_MEGABYTES).translate(PLAIN_MINUS)
    lines = [
        (n, line) for n, line in enumerate(text.split("\n"), 1) if re.search(r'[^\s;,"]', line)
    ]
    sample = [line[:2000] for _, line in lines[-40:]]

    def fit(delimiter: str | None) -> int:
        rows = (_split(line, delimiter) for line in sample)
        counts = ((sum(map(_is_numeric, cells)), len(cells)) for cells in rows)
        return sum(4 * numbers - cells for numbers, cells in counts if numbers >= fewest)

    try:
        delimiter = max(_DELIMITERS, key=fit)
        rows = []
        for number, line in lines:
            is_comment = _is_comment(line.lstrip())
            cells = _split(line.lstrip("#% ") if is_comment else line, delimiter)
            rows.append(_Row(number, cells, is_comment))
    except csv.Error as error:
        raise InputError(f"{path} is no table: {error}. Save it as CSV.") from None
    return rows, delimiter


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%")) and not _NOT_FINITE.match(line)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in _UNIT_AFTER_NAME.sub("", line).split()]
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return _trimmed([cell.strip() for cell in fields])


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def _plain(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:200]).casefold().strip()


def name_in(title: str) -> str:
    return re.split(r" /| in |,", _UNIT.sub("", _plain(title)))[0].strip()


def unit_in(title: str) -> str:
    rest = _plain(title).removeprefix(name_in(title))
    return re.sub(r"^(\s|/|,|in )+|[()\[\]]", "", rest).strip()


def _header(
    path: Path, rows: list[_Row], wanted: Sequence[Column]
) -> tuple[int | None, list[int | None]]:
    """The last of the rows above the numbers that holds the most names, and where it holds them."""
    header, places = None, list[int | None]([None] * len(wanted))
    for number, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if row.numbers == len(row.cells) > 1:
            break
        fits = [list(map(column.fit, row.cells)) if len(row.cells) > 1 else [] for column in wanted]
        found = [[n for n, fit in enumerate(each) if fit == max(each) > 0] for each in fits]
        if len({columns[0] for columns in found if columns}) < len(found) - found.count([]):
            continue
        if any(found) and found.count([]) <= places.count(None):
            for sought, columns in zip(wanted, found, strict=True):
                if len(columns) > 1:
                    raise InputError(
                        f"{path} has {len(columns)} columns for {sought.names[0]}: "
                        f"{' or '.join(repr(row.cells[n]) for n in columns)}? "
                        + (sought.option or "Keep one.")
                    )
            header, places = number, [columns[0] if columns else None for columns in found]
    return header, places


def _data(path: Path, rows: list[_Row], titled: bool) -> list[_Row]:
    """Return the rows from the first that holds numbers. A faulty row is not taken for a title."""
    rows = [row for row in rows if not row.is_comment]
    numeric = [n for n, row in enumerate(rows) if row.numbers > 1]
    if not numeric:
        raise InputError(f"{path} holds no rows of two numbers or more. Check its columns.")
    start = next((n for n in numeric if 2 * rows[n].numbers > len(rows[n].cells)), numeric[0])
    while start and (row := rows[start - 1]).numbers:
        if titled and not _is_numeric(row.cells[0]) and len(row.cells) != len(rows[start].cells):
            break
        start -= 1
    return rows[start:]


def _values(
    path: Path,
    rows: list[_Row],
    width: int,
    columns: Sequence[int],
    delimiter: str | None,
    gaps: bool = False,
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
            if not (math.isfinite(value) or (gaps and _NOT_FINITE.fullmatch(cell))):
                raise InputError(
                    f"{where}: {cell[:40]!r} in column {column + 1} is not a finite number. Write "
                    "one without units or thousands separators, or remove the line."
                )
            values[n, m] = value
            if "." in cell or "," in cell:
                comma = "either" if _THOUSANDS.fullmatch(cell) else "comma"
                kind = "point" if "." in cell else comma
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
