"""The writing of tables, in which users' text stays text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from kstool.storage.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 50_000


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write the table as CSV in UTF-8."""
    safe = table.rename(columns=_no_formula)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_no_formula)
    # Python prints the same digits as NumPy in half the time, so floats are passed as its own.
    as_python = dict.fromkeys(safe.select_dtypes("float64"), object)
    with replacing(path) as file:
        for start in range(0, max(len(safe), 1), _ROWS_AT_ONCE):
            rows = safe.iloc[start : start + _ROWS_AT_ONCE].astype(as_python)
            rows.to_csv(file, index=False, header=not start)


def _no_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
