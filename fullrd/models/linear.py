"""Whether a rate is linear in its own species, as that of an ion channel's gate is."""

from sympy import Add, Expr, Mul, S

from fullrd.models.functions import Where
from fullrd.models.graph import parts


def own_slope(rate: Expr, species: Expr) -> Expr | None:
    """Return b if rate = a + b·species, where a and b depend on the species only in switches."""
    slopes: dict[Expr, Expr] = {species: S.One}
    for part in parts([rate], known=slopes):
        arguments = part.args[1:] if isinstance(part, Where) else part.args
        inner = [slopes[argument] for argument in arguments]
        sloped = [n for n, slope in enumerate(inner) if slope is not S.Zero]
        if not sloped:
            slopes[part] = S.Zero
        elif any(slope is S.NaN for slope in inner):
            slopes[part] = S.NaN
        elif isinstance(part, Where):
            slopes[part] = part.func(part.args[0], *inner)
        elif part.is_Add:
            slopes[part] = Add(*inner)
        elif part.is_Mul and len(sloped) == 1:
            (n,) = sloped
            slopes[part] = Mul(*arguments[:n], inner[n], *arguments[n + 1 :])
        else:
            # NaN marks a part that is not linear. It may still sit in a switch.
            slopes[part] = S.NaN
    return None if slopes[rate] is S.NaN else slopes[rate]
