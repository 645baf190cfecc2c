"""A simulated camera."""

from typing import Annotated, Self

import numpy as np
import pydantic

from fullrd.models.model import Model
from kstool.common.settings import Number, Settings
from kstool.common.types import Array
from kstool.errors import InputError


class Camera(Settings):
    """Films the first species of a simulated medium, with one pixel for each cell.

    Parameters
    ----------
    bits : int, default 8
        The depth of its frames, up to 16.
    noise : float, default 0.0
        The standard deviation of the noise in each pixel, in grey levels.
    range : (float, float), optional
        The values of the species that look black and white. By default the model's level is
        mid-grey, and the state ahead half-way from there to the end of the scale.
    blur : float, default 1.0
        For a `Feedback` with this camera, the `blur` of its `Controller`.

    Examples
    --------
    >>> from fullrd import Camera, load_model
    >>> model = load_model("barkley")
    >>> Camera(range=(0, 1)).photograph(model, [[0.0, 0.2, 1.5]])
    array([[  0,  51, 255]], dtype=uint8)
    """

    bits: Annotated[int, pydantic.Field(strict=True, ge=2, le=16)] = 8
    noise: Annotated[Number, pydantic.Field(ge=0)] = 0.0
    range: tuple[Number, Number] | None = None
    blur: Annotated[Number, pydantic.Field(ge=0.5, le=20)] = 1.0

    @pydantic.model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise ValueError("The range must rise from black to white. Swap its ends.")
        return self

    def level(self, model: Model) -> float:
        """The grey at which the model's fronts appear.

        Parameters
        ----------
        model : Model
            The medium.

        Returns
        -------
        float
            The `level` for a `Controller`.

        Raises
        ------
        InputError
            If that lies outside the camera's range.
        """
        level = float(self._grey(model, np.array(model.level)))
        if not 0 < level < 2**self.bits - 1:
            raise InputError(f"The camera's range must include the model's level, {model.level:g}.")
        return level

    def photograph(
        self, model: Model, field: Array, random: np.random.Generator | None = None
    ) -> Array:
        """Take a frame.

        Parameters
        ----------
        model : Model
            The medium, which sets the default range.
        field : array_like
            Its first species.
        random : numpy.random.Generator, optional
            The source of the noise.

        Returns
        -------
        ndarray
            Whole numbers of 8 or 16 bits, in the shape of the field.
        """
        grey = self._grey(model, np.asarray(field))
        if self.noise:
            grey = grey + self.noise * np.random.default_rng(random).standard_normal(grey.shape)
        white = 2**self.bits - 1
        return np.rint(grey).clip(0, white).astype(np.min_scalar_type(white))

    def _grey(self, model: Model, values: Array) -> Array:
        reach = 2 * abs(model.level - model.ahead[0])
        black, white = self.range or (model.level - reach, model.level + reach)
        return (values - black) * ((2**self.bits - 1) / (white - black))
