"""The film along one line in the direction of travel, over time, with the fitted speeds."""

import math
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from comparisons.measured.arrival.estimate import Estimate
from comparisons.measured.arrival.front import Front
from comparisons.measured.arrival.lamp import flicker
from kstool.common.types import Array

if TYPE_CHECKING:
    import xarray as xr

# A wave follows the line while the cosine between their directions exceeds this.
_ALONG = 0.85
_MOST_WAVES, _CROSSINGS = 6, 7


def kymograph_of(estimate: Estimate, pixel_size: float) -> "xr.Dataset | None":
    """Return the kymograph through the strongest activity that has a speed, if any has one."""
    import xarray as xr

    measured = [activity for activity in estimate.activities if activity.speed]
    if not measured:
        return None
    shown, grid = estimate.waves if estimate.speed else measured, estimate.samples.grid
    strongest = max(shown, key=lambda activity: activity.strength)
    start, direction, length = _longest_ray(strongest.front)
    way = np.arange(length)
    line = start[:, None] + direction[:, None] * way
    middles = np.array([np.median(activity.front.upstrokes.time) for activity in shown])
    delays = np.abs(middles - middles[shown.index(strongest)])
    # Over a longer time, the lines would be too steep to be judged.
    is_near = delays <= min(
        _CROSSINGS * length * strongest.front.slowness,
        *np.sort(delays)[_MOST_WAVES - 1 :],
        math.inf,
    )
    numbers, lines = [], []
    for number, activity in compress(enumerate(shown), is_near):
        times = _on(activity.front, activity.front.times_and_errors[0], line)
        if activity.speed and np.isfinite(times).mean() > 0.3:
            slownesses = 1 / activity.speed.value, 1 / activity.speed.check
            fitted = [
                way * p + np.nanmedian(times - way * p) for p in slownesses if math.isfinite(p)
            ]
            numbers.append(number)
            lines.append([times, *fitted, np.full(length, np.nan)][:3])
    if not lines:
        return None
    margin = 2 * float(np.median(strongest.front.upstrokes.width))
    span = np.nanmin(np.array(lines)[:, 0]) - margin, np.nanmax(np.array(lines)[:, 0]) + margin
    steps = np.arange(*np.clip(span, 0, len(estimate.samples.values)).astype(int))
    curves = zip(("arrival", "fitted", "check"), grid.time(np.swapaxes(lines, 0, 1)), strict=True)
    y, x = (pixel_size * grid.pixels(line[axis], axis) for axis in (0, 1))
    return xr.Dataset(
        {
            "grey": (("time", "distance"), _greys(estimate, steps, line, direction)),
            **{name: (("wave", "distance"), times) for name, times in curves},
        },
        {
            "time": grid.time(steps),
            "distance": pixel_size * grid.side * way,
            "wave": numbers,
            "x": ("distance", x),
            "y": ("distance", y),
        },
    )


def _on(front: Front, values: Array, line: Array) -> Array:
    """Return the values of a front's map at the nearest cells to a line, or NaN beyond it."""
    corner = np.array([[part.start] for part in front.box])
    return ndimage.map_coordinates(values, line - corner, order=0, cval=np.nan)


def _longest_ray(front: Front) -> tuple[Array, Array, int]:
    """Return the start, the direction and the length of a long line that the front follows."""
    cells, corner = np.argwhere(front.known), [part.start for part in front.box]
    reach = math.ceil(math.hypot(*front.known.shape))
    way, rays = np.arange(-reach, reach + 1), []
    for cell in np.random.default_rng(0).permutation(cells)[:60]:
        direction = front.directions[:, *cell]
        line = (cell + corner)[:, None] + direction[:, None] * way
        cosine = direction @ [_on(front, part, line) for part in front.directions]
        is_off = ~((cosine > _ALONG) & np.isfinite(_on(front, front.arrival.time, line)))
        first, last = way[is_off & (way < 0)].max() + 1, way[is_off & (way > 0)].min()
        rays.append((line[:, reach + first], direction, int(last - first)))
    # The longest ray of all would follow the slowest or the fastest lane, or run askew.
    return sorted(rays, key=lambda ray: ray[2])[int(0.8 * len(rays))]


def _greys(estimate: Estimate, steps: Array, line: Array, direction: Array) -> Array:
    """Return the grey values of a band round the line, less the mean at each place."""
    samples, scale = estimate.samples, estimate.scale
    assert scale
    offsets = np.arange(-round(2 * scale.blur), round(2 * scale.blur) + 1)
    across = np.array([direction[1], -direction[0]])[:, None, None] * offsets[:, None]
    places = np.rint(line[:, None] + across).astype(int)
    rows, columns = (
        p.clip(0, n - 1) for p, n in zip(places, samples.grid.inside.shape, strict=True)
    )
    count = samples.grid.inside[rows, columns].sum(axis=0).clip(1)
    greys = samples.values[steps[:, None, None], rows, columns].sum(axis=1) / count
    if scale.lamp and samples.shared_changes is not None:
        greys /= flicker(samples.shared_changes, scale.lamp)[steps, None]
    return greys - greys.mean(axis=0)
