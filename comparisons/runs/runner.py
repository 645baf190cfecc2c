"""Run a scenario: label its pattern, store its frames, and keep a checkpoint to resume from."""

from dataclasses import replace
from pathlib import Path

from comparisons.runs.job import Job
from comparisons.runs.outcome import Outcome
from comparisons.runs.scenario import Scenario
from comparisons.runs.storage.folder import RunFolder, settings_of
from comparisons.runs.storage.recorder import Recorder
from fullrd.engines import EngineName
from fullrd.models.model import require_control
from fullrd.stepping.snapshot import Observer
from kstool.common.types import Progress, no_progress
from kstool.errors import InputError
from kstool.storage.locks import locked


def run_scenario(
    scenario: Scenario,
    out: str | Path | None = None,
    *,
    engine: EngineName = "auto",
    force: bool = False,
    resume: bool = False,
    reduced: bool = False,
    progress: Progress = no_progress,
) -> Outcome:
    """Run a scenario in 2D or on the reduced model, and label the pattern that it ends in.

    Parameters
    ----------
    scenario : Scenario
        The run, as from `load_scenario`.
    out : str or Path, optional
        A folder for `run.nc` and `checkpoint.npz`. By default nothing is stored.
    engine : {"auto", "numba", "numpy"}, default "auto"
        The 2D engine.
    force : bool, default False
        Whether to replace a run that the folder holds.
    resume : bool, default False
        Whether to go on from the folder's checkpoint, if it has one. `t_end` may have been raised.
    reduced : bool, default False
        Whether to move the front alone: under the model of `geometric_front`, or from stimuli at
        the local `speed_law`.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Outcome
        The last state, the front's speed, and the pattern; in a tissue also the activation map.

    Raises
    ------
    InputError
        If the folder is in use or holds another run, or the run does not fit in memory or on disk.
    BlowUpError
        If values stop being finite. The earlier frames are kept.
    Interrupted
        If Ctrl-C or SIGTERM stops a stored run, which is saved first.

    Examples
    --------
    >>> from comparisons import load_scenario, run_scenario
    >>> small = {"t_end": 1, "domain.width": 1, "domain.dx": 0.1}
    >>> run_scenario(load_scenario("noisy-box", small)).pattern.label
    'flat'
    """
    if scenario.feedback:
        require_control(scenario.model)
    if reduced and engine != "auto":
        raise InputError("--engine chooses among the 2D engines. Leave it out with --reduced.")
    if reduced and scenario.initial.kind in ("train", "spiral"):
        raise InputError(
            "The reduced model follows one wave into resting medium, and a "
            f"{scenario.initial.kind} runs into its own wake. Leave out --reduced."
        )
    if out is None:
        if resume:
            raise InputError("--resume needs the folder of the run. Add --out.")
        job = Job(scenario, engine, reduced, None, None, progress)
        return job.outcome(job.simulation.run(scenario.t_end, [job.watch], progress))
    folder = RunFolder(Path(out))
    with locked(folder.path):
        saved = folder.checkpoint_for(settings_of(scenario, reduced), force, resume)
        job = Job(scenario, engine, reduced, folder, saved, progress)
        del saved
        return _run_stored(job, folder, progress)


def _run_stored(job: Job, folder: RunFolder, progress: Progress) -> Outcome:
    scenario, simulation = job.scenario, job.simulation
    recorder = Recorder(
        folder,
        scenario,
        simulation,
        job.saved_state,
        save_every=job.save_every,
        is_new=job.resumed_at is None,
        reduced=job.reduced,
        maps=job.maps,
        tips=job.tips,
    )
    observers: list[Observer] = [recorder.frames, *job.observers]
    with recorder.recording():
        run = job.outcome(
            simulation.run(scenario.t_end, observers, progress, recorder.pause, scenario.save_at)
        )
        verdicts: dict[str, str | float] = {"pattern": run.pattern.label}
        if run.trusted is not None:
            verdicts |= {"trusted": int(run.trusted), "warnings": " ".join(run.warnings)}
        notes = recorder.finish(run, **verdicts)
    return replace(run, warnings=run.warnings + notes)
