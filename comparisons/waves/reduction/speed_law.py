"""The normal speed of a front against its curvature, however large."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from comparisons.waves.discretisation.equations import CURVATURE
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave, require_solitary
from comparisons.waves.reduction.steady import HalfBranch, curvature_range, half_branches
from kstool.common.results import Diagnostic, Result, Warnings, alias
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import InputError

_STEP = 0.06
# The largest κ that can be requested, as a multiple of the usual range.
_FARTHEST = 100


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SpeedLaw(Result):
    r"""The speed of a uniformly curved front: the result of `speed_law`.

    .. math:: (D U')' + (c_n + \kappa D) U' - (v U)' + R(U) = 0

    With a drift v, this is the speed where the front's normal points along x.

    Attributes
    ----------
    wave : Wave
        The plane wave.
    table : DataFrame
        The columns kappa, speed, error (of the speed) and leg: 0 on the flat wave's own part of the
        curve, and else the number of folds passed. At a fold the error is that at its speed.
    curve : DataFrame
        The same columns along the whole curve, whichever curvatures were asked for.
    critical_curvature, critical_speed, critical_error : float or None
        κ and the speed at the fold nearest to the flat wave, and the error of that κ. Beyond it no
        such wave exists. It is negative if it is concave fronts that fail. None without a fold.
    folds : tuple of float
        κ at every fold.
    standstill : float or None
        The κ at which the speed is 0, if the flat wave's own part of the curve gets there.
    notes : tuple of Diagnostic
        Why any value is missing.
    """

    wave: Wave
    critical_curvature: float | None
    critical_speed: float | None
    critical_error: float | None
    table: pd.DataFrame
    curve: pd.DataFrame
    folds: tuple[float, ...]
    standstill: float | None
    notes: tuple[Diagnostic, ...]
    warnings = alias("notes")


def speed_law(
    wave: WaveSource, kappa: ArrayLike | None = None, *, progress: Progress = no_progress
) -> SpeedLaw:
    """The nonlinear law c_n(κ), round its folds. Its slope at κ = 0 is −ν.

    It holds for a front that is thin beside its radius, and whose curvature changes slowly.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, without feedback. A model, its name or its file stands for its plane wave.
    kappa : array_like, optional
        The curvatures at which the speed is wanted, on the flat wave's own part of the curve. It is
        NaN beyond a fold. By default the table follows the whole curve.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    SpeedLaw
        The speeds with their errors, and the critical curvature.

    Raises
    ------
    InputError
        If a curvature is not finite, or the wave is under feedback.

    Examples
    --------
    >>> from comparisons import find_wave, speed_law
    >>> from fullrd import load_model
    >>> law = speed_law(find_wave(load_model("cubic", delta=5)), [0.05])
    >>> print(f"{law.table['speed'].item():.4f} {law.critical_curvature:.4f}")
    0.5407 -0.0312
    """
    wave = as_wave(wave, progress)
    asked = np.empty(0) if kappa is None else np.ravel(np.asarray(kappa, dtype=float))
    if kappa is not None and (asked.size == 0 or not np.isfinite(asked).all()):
        raise InputError("kappa must be one or more finite curvatures.")
    if wave.feedback:
        raise InputError("The speed law is that of the medium alone. Use a wave from `find_wave`.")
    require_solitary(wave, "The speed law")
    flat = wave.solution.wave
    low, high = curvature_range(flat)
    reach = np.clip(1.01 * asked, _FARTHEST * low, _FARTHEST * high)
    lowest = reach.min(initial=low)
    path = WaveContinuation(CURVATURE, lowest, reach.max(initial=high), flat.speed_scale)
    # Steps suit the usual range, and grow with it only once it is far wider.
    path.units[0] = max(high - low, path.units[0] / 3)
    path.units[1] *= path.units[0] / (high - low)
    halves, notes = [], Warnings()
    for side in half_branches(path, flat, _STEP, round_folds=True):
        halves.append(_with_folds(side, notes))
        progress("speed law", len(halves) / 4)
    along = [*halves[0][:0:-1], *halves[1]]
    rows = []
    for done, (point, leg, _) in enumerate(along):
        rows.append(_row(path, point, leg))
        progress("speed law", 0.5 + done / len(along) / 2)
    folds = [point for point, _, is_fold in along if is_fold]
    own = [point for point, leg, _ in along if leg == 0]
    nearest = min((p for p in folds if p in own), key=lambda p: abs(p.wave.kappa), default=None)
    table = curve = pd.DataFrame(rows)
    if kappa is not None:
        table = pd.DataFrame([_row_at(path, own, value, notes) for value in asked.tolist()])
    if (table["error"].isna() & table["speed"].notna()).any():
        message = "A speed that has no error could not be checked on a finer mesh."
        notes.add("no_error_estimate", message)
    progress("speed law", 1.0)
    stops = [(a, b) for a, b in pairwise(own) if a.wave.c * b.wave.c < 0]
    return SpeedLaw(
        wave=wave,
        critical_curvature=nearest.wave.kappa if nearest else None,
        critical_speed=nearest.wave.c if nearest else None,
        critical_error=float(_error(path, nearest)[0]) if nearest else None,
        table=table,
        curve=curve,
        folds=tuple(point.wave.kappa for point in folds),
        standstill=path.locate(*stops[0], lambda p: p.wave.c).wave.kappa if stops else None,
        notes=tuple(dict.fromkeys(notes)),
    )


def _with_folds(side: HalfBranch, notes: Warnings) -> list[tuple[WavePoint, int, bool]]:
    """Return each point with its leg, and whether it is a fold. A fold ends its leg."""
    path, found, leg = side.path, [(side.points[0], 0, False)], 0
    for before, after in pairwise(side.points):
        if before.tangent[0] * after.tangent[0] < 0:
            try:
                found.append((path.locate(before, after, lambda p: p.tangent[0]), leg, True))
            except NotConvergedError:
                notes.add(
                    "not_located",
                    f"There is a fold near κ = {after.wave.kappa:.3g}, but it was not located.",
                )
            leg += 1
        found.append((after, leg, False))
    if side.end and not leg:
        last = side.points[-1].wave
        message = f"The curve ends at κ = {last.kappa:.4g}, c = {last.c:.4g}: {side.end.value}."
        notes.add("branch_ends", message)
    return found


def _error(path: WaveContinuation, point: WavePoint) -> Array:
    try:
        return path.error(point) + 1e-8 * path.units
    except NotConvergedError:
        return np.full(2, np.nan)


def _row(path: WaveContinuation, point: WavePoint, leg: int) -> dict[str, float]:
    across, up = _error(path, point)
    run, rise = np.abs(point.tangent) * path.units
    # The error of κ adds to that of the speed through the slope dc/dκ, except at a fold.
    error = up + (across * rise / run if abs(point.tangent[0]) > 1e-4 else 0)
    return {"kappa": point.wave.kappa, "speed": point.wave.c, "error": error, "leg": leg}


def _row_at(
    path: WaveContinuation, own: list[WavePoint], kappa: float, notes: Warnings
) -> dict[str, float]:
    for before, after in pairwise(own):
        if before.wave.kappa <= kappa <= after.wave.kappa:
            known = [point for point in (before, after) if point.wave.kappa == kappa]
            point = (
                known[0] if known else path.locate(before, after, lambda p: p.wave.kappa - kappa)
            )
            row = _row(path, point, 0)
            slope = point.tangent[1] / (point.tangent[0] or np.inf) * path.units[1] / path.units[0]
            return row | {"kappa": kappa, "speed": row["speed"] + slope * (kappa - row["kappa"])}
    notes.add(
        "missing_values",
        f"There is no speed outside κ = {own[0].wave.kappa:.6g} … {own[-1].wave.kappa:.6g}, where "
        "the flat wave's own part of the curve ends.",
    )
    return {"kappa": kappa, "speed": np.nan, "error": np.nan, "leg": 0}
