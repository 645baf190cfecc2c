"""The width, amplitude and duration of a comparison, where the user leaves them open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from comparisons.waves.plane.wave import Wave
from kstool.common.results import Diagnostic
from kstool.common.rounding import rounded

_WIDTH, _AMPLITUDE, _DURATION = 30.0, 0.5, 10.0
_THICKNESSES = 24
# This many rows on half the channel resolve the shallow bend that is chosen here.
_ROWS = 48


@dataclass(frozen=True)
class ComparisonScales:
    """`dy` is a step along the front that is fine enough, or 0 if none is known."""

    width: float
    amplitudes: Sequence[float]
    t_end: float
    dy: float
    notes: tuple[Diagnostic, ...]


def scales_for(
    wave: Wave, width: float | None, amplitudes: Sequence[float] | None, t_end: float | None
) -> ComparisonScales:
    """Replace each None by the fixed default if that suits the wave, or else by its own scale."""
    own_width, taken = rounded(_THICKNESSES * wave.thickness), {}
    if width is None:
        width = _WIDTH
        if not _suits(_WIDTH, own_width):
            width = taken["width"] = own_width
    # A bend changes at the rate |ν|k², however fast another species diffuses. Where ν is near 0,
    # the diffusion of the first species sets the time scale instead.
    spreading = max(abs(wave.nu), wave.model.diffusion[0] or wave.model.diffusion.max())

    def default_unless_unfit(name: str, default: float, for_width: float, power: int) -> float:
        for_wave = for_width * (own_width / width) ** power
        if "width" not in taken and (_suits(default, for_width) or _suits(default, for_wave)):
            return default
        return taken.setdefault(name, rounded(for_width))

    if amplitudes is None:
        amplitudes = [default_unless_unfit("amplitude", _AMPLITUDE, width / 60, 1)]
    if t_end is None:
        relaxation = (width / (2 * math.pi)) ** 2 / spreading
        t_end = default_unless_unfit("end time", _DURATION, relaxation / 2, 2)
    note = Diagnostic(
        "scales_from_wave",
        f"The defaults do not suit a front that is {wave.thickness:.3g} thick, so these are taken "
        f"from the wave: {', '.join(f'{name} {value:g}' for name, value in taken.items())}.",
    )
    dy = width / 2 / _ROWS if {"width", "amplitude", "end time"} <= set(taken) else 0.0
    return ComparisonScales(width, amplitudes, t_end, dy, (note,) if taken else ())


def _suits(default: float, natural: float) -> bool:
    return 0.1 < default / natural < 10
