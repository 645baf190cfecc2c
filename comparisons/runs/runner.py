"""Run a scenario: label its pattern, store its frames, and keep a checkpoint to resume from."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from comparisons.runs.outcome import Outcome
from comparisons.runs.recorder import FrameWriter, Recorder
from comparisons.runs.scenario import Scenario, as_scenario
from comparisons.runs.setup import FullSetup, ReducedSetup, Setup
from comparisons.runs.storage.folder import RunFolder, settings_of, stored_bytes
from fullrd.engines import EngineName
from fullrd.models.model import require_control
from fullrd.stepping.resources import free_memory, size_text
from kstool.common.types import Progress, no_progress
from kstool.errors import InputError
from kstool.storage.locks import locked


def run_scenario(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    engine: EngineName = "auto",
    force: bool = False,
    resume: bool = False,
    reduced: bool = False,
    progress: Progress = no_progress,
    history: bool = False,
) -> Outcome:
    """Run a scenario in 2D or on the reduced model, and label the pattern that it ends in.

    Parameters
    ----------
    scenario : Scenario or str or Path
        The run, or the name or the file that `load_scenario` reads it from.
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
    history : bool, default False
        Whether to return the frames in `Outcome.history`. This needs no folder.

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
    >>> outcome = run_scenario(load_scenario("noisy-box", small), history=True)
    >>> outcome.pattern.label, outcome.history["front"].dims
    ('flat', ('t', 'y'))
    """
    scenario = as_scenario(scenario)
    if scenario.feedback:
        require_control(scenario.model)
    if reduced and engine != "auto":
        raise InputError("`engine` chooses among the 2D engines. Leave it out with `reduced=True`.")
    if reduced and scenario.initial.kind in ("train", "spiral"):
        raise InputError(
            "The reduced model follows one wave into resting medium, and a "
            f"{scenario.initial.kind} runs into its own wake. Leave out `reduced=True`."
        )
    if out is None and resume:
        raise InputError("`resume=True` needs the folder of the run. Add `out`.")
    folder = None if out is None else RunFolder(Path(out))
    with locked(folder.path) if folder else nullcontext():
        settings = settings_of(scenario, reduced)
        saved = folder.checkpoint_for(settings, force, resume) if folder else None
        if reduced:
            setup: Setup[Any] = ReducedSetup(scenario, saved, progress)
        else:
            setup = FullSetup(scenario, engine, folder, saved, progress)
        if saved:
            setup.restore(saved)
        del saved
        if history and not reduced:
            _require_memory_for_history(setup)
        if folder or history:
            return _run_with_frames(setup, folder, history, progress)
        return setup.outcome(setup.solver.run(scenario.t_end, setup.judges, progress))


def _run_with_frames(
    setup: Setup[Any], folder: RunFolder | None, history: bool, progress: Progress
) -> Outcome:
    frames = FrameWriter(setup, folder.frames if folder else None)
    recorder = Recorder(folder, setup, frames.writer) if folder else None
    scenario, observers = setup.scenario, (frames, *setup.judges, *setup.observers)
    with recorder.recording() if recorder else nullcontext():
        checkpoint = recorder.checkpoint if recorder else None
        run = setup.solver.run(scenario.t_end, observers, progress, checkpoint, scenario.save_at)
        frames.finish(outcome := setup.outcome(run))
    warnings = outcome.warnings + (folder.warnings() if folder else ())
    return replace(outcome, warnings=warnings, history=frames.writer.dataset() if history else None)


def _require_memory_for_history(setup: Setup[Any]) -> None:
    needed = 2 * stored_bytes(setup.scenario, setup.frames_left)
    if needed > (free := free_memory()):
        raise InputError(
            f"The history may take {size_text(needed)} of memory, and {size_text(free)} is free. "
            "Raise save_every, or store the run in a folder and read it with `open_run`."
        )
