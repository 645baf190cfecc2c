"""The folder of a stored run: what it holds, whether it has room, and what may resume it."""

import json
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from comparisons.runs.scenario import Scenario
from fullrd.stepping.resources import size_text, state_bytes
from kstool.common.results import Diagnostic
from kstool.common.types import SavedState
from kstool.errors import InputError
from kstool.storage.checkpoint import read_checkpoint
from kstool.storage.growing import newest
from kstool.storage.runfile import open_run

_NOT_PHYSICS = {"description", "source", "hint", "printed", "parameters"}


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def frames(self) -> Path:
        return self.path / "run.nc"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.npz"

    def checkpoint_for(
        self, settings: Mapping[str, Any], force: bool, resume: bool
    ) -> SavedState | None:
        """Return the checkpoint to resume from, or None to start at t = 0."""
        if force and resume:
            raise InputError("`force=True` starts anew and `resume=True` goes on. Give only one.")
        present = [path for path in (self.frames, self.checkpoint) if path.exists()]
        if force or not present:
            return None
        if not resume:
            raise InputError(
                f"{present[0]} exists. Go on with `resume=True`, replace it with `force=True`, or "
                "choose another folder."
            )
        if len(present) == 2:
            saved = read_checkpoint(self.checkpoint)
            _require_same(saved["settings"], settings, self.path)
            return saved
        if present == [self.frames]:
            with open_run(self.frames) as run:
                # This run was stopped after its first frame and before its first checkpoint.
                if run.sizes["t"] <= 1 and "t_stop" not in run.attrs:
                    return None
        raise InputError(
            f"{self.path} holds {present[0].name} alone, and resuming takes both run.nc and "
            "checkpoint.npz. Restore the other, or start anew with `force=True`."
        )

    def lists_tips(self) -> bool:
        """Whether the stored run records tips. One that was begun without them goes on so."""
        with open_run(newest(self.frames)) as stored:
            return "tip" in stored.dims

    def warnings(self) -> tuple[Diagnostic, ...]:
        """Return a warning if the frames had to be written under another name."""
        message = (
            f"{self.frames} is open in another program, so the run is stored as "
            f"{newest(self.frames).name}. Close that program, and rename the file or repeat the "
            "command with `resume=True`."
        )
        return (Diagnostic("file_in_use", message),) * (newest(self.frames) != self.frames)

    def require_room(self, scenario: Scenario, frames: int) -> None:
        """Check the free disk space for the frames, their working copy and two checkpoints."""
        needed = 2 * stored_bytes(scenario, frames + 1)
        if needed > (free := shutil.disk_usage(self.path).free):
            raise InputError(
                f"Storing {frames} frames may take {size_text(needed)} of disk while the run "
                f"lasts, and {size_text(free)} is free in {self.path}. Raise save_every, or choose "
                "another folder."
            )


def stored_bytes(scenario: Scenario, frames: int) -> int:
    """Return the size of this many frames of a 2D run, without compression."""
    fields = len(scenario.model.species) + bool(scenario.feedback) + len(scenario.fields)
    return frames * state_bytes(fields, scenario.domain, scenario.scheme)


def settings_of(scenario: Scenario, reduced: bool = False) -> dict[str, Any]:
    """Return the settings that determine a run, by dotted key.

    Defaults are left out, so that a key which a later release adds does not prevent resuming.
    """
    model = scenario.model
    table = {
        **scenario.model_dump(exclude={"model"}, exclude_defaults=True),
        "parameters": model.parameters,
        "model": model.declaration.file.model_dump(exclude=_NOT_PHYSICS, exclude_defaults=True),
        **({"reduced": True} if reduced else {}),
    }
    return dict(_flattened(json.loads(as_json(table))))


def first_difference(stored: Mapping[str, Any], given: Mapping[str, Any]) -> str | None:
    for key in {**stored, **given}:
        if key.endswith(".digest") and not key.startswith(("parameters.", "constants.")):
            # A missing file has no digest, and is taken to be the one that the run has stored.
            if key in stored and key in given and stored[key] != given[key]:
                return f"the values of {key.removesuffix('.digest')} have changed"
        elif stored.get(key) != given.get(key):
            was, now = (table.get(key, "not set") for table in (stored, given))
            return f"{key} was {was} and is now {now}"
    return None


def as_json(table: Mapping[str, Any]) -> str:
    # A law of the user's own is stored by its name.
    return json.dumps(table, default=lambda law: getattr(law, "__qualname__", type(law).__name__))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value, 1))
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _require_same(stored: Mapping[str, Any], settings: Mapping[str, Any], folder: Path) -> None:
    given = {**settings, "t_end": min(settings["t_end"], stored["t_end"])}
    if difference := first_difference(stored, given):
        raise InputError(
            f"Cannot resume the run in {folder}: {difference}. Only t_end may change, and only "
            "upwards. Restore the setting, or start anew in another folder."
        )
