"""The removal of a cell model's experimental protocol: its stimulus, and all dependence on time."""

import re
from collections.abc import Iterable
from contextlib import suppress

import myokit
import numpy as np
from myokit.lib import guess

from kstool.errors import InputError

_STIMULUS_NAME = re.compile(r".*(stim|pace|pacing).*|i_?(st|app|inj|ext|pulse)", re.IGNORECASE)


def switch_off_protocol(model: myokit.Model, first: myokit.Variable) -> list[str]:
    """Change the model in place, and say what was changed. `first` is the stimulated state."""
    clock, changes = model.time(), []
    for variable in model.variables(deep=True, bound=True):
        if variable is not clock:
            if variable.binding() in ("pace", "diffusion_current"):
                variable.set_rhs(0)
            if variable.binding() == "pace":
                changes.append(f"The pacing signal {variable.qname()} is set to 0.")
            variable.set_binding(None)
    for variable in needed_by(model.states()):
        if _is_stimulus(variable, clock) and variable.rhs() != myokit.Number(0, variable.unit()):
            # A steady current to which the pulses are added belongs to the medium.
            is_sum = isinstance(variable.rhs(), myokit.Plus | myokit.Minus)
            pulses = _switch_off_pulses(variable, variable.rhs(), clock) if is_sum else []
            if pulses and not _reads_clock(variable.rhs(), clock):
                changes += pulses
                continue
            variable.set_rhs(0)
            changes.append(f"The stimulus {variable.qname()} is switched off.")
    for variable in needed_by(model.states()):
        if variable is not clock and _reads_clock(variable.rhs(), clock):
            settled = _with_options_fixed(variable.rhs(), clock)
            if settled != variable.rhs():
                variable.set_rhs(settled)
                changes.append(f"{variable.qname()} has lost an unused option that follows time.")
    changes += _switch_off_pulses(first, first.rhs(), clock)
    needed = needed_by(model.states())
    timed = [v.qname() for v in needed if myokit.Name(clock) in v.rhs().references()]
    if timed:
        raise InputError(
            f"It has a timed event or a forcing: {', '.join(timed)} changes with the time, and is "
            "not the stimulus. A travelling wave needs a medium that stays the same, so give it "
            "a fixed value in the source."
        )
    return changes


def needed_by(variables: Iterable[myokit.Variable]) -> list[myokit.Variable]:
    """The variables and all that their formulas use, each once."""
    found = dict.fromkeys(variables)
    unread = list(found)
    while unread:
        for name in unread.pop().rhs().walk((myokit.Name,)):
            if name.var() not in found:
                found[name.var()] = None
                unread.append(name.var())
    return list(found)


def _sources(formula: myokit.Expression) -> list[myokit.Variable]:
    """The variables that a formula reads, down to the states."""
    found: dict[myokit.Variable, None] = {}
    unread = [formula]
    while unread:
        for reference in unread.pop().references():
            if (variable := reference.var()) not in found:
                found[variable] = None
                unread += [] if variable.is_state() else [variable.rhs()]
    return list(found)


def states_read_by(formula: myokit.Expression) -> list[myokit.Variable]:
    return [variable for variable in _sources(formula) if variable.is_state()]


def _reads_clock(formula: myokit.Expression, clock: myokit.Variable) -> bool:
    return clock in _sources(formula)


def _is_stimulus(variable: myokit.Variable, clock: myokit.Variable) -> bool:
    if variable.is_state() or variable is clock:
        return False
    marks = variable.label(), variable.meta.get("oxmeta")
    if "stimulus_current" in marks or "membrane_stimulus_current" in marks:
        return True
    if re.fullmatch("i_?stim", variable.name(), re.IGNORECASE):
        return True
    is_named, formula = bool(_STIMULUS_NAME.fullmatch(variable.name())), variable.rhs()
    return is_named and _reads_clock(formula, clock) and not states_read_by(formula)


def _branches(formula: myokit.Expression) -> tuple[list[myokit.Expression], ...]:
    """The conditions of a piecewise formula, and its values with the one for all else last."""
    if isinstance(formula, myokit.If):
        formula = formula.piecewise()
    return list(formula.conditions()), list(formula.pieces())


def _with_options_fixed(formula: myokit.Expression, clock: myokit.Variable) -> myokit.Expression:
    """Remove the time-dependent branches, such as a voltage clamp, that a constant switches off."""
    for term in formula.walk((myokit.Multiply,)):
        if any(f.is_constant() and not f.eval() for f in term) and _reads_clock(term, clock):
            return _with_options_fixed(formula.clone(subst={term: myokit.Number(0)}), clock)
    for choice in formula.walk((myokit.If, myokit.Piecewise)):
        if not _reads_clock(choice, clock):
            continue
        conditions, values = _branches(choice)
        while conditions and conditions[0].is_constant() and not conditions[0].eval():
            del conditions[0], values[0]
        if not conditions or conditions[0].is_constant():
            return _with_options_fixed(formula.clone(subst={choice: values[0]}), clock)
    return formula


def _switch_off_pulses(
    owner: myokit.Variable, formula: myokit.Expression, clock: myokit.Variable
) -> list[str]:
    """Remove each term of the rate that is 0 except at certain times, whatever its name."""
    if not _reads_clock(formula, clock):
        return []
    if isinstance(formula, myokit.Name):
        inner = formula.var()
        return [] if inner is clock else _switch_off_pulses(inner, inner.rhs(), clock)
    if not states_read_by(formula) and _has_pauses(formula, clock):
        owner.set_rhs(owner.rhs().clone(subst={formula: myokit.Number(0)}))
        return [f"The stimulus in {owner.qname()} is switched off."]
    terms = list(formula)
    if isinstance(formula, myokit.Multiply | myokit.Divide):
        # A pulse that multiplies a state, such as a drug's block, is an event and no stimulus.
        if not any(term.is_constant() for term in terms):
            return []
    elif not isinstance(formula, myokit.Plus | myokit.Minus | myokit.PrefixMinus):
        return []
    return [change for term in terms for change in _switch_off_pulses(owner, term, clock)]


def _has_pauses(formula: myokit.Expression, clock: myokit.Variable) -> bool:
    """Whether a formula in the time alone is exactly 0 at some times, as a pulse or a step is."""
    if isinstance(formula, myokit.If | myokit.Piecewise):
        otherwise = _branches(formula)[1][-1]
        if otherwise.is_constant() and not otherwise.eval():
            return True
    # The times are not round numbers, at which a smooth forcing such as sin(πt) could vanish.
    for t in np.geomspace(1.234e-7, 1.234e7, 141):
        with suppress(myokit.NumericalError):
            if formula.eval(subst={myokit.Name(clock): float(t)}) == 0:
                return True
    return False


def membrane_potential(model: myokit.Model) -> myokit.Variable | None:
    """The state that is the membrane potential, or that alone sets it."""
    candidate = guess.membrane_potential(model)
    if candidate is None:
        return None
    marked = candidate.label() or candidate.meta.get("oxmeta")
    is_voltage = candidate.unit() and myokit.Unit.can_convert(candidate.unit(), myokit.units.V)
    # Failing all else Myokit takes the most used state, which is no ground to let it diffuse.
    if not (marked or is_voltage or re.fullmatch("v_?m?|u", candidate.name(), re.IGNORECASE)):
        return None
    states = states_read_by(myokit.Name(candidate))
    return states[0] if len(states) == 1 else None
