"""Formulas as a graph whose shared parts are visited once. SymPy's own walks expand the tree."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence

from sympy import Expr


def parts(formulas: Iterable[Expr], known: Container[Expr] = ()) -> Iterator[Expr]:
    """Yield each distinct subexpression that is not `known`, after those that it is made of."""
    seen: set[Expr] = set()
    stack = [(formula, False) for formula in reversed(list(formulas))]
    while stack:
        part, opened = stack.pop()
        if opened:
            yield part
        elif part not in seen and part not in known:
            seen.add(part)
            stack.append((part, True))
            stack += [(argument, False) for argument in reversed(part.args)]


def rewritten(formulas: Sequence[Expr], rewrite: Callable[[Expr], Expr]) -> list[Expr]:
    """The formulas with each part rewritten, after the parts that it is made of."""
    new: dict[Expr, Expr] = {}
    for part in parts(formulas):
        arguments = tuple(new[argument] for argument in part.args)
        new[part] = rewrite(part if arguments == part.args else part.func(*arguments))
    return [new[formula] for formula in formulas]


def depends_on(formula: Expr, symbols: Iterable[Expr]) -> bool:
    return not set(symbols).isdisjoint(parts([formula]))
