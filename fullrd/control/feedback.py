"""The settings of curvature feedback, and its laws."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from fullrd.control.camera import Camera
from fullrd.control.shape import speed_table
from fullrd.control.target import Target
from fullrd.curvature import Method
from fullrd.models.model import Model, control_value
from kstool.common.checks import require_choice, takes_numpy
from kstool.common.settings import Count, Number, Positive, Settings
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError
from kstool.theory import LinearFeedback

Law = Callable[..., Array]
_NotNegative = Annotated[Number, pydantic.Field(ge=0)]
# The steps between two updates, for each order. Order 2 has the paper's value, and order 4 takes
# longer steps.
_DEFAULT_STEPS = {2: 200, 4: 50}
_Rows = Annotated[tuple[tuple[Number, Number], ...], pydantic.Field(min_length=2)]
_SHAPE_KEYS = ("target", "speed", "gain", "integral_gain", "rounding", "speeds", "nu")


class Feedback(Settings):
    """Sets the control parameter p in a band round every front, from its curvature κ or its shape.

    Parameters
    ----------
    law : {"linear", "adaptive", "shape"} or callable, default "linear"
        "linear" takes `alpha` and `beta`, or `min`, `max` and `kappa_norm`. "adaptive" takes `min`
        and `max`, and "shape" takes `target`. A function of your own gets the array of all κ and
        the time, and returns p. If it has an argument `positions`, it also gets a row (x, y) for
        each κ.
    alpha, beta : float, optional
        The linear law p = α + βκ.
    min, max : float, optional
        The linear law runs from `max` on a flat front to `min` at κ = `kappa_norm`. The adaptive
        law runs from `min` for κ ≤ 0 to `max` at the largest κ of the moment.
    kappa_norm : float, optional
        See `min` and `max`.
    kappa_floor : float, optional
        The adaptive law takes the largest κ to be at least this. By default 0.3/`band`.
    band : float
        The half-width of the band.
    smoothing : float
        The standard deviation of the Gaussian that averages κ along the front. The law "shape"
        averages its error instead, and chooses this length unless it is given.
    start : float, default 0.0
        The time of the first measurement.
    interval : float, optional
        The time between measurements, by default 200 steps, or 50 at order 4. Times are rounded to
        whole steps.
    limits : (float, float), optional
        The actuator's range. By default the model's `control_range`, or none.
    noise : float, default 0.0
        The standard deviation of the noise in each measured pixel.
    seed : int, default 0
        The seed of that noise.
    delay : float, default 0.0
        The time from a measurement to its effect.
    method : {"contour", "level-set"}, default "contour"
        How κ is measured; see `find_contours`.
    spread : {"normals", "x"}, default "normals"
        A cell takes the value of the closest point of a front, or of the closest in its own row.
    backs : bool, default False
        Whether the backs of waves are measured and lit like their fronts.
    camera : Camera, optional
        With one, a `Controller` closes the loop, and sees nothing but this camera's frames.
    target : str or Path or sequence of rows, optional
        The shape x(y, t) to hold, up to a shift along x. It is a formula in y, t and `width`, or a
        table of y, x and perhaps t. The remaining keys belong to this law too. A scenario chooses
        those that are left out, as `comparisons.plan_shape` does.
    speed : float, optional
        The speed at which the shape travels along x.
    gain, integral_gain : float, optional
        The speed that is asked for per unit of the error, and per unit of its integral over time.
    rounding : float or sequence of (float, float), optional
        The length over which the target's corners are rounded, or rows (k, factor) of a filter.
    speeds : sequence of (float, float), optional
        Rows (p, c): the speed of the flat front under each value in the band.
    nu : float or sequence of (float, float), optional
        The speed that a unit of curvature costs, or rows (k, ν) for bends of each wavenumber.

    Raises
    ------
    InputError
        If the keys do not suit the law.

    Examples
    --------
    >>> from fullrd import Feedback
    >>> Feedback(min=0.25, max=0.75, kappa_norm=2, band=2, smoothing=0.15).linear()
    LinearFeedback(alpha=0.75, beta=-0.25)
    """

    law: Literal["linear", "adaptive", "shape"] | Law = "linear"
    alpha: Number | None = None
    beta: Number | None = None
    min: Number | None = None
    max: Number | None = None
    kappa_norm: Positive | None = None
    kappa_floor: Positive | None = None
    band: Positive
    smoothing: _NotNegative = 0.0
    start: _NotNegative = 0.0
    interval: Positive | None = None
    limits: tuple[Number, Number] | None = None
    noise: _NotNegative = 0.0
    seed: Count = 0
    delay: _NotNegative = 0.0
    method: Method = "contour"
    spread: Literal["normals", "x"] = "normals"
    backs: pydantic.StrictBool = False
    camera: Camera | None = None
    target: Target | None = None
    speed: Positive | None = None
    gain: Positive | None = None
    integral_gain: _NotNegative | None = None
    rounding: _NotNegative | _Rows | None = None
    speeds: _Rows | None = None
    nu: Number | _Rows | None = None

    @pydantic.field_validator("law", mode="before")
    @classmethod
    def _check_name(cls, law: Any) -> Any:
        if not callable(law):
            require_choice("law", str(law), ("linear", "adaptive", "shape"))
        return law

    @pydantic.model_validator(mode="after")
    def _check_keys(self) -> Self:
        keys = ("alpha", "beta", "min", "max", "kappa_norm", "kappa_floor")
        given = {key for key in keys if getattr(self, key) is not None}
        if self.law == "shape":
            self._check_shape(given)
        elif extra := [key for key in _SHAPE_KEYS if getattr(self, key) is not None]:
            raise ValueError(f'{extra[0]} belongs to law = "shape". Choose that law, or remove it.')
        elif "smoothing" not in self.model_fields_set:
            raise ValueError("The key 'smoothing' is missing. Add it.")
        if self.law == "linear" and given not in ({"alpha", "beta"}, {"min", "max", "kappa_norm"}):
            raise ValueError("The linear law takes alpha and beta, or min, max and kappa_norm.")
        if self.law == "adaptive" and given - {"kappa_floor"} != {"min", "max"}:
            raise ValueError("The adaptive law takes min and max, and optionally kappa_floor.")
        if callable(self.law) and given:
            raise ValueError(f"A law of your own uses no {', '.join(sorted(given))}. Remove it.")
        for low, high in (self.limits or (0, 0), (self.min or 0, self.max or 0)):
            if low > high:
                raise ValueError(f"The lower end {low:g} exceeds the upper {high:g}. Swap them.")
        return self

    @pydantic.model_serializer(mode="wrap")
    def _with_given_smoothing(
        self, dump: pydantic.SerializerFunctionWrapHandler, info: pydantic.SerializationInfo
    ) -> dict[str, Any]:
        """A smoothing of 0 is a choice and no default, so stored settings must keep it."""
        is_kept = info.exclude_defaults and "smoothing" in self.model_fields_set
        return dump(self) | ({"smoothing": self.smoothing} if is_kept else {})

    def _check_shape(self, other_keys: set[str]) -> None:
        if other_keys or self.target is None:
            unused = f", and no {', '.join(sorted(other_keys))}" * bool(other_keys)
            raise ValueError(f"The law 'shape' takes a target{unused}.")
        if self.backs:
            raise ValueError("The law 'shape' steers a front, and not a back. Leave out backs.")
        steps = np.diff(sorted(self.speeds or [(0, 0), (1, 1)]), axis=0)
        if not (steps[:, 0] > 0).all() or abs(np.sign(steps[:, 1]).sum()) < len(steps):
            raise ValueError("speeds must only rise or only fall with p. Smooth the measurements.")
        for key, rows in (("nu", self.nu), ("rounding", self.rounding)):
            if isinstance(rows, tuple) and not (
                rows[0][0] >= 0 and (np.diff(rows, axis=0)[:, 0] > 0).all()
            ):
                raise ValueError(
                    f"The wavenumbers in {key} must rise from 0 or more. Sort its rows."
                )

    @property
    def uses_positions(self) -> bool:
        """Whether the law depends on where the front is, and not only on its curvature."""
        if callable(self.law):
            with suppress(TypeError, ValueError):
                return "positions" in inspect.signature(self.law).parameters
        return self.law == "shape"

    def linear(self) -> LinearFeedback:
        """The linear law, in whichever form it was given.

        Returns
        -------
        LinearFeedback
            α and β.

        Raises
        ------
        InputError
            For any other law.
        """
        if self.alpha is not None and self.beta is not None:
            return LinearFeedback(self.alpha, self.beta)
        if self.min is None or self.max is None or self.kappa_norm is None:
            raise InputError("Only the linear law has a linear theory. Study others in 2D runs.")
        return LinearFeedback.from_range(self.min, self.max, self.kappa_norm)

    @takes_numpy
    def resolved(self, model: Model, dt: float, order: int = 2) -> Self:
        """The settings that a run with this time step uses.

        Parameters
        ----------
        model : Model
            It may supply the limits.
        dt : float
            Times are rounded to multiples of this step.
        order : {2, 4}, default 2
            The order of the scheme, which sets the default interval.

        Returns
        -------
        Feedback
            A copy with every default filled in.
        """
        steps = max(1, round(self.interval / dt)) if self.interval else _DEFAULT_STEPS[order]
        update = {
            "interval": steps * dt,
            "start": round(self.start / dt) * dt,
            "delay": round(self.delay / dt) * dt,
            "limits": self.limits_for(model),
            "kappa_floor": self._floor if self.law == "adaptive" else None,
        }
        return self.model_copy(update=update)

    def limits_for(self, model: Model) -> tuple[float, float] | None:
        """The actuator's range.

        Parameters
        ----------
        model : Model
            Its `control_range` is the default.

        Returns
        -------
        (float, float) or None
            The lowest and the highest value, or None without limits.
        """
        limits = self.limits or model.declaration.file.control_range
        if not self.speeds:
            return limits
        lights = speed_table(self.speeds, limits)[1]
        return float(lights.min()), float(lights.max())

    @takes_numpy
    def values(self, kappa: Array, t: float, positions: Array | None = None) -> Array:
        """Return the control values of the feedback law, before they are clipped to the limits.

        Parameters
        ----------
        kappa : ndarray
            The curvature at every point of every front.
        t : float
            The time.
        positions : ndarray, optional
            A row (x, y) for each point, for a law of your own that takes them. By default 0.

        Returns
        -------
        ndarray
            The control parameter at each point.

        Raises
        ------
        InputError
            For the law "shape", which also remembers earlier measurements.
        """
        if self.law == "shape":
            raise InputError("The law 'shape' needs the whole front. Use a run or a `Controller`.")
        if callable(self.law):
            rows = np.zeros((kappa.size, 2)) if positions is None else positions
            more = {"positions": rows} if self.uses_positions else {}
            values = np.asarray(self.law(kappa, t, **more), dtype=float)
            if values.shape not in ((), kappa.shape) or not np.isfinite(values).all():
                raise ComputationError(f"At t = {t:g} the law did not give one finite value per κ.")
            return np.broadcast_to(values, kappa.shape)
        if self.law == "linear":
            line = self.linear()
            return line.alpha + line.beta * kappa
        low, high = self.min or 0.0, self.max or 0.0
        return low + (high - low) * np.maximum(kappa, 0) / kappa.max(initial=self._floor)

    def on_flat_front(self, model: Model) -> float:
        """The control parameter in the band round a flat front, when the loop starts.

        Parameters
        ----------
        model : Model
            It may supply the limits.

        Returns
        -------
        float
            The law's value at κ = 0, within the limits.
        """
        limits = self.limits_for(model)
        if self.speeds and self.speed:
            return float(np.interp(self.speed, *speed_table(self.speeds, limits)))
        asked = self.values(np.zeros(1), self.start)[0]
        return float(np.clip(asked, *limits) if limits else asked)

    def extremes(self, model: Model) -> list[float]:
        """The values of the control parameter that the time step must allow for.

        Parameters
        ----------
        model : Model
            The medium.

        Returns
        -------
        list of float
            The model's own value, and the extremes of the law.
        """
        background, limits = control_value(model), self.limits_for(model)
        if self.law == "adaptive":
            asked = [self.min or 0.0, self.max or 0.0]
        elif self.law == "linear":
            asked = [self.linear().alpha, *(limits or () if self.linear().beta else ())]
        else:
            asked = list(limits or ())
        return [background, *(np.clip(asked, *limits) if limits else asked)]

    @property
    def _floor(self) -> float:
        return self.kappa_floor or 0.3 / self.band
