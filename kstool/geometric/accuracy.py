"""The error of the geometric model for the pattern that a front has formed.

It is the error that was measured on the exact cell which is most like the pattern's own cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from kstool.common.types import Array
from kstool.geometric.limits import Limit
from kstool.geometric.model import CheckedCell, GeometricFront

LARGEST_ERROR = 0.15
# The values of |κ| times the thickness from which a front counts as bent, and as strongly bent.
_BENT, _STRONGLY_BENT = 1e-3, 0.25
# An exact cell stands for patterns whose cells are larger or smaller by up to the first factor, and
# whose curvature is larger by up to the second.
_SIZE_FACTOR, _CURVATURE_FACTOR = 1.15, 1.5


@dataclass(frozen=True, eq=False)
class Bends:
    """The bends of a front at the time t.

    Attributes:
        length: The arclength.
        curvature: The root mean square of κ.
        sharpest: The largest |κ|, and the x and y at which it occurs.
        power: The spectrum of the tangent's angle, for 1, 2, … half waves along the front.
    """

    t: float
    length: float
    curvature: float
    sharpest: Array
    power: Array

    @classmethod
    def of(cls, t: float, length: float, outline: Array) -> "Bends":
        """Measure the rows x, y and κ of `MovingFront.outline`."""
        x, y, kappa = outline
        power = (dct(kappa, 1)[1:] / np.arange(1, kappa.size)) ** 2
        n = np.abs(kappa).argmax()
        return cls(
            t, length, float(np.sqrt(np.mean(kappa**2))), np.r_[abs(kappa[n]), x[n], y[n]], power
        )


@dataclass(frozen=True)
class Accuracy:
    """The model's relative error, or None without a cell to measure it on, and any limits."""

    error: float | None = None
    limits: tuple[Limit, ...] = ()


def accuracy_of(model: GeometricFront, history: Sequence[Bends], is_unstable: bool) -> Accuracy:
    """Judge the model for a front that went through these bends.

    If the flat front `is_unstable`, its nonlinear terms decide even a shallow pattern.
    """
    sharpest = max(history, key=lambda bends: bends.sharpest[0])
    kappa, x, y = sharpest.sharpest.tolist()
    if kappa * model.thickness < _BENT:
        return Accuracy()
    if cell := _similar_cell(model.checks, history):
        limit = Limit(kind="model error", t=sharpest.t, x=x, y=y)
        return Accuracy(cell.error, (limit,) * (cell.error > LARGEST_ERROR))
    is_strong = kappa * model.thickness > _STRONGLY_BENT or (is_unstable and not model.checks)
    return Accuracy(None, (Limit(kind="no cell", t=sharpest.t, x=x, y=y),) * is_strong)


def _similar_cell(cells: Sequence[CheckedCell], history: Sequence[Bends]) -> CheckedCell | None:
    """Return the cell that is nearest to the pattern in size and in curvature, if any is near.

    The size is that of the strongest wave among those for which there are cells. A deep fold with
    ripples on its arms is thus judged by its ripples.
    """
    if not cells:
        return None
    lengths, curvatures = np.array([(cell.length, cell.curvature) for cell in cells]).T
    count = min(bends.power.size for bends in history)
    power = np.mean([bends.power[:count] for bends in history], axis=0)
    sizes = np.mean([bends.length for bends in history]) / np.arange(1, count + 1)
    curvature = np.mean([bends.curvature for bends in history])
    covered = (lengths.min() / _SIZE_FACTOR < sizes) & (sizes < lengths.max() * _SIZE_FACTOR)
    # Those waves must carry a fair part of the curvature.
    share = power * np.arange(1, count + 1) ** 2
    if (
        share[covered].sum() < 0.05 * share.sum()
        or curvature > _CURVATURE_FACTOR * curvatures.max()
    ):
        return None
    size = sizes[covered][power[covered].argmax()]
    gaps = (
        np.log(lengths / size) / np.log(_SIZE_FACTOR),
        np.log(curvatures / curvature) / np.log(_CURVATURE_FACTOR),
    )
    return cells[int(np.hypot(*gaps).argmin())]
