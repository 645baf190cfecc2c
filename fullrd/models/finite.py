"""Which part of a model's formulas makes a rate infinite or undefined."""

import numpy as np
from sympy import Expr

from fullrd.models.functions import Exp, Expm1, Where
from fullrd.models.graph import parts
from fullrd.models.model import Model
from kstool.common.types import Array


def why_not_finite(model: Model, state: Array) -> str:
    """Describe the first rate that is not finite in this state, or return "" if all are finite."""
    faulty = np.flatnonzero(~np.isfinite(model.rates(state)))
    if not faulty.size:
        return ""
    formulas, species = model.declaration.formulas, model.species[faulty[0]]
    part = formulas.rates[faulty[0]]
    everything = list(parts([part]))
    values = formulas.function(everything)(state, model.arguments)
    value = dict(zip(everything, values, strict=True))

    def used(part: Expr) -> tuple[Expr, ...]:
        if isinstance(part, Where):
            return (part.args[1 if value[part.args[0]] > 0 else 2],)
        return part.args

    while inner := [argument for argument in used(part) if not np.isfinite(value[argument])]:
        part = inner[0]
    arguments = [f"{value[argument]:.4g}" for argument in part.args]
    what = f"{type(part).__name__.lower()}({', '.join(arguments)}) has no finite value"
    if isinstance(part, Exp | Expm1):
        what = f"exp({arguments[0]}) overflows"
    elif part.is_Pow and value[part.args[0]] == 0:
        what = "there is a division by 0"
    holders = (name for name, formula in formulas.definitions.items() if part in parts([formula]))
    where = next((f" in {name}" for name in holders), "")
    return f"the rate of {species} is not finite, because {what}{where}"
