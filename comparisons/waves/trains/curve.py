"""A medium's wave trains against their wavelength, with the points where something changes."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.waves.budget import BudgetSpentError
from comparisons.waves.continuation.arclength import WavePoint
from comparisons.waves.plane.wave import tidy_lambda
from comparisons.waves.solver import newton, refine
from comparisons.waves.spectra.bloch import BlochSpectrum
from comparisons.waves.trains.family import Family, Quantity, family_of, is_fold, size_of
from comparisons.waves.trains.landmarks import Spectra, landmarks, relative_error
from comparisons.waves.trains.paced_cell import PacedCell, excitable_cell, has_isolated_cells
from comparisons.waves.trains.restitution import restitution
from comparisons.waves.trains.train import one_of
from fullrd.models.descriptions import without_accumulators
from fullrd.models.model import Model, ModelSource, as_model
from kstool.common.checks import require_choice, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings, alias, with_standard_columns
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, NoWaveError

Asked = tuple[Quantity, Array] | None

_COEFFICIENTS = ("c", "nu", "lambda")
# A cell that can be paced is first tried on a ring if it has at most this many species. That
# attempt may take this much work, in the units of `budget`.
_FEW_SPECIES, _RING_WORK = 12, 3000


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Trains(Result):
    """The wave trains of a medium: the result of `follow_trains`.

    Attributes
    ----------
    model : Model
        The medium.
    shortest_period, shortest_wavelength : float
        The least of all the trains, stable or not.
    table : DataFrame
        A row for each train that was asked for, or else the `curve`. The columns are wavelength,
        period, c, nu, lam, group_velocity, stable and instability (see `Train`), and the
        estimated errors c_error, nu_error and lam_error, with the aliases lambda and lambda_error.
        Where there is no train, and for ν and λ at a fold, values are missing.
    curve : DataFrame
        All the trains, from the longest on and round any folds. It has no errors unless it is the
        `table`.
    landmarks : DataFrame
        The columns kind, wavelength, period, c, and error (relative, of all three). The kinds are
        "shortest period", "shortest wavelength", "ν = 0", "ν = 0, unstable" on a train that is
        never seen, and the instability that sets in where the trains change their stability.
        "alternans" is also marked where it starts in trains that are unstable already.
    limit : {"solitary wave", "uniform oscillation"} or None
        What the long trains tend to.
    notes : tuple of Diagnostic
        Why the curve ends, and why any value is missing.
    method : {"ring", "pacing"}
        How the trains were found. Pacing gives c and its error alone, and adds the column duration,
        that of the cell's beat. Its instability is "alternans", "no capture" or "block", its
        landmarks are "alternans" and "loss of capture", and its `curve` is the sorted `table`. Its
        `shortest_period` is the least that the cell follows, and `shortest_wavelength` is NaN.
    """

    model: Model
    shortest_period: float
    shortest_wavelength: float
    table: pd.DataFrame
    curve: pd.DataFrame
    landmarks: pd.DataFrame
    limit: str | None
    notes: tuple[Diagnostic, ...]
    method: str = "ring"
    warnings = alias("notes")


@takes_numpy
def follow_trains(
    model: ModelSource,
    *,
    wavelength: ArrayLike | None = None,
    period: ArrayLike | None = None,
    method: Literal["auto", "ring", "pacing"] = "auto",
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> Trains:
    """Follow a medium's wave trains from the longest to the shortest, and round the fold there.

    The speed against the period is the restitution curve. Stability is that along an endless train,
    from its Bloch spectrum. Bends of the fronts are judged by ν, or by `threshold`.

    Parameters
    ----------
    model : Model or str or Path
        An excitable, bistable or oscillating medium. It may be given by its name or its file.
    wavelength, period : array_like, optional
        The trains that are wanted, as for `find_train`. By default the table is the whole curve.
    method : {"auto", "ring", "pacing"}, default "auto"
        "ring" solves each train exactly, as a wave on a ring. "pacing" paces one cell at each
        period, and solves the leading edge into the state that it has reached. That suits large
        models of heart cells, whose beat is far longer than its rise. "auto" paces such a cell if
        it has over 12 species, or if the rings fail or take long.
    effort : float, default 1.0
        Multiplies the work that the search for a first train may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Trains
        c, ν and λ with their errors, the shortest period, the zeros of ν, and the ends of
        stability.

    Raises
    ------
    NoWaveError
        If the medium has no trains, or none of those that are asked for.

    Examples
    --------
    >>> from comparisons import follow_trains
    >>> from fullrd import load_model
    >>> trains = follow_trains(load_model("barkley"), period=[4, 8])
    >>> print(trains.table["c"].round(2).tolist(), f"{trains.shortest_period:.3f}")
    [3.56, 4.06] 2.150
    """
    model = as_model(model)
    asked = None if wavelength is None and period is None else _checked(wavelength, period)
    require_choice("method", method, ("auto", "ring", "pacing"))
    require_positive(effort=effort)
    medium, dropped = without_accumulators(model)
    found = _by_method(medium, asked, method, effort, progress)
    curve = with_standard_columns(found.curve)
    table = curve if found.table is found.curve else with_standard_columns(found.table)
    found = replace(found, table=table, curve=curve)
    if not dropped:
        return found
    message = f"{', '.join(dropped)} never recovers, and no rate depends on it. It is left out."
    note = Diagnostic("species_left_out", message)
    return replace(found, notes=(note, *found.notes))


def _by_method(
    model: Model, asked: Asked, method: str, effort: float, progress: Progress
) -> Trains:
    by_wavelength = asked is not None and asked[0] == "wavelength"
    if method == "pacing":
        if by_wavelength:
            raise InputError("Pacing chooses a train by its period. Give that, or use the ring.")
        if (cell := excitable_cell(model)) is None:
            raise InputError(
                f"{model.name} cannot be paced. That needs a cell in which only the first species "
                "diffuses, and which fires once when set to the level, recovers, and stays at "
                "rest. Use the ring."
            )
        return _paced(cell, asked, (), effort, progress)
    if method == "ring" or by_wavelength:
        return _on_rings(family_of(model, effort, progress), asked, progress)
    count, failure = len(model.species), None
    reason = f"with {count} species that would take too long, if it worked at all"
    # The test of whether a cell can be paced compiles its kinetics, so it comes last.
    if count <= _FEW_SPECIES and has_isolated_cells(model):
        reason = "the solver could not follow them there"
        try:
            family = family_of(model, effort, progress, _RING_WORK * effort)
        except BudgetSpentError:
            reason = "that took too long"
        except NoWaveError:
            raise
        except ComputationError as error:
            failure = error
        else:
            if not family.has_stalled_early:
                return _on_rings(family, asked, progress)
    cell = excitable_cell(model)
    if cell is None or not cell.has_long_beats:
        if failure:
            raise failure
        return _on_rings(family_of(model, effort, progress), asked, progress)
    message = f"The trains were found by pacing. They were not solved on a ring, since {reason}."
    return _paced(cell, asked, (Diagnostic("paced", message),), effort, progress)


def _paced(
    cell: PacedCell, asked: Asked, notes: tuple[Diagnostic, ...], effort: float, progress: Progress
) -> Trains:
    found = restitution(cell, asked[1] if asked else None, effort, progress)
    return Trains(
        model=cell.model,
        shortest_period=found.shortest_period,
        shortest_wavelength=np.nan,
        table=found.table,
        curve=found.table.sort_values("period", ascending=False, ignore_index=True),
        landmarks=found.landmarks,
        limit=None,
        notes=(*notes, *found.notes),
        method="pacing",
    )


def _on_rings(family: Family, asked: Asked, progress: Progress) -> Trains:
    notes = Warnings()
    spectra, along = cache(lambda point: BlochSpectrum(point.response)), list(family.points)
    chosen = _chosen(family, *asked, notes) if asked else []
    rows = list[dict[str, Any]]()
    for point in [*along, *chosen]:
        if point is None:
            rows.append({"stable": None, "instability": None})
        else:
            is_asked = len(rows) >= len(along)
            is_clear = is_asked and _is_clearly_stable(point, along, spectra)
            instability = None if is_clear else spectra(point).instability
            row = _row(family, point, spectra(point), has_errors=is_asked or not asked)
            rows.append(row | {"stable": instability is None, "instability": instability})
        progress("stability of the trains", len(rows) / (len(along) + len(chosen) + 1))
    marks = landmarks(family.path, along, spectra, notes)
    progress("stability of the trains", 1.0)
    curve = pd.DataFrame(rows[: len(along)])
    table = pd.DataFrame(rows[len(along) :]) if asked else curve
    if asked:
        # Report the requested values exactly. The solver meets them to about 1e-9.
        table[asked[0]] = asked[1]
    if (table["c_error"].isna() & table["c"].notna()).any():
        message = "A train that has no errors could not be checked on a finer mesh."
        notes.add("no_error_estimate", message)
    if (table["nu"].isna() & table["c"].notna()).any():
        message = "At a fold of the wavelength, ν and λ are infinite and are left out."
        notes.add("missing_values", message)
    return Trains(
        model=family.model,
        shortest_period=size_of(family.shortest("period"), "period"),
        shortest_wavelength=size_of(family.shortest("wavelength"), "wavelength"),
        table=table,
        curve=curve,
        landmarks=marks,
        limit=family.limit,
        notes=(*_ends(family, along), *dict.fromkeys(notes)),
    )


def _checked(wavelength: ArrayLike | None, period: ArrayLike | None) -> tuple[Quantity, Array]:
    quantity, given = one_of(wavelength, period)
    values = np.ravel(np.asarray(given, dtype=float))
    if not (values.size and np.all((values > 0) & np.isfinite(values))):
        raise InputError(f"The {quantity} must be one or more finite, positive numbers.")
    return quantity, values


def _chosen(
    family: Family, quantity: Quantity, values: Array, notes: Warnings
) -> list[WavePoint | None]:
    """Return the train for each value, or None where there is none."""
    found: list[WavePoint | None] = []
    reasons = {}
    for value in values.tolist():
        try:
            found.append(family.train(quantity, value))
        except (NoWaveError, NotConvergedError) as error:
            found.append(None)
            reasons[value] = str(error)
    if len(reasons) == len(set(values.tolist())):
        raise NoWaveError(reasons[values[0]])
    if reasons:
        notes.add("missing_values", f"{len(reasons)} row(s) are empty. {reasons[max(reasons)]}")
    return found


def _is_clearly_stable(point: WavePoint, along: list[WavePoint], spectra: Spectra) -> bool:
    """Whether the neighbours are far from any onset, and the train has no sideband instability."""
    nearest = int(np.argmin([np.linalg.norm(other.place - point.place) for other in along]))
    beside = along[max(nearest - 1, 0) : nearest + 2]
    return all(spectra(p).is_far_from_onset for p in beside) and not spectra(point).has_sideband


def _row(
    family: Family, point: WavePoint, spectrum: BlochSpectrum, has_errors: bool
) -> dict[str, Any]:
    response, length = point.response, point.wave.space.length
    values = {"c": point.wave.c, "nu": response.nu, "lambda": response.lam}
    errors, group_velocity = dict.fromkeys(_COEFFICIENTS, np.nan), spectrum.long_waves[0]
    if is_fold(point):
        values |= {"nu": np.nan, "lambda": np.nan}
        errors["c"], group_velocity = relative_error(family.path, point) * values["c"], np.nan
    elif has_errors:
        solve = partial(newton.solve, tolerance=family.path.last_step)
        with suppress(NotConvergedError):
            values, errors = refine.with_errors(response, solve)
            values["lambda"] = tidy_lambda(values["lambda"], errors["lambda"])
    return {
        "wavelength": length,
        "period": length / values["c"],
        **{name: values[name] for name in _COEFFICIENTS},
        "group_velocity": group_velocity,
        **{f"{name}_error": errors[name] for name in _COEFFICIENTS if has_errors},
    }


def _ends(family: Family, along: list[WavePoint]) -> list[Diagnostic]:
    notes = Warnings()
    for point, why in zip((along[0], along[-1]), family.ends, strict=True):
        if why:
            length, period = size_of(point, "wavelength"), size_of(point, "period")
            place = f"the wavelength {length:.5g} and the period {period:.5g}"
            notes.add("branch_ends", f"The curve ends at {place}, where {why}.")
    return notes
