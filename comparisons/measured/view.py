"""The part of an image that shows the medium."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import ndimage

from kstool.common.types import Array
from kstool.errors import InputError


class View:
    """The pixels that show the medium, and those that lie clear of its edge."""

    def __init__(
        self,
        shape: tuple[int, ...],
        mask: Array | None,
        region: Sequence[float] | None,
        dish: Sequence[float] | None,
        blur: float,
    ) -> None:
        y, x = np.ogrid[: shape[0], : shape[1]]
        self.inside = np.ones(shape, bool)
        if mask is not None:
            if mask.shape != shape:
                raise InputError(
                    f"The mask has the shape {mask.shape}, and the image {shape}. Match them."
                )
            self.inside &= mask > mask.max() / 2
        if (region is not None and len(region) != 4) or (dish is not None and len(dish) != 3):
            raise InputError("Give a region as x0,y0,x1,y1 and a dish as x,y,radius, in pixels.")
        if region is not None:
            self.inside &= (region[0] <= x) & (x <= region[2]) & (region[1] <= y) & (y <= region[3])
        if dish is not None:
            self.inside &= np.hypot(x - dish[0], y - dish[1]) <= dish[2]
        depth = ndimage.distance_transform_edt(np.pad(self.inside, 1))[1:-1, 1:-1]
        # A contour needs room for its curvature.
        self.trusted = depth > 2 + 2 * blur
        if not self.trusted.any():
            raise InputError(
                f"Nothing is left of the {shape[1]} × {shape[0]} pixels inside the mask, region "
                "or dish, and clear of its edge. Widen it, or lower the blur."
            )
        indices = partial(
            ndimage.distance_transform_edt, return_distances=False, return_indices=True
        )
        self._nearest = ... if self.inside.all() else tuple(indices(~self.inside))

    def filled(self, frame: Array, name: str, dtype: type = float) -> Array:
        """The image with each outside pixel set to the nearest inside, so the rim is no edge."""
        is_finite = frame.dtype.kind != "f" or np.isfinite(frame).all()
        if not is_finite and (faulty := np.argwhere(~np.isfinite(frame) & self.inside)).size:
            raise InputError(
                f"{name} holds NaN or infinity at x = {faulty[0, 1]}, y = {faulty[0, 0]}. Replace "
                "such values, or leave them out with a mask."
            )
        return frame[self._nearest].astype(dtype)


@dataclass(frozen=True, eq=False)
class Views:
    """The user's mask, region and dish, for frames of any size."""

    mask: Array | None
    region: Sequence[float] | None
    dish: Sequence[float] | None
    _made: dict[tuple[object, float], View] = field(default_factory=dict)

    def of(self, frame: Array, blur: float) -> View:
        if (key := (frame.shape, blur)) not in self._made:
            self._made[key] = View(frame.shape, self.mask, self.region, self.dish, blur)
        return self._made[key]
