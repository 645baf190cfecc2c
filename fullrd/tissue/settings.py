"""Fibres and stimuli, as a scenario states them."""

from collections.abc import Iterator
from itertools import count
from typing import Annotated, Self

import pydantic

from fullrd.maps.values import Map, Mask
from kstool.common.settings import Count, Number, Positive, Settings


class Anisotropy(Settings):
    """Fibres. Each species diffuses as the model says along them, and more slowly across.

    Parameters
    ----------
    ratio : float
        The diffusion along the fibres over that across them. Speeds differ by its square root.
    angle : float, str, Path or array_like, default 0.0
        Of the fibres, from the x axis towards the y axis: a number, a formula in x and y, a file,
        or an array over (x, y).
    degrees : bool, default False
        Whether `angle` is in degrees, and not in radians.

    Raises
    ------
    InputError
        If the ratio lies outside 0.01 … 100, or a file cannot be read.

    Examples
    --------
    >>> from fullrd import Anisotropy
    >>> Anisotropy(ratio=4, angle="0.02*y").angle
    '0.02*y'
    """

    ratio: Annotated[Number, pydantic.Field(ge=0.01, le=100)]
    angle: Map = "0.0"
    degrees: pydantic.StrictBool = False


class Stimulus(Settings):
    """A place that is excited at a given time, or again and again.

    Parameters
    ----------
    where : str, Path or array_like
        A condition in x and y, a mask file, or an array over (x, y).
    at : float, default 0.0
        The first time.
    every : float, optional
        The period of pacing.
    count : int, optional
        How many times it fires. With `every`, by default until the run ends.
    state : dict, optional
        The values that it gives to some species. By default the first species is set to the peak
        of its excitation; for a front, all are set to the state behind it.

    Raises
    ------
    InputError
        If it is to fire more than once and has no period.

    Examples
    --------
    >>> from fullrd import Stimulus
    >>> list(Stimulus(where="x < 2", at=1, every=5, count=3).times())
    [1.0, 6.0, 11.0]
    """

    where: Mask
    at: Annotated[Number, pydantic.Field(ge=0)] = 0.0
    every: Positive | None = None
    count: Annotated[Count, pydantic.Field(ge=1)] | None = None
    state: dict[str, Number] | None = None

    @pydantic.model_validator(mode="after")
    def _check_pacing(self) -> Self:
        if (self.count or 1) > 1 and not self.every:
            raise ValueError("count needs the time between the stimuli. Add every.")
        return self

    def times(self) -> Iterator[float]:
        """The times at which it fires, which may have no end."""
        beats = range(self.count) if self.count else count() if self.every else [0]
        return (self.at + beat * (self.every or 0) for beat in beats)
