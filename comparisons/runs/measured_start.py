"""A measured front as the start of a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
import pydantic

from fullrd.grid.domain import Domain
from fullrd.maps.values import located
from kstool.channel import Shape
from kstool.common.checks import naming
from kstool.common.settings import Count, Number, Settings
from kstool.common.types import Array
from kstool.errors import InputError


class _FrontFile(Settings):
    file: str
    frame: Count | None = None
    smoothing: Number = 0.0


def _rows(given: Any) -> Any:
    """Read a table into rows (y, φ), so that a stored run does not depend on the file."""
    if isinstance(given, str | Path):
        given = {"file": str(given)}
    if not isinstance(given, Mapping):
        return given.tolist() if isinstance(given, np.ndarray) else given
    from kstool.fronts.measured import fit_front, read_points

    source = _FrontFile(**given)
    y, phi = read_points(located(source.file), source.frame)
    with naming(source.file):
        front = fit_front(y, phi, smoothing=source.smoothing)
    return np.c_[y, front.shape(y - front.origin) if source.smoothing else phi].tolist()


FrontRows: TypeAlias = Annotated[
    tuple[tuple[Number, Number], ...], pydantic.Field(min_length=4), pydantic.BeforeValidator(_rows)
]


def measured_shape(rows: FrontRows | None, domain: Domain) -> Shape | None:
    """Return the front through the rows, less its mean. Its ends are moved out to the walls."""
    if rows is None:
        return None
    from kstool.fronts.measured import fit_front

    y, phi = np.array(rows).T
    if not 0.9 * domain.width <= np.ptp(y) <= 1.02 * domain.width:
        raise InputError(
            f"initial.front spans {np.ptp(y):g} in y, and the domain {domain.width:g}. Set "
            "domain.width to match, or measure the front in the model's unit of length."
        )
    with naming("initial.front"):
        front = fit_front(y, phi, walls=domain.walls)

    def stretched(y: Array) -> Array:
        return front.shape(y * front.channel.width / domain.width)

    mean = stretched((np.arange(2048) + 0.5) * domain.width / 2048).mean()
    return lambda y: stretched(y) - mean
