"""The parameters of a model that explain a table of measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from comparisons.inverse.band import curves_through, settings_of
from comparisons.inverse.combinations import combinations
from comparisons.inverse.doubts import doubts_about_data, doubts_about_scatter
from comparisons.inverse.experiment import first_experiment
from comparisons.inverse.least_squares import Problem, minimised
from comparisons.inverse.observations import Observations, Point, TableSource, read_observations
from comparisons.inverse.uncertainty import (
    Linearisation,
    NumericalErrors,
    Profiles,
    Scatter,
    first_sigma,
    scatter_of,
    student_factor,
)
from comparisons.waves.sensitivity.table import changes_the_mesh
from fullrd.models.model import Model, ModelSource, as_model
from fullrd.models.saving import file_text
from kstool.common.checks import require_choice, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError, NoWaveError

_MOST_ROUNDS = 6
# The fit is repeated if the weights of the quantities change against each other by this factor.
_REWEIGHT = 1.1
# It has converged if a further step would lower S by less than this, which is 0.3 standard errors.
_SETTLED = 0.1
# An interval is called uneven if one of its sides differs from the covariance's by this factor.
_UNEVEN = 1.5
_OWN_COLUMNS = (
    "quantity",
    "measured",
    "error",
    "fitted",
    "low",
    "high",
    "residual",
    "used",
    "against",
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ModelFit(Result):
    """A model fitted to measurements: the result of `fit_model`.

    Attributes
    ----------
    model : Model
        The medium with the fitted values. Its `text` is a model file that holds them.
    parameters : dict
        The fitted values, by name.
    errors : dict
        Their standard errors. It is None for a parameter that the data do not determine.
    intervals : dict
        Their 95 % intervals as (low, high), from the profile of the likelihood; or None.
    undetermined : tuple of str
        The combinations of parameters that can change without spoiling the fit, such as "k/D".
    correlations : DataFrame
        The correlations between the parameters that have an error.
    residual : float
        The root mean square of measurement less model. If the table holds several quantities, each
        is first divided by its own root mean square.
    reduced_chi_squared : float or None
        χ² for each degree of freedom, or None unless the table gives all errors.
    table : DataFrame
        A row for each measurement, with its conditions, and the columns quantity, measured, error
        (as given or estimated), fitted, residual and used. Fitted is missing where the model has no
        such value, and low and high bound its 95 % band.
    curve : DataFrame
        The conditions, quantity, fitted, low and high between the measured points. The column
        against names the condition that varies along the curve.
    warnings : tuple of Diagnostic
        Reasons to doubt the fit, and what was left out.
    """

    model: Model
    parameters: dict[str, float]
    errors: dict[str, float | None]
    intervals: dict[str, tuple[float, float] | None]
    undetermined: tuple[str, ...]
    correlations: pd.DataFrame
    residual: float
    reduced_chi_squared: float | None
    table: pd.DataFrame
    curve: pd.DataFrame
    warnings: tuple[Diagnostic, ...]


@takes_numpy
def fit_model(
    model: ModelSource,
    table: TableSource,
    free: Sequence[str],
    *,
    columns: Mapping[str, str | None] | None = None,
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> ModelFit:
    """Estimate parameters of a model from measured speeds, values of ν or growth rates.

    The fit minimises the sum of squared residuals, each divided by its error. It finds the minimum
    that lies downhill from the model's own values, so try other starts if it fits badly.

    Parameters
    ----------
    model : Model or str or Path
        The medium, whose values are the start. It may be given by its name or its file.
    table : str or Path or DataFrame or dict
        The measurements, in the model's units. Columns that are named like parameters are the
        conditions, and period or wavelength chooses a train. The measured columns are speed, nu,
        and growth_rate with k; each may have errors, as in speed_error. A speed of 0 means that
        there was no wave.
    free : sequence of str
        The parameters to estimate.
    columns : dict, optional
        The header of the column for a parameter or a quantity, as in ``{"dose": "Conc"}``, or None
        to leave that column out. With this argument, unknown columns are no longer refused.
    effort : float, default 1.0
        Multiplies the work that each search for a wave may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    ModelFit
        The values with their errors and correlations, the residuals, and the fitted model.

    Raises
    ------
    InputError
        If a name is unknown, a column is missing, or there are fewer points than parameters.
    NoWaveError
        If too few of the conditions have a wave at the starting values.

    Examples
    --------
    >>> from comparisons import fit_model
    >>> table = {"a": [0.1, 0.2, 0.3, 0.4], "speed": [1.14, 0.84, 0.57, 0.28]}
    >>> fit = fit_model("schloegl", table, ["D"])
    >>> print(f"{fit.parameters['D']:.2f} ± {fit.errors['D']:.2f}")
    4.01 ± 0.04
    >>> fit_model("schloegl", table, ["k", "D"]).undetermined
    ('k/D',)
    """
    model, names = as_model(model), [free] if isinstance(free, str) else list(free)
    require_positive(effort=effort)
    _require_free(model, names)
    data = read_observations(table, model, columns)
    _require_enough(data, names)
    problem, errors, scatter = _solved(model, data, names, effort, progress)
    warnings = Warnings([*data.warnings, *doubts_about_data(problem)])
    warnings += doubts_about_scatter(problem, scatter)
    linear = Linearisation(problem, errors)
    intervals, is_open = _intervals(problem, errors, scatter, warnings, progress)
    undetermined, determined = combinations(problem.jacobian, problem.values, names, is_open)
    if undetermined:
        fixed = f" Near these values they fix only {', '.join(determined)}." * bool(determined)
        warnings.add(
            "undetermined",
            f"The data do not determine {', '.join(undetermined)}.{fixed} Fix a parameter, or "
            "measure another quantity or under other conditions.",
        )
    is_sound = scatter.is_known and _has_converged(problem, is_open, warnings)
    has_error = ~is_open & is_sound
    deviations = np.sqrt(linear.covariance.diagonal())
    correlations = linear.covariance[np.ix_(has_error, has_error)]
    correlations /= np.outer(deviations[has_error], deviations[has_error])
    shown = [name for name, chosen in zip(names, has_error, strict=True) if chosen]
    values = dict(zip(names, problem.values.tolist(), strict=True))
    inverse = linear.inverse if is_sound else np.nan * linear.inverse
    return ModelFit(
        model=Model.from_text(file_text(problem.experiment.model), model.name),
        parameters=values,
        errors={
            n: float(d) if n in shown else None for n, d in zip(names, deviations, strict=True)
        },
        intervals={n: i if n in shown else None for n, i in zip(names, intervals, strict=True)},
        undetermined=tuple(undetermined),
        correlations=pd.DataFrame(correlations, index=shown, columns=shown),
        residual=_residual(problem),
        reduced_chi_squared=_reduced_chi_squared(problem, linear.rank),
        table=_residual_table(problem, scatter, inverse),
        curve=_curves(problem, scatter, inverse),
        warnings=tuple(warnings),
    )


def _require_free(model: Model, names: list[str]) -> None:
    if not names or len(set(names)) < len(names):
        raise InputError("Name each parameter to estimate once in `free`, and at least one.")
    for name in names:
        require_choice(f"parameter of {model.name}", name, model.parameters)
        if changes_the_mesh(model, name):
            raise InputError(f"At {name} = 0 a species does not diffuse. Start the fit above 0.")


def _require_enough(data: Observations, names: list[str]) -> None:
    for name in set(names) & set(dict(data.points[0].condition.values)):
        raise InputError(
            f"{name} is a column of the table, so it is a condition and cannot be estimated. Take "
            "it out of `free`, or out of the table."
        )
    if (count := int(np.sum(~data.saw_no_wave))) < len(names):
        raise InputError(
            f"The table has {count} measured point(s) with a wave, which is fewer than the "
            f"{len(names)} free parameter(s). Add measurements, or free fewer parameters."
        )


def _solved(
    model: Model, data: Observations, names: list[str], effort: float, progress: Progress
) -> tuple[Problem, NumericalErrors, Scatter]:
    """Fit in rounds, until neither the set of waves nor the weights change any more."""
    experiment = first_experiment(model, names, data.points, effort, progress)
    problem = Problem.of(data, experiment, first_sigma(data.measured, data.errors, data.quantities))
    if not np.any(problem.used & ~data.saw_no_wave):
        raise NoWaveError(
            f"With the starting values, the model has no value for any measurement. "
            f"{' '.join(doubts_about_data(problem))}"
        )
    for _ in range(_MOST_ROUNDS):
        fitted = minimised(problem, progress)
        errors = NumericalErrors.of(fitted)
        scatter = scatter_of(fitted, Linearisation(fitted, errors).leverage, errors)
        experiment = fitted.experiment.completed(effort, progress)
        problem = replace(Problem.of(data, experiment, scatter.sigma), refused=fitted.refused)
        kinds = (
            [type(wave) for wave in each.waves.values()] for each in (experiment, fitted.experiment)
        )
        change = (scatter.sigma / fitted.sigma)[fitted.used]
        if len(set(map(tuple, kinds))) == 1 and change.max() < _REWEIGHT * change.min():
            break
    return replace(fitted, sigma=scatter.sigma), errors, scatter


def _intervals(
    problem: Problem,
    errors: NumericalErrors,
    scatter: Scatter,
    warnings: Warnings,
    progress: Progress,
) -> tuple[list[tuple[float, float]], Array]:
    """Return each parameter's 95 % interval, and whether it is open."""
    linear, profiles = Linearisation(problem, errors), Profiles(problem, errors)
    factors = student_factor(linear.inverse, problem, scatter)
    widths, is_open = factors * np.sqrt(linear.covariance.diagonal()), linear.is_lost.copy()
    intervals = np.c_[problem.values - widths, problem.values + widths]
    unchecked: list[list[str]] = [[] for _ in widths]
    for n in np.flatnonzero(~is_open & scatter.is_known).tolist():
        name, value = problem.experiment.free[n], problem.values[n]
        progress("intervals", n / is_open.size)
        if widths[n] < 1e-4 * abs(value):
            # Over so short a range the model is linear, and S is mostly its numerical error.
            continue
        for place, side in ((1, 1), (0, -1)):
            end = profiles.end(n, side, factors[n])
            if end.is_far:
                is_open[n] = True
                break
            if end.closed:
                intervals[n, place] = end.value
            else:
                unchecked[n].append(f"{'below' if side < 0 else 'above'} {name} = {end.value:.4g}")
        ratios = np.abs(intervals[n] - value) / widths[n]
        if not is_open[n] and not 1 / _UNEVEN < ratios.min() <= ratios.max() < _UNEVEN:
            warnings.add(
                "uneven_interval",
                f"The model is far from linear in {name} within its error. Quote its interval, "
                f"{intervals[n, 0]:.4g} to {intervals[n, 1]:.4g}, and not its standard error.",
            )
    if places := [place for n in np.flatnonzero(~is_open) for place in unchecked[n]]:
        warnings.add(
            "interval_unchecked",
            f"The fit could not be followed {', '.join(places)}, for example because a measured "
            "wave ends. Those ends of the intervals rest on the linearised model alone.",
        )
    progress("intervals", 1.0)
    return [(low, high) for low, high in intervals.tolist()], is_open


def _has_converged(problem: Problem, is_open: Array, warnings: Warnings) -> bool:
    """Whether a further Gauss–Newton step in the determined parameters would gain little."""
    slopes, values = problem.jacobian[:, ~is_open], problem.values[~is_open]
    lengths = np.linalg.norm(slopes, axis=0)
    step = np.linalg.lstsq(slopes / lengths, -problem.residuals, rcond=None)[0] / lengths
    if np.sum((slopes @ step) ** 2) < _SETTLED or np.all(np.abs(step) < 1e-5 * np.abs(values)):
        return True
    cause = "Start nearer the answer, or free fewer parameters."
    if problem.refused:
        cause = "Its steps were refused where a measured wave ends. Check the slowest measurements."
    message = f"The fit stopped short of a minimum, so no errors are given. {cause}"
    warnings.add("fit_not_converged", message)
    return False


def _residual(problem: Problem) -> float:
    data, used = problem.observations, problem.used
    gaps = problem.residuals * problem.sigma[used]
    if np.unique(data.quantities[used]).size > 1:
        gaps /= first_sigma(data.measured, np.nan * data.errors, data.quantities)[used]
    return float(np.sqrt(np.mean(gaps**2)))


def _reduced_chi_squared(problem: Problem, rank: int) -> float | None:
    data, used = problem.observations, problem.used
    left = problem.is_informative.sum() - rank
    if left < 1 or np.isnan(data.errors[used & ~data.saw_no_wave]).any():
        return None
    given = first_sigma(data.measured, data.errors, data.quantities)
    return float(np.sum((problem.residuals * (problem.sigma / given)[used]) ** 2) / left)


def _column(key: tuple[bool, str]) -> str:
    """Name the column of a setting. A parameter whose name is taken gets an underscore."""
    is_parameter, name = key
    return name + "_" * (
        is_parameter and name in (*_OWN_COLUMNS, "period", "wavelength", "wavenumber")
    )


def _with_band(
    points: Sequence[Point], predictions: Array, problem: Problem, scatter: Scatter, inverse: Array
) -> pd.DataFrame:
    rows, fitted = predictions[:, 1:] @ inverse, predictions[:, 0]
    width = student_factor(np.nan_to_num(rows), problem, scatter) * np.linalg.norm(rows, axis=1)
    settings = [{_column(key): value for key, value in settings_of(p).items()} for p in points]
    table = pd.DataFrame(settings, index=range(len(points)))
    quantities = [point.quantity for point in points]
    return table.assign(quantity=quantities, fitted=fitted, low=fitted - width, high=fitted + width)


def _residual_table(problem: Problem, scatter: Scatter, inverse: Array) -> pd.DataFrame:
    data = problem.observations
    table = _with_band(data.points, problem.predictions, problem, scatter, inverse)
    table.insert(list(table).index("fitted"), "measured", data.measured)
    table.insert(
        list(table).index("fitted"), "error", scatter.sigma if scatter.is_known else np.nan
    )
    return table.assign(residual=data.measured - table["fitted"], used=problem.used)


def _curves(problem: Problem, scatter: Scatter, inverse: Array) -> pd.DataFrame:
    tables = []
    for key, points in curves_through(problem.observations.points):
        predictions = problem.experiment.for_points(points).predictions
        tables.append(_with_band(points, predictions, problem, scatter, inverse))
        tables[-1]["against"] = _column(key)
    empty = pd.DataFrame(columns=["quantity", "fitted", "low", "high", "against"])
    return pd.concat(tables, ignore_index=True) if tables else empty
