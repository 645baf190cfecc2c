"""What a film says about the speed of its waves, or why it says nothing."""

from dataclasses import dataclass

import numpy as np

from comparisons.measured.arrival.estimate import FEWEST_FRAMES, Estimate
from comparisons.measured.arrival.maps import speed_unit, uncounted_table
from comparisons.measured.arrival.scales import CLEAR
from comparisons.measured.arrival.waves import typical_speed
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array

_OPTIONS = "Try another `channel`, or a `region` round the waves."
NOTHING_MOVES = (
    "Nothing moves in one direction for long enough to be a wave. Check that the frames are close "
    f"enough in time. {_OPTIONS}"
)
_NO_WAVE = (
    "The film shows no wave that clearly travels. Check the order of the frames, and that they are "
    "close enough in time."
)
_FILM_MORE = "Check that the `channel` shows the waves, or film for longer."
_SPANS_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Motion:
    """What `fit_eikonal` needs beside the contours.

    Attributes:
        refusal: Why there is no speed, if the contours give none either.
        is_possible: False unless the input is a time series.
        contours_suffice: Whether the contours may give a speed although the arrival times do not.
            That is so if the film is too short for those.
        still: The pixels at which a contour stands still.
        choice_error: The share of the speed by which other choices of the analysis change it.
    """

    refusal: str
    is_possible: bool = True
    contours_suffice: bool = False
    still: Array | None = None
    choice_error: float = 0.0


def refusal_of(
    estimate: Estimate | None, is_dark: bool, is_temporal: bool, pixel_size: float
) -> str:
    """Return why an estimate gives no speed. It is None for a film of very few frames."""
    other_side = f"Try `dark={not is_dark}`, another `channel`, or a `region` round the waves."
    if estimate is None:
        return f"{_NO_WAVE} Give {FEWEST_FRAMES} frames or more if you can. {other_side}"
    if estimate.scale is None:
        return NOTHING_MOVES
    main = max(estimate.activities, key=lambda activity: activity.strength, default=None)
    if estimate.replaces_speed:
        return (
            "Waves travel through the film, but the contours at this level do not follow them. "
            f"Check the order of the frames. Try `background='temporal'` with no `level`, or "
            f"`dark={not is_dark}`."
        )
    if estimate.is_too_short:
        own = "" if is_temporal else " On a textured sample, try `background='temporal'`."
        return f"{_NO_WAVE} Film for longer if it has not gone far. {other_side}{own}"
    if estimate.is_turbulent:
        return (
            "No speed is given, because what travels is too ragged to be a wave. It looks like "
            f"smoke or flames that drift by. {_FILM_MORE}"
        )
    if main is None or main.speed is None:
        return f"{_NO_WAVE} {_OPTIONS}"
    if main.reason == "surge":
        return (
            "No speed is given, because what travels is ragged and may be a surge of a slower "
            f"front that moves to and fro. {_FILM_MORE}"
        )
    speed = main.speed if main.reason else typical_speed(estimate.waves)[0]
    if speed.fault == "check disagrees":
        value, check = (v * speed_unit(estimate, pixel_size) for v in (speed.value, speed.check))
        found = f"{check:.3g} for each frame" if np.isfinite(check) else "none"
        return (
            f"No speed is given, because two methods disagree: the arrival times give {value:.3g}, "
            f"and the correlation along the way gives {found}. Look at the kymograph. {_FILM_MORE}"
        )
    if speed.fault:
        error = max(speed.error, speed.check_error)
        return f"No speed is given, because it is uncertain by {error:.0%}. {_FILM_MORE}"
    return f"No speed is given, because most of the activity is no wave. {_FILM_MORE}"


def wave_notes(estimate: Estimate, is_own_baseline: bool) -> list[Diagnostic]:
    """Return the warnings about an estimate that gives a speed."""
    assert estimate.scale
    notes, grid, uncounted = Warnings(), estimate.samples.grid, uncounted_table(estimate)
    if grid.side > 1 or grid.frames > 1:
        notes.add(
            "film_binned",
            f"To bound the memory, arrival times come from means over {grid.side} × {grid.side} "
            f"pixels and {grid.frames} frame(s). For finer maps, give a `region` or fewer frames.",
        )
    if len(uncounted):
        spans = [f"{a} to {b} ({why})" for a, b, why in uncounted.itertuples(index=False)]
        more = f", and {len(spans) - _SPANS_SHOWN} times more" * (len(spans) > _SPANS_SHOWN)
        notes.add(
            "uncounted_activity",
            f"Activity that was not counted as a wave was seen in the frames "
            f"{', '.join(spans[:_SPANS_SHOWN])}{more}.",
        )
    speed, is_usual = typical_speed(estimate.waves)
    if not is_usual.all():
        numbers = ", ".join(map(str, np.flatnonzero(~is_usual)[:_SPANS_SHOWN]))
        notes.add(
            "speeds_differ",
            f"{np.sum(~is_usual)} of the {is_usual.size} waves ({numbers}) differ in speed from "
            "the usual wave, whose speed is given. The table of the waves has each one's own.",
        )
    if estimate.coherence < CLEAR / 2 and len(estimate.waves) == 1:
        notes.add(
            "mostly_fluctuations",
            f"Only {estimate.coherence:.0%} of the change in the film travels, and the rest is "
            "noise or flicker. Check on the kymograph that the line follows your wave.",
        )
    width = np.median([np.median(wave.front.upstrokes.width) for wave in estimate.waves])
    # This is the time from a quarter to three quarters of the rise, without the smoothing.
    rise = 1.35 * np.sqrt(max((width / 3.1) ** 2 - estimate.scale.duration**2, 0))
    if is_own_baseline and speed.value * rise > 0.3 * min(grid.inside.shape):
        notes.add(
            "wide_front",
            "The front rises over much of the picture, so it is hard to tell from a change of the "
            "light. Film a larger field if you can.",
        )
    return notes
