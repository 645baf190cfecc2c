"""The rectangle of medium and its grid."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from fullrd.maps.values import Mask
from fullrd.models.model import Model
from kstool.channel import Channel, Walls
from kstool.common.checks import takes_numpy
from kstool.common.settings import Number, Positive, Settings
from kstool.common.types import Array
from kstool.errors import InputError

MAX_CELLS = 10**9


class Domain(Settings):
    """The medium 0 ≤ x ≤ length, 0 ≤ y ≤ width, and its grid. Values lie at cell centres.

    Parameters
    ----------
    length, width : float
        Along the wave's way, and across it.
    dx : float, optional
        The cell size, which is adjusted so that whole cells fit. A scenario may leave it out, to
        have it chosen.
    dy : float, optional
        The cell size along y. By default cells are square.
    walls : {"neumann", "periodic"}, default "neumann"
        The side walls: no flux, or periodic.
    frame : {"lab", "comoving"}, default "lab"
        In the laboratory frame x is periodic for a pulse, and closed at both ends for a front. The
        co-moving frame is a window that follows the front.
    margins : (float, float) or {"auto"}, optional
        How much medium a co-moving window keeps (behind, ahead) of the front. It widens with the
        front, up to the length. In a scenario, "auto" takes them from the wave. By default the
        window is the whole length.
    accuracy : float, optional
        In a scenario without `dx`, the relative error that the grid and the time step may cause in
        the speed of the flat wave. By default 0.005 at order 2, and 0.001 at order 4.
    inside : str, Path or array_like, optional
        The part of the rectangle that is medium: a condition in x and y, a mask file, or an array
        over (x, y). Nothing flows through its edge. By default all of it.
    ends : {"auto", "closed", "periodic"}, default "auto"
        "closed" closes x = 0 and x = length for a pulse too, as any stimulus or a spiral does.
        "periodic" joins them in any medium, as a wave train does.

    Raises
    ------
    InputError
        If a value is not valid, or the grid has under 8 cells along x or over 1e9 in all.

    Examples
    --------
    >>> from fullrd import Domain
    >>> Domain(length=40, width=5, dx=0.1).shape
    (400, 50)
    """

    length: Positive
    width: Positive
    dx: Positive | None = None
    dy: Positive | None = None
    walls: Walls = "neumann"
    frame: Literal["lab", "comoving"] = "lab"
    margins: tuple[Positive, Positive] | Literal["auto"] | None = None
    accuracy: Annotated[Number, pydantic.Field(ge=1e-5, le=0.1)] | None = None
    inside: Mask | None = None
    ends: Literal["auto", "closed", "periodic"] = "auto"

    @pydantic.field_validator("margins", mode="before")
    @classmethod
    def _check_margins(cls, margins: Any) -> Any:
        is_pair = isinstance(margins, list | tuple) and len(margins) == 2
        if margins not in (None, "auto") and not is_pair:
            raise ValueError('Write "auto", or the two lengths [behind, ahead].')
        return margins

    @pydantic.model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.margins and self.frame == "lab":
            raise ValueError('margins are those of a window. Add frame = "comoving".')
        if self.ends == "periodic" and self.frame != "lab":
            raise ValueError('A window has two ends. Leave out frame, or ends = "periodic".')
        if self.dx is None:
            return self
        if self.accuracy:
            raise ValueError("accuracy chooses dx. Give one of the two, or set domain.dx to auto.")
        if self.length < 7.5 * self.dx or self.width < 0.5 * (self.dy or self.dx):
            raise ValueError("The grid needs 8 cells along x and 1 along y. Lower dx.")
        cells = (self.length / self.dx) * (self.width / (self.dy or self.dx))
        if cells > MAX_CELLS:
            raise ValueError(f"The grid has {cells:.1e} cells, over the limit of 1e9. Raise dx.")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of cells along x and y."""
        if self.dx is None:
            raise InputError("Only a scenario can choose its grid. Give this Domain a dx.")
        return round(self.length / self.dx), max(1, round(self.width / (self.dy or self.dx)))

    @property
    def spacing(self) -> tuple[float, float]:
        """Δx and Δy, adjusted so that whole cells fill the length and the width."""
        return self.length / self.shape[0], self.width / self.shape[1]

    @property
    def x(self) -> Array:
        """The cell centres along x."""
        return (np.arange(self.shape[0]) + 0.5) * self.spacing[0]

    @property
    def y(self) -> Array:
        """The cell centres along y."""
        return (np.arange(self.shape[1]) + 0.5) * self.spacing[1]

    @property
    def channel(self) -> Channel:
        """The channel of the same width and walls, for the front equations."""
        return Channel(self.width, self.walls)

    @takes_numpy
    def shortened(self, cells: int) -> Self:
        """The rear part of the domain, with cells of the same size.

        Parameters
        ----------
        cells : int
            How many cells it has along x.

        Returns
        -------
        Domain
            The shorter domain.
        """
        if cells == self.shape[0]:
            return self
        dx, dy = self.spacing
        return self.model_copy(update={"length": cells * dx, "dx": dx, "dy": dy})

    def wraps(self, model: Model) -> bool:
        """Whether x is periodic.

        Parameters
        ----------
        model : Model
            Only the medium of a pulse closes into a ring by itself.

        Returns
        -------
        bool
            True for a pulse in the laboratory frame, unless the ends are closed.
        """
        is_open = self.frame == "lab" and self.ends == "auto"
        has_pulse = model.behind is None and not model.given_ahead
        return (is_open and has_pulse) or self.ends == "periodic"
