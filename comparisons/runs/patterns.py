"""A name for what a wave does in the last third of a run, from stated measurements."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.ndimage import gaussian_filter1d

from fullrd.curvature.fronts import front_segments
from fullrd.grid.domain import Domain
from fullrd.models.model import Model
from fullrd.stepping.snapshot import Run, Snapshot
from kstool.common.types import Array, SavedState

Label = Literal[
    "flat", "stationary fold", "travelling modulation", "V", "segmented", "extinct", "undecided"
]

_LOOKS = 40
_SHORTEST_SEGMENT = 10


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """A label with its measurements; docs/feedback.md gives the rules.

    Attributes:
        segments: The number of separate fronts at the end.
        speed, amplitude: The mean speed and peak-to-peak depth of a front that spans the channel.
        wavelength: Where the spectrum of that front's slope peaks.
        half_angle: The angle between a V's arms and the x axis, in radians.
    """

    label: Label
    segments: int
    speed: float | None = None
    amplitude: float | None = None
    wavelength: float | None = None
    half_angle: float | None = None


@dataclass(frozen=True, eq=False)
class _Look:
    t: float
    front: Array | None
    broken: bool
    segments: int


@dataclass
class PatternWatch:
    """The observer that gathers what `pattern` needs."""

    model: Model
    domain: Domain
    t_end: float
    _looks: list[_Look] = field(default_factory=list)

    @property
    def interval(self) -> float:
        return self.t_end / (3 * _LOOKS)

    def observe(self, snapshot: Snapshot) -> None:
        if not self._counts(snapshot.t):
            return
        domain = self.domain.shortened(snapshot.state.shape[1])
        dx, dy = domain.spacing
        found = front_segments(
            self.model, domain, snapshot.state, snapshot.control, smoothing=2 * dx
        )
        segments = [s for s in found if s.whole or s.length > _SHORTEST_SEGMENT * dx]
        spanning = [s.whole and np.ptp(s.points[:, 1]) > domain.width - 3 * dy for s in segments]
        self._looks.append(_Look(snapshot.t, snapshot.front, not all(spanning), len(segments)))

    def saved_state(self) -> SavedState:
        return {"looks": [vars(look) for look in self._looks]}

    def restore(self, saved: SavedState) -> None:
        self._looks = [_Look(**look) for look in saved["looks"] if self._counts(look["t"])]

    def pattern(self, run: Run) -> Pattern:
        looks = self._looks
        segments = looks[-1].segments if looks else 0
        if run.status == "extinct":
            return Pattern(label="extinct", segments=0)
        if run.status != "completed" or len(looks) < _LOOKS / 2:
            return Pattern(label="undecided", segments=segments)
        if np.mean([look.broken for look in looks]) >= 0.5:
            return Pattern(label="segmented", segments=segments)
        if any(look.front is None for look in looks):
            return Pattern(label="undecided", segments=segments)
        t, fronts = np.array([look.t for look in looks]), np.array([look.front for look in looks])
        return classify(t, fronts, self.domain, segments)

    def _counts(self, t: float) -> bool:
        return t >= 2 * self.t_end / 3


def classify(t: Array, fronts: Array, domain: Domain, segments: int) -> Pattern:
    """The pattern of a front φ(t, y) that spans the channel."""
    (dx, dy), periodic = domain.spacing, domain.walls == "periodic"
    position = fronts.mean(axis=1)
    shapes, depth = fronts - position[:, None], np.ptp(fronts, axis=1)
    early, late = (float(part.mean()) for part in np.array_split(depth, 4)[::3])
    speed = float(np.polyfit(t - t[0], position, 1)[0])
    if late < 1e-3 * dx or (late < 0.5 * dx and late <= 1.1 * early):
        return Pattern(label="flat", segments=segments, speed=speed, amplitude=late)

    whole = shapes if periodic else np.concatenate([shapes, shapes[:, ::-1]], axis=1)
    slopes = (np.roll(whole, -1, axis=1) - whole) / dy
    strongest = 1 + int((np.abs(np.fft.rfft(slopes)[:, 1:]) ** 2).mean(axis=0).argmax())
    half_angle = _half_angle(slopes, shapes.shape[1], 2 if periodic else 4)
    label: Label = "travelling modulation"
    if half_angle is not None and 0.8 < late / early < 1.25:
        label = "V"
    elif shapes.std(axis=0).max() < 0.05 * depth.mean():
        label = "stationary fold"
    elif _only_grows_or_fades(shapes):
        label = "undecided"
    return Pattern(
        label=label,
        segments=segments,
        speed=speed,
        amplitude=late,
        wavelength=whole.shape[1] * dy / strongest,
        half_angle=half_angle if label == "V" else None,
    )


def _half_angle(slopes: Array, rows: int, most_arms: int) -> float | None:
    """The arms' angle, if the front is mostly a few long, steep and straight ones."""
    smooth = gaussian_filter1d(slopes, rows / 40, axis=1, mode="wrap")
    typical = np.median(np.abs(smooth))
    straight = np.abs(np.abs(smooth) - typical) < 0.25 * typical
    if typical < 0.3 or straight.mean() < 0.6:
        return None
    # Only straight stretches are arms, and not the small lobes that lead a V along the walls.
    signs = (np.sign(slope[on_arm]) for slope, on_arm in zip(smooth, straight, strict=True))
    if np.median([np.count_nonzero(sign != np.roll(sign, 1)) for sign in signs]) > most_arms:
        return None
    return float(np.arctan(1 / np.median(np.abs(smooth[straight]))))


def _only_grows_or_fades(shapes: Array) -> bool:
    """Whether the front is still on its way somewhere: its depth never turns round."""
    change = np.diff(shapes.std(axis=1))
    return bool(
        abs(change.sum()) > 0.9 * np.abs(change).sum() and abs(change.sum()) > 0.1 * shapes.std()
    )
