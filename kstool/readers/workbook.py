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
        with closing(load_workbook(data, read_only=True, data_only=True)) as book:
            for sheet in book.worksheets:
                # Some programs state a wrong size.
                sheet.reset_dimensions()
            return {sheet.title: list(sheet.values) for sheet in book.worksheets}


def _is_table(rows: list[tuple[Any, ...]]) -> bool:
    return sum(sum(type(cell) in (int, float) for cell in row) > 1 for row in rows) > 1


def _text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())
