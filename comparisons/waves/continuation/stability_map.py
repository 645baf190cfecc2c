"""Where in a plane of two parameters a flat wave exists, and where it stays flat."""

from collections import deque
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.waves.continuation.arclength import End, WaveContinuation
from comparisons.waves.discretisation.far_field import rest_instabilities
from comparisons.waves.plane.drift import once_steady
from comparisons.waves.plane.search import QUICK_ATTEMPTS, WaveSearch
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.front_mode import FrontMode
from comparisons.waves.spectra.spectrum import Spectrum
from fullrd.models.model import Model, ModelSource, as_model
from kstool.common.results import Result, with_standard_columns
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

Cell = tuple[int, int]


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
    """

    model: Model
    x_parameter: str
    y_parameter: str
    table: pd.DataFrame
    leading_edge: bool = False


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
        A label and the coefficients at each point.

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
    )


class _MapExplorer:
    def __init__(
        self, model: Model, names: tuple[str, str], axes: list[Array], progress: Progress
    ) -> None:
        self.media = {
            (i, j): model.with_parameters({names[0]: x, names[1]: y})
            for (i, x), (j, y) in product(enumerate(axes[0]), enumerate(axes[1]))
        }
        self.waves: dict[Cell, dict[str, float | str]] = {}
        self.leading_edge = False
        self._failures: dict[Cell, str] = {}
        self._names = names
        self._middle = axes[0].size // 2, axes[1].size // 2
        self._progress = progress

    def farthest_untested(self) -> Cell | None:
        tested = [*self.waves, *self._failures]
        if not tested:
            return self._middle
        untested = [
            cell for cell in self.media if cell not in self.waves and cell not in self._failures
        ]
        return max(untested, key=lambda cell: _nearest(cell, tested)[0], default=None)

    def launch(self, cell: Cell) -> bool:
        """Start a wave at the cell, and spread it as far as it goes."""
        try:
            response = WaveSearch(self.media[cell], attempts=QUICK_ATTEMPTS).best().solution
        except ComputationError as error:
            self._failures[cell] = NO_WAVE if isinstance(error, NoWaveError) else UNDECIDED
            return False
        self.leading_edge |= response.wave.cut
        self.waves[cell] = _describe(response)
        queue = deque([(cell, response)])
        while queue:
            (i, j), response = queue.popleft()
            neighbours = (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)
            for axis, target in zip((0, 0, 1, 1), neighbours, strict=True):
                if target not in self.media or target in self.waves:
                    continue
                name = self._names[axis]
                outcome = _carry(response, name, self.media[target].parameters[name])
                if isinstance(outcome, Response):
                    self._failures.pop(target, None)
                    self.waves[target] = _describe(outcome)
                    queue.append((target, outcome))
                elif self._failures.get(target) != NO_WAVE:
                    self._failures[target] = outcome
                done = len(self.waves) + len(self._failures)
                self._progress("stability map", done / len(self.media))
        return True

    def row(self, cell: Cell) -> dict[str, float | str]:
        x, y = (self.media[cell].parameters[name] for name in self._names)
        found = self.waves.get(cell) or {
            "label": self._failures[_nearest(cell, list(self._failures))[1]],
            **dict.fromkeys(("c", "nu", "lambda"), np.nan),
        }
        return {"x": x, "y": y, **found, "tested": cell in self.waves or cell in self._failures}


def _nearest(cell: Cell, others: list[Cell]) -> tuple[float, Cell]:
    distances = np.linalg.norm(np.subtract(others, cell), axis=1)
    return float(distances.min()), others[distances.argmin()]


def _carry(response: Response, name: str, goal: float) -> Response | str:
    """Continue the wave to another value of one parameter, or return the label of its end."""
    wave = response.wave
    value = wave.model.parameters[name]
    losses = rest_instabilities(wave, name, min(value, goal), max(value, goal), samples=4)
    if losses and wave.model.behind is None:
        return NO_WAVE
    path = WaveContinuation(name, min(value, goal), max(value, goal), wave.speed_scale)
    try:
        start = last = path.start(wave, np.sign(goal - value))
    except NotConvergedError:
        return UNDECIDED
    for last in path.trace(start, 2.0):
        if last.tangent[0] * start.tangent[0] < 0:
            return NO_WAVE
    if path.end is End.LIMIT:
        return _once_steady(last.response) if wave.model.given_ahead else last.response
    return NO_WAVE if path.end in (End.STANDING, End.PULLED) else UNDECIDED


def _once_steady(response: Response) -> Response | str:
    try:
        return Response(once_steady(response.wave))
    except ComputationError as error:
        return NO_WAVE if isinstance(error, NoWaveError) else UNDECIDED


def _describe(response: Response) -> dict[str, float | str]:
    spectrum = Spectrum(response)
    if spectrum.stable_1d is False:
        label = UNSTABLE_1D
    else:
        label = UNSTABLE if response.nu < 0 or _short_waves_grow(response, spectrum) else STABLE
    return {"label": label, "c": response.wave.c, "nu": response.nu, "lambda": response.lam}


def _short_waves_grow(response: Response, spectrum: Spectrum) -> bool:
    """Whether a wave with ν > 0 is unstable all the same, as it can be if λ < 0."""
    thickness = response.wave.thickness
    if response.lam > -1e-6 * response.nu * thickness**2:
        return False
    own = FrontMode(spectrum)
    return any(own.growth_rate(k) > spectrum.noise for k in np.geomspace(0.03, 3, 14) / thickness)
