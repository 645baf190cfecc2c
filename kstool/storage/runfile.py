"""Stored runs: NetCDF files that grow by one frame at a time."""

import io
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from kstool import __version__
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.storage.growing import GrowingFile, MemoryFile, newest
from kstool.storage.versions import RUN_FORMAT, require_known_format

_CHUNK = 512
_COORDINATES = {
    "t": "time",
    "x": "position along the channel, from x_offset",
    "y": "position across the channel",
    "point": "share of the front's length",
}


@dataclass(frozen=True)
class Variable:
    """What a variable means, the dimensions of one frame of it, and its type.

    One that is not `in_frames` is stored once, without t; or if its dimension has no coordinate, as
    a list that each frame adds to.
    """

    long_name: str
    dimensions: tuple[str, ...]
    precision: str = "float64"
    in_frames: bool = True


class RunWriter:
    """Adds frames to a new file, or to an existing one if `keep` is set.

    The file can be opened at any moment, and is not touched before the first frame or description.
    Without a path, the same file is kept in memory.
    """

    def __init__(
        self,
        path: Path | None,
        coordinates: Mapping[str, Array],
        variables: Mapping[str, Variable],
        *,
        keep: bool,
    ) -> None:
        self._file = GrowingFile(path, keep=keep) if path else MemoryFile()
        self._coordinates, self._variables = coordinates, variables
        used = {dimension for variable in variables.values() for dimension in variable.dimensions}
        self._lists = sorted(used - set(coordinates))
        self.last_time = -math.inf
        self.attributes: dict[str, str | float] = {}
        if keep and path:
            with open_run(newest(path)) as run:
                self.last_time = float(run["t"].to_numpy().max(initial=-math.inf))

    def has_reached(self, t: float) -> bool:
        """Whether a frame of this time, to rounding, or of a later one is stored."""
        return t <= self.last_time * (1 + 1e-12)

    def append(self, t: float, values: Mapping[str, Array | float]) -> None:
        """Add a frame at the time t.

        A variable that is left out is stored as missing, and so is the part beyond a short array.
        """
        # h5netcdf would look up every dimension anew for each variable, at ten times the cost.
        with self._edit() as raw, h5py.File(raw, "r+") as file:
            frame = len(file["t"])
            in_frames = [name for name, variable in self._variables.items() if variable.in_frames]
            for name in ["t", *in_frames]:
                file[name].resize(frame + 1, axis=0)
            for name, value in {"t": t, **values}.items():
                stored, variable = file[name], self._variables.get(name)
                if variable and variable.dimensions and variable.dimensions[0] in self._lists:
                    stored.resize(len(stored) + np.size(value), axis=0)
                    stored[len(stored) - np.size(value) :] = value
                    file[variable.dimensions[0]].resize(stored.shape)
                elif variable and not variable.in_frames:
                    stored[...] = value
                elif not isinstance(value, np.ndarray):
                    stored[frame] = value
                else:
                    # The frame is written in pieces, since each piece is copied.
                    for start in range(0, len(value), _CHUNK):
                        piece = value[start : start + _CHUNK]
                        stored[frame, start : start + len(piece)] = piece
        self.last_time = t

    def describe(self, **attributes: str | float) -> None:
        """Write these now. What is put in `attributes` is written with the next change."""
        self.attributes |= attributes
        with self._edit():
            pass
        self.publish()

    def publish(self) -> None:
        """Make the file show every frame. A large one otherwise lags, as `GrowingFile` tells."""
        self._file.publish()

    def publish_if_cheap(self) -> bool:
        """Publish the frames if that is cheap, and return whether the file now shows them all."""
        return self._file.publish_if_cheap()

    def dataset(self) -> xr.Dataset:
        """Return all that has been written, loaded into memory."""
        return xr.load_dataset(self._file.source(), engine=xr.backends.H5netcdfBackendEntrypoint)

    def close(self) -> None:
        self._file.close()

    @contextmanager
    def _edit(self) -> Iterator[io.FileIO | io.BytesIO]:
        """Open the file for a change, after writing its layout and any waiting attributes."""
        is_new = not self._file.exists
        with self._file.edit() as raw:
            if is_new or self.attributes:
                with h5netcdf.File(raw, "w" if is_new else "r+") as file:
                    if is_new:
                        self._lay_out(file)
                    file.attrs.update(self.attributes)
            yield raw
        self.attributes = {}

    def _lay_out(self, file: h5netcdf.File) -> None:
        sizes = {name: values.size for name, values in self._coordinates.items()}
        file.dimensions = dict.fromkeys(["t", *self._lists]) | sizes
        file.create_variable("t", ("t",), float)
        for name, values in self._coordinates.items():
            file.create_variable(name, (name,), data=values)
        for name, variable in self._variables.items():
            dimensions = ("t",) * variable.in_frames + variable.dimensions
            chunks = tuple(min(sizes.get(d, 1), _CHUNK) for d in dimensions)
            packing: dict[str, Any] = {"chunks": chunks, "compression": "gzip"}
            packing |= {"compression_opts": 1, "shuffle": True}
            # A compressed variable that is rewritten would leave its old chunks behind as waste.
            packing = packing if variable.in_frames else {}
            file.create_variable(name, dimensions, variable.precision, fillvalue=np.nan, **packing)
        meanings = _COORDINATES | {name: v.long_name for name, v in self._variables.items()}
        for name, stored in file.variables.items():
            stored.attrs["long_name"] = meanings[name]
        libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
        file.attrs.update(
            format_version=RUN_FORMAT, kstool_version=__version__, libraries=libraries
        )


def open_run(path: str | Path) -> xr.Dataset:
    """Open a stored run, even while it is still being written.

    Parameters
    ----------
    path : str or Path
        A `run.nc`, or its folder.

    Returns
    -------
    xarray.Dataset
        The species over (t, x, y), `front` over (t, y), and the settings as attributes. A reduced
        run has `curve_x` and `curve_y` in place of the species. A run in a tissue also has its maps
        over (x, y), such as `activation`. A 2D run lists the tips of its waves in `tip_t`, `tip_x`,
        `tip_y` and `tip_sense`. Values are read when used, so close it when done.

    Raises
    ------
    InputError
        If there is no run, if it is damaged, or if a later kstool wrote it.

    Examples
    --------
    >>> from comparisons import load_scenario, run_scenario
    >>> from kstool import open_run
    >>> small = {"t_end": 0.1, "domain.width": 1, "domain.dx": 0.1}
    >>> _ = run_scenario(load_scenario("noisy-box", small), "box")
    >>> with open_run("box") as run:
    ...     print(run.status, run["front"].dims)
    completed ('t', 'y')
    """
    path = newest(Path(path) / "run.nc") if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise InputError(f"There is no stored run at {path}. Check the path.")
    try:
        # Given the engine's name, xarray would import every plug-in, and Dedalus has one.
        run = xr.open_dataset(path, engine=xr.backends.H5netcdfBackendEntrypoint)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is cut short or is not NetCDF. Copy it again.") from error
    try:
        if "format_version" not in run.attrs:
            raise InputError(f"{path} was not written by kstool. Open it with xarray instead.")
        require_known_format(path, run.attrs["format_version"], RUN_FORMAT)
    except InputError:
        run.close()
        raise
    return run
