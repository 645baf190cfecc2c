"""The formulas of `fullrd.grid.faces` for the four faces of a cell, as a kernel computes them."""

from dataclasses import dataclass

from sympy import Expr, S, Symbol

from fullrd.engines.planes import CUT, Planes
from fullrd.grid.faces import FACES
from fullrd.models.formulas import Formulas
from fullrd.models.functions import Guard

# What `numbers` holds for the faces: Δx, 1/Δx², 1/Δy², and Δx again unless the ends are sealed.
FACE_NUMBERS = ("dx", "per_dx2", "per_dy2", "dx_at_end")
_ROWS = {-1: "before", 0: "here", 1: "after"}


@dataclass(frozen=True)
class FaceTerms:
    """The gain of each transported species, in `symbols` that the source in `loads` defines."""

    gains: dict[int, Expr]
    symbols: set[Expr]
    loads: list[str]


def face_terms(formulas: Formulas, planes: Planes | None) -> FaceTerms:
    flux, count = formulas.flux, len(formulas.species)
    gains, sources = dict.fromkeys(flux.transported, S.Zero), dict[Expr, str]()

    def symbol(name: str, source: str) -> Expr:
        sources[Symbol(name)] = source
        return Symbol(name)

    for face, (i, j) in enumerate(FACES if gains else ()):
        cells = [(f"u{s}", f"{_ROWS[i]}[{s}, j + {j}]") for s in range(count)]
        middle = [
            symbol(f"middle{face}_{s}", f"0.5 * ({u} + {v})") for s, (u, v) in enumerate(cells)
        ]
        rise = [symbol(f"rise{face}_{s}", f"{v} - {u}") for s, (u, v) in enumerate(cells)]
        # Beyond a closed end, the neighbouring row is the cell's own.
        reach = f"here.if_same({_ROWS[i]}, dx_at_end, dx)"
        along = i * symbol(f"reach{face}", reach) if i else S.Zero
        at_face = dict(zip(formulas.species, middle, strict=True))
        for s in gains:
            weight = symbol(f"weight{face}_{s}", _weight(s, (i, j), planes))
            pull, carry, others = (
                term.xreplace(at_face) for term in _terms(formulas, s, rise, along)
            )
            gains[s] += weight * (pull * rise[s] - carry * formulas.species[s] + others)
    used = set().union(*(gain.free_symbols for gain in gains.values())) & sources.keys()
    return FaceTerms(gains, used, [f"{name} = {sources[name]}" for name in sources if name in used])


def _terms(formulas: Formulas, s: int, rise: list[Expr], along: Expr) -> tuple[Expr, Expr, Expr]:
    """Return `pull`, `carry` and `others`, as `face_inflow` names them."""
    flux = formulas.flux
    own, carry, others = flux.diffusion.get((s, s), S.Zero), along * flux.drift[s], S.Zero
    for (row, t), entry in flux.diffusion.items():
        if row == s and (s, t) in flux.taxis:
            carry -= flux.taxis[s, t] * rise[t]
        elif row == s != t:
            others += entry * rise[t]
    if carry.is_zero:
        return own, carry, others
    upwind = _larger(-carry, S.Zero) - _larger(-2 * own, S.Zero)
    return _larger(own - carry / 2, upwind), carry, others


def _larger(first: Expr, second: Expr) -> Expr:
    return Guard(first - second, first, second)


def _weight(s: int, offset: tuple[int, int], planes: Planes | None) -> str:
    plain = "per_dx2" if offset[0] else "per_dy2"
    if not planes or (stencil := planes.stencils[s]) is None:
        return plain
    if offset not in planes.offsets:
        return "0"
    cut = f"control[{planes.of_weight(stencil, planes.offsets.index(offset))}, 0]"
    return (
        f"lanes.choose(control[{CUT}, 0] > 0, lambda: {cut}, lambda: {plain})"
        if planes.has_cut
        else cut
    )
