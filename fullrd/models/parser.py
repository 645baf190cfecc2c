"""A whitelisting parser from formulas to SymPy. No text is evaluated or reaches generated code."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, NoReturn

import sympy
from sympy import Expr

from fullrd.models.functions import COMPARISONS, FUNCTIONS, both, either, power
from kstool.common.checks import unknown_name
from kstool.errors import InputError

MAX_LENGTH = 100_000
MAX_DEPTH = 60
MAX_TERMS = 1_000_000
# Levels of a formula with its definitions written out. SymPy recurses through them.
MAX_HEIGHT = 150

_TRANSPORT = re.compile(
    r"div(ergence)?|grad(ient)?|lap(lac(e|ian))?|nabla2?|del2?|curl|diff|d_?d?(x+|y+)|Δ",
    re.IGNORECASE,
)
NAME = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("and", "or")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]=|\S)"
)
_TYPOGRAPHY = str.maketrans("−–·×", "--**")


class _Token(NamedTuple):
    kind: str | None
    text: str
    column: int


def parse(text: str, names: Mapping[str, Expr]) -> Expr:
    """Translate a formula in which each of `names` stands for the given expression."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"The formula has over {MAX_LENGTH} characters. Use [definitions].")
    return _Parser(text, names).formula()


class _Parser:
    """Recursive descent, with one method for each level of precedence, the loosest first."""

    def __init__(self, text: str, names: Mapping[str, Expr]) -> None:
        matches = _TOKEN.finditer(text.translate(_TYPOGRAPHY))
        self._tokens = [_Token(m.lastgroup, m.group(), m.start() + 1) for m in matches]
        self._tokens.append(_Token("end", "", len(text) + 1))
        self._names = {"pi": sympy.Float(math.pi), **names}
        self._at = 0
        self._depth = 0
        self._sizes: dict[Expr, tuple[int, int]] = {}

    def formula(self) -> Expr:
        result = self._disjunction()
        if self._next.kind != "end":
            self._unexpected("an operator such as *")
        return result

    def _disjunction(self) -> Expr:
        result = self._conjunction()
        while self._take("or", "|"):
            result = self._apply(either, result, self._conjunction())
        return result

    def _conjunction(self) -> Expr:
        result = self._comparison()
        while self._take("and", "&"):
            result = self._apply(both, result, self._comparison())
        return result

    def _comparison(self) -> Expr:
        left, chain = self._sum(), None
        while sign := self._take(*COMPARISONS):
            right = self._sum()
            link = self._apply(COMPARISONS[sign], left, right)
            left, chain = right, link if chain is None else self._apply(both, chain, link)
        return left if chain is None else chain

    def _sum(self) -> Expr:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else -self._product())
        return self._apply(sympy.Add, *terms)

    def _product(self) -> Expr:
        factors = [self._signed()]
        while sign := self._take("*", "/"):
            factor = self._signed()
            factors.append(factor if sign == "*" else self._apply(power, factor, -sympy.S.One))
        return self._apply(sympy.Mul, *factors)

    def _signed(self) -> Expr:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(f"The formula is nested more than {MAX_DEPTH} deep. Simplify it.")
        if sign := self._take("+", "-"):
            result = self._signed() if sign == "+" else -self._signed()
        else:
            result = self._atom()
            if self._take("^", "**"):
                result = self._apply(power, result, self._signed())
        self._depth -= 1
        return result

    def _atom(self) -> Expr:
        token = self._next
        if self._take("("):
            inner = self._disjunction()
            self._close()
            return inner
        if token.kind not in ("number", "name"):
            self._unexpected("a number, a name or (")
        self._at += 1
        if token.kind == "number":
            return self._apply(_literal, float(token.text))
        if self._take("("):
            return self._call(token.text)
        if token.text not in self._names:
            stem, _, axes = token.text.rpartition("_")
            if stem in self._names and re.fullmatch("[xy]{1,2}", axes):
                self._refuse_transport(token.text)
            raise InputError(unknown_name("name", token.text, self._names))
        return self._names[token.text]

    def _call(self, name: str) -> Expr:
        if name.lower() not in FUNCTIONS:
            if name in self._names:
                self._fail(f"'{name}' is not a function. To multiply, write {name}*(…).")
            if _TRANSPORT.fullmatch(name):
                self._refuse_transport(name)
            raise InputError(unknown_name("function", name, FUNCTIONS))
        function, fewest, most = FUNCTIONS[name.lower()]
        arguments = [self._disjunction()]
        while self._take(","):
            arguments.append(self._disjunction())
        self._close()
        if not fewest <= len(arguments) <= most:
            count = fewest if fewest == most else f"{fewest} to {most}"
            self._fail(f"{name} takes {count} argument(s), not {len(arguments)}.")
        try:
            return self._apply(function, *arguments)
        except TypeError as error:
            self._fail(f"{name} {error}.")

    def _apply(self, function: Callable[..., Expr], *arguments: Expr) -> Expr:
        """Build one node, and stop before a number or the tree grows beyond bounds."""
        try:
            result = function(*arguments)
            if result.is_number and not result.is_Integer:
                result = sympy.Float(result.evalf(17), precision=53)
            size, height = self._size(result)
        except (OverflowError, ValueError, ZeroDivisionError):
            size = None
        except TypeError:
            if not all(argument.is_number for argument in arguments) or len(arguments) > 2:
                raise
            size = None
        if size is None:
            self._fail("This part has no finite real value. Look for a division by 0 or a typo.")
        if size > MAX_TERMS:
            self._fail(f"Written out, the formula has over {MAX_TERMS} terms. Simplify it.")
        if height > MAX_HEIGHT:
            self._fail(f"Written out, the formula has over {MAX_HEIGHT} levels. Simplify it.")
        return result

    def _size(self, node: Expr) -> tuple[int, int]:
        """Return the number of terms and the depth of the formula, with definitions expanded."""
        if node not in self._sizes:
            if node.is_Atom and node.is_number and not (node.is_real and math.isfinite(node)):
                raise OverflowError
            below = [(0, 0), *map(self._size, node.args)]
            self._sizes[node] = 1 + sum(n for n, _ in below), 1 + max(n for _, n in below)
        return self._sizes[node]

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *texts: str) -> str | None:
        if self._next.text not in texts:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def _close(self) -> None:
        if not self._take(")"):
            self._unexpected("an operator or )")

    def _refuse_transport(self, term: str) -> NoReturn:
        raise InputError(
            f"'{term}' is a derivative in space, but a formula may use only the local state. Give "
            "transport by the species' keys `diffusion`, `cross_diffusion` (as for chemotaxis) and "
            "`drift` (for advection along x)."
        )

    def _unexpected(self, wanted: str) -> NoReturn:
        if self._next.text in ("∇", "∂"):
            self._refuse_transport(self._next.text)
        found = "the end" if self._next.kind == "end" else repr(self._next.text)
        hint = " Write decimals with a point." if self._next.text == "," else ""
        self._fail(f"Expected {wanted}, but found {found}.{hint}")

    def _fail(self, message: str) -> NoReturn:
        raise InputError(f"At character {self._next.column}: {message}")


def _literal(value: float) -> Expr:
    # An exact 0 and 1 let SymPy drop terms and factors.
    return sympy.Integer(int(value)) if value in (0, 1) else sympy.Float(value)
