"""A wave followed through a range of one parameter, with the points where something changes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from comparisons.waves.continuation.arclength import End, WaveContinuation, WavePoint
from comparisons.waves.continuation.first_wave import first_wave
from comparisons.waves.continuation.line_fit import LinearFit, fit_line
from comparisons.waves.continuation.onsets import Onset, locate_onset, oscillating_modes
from comparisons.waves.continuation.pulled import PulledStretch, follow_pulled
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import rest_instabilities
from comparisons.waves.plane.diagnosis import PulledWaveError
from comparisons.waves.plane.drift import describe, drift_ahead, steady_throughout
from comparisons.waves.plane.wave import LEADING_EDGE_NOTE, Wave
from comparisons.waves.spectra.bends import FlatStability
from fullrd.models.model import Model, ModelSource, as_model
from fullrd.models.steady import is_linearly_stable
from kstool.common.checks import require_finite, takes_numpy
from kstool.common.results import (
    Diagnostic,
    Result,
    Warnings,
    alias,
    prefixed,
    with_standard_columns,
)
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import InputError, NoWaveError

_DRIFT_SAMPLES = 5
_COLUMNS = ["value", "c", "nu", "lambda", "stable_1d", "rest_stable", "leg", "stable", "pulled"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Branch(Result):
    """A wave over a range of one parameter: the result of `follow_branch`.

    Attributes
    ----------
    model : Model
        The medium.
    parameter : str
        The name of the parameter.
    table : DataFrame
        The columns value, c, nu, lam (also as lambda), stable_1d, rest_stable, leg (the number of
        folds passed), stable (in a channel of any width) and pulled, in order along the branch. A
        stability that was not examined is None. A pulled front has no ν and λ, so they are NaN.
    folds : tuple of float
        The values at which the branch turns back.
    nu_zeros : tuple of float
        The values at which ν = 0. It also changes sign at a fold, through infinity, which is not
        counted.
    nu_zeros_unstable : tuple of float
        The zeros of ν on waves that are unstable in 1D, and so never seen.
    rest_instabilities : tuple of float
        The values at which the rest state changes stability.
    fit : LinearFit or None
        The line through c, or None if the wave does not exist in the range given for it.
    notes : tuple of Diagnostic
        Where and why the branch ends inside the range.
    speed_matches, speed_matches_unstable : tuple of float
        The values at which c is the `speed` that was asked for, and those of them whose wave is
        unstable in 1D.
    hopf_points : tuple of float
        The values at which the flat wave begins to pulsate.
    oscillatory_bends : tuple of float
        The values at which a stable wave gets a bend that grows as it oscillates.
    pulled_transitions : tuple of float
        The values at which a front into an unstable state changes between pushed and pulled.
    """

    model: Model
    parameter: str
    table: pd.DataFrame
    folds: tuple[float, ...]
    nu_zeros: tuple[float, ...]
    nu_zeros_unstable: tuple[float, ...]
    rest_instabilities: tuple[float, ...]
    fit: LinearFit | None
    notes: tuple[Diagnostic, ...]
    speed_matches: tuple[float, ...] = ()
    speed_matches_unstable: tuple[float, ...] = ()
    hopf_points: tuple[float, ...] = ()
    oscillatory_bends: tuple[float, ...] = ()
    pulled_transitions: tuple[float, ...] = ()
    warnings = alias("notes")


@takes_numpy
def follow_branch(
    model: ModelSource,
    parameter: str,
    start: float,
    stop: float,
    *,
    points: int = 30,
    fit_range: tuple[float | None, float | None] = (None, None),
    speed: float | None = None,
    number: int = 1,
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> Branch:
    """Follow a wave through a range of one parameter, round any folds.

    A front into an unstable state is followed on where it becomes pulled; see `invasion`.

    Parameters
    ----------
    model : Model or str or Path
        The medium. It may be given by its name or its file.
    parameter : str
        The name of the parameter.
    start, stop : float
        The range. The wave need only exist somewhere in it.
    points : int, default 30
        Steps are so short that crossing the range takes at least this many.
    fit_range : (float or None, float or None), optional
        Limits the range of the line through c. It is fitted between the folds on either side of the
        first wave, where the rest state is stable.
    speed : float, optional
        A measured speed. The values of the parameter that give it are located.
    number : int, default 1
        Which of the medium's waves, as for `find_wave`.
    effort : float, default 1.0
        Multiplies the work that the search for the wave may take, and each stretch of the branch.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Branch
        c, ν and λ along the branch, with its folds, the zeros of ν and the onsets of oscillation.

    Raises
    ------
    InputError
        If the parameter is unknown, or the range is empty.
    NoWaveError
        If no wave to start from is found in the range.

    Examples
    --------
    >>> from comparisons import follow_branch
    >>> from fullrd import load_model
    >>> branch = follow_branch(load_model("cubic"), "delta", 2, 3, points=4)
    >>> print(f"{branch.nu_zeros[0]:.3f}")  # beyond this, wide fronts fold
    2.300
    """
    model = as_model(model)
    require_finite(speed=speed or 0.0)
    low, high = _checked_range(model, parameter, start, stop, points, fit_range)
    step = (high - low) / (points - 1)
    try:
        launched = first_wave(model, parameter, start, stop, number, effort)
    except PulledWaveError as error:
        return _pulled_branch(model, error.front, parameter, (start, stop), step, speed)
    seed = _for_the_range(launched, parameter, low, high)
    value, losses = seed.model.parameters[parameter], rest_instabilities(seed, parameter, low, high)
    below, above = [v for v in losses if v < value], [v for v in losses if v > value]
    stable_range = max([low, *below]), min([high, *above])
    # A pulse returns to the rest state, so it ends with that state's stability. A front need not.
    limits = stable_range if model.behind is None else (low, high)
    path = WaveContinuation(parameter, *limits, seed.speed_scale, effort=effort)
    origin = path.start(seed, np.sign(stop - start))
    curve, notes, is_pulled = _both_ways(path, origin, 1 / (points - 1), losses, progress)
    before, after = (
        follow_pulled(point.wave, parameter, limits[int(point.tangent[0] > 0)], step, notes)
        if goes_on
        else PulledStretch()
        for point, goes_on in zip((curve[0].reversed(), curve[-1]), is_pulled, strict=True)
    )
    states = [FlatStability(point.response) for point in curve]
    table = pd.DataFrame(
        [_row(path.value(p), state) for p, state in zip(curve, states, strict=True)]
    )
    table["leg"] = np.cumsum([0] + [a.tangent[0] * b.tangent[0] < 0 for a, b in pairwise(curve)])

    folds: list[float] = []
    zeros: dict[bool, list[float]] = {True: [], False: []}
    legs = [[curve[0]]]
    for left, right in pairwise(curve):
        try:
            if left.tangent[0] * right.tangent[0] < 0:
                fold = path.locate(left, right, lambda point: point.tangent[0])
                folds.append(path.value(fold))
                legs[-1].append(fold)
                legs.append([fold])
            if zero := path.zero_of_nu(left, right):
                zeros[FlatStability(zero.response).stable_1d is not False].append(path.value(zero))
        except NotConvergedError:
            notes.add(
                "not_located",
                f"A fold or a zero of ν between {parameter} = {path.value(left):.6g} and "
                f"{path.value(right):.6g} could not be located. Follow that range alone.",
            )
        legs[-1].append(right)

    onsets = _onsets(path, curve, states, notes)
    own_leg = next(leg for leg in legs if origin in leg)
    fit = fit_line(path, own_leg, stable_range, fit_range)
    if fit is None:
        message = "No line is fitted: the wave does not exist in the range given for the fit."
        notes.add("no_fit", message)
    matches = [] if speed is None else _speed_matches(path, curve, speed, notes)
    table = table.assign(stable=[state.stable for state in states], pulled=False)
    table = _with_pulled_rows(table, before, after, notes, speed)
    unstable = [match for match in matches if FlatStability(match.response).stable_1d is False]
    remarks = launched.notes if launched.drift is None else _drift_notes(path, own_leg)
    progress("branch", 1.0)
    return Branch(
        model=model,
        parameter=parameter,
        table=table,
        folds=tuple(folds),
        nu_zeros=tuple(zeros[True]),
        nu_zeros_unstable=tuple(zeros[False]),
        rest_instabilities=tuple(losses),
        fit=fit,
        notes=(*remarks, *notes),
        speed_matches=tuple(map(path.value, matches)),
        speed_matches_unstable=tuple(map(path.value, unstable)),
        hopf_points=tuple(onsets["hopf"]),
        oscillatory_bends=tuple(onsets["oscillatory_bend"]),
        pulled_transitions=(*before.transitions[::-1], *after.transitions),
    )


def _pulled_branch(
    model: Model,
    front: Candidate,
    name: str,
    ends: tuple[float, float],
    step: float,
    speed: float | None,
) -> Branch:
    """Return the branch of a front that is pulled at every value where a wave was sought."""
    notes = Warnings()
    before = follow_pulled(front, name, ends[0], step, notes)
    after = follow_pulled(front, name, ends[1], step, notes, with_start=True)
    if not after.rows:
        raise NoWaveError(f"{model.name} has no pushed front in this range. {notes[-1]}")
    return Branch(
        model=model,
        parameter=name,
        table=_with_pulled_rows(pd.DataFrame(columns=_COLUMNS), before, after, notes, speed),
        folds=(),
        nu_zeros=(),
        nu_zeros_unstable=(),
        rest_instabilities=tuple(rest_instabilities(front, name, min(ends), max(ends))),
        fit=None,
        notes=tuple(notes),
        pulled_transitions=(*before.transitions[::-1], *after.transitions),
    )


def _with_pulled_rows(
    table: pd.DataFrame,
    before: PulledStretch,
    after: PulledStretch,
    notes: Warnings,
    speed: float | None,
) -> pd.DataFrame:
    """Return the finished table, with the rows of any pulled stretches at its two ends."""
    if before.rows or after.rows:
        last = {"leg": int(table["leg"].to_numpy().max(initial=0)), "stable": None}
        rows = [row | last | {"leg": 0} for row in before.rows[::-1]] + table.to_dict("records")
        table = pd.DataFrame(rows + [row | last for row in after.rows], columns=_COLUMNS)
        unsearched = " That part was not searched for the given speed." * (speed is not None)
        notes.add(
            "pulled_stretch",
            "Where the front is pulled or close to that, only its speed is followed, so ν, λ and "
            f"the stability are missing.{unsearched}",
        )
    return with_standard_columns(table[_COLUMNS[:-2]]).join(table[_COLUMNS[-2:]])


def _for_the_range(wave: Wave, name: str, low: float, high: float) -> Candidate:
    """Return the wave to start from. Its state ahead is steady over the whole range."""
    if not wave.model.given_ahead:
        return wave.solution.wave
    values = np.linspace(low, high, _DRIFT_SAMPLES)
    media = [wave.model.with_parameters({name: value}) for value in values]
    return steady_throughout(wave.solution, media)


def _drift_notes(path: WaveContinuation, leg: list[WavePoint]) -> tuple[Diagnostic, ...]:
    """Say how the drift of a given state changes c between two folds, from a few samples."""
    # At a fold, c is infinitely sensitive to everything.
    points = [point for point in leg if abs(point.tangent[0]) > 0.1] or leg
    chosen = np.unique(np.linspace(0, len(points) - 1, _DRIFT_SAMPLES).round().astype(int))
    drifts = {path.value(points[n]): drift_ahead(points[n].response) for n in chosen}
    worst = max(drifts, key=lambda value: abs(drifts[value].speed_change))
    place = f"At {path.name} = {worst:.4g}, the worst of {len(drifts)} values: "
    notes = (*[LEADING_EDGE_NOTE] * leg[0].wave.cut, prefixed(place, describe(drifts[worst])))
    firing = ", ".join(f"{value:.4g}" for value, d in drifts.items() if d.later_change is None)
    soon = f"At {path.name} = {firing} the medium soon fires by itself: there c will not last."
    return (*notes, Diagnostic("fires_by_itself", soon)) if firing else notes


def _speed_matches(
    path: WaveContinuation, curve: list[WavePoint], speed: float, notes: Warnings
) -> list[WavePoint]:
    """Return the points at which c equals `speed`, and add any warnings to `notes`."""

    def excess(point: WavePoint) -> float:
        return point.wave.c - speed

    matches = [curve[0]] * (excess(curve[0]) == 0)
    speeds = [point.wave.c for point in curve]
    for left, right in pairwise(curve):
        try:
            ends = [left, right]
            # Round a highest or lowest speed, c can be met twice between two points.
            if left.tangent[1] * right.tangent[1] < 0:
                ends.insert(1, path.locate(left, right, lambda point: point.tangent[1]))
                speeds.append(ends[1].wave.c)
            crossed = [
                (a, b) for a, b in pairwise(ends) if excess(a) and excess(a) * excess(b) <= 0
            ]
            matches += [path.locate(a, b, excess) for a, b in crossed]
        except NotConvergedError:
            notes.add(
                "not_located",
                f"Between {path.name} = {path.value(left):.6g} and {path.value(right):.6g} the "
                f"search for c = {speed:g} failed. Follow that range alone.",
            )
    if not min(speeds) <= speed <= max(speeds):
        notes.add(
            "speed_not_reached",
            f"No value gives c = {speed:g}: on this branch c runs from {min(speeds):.5g} to "
            f"{max(speeds):.5g}. Widen the range, or vary another parameter.",
        )
    return matches


def _both_ways(
    path: WaveContinuation, origin: WavePoint, step: float, losses: list[float], progress: Progress
) -> tuple[list[WavePoint], Warnings, list[bool]]:
    """Return the points in order along the branch, and a warning for each early end.

    The last result tells for both ends whether the front becomes pulled beyond it.
    """
    is_pulled: list[bool] = []
    onward, back, notes, travelled = [origin], [origin.reversed()], Warnings(), 0.0
    for half in (onward, back):
        for point in path.trace(half[0], step):
            travelled += abs(point.place[0] - half[-1].place[0])
            progress("branch", min(0.9, travelled / 2))
            half.append(point)
        if path.end is End.CLOSED:
            closed = Diagnostic("closed_branch", "The branch is a closed loop.")
            return [*onward, origin], Warnings([closed]), [False, False]
        is_pulled.insert(0, path.end is End.PULLED)
        last = path.value(half[-1])
        loss = min(losses, key=lambda value: abs(last - value), default=np.inf)
        if abs(last - loss) < 0.005 * path.units[0]:
            reason = "the rest state is about to lose its stability"
        elif path.end and path.end not in (End.LIMIT, End.PULLED):
            reason = path.end.value + (f" ({path.trouble})" if path.end is End.STALLED else "")
            if losses and not is_linearly_stable(half[-1].wave.model, half[-1].wave.ahead):
                reason += f". The state ahead is unstable from {path.name} = {loss:.6g} on"
        else:
            continue
        place = f"{path.name} = {last:.6g}, c = {half[-1].wave.c:.4g}"
        notes.add("branch_ends", f"The branch ends at {place}: {reason}.")
    return [point.reversed() for point in back[:0:-1]] + onward, notes, is_pulled


def _checked_range(
    model: Model,
    parameter: str,
    start: float,
    stop: float,
    points: int,
    fit_range: tuple[float | None, float | None],
) -> tuple[float, float]:
    for value in (start, stop):
        model.with_parameters({parameter: value})
    if start == stop:
        raise InputError(f"The range of {parameter} is empty. Give two different values.")
    if not 3 <= points <= 1000:
        raise InputError(f"points must lie between 3 and 1000, not {points}.")
    given = [end for end in fit_range if end is not None]
    require_finite(**{f"end {n + 1} of the fit": end for n, end in enumerate(given)})
    if len(given) == 2 and given[0] >= given[1]:
        raise InputError("The range of the fit must run from a lower to a higher value.")
    return min(start, stop), max(start, stop)


def _onsets(
    path: WaveContinuation, curve: list[WavePoint], states: list[FlatStability], notes: Warnings
) -> dict[Onset, list[float]]:
    found: dict[Onset, list[float]] = {"hopf": [], "oscillatory_bend": []}
    for (left, right), (one, other) in zip(pairwise(curve), pairwise(states), strict=True):
        for kind, mode in oscillating_modes(one, other).items():
            try:
                if onset := locate_onset(path, left, right, *mode):
                    found[kind].append(path.value(onset))
            except NotConvergedError:
                notes.add(
                    "not_located",
                    f"An oscillation sets in between {path.name} = {path.value(left):.6g} and "
                    f"{path.value(right):.6g}, but could not be located. Follow that range alone.",
                )
    return found


def _row(value: float, state: FlatStability) -> dict[str, float | bool | None]:
    response, wave = state.response, state.response.wave
    return {
        "value": value,
        "c": wave.c,
        "nu": response.nu,
        "lambda": response.lam,
        "stable_1d": state.stable_1d,
        "rest_stable": None if wave.drifts else is_linearly_stable(wave.model, wave.ahead),
    }
