"""The eikonal law c_n = c − νκ, from the contours of successive frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from comparisons.measured.images import ImageCurvature
from comparisons.measured.outlines import Outline
from kstool.common.checks import require_positive
from kstool.common.display import Result
from kstool.common.numbers import takes_numpy
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError

# Points count as the same part of a wave if their normals agree this well.
_ALIKE = 0.8
_FEWEST_ARCS = 8
_OUTLIER = 5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class EikonalFit(Result):
    """The law c_n = c − νκ as a film shows it: the result of `fit_eikonal`.

    Attributes
    ----------
    c, nu : float
        The speed of a flat front, and the curvature coefficient.
    c_error, nu_error : float
        Their standard errors, which leave out any bias.
    table : DataFrame
        A row for each arc of front: frame, x, y, kappa, velocity, and whether it was used.
    warnings : tuple of str
        Reasons to doubt the fit.
    """

    c: float
    nu: float
    c_error: float
    nu_error: float
    table: pd.DataFrame
    warnings: tuple[str, ...]


@takes_numpy
def fit_eikonal(measured: ImageCurvature, frame_interval: float) -> EikonalFit:
    """Fit c_n = c − νκ to the motion of contours from frame to frame.

    Waves must move by less than half their spacing between frames, and κ must vary: film a ring
    from small to large. Wave backs are left out.

    Parameters
    ----------
    measured : ImageCurvature
        The contours of two frames or more, from `measure_curvature`.
    frame_interval : float
        The time between frames.

    Returns
    -------
    EikonalFit
        c and ν with their errors.

    Raises
    ------
    InputError
        If there is one frame only, or their sizes differ.
    ComputationError
        If too few arcs can be followed, or all have one curvature.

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
    if len(measured.frames) < 2 or len({frame.shape for frame in measured.frames}) > 1:
        raise InputError("A velocity needs two frames or more, all of one size. Give a sequence.")
    pixel = measured.pixel_size
    # Arcs this long are nearly independent, and their κ holds too little noise to flatten the fit.
    arc = max(20, round(6 * measured.smoothing / pixel))
    rows = [
        (frame, *values)
        for frame, (earlier, later) in enumerate(pairwise(measured.outlines))
        if later
        for values in _arcs(earlier, _Contours(later), arc)
    ]
    if len(rows) < _FEWEST_ARCS:
        raise ComputationError(
            f"Only {len(rows)} arcs of an advancing front could be followed from frame to frame. "
            "Check the order of the frames and whether the waves are dark, or give closer frames."
        )
    table = pd.DataFrame(rows, columns=["frame", "x", "y", "kappa", "velocity"])
    table *= [1, pixel, pixel, 1 / pixel, pixel / frame_interval]
    if table["kappa"].std() < 1e-6 / pixel:
        raise ComputationError("The fronts all have one curvature, so ν is unknown. Film a ring.")
    table = table.astype({"frame": int}).assign(used=_without_outliers(table))
    used = table[table["used"]]
    (c, nu), (c_error, nu_error) = _line(used), _errors(used)
    doubts = {
        "ν is less than twice its error. Film fronts of more varied curvature.": abs(nu)
        < 2 * nu_error,
        "Over a fifth of the arcs fit no line. Check the overlay.": table["used"].mean() < 0.8,
        "The fronts close in on the excited side. If the waves are dark, say so.": (
            used["kappa"].median() < 0 < -used["kappa"].quantile(0.9)
        ),
    }
    warnings = tuple(text for text, applies in doubts.items() if applies)
    return EikonalFit(
        c=c, nu=nu, c_error=c_error, nu_error=nu_error, table=table, warnings=warnings
    )


class _Contours:
    """All points of one frame's contours, to be looked up from the frame before."""

    def __init__(self, outlines: list[Outline]) -> None:
        self.points, self.normals, self.kappa = (
            np.concatenate([getattr(outline, key) for outline in outlines])
            for key in ("points", "normals", "kappa")
        )
        sizes = np.array([outline.kappa.size for outline in outlines])
        self._first, self._size = np.repeat([sizes.cumsum() - sizes, sizes], sizes, axis=1)
        self._closed = np.repeat([outline.closed for outline in outlines], sizes)
        ways = np.exp(1j * np.pi / 4 * np.arange(8))
        self._facing = [np.flatnonzero((self.normals @ [1, -1j] * way).real > 0.5) for way in ways]
        self._trees = [KDTree(self.points[chosen]) for chosen in self._facing]

    def ahead_of(self, outline: Outline) -> Array:
        """For each point of the outline, the index of the point that it has moved to."""
        way = np.rint(np.angle(outline.normals @ [1, 1j]) / (np.pi / 4)).astype(int) % 8
        match = np.zeros(way.size, int)
        for n in np.unique(way):
            if self._facing[n].size:
                match[way == n] = self._facing[n][self._trees[n].query(outline.points[way == n])[1]]
        # The nearest point would be one that noise has pulled back, so slide on from it.
        first, size, along = (
            self._first[match],
            self._size[match],
            outline.normals @ [[0, 1], [-1, 0]],
        )
        for _ in range(3):
            place = (
                match - first + np.rint(((outline.points - self.points[match]) * along).sum(axis=1))
            )
            match = first + np.where(
                self._closed[match], place % size, place.clip(0, size - 1)
            ).astype(int)
        return match


def _arcs(earlier: list[Outline], later: _Contours, length: int) -> Iterator[Array]:
    """The mean x, y, κ and advance of each arc whose every point is found again."""
    for outline in earlier:
        match = later.ahead_of(outline)
        move, normals = later.points[match] - outline.points, later.normals[match]
        agreement = (outline.normals * normals).sum(axis=1)
        advance = (move * (outline.normals + normals)).sum(axis=1) / np.sqrt(
            2 + 2 * agreement.clip(0)
        )
        aside = np.sqrt(np.maximum((move**2).sum(axis=1) - advance**2, 0))
        found = (agreement > _ALIKE) & (aside < 1.5 + 0.3 * np.abs(advance))
        values = np.column_stack([outline.points, outline.kappa, later.kappa[match], advance])
        for piece in np.array_split(np.arange(match.size), max(1, match.size // length)):
            x, y, before, after, step = values[piece].mean(axis=0)
            if found[piece].all() and step > 0 and abs(before) * step < 1:
                # Simpson's rule, with the radius half-way between the two.
                middle = 2 * before * after / (before + after) if before * after > 0 else 0.0
                yield np.array([x, y, (before + after + 4 * middle) / 6, step])


def _line(table: pd.DataFrame) -> tuple[float, float]:
    design = np.column_stack([np.ones(len(table)), -table["kappa"]])
    c, nu = np.linalg.lstsq(design, table["velocity"])[0]
    return float(c), float(nu)


def _without_outliers(table: pd.DataFrame) -> Array:
    """Which arcs lie near the line. Collisions, new waves and dirt give arcs that do not."""
    residual, used = table["velocity"] - table["velocity"].median(), np.ones(len(table), bool)
    for _ in range(8):
        spread = 1.4826 * residual.abs().median() + 1e-4 * table["velocity"].median()
        used = (residual.abs() <= _OUTLIER * spread).to_numpy()
        c, nu = _line(table[used])
        residual = table["velocity"] - c + nu * table["kappa"]
    return used


def _errors(table: pd.DataFrame) -> tuple[float, float]:
    """The line's own errors, or if larger a jackknife's over frames, whose arcs share errors."""
    _, covariance = np.polyfit(table["kappa"], table["velocity"], 1, cov=True)
    variances, frames = np.diag(covariance)[::-1], table["frame"].unique()
    if frames.size >= 4:
        blocks = np.array_split(frames, min(frames.size, 20))
        fits = [_line(table[~table["frame"].isin(block)]) for block in blocks]
        variances = np.maximum(variances, (len(fits) - 1) * np.var(fits, axis=0))
    return float(np.sqrt(variances[0])), float(np.sqrt(variances[1]))
