"""The line c = c₀ + c₁p through measured speeds, which is all that the feedback's formula needs."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from kstool.common.checks import naming, require_finite, takes_numpy
from kstool.common.results import Diagnostic, Result, alias
from kstool.errors import InputError
from kstool.readers.tables import Column, name_in, read_titled_columns, unit_in

_CONTROL = ("p", "control", "parameter", "phi", "φ", "light", "intensity", "value")
_SPEED = ("c", "speed", "velocity", "front_speed", "v", "cv")
_ASK = "Name the two with `columns=(P, C)`."
_SPEED_WORD = re.compile(r"(wave|front|mean|conduction|propagation)[ _-]?(speed|velocity)")
_PER_TIME = re.compile(
    r"([cmμun]?m|px|pixels?) ?(/ ?|per |[·*. ](?=.*1\}?$))([mμu]?s|sec|min|h|hr|frame)\W{0,4}1?\}?"
)
_OTHER_QUANTITY = re.compile(r".*mol.*|[mμun]?m|.*g ?/ ?m?l|.*%|ppm|[mk]?v|volts?|.?c")
_SCATTER = re.compile(r"err|std|dev|uncert|sigma|±|σ|δ|^(sd|se|sem|dc|dv)\b")


class _Speed(Column):
    """`c` may be a concentration and `v` a voltage, so the unit counts too."""

    def fit(self, title: str) -> int:
        name, unit = name_in(title), unit_in(title)
        if _SCATTER.search(name) or (name in ("c", "v") and _OTHER_QUANTITY.fullmatch(unit)):
            return 0
        has_name = name in self.names or bool(_SPEED_WORD.fullmatch(name))
        return has_name + bool(_PER_TIME.fullmatch(unit))


class _Named(Column):
    """A column that the user names. Whatever follows the name must be the header's own unit."""

    def fit(self, title: str) -> int:
        return super().fit(title) * (unit_in(self.names[0]) in ("", unit_in(title)))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SpeedFit(Result):
    """The line c = c₀ + c₁p through measured speeds: the result of `fit_speeds`.

    Attributes
    ----------
    c0, c1 : float
        Its value at p = 0, and its slope.
    c0_error, c1_error : float
        Their standard errors.
    residual : float
        The root mean square of the gaps to the line.
    table : DataFrame
        The columns p, c and used.
    warnings : tuple of Diagnostic
        A warning if the speeds lie on a curve, and not on a line.
    columns : (str, str) or None
        The headers of p and c, if they were read from a file.
    """

    c0: float
    c1: float
    c0_error: float
    c1_error: float
    residual: float
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]
    columns: tuple[str, str] | None = None
    dc_dcontrol, dc_dcontrol_error = alias("c1"), alias("c1_error")

    @takes_numpy
    def neutral_gain(self, nu: float) -> float | None:
        """The feedback gain β = ν/c₁, at which long bends neither grow nor decay.

        Parameters
        ----------
        nu : float
            The measured ν of the medium without feedback.

        Returns
        -------
        float or None
            The gain, or None if c₁ is less than twice its error.
        """
        require_finite(nu=nu)
        responds = abs(self.c1) > 2 * self.c1_error and self.table["c"].nunique() > 1
        return nu / self.c1 if responds else None


@takes_numpy
def read_speeds(
    path: str | Path,
    *,
    columns: tuple[str, str] | None = None,
    fit_range: tuple[float | None, float | None] = (None, None),
) -> SpeedFit:
    r"""Read measured speeds from a table, and fit the line c = c₀ + c₁p to them.

    Parameters
    ----------
    path : str or Path
        A table of the control parameter p and the speed c, as text or in an .xlsx file.
    columns : (str, str), optional
        The headers of p and c, if their names and units leave any doubt.
    fit_range : (float or None, float or None), optional
        The lowest and the highest p to use.

    Returns
    -------
    SpeedFit
        The line, with its errors.

    Raises
    ------
    InputError
        If the table is faulty or ambiguous, or as for `fit_speeds`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from comparisons import read_speeds
    >>> _ = Path("speeds.csv").write_text("light;speed\n1;7,0\n2;6,1\n3;5,0\n")
    >>> round(read_speeds("speeds.csv").c1, 6)
    -1.0
    """
    usual = [Column(_CONTROL, _ASK), _Speed(_SPEED, _ASK)]
    if columns and (isinstance(columns, str) or len(columns) != 2):
        raise InputError(f"`columns` names two headers, those of p and of c, and not {columns}.")
    wanted = [_Named([name]) for name in columns] if columns else usual
    (p, c), (p_title, c_title) = read_titled_columns(Path(path), wanted)
    with naming(path):
        return replace(fit_speeds(p, c, fit_range=fit_range), columns=(p_title, c_title))


@takes_numpy
def fit_speeds(
    p: ArrayLike, c: ArrayLike, *, fit_range: tuple[float | None, float | None] = (None, None)
) -> SpeedFit:
    """Fit the line c = c₀ + c₁p to measured speeds, by least squares.

    Parameters
    ----------
    p, c : array_like
        The values of the control parameter, and the speed at each.
    fit_range : (float or None, float or None), optional
        The lowest and the highest p to use.

    Returns
    -------
    SpeedFit
        The line, with its errors. c₁ is what `kstool.critical_gain` needs.

    Raises
    ------
    InputError
        If fewer than three speeds, or just one value of p, lie in the range.

    Examples
    --------
    >>> from comparisons import fit_speeds
    >>> fit = fit_speeds([1, 2, 3], [7.0, 6.1, 5.0])
    >>> print(f"{fit.c1:.2f} ± {fit.c1_error:.2f}")
    -1.00 ± 0.06
    """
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


def _bend(x: np.ndarray, y: np.ndarray, slope: float, scale: float) -> tuple[Diagnostic, ...]:
    if np.unique(x).size < 5:
        return ()
    parabola, covariance = np.polyfit(x, y, 2, cov=True)
    first, last = np.polyval(np.polyder(parabola), [x.min(), x.max()])
    if abs(parabola[0]) < 3 * math.sqrt(covariance[0, 0]) or abs(last - first) < 0.2 * abs(slope):
        return ()
    slopes = f"{first / scale:.3g} to {last / scale:.3g}"
    message = f"The speeds lie on a curve, whose slope runs from {slopes}."
    remedy = "Feedback feels the slope at its α: fit a narrow range round that."
    return (Diagnostic("nonlinear_speeds", f"{message} {remedy}"),)
