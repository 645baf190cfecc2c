"""The pattern of a front that spans a channel, from its shape in the last third of a run."""

from dataclasses import dataclass, field, replace

import numpy as np

from comparisons.runs.patterns import SAMPLES, Label, Pattern
from comparisons.runs.patterns.tips import TipTracker, are_spirals
from comparisons.runs.patterns.unbroken import SHORTEST_SEGMENT, SPANNING_GAP, unbroken_front
from comparisons.runs.reduced import ReducedSnapshot
from fullrd.curvature.contours import Contour
from fullrd.curvature.fronts import front_segments
from fullrd.grid.domain import Domain
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from fullrd.stepping.snapshot import Run, Snapshot
from kstool.common.types import Array, SavedState

_SEGMENTED_SHARE = 0.5
# A flat front is within round-off, or under half a cell deep and not growing.
_ROUND_OFF_DEPTH = 1e-3
_FLAT_DEPTH = 0.5
_FLAT_GROWTH = 1.1
# A pulsating front passes its mean position at least this many times.
_FEWEST_SWINGS = 4
# A V keeps its depth within this factor, and most of it lies near one steep slope.
_V_DEPTH_CHANGE = 1.25
_V_LEAST_SLOPE = 0.3
_V_SLOPE_SPREAD = 0.25
_V_STRAIGHT_SHARE = 0.6
_SLOPE_SMOOTHING_PARTS = 40
# As a share of its depth, the most that a point of a stationary fold varies.
_STATIONARY_CHANGE = 0.05
# A stationary fold changes its shape at less than this fraction of its speed gain c⟨φ_y²⟩/2.
_STATIONARY_DRIFT = 0.1
# In a transient, this fraction of the change is in one direction, and the net change is at least
# this fraction of the front's depth.
_ONE_WAY_SHARE = 0.9
_TRANSIENT_CHANGE = 0.1


@dataclass(frozen=True, eq=False)
class _Sample:
    t: float
    front: Array | None
    broken: bool
    segments: int
    tips: Array | None = None
    # For one unbroken front, the result of `_outline_measures`.
    outline: Array | None = None


@dataclass
class ChannelClassifier:
    """Classifies a run in a channel. A reduced run has no `tips`, and always one whole front."""

    model: Model
    domain: Domain
    t_end: float
    tips: TipTracker | None = None
    _samples: list[_Sample] = field(default_factory=list)

    @property
    def interval(self) -> float:
        return self.t_end / (3 * SAMPLES)

    def observe(self, snapshot: Snapshot | ReducedSnapshot) -> None:
        if not self._is_in_last_third(snapshot.t):
            return
        if self.tips is None or isinstance(snapshot, ReducedSnapshot):
            curve = snapshot.curve if isinstance(snapshot, ReducedSnapshot) else None
            outline = None if curve is None else _outline_measures(curve.T, self.domain)
            self._samples.append(_Sample(snapshot.t, snapshot.front, False, 1, None, outline))
            return
        domain = self.domain.shortened(snapshot.state.shape[1])
        tissue = self.tips.conditions_at(snapshot.t) if self.tips.conditions_at else None
        segments = fronts_in(self.model, domain, snapshot, tissue)
        # Between the walls of a shape a whole front may be short.
        span = domain.width - SPANNING_GAP * domain.spacing[1] if domain.inside is None else -1
        spanning = [s.whole and np.ptp(s.points[:, 1]) > span for s in segments]
        may_have_tips = not all(spanning) or domain.inside is not None
        tips = self.tips.tips(snapshot) if may_have_tips else None
        whole = unbroken_front(self.model, domain, snapshot, tissue)
        outline = None if whole is None else _outline_measures(whole.points, domain)
        broken, count = whole is None and not all(spanning), 1 if whole else len(segments)
        sample = _Sample(snapshot.t, snapshot.front, broken, count, tips, outline)
        self._samples.append(sample)

    def saved_state(self) -> SavedState:
        return {"looks": [vars(sample) for sample in self._samples]}

    def restore(self, saved: SavedState) -> None:
        self._samples = [
            _Sample(**sample) for sample in saved["looks"] if self._is_in_last_third(sample["t"])
        ]

    def pattern(self, run: Run) -> Pattern:
        samples = self._samples
        segments = samples[-1].segments if samples else 0
        if run.status == "extinct":
            return Pattern(label="extinct", segments=0)
        if run.status != "completed" or len(samples) < SAMPLES / 2:
            return Pattern(label="undecided", segments=segments)
        if self.tips and are_spirals([sample.tips for sample in samples], self.tips):
            return Pattern(label="spiral", segments=segments)
        if np.mean([sample.broken for sample in samples]) >= _SEGMENTED_SHARE:
            return Pattern(label="segmented", segments=segments)
        if any(sample.front is None for sample in samples):
            return Pattern(label="undecided", segments=segments)
        t = np.array([sample.t for sample in samples])
        fronts = np.array([sample.front for sample in samples])
        if self.domain.wraps(self.model):
            # A front that was lost between two samples is found again some laps off.
            moves = np.diff(fronts.mean(axis=1))
            laps = np.round((moves - np.median(moves)) / self.domain.length).cumsum()
            fronts[1:] -= self.domain.length * laps[:, None]
        pattern = classify(t, fronts, self.domain, segments)
        outlines = [sample.outline for sample in samples if sample.outline is not None]
        if pattern.label in ("flat", "pulsating", "V") or not outlines:
            return pattern
        overhangs = np.sum([outline[0] for outline in outlines]) >= _SEGMENTED_SHARE * len(samples)
        if not (overhangs or _retreats_in_places(fronts, self.domain.spacing[0])):
            return pattern
        _, depth, spacing = outlines[-1].tolist()
        return replace(pattern, label="fingers", amplitude=depth, wavelength=spacing)

    def _is_in_last_third(self, t: float) -> bool:
        return t >= 2 * self.t_end / 3


def fronts_in(
    model: Model, domain: Domain, now: Snapshot, tissue: Conditions | None
) -> list[Contour]:
    """Return the wave fronts in a snapshot, without the pieces that are only a few cells long."""
    dx = domain.spacing[0]
    found = front_segments(model, domain, now.state, now.control, smoothing=2 * dx, tissue=tissue)
    return [s for s in found if s.whole or s.length > SHORTEST_SEGMENT * dx]


def _outline_measures(points: Array, domain: Domain) -> Array:
    """Return whether a front with these rows (x, y) overhangs, its depth, and its fingers' spacing.

    Each finger crosses the line half-way up the front twice.
    """
    x, y = points.T
    y = y if y[-1] > y[0] else -y
    overhangs = (np.maximum.accumulate(y) - y).max() > domain.spacing[1]
    crossings = int(np.diff(x > (x.max() + x.min()) / 2).sum())
    return np.array([overhangs, np.ptp(x), 2 * domain.width / max(crossings, 1)])


def _retreats_in_places(fronts: Array, dx: float) -> bool:
    """Whether a front advances in some places while it retreats in others, and does not flatten."""
    moves, depth = np.diff(fronts, axis=0), np.ptp(fronts, axis=1)
    both_ways = np.minimum(moves.max(axis=1), -moves.min(axis=1)).clip(0)
    is_lasting = np.mean(both_ways > 0) >= _SEGMENTED_SHARE and both_ways.sum() > _FLAT_DEPTH * dx
    return bool(is_lasting and _FLAT_GROWTH * depth[-1] > depth[0])


def _pulsates(t: Array, position: Array, dx: float) -> bool:
    """Whether a front keeps swinging about its steady advance, by more than its grid explains."""
    swing = position - np.polyval(np.polyfit(t - t[0], position, 1), t - t[0])
    early, late = (np.ptp(half) for half in np.array_split(swing, 2))
    turns = np.count_nonzero(np.diff(swing > 0))
    return bool(turns >= _FEWEST_SWINGS and late > max(_FLAT_DEPTH * dx, early / 2))


def classify(t: Array, fronts: Array, domain: Domain, segments: int) -> Pattern:
    """Name the pattern of a front φ(t, y) that spans the channel."""
    (dx, dy), periodic = domain.spacing, domain.walls == "periodic"
    position = fronts.mean(axis=1)
    shapes, depth = fronts - position[:, None], np.ptp(fronts, axis=1)
    early, late = (float(part.mean()) for part in np.array_split(depth, 4)[::3])
    speed = float(np.polyfit(t - t[0], position, 1)[0])
    # A noisy loop keeps a ripple alive, whose depth jumps from one sample to the next.
    jitter = np.abs(np.diff(depth, 2)).mean() if depth.size > 2 else 0.0
    grows = late > max(_FLAT_GROWTH * early, early + jitter)
    grows = grows or (late > early and _moves_one_way(depth[:, None]))
    if late < _ROUND_OFF_DEPTH * dx or (late < _FLAT_DEPTH * dx and not grows):
        flat: Label = "pulsating" if _pulsates(t, position, dx) else "flat"
        return Pattern(label=flat, segments=segments, speed=speed, amplitude=late)

    whole = shapes if periodic else np.concatenate([shapes, shapes[:, ::-1]], axis=1)
    slopes = (np.roll(whole, -1, axis=1) - whole) / dy
    strongest = 1 + int((np.abs(np.fft.rfft(slopes)[:, 1:]) ** 2).mean(axis=0).argmax())
    # Ripples on the arms cancel in the mean shape; but so would a V that drifts along y.
    half_angle = _half_angle(slopes, shapes.shape[1], 2 if periodic else 4) or _half_angle(
        slopes.mean(axis=0, keepdims=True), shapes.shape[1], 2 if periodic else 4
    )
    drift = np.abs(np.polyfit(t - t[0], shapes, 1)[0]).max()
    label: Label = "travelling modulation"
    if half_angle is not None and 1 / _V_DEPTH_CHANGE < late / early < _V_DEPTH_CHANGE:
        label = "V"
    elif shapes.std(axis=0).max() < _STATIONARY_CHANGE * depth.mean():
        gain = abs(speed) * np.mean(slopes**2) / 2
        label = "stationary fold" if drift < _STATIONARY_DRIFT * gain else "undecided"
    elif _only_grows_or_fades(shapes) or _moves_one_way(shapes):
        label = "undecided"
    return Pattern(
        label=label,
        segments=segments,
        speed=speed,
        # The last depths of a shape that keeps changing depend on its phase.
        amplitude=float(depth.mean()) if label == "travelling modulation" else late,
        wavelength=whole.shape[1] * dy / strongest,
        half_angle=half_angle if label == "V" else None,
    )


def _half_angle(slopes: Array, rows: int, most_arms: int) -> float | None:
    """Return the half angle of a V, or None unless the front is a few straight, steep arms."""
    from scipy.ndimage import gaussian_filter1d

    smooth = gaussian_filter1d(slopes, rows / _SLOPE_SMOOTHING_PARTS, axis=1, mode="wrap")
    typical = np.median(np.abs(smooth))
    straight = np.abs(np.abs(smooth) - typical) < _V_SLOPE_SPREAD * typical
    if typical < _V_LEAST_SLOPE or straight.mean() < _V_STRAIGHT_SHARE:
        return None
    # Only straight stretches are arms, and not the small lobes that lead a V along the walls.
    signs = (np.sign(slope[on_arm]) for slope, on_arm in zip(smooth, straight, strict=True))
    if np.median([np.count_nonzero(sign != np.roll(sign, 1)) for sign in signs]) > most_arms:
        return None
    return float(np.arctan(1 / np.median(np.abs(smooth[straight]))))


def _only_grows_or_fades(shapes: Array) -> bool:
    """Whether the front is in a transient, in which its depth only grows or only decays."""
    spread = shapes.std(axis=1, keepdims=True)
    change = abs(spread[-1, 0] - spread[0, 0])
    return _moves_one_way(spread) and bool(change > _TRANSIENT_CHANGE * shapes.std())


def _moves_one_way(path: Array) -> bool:
    """Whether the rows of `path` follow one another along a nearly straight line."""
    travelled = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    return bool(np.linalg.norm(path[-1] - path[0]) > _ONE_WAY_SHARE * travelled)
