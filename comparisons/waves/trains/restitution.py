"""The speed against the period, from a paced cell and the leading edge into its state.

In a heart or a nerve, a wave is hundreds of times longer than its front is thick. Between two
fronts each cell therefore runs its course almost by itself, and the next front meets the state
that the cell has then reached. This needs no periodic solution, so concentrations may drift.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from comparisons.waves.budget import Budget, BudgetSpentError
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.launch.multistart import MultiStart
from comparisons.waves.launch.relax import WaveLostError, relax
from comparisons.waves.launch.starts import starts
from comparisons.waves.plane.drift import into_state, speed_change
from comparisons.waves.solver import refine
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.spectrum import Spectrum
from comparisons.waves.trains.paced_cell import BEATS, Beats, PacedCell
from fullrd.models.model import Model
from kstool.common.results import Diagnostic, Warnings
from kstool.common.rounding import rounded
from kstool.common.types import Array, Progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, NoWaveError

_TOLERANCE = 1e-4
# The work allowed for one leading edge, in the units of `budget`.
_WORK = 2000
# The periods that are scanned, as multiples of the duration of a beat from rest.
_SCAN = np.geomspace(5, 0.1, 25)
_BISECTIONS = 5
# The height of a second stimulus, which shows how much the way of stimulating matters.
_OTHER_STIMULUS = 0.7


@dataclass(frozen=True)
class _GivenAhead(Model):
    """The same medium, whose wave runs into any state that it is given."""

    @property
    def given_ahead(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Restitution:
    table: pd.DataFrame
    landmarks: pd.DataFrame
    shortest_period: float
    notes: tuple[Diagnostic, ...]


def restitution(
    cell: PacedCell, periods: Array | None, effort: float, progress: Progress
) -> Restitution:
    """Compute a row for each period, by default down to the shortest that the cell follows."""
    scanned = _scan(cell, progress)
    if not scanned:
        raise NoWaveError(
            f"A paced cell of {cell.model.name} does not fire once for each stimulus, even at the "
            f"period {_SCAN[0] * cell.duration:.4g}. Pacing does not suit it: use the ring."
        )
    marks = _landmarks(cell, scanned)
    shortest = marks.get("loss of capture", (scanned[-1], 0.0))[0]
    chosen = [*scanned[:4:2], *scanned[4:]] if periods is None else periods.tolist()
    edges, rows = _LeadingEdges(cell, effort), dict[float, dict[str, Any]]()
    for period in sorted(set(chosen), reverse=True):
        progress("paced trains", 0.3 + 0.7 * len(rows) / len(chosen))
        rows[period] = _row(cell, edges, period)
    progress("paced trains", 1.0)
    table = pd.DataFrame([rows[period] for period in chosen])
    notes = _notes(table)
    if not cell.has_long_beats:
        notes.add(
            "short_beat",
            "The beat is not much longer than its rise, so neighbouring cells affect all of it. "
            "These speeds are rough, and may lie well outside their errors.",
        )
    if table["c"].isna().all():
        raise NoWaveError(
            f"No wave train of the period {chosen[0]:g} was found in {cell.model.name} by pacing "
            f"one cell. {' '.join(notes[2:])} The cell follows periods down to {shortest:.4g}. "
            "Choose a longer period."
        )
    found = [(kind, np.nan, period, np.nan, error) for kind, (period, error) in marks.items()]
    landmarks = pd.DataFrame(found, columns=["kind", "wavelength", "period", "c", "error"])
    return Restitution(table, landmarks, shortest, tuple(notes))


def _scan(cell: PacedCell, progress: Progress) -> list[float]:
    """Return a series of ever shorter periods, for as long as the cell follows them."""
    followed: list[float] = []
    for period in (rounded(share * cell.duration, 3) for share in _SCAN):
        progress("paced trains", 0.3 * len(followed) / _SCAN.size)
        if cell.paced(period).rhythm == "no capture":
            break
        followed.append(period)
    return followed


def _landmarks(cell: PacedCell, scanned: list[float]) -> dict[str, tuple[float, float]]:
    """Locate the period at which each change of rhythm sets in, with its relative error."""

    def edge(longer: float, shorter: float, is_before: Callable[[str], bool]) -> tuple[float, ...]:
        for _ in range(_BISECTIONS):
            middle = (longer * shorter) ** 0.5
            before = is_before(cell.paced(middle).rhythm)
            longer, shorter = (middle, shorter) if before else (longer, middle)
        return longer, shorter

    brackets, known = {}, list(scanned)
    if len(scanned) < _SCAN.size:
        lost = _SCAN[len(scanned)] * cell.duration
        brackets["loss of capture"] = edge(scanned[-1], lost, lambda r: r != "no capture")
        known.append(brackets["loss of capture"][0])
    first = next((n for n, p in enumerate(known) if cell.paced(p).rhythm == "alternans"), 0)
    if first:
        onset = edge(known[first - 1], known[first], lambda rhythm: rhythm == "1:1")
        brackets = {"alternans": onset, **brackets}
    return {kind: (longer, 1 - shorter / longer) for kind, (longer, shorter) in brackets.items()}


class _LeadingEdges:
    """Solves the leading edge into one state after another, each from the last one found."""

    def __init__(self, cell: PacedCell, effort: float) -> None:
        model, self._work = cell.model, _WORK * effort
        self._model = _GivenAhead(model.name, model.text, model.values)
        self._last: Candidate | None = None

    def into(self, state: Array) -> Response:
        """Solve for the front into this state. Raise `WaveLostError` if it dies out in a 1D run."""
        if self._last is None:
            attempts = list(islice(starts(self._model, state, cut=True), 3))
        else:
            attempts = [into_state(self._last, state)]
            with suppress(NotConvergedError, BudgetSpentError), Budget(self._work / 2).in_force():
                response = refine.adapt(attempts[0], _TOLERANCE)
                # Near a block, Newton's method may converge to the slow, unstable front instead.
                if Spectrum(response).stable_1d is not False:
                    self._last = response.wave
                    return response
        search = MultiStart(self._work)
        if found := search.first(partial(_from_1d_run, start) for start in attempts):
            self._last = found.wave
            return found
        raise search.failures[-1]


def _from_1d_run(start: Candidate) -> Response:
    return refine.adapt(relax(start), _TOLERANCE)


def _row(cell: PacedCell, edges: _LeadingEdges, period: float) -> dict[str, Any]:
    beats = cell.paced(period)
    c = error = np.nan
    instability: str | None = None if beats.rhythm == "1:1" else beats.rhythm
    if beats.rhythm != "no capture":
        try:
            c, error = _speed(cell, edges, period, beats)
        except WaveLostError:
            instability = "block"
        except ComputationError:
            pass
    return {
        "wavelength": c * period,
        "period": period,
        "c": c,
        **dict.fromkeys(("nu", "lambda", "group_velocity"), np.nan),
        "c_error": error,
        **dict.fromkeys(("nu_error", "lambda_error"), np.nan),
        "stable": False if instability else None,
        "instability": instability,
        "duration": np.nan if beats.rhythm == "no capture" else np.mean(beats.durations[-2:]),
    }


def _speed(
    cell: PacedCell, edges: _LeadingEdges, period: float, beats: Beats
) -> tuple[float, float]:
    """Return the speed and its error. Under alternans it is the mean of two beats.

    The error adds up the effects of the choices made: the height of the stimulus, the number of
    beats, and the instant at which the front is taken to arrive.
    """
    from fullrd.engines.point import point_trajectory

    states = beats.states[-2:] if beats.rhythm == "alternans" else beats.states[-1:]
    responses = [edges.into(state) for state in states]
    speeds, response, state = [each.wave.c for each in responses], responses[-1], states[-1]
    passage = np.array([0, 2 / response.wave.rate_scale])
    others = [beats.states[-1 - BEATS // 2], point_trajectory(cell.model, state, passage)[:, -1]]
    changes = [abs(speed_change(response, other - state)) for other in others]
    weaker = cell.paced(period, _OTHER_STIMULUS)
    if weaker.rhythm != "no capture":
        changes.append(min(abs(speed_change(response, s - state)) for s in weaker.states[-2:]))
    c = float(np.mean(speeds))
    return c, float(np.ptp(speeds) / 2 + c * (sum(changes) + 10 * _TOLERANCE))


def _notes(table: pd.DataFrame) -> Warnings:
    paced = (
        f"One cell was paced for {BEATS} beats or more at each period, and the leading edge was "
        "solved into the state that it had reached. `duration` is that of the cell's beat, to 90 % "
        "recovery. The error of c includes the drift in the last ten beats, but not the coupling "
        "of the cells during a beat, which matters more at short periods."
    )
    limits = (
        "Pacing gives no ν, λ, shortest wavelength or stability along the train. Alternans and the "
        "loss of capture are those of the single cell, and may set in elsewhere in a tissue."
    )
    notes = Warnings([Diagnostic("pacing_method", paced), Diagnostic("pacing_limits", limits)])
    reasons = {
        "alternans": "the beats alternate: c is the mean of two, and its error spans both",
        "no capture": "the cell does not fire once for each stimulus",
        "block": "the cell fires, but a front into its state dies out",
    }
    unsolved = table["c"].isna() & ~table["instability"].isin(["no capture", "block"])
    groups = [((table["instability"] == kind) & ~unsolved, text) for kind, text in reasons.items()]
    for rows, reason in [*groups, (unsolved, "the solver found no leading edge")]:
        if rows.any():
            periods = ", ".join(f"{period:.4g}" for period in table["period"][rows])
            notes.add("irregular_beats", f"At the period {periods} {reason}.")
    return notes
