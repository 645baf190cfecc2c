"""What the pictures of a run read from its history."""

import json
from typing import Any, TypeAlias

import xarray as xr

from comparisons.runs.outcome import Outcome
from kstool.errors import InputError

History: TypeAlias = xr.Dataset | Outcome


def history_of(run: History) -> xr.Dataset:
    """Return the frames of a stored run, or of one that kept its history in memory."""
    frames = run.history if isinstance(run, Outcome) else run
    if not (isinstance(frames, xr.Dataset) and "scenario" in frames.attrs):
        raise InputError(
            "This needs the frames of a run. Open a stored one with `open_run`, or call "
            "`run_scenario` with `history=True`."
        )
    return frames


def is_reduced(run: xr.Dataset) -> bool:
    return "x_offset" not in run


def is_tissue(run: xr.Dataset) -> bool:
    return "activation" in run and run["activation"].ndim == 2


def scenario_of(run: xr.Dataset) -> dict[str, Any]:
    if not run.sizes["t"]:
        raise InputError("This run was stopped before its first frame. Run it again.")
    return json.loads(run.attrs["scenario"])
