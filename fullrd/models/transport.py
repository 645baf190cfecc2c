"""The flux of a medium, J = −D(U) ∇U + f(U) eₓ, with values for its parameters.

The medium obeys U_t = R(U) − ∇·J. The matrix D may be full and may depend on the state. The drift
flux of the species s is f_s = v_s(U) u_s, for its velocity v_s along x. Every solver takes these
quantities from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fullrd.models.evaluation import ArrayFunction, Gradients
from kstool.common.types import Array

# An eigenvalue of D within this share of the largest one is 0.
_ROUND_OFF = 1e-9


@dataclass(frozen=True, eq=False)
class FluxFunctions:
    """The compiled formulas of a flux.

    Attributes:
        transported: The species whose flux is more than diffusion with a constant coefficient.
        is_fickian: Whether each species diffuses with a constant coefficient, whatever its drift.
        rows, columns, entries: The entries of D that are not 0 everywhere.
        entry_gradients: Their derivatives by the species.
        is_taxis: Whether each entry is a cross-diffusion that vanishes with the species it moves.
        sensitivities: Those entries, divided by that species.
        drifting, velocities: Whether each species has a drift, and its velocity.
        has_variable_drift: Whether each velocity depends on the state.
        drift_gradients: The derivatives of f.
    """

    transported: tuple[int, ...]
    is_fickian: Array
    rows: Array
    columns: Array
    entries: ArrayFunction
    entry_gradients: Gradients
    is_taxis: Array
    sensitivities: ArrayFunction
    drifting: Array
    velocities: ArrayFunction
    has_variable_drift: Array
    drift_gradients: Gradients

    def dependence(self) -> Array:
        """Return whether the flux of each species (row) depends on each species (column)."""
        found, by = np.zeros((self.drifting.size,) * 2, bool), self.entry_gradients
        found[self.rows, self.columns] = found[self.rows[by.rows], by.columns] = True
        found[self.drift_gradients.rows, self.drift_gradients.columns] = True
        return found


@dataclass(frozen=True, eq=False)
class Transport:
    """A model's flux. States have the species along their first axis.

    Attributes:
        typical: States between those ahead of a wave and behind it, over (species, state).
        share, equal: For a homotopy, the flux is `share` of the model's own, and every species
            also diffuses with the coefficient `equal`.
    """

    functions: FluxFunctions
    arguments: Sequence[Any]
    typical: Array
    share: float = 1.0
    equal: float = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether D is constant and diagonal, and nothing drifts."""
        return not self.functions.transported

    @property
    def is_uniform(self) -> bool:
        """Whether all species diffuse with one constant coefficient, and nothing drifts."""
        return self.is_plain and not np.ptp(self.coefficients)

    @property
    def has_drift(self) -> bool:
        return bool(self.functions.drifting.any())

    def blended(self, share: float) -> Self:
        """Return the flux that lies `share` of the way from equal diffusion to this one."""
        first = self.coefficients[self.coefficients > 0][0]
        return replace(self, share=share, equal=(1 - share) * first)

    @cached_property
    def pattern(self) -> tuple[Array, Array]:
        """The rows and the columns of `entries`. A place may occur twice, and its values add up."""
        added = np.arange(len(self.typical) * bool(self.equal))
        return np.r_[self.functions.rows, added], np.r_[self.functions.columns, added]

    def entries(self, states: Array) -> Array:
        own = self.functions.entries(states, self.arguments)
        if not self.equal:
            return own
        return np.concatenate([self.share * own, np.full(states.shape, self.equal)])

    def entry_slopes(self, states: Array) -> Array:
        """Return the derivatives that `functions.entry_gradients` lists."""
        return self.share * self.functions.entry_gradients.entries(states, self.arguments)

    def diffusion(self, states: Array) -> Array:
        """Return D, with its row and its column along the first two axes."""
        matrix = np.zeros((len(states), *states.shape))
        np.add.at(matrix, self.pattern, self.entries(states))
        return matrix

    def velocities(self, states: Array) -> Array:
        return self.share * self.functions.velocities(states, self.arguments)

    def drift_slopes(self, states: Array) -> Array:
        """Return ∂f/∂U, with its row and its column along the first two axes."""
        return self.share * self.functions.drift_gradients.dense(states, self.arguments)

    def symbol(self, state: Array, exponents: Array, k: float = 0.0) -> Array:
        """Return what the flux adds to the growth of exp(exponent·x + iky) on a uniform state.

        That is the matrix (exponent² − k²) D − exponent·∂f/∂U, along the last two axes.
        """
        exponents = np.asarray(exponents)[..., None, None]
        spreading = (exponents**2 - k**2) * self.diffusion(state)
        return spreading - exponents * self.drift_slopes(state) if self.has_drift else spreading

    @cached_property
    def coefficients(self) -> Array:
        """The size of each species' diffusion over the typical states, or 0 if it has none."""
        rows, columns = self.pattern
        own = np.zeros(len(self.typical))
        if self.is_plain:
            np.add.at(own, rows, self.entries(self.typical[:, 0]))
        else:
            sizes = np.abs(self._typical_matrices).max(axis=0, initial=0)
            own[:] = sizes.diagonal()
            # A mixture of species may diffuse although its own coefficient happens to be 0.
            is_moved = (own == 0) & sizes.any(axis=1)
            own[is_moved] = own.max()
            # The typical states may all lie where a coefficient vanishes, such as D = v at v = 0.
            varies = np.isin(np.arange(rows.size), self.functions.entry_gradients.rows)
            hidden = np.flatnonzero(varies & (rows == columns) & (own[rows] == 0))
            shifted = self.entries(self.typical[:, 0] + np.ptp(self.typical[0]))
            own[rows[hidden]] = np.abs(np.nan_to_num(shifted[hidden], posinf=0, neginf=0))
        own.flags.writeable = False
        return own

    @cached_property
    def continuous(self) -> Array:
        """Whether each species diffuses, or steers another by its gradient or through a drift."""
        found, drift = self.coefficients > 0, self.functions.drift_gradients
        if not self.is_plain:
            rows, columns = self.pattern
            found[columns[rows != columns]] = True
            found[drift.columns[drift.rows != drift.columns]] = True
        return found

    @property
    def moves(self) -> Array:
        """Whether each species has any flux."""
        return (self.coefficients > 0) | self.functions.drifting

    def ill_posed_at(self, states: Array, tolerance: float = _ROUND_OFF) -> tuple[int, str] | None:
        """Find a state (species, state) at which D fails to damp short waves, and say how.

        The equations are parabolic if each eigenvalue of D has a positive real part, or is the 0 of
        a combination of species that does not move.
        """
        matrices = np.moveaxis(self.diffusion(states), -1, 0)
        finite = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
        values = np.linalg.eigvals(matrices[finite])
        noise = tolerance * max(np.abs(values).max(initial=0), self.coefficients.max())
        if not (wrong := (values.real <= 0) & (np.abs(values) > noise)).any():
            return None
        state, which = np.unravel_index(np.where(wrong, values.real, np.inf).argmin(), wrong.shape)
        value = values[state, which]
        shown = f"{value:.4g}" if value.imag else f"{value.real:.4g}"
        return int(finite[state]), f"has the eigenvalue {shown}"

    @property
    def has_undamped_taxis(self) -> bool:
        """Whether a gradient drives a flux that no diffusion smooths, so that shocks can form.

        The eigenvalue 0 of D then has a Jordan block, so D has fewer other eigenvalues than its
        rank.
        """
        matrices = self._typical_matrices
        if not matrices.any():
            return False
        ranks = np.linalg.matrix_rank(matrices)
        is_defective = np.count_nonzero(np.linalg.eigvals(matrices), axis=1) < ranks
        return bool(is_defective[ranks == ranks.max()].all())

    @cached_property
    def _typical_matrices(self) -> Array:
        matrices = np.moveaxis(self.diffusion(self.typical), -1, 0)
        return matrices[np.isfinite(matrices).all(axis=(1, 2))]
