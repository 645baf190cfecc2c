"""The small JSON files by which sweeps and figures know what is done."""

import json
from pathlib import Path
from typing import Any

from kstool.storage.atomic import replacing
from kstool.storage.versions import RECORD_FORMAT, require_known_format


def write_record(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps({"format_version": RECORD_FORMAT, **content}).encode())


def read_record(path: Path) -> dict[str, Any] | None:
    """Return the record, or None if it is missing or damaged, so that its work is done again."""
    try:
        record = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, TypeError, ValueError):
        return None
    require_known_format(path, record.pop("format_version", RECORD_FORMAT), RECORD_FORMAT)
    return record
