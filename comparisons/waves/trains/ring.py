"""A wave on a ring, where it runs into its own tail. That is a wave train of the ring's length."""

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.solver import refine
from comparisons.waves.trains.starts import bistable_train, oscillating_train
from fullrd.models.model import Model
from fullrd.models.rest import OscillationError
from kstool.common.checks import require_positive
from kstool.common.numbers import takes_numpy
from kstool.errors import InputError, NoWaveError


@takes_numpy
def ring_coefficients(
    wave: Wave | Model, length: float
) -> tuple[dict[str, float], dict[str, float]]:
    """The coefficients of a wave on a ring, which is a wave train of the ring's length.

    λ feels the tail most: it can be far off its solitary value while c still agrees to five digits.
    The train's stability is not examined.

    Parameters
    ----------
    wave : Wave or Model
        A pulse, or a front, which goes round with a back. For a medium that oscillates, and so has
        no solitary wave, pass the model.
    length : float
        The ring's length.

    Returns
    -------
    values : dict
        Under "c", "nu", "lambda" and, with a control parameter, "dc_dcontrol".
    errors : dict
        Their estimated absolute errors.

    Raises
    ------
    InputError
        For a leading edge, or a wave under feedback.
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
    if isinstance(wave, Model):
        try:
            wave = find_wave(wave)
        except OscillationError as error:
            assert isinstance(wave, Model)
            return refine.converge(oscillating_train(wave, error.centre, length))[1:]
    if wave.feedback:
        raise InputError("A ring under feedback is not computed. Pass a wave from `find_wave`.")
    if wave.leading_edge:
        raise InputError(
            f"On a ring a wave meets its own tail, and only the leading edge of {wave.model.name} "
            "is solved. Leave out the ring."
        )
    if wave.kind == "front":
        return refine.converge(bistable_train(wave.solution.wave, length))[1:]
    solitary = wave.solution.wave
    edges = solitary.space.edges
    if length > edges[-1] - edges[0]:
        edges = np.r_[np.linspace(edges[-1] - length, edges[0], 4)[:-1], edges]
    profile = Piecewise.of(solitary.profile, edges)
    pulse = Candidate.of(wave.model, solitary.ahead, profile, wave.c, ring=True)
    reached, shrink = edges[-1] - edges[0], 0.3
    while reached > length * (1 + 1e-12):
        target = max(length, (1 - shrink) * reached)
        try:
            pulse, reached = refine.adapt(_shortened(pulse, target), 1e-5).wave, target
        except NotConvergedError:
            shrink /= 2
            if shrink < 0.005:
                raise NoWaveError(
                    f"The pulse could not be followed to rings shorter than {reached:.4g}, where "
                    "it meets medium that has not recovered. Choose a longer ring."
                ) from None
    return refine.converge(pulse)[1:]


def _shortened(pulse: Candidate, length: float) -> Candidate:
    """The pulse with its tail squeezed, and its front as it was."""
    edges = pulse.space.edges
    start = edges[-1] - length
    if start > -4 * pulse.thickness:
        raise NotConvergedError("no tail is left")
    edges = edges + np.interp(edges, [edges[0], edges[0] / 4], [start - edges[0], 0])
    return pulse.with_profile(Piecewise(edges, pulse.profile.values))
