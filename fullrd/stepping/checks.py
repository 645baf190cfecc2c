"""Checks of the fields that a run is given, and of those that it reaches."""

import numpy as np
from numpy.typing import ArrayLike

from fullrd.control.feedback import Feedback
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.models.model import Model, require_control
from kstool.common.types import Array
from kstool.errors import BlowUpError, InputError


def checked_control(
    model: Model,
    domain: Domain,
    scheme: Scheme,
    control: ArrayLike | None,
    feedback: Feedback | None,
) -> tuple[Array | None, list[float]]:
    """The fixed control field if there is one, and the extremes of the control parameter."""
    if control is None:
        return None, feedback.extremes(model) if feedback else []
    if feedback:
        raise InputError("Feedback sets the control field itself. Give only one of the two.")
    if domain.margins:
        raise InputError("A control field needs a grid of fixed size. Leave out the margins.")
    require_control(model)
    field = np.array(as_field("control", control, domain.shape), scheme.precision, order="C")
    return field, [float(field.min()), float(field.max())]


def as_field(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    field = np.asarray(values, dtype=float)
    sizes = zip(field.shape, shape, strict=False)
    if field.ndim not in (0, len(shape)) or any(size not in (1, wanted) for size, wanted in sizes):
        raise InputError(f"{name} has the shape {field.shape}, but the grid needs {shape}.")
    if not np.isfinite(field).all():
        raise InputError(f"{name} holds values that are not finite. Replace them.")
    return np.broadcast_to(field, shape)


def require_finite_state(
    model: Model, scheme: Scheme, state: Array, t_before: float, t: float, steps: int, dt: float
) -> None:
    with np.errstate(all="ignore"):
        sums = np.einsum("sxy->s", state)
    failed = [name for name, u in zip(model.species, sums, strict=True) if not np.isfinite(u)]
    if failed:
        dips = " At order 4 a steep species may also dip below 0, where roots and logarithms fail."
        raise BlowUpError(
            f"The run blew up between t = {t_before:.6g} and t = {t:.6g}: {', '.join(failed)} "
            f"became infinite or undefined. Try a dt below {dt:.3g}; if the time of the blow-up "
            "stays the same, the kinetics themselves diverge." + dips * (scheme.order == 4),
            t,
            steps,
        )
