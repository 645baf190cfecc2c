"""Checkpoints: a run's memory as a NumPy archive, which holds no code and is replaced whole."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from kstool._atomic import replacing
from kstool._checks import require_known_format
from kstool._types import Array, Memory
from kstool.errors import InputError

FORMAT_VERSION = 1


def write_checkpoint(path: Path, memory: Memory) -> None:
    """The entry `index` is JSON, in which {"array": NAME} stands for another entry."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Array) -> dict[str, str]:
        arrays[name := f"a{len(arrays)}"] = array
        return {"array": name}

    index = json.dumps({"format_version": FORMAT_VERSION, **memory}, default=set_aside)
    with replacing(path) as file:
        np.savez(file, index=np.frombuffer(index.encode(), np.uint8), **arrays)


def read_checkpoint(path: Path) -> Memory:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            memory = json.loads(
                archive["index"].tobytes(),
                object_hook=lambda t: archive[t["array"]] if list(t) == ["array"] else t,
            )
        version = memory["format_version"]
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is cut short or is no checkpoint. Copy it again, or start anew with --force."
        ) from None
    require_known_format(path, version, FORMAT_VERSION)
    return memory
