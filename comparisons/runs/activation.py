"""The activation maps of a scenario in 2D and on the reduced model, side by side."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from comparisons.runs.outcome import Outcome
from comparisons.runs.runner import run_scenario
from comparisons.runs.scenario import Scenario, as_scenario
from fullrd.maps.values import resampled
from kstool.common.results import Result
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ActivationComparison(Result):
    """When a wave arrives in 2D and on the reduced model: the result of `compare_activation`.

    Attributes
    ----------
    error, rms_error : float or None
        The largest difference and its root mean square, as shares of `travel_time`. None if no
        wave travels in both.
    travel_time : float or None
        From the first activation of the 2D run to its last.
    mismatch : float
        The share of the medium that only one of the two runs activates.
    scenario : Scenario
        What was run.
    full, reduced : Outcome
        The two runs, each with its `activation`.
    difference : ndarray
        The reduced run's time less the 2D run's, on the grid of the latter; NaN unless both arrive.
    """

    error: float | None
    rms_error: float | None
    travel_time: float | None
    mismatch: float
    scenario: Scenario
    full: Outcome
    reduced: Outcome
    difference: Array


def compare_activation(
    scenario: Scenario | str | Path, *, progress: Progress = no_progress
) -> ActivationComparison:
    """Run a scenario with stimuli in 2D and on the reduced model, and compare the first arrivals.

    Parameters
    ----------
    scenario : Scenario or str or Path
        The run, or the name or the file that `load_scenario` reads it from.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    ActivationComparison
        Both runs, and the difference of their activation maps.

    Raises
    ------
    InputError
        If the scenario has no stimulus, or has feedback.

    Examples
    --------
    >>> from comparisons import compare_activation, load_scenario
    >>> compare_activation(load_scenario("obstacle", {"domain.dx": 0.25})).error < 0.02
    True
    """
    scenario = as_scenario(scenario)
    if not scenario.stimulus:
        raise InputError(
            "Only a scenario with a [[stimulus]] has activation maps to compare. For a front in "
            "a channel, use `compare_patterns`."
        )
    reduced = run_scenario(scenario, reduced=True, progress=progress)
    full = run_scenario(scenario, progress=progress)
    assert full.activation is not None
    assert reduced.activation is not None
    true, predicted = full.activation, resampled(reduced.activation, full.activation.shape)
    difference, reached = predicted - true, np.isfinite(true)
    travel = float(np.ptp(true[reached])) if reached.any() else 0.0
    gaps = np.abs(difference[np.isfinite(difference)]) / travel if travel else np.empty(0)
    medium = reached.sum() / full.activated if full.activated else true.size
    return ActivationComparison(
        error=float(gaps.max()) if gaps.size else None,
        rms_error=float(np.sqrt(np.mean(gaps**2))) if gaps.size else None,
        travel_time=travel or None,
        mismatch=float(np.count_nonzero(reached != np.isfinite(predicted)) / medium),
        scenario=scenario,
        full=full,
        reduced=reduced,
        difference=difference,
    )
