"""The settings of the feedback law "shape", and how closely a lamp can hold its target."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from comparisons.waves.control.lamp import LampRange, lamp_of, wave_to_light
from comparisons.waves.control.reach import Reach
from comparisons.waves.control.response import LoopResponse, modes_of
from fullrd.control.feedback import Feedback
from fullrd.control.shape import ByWavenumber, ShapeGrid, speed_table
from fullrd.control.target import TargetShape
from fullrd.models.model import Model, ModelSource, as_model, require_control
from kstool.channel import Channel
from kstool.common.checks import require_finite, require_type, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.rounding import rounded
from kstool.common.types import Array, Progress, no_progress
from kstool.errors import ComputationError, InputError
from kstool.storage.cache import remembered

# A front has settled on its target once it stays within this share of the target's depth. A target
# that the lamp cannot hold so closely is refused, and one beyond the second share gets a warning.
SETTLED, _CLOSE = 0.05, 0.01
_TIMES = 41
# The gains give the fastest integral action with a disk margin of at least this inverse: the loop
# then tolerates 3 times or a third of its gain, or 53° of phase.
_PEAK = 2.0
# The light has lost its hold on a bend once its effect has fallen to this share.
_FADED = 0.05


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ShapePlan(Result):
    """A loop that holds a front in a shape: the result of `plan_shape`.

    Attributes
    ----------
    feedback : Feedback
        All settings of the law, for `fullrd.Controller`, `fullrd.simulate` or a scenario.
    depth : float
        The target's largest extent along x. If it is always flat, the front's thickness instead.
    expected_error : float
        How far the shape that the lamp can hold lies from the target, as a share of `depth`.
    steepest_angle : float
        The tilt in degrees at which a straight front needs the lamp's lowest speed.
    warnings : tuple of Diagnostic
        A warning if that error is over 1 %, or if the loop has little margin.
    """

    feedback: Feedback
    depth: float
    expected_error: float
    steepest_angle: float
    warnings: tuple[Diagnostic, ...]


@takes_numpy
def plan_shape(
    model: ModelSource,
    feedback: Feedback,
    channel: Channel,
    t_end: float | None = None,
    *,
    progress: Progress = no_progress,
) -> ShapePlan:
    """Choose what a feedback with the law "shape" leaves open, and check its target beforehand.

    The speeds and ν come from the flat wave under the band. The speed of the shape leaves the lamp
    equal room on both sides, and a target that is beyond the lamp is replaced by the nearest shape
    that is not. The gains come from the front's frequency response, with the feedback's interval
    and delay.

    Parameters
    ----------
    model : Model or str or Path
        A medium with a control parameter. It may be given by its name or its file.
    feedback : Feedback
        The law "shape" with its target and its band. Whatever else it gives is kept.
    channel : Channel
        The width and the walls.
    t_end : float, optional
        The last time, up to which a target that changes is examined.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    ShapePlan
        The complete feedback, and the error to expect.

    Raises
    ------
    InputError
        If the target is so steep or so sharp that the lamp would miss it by over 5 % of its depth.
    ComputationError
        If no gains keep the loop stable.

    Examples
    --------
    >>> from comparisons import plan_shape
    >>> from fullrd import Feedback
    >>> from kstool import Channel
    >>> law = Feedback(law="shape", target="3*cos(pi*y/width)", band=8, limits=(0.1, 0.4))
    >>> plan = plan_shape("schloegl", law, Channel(30))
    >>> print(f"{plan.feedback.speed:.2f} {plan.expected_error < 0.001}")
    0.35 True
    """
    model = as_model(model)
    require_control(model)
    require_type("feedback", feedback, (Feedback,), "a Feedback")
    require_type("channel", channel, (Channel,), "a Channel")
    if feedback.law != "shape":
        raise InputError('A plan is for a feedback with law = "shape" and a target. Give one.')
    target = TargetShape(feedback.target, channel.width)
    if target.changes and t_end is None:
        raise InputError("This target changes in time. Give `t_end`, up to which it is examined.")
    require_finite(t_end=t_end or 0.0)
    times = np.linspace(feedback.start, t_end or 0.0, _TIMES) if target.changes else np.zeros(1)
    given = feedback.model_dump(exclude_unset=True, exclude={"noise", "seed", "camera", "start"})
    key = "shape plan", model.text, model.values, given, channel, times.tolist()
    chosen, *rest = remembered(
        key, lambda: _planned(model, feedback, channel, target, times, progress)
    )
    depth, error, angle, warnings = rest
    complete = feedback.model_copy(update=chosen)
    return ShapePlan(
        feedback=complete,
        depth=depth,
        expected_error=error,
        steepest_angle=angle,
        warnings=warnings,
    )


def _planned(
    model: Model,
    feedback: Feedback,
    channel: Channel,
    target: TargetShape,
    times: Array,
    progress: Progress,
) -> tuple[Any, ...]:
    limits = feedback.limits_for(model)
    wave = wave_to_light(model, limits, progress)
    grid = ShapeGrid(channel, wave.thickness / 8)
    distinct = {shape.tobytes(): shape for shape in (target(grid.y, t) for t in times[::-1])}
    shapes = list(distinct.values())[::-1]
    depth = max(float(np.ptp(shape)) for shape in shapes) or wave.thickness
    interval = feedback.interval or rounded(0.25 / wave.rate_scale)
    lag = feedback.delay + interval / 2
    progress("plan of the shape", 0.0)
    lamp = lamp_of(model, wave, limits, feedback.band, lag)
    rows = feedback.speeds or tuple(zip(lamp.lights.tolist(), lamp.speeds.tolist(), strict=True))
    slowest, fastest = speed_table(rows, limits)[0][[0, -1]].tolist()
    progress("plan of the shape", 0.5)
    middle = feedback.speed or (slowest + fastest) / 2
    response = _response(lamp, middle, feedback, channel, interval)
    nu = _nu_of(response) if feedback.nu is None else feedback.nu
    reach, warnings = Reach(grid, shapes, nu, slowest, fastest, feedback.speed), Warnings()
    best = reach.nearest(wave.thickness / 8, depth)
    rounding, speed, deviation = (
        best if feedback.rounding is None else reach.held(feedback.rounding)
    )
    error = max(deviation, best.deviation) / depth
    if error > _CLOSE:
        reason = reach.reason(error)
        if error > SETTLED:
            raise InputError(reason.message)
        warnings.append(reason)
    smoothing = (
        feedback.smoothing if "smoothing" in feedback.model_fields_set else wave.thickness / 4
    )
    gains = _gains(response, feedback, smoothing, warnings)
    progress("plan of the shape", 1.0)
    chosen = {"speeds": rows, "nu": nu, "speed": speed, "rounding": rounding, "interval": interval}
    angle = float(np.degrees(np.arccos(min(slowest / speed, 1))))
    return chosen | gains | {"smoothing": smoothing}, depth, error, angle, tuple(warnings)


def _response(
    lamp: LampRange, speed: float, feedback: Feedback, channel: Channel, interval: float
) -> LoopResponse:
    lit = lamp.wave_at(lamp.light_for(speed), feedback.band, feedback.delay + interval / 2)
    return LoopResponse(lit, modes_of(channel, lit.thickness), interval, feedback.delay)


def _nu_of(response: LoopResponse) -> ByWavenumber:
    """Return the rows (k, ν): the change of c(p) that balances a unit of curvature at each k."""
    effect = response.by_light / response.slope
    count = max(2, int(np.cumprod(effect > _FADED).sum()))
    nu = -response.by_curvature / np.maximum(effect, _FADED)
    return tuple(zip(response.k[:count].tolist(), nu[:count].tolist(), strict=True))


def _gains(
    response: LoopResponse,
    feedback: Feedback,
    smoothing: float,
    warnings: Warnings,
) -> dict[str, float]:
    """Choose the largest k_i that leaves the margin `_PEAK`, or else the best margin."""
    interval, lag = response.interval, response.delay + response.interval / 2
    seen = np.exp(-((response.k[:, None] * smoothing) ** 2) / 2)
    earlier = np.exp(-1j * response.omega * interval)

    def peak(gain: float, integral_gain: float) -> float:
        # The integral I follows the correction u = k_p e + I, as `ShapeLaw` computes it.
        share = -np.expm1(-interval * integral_gain / gain)
        follows = share * seen * earlier / (1 - (1 - share) * earlier + 1e-30)
        return response.peak(gain * seen / (1 - follows * (1 - 1e-9)) / response.slope)

    highest = min(1 / lag, response.wave.rate_scale)
    gains = [feedback.gain] if feedback.gain else np.geomspace(highest / 300, highest, 26).tolist()
    pairs = [
        (gain, gain**2 * share)
        for gain, share in product(gains, np.geomspace(0.01, 0.25, 6).tolist())
    ]
    if feedback.integral_gain is not None:
        pairs = [(gain, feedback.integral_gain) for gain in gains]
    peaks = {pair: peak(*pair) for pair in pairs}
    best = min(pairs, key=lambda pair: (max(peaks[pair], _PEAK), -pair[1], -pair[0]))
    remedy = "Shorten the delay or the interval, or leave the gains and the speed to be chosen."
    if peaks[best] == np.inf and not feedback.gain:
        raise ComputationError(f"No gains were found that keep this loop stable. {remedy}")
    if peaks[best] > 2 * _PEAK:
        state = "is unstable" if peaks[best] == np.inf else "has little margin, and will ring"
        warnings.add(
            "small_margin", f"By the theory of the flat front, this loop {state}. {remedy}"
        )
    return {"gain": best[0], "integral_gain": best[1]}
