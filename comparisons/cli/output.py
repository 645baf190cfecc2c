"""All that commands print or save: results on standard output, the rest on standard error."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from rich import box
from rich.console import Console
from rich.table import Table

from comparisons.cli.advice import for_command_line
from kstool.common.results import Diagnostic, with_standard_keys
from kstool.errors import InputError, Interrupted, KstoolError
from kstool.storage.atomic import replacing
from kstool.storage.tables import write_table


def console_on(stderr: bool = False) -> Console:
    # Markup is switched off, so that text from users' files stays text.
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 160
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def tell(message: str) -> None:
    console_on(stderr=True).print(for_command_line(message), soft_wrap=True)


def coded(code: str, message: str) -> dict[str, str]:
    """Return a warning or an error as it appears in JSON."""
    return {"code": code, "message": for_command_line(message)}


def print_json(data: dict[str, Any]) -> None:
    sys.stdout.write(json.dumps(_plain(data), allow_nan=False) + "\n")


def write_picture(path: Path, figure: Any, **options: Any) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:], **options)


class Report:
    """A command's result, gathered both as tables for people and as one JSON object."""

    def __init__(self, **data: Any) -> None:
        self.data = data
        self.failure: KstoolError | Interrupted | None = None
        self._blocks: list[Table | str] = []
        self._warnings: list[Diagnostic] = []
        self._files: list[str] = []

    def table(self, rows: Iterable[Sequence[Any]], header: Sequence[str] = ()) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        table.show_header, rows = bool(header), list(rows)
        for title in header or [""] * len(rows[0]):
            table.add_column(title, overflow="fold")
        for row in rows:
            table.add_row(*map(_cell, row))
        self._blocks.append(table)

    def frame(self, frame: Any, header: Sequence[str] = ()) -> None:
        """Show a DataFrame, by default under the names of its columns."""
        header = header or [name.replace("_", " ") for name in frame]
        self.table(frame.itertuples(index=False), header)

    def list_data(self) -> None:
        self.table((key.replace("_", " "), value) for key, value in self.data.items())

    def say(self, text: str) -> None:
        self._blocks.append(text)

    def add_fields(self, result: object, *names: str) -> None:
        self.data.update({name: getattr(result, name) for name in names})

    def warn(self, code: str, message: str) -> None:
        self._warnings.append(Diagnostic(code, message))

    def pass_on(self, *warnings: Diagnostic) -> None:
        self._warnings += warnings

    def save_table(self, folder: Path, name: str, table: Any) -> None:
        """Save a table, which is a DataFrame or a dict of its columns."""
        import pandas as pd

        write_table(self._path(folder, name), pd.DataFrame(table))

    def save_arrays(self, folder: Path, name: str, **arrays: Any) -> None:
        import numpy as np

        with replacing(self._path(folder, name)) as file:
            np.savez(file, **arrays)

    def save_text(self, folder: Path, name: str, text: str) -> None:
        with replacing(self._path(folder, name)) as file:
            file.write(text.encode())

    def save_picture(self, folder: Path, name: str, figure: Any) -> None:
        write_picture(self._path(folder, name), figure)

    def save(
        self, folder: Path, stem: str, table: Any, plot: Callable[[Any], Any], result: Any
    ) -> None:
        """Save a table, and then under the same name the picture that `plot` draws of a result."""
        self.save_table(folder, f"{stem}.csv", table)
        self.save_picture(folder, f"{stem}.png", plot(result))

    def _path(self, folder: Path, name: str) -> Path:
        folder.mkdir(parents=True, exist_ok=True)
        self.mention(folder / name)
        return folder / name

    def mention(self, file: Path) -> None:
        self._files.append(str(file))

    def show(self, as_json: bool) -> None:
        """Print the result. If the work failed part of the way, also end with that failure."""
        diagnostics = [coded(warning.code, warning) for warning in self._warnings]
        messages = [diagnostic["message"] for diagnostic in diagnostics]
        data = {"warnings": messages, "diagnostics": diagnostics, "files": self._files}
        data = with_standard_keys(self.data) | data
        if not as_json:
            files = [f"Wrote {', '.join(self._files)}"] if self._files else []
            console, notes = console_on(), map("Note: {}".format, messages)
            for count, block in enumerate([*self._blocks, *notes, *files]):
                if count:
                    console.print()
                console.print(block, soft_wrap=isinstance(block, str) and not console.is_terminal)
        if failure := self.failure:
            fail(failure.code, str(failure), exit_status(failure), as_json, data)
        if as_json:
            print_json(data)


def exit_status(failure: KstoolError | Interrupted) -> int:
    if isinstance(failure, Interrupted):
        return 128 + failure.signal
    return 2 if isinstance(failure, InputError) else 1


def fail(
    code: str, message: str, status: int, as_json: bool, partial: dict[str, Any] | None = None
) -> NoReturn:
    """End the command with this exit status. The JSON also holds any `partial` result."""
    tell(message if code == Interrupted.code else f"Error: {message}")
    if as_json:
        print_json({**(partial or {}), "error": coded(code, message)})
    sys.exit(status)


def _plain(value: Any) -> Any:
    """Convert a value to Python's own types throughout, with None for a missing number."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    value = _plain(value)
    if isinstance(value, list):
        return ", ".join(map(_cell, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.7g}"
    return "–" if value is None else str(value)
