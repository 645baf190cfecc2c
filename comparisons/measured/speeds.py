"""The line c = c₀ + c₁p through measured speeds, which is all that the feedback's formula needs."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kstool.common.checks import naming
from kstool.common.read_table import read_columns
from kstool.errors import InputError

_CONTROL = ("p", "control", "parameter", "phi", "φ", "light", "intensity", "value")
_SPEED = ("c", "speed", "velocity", "front_speed")


@dataclass(frozen=True, eq=False, kw_only=True)
class SpeedFit:
    """c₀ and c₁ with their standard errors. `table` has the columns p, c and used."""

    c0: float
    c1: float
    c0_error: float
    c1_error: float
    residual: float
    table: pd.DataFrame
    warnings: tuple[str, ...]


def read_speeds(
    path: str | Path,
    *,
    columns: tuple[str, str] | None = None,
    fit_range: tuple[float | None, float | None] = (None, None),
) -> SpeedFit:
    """`fit_speeds` for a table. `columns` names those of p and c, if it has more than these two."""
    wanted = [[name] for name in columns] if columns else [list(_CONTROL), list(_SPEED)]
    p, c = read_columns(Path(path), wanted)
    with naming(path):
        return fit_speeds(p, c, fit_range=fit_range)


def fit_speeds(
    p: ArrayLike, c: ArrayLike, *, fit_range: tuple[float | None, float | None] = (None, None)
) -> SpeedFit:
    """Least squares over the values of the control parameter p within `fit_range`."""
    p, c = np.asarray(p, dtype=float), np.asarray(c, dtype=float)
    if p.ndim != 1 or p.shape != c.shape or not np.isfinite([p, c]).all():
        raise InputError("p and c must be finite, and lists of one length.")
    low, high = fit_range
    used = (p >= (-math.inf if low is None else low)) & (p <= (math.inf if high is None else high))
    if used.sum() < 3 or np.ptp(p[used]) == 0:
        raise InputError(
            "A line with its errors needs 3 speeds or more, at two values of p or more. Add rows, "
            "or widen the range."
        )
    centre, scale = p[used].mean(), p[used].std()
    x, y, count = (p[used] - centre) / scale, c[used], used.sum()
    slope = x @ y / count
    residuals = y - y.mean() - slope * x
    error = math.sqrt(residuals @ residuals / (count - 2) / count)
    return SpeedFit(
        c0=float(y.mean() - slope * centre / scale),
        c1=float(slope / scale),
        c0_error=float(error * math.hypot(1, centre / scale)),
        c1_error=float(error / scale),
        residual=float(residuals.std()),
        table=pd.DataFrame({"p": p, "c": c, "used": used}),
        warnings=_bend(x, y, slope, scale),
    )


def _bend(x: np.ndarray, y: np.ndarray, slope: float, scale: float) -> tuple[str, ...]:
    if np.unique(x).size < 5:
        return ()
    parabola, covariance = np.polyfit(x, y, 2, cov=True)
    first, last = np.polyval(np.polyder(parabola), [x.min(), x.max()])
    if abs(parabola[0]) < 3 * math.sqrt(covariance[0, 0]) or abs(last - first) < 0.2 * abs(slope):
        return ()
    return (
        f"The speeds lie on a curve, whose slope runs from {first / scale:.3g} to "
        f"{last / scale:.3g}. Feedback feels the slope at its α: fit a narrow range round that.",
    )
