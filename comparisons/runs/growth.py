"""Growth rates measured in 2D runs, as a test of the exact ω(k)."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.runs.grid_choice import grid_for
from comparisons.runs.window import Grid, follow_bent_wave
from comparisons.waves.plane.dispersion import checked_wavenumbers, dispersion
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave
from kstool.common.checks import takes_numpy
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import ComputationError, InputError

# The rows for half a wavelength, for each order of the scheme. They give k² to 0.08 % or better.
_ROWS = {2: 32, 4: 8}
_FRAMES = 201
_FAINTEST = 1e-7


@takes_numpy
def measure_growth_rates(
    wave: WaveSource,
    k: ArrayLike,
    *,
    dx: float | None = None,
    order: int | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """Measure ω(k) in 2D runs: bend the wave by one small cosine, and fit the exponential.

    A run sees the least stable mode, which is not the front's own where that is overtaken. Each k
    takes seconds to minutes.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave. A model, its name or its file stands for its plane wave.
    k : array_like
        The wavenumbers, all positive.
    dx : float, optional
        The grid step, by default as in `compare`. Each run is repeated on a grid with twice the
        error.
    order : {2, 4}, optional
        The order of the scheme, by default as in `compare`.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    DataFrame
        The columns k, growth_rate, dx, order, and grid_change: the gap between the two grids, which
        is about the error.

    Raises
    ------
    ComputationError
        If the wave does not survive on the grid.

    See Also
    --------
    dispersion : The exact values.
    """
    wave = as_wave(wave, progress)
    wavenumbers = checked_wavenumbers(k)
    if not wavenumbers.all():
        raise InputError("A growth rate cannot be measured at k = 0. Leave that wavenumber out.")
    grid = grid_for(wave, dx, order, progress)
    used = {"dx": grid.dx, "order": grid.scheme.order}
    power = 1 / grid.scheme.order
    coarser = replace(grid, dx=2**power * grid.dx, longest_dt=2 ** (2 * power) * grid.longest_dt)
    rows = []
    for done, (_, theory) in enumerate(dispersion(wave, wavenumbers).table.iterrows()):

        def report(_: str, fraction: float, done: int = done) -> None:
            progress("2D growth rates", (done + fraction) / wavenumbers.size)

        coarse = _measure(wave, theory, coarser, no_progress)
        fine = _measure(wave, theory, grid, report)
        change = abs(fine - coarse)
        rows.append({"k": theory["k"], "growth_rate": fine, "grid_change": change, **used})
    return pd.DataFrame(rows)


def _measure(wave: Wave, theory: pd.Series, grid: Grid, progress: Progress) -> float:
    # The theory only sets how long to run and how small to start, so that the bend stays linear.
    rates = theory[["growth_rate", "other_growth_rate"]].to_numpy(float)
    leading, unit = np.nanmax(rates), 1 / wave.rate_scale
    gap = np.nan_to_num(np.ptp(rates)) + 1e-9 / unit
    largest, foldings = 1e-3, 10
    if wave.model.declaration.is_piecewise:
        # A cell crosses a switch only at a whole step, so it would miss a much smaller bend.
        largest, foldings = 0.05, 10 if leading > 0 else 3
    duration = min(max(8 / gap, 60 * unit), foldings / (abs(leading) + 1e-9 / unit), 300 * unit)
    amplitude = largest * wave.thickness * np.exp(-max(leading, 0) * duration)
    width = np.pi / theory["k"]
    dy = width / _ROWS[grid.scheme.order]
    domain, _, record = follow_bent_wave(
        wave, grid, width, amplitude, duration, frames=_FRAMES, dy=dy, progress=progress
    )
    if record.lost:
        raise ComputationError(f"The wave does not survive on the grid dx = {grid.dx:g}. Lower dx.")
    fronts = np.array(record.fronts)
    bend = (fronts - fronts.mean(axis=1, keepdims=True)) @ np.cos(theory["k"] * domain.y)
    # A bend that fades far faster than the slowest mode ends in round-off.
    end = np.flatnonzero(np.abs(bend) > _FAINTEST * abs(bend[0]))[-1] + 1
    if end < 16:
        raise ComputationError(f"At k = {theory['k']:g} the bend fades too fast to be measured.")
    t, bend = np.array(record.t)[end // 2 : end], bend[end // 2 : end]
    turning = theory["other_frequency" if theory["overtaken"] else "frequency"] > 0
    if turning or bend.min() < 0 < bend.max():
        return _strongest_exponent(t, bend)
    return float(np.polyfit(t, np.log(np.abs(bend)), 1)[0])


def _strongest_exponent(t: Array, bend: Array) -> float:
    """Return Re ω of the largest term in a sum of oscillations, by the matrix pencil method."""
    windows = np.lib.stride_tricks.sliding_window_view(bend, bend.size // 2)
    shapes, sizes, _ = np.linalg.svd(windows, full_matrices=False)
    shapes = shapes[:, : np.clip(np.sum(sizes > 1e-3 * sizes[0]), 2, 8)]
    factors = np.linalg.eigvals(np.linalg.lstsq(shapes[:-1], shapes[1:])[0])
    terms = factors ** np.arange(bend.size)[:, None]
    shares = np.linalg.lstsq(terms / np.linalg.norm(terms, axis=0), bend)[0]
    return float(np.log(abs(factors[np.abs(shares).argmax()])) / (t[1] - t[0]))
