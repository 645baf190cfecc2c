"""The shape x = φ*(y, t) in which the feedback law "shape" holds a front."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
import pydantic

from fullrd.maps.values import Formula, is_file_name, located
from kstool.common.checks import naming
from kstool.common.types import Array
from kstool.errors import InputError

# A table may stop short of a wall by this share of the width, as the centres of pixels do.
_SHORT_OF_WALL = 0.05


def _as_target(given: Any) -> str | tuple[tuple[float, ...], ...]:
    """Return a formula or rows. A file is read at once, so that a stored run does not need it."""
    if isinstance(given, Path) or (isinstance(given, str) and is_file_name(given)):
        from kstool.readers.tables import column_names, read_columns

        path = located(str(given).strip())
        times = [["t", "time"]] if {"t", "time"} & set(column_names(path)) else []
        given = np.column_stack(read_columns(path, [["y"], ["phi", "φ", "x"], *times]))
    if isinstance(given, str) or type(given) in (int, float):
        return str(given)
    try:
        rows = np.array(given, dtype=float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3) or not np.isfinite(rows).all():
        raise ValueError("Give a formula in y and t, a file, or rows [y, x] or [y, x, t].")
    if len(np.unique(np.delete(rows, 1, axis=1), axis=0)) < len(rows):
        raise ValueError("Two rows have the same y and t. A front has one x at each y.")
    return tuple(map(tuple, rows.tolist()))


Target: TypeAlias = Annotated[Any, pydantic.PlainValidator(_as_target)]


def with_constants(target: Any, constants: Mapping[str, float]) -> Any:
    """Write the values of a scenario's constants into a formula, which then stands alone."""

    def value(name: re.Match[str]) -> str:
        return f"({constants[name[0]]!r})" if name[0] in constants else name[0]

    return re.sub(r"(?<![\w.])[^\W\d]\w*", value, target) if isinstance(target, str) else target


class TargetShape:
    """Evaluates a target across a channel. A table is interpolated linearly in y and in t."""

    def __init__(self, target: Any, width: float) -> None:
        self._formula, self._times, self._frames = None, np.zeros(1), list[Array]()
        if isinstance(target, str):
            with naming("feedback.target"):
                self._formula = Formula(target, {"width": width})
            if self._formula.uses("x"):
                raise InputError("feedback.target gives x itself, from y and t. Take x out of it.")
            self.changes = self._formula.changes
            return
        rows = np.array(target)
        times = rows[:, 2] if rows.shape[1] == 3 else np.zeros(len(rows))
        self._times = np.unique(times)
        self.changes = self._times.size > 1
        for t in self._times:
            frame = rows[times == t, :2]
            self._frames.append(frame[frame[:, 0].argsort()].T)
            first, last = self._frames[-1][0, [0, -1]]
            if max(abs(first), abs(last - width)) > _SHORT_OF_WALL * width:
                raise InputError(
                    f"feedback.target runs from y = {first:g} to {last:g}, and the channel from 0 "
                    f"to {width:g}. Give rows from wall to wall, in the model's unit of length."
                )

    def __call__(self, y: Array, t: float) -> Array:
        if self._formula is None:
            place = float(np.interp(t, self._times, np.arange(self._times.size)))
            before, after = (
                np.interp(y, *self._frames[n]) for n in (int(place), -int(-place // 1))
            )
            return before + place % 1 * (after - before)
        with np.errstate(all="ignore"):
            values = self._formula(0 * y, y, t)
        if not np.isfinite(values).all():
            place = y[~np.isfinite(values)][0]
            raise InputError(
                f"feedback.target is not finite at y = {place:.4g}, t = {t:g}. Mend it."
            )
        return values
