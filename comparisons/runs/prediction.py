"""The pattern of a front in a channel, in 2D and on the reduced model."""

from dataclasses import dataclass
from pathlib import Path

from comparisons.runs.outcome import Outcome
from comparisons.runs.runner import run_scenario
from comparisons.runs.scenario import Scenario, as_scenario
from kstool.common.results import Result
from kstool.common.types import Progress, no_progress
from kstool.errors import InputError


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PatternComparison(Result):
    """A 2D run beside its prediction by the reduced model: the result of `compare_patterns`.

    Attributes
    ----------
    same_pattern : bool
        Whether the two runs have the same label.
    depth_error, speed_error : float or None
        The reduced run's depth and speed over those of the 2D run, less 1. None if a run has no
        whole front, and for the depth also if the 2D front is flat.
    scenario : Scenario
        What was run.
    full, reduced : Outcome
        The two runs, each with its `history`, for `comparisons.plots.plot_run`.
    """

    same_pattern: bool
    depth_error: float | None
    speed_error: float | None
    scenario: Scenario
    full: Outcome
    reduced: Outcome


def compare_patterns(
    scenario: Scenario | str | Path, *, progress: Progress = no_progress
) -> PatternComparison:
    """Run a scenario of one front in a channel in 2D and on the reduced model.

    Parameters
    ----------
    scenario : Scenario or str or Path
        The run, or the name or the file that `load_scenario` reads it from.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    PatternComparison
        Both runs, and the relative errors of the prediction.

    Raises
    ------
    InputError
        If the scenario has a stimulus, or the reduced model cannot run it.

    Examples
    --------
    >>> from comparisons import compare_patterns, load_scenario
    >>> result = compare_patterns(load_scenario("cells", {"t_end": 300}))
    >>> abs(result.depth_error) < 0.05
    True
    """
    scenario = as_scenario(scenario)
    if scenario.stimulus:
        raise InputError("Waves from stimuli have no one front. Use `compare_activation`.")
    reduced = run_scenario(scenario, reduced=True, history=True, progress=progress)
    full = run_scenario(scenario, history=True, progress=progress)
    true, predicted = full.pattern, reduced.pattern
    is_bent = true.label not in ("flat", "pulsating")
    return PatternComparison(
        same_pattern=true.label == predicted.label,
        depth_error=_relative(predicted.amplitude, true.amplitude) if is_bent else None,
        speed_error=_relative(predicted.speed, true.speed),
        scenario=scenario,
        full=full,
        reduced=reduced,
    )


def _relative(predicted: float | None, true: float | None) -> float | None:
    return None if predicted is None or not true else predicted / true - 1
