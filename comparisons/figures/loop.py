"""The one feedback loop behind all the Oregonator's figures. The paper states none of it."""

from comparisons.figures.jobs import Record, Size
from comparisons.waves.plane.closed_loop import closed_loop_wave
from comparisons.waves.plane.wave import Wave
from fullrd import Feedback, load_model
from kstool import LinearFeedback

LOOP: Record = {"band": 6.0, "smoothing": 0.06, "limits": [0.0, 0.2], "interval": 0.02}
KAPPA_NORM = 1.2
START = 0.4
# Where the paper gives no α, the figures use that of its weak feedback.
ALPHA = 0.042


def grid_step(size: Size) -> float:
    return round(0.05 * size.coarse, 6)


def loop_wave(alpha: float, beta: float, **change: float) -> Wave:
    feedback = Feedback(alpha=alpha, beta=beta, **Record(LOOP, **change))
    return closed_loop_wave(load_model("oregonator"), feedback)


def papers_nu(beta: float) -> float:
    """ν̃ from the paper's formula and its printed ν and c₁."""
    printed = load_model("oregonator").printed
    return LinearFeedback(ALPHA, beta).effective_nu(printed["nu"], printed["dc_dcontrol"])
