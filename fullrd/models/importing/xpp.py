"""The statements of an XPPAUT `.ode` file, as a Myokit model. Names ignore the letter case."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import myokit

from fullrd.models.importing import building
from fullrd.models.importing.building import ONLY_RATES, SOLVE_IT, Formula, unsupported
from fullrd.models.importing.xpp_formulas import NAME, NUMBER, Function, parse
from kstool.common.checks import naming
from kstool.errors import InputError

_EQUATION = re.compile(rf"(?:d({NAME})\s*/\s*dt|({NAME})\s*')\s*=(.*)", re.IGNORECASE)
_CALL = re.compile(rf"({NAME})\s*\(([^()=]*)\)\s*=(.*)")
_FIXED = re.compile(rf"!?\s*({NAME})\s*=(.*)")
_COMMAND = re.compile(r"([A-Za-z]+)(?:\s+(.*))?")
# XPPAUT knows a command by its first letters. The first entry that fits counts.
_REFUSED = {
    "gr": "a group of equations",
    "g": f"an event (global). {ONLY_RATES}",
    "w": f"noise (wiener). {ONLY_RATES}",
    "ma": f"a Markov process (markov). {ONLY_RATES}",
    "so": f"an algebraic equation (solve), which makes an algebraic loop. {SOLVE_IT}",
    "sp": "a network (special)",
    "ex": "compiled code (export)",
    "ve": "a vector",
    "v": "an integral equation (volterra)",
    "ta": "a table",
}
# Auxiliary quantities, boundary conditions, sets of values and options do not enter the rates.
_WITHOUT_EFFECT = ("au", "b", "se", "o")


@dataclass(frozen=True)
class _Definition:
    line: int
    variable: myokit.Variable
    text: str


def looks_like_xpp(text: str) -> bool:
    """Whether the text has an equation of XPPAUT's, and a declaration too."""
    has_declaration = re.search(r"(?im)^\s*(par\w*|p|init|done|@)(\s|$)", text)
    return bool(has_declaration) and any(_EQUATION.match(s.strip()) for s in text.splitlines())


def read_xpp(text: str) -> tuple[myokit.Model, list[str]]:
    """The model, and remarks for the user."""
    file = _File()
    for line, statement in _statements(text):
        with naming(f"Line {line}"):
            if not file.read(line, statement):
                break
    return file.finished(), file.remarks


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement, without comments, together with the number of its first line."""
    pending, first = "", 0
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if not pending:
            first = number
            if line.lower().startswith("#include"):
                raise InputError(
                    f"Line {number} includes another file, and none is read. Paste it in."
                )
            if line.startswith(("#", '"', "%")) and not line.startswith("%["):
                continue
        # XPPAUT drops whatever follows the backslash.
        line, backslash, _ = line.partition("#")[0].partition("\\")
        pending += line
        if not backslash:
            if pending.strip():
                yield first, pending.strip()
            pending = ""


class _File:
    def __init__(self) -> None:
        self.remarks: list[str] = []
        self._model = building.new_model("")
        self._variables: dict[str, myokit.Variable] = {}
        self._functions: dict[str, Function] = {}
        self._equations: list[_Definition] = []
        self._fixed: list[_Definition] = []
        self._initial: dict[str, float] = {}

    def read(self, line: int, statement: str) -> bool:
        """Take in one statement. False at the end of the file."""
        if statement.startswith("@"):
            if re.search(r"\bmeth\w*\s*=\s*d(?!o)", statement, re.IGNORECASE):
                raise InputError(f"It is a map in discrete time (meth=discrete). {ONLY_RATES}")
        elif statement.isdecimal():
            raise unsupported("XPP's old format, which starts with the number of equations")
        elif re.match(r"0\s*=", statement):
            raise InputError(f"It has an algebraic equation, which makes a loop. {SOLVE_IT}")
        elif command := _COMMAND.fullmatch(statement):
            if not re.match(r"[=('/]", command[2] or ""):
                return self._command(command[1].lower(), command[2] or "")
            self._definition(line, statement)
        else:
            self._definition(line, statement)
        return True

    def _definition(self, line: int, statement: str) -> None:
        if re.search(r"\bint\s*[\[{]", statement, re.IGNORECASE):
            raise unsupported("an integral equation (int)")
        if "[" in statement:
            raise unsupported("an array such as x[1..10]")
        if equation := _EQUATION.fullmatch(statement):
            variable = self._declare("states", equation[1] or equation[2])
            self._equations.append(_Definition(line, variable, equation[3]))
        elif call := _CALL.fullmatch(statement):
            name, arguments = call[1], re.sub(r"\s", "", call[2]).lower()
            if arguments == "t+1":
                raise InputError(f"It is a map in discrete time, {name}(t+1). {ONLY_RATES}")
            if arguments == "0":
                self._initial[name.lower()] = self._number(f"{name}(0)", call[3])
            else:
                self._require_new(name)
                self._functions[name.lower()] = Function(arguments.split(","), call[3])
        elif fixed := _FIXED.fullmatch(statement):
            self._fixed.append(_Definition(line, self._declare("fixed", fixed[1]), fixed[2]))
        else:
            raise unsupported(f"the statement {statement[:40]!r}")

    def _command(self, word: str, rest: str) -> bool:
        if word.startswith("d"):
            return False
        for start, what in _REFUSED.items():
            if word.startswith(start):
                raise InputError(f"It has {what}") if what.endswith(".") else unsupported(what)
        if word.startswith(_WITHOUT_EFFECT):
            return True
        if word[0] not in "pni":
            self.remarks.append(f"The line that starts with {word!r} is ignored, as in XPPAUT.")
            return True
        if "[" in rest:
            raise unsupported("an array such as x[1..10]")
        for entry in filter(None, re.split(r"[,\s]+", re.sub(r"\s*=\s*", "=", rest))):
            name, _, value = entry.partition("=")
            if not re.fullmatch(NAME, name):
                raise InputError(f"Expected NAME=VALUE, but found {entry[:40]!r}. Mend that.")
            if word[0] == "i":
                self._initial[name.lower()] = self._number(name, value)
            else:
                self._declare("parameters", name).set_rhs(self._number(name, value))
        return True

    def _number(self, name: str, text: str) -> float:
        """XPPAUT reads as much of a value as is a number, and ignores the rest."""
        start = re.match(rf"[-+]?{NUMBER}", text := text.strip())
        value = float(start[0]) if start else 0.0
        if text[start.end() if start else 0 :].strip(",; "):
            self.remarks.append(
                f"{name} = {text[:40]} is read as {value:g}, since XPPAUT takes no formula there."
            )
        return value

    def _require_new(self, name: str) -> None:
        if name.lower() in (*self._variables, *self._functions):
            raise InputError(f"{name} is declared twice. Names ignore the letter case: rename one.")

    def _declare(self, group: str, name: str) -> myokit.Variable:
        self._require_new(name)
        self._variables[name.lower()] = building.add_variable(self._model, group, name)
        return self._variables[name.lower()]

    def finished(self) -> myokit.Model:
        for equation in self._equations:
            name = building.source_name(equation.variable).lower()
            equation.variable.promote(self._initial.pop(name, 0.0))
        if self._initial:
            unused = ", ".join(self._initial)
            self.remarks.append(f"The initial value of {unused} is left out: it has no equation.")
        unread, done = list(self._equations), set(self._equations)
        by_variable = {definition.variable: definition for definition in self._fixed}
        # Only what the rates need is parsed, so a quantity that is just plotted may use anything.
        while unread:
            definition = unread.pop()
            with naming(f"Line {definition.line}"):
                definition.variable.set_rhs(parse(definition.text, self._lookup, self._functions))
            used = [by_variable.get(name.var()) for name in definition.variable.rhs().references()]
            for other in sorted(filter(None, used), key=lambda each: each.line):
                self._note_late_use(definition, other)
                unread += [other] * (other not in done)
                done.add(other)
        potential = self._variables.get("v") or self._variables.get("vm")
        if potential is not None and potential.is_state():
            potential.set_label("membrane_potential")
        return self._model

    def _note_late_use(self, user: _Definition, used: _Definition) -> None:
        if user in self._fixed and used.line > user.line:
            names = (building.source_name(each.variable) for each in (user, used))
            self.remarks.append(
                "{} uses {} before its definition. XPPAUT takes the value of the step before; "
                "the model file takes the present one.".format(*names)
            )

    def _lookup(self, name: str) -> Formula | None:
        variable = self._model.time() if name == "t" else self._variables.get(name)
        return None if variable is None else myokit.Name(variable)
