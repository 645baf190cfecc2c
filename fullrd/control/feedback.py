"""The settings of curvature feedback, and its laws."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic

from fullrd.curvature.contours import Method
from fullrd.models.model import Model, control_value
from kstool.common.checks import require_choice
from kstool.common.settings import Count, Number, Positive, Settings
from kstool.common.types import Array
from kstool.errors import ComputationError, InputError
from kstool.theory import LinearFeedback

Law = Callable[[Array, float], Array]
_NotNegative = Annotated[Number, pydantic.Field(ge=0)]
_PAPERS_STEPS = 200


class Feedback(Settings):
    """Sets the control parameter from the curvature κ in a band round every wave front.

    Attributes:
        law: "linear" is p = alpha + beta·κ, or in the paper's form runs from `max` on a flat front
            to `min` at κ = `kappa_norm`. "adaptive" runs from `min` for κ ≤ 0 to `max` at the
            largest κ of the moment, or at `kappa_floor` (default 0.3/band) if that is larger. Or
            a function of the array of all κ and the time.
        band: The half-width of the band.
        smoothing: The deviation of the Gaussian that averages κ along the front.
        start, interval: When the first measurement is made, and how often; by default every 200
            steps. Both are rounded to whole steps.
        limits: The actuator's range; by default the model's `control_range`, or none.
        noise, seed, delay: The deviation of the noise in each measured pixel, and the time from a
            measurement to its effect.
    """

    law: Literal["linear", "adaptive"] | Law = "linear"
    alpha: Number | None = None
    beta: Number | None = None
    min: Number | None = None
    max: Number | None = None
    kappa_norm: Positive | None = None
    kappa_floor: Positive | None = None
    band: Positive
    smoothing: _NotNegative
    start: _NotNegative = 0.0
    interval: Positive | None = None
    limits: tuple[Number, Number] | None = None
    noise: _NotNegative = 0.0
    seed: Count = 0
    delay: _NotNegative = 0.0
    method: Method = "contour"

    @pydantic.field_validator("law", mode="before")
    @classmethod
    def _check_name(cls, law: Any) -> Any:
        if not callable(law):
            require_choice("law", str(law), ("linear", "adaptive"))
        return law

    @pydantic.model_validator(mode="after")
    def _check_keys(self) -> Self:
        keys = ("alpha", "beta", "min", "max", "kappa_norm", "kappa_floor")
        given = {key for key in keys if getattr(self, key) is not None}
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

    def linear(self) -> LinearFeedback:
        """α and β, in whichever form they were given."""
        if self.alpha is not None and self.beta is not None:
            return LinearFeedback(self.alpha, self.beta)
        if self.min is None or self.max is None or self.kappa_norm is None:
            raise InputError("Only the linear law has a linear theory. Study others in 2D runs.")
        return LinearFeedback.from_range(self.min, self.max, self.kappa_norm)

    def resolved(self, model: Model, dt: float) -> Self:
        """With every default filled in, and the times as a run with this step meets them."""
        steps = _PAPERS_STEPS if self.interval is None else max(1, round(self.interval / dt))
        update = {
            "interval": steps * dt,
            "start": round(self.start / dt) * dt,
            "delay": round(self.delay / dt) * dt,
            "limits": self.limits_for(model),
            "kappa_floor": self._floor if self.law == "adaptive" else None,
        }
        return self.model_copy(update=update)

    def limits_for(self, model: Model) -> tuple[float, float] | None:
        return self.limits or model.declaration.file.control_range

    def values(self, kappa: Array, t: float) -> Array:
        """What the law asks for, before the limits."""
        if callable(self.law):
            values = np.asarray(self.law(kappa, t), dtype=float)
            if values.shape not in ((), kappa.shape) or not np.isfinite(values).all():
                raise ComputationError(f"At t = {t:g} the law did not give one finite value per κ.")
            return np.broadcast_to(values, kappa.shape)
        if self.law == "linear":
            line = self.linear()
            return line.alpha + line.beta * kappa
        low, high = self.min or 0.0, self.max or 0.0
        return low + (high - low) * np.maximum(kappa, 0) / kappa.max(initial=self._floor)

    def extremes(self, model: Model) -> list[float]:
        """The values of the control parameter that the time step must allow for."""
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
