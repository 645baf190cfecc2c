"""The source of a model's fused kernel. Parameter values are arguments, so it compiles once."""

from collections.abc import Iterable
from importlib.resources import files
from string import Template

import sympy
from sympy import Expr

from fullrd.engines.step_rules import STIFF_REACH, Stepping
from fullrd.models.declaration import Declaration
from fullrd.models.source import ScalarPrinter, straight_line
from fullrd.stepping.scheme import Scheme

# Values in a row before its first cell. The last of them is a ghost cell, like the one after the
# last cell, so the inner loop has no branch; the others align that loop with the cache lines.
MARGIN = 16


def kernel_source(declaration: Declaration, control_index: int | None, stepping: Stepping) -> str:
    """The kernel with the parameter at `control_index` read from a field, if one is given."""
    printer, species = ScalarPrinter(), declaration.species
    scheme, stiff, floors = stepping.scheme, stepping.stiff, stepping.floors
    varying = set(species)
    constants = [f"p{n} = p[{n}]" for n in range(len(declaration.parameters)) if n != control_index]
    loads = [f"u{s} = rows[here, {s}, j]" for s in range(len(species))]
    if control_index is not None:
        varying.add(declaration.parameters[control_index])
        loads.append(f"p{control_index} = control[x, y]")

    hoisted: dict[Expr, Expr] = {}
    formulas = [*declaration.rates, *(declaration.rates[s].diff(species[s]) for s in stiff)]
    shared, results = straight_line([_hoist(f, varying, hoisted) for f in formulas], printer)
    constants += [f"{name} = real({printer.doprint(value)})" for value, name in hoisted.items()]
    slopes = dict(zip(stiff, results[len(species) :], strict=True))

    changes, stores = [], []
    for s, rate in enumerate(results[: len(species)]):
        constants.append(f"along{s}, across{s}, corner{s}, fastest{s}, floor{s} = numbers[{s}]")
        if not declaration.constants["diffusion"][s].is_zero:
            rate += _diffusion(s, scheme)
        changes.append(f"change{s} = {rate}")
        step = "dt"
        if s in stiff:
            changes.append(f"decay{s} = fastest{s} - ({slopes[s]})")
            step = f"(reach / decay{s} if dt * decay{s} > reach else dt)"
        value = f"u{s} + {step} * change{s}"
        stores.append(
            f"rows[out, {s}, j] = " + (f"flushed({value}, floor{s})" if floors[s] else value)
        )
    template = (files("fullrd.engines") / "kernel.py.in").read_text(encoding="utf-8")
    return Template(template).substitute(
        precision=scheme.precision,
        margin=MARGIN,
        reach=STIFF_REACH,
        constants=_indent(constants, 1),
        cell=_indent([*loads, *shared, *changes, *stores], 4),
    )


def _diffusion(s: int, scheme: Scheme) -> str:
    """The source of D∇²u for one species, in differences that are exactly 0 in a uniform field."""

    def at(row: str, shift: int = 0) -> str:
        return f"rows[{row}, {s}, j + {shift}]"

    terms = (
        f" + along{s} * ({at('before')} + {at('after')} - two * u{s})"
        f" + across{s} * ({at('here', -1)} + {at('here', 1)} - two * u{s})"
    )
    if scheme.laplacian == "isotropic":
        corners = (f"({at(row, -1)} + {at(row, 1)})" for row in ("before", "after"))
        terms += f" + corner{s} * ({' + '.join(corners)} - four * u{s})"
    return terms


def _hoist(formula: Expr, varying: set[Expr], hoisted: dict[Expr, Expr]) -> Expr:
    """Replace each part that is the same in all cells by a symbol of the kernel's precision."""
    if not formula.free_symbols & varying:
        return hoisted.setdefault(formula, sympy.Symbol(f"k{len(hoisted)}"))
    if formula.is_Atom:
        return formula
    if formula.is_Pow and formula.exp.is_Rational:
        return _hoist(formula.base, varying, hoisted) ** formula.exp
    parts = formula.args
    if formula.is_Add or formula.is_Mul:
        fixed, rest = formula.as_independent(*varying, as_Add=formula.is_Add)
        parts = formula.func.make_args(rest)
        if fixed != formula.func.identity:
            parts = (fixed, *parts)
    return formula.func(*(_hoist(part, varying, hoisted) for part in parts))


def _indent(lines: Iterable[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)
