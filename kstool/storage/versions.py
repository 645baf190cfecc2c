"""Format versions. Raising one takes a migration, and a sample of the old in `tests/fixtures`."""

from pathlib import Path

from kstool.errors import InputError

RUN_FORMAT = 1
CHECKPOINT_FORMAT = 1
RECORD_FORMAT = 1


def require_known_format(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this kstool reads up to {newest}. "
            "Upgrade kstool."
        )
