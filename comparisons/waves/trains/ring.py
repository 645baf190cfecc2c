"""A wave on a ring, where it runs into its own tail. That is a wave train of the ring's length."""

from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.solver import refine
from comparisons.waves.trains.family import family_of
from comparisons.waves.trains.train import Train
from fullrd.models.model import ModelSource, as_model
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.types import no_progress
from kstool.errors import InputError


@takes_numpy
def ring_coefficients(wave: WaveSource, length: float) -> tuple[dict[str, float], dict[str, float]]:
    """The coefficients of a wave on a ring, which is a wave train of the ring's length.

    λ feels the tail most: it can be far off its solitary value while c still agrees to five digits.
    `find_train` also tells whether the train is stable.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        A pulse, or a front, which goes round with a back. For a medium that oscillates, and so has
        no solitary wave, pass the model, its name or its file.
    length : float
        The ring's length.

    Returns
    -------
    values : dict
        Under "c", "nu", "lam" (or "lambda") and, with a control parameter, "dc_dcontrol".
    errors : dict
        Their estimated absolute errors.

    Raises
    ------
    InputError
        For a leading edge, a wave under feedback, or a medium of one species.
    NoWaveError
        If no train of this length is found.

    Examples
    --------
    >>> from comparisons import ring_coefficients
    >>> from fullrd import load_model
    >>> values, errors = ring_coefficients(load_model("fhn", eps=0.1), 160)
    >>> round(values["nu"], 4)
    -0.2454
    """
    require_positive(length=length)
    wave = as_model(wave) if isinstance(wave, ModelSource) else as_wave(wave)
    if isinstance(wave, Wave) and wave.feedback:
        raise InputError("A ring under feedback is not computed. Pass a wave from `find_wave`.")
    if isinstance(wave, Wave) and wave.leading_edge:
        raise InputError(
            f"On a ring a wave meets its own tail, and only the leading edge of {wave.model.name} "
            "is solved. `follow_trains` solves the whole wave."
        )
    model = wave.model if isinstance(wave, Wave) else wave
    if len(model.species) == 1:
        raise InputError(
            f"{model.name} has one species, whose fronts cannot follow one another round a ring."
        )
    family = family_of(model if isinstance(wave, Train) else wave, 1.0, no_progress)
    return refine.converge(family.train("wavelength", length).wave)[1:]
