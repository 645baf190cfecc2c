"""The figures by number and name, with what the paper says of each."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from comparisons.figures import fhn, free_wave, onset, regimes
from comparisons.figures.jobs import Job, Size
from kstool.errors import InputError


@dataclass(frozen=True)
class Entry:
    number: int
    name: str
    claim: str
    jobs: Callable[[Size], list[Job]]

    @property
    def stem(self) -> str:
        return f"{self.number:02}-{self.name}"


_FIGURES = (
    ("fold", "Just beyond onset, an FHN wave forms a stationary fold", fhn.fold),
    ("turbulence", "Far beyond onset, FHN waves break into spiral turbulence", fhn.turbulence),
    ("mean-x", "Front equations follow a bent Oregonator wave as it flattens", free_wave.mean_x),
    ("speed", "The Oregonator's speed falls about linearly with the light", free_wave.speed),
    ("weak", "Weak feedback makes short ripples that travel along the front", regimes.weak),
    ("moderate", "Moderate feedback makes a V that outruns the plane wave", regimes.moderate),
    ("strong", "Strong feedback breaks the wave into segments", regimes.strong),
    ("phase-diagram", "The range of the light selects the pattern", regimes.phase_diagram),
    ("critical-width", "The critical width is linear in 1/√(−ν̃)", onset.critical_width),
    ("ks", "Just beyond threshold, KS follows the front for a short time", onset.beyond_threshold),
    ("fold-suppressed", "Feedback keeps an unstable FHN wave flat", fhn.fold_suppressed),
    ("turbulence-suppressed", "Feedback ends spiral turbulence", fhn.turbulence_suppressed),
)
CATALOGUE = tuple(Entry(number, *figure) for number, figure in enumerate(_FIGURES, 1))


def select(wishes: Iterable[str | int]) -> list[Entry]:
    chosen: set[Entry] = set()
    for wish in (str(wish).lower().replace("_", "-") for wish in wishes):
        found = {e for e in CATALOGUE if wish.lstrip("0") in ("all", str(e.number), e.name)}
        if not found:
            known = ", ".join(f"{entry.number} {entry.name}" for entry in CATALOGUE)
            raise InputError(f"Unknown figure {wish!r}. Give a number or a name: {known}, or all.")
        chosen |= found
    return [entry for entry in CATALOGUE if entry in chosen]
