"""The source of a model's fused kernel. Parameter values are arguments, so it compiles once.

The paper's scheme is a scalar loop with the C library's functions, which fixes its every bit. All
other schemes are written in explicit vectors.
"""

import math
from collections.abc import Iterable
from importlib.resources import files
from string import Template

import sympy
from sympy import Expr

from fullrd.engines.face_source import FACE_NUMBERS, face_terms
from fullrd.engines.passes import MARGIN
from fullrd.engines.planes import ACTIVATION, CUT, Planes
from fullrd.engines.step_rules import STIFF_REACH, Stepping
from fullrd.engines.vectors import functions, row
from fullrd.grid.scheme import Scheme
from fullrd.models.formulas import Formulas
from fullrd.models.functions import Exp, Exp2
from fullrd.models.graph import parts, rewritten
from fullrd.models.source import LanePrinter, ScalarPrinter, straight_line
from kstool.storage.sources import source_digest

# What `numbers` holds for each species, after the step and before the kernel's `model_numbers`.
_PER_SPECIES = ("along", "across", "corner", "fastest", "floor")
_ROWS = {-2: "far_before", -1: "before", 0: "here", 1: "after", 2: "far_after"}


def kernel_source(
    formulas: Formulas, control_index: int | None, stepping: Stepping, planes: Planes | None = None
) -> str:
    """The kernel with the parameter at `control_index` read from a field, or that of a tissue."""
    species, scheme, stiff = formulas.species, stepping.scheme, stepping.stiff
    faces, has_stages = face_terms(formulas, planes), len(stepping.stages) > 1
    is_scalar = scheme.is_the_papers and not (planes or faces.gains or stepping.implicit)
    varying = {*species, *faces.symbols}
    loads = [*(f"u{s} = here[{s}, j]" for s in range(len(species))), *faces.loads]
    if control_index is not None:
        varying.add(formulas.parameters[control_index])
        loads.append(f"p{control_index} = control[y]")
    if planes:
        varying.update(formulas.parameters[n] for n in planes.fields)
        loads += [f"p{n} = control[{planes.of_field(n)}, 0]" for n in planes.fields]

    slopes = [
        formulas.rates[s].diff(species[s]) if scheme.step == "stiff" else formulas.own_slopes[s]
        for s in stiff
    ]
    wanted = [*(rate + faces.gains.get(s, 0) for s, rate in enumerate(formulas.rates)), *slopes]
    hoister = _Hoister(wanted if is_scalar else _in_base_2(wanted), varying, with_numbers=is_scalar)
    printer = ScalarPrinter() if is_scalar else LanePrinter()
    shared, results = straight_line(hoister.results, printer)
    changes = [f"own{s} = {slope}" for s, slope in zip(stiff, results[len(species) :], strict=True)]
    stores = []
    for s, rate in enumerate(results[: len(species)]):
        if s not in faces.gains and (s, s) in formulas.flux.diffusion:
            stencil = planes.stencils[s] if planes else None
            if planes and stencil is not None:
                rate += _weighted_diffusion(s, stencil, planes, scheme)
            else:
                rate += _diffusion(s, scheme)
        changes.append(f"change{s} = {rate}")
        value = _stepped(s, scheme, s in stiff, has_stages)
        changes += [f"start{s} = base[{s}, j]"] * has_stages
        if planes and s == 0:
            changes.append(f"new = {value}")
            value = "new"
        stored = f"flushed({value}, floor{s})" if stepping.floors[s] else value
        stores.append(f"out[{s}, j] = " + stored)
    if planes:
        start = "start0" if has_stages else "u0"
        beyond = f"side * ({start} - level), side * (new - level)"
        stores.append(f"control.mark_rise({ACTIVATION}, {beyond}, step, dt)")

    parameters = [str(symbol) for symbol in formulas.parameters]
    hoisted = [str(symbol) for symbol in hoister.constants.values()]
    names = ["dt", *(f"{name}{s}" for s in range(len(species)) for name in _PER_SPECIES)]
    names += ["level", "side", *(f"factor{s}" for s in range(len(species)))] if planes else []
    names += FACE_NUMBERS if faces.gains else ()
    names += parameters if is_scalar else hoisted
    constants = (f"{k} = real({ScalarPrinter().doprint(f)})" for f, k in hoister.constants.items())
    template = files("fullrd.engines") / f"{'scalar' if is_scalar else 'vector'}_kernel.py.in"
    return Template(template.read_text(encoding="utf-8")).substitute(
        version=source_digest(functions.__name__, row.__name__),
        precision=scheme.precision,
        species=len(species),
        margin=MARGIN,
        reach=STIFF_REACH,
        parameters=", ".join(parameters),
        hoisted=", ".join(hoisted),
        constants=_indent(constants, 1),
        numbers=_indent((f"{name} = numbers[{n}]" for n, name in enumerate(names)), 1),
        cell=_indent([*loads, *shared, *changes, *stores], 1 + is_scalar),
    )


def _stepped(s: int, scheme: Scheme, is_stiff: bool, has_stages: bool) -> str:
    """The source of a species' value after a stage."""
    start = f"start{s}" if has_stages else f"u{s}"
    if not is_stiff:
        return f"{start} + dt * change{s}"
    if scheme.step == "stiff":
        decay = f"(fastest{s} - own{s})"
        return f"{start} + lanes.where(dt * {decay} > reach, reach / {decay}, dt) * change{s}"
    at_start = f" + own{s} * ({start} - u{s})" * has_stages
    return f"{start} + dt * lanes.exprel(dt * own{s}) * (change{s}{at_start})"


def _diffusion(s: int, scheme: Scheme) -> str:
    """The source of D∇²u for one species, in differences that are exactly 0 in a uniform field."""

    def at(row: str, shift: int = 0) -> str:
        return f"{row}[{s}, j + {shift}]"

    def second(first: str, other: str) -> str:
        return f"({first} + {other} - two * u{s})"

    in_x, in_y = second(at("before"), at("after")), second(at("here", -1), at("here", 1))
    if scheme.order == 4:
        in_x = f"(sixteen * {in_x} - {second(at('far_before'), at('far_after'))})"
        in_y = f"(sixteen * {in_y} - {second(at('here', -2), at('here', 2))})"
    terms = f" + along{s} * {in_x} + across{s} * {in_y}"
    if scheme.laplacian == "isotropic":
        corners = (f"({at(row, -1)} + {at(row, 1)})" for row in ("before", "after"))
        terms += f" + corner{s} * ({' + '.join(corners)} - four * u{s})"
    return terms


def _weighted_diffusion(s: int, stencil: int, planes: Planes, scheme: Scheme) -> str:
    terms = [
        f"control[{planes.of_weight(stencil, n)}, 0] * ({_ROWS[i]}[{s}, j + {shift}] - u{s})"
        for n, (i, shift) in enumerate(planes.offsets)
    ]
    weighted = f"factor{s} * ({' + '.join(terms)})"
    if not planes.has_cut:
        return f" + {weighted}"
    plain = _diffusion(s, scheme).removeprefix(" + ")
    return f" + lanes.choose(control[{CUT}, 0] > 0, lambda: {weighted}, lambda: {plain})"


def _in_base_2(formulas: list[Expr]) -> list[Expr]:
    """Rewrite each exp(x) as 2^(x/ln 2). The factor 1/ln 2 merges with the constants in x."""
    return rewritten(
        formulas, lambda part: Exp2(part.args[0] / math.log(2)) if isinstance(part, Exp) else part
    )


class _Hoister:
    """Replaces each part of the formulas that is the same in all cells by a symbol k0, k1, …."""

    def __init__(self, formulas: list[Expr], varying: set[Expr], with_numbers: bool) -> None:
        self.constants: dict[Expr, Expr] = {}
        self._varying, self._with_numbers = set(varying), with_numbers
        for part in parts(formulas):
            if not self._varying.isdisjoint(part.args):
                self._varying.add(part)
        self._done: dict[Expr, Expr] = {}
        self.results = [self._hoisted(formula) for formula in formulas]

    def _hoisted(self, formula: Expr) -> Expr:
        if formula not in self._done:
            self._done[formula] = self._rebuilt(formula)
        return self._done[formula]

    def _rebuilt(self, formula: Expr) -> Expr:
        if formula.is_Number and not self._with_numbers:
            return formula
        if formula not in self._varying:
            return self.constants.setdefault(formula, sympy.Symbol(f"k{len(self.constants)}"))
        if formula.is_Atom:
            return formula
        if formula.is_Pow and formula.exp.is_Rational:
            return self._hoisted(formula.base) ** formula.exp
        arguments = formula.args
        if formula.is_Add or formula.is_Mul:
            fixed = formula.func(*(part for part in arguments if part not in self._varying))
            arguments = tuple(part for part in arguments if part in self._varying)
            if fixed != formula.func.identity:
                arguments = (fixed, *arguments)
        return formula.func(*map(self._hoisted, arguments))


def _indent(lines: Iterable[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)
