"""The plane wave under linear curvature feedback, and the gain that changes its stability."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.feedback_band import FeedbackCandidate
from comparisons.waves.launch.homotopy import deform
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave, measure
from comparisons.waves.solver.newton import Factors, sizes_of
from fullrd.control.feedback import Feedback
from fullrd.models.model import Model, ModelSource, as_model, require_control
from kstool.channel import Channel
from kstool.common.checks import takes_numpy
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, NoWaveError

_MAX_MODES = 5000


@takes_numpy
def closed_loop_wave(
    model: ModelSource,
    feedback: Feedback,
    *,
    number: int = 1,
    effort: float = 1.0,
    progress: Progress = no_progress,
) -> Wave:
    """The plane wave under linear curvature feedback, whose band rides on its front.

    The theory takes the loop's delay and interval, and no noise. Without an interval the loop
    measures all the time. `dispersion`, `threshold` and `compare` take the result like any other
    wave.

    Parameters
    ----------
    model : Model or str or Path
        A medium with a control parameter. It may be given by its name or its file.
    feedback : Feedback
        A linear law, with its band and its smoothing.
    number : int, default 1
        Which of the medium's waves, as for `find_wave`.
    effort : float, default 1.0
        Multiplies the work that the search for the wave may take.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Wave
        Its `nu` and `lam` are the effective ν̃ and λ̃, and `dc_dcontrol` is dc/dα.

    Raises
    ------
    InputError
        If the law is not linear, or α lies outside the actuator's limits.
    NoWaveError
        If no wave survives under the band.

    Examples
    --------
    >>> from comparisons import closed_loop_wave
    >>> from fullrd import Feedback, load_model
    >>> loop = Feedback(alpha=0.042, beta=-0.02, band=2, smoothing=0.15)
    >>> round(closed_loop_wave(load_model("oregonator"), loop).nu, 3)
    -0.522
    """
    model = as_model(model)

    def find(medium: Model) -> list[Wave]:
        return [find_wave(medium, number=number, effort=effort, progress=progress)]

    return waves_under_feedback(model, feedback, find)[0]


def waves_under_feedback(
    model: Model, feedback: Feedback, find: Callable[[Model], Sequence[Wave]]
) -> list[Wave]:
    """Put each wave that `find` gives under the band. Any but the first may be lost on the way."""
    name, line, limits = require_control(model), feedback.linear(), feedback.limits_for(model)
    if feedback.backs:
        raise InputError("The theory is for light round the front alone. Study lit backs in 2D.")
    if limits and not limits[0] < line.alpha < limits[1]:
        raise InputError(f"alpha = {line.alpha:g} must lie inside the actuator's limits {limits}.")
    background = model.parameters[name]
    loop = (line.beta, feedback.band, feedback.smoothing)

    def part_way(uniform: float, wave: Candidate, share: float) -> Candidate:
        outside, inside = ((1 - share) * uniform + share * p for p in (background, line.alpha))
        moved = wave.with_parameter(name, outside)
        state = moved.model, moved.ahead, moved.space, moved.u, moved.c
        return FeedbackCandidate(*state, inside, *loop, cut=moved.cut, wait=moved.wait)

    def with_band(start: Wave, uniform: float) -> Wave:
        moved = deform(start.solution.wave, partial(part_way, uniform), "the band was switched on")
        late = with_timing(moved, feedback.delay, feedback.interval or 0.0)
        return replace(measure(late), feedback=feedback)

    for uniform in dict.fromkeys((line.alpha, background)):
        try:
            first, *others = find(model.with_parameters({name: uniform}))
            waves = [with_band(first, uniform)]
        except ComputationError as error:
            failure = error
            continue
        for other in others:
            with suppress(ComputationError):
                waves.append(with_band(other, uniform))
        return waves
    raise NoWaveError(
        f"No plane wave was found with {name} = {line.alpha:g} in the band and {background:g} "
        f"outside. Choose alpha where the medium carries one. The last attempt: {failure}"
    )


def with_timing(wave: Candidate, delay: float, interval: float) -> Candidate:
    """Continue a wave under feedback to this delay and this interval."""
    assert isinstance(wave, FeedbackCandidate)
    first, last = np.array([wave.delay, wave.interval]), np.array([delay, interval])

    def part_way(near: Candidate, share: float) -> Candidate:
        assert isinstance(near, FeedbackCandidate)
        late, every = ((1 - share) * first + share * last).tolist()
        return replace(near, delay=late, interval=every)

    if (first == last).all():
        return wave
    return deform(wave, part_way, "the light fell behind the front", step=1.0)


def under_feedback(wave: Wave) -> FeedbackCandidate:
    """Return the solution of a closed-loop wave. A model alone does not say what the loop is."""
    if not (isinstance(wave, Wave) and isinstance(wave.solution.wave, FeedbackCandidate)):
        raise InputError("This needs a wave under feedback, from `closed_loop_wave`.")
    return wave.solution.wave


def closed_loop_gain(wave: Wave, channel: Channel) -> float:
    """The gain β at which a flat wave under feedback changes stability in a channel.

    Parameters
    ----------
    wave : Wave
        From `closed_loop_wave`. Its α, band and smoothing count, and its own β does not.
    channel : Channel
        The width and the walls.

    Returns
    -------
    float
        The β at which the first mode turns neutral. The front is unstable where β·dc/dα is larger.

    Raises
    ------
    InputError
        For a wave without feedback, or if the smoothing hides every mode.

    Notes
    -----
    The loop is of rank one, so each mode's gain follows from one linear solve. Modes that oscillate
    are not looked for; `threshold` and `critical_delay` do that.
    """
    solution = under_feedback(wave)
    open_loop = replace(solution, beta=0.0)
    sizes, push = sizes_of(solution)[:-1], np.sign(wave.dc_dcontrol or 0.0)
    gains: list[float] = []
    for n in range(1, _MAX_MODES):
        k2 = channel.wavenumber(n) ** 2
        try:
            factors = Factors(open_loop.jacobian - open_loop.transverse(k2), sizes)
            answer = factors.solve(solution.by_control)
        except NotConvergedError:
            return 0.0
        with np.errstate(all="ignore"):
            seen = k2 * np.exp(-k2 * solution.smoothing**2 / 2) * (solution.displacement @ answer)
            gains.append(float(-push / seen))
        if n > 1 and not gains[-1] <= max(min(gains), 0):
            break
    if not np.isfinite(np.nanmin(gains)):
        raise InputError("The smoothing hides every mode of this channel from the loop. Lower it.")
    return float(push * np.nanmin(gains))
