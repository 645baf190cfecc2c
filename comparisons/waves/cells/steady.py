"""The steady cells of a medium in a channel."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from comparisons.waves.cells import newton
from comparisons.waves.cells.continuation import CellContinuation
from comparisons.waves.cells.diagram import BranchSurvey
from comparisons.waves.cells.elimination import fits
from comparisons.waves.cells.equations import WIDTH, Cell
from comparisons.waves.cells.onset import PrimaryBranch, flat_cell, flat_in, neutral_wavenumbers
from comparisons.waves.cells.stability import growth_rates
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import LEADING_EDGE_NOTE, Wave, require_solitary
from kstool.channel import Channel
from kstool.common.checks import require_type, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.dynamics.steady import SteadyFront
from kstool.errors import InputError

# Branches are followed at the first tolerance, and the reported cells solved at the second.
ROUGH, FINE = 1e-3, 1e-4
# A branch may pass a width and fold back to it.
OVERSHOOT = 1.05
_MOST_ONSETS = 20
_POINTS = 513
NOTHING_TO_CONTINUE = Diagnostic(
    "nothing_to_continue",
    "The medium from which the search began has no cells in this channel, so none were continued. "
    "Cells may exist all the same: begin in a less stable medium, or follow them over the width.",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SteadyCell(SteadyFront):
    """A wave of the full 2D medium that keeps its shape, with the front x = speed·t + phi(y).

    It has the attributes of a `kstool.SteadyFront`, with no drift. Its `eigenvalues` are those of
    all growing modes and of the first decaying ones. Those deep in the continuous spectrum are left
    out, so a very stable cell may have none.

    Attributes
    ----------
    mode : int
        The number of half cosines across the channel, which is 0 for the flat wave.
    errors : dict
        The estimated absolute errors of "speed" and "peak_to_peak".
    solution : object
        The cell on its mesh, for kstool's own solvers. Its form may change between releases.
    """

    mode: int
    errors: dict[str, float]
    solution: Cell = field(repr=False)

    @property
    def stable(self) -> bool | None:  # type: ignore[override]
        """Whether every small disturbance decays, or None if the eigenvalues are unknown."""
        return None if np.isnan(self.eigenvalues).any() else not (self.eigenvalues.real > 0).any()

    def state(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The fields of the cell on a grid.

        Parameters
        ----------
        x : array_like
            Positions along the channel, counted from the mean position of the front.
        y : array_like
            Positions across it.

        Returns
        -------
        ndarray
            U over (species, x, y).
        """
        x, y = (np.ravel(np.asarray(values, dtype=float)) for values in (x, y))
        return self.solution.state(x[:, None] - self.solution.front(y), y)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class SteadyCells(Result):
    """The steady waves in a channel: the result of `steady_cells`.

    Attributes
    ----------
    c : float or None
        The speed of the flat wave, or None if the medium has none.
    fronts : tuple of SteadyCell
        The flat wave and the cells, by rising mode. Of two mirror images, one is listed.
    warnings : tuple of Diagnostic
        Which branches were lost, and whose stability is unknown.
    """

    c: float | None
    fronts: tuple[SteadyCell, ...]
    warnings: tuple[Diagnostic, ...]


@takes_numpy
def steady_cells(
    wave: WaveSource,
    channel: Channel,
    *,
    parameters: Mapping[str, float] | None = None,
    generations: int = 1,
    progress: Progress = no_progress,
) -> SteadyCells:
    r"""The steady cells of the full 2D medium in a channel, with their errors and their stability.

    With ξ = x − φ(y) − Vt, Newton's method finds U(ξ, y), the front φ and the speed V from

    .. math:: D [(1 + \phi'^2) U_{\xi\xi} - 2\phi' U_{\xi y} - \phi'' U_\xi + U_{yy}]
        + V U_\xi + R(U) = 0

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, which may be from `closed_loop_wave`. A model, its name or its file stands
        for its plane wave.
    channel : Channel
        The width and the walls. Between periodic walls, cells with a mirror symmetry are found.
    parameters : dict, optional
        Values of the model's parameters to which the cells are continued, one after the other. This
        finds cells in a medium that has no flat wave.
    generations : int, default 1
        With 1, rows of equal cells are found. Each further one adds the branches that leave those.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    SteadyCells
        The cells that connect to the flat wave, stable or not.

    Raises
    ------
    InputError
        If a parameter is unknown, or the channel is over 20 critical widths wide.

    Examples
    --------
    >>> from comparisons import steady_cells
    >>> from fullrd import load_model
    >>> from kstool import Channel
    >>> flat, fold = steady_cells(load_model("cubic", delta=5), Channel(30)).fronts
    >>> print(f"{fold.peak_to_peak:.3f} {fold.speed - flat.speed:.5f}", flat.stable, fold.stable)
    7.076 0.01616 False True
    """
    require_type("channel", channel, (Channel,), "a Channel")
    require_generations(generations)
    wave, changes = checked_wave(wave, progress), dict(parameters or {})
    wave.model.with_parameters(changes)
    warnings = Warnings([LEADING_EDGE_NOTE] * wave.leading_edge)
    with threadpool_limits(1):
        cells, fronts = cells_in(wave, channel, generations, warnings, progress), list[SteadyCell]()
        for done, cell in enumerate([flat_cell(wave.solution, wave.feedback, ROUGH), *cells]):
            progress("steady cells", done / (1 + len(cells)))
            try:
                if moved := continued(cell, changes, warnings, ROUGH if cell.depth else FINE):
                    fronts += _measured(moved, wave, channel, warnings)
            except NotConvergedError as error:
                message = f"A front {cell.depth:.3g} deep was lost on refinement: {error.reason}."
                warnings.add("cell_lost", message)
    fronts.sort(key=lambda front: (front.mode, -front.peak_to_peak))
    if changes and not cells:
        warnings += [NOTHING_TO_CONTINUE]
    elif fronts and all(front.stable is False for front in fronts):
        warnings.add(
            "no_stable_cell",
            "None of these is stable. The front may oscillate or overhang, or settle on unequal "
            f"cells, which `generations={generations + 1}` looks for.",
        )
    c = next((front.speed for front in fronts if not front.mode), None)
    return SteadyCells(c=c, fronts=tuple(fronts), warnings=tuple(dict.fromkeys(warnings)))


def checked_wave(wave: WaveSource, progress: Progress) -> Wave:
    wave = as_wave(wave, progress)
    require_solitary(wave, "A steady cell")
    if wave.feedback and wave.feedback.spread != "normals":
        raise InputError(
            "Cells are solved for light that is spread along the normals. Run this in 2D."
        )
    return wave


def require_generations(generations: int) -> None:
    if not 1 <= generations <= 10:
        raise InputError(f"`generations` must lie between 1 and 10, not {generations}.")


def half_width(channel: Channel) -> float:
    """Return the distance between two mirrors of a symmetric pattern in the channel."""
    return channel.period / 2


def require_few_onsets(wavenumbers: list[float], width: float) -> None:
    if wavenumbers and wavenumbers[0] * width > _MOST_ONSETS * np.pi:
        raise InputError(
            f"This channel is over {_MOST_ONSETS} critical widths wide, which is too many cells to "
            "solve for. Choose a narrower one: a row of n cells has the cell of 1/n of the width."
        )


def cells_in(
    wave: Wave, channel: Channel, generations: int, warnings: Warnings, progress: Progress
) -> list[Cell]:
    """Return the cells in a channel, roughly resolved. A row of equal cells is given by one."""
    width, wavenumbers = half_width(channel), neutral_wavenumbers(wave.solution)
    require_few_onsets(wavenumbers, width)
    flat, found = flat_cell(wave.solution, wave.feedback, ROUGH), list[Cell]()
    for wavenumber in wavenumbers:
        try:
            found += _equal_cells(PrimaryBranch.of(flat, wavenumber, ROUGH), width, warnings)
        except NotConvergedError as error:
            warnings.add("branch_ends", f"The cells could not leave the flat wave: {error.reason}.")
    if generations > 1 and wavenumbers:
        survey = width_survey(
            flat, wavenumbers, width, width, channel.walls == "periodic", generations, progress
        )
        warnings += survey.warnings
        for branch in survey.branches[1:]:
            for before, after in pairwise(branch.points):
                if (before.cell.width < width) != (after.cell.width < width):
                    with suppress(NotConvergedError):
                        found.append(branch.path.at_value(before, after, width).unit())
    kept: list[Cell] = []
    for cell in found:
        marks = np.array([(other.width, other.depth, other.speed) for other in (cell, *kept)])
        gaps = np.abs(marks[1:] - marks[0]) / [width, cell.depth, cell.line.speed_scale]
        kept += [] if (gaps.max(axis=1) < 10 * ROUGH).any() else [cell]
    return kept


def width_survey(
    flat: Cell,
    wavenumbers: list[float],
    low: float,
    high: float,
    periodic: bool,
    generations: int,
    progress: Progress,
    tolerance: float = ROUGH,
) -> BranchSurvey:
    """Follow all branches up to the width `high`, from `low` or from below the first onset."""
    first = np.pi / wavenumbers[0] if wavenumbers else high
    low = min(low, 0.9 * first)
    path = CellContinuation(WIDTH, first, first, flat.line.speed_scale, tolerance)
    survey = BranchSurvey(path, (low, high), periodic, progress, OVERSHOOT)
    survey.explore(replace(flat_in(flat, high, wavenumbers), width=low), (), generations)
    return survey


def _equal_cells(branch: PrimaryBranch, width: float, warnings: Warnings) -> Iterator[Cell]:
    """Yield the cells of the branch that fit a whole number of times into the width."""
    last = branch.origin.cell
    for before, after in branch.steps():
        last = after.cell
        fewer, more = sorted(int(width / point.cell.width) for point in (before, after))
        for count in range(fewer + 1, more + 1):
            yield branch.path.at_value(before, after, width / count)
        if last.width > OVERSHOOT * max(width, branch.origin.cell.width):
            return
    if branch.path.trouble:
        warnings.add(
            "branch_ends",
            f"The cells of half a cosine could not be followed beyond the width {last.width:.4g} "
            f"and the depth {last.depth:.3g}: {branch.path.trouble}.",
        )


def continued(
    cell: Cell, parameters: Mapping[str, float], warnings: Warnings, tolerance: float
) -> Cell | None:
    """Continue a cell to these values, or return None and warn if its branch ends on the way."""
    for name, goal in parameters.items():
        if not (distance := goal - cell.parameter(name)):
            continue
        height = max(cell.depth, cell.line.thickness)
        path = CellContinuation(name, abs(distance), height, cell.line.speed_scale, tolerance, 0.4)
        try:
            cell = path.walk(cell, goal)
        except NotConvergedError as error:
            what = f"The cell of the width {cell.width:.4g}" if cell.depth else "The flat wave"
            warnings.add("branch_ends", f"{what} does not reach {name} = {goal:g}: {error.reason}.")
            return None
    return cell


def _measured(
    rough: Cell, wave: Wave, channel: Channel, warnings: Warnings
) -> Iterator[SteadyCell]:
    """Refine a cell, and yield the rows of it that fill the channel."""
    cell = newton.adapt(rough, newton.Constraint.holding(rough), FINE)[0]
    if cell.depth or cell.line.model != wave.model:
        (speed, depth), errors = newton.with_errors(cell)
    else:
        speed, depth, errors = wave.c, 0.0, np.array([wave.errors["c"], 0.0])
    width, is_periodic = half_width(channel), channel.walls == "periodic"
    copies = round(width / cell.width) if depth else 1
    y = np.linspace(0, channel.width, _POINTS)

    def row_of(one: Cell, mirrored: bool) -> Cell:
        if not depth:
            return flat_in(one, width, neutral_wavenumbers(wave.solution))
        return one.on_lines(copies * one.phi.size, copies, mirrored)

    # Between Neumann walls an even number of cells has either crests or troughs at both walls.
    for mirrored in (False, True)[: 1 if is_periodic or copies % 2 else 2]:
        row = row_of(cell, mirrored)
        try:
            # A long row may fit into memory only at the lower resolution.
            examined = row if fits(row.line.space, row.phi.size) else row_of(rough, mirrored)
            eigenvalues = growth_rates(examined, is_periodic)
        except NotConvergedError as error:
            eigenvalues = np.array([complex(np.nan, np.nan)])
            message = f"The stability of {copies} half cell(s) is unknown: {error.reason}."
            warnings.add("stability_unknown", message)
        yield SteadyCell(
            y=y,
            phi=row.front(y),
            speed=float(speed),
            drift=0.0,
            peak_to_peak=float(depth),
            eigenvalues=eigenvalues,
            mode=row.mode * (1 + is_periodic),
            errors={"speed": float(errors[0]), "peak_to_peak": float(errors[1])},
            solution=row.stripped(),
        )
