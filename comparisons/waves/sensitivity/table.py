"""The table of a wave's sensitivities to all parameters of its model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.sensitivity.derivatives import Derivatives
from comparisons.waves.solver import refine
from fullrd.models.model import Model
from kstool.common.checks import require_choice
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, InputError

# The relative error that is left by the differences, where two meshes agree better by chance.
_DIFFERENCING = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Sensitivities(Result):
    """How c and ν depend on each parameter: the result of `sensitivities`.

    Attributes
    ----------
    wave : Wave
        The wave.
    table : DataFrame
        A row for each parameter p. The columns are parameter and value; dc and dnu, the derivatives
        dc/dp and dν/dp, with their estimated errors dc_error and dnu_error; and c_elasticity, which
        is (p/c) dc/dp. That is the change of c in per cent when p changes by one per cent.
    warnings : tuple of Diagnostic
        Why any value is missing.
    """

    wave: Wave
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]


def sensitivities(
    wave: WaveSource, parameters: Sequence[str] | None = None, *, progress: Progress = no_progress
) -> Sensitivities:
    r"""The derivatives of the speed c and of ν by the parameters, without solving another wave.

    .. math:: dc/dp = -\langle W, \partial F/\partial p \rangle

    Here F = 0 is the equation of the wave, and W is its response function.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, or a train from `find_train`, which then keeps its period. A model, its name
        or its file stands for its plane wave.
    parameters : sequence of str, optional
        Their names. By default all are taken.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Sensitivities
        A table over the parameters.

    Raises
    ------
    InputError
        If a name is unknown, or the wave is under feedback.

    Examples
    --------
    Schlögl's front runs at √(kD/2)·(1 − 2a), with a = 1/4.

    >>> from comparisons import sensitivities
    >>> table = sensitivities("schloegl").table.set_index("parameter")
    >>> table["c_elasticity"].round(5).to_dict()
    {'a': -1.0, 'k': 0.5, 'D': 0.5}
    """
    wave = as_wave(wave, progress)
    if wave.feedback:
        raise InputError(
            "Sensitivities are those of the medium alone. Use a wave from `find_wave`."
        )
    values = wave.model.parameters
    names = [parameters] if isinstance(parameters, str) else list(parameters or values)
    for name in names:
        require_choice(f"parameter of {wave.model.name}", name, values)
    responses = [wave.solution, *refine.variants(wave.solution.wave)]
    meshes = [Derivatives(response, wave.kind == "train") for response in responses]
    sizes = np.array([wave.speed_scale, max(abs(wave.nu), wave.model.diffusion.max())])
    slopes, errors = np.full((2, len(names), 2), np.nan)
    for row, name in enumerate(names):
        if found := _on_each_mesh(meshes, name):
            plain, *others = np.array(found)
            floor = _DIFFERENCING * np.maximum(np.abs(plain), sizes / (abs(values[name]) or 1))
            slopes[row], errors[row] = others[0], 2 * np.abs(others - plain).sum(axis=0) + floor
        progress("sensitivities", (row + 1) / len(names))
    # A derivative that is only round-off is reported as 0.
    slopes[np.abs(slopes) < errors / 10] = 0
    own, warnings = np.array([values[name] for name in names]), Warnings()
    if missing := [
        name for name, slope in zip(names, slopes[:, 0], strict=True) if np.isnan(slope)
    ]:
        warnings.add(
            "missing_values",
            f"There is no derivative by {', '.join(missing)}: the least change makes a species "
            "diffuse, or leaves no valid medium or no state ahead.",
        )
    is_moving = abs(wave.c) > wave.errors["c"]
    table = {
        "parameter": names,
        "value": own,
        "dc": slopes[:, 0],
        "dc_error": errors[:, 0],
        "c_elasticity": slopes[:, 0] * own / wave.c + 0.0 if is_moving else np.nan * own,
        "dnu": slopes[:, 1],
        "dnu_error": errors[:, 1],
    }
    return Sensitivities(wave=wave, table=pd.DataFrame(table), warnings=tuple(warnings))


def _on_each_mesh(meshes: list[Derivatives], name: str) -> list[tuple[float, float]]:
    """Return dc/dp and dν/dp for each mesh, or nothing if they do not exist."""
    try:
        if changes_the_mesh(meshes[0].wave.model, name):
            return []
        return [(mesh.speed(name), mesh.nu(name)) for mesh in meshes]
    except (ComputationError, InputError):
        return []


def changes_the_mesh(model: Model, name: str) -> bool:
    """Whether raising the parameter makes an immobile species diffuse, which is no small change."""
    value = model.parameters[name]
    raised = model.with_parameters({name: value + 1e-6 * (abs(value) or 1)})
    return bool(np.any(raised.transport.continuous != model.transport.continuous))
