"""The limits of the range in which a reduced model holds."""

from dataclasses import dataclass
from typing import Literal

from kstool.common.results import Diagnostic, Result

Kind = Literal[
    "critical curvature",
    "end of the wave",
    "fires ahead",
    "retreats",
    "block",
    "near block",
    "met itself",
    "no cell",
    "model error",
]
_KINDS: dict[Kind, str] = {
    "critical curvature": "the front passes its critical curvature",
    "end of the wave": "a parameter passes the value at which the wave ends",
    "fires ahead": "the light lets the medium ahead fire by itself",
    "retreats": "the front retreats, so that a real loop would leave it unlit as a wave back",
    "block": "the front spreads too suddenly from a narrow place, which likely blocks it",
    "near block": "the front spreads from a narrow place, and is close to being blocked",
    "met itself": "the front meets itself or a wall, and the model drops the part that is cut off",
    "no cell": "the front is strongly bent, and no exact cell of its size is there to check it",
    "model error": "the model fails to match an exact cell like this pattern to within 15 %",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Limit(Result):
    """Where and when a reduced model first leaves the range in which it holds.

    Attributes
    ----------
    kind : str
        "critical curvature", "end of the wave" (through the light or a field), "fires ahead", under
        feedback "retreats", or at a sudden opening "block" or "near block". A front may also have
        "met itself". Its last pattern may have "no cell" to be checked on, or too large a "model
        error".
    t, x, y : float
        The time and the place.
    """

    kind: Kind
    t: float
    x: float
    y: float

    def __str__(self) -> str:
        return f"At t = {self.t:.4g}, near x = {self.x:.4g}, y = {self.y:.4g}, {_KINDS[self.kind]}."

    @property
    def warning(self) -> Diagnostic:
        """The same as a sentence, whose code is the kind with underscores for its spaces."""
        return Diagnostic(self.kind.replace(" ", "_"), str(self))
