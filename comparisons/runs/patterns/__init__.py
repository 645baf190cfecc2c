"""The labels of the patterns that a run can end in, and the rules that assign them.

`channel` has the rules for one front in a channel, `tissue` those for waves from stimuli, and
`tips` the test for spirals that both use.
"""

from dataclasses import dataclass
from typing import Literal, Protocol

from fullrd.stepping.snapshot import Run
from fullrd.stepping.solver import FrameObserver, Observed
from kstool.common.results import Result
from kstool.common.types import SavedState

Label = Literal[
    "flat",
    "stationary fold",
    "travelling modulation",
    "V",
    "spiral",
    "segmented",
    "extinct",
    "undecided",
    "spreading",
    "passed",
    "blocked",
    "fingers",
    "pulsating",
]

# The number of snapshots that are examined in the last third of a run.
SAMPLES = 40


@dataclass(frozen=True, kw_only=True, repr=False)
class Pattern(Result):
    """What a wave does in the last third of a run. The manual's page on patterns has the rules.

    Attributes
    ----------
    label : str
        "flat", "pulsating", "stationary fold", "travelling modulation", "V", "fingers", "spiral",
        "segmented", "extinct" or "undecided". After a stimulus: "spreading", "passed", "blocked",
        "spiral", "segmented" or "extinct".
    segments : int
        The number of separate fronts at the end.
    speed, amplitude : float or None
        The mean speed and the peak-to-peak depth of a front that spans the channel. The depth
        is measured near the end of the run. For a travelling modulation it is averaged over the
        last third.
    wavelength : float or None
        Where the spectrum of that front's slope peaks, or the spacing of the fingers.
    half_angle : float or None
        The angle between a V's arms and the x axis, in radians.
    """

    label: Label
    segments: int
    speed: float | None = None
    amplitude: float | None = None
    wavelength: float | None = None
    half_angle: float | None = None


class Classifier(FrameObserver[Observed], Protocol[Observed]):
    """An observer that collects the measurements from which a run's pattern is named."""

    def pattern(self, run: Run) -> Pattern: ...

    def saved_state(self) -> SavedState: ...

    def restore(self, saved: SavedState) -> None: ...
