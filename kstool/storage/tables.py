"""The writing of tables, in which users' text stays text."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from kstool.storage.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write the table as CSV in UTF-8."""
    safe = table.rename(columns=_no_formula)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_no_formula)
    with replacing(path) as file:
        safe.to_csv(file, index=False)


def _no_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell
