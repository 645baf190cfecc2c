"""The bifurcation diagram of a medium's steady cells."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from threadpoolctl import threadpool_limits

from comparisons.waves.cells import steady
from comparisons.waves.cells.continuation import CellContinuation
from comparisons.waves.cells.diagram import BranchSurvey
from comparisons.waves.cells.equations import LAW_PARAMETERS, WIDTH, Cell
from comparisons.waves.cells.onset import flat_cell, flat_in, neutral_wavenumbers
from comparisons.waves.continuation.first_wave import first_wave
from comparisons.waves.plane.search import WaveSource
from comparisons.waves.plane.wave import LEADING_EDGE_NOTE, Wave
from fullrd.models.model import Model, as_model
from kstool.channel import Channel, Walls
from kstool.common.checks import require_finite, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, InputError

_TOLERANCE = 5e-4
# As a share of the range of a parameter.
_LONGEST_STEP = 0.15
_POINT_COLUMNS = "kind width branch speed frequency value error peak_to_peak onset"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CellDiagram(Result):
    """Steady cells over a range of the width or of a parameter: the result of `cell_bifurcations`.

    Attributes
    ----------
    wave : Wave
        The plane wave from which the search began.
    model : Model
        The medium of the diagram, which differs from the wave's by any `parameters`.
    walls : {"neumann", "periodic"}
        The side walls: no flux, or periodic.
    parameter : str or None
        The name of the parameter that varies, or None for the width.
    limits : (float, float)
        The range that was asked for.
    branches : DataFrame
        The columns branch, width, value (of what varies), speed, peak_to_peak, mode (half cosines
        across the channel) and unstable (the number of growing modes, or −1 if unknown), in order
        along each branch. Branch 0 is the flat wave. Rows may reach beyond the range.
    points : DataFrame
        The columns kind ("branch", "fold" or "hopf"), width, branch, speed, frequency (angular; 0
        unless Hopf), value, error (of the value; NaN with a warning if unknown) and peak_to_peak,
        by rising value. Where cells leave the flat wave, the column onset is "supercritical" or
        "subcritical".
    warnings : tuple of Diagnostic
        Which branches could not be followed to their end.
    solutions : object
        The cell of each row of `branches`, for kstool's own use.
    """

    wave: Wave
    model: Model
    walls: Walls
    parameter: str | None
    limits: tuple[float, float]
    branches: pd.DataFrame
    points: pd.DataFrame
    warnings: tuple[Diagnostic, ...]
    solutions: tuple[Cell, ...] = field(repr=False)


@takes_numpy
def cell_bifurcations(
    wave: WaveSource,
    start: float,
    stop: float,
    walls: Walls = "neumann",
    *,
    parameter: str | None = None,
    width: float | None = None,
    parameters: Mapping[str, float] | None = None,
    generations: int = 2,
    progress: Progress = no_progress,
) -> CellDiagram:
    """Follow the steady cells of the full 2D medium, and locate where their stability changes.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, which may be from `closed_loop_wave`. For a model, its name or its file, a
        plane wave is sought in the range.
    start, stop : float
        The range of the width, or of the parameter.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls. Between periodic walls, cells with a mirror symmetry are followed.
    parameter : str, optional
        A parameter of the model, or under feedback "alpha" or "beta". By default the width varies.
    width : float, optional
        The width of the channel, if a parameter varies.
    parameters : dict, optional
        Values of the model's parameters to which the cells are continued first, as in
        `steady_cells`. If the width varies, that is done in the middle of its range.
    generations : int, default 2
        How many times to switch branches, starting from the flat wave.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    CellDiagram
        The branches, with their branch points, folds and Hopf points.

    Raises
    ------
    InputError
        If the range is empty, the parameter is unknown, or it comes without a width.

    Examples
    --------
    >>> from comparisons import cell_bifurcations
    >>> from fullrd import load_model
    >>> onset = cell_bifurcations(load_model("cubic", delta=5), 20, 25).points.iloc[0]
    >>> print(onset["kind"], f"{onset['width']:.1f}", onset["onset"])
    branch 22.6 supercritical
    """
    require_finite(start=start, stop=stop)
    steady.require_generations(generations)
    low, high = sorted((start, stop))
    if low == high:
        raise InputError("The range is empty. Give two different values.")
    if (parameter is None) != (width is None):
        raise InputError(
            "To vary a parameter, give it and `width`. To vary the width, give neither."
        )
    if parameter is None:
        require_positive(start=start, stop=stop)
    elif not isinstance(wave, Wave):
        as_model(wave).with_parameters({parameter: start})
        wave = first_wave(as_model(wave), parameter, start, stop, 1, 1.0)
    channel, changes = Channel(high if width is None else width, walls), dict(parameters or {})
    wave, per_half = steady.checked_wave(wave, progress), channel.width / steady.half_width(channel)
    model = wave.model.with_parameters(changes)
    if parameter and not (wave.feedback and parameter in LAW_PARAMETERS):
        # An unknown name, or an end that the model does not allow, is refused before any work.
        for value in (low, high):
            model.with_parameters({parameter: value})
    warnings = Warnings([LEADING_EDGE_NOTE] * wave.leading_edge)
    with threadpool_limits(1):
        wavenumbers = neutral_wavenumbers(wave.solution)
        steady.require_few_onsets(wavenumbers, steady.half_width(channel))
        flat = flat_cell(wave.solution, wave.feedback, _TOLERANCE)
        limits = (low, high) if parameter else (low / per_half, high / per_half)
        if parameter or changes:
            seeded = channel if parameter else Channel((low + high) / 2, walls)
            found = [flat, *steady.cells_in(wave, seeded, 1, warnings, progress)]
            if changes and len(found) == 1:
                warnings += [steady.NOTHING_TO_CONTINUE]
            moved = [steady.continued(cell, changes, warnings, _TOLERANCE) for cell in found]
            survey = _seeded_survey(
                moved, wavenumbers, parameter or WIDTH, limits, seeded, generations, progress
            )
        else:
            periodic = walls == "periodic"
            survey = steady.width_survey(
                flat, wavenumbers, *limits, periodic, generations, progress, _TOLERANCE
            )
    factor = 1.0 if parameter else per_half

    def row(number: int, cell: Cell) -> dict[str, float]:
        place = {
            "width": per_half * cell.width,
            "value": factor * cell.parameter(parameter or WIDTH),
        }
        return {"branch": number, **place, "speed": cell.speed, "peak_to_peak": cell.depth}

    rows, points, cells = [], [], []
    for number, branch in enumerate(survey.branches):
        for point, unstable in zip(branch.points, branch.unstable, strict=True):
            cells.append(cell := point.cell)
            rows.append(
                row(number, cell) | {"mode": round(per_half) * cell.mode, "unstable": unstable}
            )
        for event in branch.events:
            more = {"kind": event.kind, "frequency": event.frequency, "error": factor * event.error}
            points.append({**row(number, event.cell), **more, "onset": event.onset})
    located = pd.DataFrame(points, columns=_POINT_COLUMNS.split()).sort_values("value")
    return CellDiagram(
        wave=wave,
        model=model,
        walls=walls,
        parameter=parameter,
        limits=(low, high),
        branches=pd.DataFrame(rows),
        points=located[located["value"].between(low, high)].reset_index(drop=True),
        warnings=tuple(dict.fromkeys([*warnings, *survey.warnings])),
        solutions=tuple(cells),
    )


def _seeded_survey(
    found: list[Cell | None],
    wavenumbers: list[float],
    name: str,
    limits: tuple[float, float],
    channel: Channel,
    generations: int,
    progress: Progress,
) -> BranchSurvey:
    """Follow the waves found in one channel: the flat one, and then rows of the others."""
    width, (flat, *cells), seeds = steady.half_width(channel), found, list[Cell]()
    for cell in filter(None, cells):
        copies = round(width / cell.width)
        seeds += [cell.on_lines(copies * cell.phi.size, copies, side) for side in (False, True)]
    flat = flat and flat_in(flat, width, wavenumbers)
    if (first := flat or next(iter(seeds), None)) is None:
        raise ComputationError("No steady wave reaches these parameters. Start nearer to them.")
    height = max([first.line.thickness, *(seed.depth / 2 for seed in seeds)])
    own = first.parameter(name)
    path = CellContinuation(
        name, limits[1] - limits[0], height, first.line.speed_scale, _TOLERANCE, _LONGEST_STEP
    )
    whole = min(limits[0], own), max(limits[1], own)
    survey = BranchSurvey(path, whole, channel.walls == "periodic", progress)
    survey.explore(flat, seeds, generations)
    return survey
