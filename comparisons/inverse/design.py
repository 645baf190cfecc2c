"""The feedback loop that an apparatus should run, for a flat front or for a chosen wavelength."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from comparisons.inverse.trial import trial_scenario
from comparisons.runs.scenario import Scenario
from comparisons.waves.control.choice import (
    AMPLE_PEAK,
    LinearLoop,
    flattening_loop,
    patterning_loop,
)
from comparisons.waves.control.exact import channel_rates
from comparisons.waves.control.lamp import LampRange, lamp_of, reach_of_light, wave_to_light
from comparisons.waves.control.response import LoopResponse, modes_of
from comparisons.waves.plane.closed_loop import closed_loop_wave
from comparisons.waves.plane.delay import critical_delay
from comparisons.waves.plane.wave import Wave
from fullrd.control.feedback import Feedback
from fullrd.models.model import Model, ModelSource, as_model
from kstool.channel import Channel
from kstool.common.checks import require_finite, require_positive, require_type, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.rounding import rounded
from kstool.common.types import Progress, no_progress
from kstool.errors import ComputationError, InputError, NoLoopError

# The values of α that are tried in turn, as shares of the lamp's range.
_ALPHA_SHARES = (0.5, 0.3, 0.7, 0.12, 0.88)
# By default the lamp must not clip a bend whose amplitude is this share of the front's thickness.
_FLAT_BEND, _PATTERN_BEND = 0.25, 0.05
# A warning is given if changing β by this factor, up or down, makes the loop unstable.
_SMALL_MARGIN = 1.5
# The exact theory must put the fastest growth within this share of the chosen wavenumber.
_SAME_WAVENUMBER = 0.05


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LoopDesign(Result):
    """A linear feedback p = α + βκ that meets a goal: the result of `design_loop`.

    Attributes
    ----------
    alpha, beta, band, smoothing : float
        The chosen settings.
    growth_rate : float
        The largest growth rate among the channel's modes, from the exact theory of the closed loop.
        It is negative for a flat front.
    wavelength : float
        The wavelength of that mode.
    gain_range : (float, float)
        The factors of β between which the front stays flat, or the chosen bend grows without
        oscillating. They may be 0 and infinity.
    critical_delay : float or None
        The longest delay at which the front stays flat. It may be infinite. None for a pattern.
    unclipped_bend : float
        The amplitude up to which no cosine takes the lamp to a limit. For a pattern, only the
        chosen wavelength counts.
    largest_bend : float or None
        The amplitude of the largest cosine that the lamp corrects even though it is clipped. The
        medium is taken as linear, so this is an estimate. It is too low if large bends grow more
        slowly than small ones. It is infinite if it exceeds the channel's width, and None for a
        pattern.
    feedback : Feedback
        The whole loop, for a run or for `fullrd.Controller`.
    scenario : Scenario
        A 2D run that tests it.
    table : DataFrame
        For some of the channel's modes: k, growth_rate, frequency, and open_growth_rate with β = 0.
    warnings : tuple of Diagnostic
        A warning if a margin is small, or the wavelength does not fit the channel.
    """

    alpha: float
    beta: float
    band: float
    smoothing: float
    growth_rate: float
    wavelength: float
    gain_range: tuple[float, float]
    critical_delay: float | None
    unclipped_bend: float
    largest_bend: float | None
    feedback: Feedback
    scenario: Scenario
    table: pd.DataFrame
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, eq=False)
class _Apparatus:
    model: Model
    channel: Channel
    limits: tuple[float, float]
    interval: float
    delay: float
    band: float | None


@takes_numpy
def design_loop(
    model: ModelSource,
    channel: Channel,
    *,
    limits: tuple[float, float],
    interval: float,
    delay: float = 0.0,
    wavelength: float | None = None,
    bend: float | None = None,
    band: float | None = None,
    progress: Progress = no_progress,
) -> LoopDesign:
    """Choose α, β, the band and the smoothing of a curvature feedback for a given apparatus.

    By default the flat front is made as robustly stable as possible: the loop has the largest joint
    margin in gain and phase. Once that allows a factor of four in the gain, the fastest decay
    decides. The choice is made on the front's frequency response, and is then checked with the
    exact spectrum of the closed loop.

    Parameters
    ----------
    model : Model or str or Path
        A medium with a control parameter. It may be given by its name or its file.
    channel : Channel
        The width and the walls.
    limits : (float, float)
        The lowest and the highest value of the control parameter that the lamp gives.
    interval : float
        The time between the camera's frames.
    delay : float, default 0.0
        The time from a frame to its light.
    wavelength : float, optional
        Make the channel's mode nearest to this wavelength grow fastest, instead of a flat front.
        The gain is as high as the lamp can follow once the pattern has grown.
    bend : float, optional
        The amplitude of a cosine that must not take the lamp to a limit. By default it is a quarter
        of the front's thickness, and a twentieth with `wavelength`.
    band : float, optional
        The half-width of the band. By default it covers the front's response and its advance.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    LoopDesign
        The loop, its margins, and a scenario that tests it.

    Raises
    ------
    NoLoopError
        If no loop within these limits meets the goal.
    NoWaveError
        If the medium has no flat wave under such a lamp.

    Examples
    --------
    >>> from comparisons import design_loop
    >>> from kstool import Channel
    >>> loop = design_loop("schloegl", Channel(60), limits=(0.1, 0.4), interval=0.5, wavelength=30)
    >>> round(loop.wavelength), loop.growth_rate > 0
    (30, True)
    """
    apparatus = _Apparatus(as_model(model), channel, _checked(limits), interval, delay, band)
    require_type("channel", channel, (Channel,), "a Channel")
    optional = {"wavelength": wavelength, "bend": bend, "band": band}
    require_positive(interval=interval, **{k: v for k, v in optional.items() if v is not None})
    require_finite(delay=delay)
    if delay < 0:
        raise InputError(f"The delay must be 0 or more, not {delay:g}.")
    if wavelength and wavelength > 1.2 * channel.period:
        raise InputError(
            f"The longest bend in this channel has the wavelength {channel.period:g}. Choose a "
            "shorter `wavelength`, or a wider channel."
        )
    wave = wave_to_light(apparatus.model, apparatus.limits, progress)
    if wavelength:
        bend = bend or _PATTERN_BEND * wave.thickness
        return _for_pattern(apparatus, wave, wavelength, bend, progress)
    return _for_flat_front(apparatus, wave, bend or _FLAT_BEND * wave.thickness, progress)


def _checked(limits: tuple[float, float]) -> tuple[float, float]:
    if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
        raise InputError(f"`limits` must be two numbers, the lower one first, and not {limits}.")
    return float(limits[0]), float(limits[1])


def _operating_points(
    apparatus: _Apparatus, wave: Wave, more_modes: list[float], progress: Progress
) -> Iterator[tuple[LampRange, LoopResponse, tuple[float, float]]]:
    """Yield the response at each value of α, and its distances from the two limits."""
    interval, delay, reach = apparatus.interval, apparatus.delay, reach_of_light(wave)
    lamp = lamp_of(apparatus.model, wave, apparatus.limits, apparatus.band or reach, 0.0)
    low, high = lamp.limits
    for done, place in enumerate(_ALPHA_SHARES):
        progress("choice of the loop", done / len(_ALPHA_SHARES))
        alpha = low + place * (high - low)
        alpha = round(alpha, 3 - math.floor(math.log10(high - low)))
        advance = lamp.speed_under(alpha) * (delay + interval)
        # The second bound keeps the front well inside the band if the delay is long.
        band = apparatus.band or rounded(max(reach + advance, 1.2 * advance), 2)
        try:
            lit = lamp.wave_at(alpha, band, delay + interval / 2)
        except ComputationError:
            continue
        k = np.union1d(modes_of(apparatus.channel, lit.thickness), more_modes)
        yield lamp, LoopResponse(lit, k, interval, delay), (alpha - low, high - alpha)
    progress("choice of the loop", 1.0)


def _for_flat_front(
    apparatus: _Apparatus, wave: Wave, bend: float, progress: Progress
) -> LoopDesign:
    found, tried = [], []
    for lamp, response, room in _operating_points(apparatus, wave, [], progress):
        tried.append((response, room))
        if loop := flattening_loop(response, room, bend):
            found.append((loop, lamp))
            if loop.peak <= AMPLE_PEAK:
                break
    progress("choice of the loop", 1.0)
    for loop, lamp in sorted(found, key=lambda pair: pair[0].peak):
        design, closed = _verified(apparatus, wave, _rounded_loop(loop), lamp, None, progress)
        if design.growth_rate < 0:
            return _with_margins(design, closed, apparatus, progress)
    smaller = (flattening_loop(*point, bend / 1000) for point in tried if not found)
    if bends := [
        loop.unclipped_bend() / max(loop.gain_range()[0], 1e-3) for loop in smaller if loop
    ]:
        raise _too_weak("keeps the front flat", max(bends), bend)
    raise NoLoopError(
        "No loop within these limits keeps the front flat: at every gain, smoothing and α that was "
        "tried, a bend grows or the loop oscillates. Shorten the delay and the interval, or narrow "
        "the channel."
    )


def _for_pattern(
    apparatus: _Apparatus, wave: Wave, wavelength: float, bend: float, progress: Progress
) -> LoopDesign:
    channel, goal = apparatus.channel, f"makes the wavelength {wavelength:g} grow fastest"
    k = channel.wavenumber(number := max(1, round(channel.period / wavelength)))
    beside = [channel.wavenumber(n) for n in range(max(1, number - 1), number + 2)]
    bends, warnings = [], Warnings()
    for lamp, response, room in _operating_points(apparatus, wave, beside, progress):
        mode = int(np.abs(response.k - k).argmin())
        if (loop := patterning_loop(response, room, mode)) is None:
            continue
        if loop.unclipped_bend(mode) < bend:
            bends.append(loop.unclipped_bend(mode))
            continue
        design = _verified(apparatus, wave, _rounded_loop(loop), lamp, mode, progress)[0]
        if design.growth_rate > 0 and abs(2 * np.pi / design.wavelength / k - 1) < _SAME_WAVENUMBER:
            progress("choice of the loop", 1.0)
            if abs(design.wavelength / wavelength - 1) > _SAME_WAVENUMBER:
                warnings.add(
                    "wavelength_adjusted",
                    f"The channel has no bend of the wavelength {wavelength:g}. The nearest has "
                    f"{design.wavelength:.4g}.",
                )
            return replace(design, warnings=tuple(warnings))
    if bends:
        raise _too_weak(goal, max(bends), bend)
    raise NoLoopError(
        f"No loop within these limits {goal}: at every gain and smoothing that was tried, another "
        f"bend grows faster or the loop oscillates. The front is {wave.thickness:.2g} thick. "
        "Choose a longer wavelength, or shorten the delay and the interval."
    )


def _too_weak(goal: str, reached: float, wanted: float) -> NoLoopError:
    return NoLoopError(
        f"No loop within these limits {goal}: the lamp is too weak. It would be clipped by bends "
        f"of {reached:.2g}, and should follow {wanted:.2g}. Widen the limits, or accept smaller "
        "bends with `bend`."
    )


def _verified(
    apparatus: _Apparatus,
    free: Wave,
    loop: LinearLoop,
    lamp: LampRange,
    mode: int | None,
    progress: Progress,
) -> tuple[LoopDesign, Wave]:
    """Solve the closed loop exactly, and describe it. `mode` is any bend that should grow."""
    lit, channel = loop.response.wave, apparatus.channel
    law = {"alpha": lit.alpha, "beta": loop.beta, "band": lit.band, "smoothing": loop.smoothing}
    limits = np.clip([rounded(end, 6) for end in lamp.limits], *apparatus.limits).tolist()
    given = {"interval": apparatus.interval, "delay": apparatus.delay, "limits": tuple(limits)}
    feedback = Feedback.from_table(law | given, "feedback")
    closed = closed_loop_wave(apparatus.model, feedback, progress=progress)
    table = channel_rates(closed, channel, loop.response.k)
    k, rate = table.loc[table["growth_rate"].idxmax(), ["k", "growth_rate"]].tolist()
    size = largest = None
    if mode is None:
        largest = loop.largest_bend
        size = min(largest / 2, lit.thickness, channel.width / 10)
        largest = largest if largest < channel.width else math.inf
    scenario = trial_scenario(closed, free, channel, rate, size)
    design = LoopDesign(
        **law,
        growth_rate=rate,
        wavelength=2 * np.pi / k,
        gain_range=loop.gain_range(mode),
        critical_delay=None,
        unclipped_bend=loop.unclipped_bend(mode),
        largest_bend=largest,
        feedback=feedback,
        scenario=scenario,
        table=table,
        warnings=(),
    )
    return design, closed


def _with_margins(
    design: LoopDesign, closed: Wave, apparatus: _Apparatus, progress: Progress
) -> LoopDesign:
    warnings, delay = Warnings(), None
    try:
        delay = critical_delay(closed, apparatus.channel, progress=progress)
    except ComputationError as error:
        warnings.add("delay_unknown", f"The longest delay is unknown. {error}")
    if delay == math.inf:
        warnings.add(
            "any_delay",
            "The front stays flat at any delay. A long one only leaves the light behind the front, "
            "where it does nothing.",
        )
    low, high = design.gain_range
    if max(low, 1 / high) * _SMALL_MARGIN > 1:
        warnings.add(
            "small_margin",
            f"Even the best loop is stable only from {low:.2f} to {high:.2f} times its gain. "
            "Shorten the delay and the interval, or widen the limits.",
        )
    return replace(design, critical_delay=delay, warnings=tuple(warnings))


def _rounded_loop(loop: LinearLoop) -> LinearLoop:
    return replace(loop, beta=rounded(loop.beta, 4), smoothing=rounded(loop.smoothing, 4))
