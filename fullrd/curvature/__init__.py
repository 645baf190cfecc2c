"""The contours of a field on a grid, their curvature, and the distance from them."""

from typing import Literal, TypeAlias

Method: TypeAlias = Literal["contour", "level-set"]
