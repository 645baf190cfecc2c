"""Where in a plane of two parameters a flat wave exists, and where it stays flat."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.continuation.boundaries import (
    Boundary,
    BoundaryKind,
    Crossing,
    Node,
    crossings_along,
    joined,
)
from comparisons.waves.discretisation.far_field import rest_instabilities
from comparisons.waves.plane.drift import once_steady
from comparisons.waves.plane.search import QUICK_ATTEMPTS, WaveSearch
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.bends import FlatStability
from fullrd.models.model import Model, ModelSource, as_model
from kstool.common.results import Diagnostic, Result, Warnings, with_standard_columns
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, NoWaveError

LABELS = STABLE, UNSTABLE, UNSTABLE_1D, NO_WAVE, UNDECIDED = (
    "stable",
    "transversally unstable",
    "unstable in 1D",
    "no wave",
    "undecided",
)
_MAX_CELLS = 10_000
_SPOT_CHECKS = 3
_FIRST_SEARCHES = 9


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StabilityMap(Result):
    """A wave's fate over a plane of two parameters: the result of `stability_map`.

    Attributes
    ----------
    model : Model
        The medium.
    x_parameter, y_parameter : str
        The names of the parameters.
    table : DataFrame
        A row for each point: x, y, label, c, nu, lam (also as lambda; missing without a wave) and
        tested. The label is "stable", "transversally unstable", "unstable in 1D", "no wave" or
        "undecided". Where tested is False, it is that of the nearest tested point with no wave.
    leading_edge : bool
        Whether some labels rest on a leading edge, whose stability in 1D is not examined.
    boundaries : tuple of Boundary
        The curves on which the wave changes its stability, stands still or ends.
    warnings : tuple of Diagnostic
        Which of their points could not be located.
    """

    model: Model
    x_parameter: str
    y_parameter: str
    table: pd.DataFrame
    leading_edge: bool = False
    boundaries: tuple[Boundary, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


def stability_map(
    model: ModelSource,
    x_parameter: str,
    x: ArrayLike,
    y_parameter: str,
    y: ArrayLike,
    *,
    progress: Progress = no_progress,
) -> StabilityMap:
    """Where in a plane of two parameters a flat wave exists, and where it stays flat.

    A wave is carried from neighbour to neighbour, until it ends at a fold, a standstill or an
    unstable rest state. In the region that it never reaches, new waves are launched at a few
    points.

    Parameters
    ----------
    model : Model or str or Path
        The medium. It may be given by its name or its file.
    x_parameter : str
        The name of the first parameter.
    x : array_like
        Its values.
    y_parameter : str
        The name of the second.
    y : array_like
        Its values.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    StabilityMap
        A label and the coefficients at each point, and the boundaries between the labels.

    Raises
    ------
    InputError
        If a name is unknown or given twice, or there are over 10,000 points.

    Examples
    --------
    >>> from comparisons import stability_map
    >>> from fullrd import load_model
    >>> result = stability_map(load_model("fhn"), "eps", [0.08, 0.1], "sigma", [2.1])
    >>> result.table["label"].tolist()
    ['stable', 'transversally unstable']
    """
    model = as_model(model)
    if x_parameter == y_parameter:
        raise InputError(f"Both axes vary {x_parameter}. Name two different parameters.")
    axes = [np.unique(np.asarray(values, dtype=float)) for values in (x, y)]
    if not 0 < axes[0].size * axes[1].size <= _MAX_CELLS:
        raise InputError(f"A map has from 1 to {_MAX_CELLS} points. Change the counts.")
    survey = _MapExplorer(model, (x_parameter, y_parameter), axes, progress)
    failed_launches = 0
    while failed_launches < (_SPOT_CHECKS if survey.waves else _FIRST_SEARCHES):
        cell = survey.farthest_untested()
        if cell is None:
            break
        failed_launches += not survey.launch(cell)
    progress("stability map", 1.0)
    table = pd.DataFrame([survey.row(cell) for cell in survey.media])
    return StabilityMap(
        model=model,
        x_parameter=x_parameter,
        y_parameter=y_parameter,
        table=with_standard_columns(table),
        leading_edge=survey.leading_edge,
        boundaries=tuple(
            curve for kind, found in survey.crossings.items() for curve in joined(kind, found)
        ),
        warnings=tuple(survey.warnings),
    )


class _MapExplorer:
    def __init__(
        self, model: Model, names: tuple[str, str], axes: list[Array], progress: Progress
    ) -> None:
        self.media = {
            (i, j): model.with_parameters({names[0]: x, names[1]: y})
            for (i, x), (j, y) in product(enumerate(axes[0]), enumerate(axes[1]))
        }
        self.waves: dict[Node, dict[str, float | str]] = {}
        self.leading_edge = False
        self.crossings: dict[BoundaryKind, list[Crossing]] = defaultdict(list)
        self.warnings = Warnings()
        self._failures: dict[Node, str] = {}
        self._names = names
        self._middle = axes[0].size // 2, axes[1].size // 2
        self._progress = progress

    def farthest_untested(self) -> Node | None:
        tested = [*self.waves, *self._failures]
        if not tested:
            return self._middle
        untested = [
            cell for cell in self.media if cell not in self.waves and cell not in self._failures
        ]
        return max(untested, key=lambda cell: _nearest(cell, tested)[0], default=None)

    def launch(self, cell: Node) -> bool:
        """Start a wave at the cell, and spread it as far as it goes."""
        try:
            response = WaveSearch(self.media[cell], attempts=QUICK_ATTEMPTS).best().solution
        except ComputationError as error:
            self._failures[cell] = NO_WAVE if isinstance(error, NoWaveError) else UNDECIDED
            return False
        self.leading_edge |= response.wave.cut
        # Only the waves at the rim of the region that has been reached are kept.
        rim = {cell: FlatStability(response)}
        self.waves[cell] = _describe(rim[cell])
        while rim:
            i, j = node = next(iter(rim))
            state, neighbours = rim.pop(node), ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
            for axis, target in zip((0, 0, 1, 1), neighbours, strict=True):
                is_across = target in rim and _signs(rim[target]) != _signs(state)
                if is_across or (target in self.media and target not in self.waves):
                    self._step(state, node, target, axis, rim)
                done = len(self.waves) + len(self._failures)
                self._progress("stability map", done / len(self.media))
        return True

    def _step(
        self,
        state: FlatStability,
        node: Node,
        target: Node,
        axis: int,
        rim: dict[Node, FlatStability],
    ) -> None:
        """Carry a wave to a neighbouring node, and locate any boundaries on the way."""
        name = self._names[axis]
        path, points, outcome = _carry(state.response, name, self.media[target].parameters[name])
        arrived = FlatStability(outcome) if isinstance(outcome, Response) else None
        if target in rim:
            arrived = arrived and rim[target]
        elif arrived:
            self._failures.pop(target, None)
            rim[target], self.waves[target] = arrived, _describe(arrived)
        elif self._failures.get(target) != NO_WAVE:
            self._failures[target] = str(outcome)
        if arrived and _signs(arrived) == _signs(state):
            return
        x, y = (self.media[node].parameters[each] for each in self._names)
        for kind, value in crossings_along(path, points, state, arrived) if points else ():
            if value is None:
                place = f"{self._names[0]} = {x:g}, {self._names[1]} = {y:g}"
                self.warnings.add(
                    "not_located", f"The boundary {kind} was not located next to {place}."
                )
            else:
                self.crossings[kind].append((node, target, (x, value) if axis else (value, y)))

    def row(self, cell: Node) -> dict[str, float | str]:
        x, y = (self.media[cell].parameters[name] for name in self._names)
        found = self.waves.get(cell) or {
            "label": self._failures[_nearest(cell, list(self._failures))[1]],
            **dict.fromkeys(("c", "nu", "lambda"), np.nan),
        }
        return {"x": x, "y": y, **found, "tested": cell in self.waves or cell in self._failures}


def _nearest(cell: Node, others: list[Node]) -> tuple[float, Node]:
    distances = np.linalg.norm(np.subtract(others, cell), axis=1)
    return float(distances.min()), others[distances.argmin()]


def _carry(
    response: Response, name: str, goal: float
) -> tuple[WaveContinuation, list[WavePoint], Response | str]:
    """Continue the wave to another value of one parameter.

    Returns the path, the points on it, and the wave at the goal or else the label of its end.
    """
    wave = response.wave
    value = wave.model.parameters[name]
    path = WaveContinuation(name, min(value, goal), max(value, goal), wave.speed_scale)
    losses = rest_instabilities(wave, name, min(value, goal), max(value, goal), samples=4)
    if losses and wave.model.behind is None:
        return path, [], NO_WAVE
    try:
        points = [path.start(wave, np.sign(goal - value))]
    except NotConvergedError:
        return path, [], UNDECIDED
    for point in path.trace(points[0], 2.0):
        points.append(point)
        if point.tangent[0] * points[0].tangent[0] < 0:
            return path, points, NO_WAVE
    if path.end is End.LIMIT:
        last = points[-1].response
        return path, points, _once_steady(last) if wave.model.given_ahead else last
    return path, points, NO_WAVE if path.end in (End.STANDING, End.PULLED) else UNDECIDED


def _once_steady(response: Response) -> Response | str:
    try:
        return Response(once_steady(response.wave))
    except ComputationError as error:
        return NO_WAVE if isinstance(error, NoWaveError) else UNDECIDED


def _describe(state: FlatStability) -> dict[str, float | str]:
    response, label = state.response, {True: STABLE, False: UNSTABLE, None: UNDECIDED}[state.stable]
    label = UNSTABLE_1D if state.stable_1d is False else label
    return {"label": label, "c": response.wave.c, "nu": response.nu, "lambda": response.lam}


def _signs(state: FlatStability) -> tuple[bool | None, ...]:
    """Return all that changes across a boundary."""
    return state.stable, state.stable_1d, state.response.nu < 0, state.response.wave.c < 0
