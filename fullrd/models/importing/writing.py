"""The text of a model file for a Myokit model."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence

import myokit

from fullrd.models.importing.formulas import choose_names, formula_text, unused_name
from fullrd.models.importing.protocol import needed_by
from kstool.common.checks import naming


class ModelWriter:
    """Constants become parameters and other formulas definitions, if the rates use them."""

    def __init__(self, model: myokit.Model) -> None:
        self._model = model
        needed = set(needed_by(model.states()))
        self._variables = [v for v in model.variables(deep=True) if v in needed]
        self._names = choose_names(self._variables)

    def name(self, variable: myokit.Variable) -> str:
        return self._names[myokit.Name(variable)]

    def tables(self, diffusion: Mapping[myokit.Variable, float]) -> str:
        """Write the tables of the file. The diffusing species come first, in the given order."""
        coefficients = {
            state: unused_name(f"D_{self.name(state)}", self._names) for state in diffusion
        }
        if len(diffusion) == 1 and "D" not in self._names.values():
            coefficients = dict.fromkeys(diffusion, "D")
        lines = ["[parameters]"]
        for state, name in coefficients.items():
            remark = f"diffusion of {self.name(state)}"
            lines.append(_line(name, repr(float(diffusion[state])), remark))
        constants = [v for v in self._variables if not v.is_state() and v.rhs().is_literal()]
        lines += self._by_component([constant.lhs() for constant in constants])
        defined = self._definitions(constants)
        lines += ["", "[definitions]", *self._by_component(defined)] if defined else []
        for state in dict.fromkeys([*diffusion, *self._model.states()]):
            rate = self._names[state.lhs()] if state.lhs() in defined else self._formula(state)
            with naming(state.qname()):
                ahead = formula_text(myokit.Number(state.initial_value(as_float=True)), {})
            lines += [
                "",
                f"[species.{self.name(state)}]",
                f"diffusion = {quoted(coefficients[state]) if state in diffusion else 0.0}",
                f"rate = {quoted(rate)}",
                _line("ahead", repr(float(ahead)), unit_text(state)),
            ]
        return "\n".join(lines) + "\n"

    def _definitions(self, constants: list[myokit.Variable]) -> list[myokit.LhsExpression]:
        """Sort the definitions in the source's order, but each after those that it uses."""
        read = {lhs for v in self._variables for lhs in v.rhs().references()}
        computed = (v for v in self._variables if v not in constants)
        wanted = {v.lhs(): None for v in computed if not v.is_state() or v.lhs() in read}
        ordered: dict[myokit.LhsExpression, None] = {}

        def place(lhs: myokit.LhsExpression) -> None:
            if lhs in wanted and lhs not in ordered:
                for used in lhs.var().rhs().walk((myokit.Name, myokit.Derivative)):
                    place(used)
                ordered[lhs] = None

        for lhs in wanted:
            place(lhs)
        return list(ordered)

    def _by_component(self, entries: Sequence[myokit.LhsExpression]) -> list[str]:
        lines, heading = [], None
        for lhs in entries:
            variable = lhs.var()
            if heading != (heading := variable.qname().partition(".")[0]):
                lines.append(f"# {heading}")
            formula = self._formula(variable)
            is_number = re.fullmatch(r"-?[0-9.]+(e[-+][0-9]+)?", formula)
            value = repr(float(formula)) if is_number else quoted(formula)
            unit = "" if variable.is_state() else unit_text(variable)
            lines.append(_line(self._names[lhs], value, unit))
        return lines

    def _formula(self, variable: myokit.Variable) -> str:
        with naming(variable.qname()):
            return formula_text(variable.rhs(), self._names)


def unit_text(variable: myokit.Variable) -> str:
    """Return the unit as text, which is empty for a pure number and for a missing unit."""
    for name, seconds in {"min": 60, "h": 3600, "day": 86400}.items():
        unit = myokit.units.s * seconds
        if variable.unit() is not None and myokit.Unit.close(variable.unit(), unit):
            return name
    text = "" if variable.unit() is None else str(variable.unit()).strip("[]")
    return "" if text == "1" else text


def quoted(text: str) -> str:
    """A TOML string, whatever the text holds."""
    return json.dumps(_one_line(text), ensure_ascii=False)


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_one_line(text), 98)]


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _line(key: str, value: str, remark: str) -> str:
    return f"{key} = {value}" + (f"  # {_one_line(remark)}" if remark else "")
