"""Values that vary in space, which users give as a formula, a file or an array."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
import pydantic

from fullrd.maps.files import MapFile, read_field, read_mask
from fullrd.maps.masks import as_share
from fullrd.models.evaluation import ArrayFunction
from kstool.common.results import Diagnostic
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.storage.cache import digest, remembered

# This matches the suffix of a file name. Only a number such as 1.e5 could end a formula like that.
_FILE_ENDING = re.compile(r"\.(?![eE][0-9]+$)[A-Za-z]\w*$")
# How far the sides of a matrix may be from the domain's proportions, beyond a pixel.
_STRETCH = 0.02
_folder = ContextVar("folder", default=Path())

Sampler: TypeAlias = Callable[[Array, Array], Array]
"""Values at the points (x, y), which broadcast against each other."""


@dataclass(frozen=True)
class Raster:
    """Values over (x, y) that cover the domain. A missing file has none, and a run may hold it."""

    spec: MapFile | None
    digest: str | None
    values: Array | None = field(compare=False, repr=False)
    # These warnings say why the file may have been misread.
    notes: tuple[Diagnostic, ...] = field(default=(), compare=False)

    @property
    def name(self) -> str:
        return self.spec.file if self.spec else "the array"

    def record(self) -> dict[str, Any]:
        spec = self.spec.model_dump(exclude_defaults=True) if self.spec else {}
        return spec | ({"digest": self.digest} if self.digest else {})


@contextmanager
def files_beside(path: Path) -> Iterator[None]:
    """Within this context, look for the files of maps in the folder of the given file."""
    token = _folder.set(path.parent)
    try:
        yield
    finally:
        _folder.reset(token)


def located(name: str | Path) -> Path:
    """Return the path of a file that a scenario names."""
    return _folder.get() / name


def is_file_name(text: str) -> bool:
    """Whether a text names a file, as opposed to being a formula."""
    return bool(_FILE_ENDING.search(text.strip()))


def as_map(given: Any, is_mask: bool = False) -> str | Raster:
    if isinstance(given, Raster):
        return given
    if isinstance(given, Path) or (isinstance(given, str) and is_file_name(given)):
        given = {"file": str(given).strip()}
    if isinstance(given, str) or type(given) in (int, float):
        return str(given)
    spec, notes = None, list[Diagnostic]()
    if isinstance(given, Mapping):
        spec = MapFile(**given)
        if not located(spec.file).exists():
            return Raster(spec, None, None)
        values, notes = (read_mask if is_mask else read_field)(spec, _folder.get())
    else:
        values = np.array(given)
        if values.ndim != 2 or values.dtype.kind not in "buif" or not values.size:
            raise ValueError("Give a formula, a file, or an array of numbers over (x, y).")
        values = as_share(values) if is_mask else values.astype(float)
    fingerprint = digest(repr(values.shape).encode() + values.tobytes())
    return Raster(spec, fingerprint, values, tuple(notes))


_recorded = pydantic.PlainSerializer(lambda given: given if type(given) is str else given.record())
Map: TypeAlias = Annotated[Any, pydantic.PlainValidator(partial(as_map, is_mask=False)), _recorded]
Mask: TypeAlias = Annotated[Any, pydantic.PlainValidator(partial(as_map, is_mask=True)), _recorded]


class Formula:
    """A user's formula in x, y and t, and in the given constants."""

    def __init__(self, text: str, constants: Mapping[str, float]) -> None:
        self._constants = constants
        key = ("map", text, *constants)
        self._used, self._function = remembered(
            key, lambda: _parsed(text, [*constants, "x", "y", "t"])
        )
        self.changes = self.uses("t")
        self.is_uniform = not (self.uses("x") or self.uses("y"))

    def uses(self, name: str) -> bool:
        return name in self._used

    def __call__(self, x: Array, y: Array, t: Array | float = 0.0) -> Array:
        known = {**self._constants, "x": x, "y": y, "t": t}
        no_species = np.empty((0, *np.broadcast_shapes(np.shape(x), np.shape(y))))
        return self._function(no_species, [np.float64(known[name]) for name in self._used])[0]


def _parsed(text: str, names: list[str]) -> tuple[list[str], ArrayFunction]:
    import sympy

    from fullrd.models.parser import parse
    from fullrd.models.program import array_function

    symbols = {name: sympy.Symbol(f"p{n}") for n, name in enumerate(names)}
    formula = parse(text, symbols)
    used = [name for name, symbol in symbols.items() if symbol in formula.free_symbols]
    return used, array_function([formula], [], [symbols[name] for name in used])


def interpolated(values: Array, size: tuple[float, float]) -> Sampler:
    """Interpolate bilinearly between the centres of pixels that fill a rectangle of this size."""

    def corners(place: Array, axis: int) -> list[tuple[Array, Array]]:
        count = values.shape[axis]
        position = np.clip(place * (count / size[axis]) - 0.5, 0, count - 1)
        # A point at a pixel's centre takes that pixel's value to the last bit.
        position = np.where(np.abs(position - position.round()) < 1e-9, position.round(), position)
        low = position.astype(int)
        return [(low, 1 - (position - low)), (np.minimum(low + 1, count - 1), position - low)]

    def sample(x: Array, y: Array) -> Array:
        along, across = corners(x, 0), corners(y, 1)
        return np.asarray(sum(values[i, j] * (a * b) for i, a in along for j, b in across))

    return sample


def pixelwise(values: Array, size: tuple[float, float]) -> Sampler:
    """Sample the raster without interpolation, so that each pixel is a uniform rectangle."""

    def pixel(place: Array, axis: int) -> Array:
        count = values.shape[axis]
        return np.clip(place * (count / size[axis]), 0, count - 1).astype(int)

    return lambda x, y: values[pixel(x, 0), pixel(y, 1)]


def resampled(values: Array, shape: tuple[int, ...], smooth: Array | bool = True) -> Array:
    """Interpolate to another grid. Beside NaN or cells that are not `smooth`, take the nearest."""
    if shape == values.shape:
        return values
    x, y = ((np.arange(count) + 0.5) / count for count in shape)
    found = interpolated(np.where(smooth, values, np.nan), (1, 1))(x[:, None], y)
    own = np.ix_((x * values.shape[0]).astype(int), (y * values.shape[1]).astype(int))
    return np.where(np.isnan(found), values[own], found)


def require_fit(
    name: str, shape: tuple[int, ...], size: tuple[float, float], grid: tuple[int, int] | None
) -> None:
    """Refuse a raster that has neither the shape of the grid nor the proportions of the domain."""

    def fits(nx: int, ny: int) -> bool:
        gap = abs(nx / size[0] - ny / size[1])
        return (nx, ny) == grid or gap <= _STRETCH * nx / size[0] + 0.5 / max(size)

    if fits(*shape):
        return
    remedy = "Crop it, or change the domain."
    if fits(*shape[::-1]):
        remedy = (
            'It would fit with x and y swapped: in a file, axes = "xy" has the rows run along x.'
        )
    raise InputError(
        f"{name} has {shape[0]} values along x and {shape[1]} along y, which is not the shape of "
        f"the domain, {size[0]:g} × {size[1]:g}. {remedy}"
    )
