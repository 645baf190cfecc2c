"""The flat wave under a band of light, over the range of the lamp in which it can be steered."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from comparisons.waves.continuation.arclength import WaveContinuation, WavePoint
from comparisons.waves.discretisation.feedback_band import LIGHT, FeedbackCandidate
from comparisons.waves.plane.closed_loop import closed_loop_wave
from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.reduction.derive import illuminated
from comparisons.waves.reduction.memory import firing_speed
from comparisons.waves.reduction.steady import HalfBranch, half_branches
from comparisons.waves.spectra.spectrum import Spectrum
from fullrd.control.feedback import Feedback
from fullrd.models.model import Model, control_value, require_control, with_control
from kstool.common.types import Array, Progress
from kstool.errors import ComputationError, InputError, NoWaveError, PulledFrontError

Limits = tuple[float, float]

_STEP, _MESH_TOLERANCE = 0.15, 1e-5
# The speed stays this share above the speed at which the wave ends, and above this share of its
# scale.
_CLEARANCE, _SLOWEST = 0.2, 0.1
# The band covers this share of the front's response to the light.
_COVERED = 0.95
_ROWS = 33


@dataclass(frozen=True, eq=False)
class LampRange:
    """The speed c(p) of the flat wave under the value p in the band, in the order of rising c.

    The table ends at the lamp's limits, or else before the wave ends, turns unstable in 1D, stops
    changing its speed, or lets the medium ahead fire.
    """

    lights: Array
    speeds: Array
    waves: tuple[FeedbackCandidate, ...]

    @property
    def limits(self) -> Limits:
        return float(self.lights.min()), float(self.lights.max())

    def light_for(self, speed: float) -> float:
        return float(np.interp(speed, self.speeds, self.lights))

    def speed_under(self, light: float) -> float:
        order = np.argsort(self.lights)
        return float(np.interp(light, self.lights[order], self.speeds[order]))

    def wave_at(self, light: float, band: float, lag: float) -> FeedbackCandidate:
        """Return the wave under this light, in a band that lags behind by the time `lag`."""
        nearest = min(self.waves, key=lambda wave: abs(wave.alpha - light))
        lit = illuminated(nearest, light, band, lag)
        assert isinstance(lit, FeedbackCandidate)
        if abs(lit.alpha - light) > 1e-9 * np.ptp(self.lights):
            raise NoWaveError(f"No flat wave was found under {light:g} in a band of {band:g}.")
        return lit


def wave_to_light(model: Model, limits: Limits | None, progress: Progress) -> Wave:
    """Return the medium's own wave, or else that under uniform light within the limits."""
    require_control(model)
    try:
        return find_wave(model, progress=progress)
    except NoWaveError as error:
        failure = error
    if limits is None or isinstance(failure, PulledFrontError):
        raise failure
    for share in (0.5, 0.1, 0.9):
        try:
            return find_wave(with_control(model, float(np.interp(share, (0, 1), limits))))
        except NoWaveError:
            continue
    raise failure


def reach_of_light(wave: Wave) -> float:
    """Return the distance from the front within which most of ∫|W·∂R/∂p| dξ lies."""
    model, xi = wave.model, wave.nodes
    value, profile = control_value(model), wave.profile(xi)
    step = 1e-6 * (abs(value) or 1.0)
    above, below = (model.rates(profile, np.array(value + d)) for d in (step, -step))
    density = np.abs(np.sum(wave.response(xi) * (above - below), axis=0)) * np.gradient(xi)
    if not density.any():
        raise InputError(
            f"The speed of {model.name} does not depend on {model.control}. Choose another control."
        )
    order = np.argsort(np.abs(xi))
    covered = np.cumsum(density[order]) / density.sum()
    return max(float(np.interp(_COVERED, covered, np.abs(xi[order]))), wave.thickness / 2)


def lamp_of(model: Model, wave: Wave, limits: Limits | None, band: float, lag: float) -> LampRange:
    """Follow the wave of `wave_to_light` in both directions of the light."""
    own, name = control_value(wave.model), model.control
    if wave.model != model:
        wave = closed_loop_wave(model, Feedback(alpha=own, beta=0.0, band=band, smoothing=0.0))
    reach = wave.speed_scale / (abs(wave.dc_dcontrol or 0.0) or np.inf)
    low, high = limits or (own - reach, own + reach)
    if not (reach and low < high):
        raise InputError(
            f"The lamp cannot change the speed of {model.name}. Check {name} and its limits."
        )
    lit = illuminated(wave.solution.wave, own, band, lag)
    path = WaveContinuation(LIGHT, min(low, own), max(high, own), wave.speed_scale, _MESH_TOLERANCE)
    sides = list(half_branches(path, lit, _STEP, round_folds=False))
    below, above = (_steerable(side) for side in sides)
    lights, speeds = np.c_[below[:, ::-1], above]
    inside = (lights >= low - 1e-9 * (high - low)) & (lights <= high + 1e-9 * (high - low))
    ends = [(1 + _CLEARANCE) * side.curve()[1, -1] for side in sides if _is_dying(side)]
    inside &= speeds >= max([*ends, _SLOWEST * wave.speed_scale])
    if np.unique(speeds[inside]).size < 2:
        raise NoWaveError(
            f"With {name} from {low:g} to {high:g} in the band, {model.name} has no flat wave that "
            "advances steadily and is clear of its end. Choose other limits."
        )
    order = np.argsort(speeds[inside])
    rows = np.linspace(speeds[inside].min(), speeds[inside].max(), _ROWS)
    table = np.interp(rows, speeds[inside][order], lights[inside][order]).clip(low, high)
    waves = [point.wave for side in sides for point in side.points[: side.fold]]
    return LampRange(
        table, rows, tuple(replace(w) for w in waves if isinstance(w, FeedbackCandidate))
    )


def _is_dying(side: HalfBranch) -> bool:
    """Whether the wave slows down to its end on this side."""
    return bool(side.fold or side.end) and side.points[-1].wave.c < side.points[0].wave.c


def _steerable(side: HalfBranch) -> Array:
    """Return the rows p and c, as far as a loop can use them."""
    curve, first = side.curve(), side.points[0]
    distance = np.abs(curve[0] - curve[0, 0])
    end = distance.max()
    for last, point in pairwise(side.points[: side.fold]):
        if point.tangent[1] * first.tangent[1] <= 0 or not _is_stable(point):
            end = abs(last.wave.parameter(LIGHT) - curve[0, 0])
            break
    curve = curve[:, distance <= end]

    def fires(n: int) -> bool:
        # A convex front is slower than the flat one under the same light, hence the factor.
        return bool(firing_speed(first.wave, curve[0, n]) > curve[1, n] / 2)

    count = curve.shape[1]
    return curve[:, : max(1, bisect_left(range(count), True, key=fires)) if fires(-1) else count]


def _is_stable(point: WavePoint) -> bool:
    try:
        return Spectrum(point.response).stable_1d is not False
    except ComputationError:
        return False
