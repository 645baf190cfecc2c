"""The rectangle of medium and its grid."""

from typing import Any, Literal, Self

import numpy as np
import pydantic

from fullrd.models.model import Model
from kstool.channel import Channel, Walls
from kstool.common.settings import Positive, Settings
from kstool.common.types import Array

MAX_CELLS = 10**9


class Domain(Settings):
    """0 ≤ x ≤ length by 0 ≤ y ≤ width, with values at the centres of cells about `dx` in size.

    Cells are square unless `dy` is given.

    In the laboratory frame a pulse's medium is periodic in x. A front's medium cannot be, so its
    ends are closed, as are those of the window that follows a wave in the co-moving frame. That
    window is the whole length, or with `margins` just the medium (behind, ahead) of the front; it
    then widens with the front, up to the length. In a scenario, "auto" takes them from the wave.
    """

    length: Positive
    width: Positive
    dx: Positive
    dy: Positive | None = None
    walls: Walls = "neumann"
    frame: Literal["lab", "comoving"] = "lab"
    margins: tuple[Positive, Positive] | Literal["auto"] | None = None

    @pydantic.field_validator("margins", mode="before")
    @classmethod
    def _check_margins(cls, margins: Any) -> Any:
        if margins not in (None, "auto") and not (
            isinstance(margins, list | tuple) and len(margins) == 2
        ):
            raise ValueError('Write "auto", or the two lengths [behind, ahead].')
        return margins

    @pydantic.model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.margins and self.frame == "lab":
            raise ValueError('margins are those of a window. Add frame = "comoving".')
        if self.length < 7.5 * self.dx or self.width < 0.5 * (self.dy or self.dx):
            raise ValueError("The grid needs 8 cells along x and 1 along y. Lower dx.")
        cells = (self.length / self.dx) * (self.width / (self.dy or self.dx))
        if cells > MAX_CELLS:
            raise ValueError(f"The grid has {cells:.1e} cells, over the limit of 1e9. Raise dx.")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return round(self.length / self.dx), max(1, round(self.width / (self.dy or self.dx)))

    @property
    def spacing(self) -> tuple[float, float]:
        """Δx and Δy, adjusted so that whole cells fill the length and the width."""
        return self.length / self.shape[0], self.width / self.shape[1]

    @property
    def x(self) -> Array:
        return (np.arange(self.shape[0]) + 0.5) * self.spacing[0]

    @property
    def y(self) -> Array:
        return (np.arange(self.shape[1]) + 0.5) * self.spacing[1]

    @property
    def channel(self) -> Channel:
        return Channel(self.width, self.walls)

    def shortened(self, cells: int) -> Self:
        """The first so many cells along x."""
        if cells == self.shape[0]:
            return self
        dx, dy = self.spacing
        return self.model_copy(update={"length": cells * dx, "dx": dx, "dy": dy})

    def wraps(self, model: Model) -> bool:
        """Whether x is periodic for this model."""
        return self.frame == "lab" and model.behind is None and not model.given_ahead
