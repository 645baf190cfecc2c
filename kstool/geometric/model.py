"""The equations of the geometric front model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kstool.common.checks import require_finite, takes_numpy
from kstool.common.results import Result
from kstool.common.types import Array
from kstool.errors import InputError

# The columns of a table of fields, and the rows of a memory's tables.
RATE, DIFFUSION, DEPTH, WEIGHT = range(4)
EXCESS, SHIFT, FIRING = range(3)
# The places of κ, and of the speed u that the memory adds, among the variables of a correction.
KAPPA, MEMORY_SPEED = 1, 2


@dataclass(frozen=True, eq=False)
class Memory:
    """The response of the normal speed to one input q, which is κ or the change of the light.

    Each row of `linear` and `nonlinear` describes a field z by its rate γ, diffusion coefficient d,
    depth r and weight ρ. The field obeys ż = d Δz − γ(z − ρq) on the parallel curve at the distance
    r.

    The two rows of `nonlinear` are low-pass filters of q, for negative and for positive values.
    With their output as u, EXCESS(u) adds to the speed and SHIFT(u) to all depths.

    Attributes:
        linear: The fields that q drives, and whose sum adds to the speed.
        nonlinear: The two filters, or none.
        span: The range of u that the tables cover evenly. They are constant beyond it.
        tables: The functions EXCESS, SHIFT and FIRING of u. FIRING is the speed below which
            the illuminated medium ahead fires before the front arrives.
        bounds: The range of u in which a steady wave exists. Without filters, u is the sum of the
            linear fields.
        misfit: The largest error of the linear fields, relative to the medium's response.
    """

    linear: Array
    nonlinear: Array
    span: tuple[float, float]
    tables: Array
    bounds: tuple[float, float]
    misfit: float = 0.0

    @classmethod
    def none(cls) -> "Memory":
        return cls(np.empty((0, 4)), np.empty((0, 4)), (-1, 1), np.zeros((3, 2)), (-np.inf, np.inf))


class Correction(NamedTuple):
    """The nonlinear sources N_j of the memory fields, which make the model agree with exact cells.

    Each is a polynomial. Its variables are 1; then the quantities v, which are κ, u and any light;
    and then their slopes ∂v along the front.

    Attributes:
        combinations: The matrix that turns κ, the fields and the light into v.
        ranges: The lowest and the highest value of each variable. It is clipped to these.
        terms: Each row lists the three variables whose product is one term.
        coefficients: The factors, over (field, term).
        limits: The lowest and the highest value of each source. It is clipped to these too.
    """

    combinations: Array
    ranges: Array
    terms: Array
    coefficients: Array
    limits: Array

    @classmethod
    def none(cls) -> "Correction":
        return cls(
            np.empty((0, 0)),
            np.ones((1, 2)),
            np.empty((0, 3), int),
            np.empty((0, 0)),
            np.empty((0, 2)),
        )


class CheckedCell(NamedTuple):
    """An exact cell of half a cosine that had no part in the calibration, with the model's error.

    `length` is its arclength, `curvature` the root mean square of its κ, and `error` the larger of
    the relative errors of its depth and of its gain in speed.
    """

    width: float
    length: float
    curvature: float
    error: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GeometricFront(Result):
    r"""A front whose speed depends on the history of its curvature and of its light.

    .. math::

        c_n = c - D \kappa + \sum_j z_j + \text{nonlinear terms}, \qquad
        \dot z_j = d_j \Delta_j z_j - \gamma_j (z_j - \rho_j q_j - N_j)

    Each field z follows the normals, and diffuses along a curve parallel to the front. Its input
    q is that curve's curvature, or the change of the control parameter. The nonlinear sources N
    come from exact cells. The manual's page on theory has the full equations.
    `comparisons.geometric_front` derives them, and `solve_curve` solves them.

    Attributes
    ----------
    c : float
        The speed of the flat front.
    diffusion : float
        The diffusion coefficient D of the first species at the level.
    thickness : float
        The front's thickness, which sets the finest detail that is resolved.
    drift : float
        The part w of c that comes from a drift along x. The front moves by c_n − w along its
        normal, and by w along x.
    control : float or None
        The control parameter in the band round the flat front, or None without feedback.
    curvature, light, correction, checks : object
        The fields and tables of each input, the sources N, and the errors that were measured on
        exact cells. Their form may change between releases.

    Examples
    --------
    >>> from comparisons import find_wave, geometric_front
    >>> from fullrd import load_model
    >>> front = geometric_front(find_wave(load_model("cubic", delta=5)))
    >>> print(f"c = {front.c:.4f}, ν = {front.nu:.3f}")
    c = 0.4619, ν = -2.436
    """

    c: float
    diffusion: float
    thickness: float
    drift: float = 0.0
    control: float | None = None
    curvature: Memory = field(default_factory=Memory.none, repr=False)
    light: Memory = field(default_factory=Memory.none, repr=False)
    correction: Correction = field(default_factory=Correction.none, repr=False)
    checks: tuple[CheckedCell, ...] = field(default=(), repr=False)

    @property
    def nu(self) -> float:
        """The coefficient ν without feedback."""
        return float(self.diffusion - self.curvature.linear[:, WEIGHT].sum())

    @property
    def misfit(self) -> float:
        """The largest error of the fields' linear response, relative to the medium's."""
        return max(self.curvature.misfit, self.light.misfit)

    @takes_numpy
    def growth_rate(self, k: ArrayLike, beta: float = 0.0, smoothing: float = 0.0) -> Array:
        """The growth rate of a small bend.

        Parameters
        ----------
        k : array_like
            The wavenumbers.
        beta, smoothing : float, default 0.0
            The gain and the smoothing of a linear feedback that acts at once.

        Returns
        -------
        ndarray
            The largest Re ω at each k.

        Raises
        ------
        InputError
            If a gain is given to a model that was derived without feedback.
        """
        require_finite(beta=beta, smoothing=smoothing)
        if beta and self.control is None:
            raise InputError("This model does not know the light. Derive it with a Feedback.")
        k2 = np.square(np.asarray(k, dtype=float))[..., None]
        bent, lit = self.curvature.linear, self.light.linear
        rate, diffusion, _, weight = np.concatenate([bent, lit]).T
        each = np.arange(1, rate.size + 1)
        seen = np.where(each > len(bent), beta * np.exp(-k2 * smoothing**2 / 2), 1.0)
        matrix = np.zeros((*k2.shape[:-1], rate.size + 1, rate.size + 1))
        matrix[..., 0, :1], matrix[..., 0, 1:] = -self.diffusion * k2, 1
        matrix[..., each, 0] = rate * weight * seen * k2
        matrix[..., each, each] = -rate - diffusion * k2
        return np.linalg.eigvals(matrix).real.max(axis=-1)
