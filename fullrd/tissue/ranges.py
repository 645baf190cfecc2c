"""The values that the varied parameters of a tissue take, over all its cells and a whole run."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from fullrd.models.excitation import first_excitation
from fullrd.models.model import Model
from fullrd.tissue.layout import field_key
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import KstoolError

# A 2D run holds its fields fixed for at most this many steps, and this fraction of the rise time.
_LONGEST_HOLD, _HOLD_IN_RISE = 8, 0.25
# The largest number of values that are computed at once, and in total for a reduced run.
_CHUNK, _MOST_VALUES = 500_000, 2e8
_FEWEST_TIMES, _CHECKED_TIMES = 100, 33
# A field is searched for this many distinct values. With more, only its range matters.
_DISTINCT = 8


def time_resolution(model: Model) -> float:
    """The time within which a change of a field hardly affects a front; 0 if it is not known."""
    try:
        return _HOLD_IN_RISE / first_excitation(model).rate
    except KstoolError:
        return 0.0


def steps_held(model: Model, dt: float) -> int:
    """Return the number of steps for which a 2D run holds time-dependent fields constant."""
    return int(np.clip(time_resolution(model) / dt, 1, _LONGEST_HOLD))


def samples(tissue: Tissue, t_end: float, interval: float | None = None) -> Array:
    """Values (field, sample) that the varied parameters take together, with their extremes.

    With an `interval`, every cell is examined that often up to `t_end`. Otherwise the fields are
    examined at the `time_resolution`, with fewer cells and times if those would take long.
    """
    inside = tissue.cells.inside
    found = [np.array([field[inside] for field in tissue.fields().values()])]
    if not tissue.layout.varied:
        return np.empty((0, np.count_nonzero(inside)))
    for t in np.linspace(0, t_end, _CHECKED_TIMES) if tissue.layout.changing else ():
        # This names the place and the time of a value that cannot be used.
        tissue.fields(t)
    distinct = [set(np.unique(row)[:_DISTINCT]) for row in found[0]]
    for values in _in_time(tissue, t_end, interval) if tissue.layout.changing and t_end else ():
        values = values[:, np.isfinite(values).all(axis=0)]
        kept = outermost(values) if values.size else []
        for row, known in zip(values, distinct, strict=True):
            while len(known) < _DISTINCT and (is_new := ~np.isin(row, list(known))).any():
                kept.append(int(is_new.argmax()))
                known.add(row[kept[-1]])
        found.append(values[:, kept])
    return np.hstack(found)


def extreme_media(tissue: Tissue, t_end: float, interval: float | None = None) -> list[Model]:
    """The uniform media at the ends of the fields' ranges."""
    values = samples(tissue, t_end, interval)
    return [tissue.medium(values[:, n]) for n in outermost(values)] or [tissue.model]


def outermost(values: Array) -> list[int]:
    """Find the extremes of each field, and of each sum and difference of two fields."""
    ranges = np.ptp(values, axis=1, keepdims=True)
    scaled = values / np.where(ranges > 0, ranges, 1)
    mixed = (a + s * b for (a, b), s in product(combinations(scaled, 2), (1, -1)))
    return sorted({int(end(row)) for row in (*scaled, *mixed) for end in (np.argmin, np.argmax)})


def _in_time(tissue: Tissue, t_end: float, interval: float | None) -> Iterator[Array]:
    """Yield the values of all fields, indexed by (field, sample), for each group of times."""
    layout, cells = tissue.layout, _distinct_cells(tissue)
    shortest = interval or time_resolution(tissue.model) or t_end / _FEWEST_TIMES**2
    count, stride = max(math.ceil(t_end / shortest), _FEWEST_TIMES), 1
    if interval is None:
        count = min(count, int(_MOST_VALUES / 10))
        stride = math.ceil(count * cells[0].size / _MOST_VALUES)
    at_once = max(1, _CHUNK * stride // cells[0].size)
    for group, first in enumerate(range(0, count, at_once)):
        t = t_end / count * (np.arange(first, min(first + at_once, count))[:, None] + 0.5)
        # The ends of the run are where a ramp has its extremes.
        t = np.r_[t, [[t_end]]] if first + at_once >= count else t
        i, j = (index[group % min(stride, index.size) :: stride] for index in cells)
        x, y, t = np.broadcast_arrays(tissue.domain.x[i], tissue.domain.y[j], t)
        rows = [
            layout.values(field_key(name), x, y, t) if name in layout.changing else field[i, j]
            for name, field in tissue.fields().items()
        ]
        yield np.array([np.broadcast_to(row, t.shape).ravel() for row in rows])


def _distinct_cells(tissue: Tissue) -> tuple[Array, Array]:
    """Return the cells of the medium, but just one of each row or column with uniform fields."""
    i, j = np.nonzero(tissue.centres if tissue.centres.any() else tissue.cells.inside)
    along_x, along_y = (tissue.layout.varies_along(axis) for axis in "xy")
    kept = np.unique(i * along_x * tissue.domain.shape[1] + j * along_y, return_index=True)[1]
    return i[kept], j[kept]
