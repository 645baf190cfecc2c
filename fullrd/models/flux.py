"""The formulas of a model's flux, J = −D(U) ∇U + v(U) U eₓ, and the functions made from them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy
from sympy import Expr, S

from fullrd.models.functions import Guard
from fullrd.models.graph import depends_on, parts
from fullrd.models.program import array_function, gradients
from fullrd.models.transport import FluxFunctions


class FluxFormulas:
    """The entries of D that are not 0, by (row, column), and the drift velocity of each species."""

    def __init__(
        self,
        diffusion: Mapping[tuple[int, int], Expr],
        drift: Sequence[Expr],
        species: Sequence[Expr],
        parameters: Sequence[Expr],
    ) -> None:
        self.diffusion = {at: d for at, d in sorted(diffusion.items()) if not d.is_zero}
        self.drift, self._species, self._parameters = list(drift), species, parameters

    @property
    def formulas(self) -> list[Expr]:
        return [*self.diffusion.values(), *self.drift]

    @cached_property
    def transported(self) -> tuple[int, ...]:
        """The species whose flux is more than diffusion with a constant coefficient."""
        return tuple(s for s, v in enumerate(self.drift) if not (v.is_zero and self.is_fickian[s]))

    @cached_property
    def is_fickian(self) -> list[bool]:
        """Whether each species diffuses with a constant coefficient, and down no other gradient."""
        others = {s for (s, t), d in self.diffusion.items() if s != t or self._varies(d)}
        return [s not in others for s in range(len(self.drift))]

    @cached_property
    def taxis(self) -> dict[tuple[int, int], Expr]:
        """D_st/u_s for each cross-diffusion that vanishes with the species s that it moves.

        Such a term carries s with the velocity −(D_st/u_s) ∇u_t, as chemotaxis does.
        """
        found = {}
        for (s, t), entry in self.diffusion.items():
            own = self._species[s]
            if s != t and entry.xreplace({own: S.Zero}).is_zero:
                product = sympy.factor_terms(entry)
                is_factor = own in sympy.Mul.make_args(product)
                found[s, t] = product / own if is_factor else Guard(own, entry / own, S.Zero)
        return found

    @property
    def parameters_used(self) -> tuple[int, ...]:
        used = set(parts(self.formulas))
        return tuple(n for n, symbol in enumerate(self._parameters) if symbol in used)

    def functions(self) -> FluxFunctions:
        symbols, entries = (self._species, self._parameters), list(self.diffusion.values())
        rows, columns = np.array(list(self.diffusion), int).reshape(-1, 2).T
        carried = [v * u for v, u in zip(self.drift, self._species, strict=True)]
        return FluxFunctions(
            transported=self.transported,
            is_fickian=np.array(self.is_fickian),
            rows=rows,
            columns=columns,
            entries=array_function(entries, *symbols),
            entry_gradients=gradients(entries, *symbols),
            is_taxis=np.array([at in self.taxis for at in self.diffusion], bool),
            sensitivities=array_function(list(self.taxis.values()), *symbols),
            drifting=np.array([not v.is_zero for v in self.drift]),
            velocities=array_function(self.drift, *symbols),
            has_variable_drift=np.array([self._varies(v) for v in self.drift]),
            drift_gradients=gradients(carried, *symbols),
        )

    def _varies(self, formula: Expr) -> bool:
        return bool(depends_on(formula, self._species))
