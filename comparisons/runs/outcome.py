"""How a scenario's run ended."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.runs.patterns import Pattern
from fullrd.stepping.snapshot import Run
from kstool.common.results import Diagnostic
from kstool.errors import BlowUpError, Interrupted

if TYPE_CHECKING:
    import xarray as xr

    from kstool.geometric.limits import Limit


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Outcome(Run):
    """A `fullrd.Run` with the pattern that it ended in: the result of `run_scenario`.

    Attributes
    ----------
    pattern : Pattern
        Its label and measurements.
    warnings : tuple of str
        Reasons to doubt the run, such as a coarse grid.
    resumed_at : float or None
        The time of the checkpoint that it went on from, if any.
    dx : float
        The cell size along x, as given or chosen.
    trusted : bool or None
        For a reduced run, whether it stayed where its model holds; `warnings` says why not. Such
        a run has no `state`, and its `dt` is the mean step. None for a 2D run.
    limits : tuple of kstool.Limit
        Where and when a reduced run first passed each of its model's limits.
    activated : float or None
        In a tissue, the share of the medium that has been activated.
    history : xarray.Dataset or None
        If it was asked for, the frames in the form that `kstool.open_run` gives. The plots take it.
    model_error : float or None
        For a reduced run in a channel, the larger of the model's relative errors in depth and in
        gain of speed, on an exact cell of about the pattern's size. None without such a cell.
    shape_error : float or None
        Under the law "shape", the largest distance along x from the target at the end of the run,
        as a share of the target's depth. The mean positions of both are removed first.
    settling_time : float or None
        The time from which that distance stays under 5 %, or None if it does not.
    """

    pattern: Pattern
    warnings: tuple[Diagnostic, ...] = ()
    resumed_at: float | None = None
    dx: float = math.nan
    trusted: bool | None = None
    limits: tuple["Limit", ...] = ()
    activated: float | None = None
    history: "xr.Dataset | None" = field(default=None, repr=False)
    model_error: float | None = None
    shape_error: float | None = None
    settling_time: float | None = None


def summary(end: Outcome | BlowUpError | Interrupted) -> dict[str, Any]:
    """How a run ended, as one flat record."""
    if not isinstance(end, Outcome):
        status = "blow-up" if isinstance(end, BlowUpError) else "interrupted"
        unknown = {"front_speed": None, "pattern": "undecided"}
        return {"status": status, "t": end.t, "steps": end.steps, **unknown}
    keys = ("status", "t", "steps", "front_speed", "dx", "dt", "engine")
    measured = {f"pattern_{key}": value for key, value in vars(end.pattern).items()}
    record = {key: getattr(end, key) for key in keys}
    record["implicit_species"] = " ".join(end.implicit_species) or None
    record["pattern"] = measured.pop("pattern_label")
    record |= measured | ({"clipped": end.clipped} if end.feedback else {})
    if end.feedback and end.feedback.law == "shape":
        record |= {"shape_error": end.shape_error, "settling_time": end.settling_time}
    if end.activation is not None:
        last = float(np.nanmax(end.activation)) if end.activated else None
        record |= {"activated": end.activated, "last_activation": last}
    verdict = {"trusted": end.trusted, "model_error": end.model_error}
    return record if end.trusted is None else record | verdict
