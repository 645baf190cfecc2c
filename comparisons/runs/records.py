"""The small JSON files by which sweeps and figures know what is done."""

import json
from pathlib import Path
from typing import Any

from kstool._atomic import replacing
from kstool._checks import require_known_format

FORMAT_VERSION = 1


def write_record(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps({"format_version": FORMAT_VERSION, **content}).encode())


def read_record(path: Path) -> dict[str, Any] | None:
    """None if it is missing or damaged, so that its work is done again."""
    try:
        record = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, TypeError, ValueError):
        return None
    require_known_format(path, record.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    return record
