"""A projector: where its pixels fall in the camera's picture, and what its greys do there."""

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.types import Array
from kstool.errors import InputError

_GREYS = 256
_NO_MAPPING = (
    "The spots fix no mapping from the projector to the camera. Check that both lists are (x, y) "
    "and in the same order, and spread the spots over the dish."
)


class Projector:
    """An 8-bit projector, calibrated against the camera.

    To calibrate it, project some spots, and find them in the camera's frame. Three give an affine
    mapping, and four or more the perspective of a tilted projector. Either may mirror the picture.

    Parameters
    ----------
    shape : (int, int)
        The rows and columns of its image.
    camera_points, projector_points : array_like
        A row (x, y) for each spot, in pixels. x runs along the columns and y along the rows, from 0
        at the centre of the first pixel.
    response : sequence of float
        The control parameter under evenly spaced greys from black to white. Two values make it
        linear. It may rise or fall.

    Attributes
    ----------
    shape : (int, int)
        As given.
    error : float
        The largest distance, in camera pixels, by which the mapping misses a spot. It needs five
        spots or more to tell.
    values : ndarray
        The control parameter under each of the 256 greys.

    Raises
    ------
    InputError
        If the spots lie on a line, or fit no mapping, as when two are swapped.

    Examples
    --------
    >>> from fullrd import Projector
    >>> spots = [(100, 100), (700, 100), (700, 500), (100, 500)]
    >>> seen = [(310, 20), (10, 20), (10, 220), (310, 220)]
    >>> projector = Projector((600, 800), seen, spots, response=(0.0, 0.2))
    >>> projector.to_projector([(160, 120)]).round(3)
    array([[400., 300.]])
    """

    def __init__(
        self,
        shape: tuple[int, int],
        camera_points: ArrayLike,
        projector_points: ArrayLike,
        response: ArrayLike,
    ) -> None:
        if np.shape(shape) != (2,) or not all(n == int(n) > 0 for n in shape):
            raise InputError(f"Give the projector's shape as (rows, columns), and not {shape}.")
        self.shape = int(shape[0]), int(shape[1])
        seen, sent = _points(camera_points), _points(projector_points)
        if len(seen) != len(sent) or len(seen) < 3:
            raise InputError(
                f"There are {len(seen)} camera points and {len(sent)} projector points. Give both "
                "for each of three spots or more."
            )
        self._to_camera = _mapping(sent, seen)
        misses = np.linalg.norm(self.to_camera(sent) - seen, axis=1)
        self.error = float(misses.max())
        if not self.error <= max(2, 0.03 * np.ptp(seen)):
            raise InputError(_NO_MAPPING)
        steps = np.diff(response := np.ravel(np.asarray(response, dtype=float)))
        is_monotonic = steps.size and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
        if not (np.isfinite(response).all() and is_monotonic):
            raise InputError(
                "The response must be two values or more, which only rise or only fall."
            )
        greys = np.linspace(0, 1, _GREYS)
        self.values = np.interp(greys, np.linspace(0, 1, response.size), response)

    def to_camera(self, points: ArrayLike) -> Array:
        """Map points of the projector's image to the camera's pixels.

        Parameters
        ----------
        points : array_like
            Rows (x, y), in the projector's pixels.

        Returns
        -------
        ndarray
            Rows (x, y), in the camera's pixels. NaN for a ray that misses the plane of the dish.
        """
        return _mapped(self._to_camera, _points(points))

    def to_projector(self, points: ArrayLike) -> Array:
        """Which points of the projector's image light points of the camera's.

        Parameters
        ----------
        points : array_like
            Rows (x, y), in the camera's pixels.

        Returns
        -------
        ndarray
            Rows (x, y), in the projector's pixels.
        """
        return _mapped(np.linalg.inv(self._to_camera), _points(points))


def nearest_pixels(points: Array, shape: tuple[int, ...]) -> Array:
    """Return the flat index of the pixel at each point (x, y), or the image's size outside it."""
    x, y = np.rint(points).T
    inside = (x >= 0) & (x < shape[1]) & (y >= 0) & (y < shape[0])
    return np.where(inside, y * shape[1] + x, shape[0] * shape[1]).astype(np.intp)


def pixel_centres(shape: tuple[int, ...]) -> Array:
    return np.indices(shape, float)[::-1].reshape(2, -1).T


def _points(given: ArrayLike) -> Array:
    points = np.asarray(given, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise InputError("Give points as rows of two finite numbers, (x, y).")
    return points


def _mapped(matrix: Array, points: Array) -> Array:
    rays = points @ matrix[:, :2].T + matrix[:, 2]
    return rays[:, :2] / np.where(rays[:, 2:] > 0, rays[:, 2:], np.nan)


def _mapping(source: Array, target: Array) -> Array:
    """Fit the homography by least squares, after centring and scaling both sets of points."""

    def standard(points: Array) -> Array:
        centre = points.mean(axis=0)
        sizes = np.linalg.svd(points - centre, compute_uv=False)
        if sizes[1] <= 0.02 * sizes[0]:
            raise InputError("The spots lie on a line. Spread them over the dish.")
        return np.array([[1, 0, -centre[0]], [0, 1, -centre[1]], [0, 0, sizes[0]]]) / sizes[0]

    before, after = standard(source), standard(target)
    source, target = _mapped(before, source), _mapped(after, target)
    affine = np.kron(np.eye(2), np.c_[source, np.ones(len(source))])
    perspective = -target.T.reshape(-1, 1) * np.tile(source, (2, 1))
    design = np.c_[affine, perspective] if len(source) > 3 else affine
    terms, _, rank, _ = np.linalg.lstsq(design, target.T.ravel(), rcond=1e-3)
    if rank < design.shape[1]:
        raise InputError(_NO_MAPPING)
    matrix = np.r_[terms, np.zeros(8 - terms.size), 1].reshape(3, 3)
    return np.linalg.inv(after) @ matrix @ before
