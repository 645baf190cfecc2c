"""Checkpoints: a run's saved state as a NumPy archive that holds no code."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from kstool.common.types import Array, SavedState
from kstool.errors import InputError
from kstool.storage.atomic import replacing
from kstool.storage.versions import CHECKPOINT_FORMAT, require_known_format


def write_checkpoint(path: Path, saved: SavedState) -> None:
    """Write a checkpoint. Its entry `index` is JSON, in which {"array": NAME} names an array."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Array) -> dict[str, str]:
        arrays[name := f"a{len(arrays)}"] = array
        return {"array": name}

    index = json.dumps({"format_version": CHECKPOINT_FORMAT, **saved}, default=set_aside)
    with replacing(path) as file:
        np.savez(file, index=np.frombuffer(index.encode(), np.uint8), **arrays)


def read_checkpoint(path: Path) -> SavedState:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            saved = json.loads(
                archive["index"].tobytes(),
                object_hook=lambda t: archive[t["array"]] if list(t) == ["array"] else t,
            )
        version = saved["format_version"]
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is cut short or is no checkpoint. Copy it again, or start anew with "
            "`force=True`."
        ) from None
    require_known_format(path, version, CHECKPOINT_FORMAT)
    return saved
