"""The maps and the tables of an estimate, in units of length and in mean frame intervals."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from comparisons.measured.arrival.estimate import Estimate
from kstool.common.types import Array

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES = 10_000_000


def speed_unit(estimate: Estimate, pixel_size: float) -> float:
    """Return one cell for each step, in units of length for each frame."""
    return pixel_size * estimate.samples.grid.side / estimate.samples.grid.step


def wave_maps(estimate: Estimate, pixel_size: float) -> "xr.Dataset":
    """Return the arrival times, their errors and the speeds over (wave, y, x).

    The maps of very many waves keep only every few cells.
    """
    import xarray as xr

    grid, waves = estimate.samples.grid, estimate.waves
    stride = math.ceil(math.sqrt(len(waves) * grid.inside.size / _MOST_VALUES))
    y, x = (
        pixel_size * grid.pixels(np.arange(0, n, stride), a)
        for a, n in enumerate(grid.inside.shape)
    )
    maps = np.empty((3, len(waves), y.size, x.size), np.float32)
    for number, wave in enumerate(waves):
        front, whole = wave.front, np.full((3, *grid.inside.shape), np.nan, np.float32)
        time, error = front.times_and_errors
        speed = speed_unit(estimate, pixel_size) / front.slownesses
        whole[:, *front.box] = grid.time(time), grid.step * error, speed
        maps[:, number] = whole[:, ::stride, ::stride]
    names = "activation", "activation_error", "speed"
    values = {name: (("wave", "y", "x"), own) for name, own in zip(names, maps, strict=True)}
    return xr.Dataset(values, {"y": y, "x": x})


def wave_table(estimate: Estimate, pixel_size: float, pixels: int) -> pd.DataFrame:
    """Return a row for each wave, given the number of pixels in a frame."""
    grid, unit, rows = estimate.samples.grid, speed_unit(estimate, pixel_size), []
    for number, wave in enumerate(estimate.waves):
        front, speed = wave.front, wave.speed
        assert speed
        times = grid.time(front.times_and_errors[0])
        share = front.upstrokes.cell.size * grid.side**2 / pixels
        slow, fast = np.nanquantile(unit / front.slownesses, [0.25, 0.75])
        value, check = unit * speed.value, unit * speed.check
        span = np.nanmin(times), np.nanmax(times)
        rows.append((number, *span, share, value, slow, fast, value * speed.error, check))
    names = "wave start end share speed slow fast speed_error check_speed"
    return pd.DataFrame(rows, columns=names.split())


def uncounted_table(estimate: Estimate) -> pd.DataFrame:
    """Return a row for each activity that is no wave, or for all of them if there is no speed."""
    grid, rows = estimate.samples.grid, []
    for activity in estimate.activities:
        if activity.reason or not estimate.speed:
            span: Array = np.quantile(activity.front.upstrokes.time, [0.01, 0.99])
            rows.append((*map(grid.frame, span), activity.reason or "outweighed"))
    return pd.DataFrame(sorted(rows), columns=["first_frame", "last_frame", "reason"])
