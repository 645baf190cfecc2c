"""The cells of an .xlsx sheet, as text."""

import re
import warnings
import zipfile
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from kstool.errors import InputError

Rows = list[tuple[int, list[str]]]
_MAX_UNPACKED = 256 * 2**20
_UNCALCULATED = object()


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of a path such as speeds.xlsx:Monday."""
    found = re.fullmatch(r"(.+\.xls[xm]):([^:]+)", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found and not path.exists() else (path, None)


def is_workbook(path: Path) -> bool:
    with suppress(OSError), split_sheet(path)[0].open("rb") as file:
        start = file.read(4)
        if start == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or a locked workbook. Save it as .xlsx or CSV.")
        return start == b"PK\x03\x04"
    return False


def read_sheet(path: Path) -> Rows:
    """The numbered rows of the named sheet, or of the only one that holds a table of numbers."""
    file, name = split_sheet(path)
    try:
        sheets = _sheets(file)
    except InputError:
        raise
    except Exception as error:
        # The parser meets damaged data with errors of every kind.
        raise InputError(
            f"{file} is damaged or no .xlsx workbook ({error}). Save it again, or as CSV."
        ) from None
    if name is None:
        chosen = [title for title, rows in sheets.items() if _is_table(rows)] or list(sheets)[:1]
    else:
        chosen = [title for title in sheets if title.casefold() == name.casefold()]
    if len(chosen) != 1:
        titles = chosen or list(sheets)
        raise InputError(
            f"{file} has the sheets {', '.join(map(repr, titles))}. Name one, as in "
            f"{file}:{''.join(titles[:1])}"
        )
    _require_values(path, sheets[chosen[0]])
    rows = [(n, list(map(_text, row))) for n, row in enumerate(sheets[chosen[0]], 1)]
    rows = [(n, cells) for n, cells in rows if any(cells)]
    margin = min((next(n for n, c in enumerate(cells) if c) for _, cells in rows), default=0)
    return [(n, cells[margin:]) for n, cells in rows]


def _sheets(file: Path) -> dict[str, list[tuple[Any, ...]]]:
    """Read the values as the spreadsheet last calculated them. No formula is evaluated."""
    from openpyxl import load_workbook

    with zipfile.ZipFile(file) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
            raise InputError(f"{file} unpacks to over 256 MB. Save the table by itself.")
    with warnings.catch_warnings(), file.open("rb") as data:
        warnings.simplefilter("ignore")
        books = (load_workbook(data, read_only=True, data_only=only) for only in (True, False))
        with closing(next(books)) as values, closing(next(books)) as formulas:
            sheets = {}
            for pair in zip(values.worksheets, formulas.worksheets, strict=True):
                for sheet in pair:
                    # Some programs state a wrong size.
                    sheet.reset_dimensions()
                rows = zip(*(sheet.rows for sheet in pair), strict=True)
                sheets[pair[0].title] = [tuple(map(_value, *cells)) for cells in rows]
            return sheets


def _value(calculated: Any, written: Any) -> Any:
    # A formula that gives empty text has no value either, but has the type of text.
    lacks_value = calculated.value is None and calculated.data_type == "n"
    return _UNCALCULATED if lacks_value and written.data_type == "f" else calculated.value


def _require_values(path: Path, rows: list[tuple[Any, ...]]) -> None:
    """Refuse rows of data that would look empty. One formula above the numbers is a title."""
    has_begun = False
    for number, row in enumerate(rows, 1):
        if row.count(_UNCALCULATED) >= 2 - has_begun and not any(map(_text, row)):
            raise InputError(
                f"{path}, row {number} holds formulas that have never been calculated. Open the "
                "file in a spreadsheet and save it, or write the values."
            )
        has_begun = has_begun or any(type(cell) in (int, float) for cell in row)


def _is_table(rows: list[tuple[Any, ...]]) -> bool:
    return sum(sum(type(cell) in (int, float) for cell in row) > 1 for row in rows) > 1


def _text(cell: Any) -> str:
    return "" if cell is None or cell is _UNCALCULATED else " ".join(str(cell).split())
