"""The eikonal law c_n = c − νκ, from the contours of successive frames."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from comparisons.measured.arcs import followed_arcs
from comparisons.measured.images import ImageCurvature
from comparisons.measured.modes import short_bends
from comparisons.measured.motion import Motion
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError

_FEWEST_ARCS = 8
_OUTLIER = 5
# Arcs whose speeds scatter by more than this share obey no one law.
_TIGHT = 0.15
_TOO_FEW = "Too few arcs of an advancing front could be followed from frame to frame."
_FOR_NU = "For ν, film a ring from small to large."


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EikonalFit(Result):
    """The law c_n = c − νκ as a film shows it: the result of `fit_eikonal`.

    Attributes
    ----------
    c, nu : float
        The speed of a flat front, and the curvature coefficient. If the arcs fix no line, or their
        bends are too short for this law, ν is NaN with a warning, and c is the speed from the
        arrival times.
    c_error, nu_error : float
        Their standard errors. They include the effect of the blur, and that of c also the effect
        of the other choices of the analysis.
    table : DataFrame
        A row for each arc of front: frame, x, y, kappa, velocity, and whether it was used.
    warnings : tuple of Diagnostic
        Reasons to doubt the fit.
    source : {"contours", "maps"}
        Where c is from.
    """

    c: float
    nu: float
    c_error: float
    nu_error: float
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]
    source: Literal["contours", "maps"] = "contours"


@takes_numpy
def fit_eikonal(measured: ImageCurvature, frame_interval: float) -> EikonalFit:
    """Fit c_n = c − νκ to the motion of contours from frame to frame.

    Waves must move by less than half their spacing between frames, and κ must vary: film a ring
    from small to large. Wave backs, and contours that stand still, are left out.

    Parameters
    ----------
    measured : ImageCurvature
        The contours of two frames or more, from `measure_curvature`.
    frame_interval : float
        The mean time between frames. The file's own is in `measured.file_frame_interval`.

    Returns
    -------
    EikonalFit
        c and ν with their errors.

    Raises
    ------
    InputError
        If there is one frame only, or their sizes differ.
    ComputationError
        If the film shows no wave that clearly travels, or two methods disagree on its speed.

    Examples
    --------
    >>> import numpy as np
    >>> from comparisons import fit_eikonal, measure_curvature
    >>> from kstool import Eikonal, circle_radius
    >>> row, column = np.mgrid[-60:60, -60:60]
    >>> radii = circle_radius(Eikonal(c=4, nu=10), 15, range(10))
    >>> film = [np.tanh((r - np.hypot(row, column)) / 3) for r in radii]
    >>> fit = fit_eikonal(measure_curvature(film, level=0), frame_interval=1)
    >>> print(f"c = {fit.c:.1f}, ν = {fit.nu:.0f}")
    c = 4.0, ν = 10
    """
    require_positive(frame_interval=frame_interval)
    motion, unit = measured.motion or Motion(_TOO_FEW, contours_suffice=True), 1 / frame_interval
    if not motion.is_possible:
        raise InputError(motion.refusal)
    if measured.speed is None and not motion.contours_suffice:
        raise ComputationError(motion.refusal)
    table = _arcs(measured, motion, frame_interval)
    line, is_faint = (
        _fitted(table, measured.pixel_size, measured.blur),
        measured.background in ("local", "temporal"),
    )
    if measured.speed is None or measured.speed_error is None:
        return _unchecked(line, is_faint, motion.refusal)
    speed, error = measured.speed * unit, measured.speed_error * unit
    remedy = "c is the speed of these fronts as they are bent, from their arrival times."
    if reason := (too_short := short_bends(measured, frame_interval)) or _fault(
        line, speed, is_faint
    ):
        advice = (
            "Compare the growth rates of its modes with ω(k) instead." if too_short else _FOR_NU
        )
        note = Diagnostic("nu_unknown", f"ν is unknown: {reason}. {remedy} {advice}")
        unknown = {"nu": math.nan, "nu_error": math.nan}
        return EikonalFit(
            c=speed, c_error=error, **unknown, table=table, warnings=(note,), source="maps"
        )
    assert line
    if is_faint and abs(line.nu) < 3 * line.nu_error:
        # Carrying a slope that is all noise on to κ = 0 would only add that noise to c.
        note = Diagnostic(
            "nu_uncertain", f"ν is less than three times its error. {remedy} {_FOR_NU}"
        )
        return replace(line, c=speed, c_error=error, warnings=(note,), source="maps")
    c_error = math.hypot(line.c_error, motion.choice_error * line.c)
    if is_faint:
        # Nothing checks the way from the bent fronts to κ = 0, so half of it counts as an error.
        c_error = math.hypot(max(c_error, error), (line.c - speed) / 2)
    return replace(line, c_error=c_error)


def _arcs(measured: ImageCurvature, motion: Motion, frame_interval: float) -> pd.DataFrame:
    pixel, count = measured.pixel_size, len(measured.outlines)
    times = np.arange(float(count)) if measured.times is None else measured.times
    # Arcs this long are nearly independent, and their κ holds too little noise to flatten the fit.
    length = max(20, round(6 * measured.smoothing / pixel))
    speed = measured.speed / pixel if measured.speed else 1.0
    table = followed_arcs(measured.outlines, times, length, speed, motion.still)
    # Where faint waves meet or pass a bubble, the κ of an arc says nothing of its speed.
    kink = table.pop("kink")
    if measured.background in ("local", "temporal"):
        table = table[kink <= 3 * kink.median()].reset_index(drop=True)
    table *= [1, pixel, pixel, 1 / pixel, pixel / frame_interval]
    return table.astype({"frame": int}).assign(used=False)


def _unchecked(line: EikonalFit | None, is_faint: bool, refusal: str) -> EikonalFit:
    """Accept the line of a film that is too short for arrival times, if its arcs agree closely."""
    if line is None:
        raise ComputationError(_TOO_FEW if refusal == _TOO_FEW else f"{_TOO_FEW} {refusal}")
    # The contour of a spot that only brightens slows down as it widens.
    is_spot = line.c < 0.5 * line.table["velocity"].median()
    if is_spot or _scatter(line) > (_TIGHT / 2 if is_faint else _TIGHT):
        raise ComputationError(refusal)
    message = (
        "The film is too short for arrival times, so c comes from the contours alone and has not "
        "been checked. Film for longer if you can."
    )
    return replace(line, warnings=(*line.warnings, Diagnostic("speed_unchecked", message)))


def _fitted(table: pd.DataFrame, pixel: float, blur: float) -> EikonalFit | None:
    if len(table) < _FEWEST_ARCS or table["kappa"].std() < 1e-6 / pixel:
        return None
    table = table.assign(used=_without_outliers(table))
    used = table[table["used"]]
    if len(used) < _FEWEST_ARCS - 2 or used["kappa"].std() < 1e-6 / pixel:
        return None
    (c, nu), (c_error, nu_error) = _line(used), _errors(used)
    # A blur σ pulls a bent contour in by σ²κ/2, which adds cσ²κ²/2 to its velocity.
    excess = c * (blur * pixel * used["kappa"]) ** 2 / 2
    c_error, nu_error = np.hypot((c_error, nu_error), _line(used.assign(velocity=excess))).tolist()
    notes = Warnings()
    if abs(nu) < 2 * nu_error:
        message = "ν is less than twice its error. Film fronts of more varied curvature."
        notes.add("nu_uncertain", message)
    if table["used"].mean() < 0.8:
        notes.add("many_outliers", "Over a fifth of the arcs fit no line. Check the overlay.")
    if used["kappa"].median() < 0 < -used["kappa"].quantile(0.9):
        message = "The fronts close in on the excited side. If the waves are dark, say so."
        notes.add("polarity_doubtful", message)
    return EikonalFit(
        c=c, nu=nu, c_error=c_error, nu_error=nu_error, table=table, warnings=tuple(notes)
    )


def _scatter(fit: EikonalFit) -> float:
    """The robust deviation of the arcs from the line, as a share of their speed."""
    velocity = fit.table["velocity"]
    gaps = velocity - fit.c + fit.nu * fit.table["kappa"]
    return float(1.4826 * gaps.abs().median() / velocity.median())


def _fault(fit: EikonalFit | None, speed: float, is_faint: bool) -> str | None:
    """Why the line must not be carried on to κ = 0, if the arrival times give this speed."""
    if fit is None:
        return "too few arcs could be followed, or all have one curvature"
    if _scatter(fit) > _TIGHT:
        return f"the speeds of the arcs scatter by {_scatter(fit):.0%} round any line"
    # A map counts area, of which a fast arc sweeps more.
    velocity = fit.table["velocity"][fit.table["used"]].to_numpy()
    if abs(np.quantile(velocity, 0.5, weights=velocity, method="inverted_cdf") / speed - 1) > 0.1:
        return "the arcs do not move as the maps do, as when frames are repeated or far apart"
    # On a faint film a long way to κ = 0 excuses no error, because patches can feign a slope.
    if fit.c_error > max(0.05 * abs(fit.c), 0 if is_faint else 0.5 * abs(fit.c - speed)):
        return "the curvature varies too little"
    return None


def _line(table: pd.DataFrame) -> tuple[float, float]:
    design = np.column_stack([np.ones(len(table)), -table["kappa"]])
    c, nu = np.linalg.lstsq(design, table["velocity"])[0]
    return float(c), float(nu)


def _without_outliers(table: pd.DataFrame) -> Array:
    """Which arcs lie near a robust line. Collisions, new waves and dirt give arcs that do not."""
    velocity, kappa = (table[name].to_numpy() for name in ("velocity", "kappa"))
    velocity, kappa = velocity / np.median(velocity), kappa / kappa.std()

    def residuals(line: Array) -> Array:
        return velocity - line[0] + line[1] * kappa

    line = np.array([1.0, 0.0])
    for _ in range(3):
        spread = 1.4826 * np.median(np.abs(residuals(line))) + 1e-4
        line = least_squares(residuals, line, loss="cauchy", f_scale=_OUTLIER / 2 * spread).x
    return np.abs(residuals(line)) <= _OUTLIER * spread


def _errors(table: pd.DataFrame) -> tuple[float, float]:
    """The line's own errors, or if larger a jackknife's over frames, whose arcs share errors."""
    _, covariance = np.polyfit(table["kappa"], table["velocity"], 1, cov=True)
    variances, frames = np.diag(covariance)[::-1], table["frame"].unique()
    if frames.size >= 4:
        blocks = np.array_split(frames, min(frames.size, 20))
        fits = [_line(table[~table["frame"].isin(block)]) for block in blocks]
        variances = np.maximum(variances, (len(fits) - 1) * np.var(fits, axis=0))
    return float(np.sqrt(variances[0])), float(np.sqrt(variances[1]))
