"""A medium's spiral, beside what its trains and the eikonal equation predict."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from comparisons.runs.spirals.guess import spiral_guess
from comparisons.runs.spirals.run import SpiralLostError, SpiralRun
from comparisons.runs.spirals.search import BreakUpError, SpiralMeasurement, SpiralSearch
from comparisons.runs.spirals.trajectory import Motion
from comparisons.waves.trains.train import Train, find_train
from fullrd.grid.domain import Domain
from fullrd.models.model import Model, ModelSource, as_model
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings, alias
from kstool.common.types import Array, Progress, no_progress
from kstool.curves.spiral import spiral_frequency
from kstool.errors import ComputationError, InputError, NoWaveError
from kstool.fronts.equations import Eikonal
from kstool.storage.cache import remembered

# The eikonal equation holds round an obstacle whose radius is this many front thicknesses.
_LARGE_OBSTACLE = 5
_WAVELENGTHS_AGREE = 0.02


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Spiral(Result):
    """A spiral wave that turns anticlockwise: the result of `find_spiral`.

    One that breaks up has no numbers: they are None.

    Attributes
    ----------
    motion : {"rigid", "meandering", "breaks up"}
        Whether the tip runs on a circle, or on a flower; or whether new tips keep appearing.
    frequency : float or None
        The mean angular frequency, which is that of the waves far from the core.
    wavelength : float or None
        The spacing of the arm, as measured and extrapolated to where it is straight.
    core_radius : float or None
        The mean distance of the tip from the centre of its turn, or the radius of the obstacle. The
        tip is the point at which the first species stays at the model's level.
    errors : dict
        Their estimated absolute errors, under the same names.
    train : Train or None
        The wave train of the same frequency. The arms stay smooth if it is stable and its ν > 0.
    eikonal_frequency, point_frequency : float or None
        `kstool.spiral_frequency` for that train's c and ν: round the core, and round a point. None
        unless ν > 0.
    model : Model
        The medium.
    obstacle : float or None
        The radius of the disc that it is pinned to.
    path : DataFrame
        The columns t, x and y of the tip on the finest grid, in the coordinates of `domain`.
    domain : Domain
        The square in which it was last run.
    state : ndarray
        Its last state, over (species, x, y).
    notes : tuple of Diagnostic
        What a reader of these numbers should know.
    """

    motion: Motion
    frequency: float | None = None
    wavelength: float | None = None
    core_radius: float | None = None
    errors: dict[str, float]
    train: Train | None = None
    eikonal_frequency: float | None = None
    point_frequency: float | None = None
    model: Model
    obstacle: float | None
    path: pd.DataFrame
    domain: Domain
    state: Array
    notes: tuple[Diagnostic, ...]
    warnings = alias("notes")

    @property
    def smooth_arms(self) -> bool | None:
        """Whether the far arms stay smooth, which needs a stable train with ν > 0; or None."""
        return bool(self.train.stable_1d and self.train.nu > 0) if self.train else None


@takes_numpy
def find_spiral(
    model: ModelSource,
    *,
    obstacle: float | None = None,
    accuracy: float = 1e-3,
    dx: float | None = None,
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> Spiral:
    """Start a spiral in 2D, follow its tip, and refine the grid until its frequency stays.

    The square follows the tip and holds about two turns of the arm. An instability that only shows
    further out is seen in `Spiral.train`, and not in the run. It takes seconds to minutes.

    Parameters
    ----------
    model : Model or str or Path
        An excitable, bistable or oscillating medium. It may be given by its name or its file.
    obstacle : float, optional
        The radius of a disc without medium, to which the wave is pinned.
    accuracy : float, default 0.001
        The relative error of the frequency that is aimed at.
    dx : float, optional
        The first and coarsest grid step, by default 0.4 front thicknesses.
    effort : float, default 1.0
        Multiplies the work that is allowed, which is 5 to 20 minutes on two cores.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Spiral
        The frequency, the wavelength, the core and the kind of motion, with the predictions.

    Raises
    ------
    NoWaveError
        If a broken wave does not curl up, dies out, or leaves the obstacle.
    InputError
        If it would take more work than `effort` allows.

    Examples
    --------
    >>> from comparisons import find_spiral
    >>> from fullrd import load_model
    >>> spiral = find_spiral(load_model("barkley", a=0.7, b=0.001, D_v=0.2), accuracy=0.02)
    >>> print(spiral.motion, f"{spiral.frequency:.2f}")
    rigid 1.88
    """
    model = as_model(model)
    if not model.transport.is_plain:
        raise InputError(
            f"{model.name} has a drift, cross-diffusion or a diffusion that depends on the state, "
            "and the search for a spiral does not support those. Start one from two stimuli with "
            "`run_scenario` instead."
        )
    given = {"obstacle": obstacle, "dx": dx}
    require_positive(effort=effort, **{name: v for name, v in given.items() if v is not None})
    if not 1e-5 <= accuracy <= 0.1:
        raise InputError(f"accuracy must lie between 1e-5 and 0.1, not {accuracy:g}.")

    def compute() -> Spiral:
        guess = spiral_guess(model, effort, progress)
        search = SpiralSearch(model, guess, progress, obstacle=obstacle, dx=dx, effort=effort)
        try:
            spiral_run, measurement = search.converged(accuracy)
        except BreakUpError as error:
            message = "New tips keep appearing beside the spiral's own."
            note = Diagnostic("spiral_breaks_up", message)
            final = _final_state(error.spiral_run)
            return Spiral(motion="breaks up", errors={}, notes=(note,), **final)
        except SpiralLostError as error:
            remedy = "Enlarge the obstacle" if obstacle else "Make the medium more excitable"
            raise NoWaveError(
                f"No spiral was found in {model.name} with these parameters, from two starts: "
                f"{error}. {remedy}."
            ) from None
        return _measured(spiral_run, measurement, accuracy, effort)

    key = "spiral", model.name, model.text, model.values, obstacle, accuracy, dx, effort
    return remembered(key, compute)


def _final_state(spiral_run: SpiralRun) -> dict[str, Any]:
    tips = np.array(spiral_run.track.tips) - spiral_run.patch.corner
    return {
        "model": spiral_run.model,
        "obstacle": spiral_run.obstacle,
        "path": pd.DataFrame({"t": spiral_run.track.t, "x": tips.real, "y": tips.imag}),
        "domain": spiral_run.patch.domain(spiral_run.obstacle),
        "state": np.array(spiral_run.patch.state),
    }


def _measured(
    spiral_run: SpiralRun, measurement: SpiralMeasurement, accuracy: float, effort: float
) -> Spiral:
    values, errors, notes = measurement.values, measurement.errors, Warnings()
    if errors["frequency"] > accuracy * values["frequency"]:
        notes.add(
            "accuracy_not_reached",
            f"The frequency is only good to {errors['frequency'] / values['frequency']:.1e}, and "
            "not to the accuracy asked for. A finer `dx` or more `effort` may help.",
        )
    if not measurement.is_clear:
        notes.add(
            "meander_unsettled",
            "The meander has neither settled nor died out, as happens near its onset. The kind of "
            "motion is the one that it is heading for.",
        )
    if spiral_run.is_wide:
        notes.add(
            "large_core",
            "The core is so large that only the tip was followed. The wavelength is the period "
            "times the speed of the solitary wave.",
        )
    train, law = None, None
    try:
        train = find_train(spiral_run.model, period=2 * np.pi / values["frequency"], effort=effort)
    except ComputationError as error:
        message = "No train of this frequency was found, so the arm may not last far from the core."
        notes.add("no_train", f"{message} {error}")
    if train:
        notes += _on_the_arms(train, values["wavelength"], errors["wavelength"])
    if train and train.nu > 0:
        law = Eikonal(train.c, train.nu)
        notes.add("eikonal_validity", _on_the_eikonal(train, spiral_run.obstacle))
    return Spiral(
        motion=measurement.motion,
        frequency=values["frequency"],
        wavelength=values["wavelength"],
        core_radius=values["core_radius"],
        errors=errors,
        train=train,
        eikonal_frequency=spiral_frequency(law, values["core_radius"]) if law else None,
        point_frequency=spiral_frequency(law) if law else None,
        notes=tuple(notes),
        **_final_state(spiral_run),
    )


def _on_the_arms(train: Train, wavelength: float, error: float) -> Warnings:
    notes = Warnings()
    if train.nu < 0:
        message = "The train has ν < 0: far from the core the arms fold, and may break."
        notes.add("negative_nu", message)
    if train.instability:
        notes.add(
            "unstable_train",
            f"The train is unstable along its way ({train.instability}), so in a large medium the "
            "arms may bunch or break far from the core.",
        )
    if abs(wavelength - train.wavelength) > error + _WAVELENGTHS_AGREE * wavelength:
        notes.add(
            "wavelength_mismatch",
            "The measured wavelength is not the train's: the arm has not reached its far shape "
            "within the square. Trust the train's.",
        )
    return notes


def _on_the_eikonal(train: Train, obstacle: float | None) -> str:
    if obstacle and obstacle > _LARGE_OBSTACLE * train.thickness:
        return (
            "The eikonal frequency holds here: the obstacle is large beside the front's thickness."
        )
    reason = (
        f"this obstacle's radius is only {obstacle / train.thickness:.2g} front thicknesses"
        if obstacle
        else "a free tip is held by the recovery of the medium, which that equation does not know, "
        "and the core's radius is taken from the run"
    )
    return (
        "The eikonal frequency holds for a wave that is pinned to a large obstacle. Here it is a "
        f"rough guide only: {reason}."
    )
