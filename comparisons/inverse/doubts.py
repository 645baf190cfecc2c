"""The warnings of a fit about its waves and about the scatter of its residuals."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from scipy import stats

from comparisons.inverse.least_squares import Problem
from comparisons.inverse.observations import Condition, Point
from comparisons.inverse.uncertainty import UNLIKELY, Scatter
from comparisons.waves.sensitivity.tracking import PulledWave
from kstool.common.results import Warnings
from kstool.common.types import Array

_LISTED = 3


def doubts_about_data(problem: Problem) -> Warnings:
    """Report each condition at which the data or the model have no wave, or no such quantity."""
    data, waves, found = problem.observations, problem.experiment.waves, Warnings()

    def where(chosen: Array) -> str:
        return _listed(data.points[n].condition for n in np.flatnonzero(chosen))

    has_wave = np.array([waves[point.condition] is not None for point in data.points])
    if (unseen := data.saw_no_wave).any():
        is_advancing = unseen & (problem.predictions[:, 0] > 0)
        message = f"No wave was seen at {where(unseen)}. The fitted model has none there either."
        if is_advancing.any():
            fastest = problem.predictions[is_advancing, 0].max()
            role = "The fit counts that speed as a residual."
            if not problem.used[is_advancing].all():
                role = "The fit does not use those rows, since a pulse ends at a finite speed."
            message = (
                f"No wave was seen at {where(is_advancing)}, where the fitted model has one with a "
                f"speed of up to {fastest:.3g}. {role}"
            )
        found.add("no_wave_in_data", message)
    if (lost := ~unseen & ~has_wave).any():
        found.add(
            "no_wave_in_model",
            f"The fitted model has no wave at {where(lost)}, where one was measured. Those rows "
            "contradict it, and are left out of the fit and its errors. Try a start at which they "
            "have a wave.",
        )
    if (undefined := ~unseen & has_wave & ~problem.used).any():
        found.add(
            "missing_values",
            f"{undefined.sum()} measurement(s) at {where(undefined)} are left out. A pulled front "
            "has no ν and no growth rates, and a short bend may have no rate of its own.",
        )
    if pulled := [condition for condition, wave in waves.items() if isinstance(wave, PulledWave)]:
        message = (
            f"The front is pulled at {_listed(pulled)}, so its linear spreading speed is fitted."
        )
        found.add("pulled_speed", message)
    measured = dict.fromkeys(data.points[n].condition for n in np.flatnonzero(~unseen))
    if unstable := [c for c in measured if (wave := waves[c]) and wave.is_unstable_1d]:
        message = f"The fitted wave is unstable in 1D at {_listed(unstable)}."
        found.add("unstable_1d", f"{message} An experiment would not show it steadily.")
    if problem.refused:
        found.add(
            "wave_lost_on_the_way",
            f"{len(problem.refused)} trial step(s) led to values at which a measured wave does not "
            "exist or the medium is not valid. The fit took shorter steps instead.",
        )
    return found


def doubts_about_scatter(problem: Problem, scatter: Scatter) -> Warnings:
    """Report errors that had to be assumed or raised, and residuals that follow a pattern."""
    found = Warnings()
    if not scatter.is_known:
        found.add(
            "no_error_estimate",
            "The table gives no errors, and has too few points to show its scatter. So the "
            "parameters have no errors. Add a column of errors, or more points.",
        )
    for quantity in scatter.borrowed:
        found.add(
            "scatter_assumed",
            f"There are too few values of {quantity} to show their scatter, which is taken to be "
            f"the same share of their size as for the others. Add a column {quantity}_error.",
        )
    for quantity, factor in scatter.inflated.items():
        found.add(
            "poor_fit",
            f"The residuals of {quantity} are {factor:.3g} times its given errors, so these errors "
            "are too small or the model is wrong. The parameters' errors allow for that factor.",
        )
    for quantity in scatter.freedom.keys() - scatter.inflated.keys() - set(scatter.borrowed):
        if reason := _systematic(problem, quantity, scatter.freedom[quantity]):
            found.add(
                "poor_fit",
                f"The model misses {quantity} systematically: {reason}. The errors assume a right "
                "model, so they may be too small. Look at the residuals.",
            )
    return found


def _systematic(problem: Problem, quantity: str, freedom: float) -> str | None:
    """Test the lack of fit against the scatter of repeated measurements, or else of neighbours."""
    groups: dict[Point, list[float]] = defaultdict(list)
    rows = np.flatnonzero(problem.used)
    for row, residual in zip(rows, problem.residuals, strict=True):
        point = problem.observations.points[row]
        if point.quantity == quantity and not problem.observations.saw_no_wave[row]:
            groups[point].append(residual)
    repeats = sum(len(group) - 1 for group in groups.values())
    within = sum(np.var(group) * len(group) for group in groups.values())
    between = sum(np.mean(group) ** 2 * len(group) for group in groups.values())
    # Residuals at the level of the numerical error are smooth, and yet mean nothing.
    if within + between < 1e-10 * np.sum(
        (problem.observations.measured / problem.sigma)[rows] ** 2
    ):
        return None
    left = len(groups) - (len(groups) + repeats - min(freedom, len(groups) + repeats))
    if repeats >= 3 and within > 0 and left >= 1:
        ratio = between / left / (within / repeats)
        is_poor = stats.f.sf(ratio, left, repeats) < UNLIKELY
        return (
            f"by {np.sqrt(ratio):.2g} times what repeated measurements scatter" if is_poor else None
        )
    ordered = sorted(groups, key=lambda p: (p.condition.values, p.condition.spacing or (), p.k))
    means = np.array([np.mean(groups[point]) for point in ordered])
    # For independent residuals, the correlation of neighbours has a deviation of about 1/√n.
    correlation = means[1:] @ means[:-1] / (means @ means or 1)
    is_poor = stats.norm.sf(correlation * np.sqrt(means.size)) < UNLIKELY
    return "neighbouring residuals go together" if is_poor else None


def _listed(conditions: Iterable[Condition]) -> str:
    names = list(dict.fromkeys(map(str, conditions)))
    more = f" and {len(names) - _LISTED} more condition(s)" * (len(names) > _LISTED)
    return "; ".join(names[:_LISTED]) + more
