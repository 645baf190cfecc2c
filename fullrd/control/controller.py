"""Curvature feedback for the laboratory: from a camera's frame to a projector's image."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fullrd.control.bins import Bins
from fullrd.control.detection import FrontDetector
from fullrd.control.feedback import Feedback
from fullrd.control.light import Illumination, illuminate_fronts
from fullrd.control.projector import Projector
from fullrd.control.room_light import RoomLight
from fullrd.control.running import LoopLaw
from fullrd.control.shape import require_complete, speed_table
from kstool.channel import Channel
from kstool.common.checks import require_choice, require_finite, require_positive
from kstool.common.types import Array
from kstool.errors import InputError

Edge = Literal["open", "wall", "periodic"]
Direction = Literal["right", "left", "down", "up"]
_STEPS = 2**14


class Controller:
    """Takes a camera's frames one by one, and returns the image to project for each.

    It lights a band round every contour that advances, and leaves out wave backs and all that
    stands still, even if the room's light changes. Between two frames a wave must move by less than
    its own width. The camera should not see the projector's light, so give it a filter. A frame of
    over 800 × 800 pixels is binned, as far as the smoothing still spans two bins and the band four.

    Parameters
    ----------
    feedback : Feedback
        The law, band, smoothing, limits and start. The interval, the delay and the noise are those
        of your apparatus. For the law "shape", take it from `comparisons.plan_shape`.
    background : float or array_like
        The control parameter outside the band, and everywhere while no wave is seen.
    level : float or array_like
        The grey of a front, as `comparisons.measure_curvature` reports it. Under uneven light give
        an image: a frame without waves, plus half their height.
    pixel_size : float or (float, float), default 1.0
        The side of a camera pixel in the feedback's unit of length; or its height and its width.
    projector : Projector, optional
        Without one, the image is the control parameter itself, over the camera's pixels.
    dark : bool, default False
        Whether the waves are darker than the medium.
    blur : float, default 1.0
        The standard deviation, in pixels, of the Gaussian that takes noise out of a frame. Raise it
        if a faint wave is lost.
    mask : array_like, optional
        True at the pixels that show the medium.
    edges : {"open", "wall", "periodic"} or a pair of them, default "open"
        What the edges of the picture are to the medium; as a pair, top and bottom, then the sides.
    direction : {"right", "left", "down", "up"}, default "right"
        The way that the front runs in the picture, for a law that uses its positions. That is the
        direction of x, and y rises with the row or the column, from the first that the mask shows.

    Attributes
    ----------
    lost : bool
        Whether the last frame showed no advancing front. The first never does.
    fronts : list of ndarray
        The fronts in the last frame, each with rows (x, y, κ). x and y are in pixels.
    follows_light : bool
        Whether it allows for changes of the room's light. Set it to False if the light is constant.
    sight, light, memory, origin : object
        For kstool's own runs. Their form may change between releases.

    Raises
    ------
    InputError
        If the background lies outside the limits, or outside the projector's response.

    See Also
    --------
    SimulatedDish : An experiment to try it on.

    Examples
    --------
    >>> import numpy as np
    >>> from fullrd import Controller, Feedback
    >>> law = Feedback(alpha=0.05, beta=-1, band=5, smoothing=4, limits=(0, 0.1))
    >>> controller = Controller(law, background=0.04, level=100)
    >>> r = np.hypot(*np.mgrid[-64:64, -64:64])
    >>> for radius in (38, 40):
    ...     image = controller.update(100 + 80 * np.tanh((radius - r) / 3))
    >>> print(f"{image[64, 104]:.3f} on the ring, and {image[64, 64]} within")
    0.025 on the ring, and 0.04 within
    """

    def __init__(
        self,
        feedback: Feedback,
        *,
        background: ArrayLike,
        level: ArrayLike,
        pixel_size: float | tuple[float, float] = 1.0,
        projector: Projector | None = None,
        dark: bool = False,
        blur: float = 1.0,
        mask: ArrayLike | None = None,
        edges: Edge | tuple[Edge, Edge] = "open",
        direction: Direction = "right",
    ) -> None:
        if feedback.spread != "normals" or feedback.method != "contour":
            raise InputError(
                "A controller takes the default spread and method only. Leave them out."
            )
        if not 0.5 <= blur <= 20:
            raise InputError(f"The blur must be from 0.5 to 20 pixels, and not {blur}.")
        height, width = np.broadcast_to(pixel_size, 2).tolist()
        require_positive(pixel_height=height, pixel_width=width)
        self._edges = np.broadcast_to(edges, 2).tolist()
        for edge in self._edges:
            require_choice("edge", edge, get_args(Edge))
        require_choice("direction", direction, get_args(Direction))
        if feedback.law == "shape":
            require_complete(feedback)
        self._along, self._sense = (
            int(direction in ("right", "left")),
            -1 if direction in ("left", "up") else 1,
        )
        self.memory: Array | None = None
        self.origin, self._frames = 0.0, 0
        self._images = {
            "background": np.array(background, float),
            "level": np.array(level, np.float32),
            "mask": np.array(True if mask is None else mask, bool),
        }
        require_finite(level=float(self._images["level"].sum()))
        limits = _limits(feedback, projector, self._images["background"])
        self._limits = limits
        if feedback.speeds:
            # The background may lie outside the range in which the speeds are known.
            lights = speed_table(feedback.speeds, limits)[1]
            limits = float(lights.min()), float(lights.max())
        self._feedback = feedback.model_copy(update={"limits": limits})
        self._spacing, self._projector, self._dark = np.array([height, width]), projector, dark
        if projector and self._limits:
            self._greys = _greys_within(projector, *self._limits)
        self._bins: Bins | None = None
        self.follows_light = True
        self.sight = FrontDetector(feedback.smoothing, blur, feedback.backs)
        self.light, self.lost, self.fronts = Illumination(), True, list[Array]()

    def update(self, frame: ArrayLike | None, t: float | None = None) -> Array:
        """Process the next frame.

        Parameters
        ----------
        frame : array_like or None
            Grey values over (row, column); of a colour camera, one channel. A frame that was
            dropped (None), or holds NaN, gives the background.
        t : float, optional
            The time, for the feedback's `start`, a target and a law of your own. Without it the
            loop acts from the first frame, and the law "shape" counts one `interval` a frame.

        Returns
        -------
        ndarray
            The projector's image, of 8 bits. Without a projector, the control parameter.

        Raises
        ------
        InputError
            If the frame is not of the size of the first, and of the mask.
        """
        segments, image = [], None if frame is None else np.asarray(frame)
        if image is not None and not (self._bins and self._bins.pixels == image.shape):
            self._begin(image.shape)
        if self._bins is None:
            return self._before_any_frame()
        if image is not None:
            greys, room = self._bins.means(image), self._room if self.follows_light else None
            excess = (room.corrected(greys) if room else greys) - self._level
            # Outside the medium the excess is 0, where no contour is traced.
            excess = np.where(self._inside, -excess if self._dark else excess, np.float32(0))
            if np.isfinite(excess.sum()):
                segments = self.sight.fronts(
                    excess, self._bins.lattice, self._clear, self._drift if room else None
                )
        self.lost = not segments
        self.fronts = [np.c_[(s.points / self._spacing - 0.5)[:, ::-1], s.kappa] for s in segments]
        if t is None:
            interval = self._feedback.interval if self._feedback.law == "shape" else None
            t = self._feedback.start + self._frames * (interval or 0.0)
        self._frames += 1
        lit = segments if t >= self._feedback.start else []
        asked, self.memory = self._law(lit, t, self._to_channel, self.memory)
        self.light = illuminate_fronts(
            lit, asked, self._feedback, self._bins.lattice, self._background
        )
        shown = self._unlit.copy()
        shown[self.light.cells] = self._shown_as(self.light.values)
        return shown.take(self._sources)

    def _to_channel(self, points: Array) -> Array:
        x, y = points[:, self._along], points[:, 1 - self._along]
        return np.c_[self.origin + self._sense * x, y - self._first_wall]

    def _drift(self, now: Array, earlier: Array) -> float:
        side = -1 if self._dark else 1
        return self._room.drift(side * now, side * earlier, self._level)

    def _begin(self, shape: tuple[int, ...]) -> None:
        if len(shape) != 2 or min(shape) < 4:
            raise InputError(f"A frame has the shape {shape}. Give one grey channel of a picture.")
        sizes = {name: image.shape for name, image in self._images.items()}
        for name, size in (sizes | {"first": self._bins.pixels if self._bins else ()}).items():
            if size and size != shape:
                raise InputError(
                    f"A frame has the shape {shape}, and the {name} {size}. Match them."
                )
        longest = min(self._feedback.band / 4, self._feedback.smoothing / 2)
        self._bins = bins = Bins(shape, self._spacing, self._edges, longest)
        background, level, mask = self._images.values()
        self._level, self._inside = bins.means(level), bins.means(mask) == 1
        self._room = RoomLight(np.broadcast_to(self._inside, bins.lattice.shape))
        if bins.side > 1:
            self.sight.blur = max(0.6, self.sight.blur / bins.side)
        self._clear = bins.clear(self._inside, self.sight.blur)
        across = 1 - self._along
        shown = np.flatnonzero(np.broadcast_to(mask, shape).any(axis=self._along))
        first, last = (shown[[0, -1]] + [0, 1] if shown.size else np.array([0, 1])) * self._spacing[
            across
        ]
        channel = Channel(
            last - first, "periodic" if self._edges[across] == "periodic" else "neumann"
        )
        self._first_wall, self._law = first, LoopLaw(self._feedback, channel, bins.lattice)
        self._background = bins.corners(background).ravel()
        self._sources = bins.projector_sources(self._projector)
        # The last value is for all that the camera does not see.
        self._unlit = self._shown_as(np.r_[self._background, np.median(background)])

    def _before_any_frame(self) -> Array:
        if self._projector is None:
            return self._images["background"].copy()
        return np.full(self._projector.shape, self._shown_as(np.median(self._images["background"])))

    def _shown_as(self, values: Array) -> Array:
        """Return the projector's nearest grey levels within the limits."""
        low, high = self._limits or (-np.inf, np.inf)
        if self._projector is None:
            return np.clip(values, low, high)
        steps = (values - low) * ((_STEPS - 1) / (high - low)) + 0.5
        return self._greys.take(np.asarray(steps, np.intp), mode="clip")


def _greys_within(projector: Projector, low: float, high: float) -> Array:
    """Tabulate the nearest grey level for evenly spaced values, which is faster than a search."""
    allowed = np.flatnonzero((projector.values >= low) & (projector.values <= high))
    gaps = np.abs(projector.values[allowed] - np.linspace(low, high, _STEPS)[:, None])
    return allowed[gaps.argmin(axis=1)].astype(np.uint8)


def _limits(
    feedback: Feedback, projector: Projector | None, background: Array
) -> tuple[float, float] | None:
    low, high = feedback.limits or (-np.inf, np.inf)
    if projector:
        low, high = max(low, projector.values.min()), min(high, projector.values.max())
        if np.sum((projector.values >= low) & (projector.values <= high)) < 2:
            raise InputError(
                "The projector has no two greys within the limits. Check its response."
            )
    if not (np.isfinite(background) & (low <= background) & (background <= high)).all():
        raise InputError(
            f"The background must lie within the actuator's range, from {low:g} to {high:g}."
        )
    return (float(low), float(high)) if feedback.limits or projector else None
