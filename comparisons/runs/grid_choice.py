"""A grid and a time step on which a flat wave keeps its speed, found by short runs in 1D."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

from comparisons.runs.window import Grid, follow_bent_wave
from comparisons.waves.plane.wave import Wave, identity
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from fullrd.stepping.cost import fourth_order_scheme, run_cost
from fullrd.stepping.snapshot import Run
from fullrd.stepping.support import require_supported
from kstool.common.checks import require_choice, require_positive
from kstool.common.rounding import rounded
from kstool.common.types import Progress, no_progress
from kstool.errors import BlowUpError, ComputationError
from kstool.storage.cache import remembered

# The relative error of the speed for each order of the scheme, if the user states none.
DEFAULT_ACCURACY = {2: 0.005, 4: 0.001}
# If kstool also chooses the scheme, it compares the costs of the two orders at this accuracy.
_COMPARED_AT = 0.002
# Cells in the front's thickness on the first grid that is tried.
_FIRST_CELLS = {2: 8, 4: 4}
_MOST_CELLS, _MOST_TRIALS = 120, 10
# A drifting state ahead or a sampled feedback may shift the speed by this fraction on every grid.
_LARGEST_OFFSET = 0.005


def grid_for(wave: Wave, dx: float | None, order: int | None, progress: Progress) -> Grid:
    """Return the grid of a comparison. If only `dx` is given, the scheme is the paper's."""
    if order is not None:
        require_choice("order", str(order), ("2", "4"))
    if not wave.model.transport.is_plain:
        require_supported(wave.model, Scheme(order=4) if order == 4 else PAPERS_SCHEME, None)
        if dx is None:
            return choose_grid(wave, PAPERS_SCHEME, _COMPARED_AT, progress)
    fourth_order = partial(fourth_order_scheme, wave.model, wave.profile(wave.nodes))
    if dx is not None:
        require_positive(dx=dx)
        return Grid(fourth_order(dx) if order == 4 else PAPERS_SCHEME, dx)
    if order == 2:
        return choose_grid(wave, PAPERS_SCHEME, DEFAULT_ACCURACY[2], progress)
    scheme = fourth_order(wave.thickness / _FIRST_CELLS[4])
    try:
        fourth = choose_grid(wave, scheme, _COMPARED_AT, progress)
    except ComputationError:
        if order == 4:
            raise
        return grid_for(wave, None, 2, progress)
    has_kinks = wave.model.declaration.is_piecewise
    if order == 4 or not has_kinks or fourth.dx > wave.thickness / _FIRST_CELLS[2]:
        return fourth
    # Kinks in the kinetics may have cancelled the advantage of order 4, so order 2 is tried too.
    with suppress(ComputationError):
        lower = scheme.model_copy(update={"order": 2})
        second = choose_grid(wave, lower, _COMPARED_AT, progress, _work(wave, fourth))
        return min(fourth, second, key=lambda grid: _work(wave, grid))
    return fourth


def choose_grid(
    wave: Wave,
    scheme: Scheme,
    accuracy: float,
    progress: Progress = no_progress,
    most_work: float = math.inf,
) -> Grid:
    """Find a grid whose errors of the speed in space and in time add up to at most `accuracy`.

    A second run with half the time step separates the two errors, so that they cannot cancel.
    """
    key = "grid", identity(wave), scheme, accuracy, most_work
    return remembered(key, lambda: _search(wave, scheme, accuracy, progress, most_work))


def _search(
    wave: Wave, scheme: Scheme, accuracy: float, progress: Progress, most_work: float
) -> Grid:
    allowed, in_time_order = accuracy * wave.speed_scale, len(scheme.stages)
    grid, before = Grid(scheme, _rounded_down(wave.thickness / _FIRST_CELLS[scheme.order])), None
    for trial in range(_MOST_TRIALS):
        progress("choice of the grid", trial / _MOST_TRIALS)
        is_too_costly = trial > 0 and most_work < math.inf and _work(wave, grid) > most_work
        if grid.dx < wave.thickness / _MOST_CELLS or is_too_costly:
            break
        run = _flat_run(wave, grid)
        halved = run and _flat_run(wave, replace(grid, longest_dt=run.dt / 2))
        if not (run and halved and run.front_speed is not None and halved.front_speed is not None):
            grid = replace(grid, dx=_rounded_down(grid.dx / 2))
            continue
        in_time = (run.front_speed - halved.front_speed) / (1 - 0.5**in_time_order)
        limit = run.front_speed - in_time
        in_space = abs(limit - wave.c)
        has_offset = wave.leading_edge or wave.feedback
        if before and has_offset and in_space < _LARGEST_OFFSET * wave.speed_scale:
            # Estimate the error from the change since the last grid, assuming only second order.
            in_space = min(in_space, abs(limit - before[1]) / ((before[0] / grid.dx) ** 2 - 1))
        if in_space + abs(in_time) <= allowed:
            progress("choice of the grid", 1.0)
            return replace(grid, longest_dt=run.dt, speed=run.front_speed)
        if in_space > allowed / 2:
            factor = (0.45 * allowed / in_space) ** (1 / scheme.order)
            before = grid.dx, limit
            grid = replace(grid, dx=_rounded_down(grid.dx * min(max(factor, 0.5), 0.85)))
        if abs(in_time) > allowed / 2:
            factor = (0.45 * allowed / abs(in_time)) ** (1 / in_time_order)
            grid = replace(grid, longest_dt=run.dt * max(factor, 0.05))
    raise ComputationError(
        f"On no grid down to dx = {grid.dx:.3g} does the flat wave keep its speed to "
        f"{100 * accuracy:g} %. It may be unstable in 1D or close to its end; give dx yourself to "
        "run it all the same."
    )


def flat_speed(wave: Wave, grid: Grid) -> float | None:
    """The speed of the flat wave on a grid, or None if it does not survive there."""
    if grid.speed is not None:
        return grid.speed
    run = _flat_run(wave, grid)
    return run.front_speed if run else None


def _flat_run(wave: Wave, grid: Grid) -> Run | None:
    try:
        return follow_bent_wave(wave, grid, grid.dx, 0.0, 40 / wave.rate_scale, frames=9)[1]
    except BlowUpError:
        return None


def _work(wave: Wave, grid: Grid) -> float:
    return run_cost(wave.model, wave.profile(wave.nodes), grid.scheme, grid.dx, grid.longest_dt)


def _rounded_down(dx: float) -> float:
    """Round down to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(dx)) - 1)
    return rounded(math.floor(dx / unit + 1e-9) * unit)
