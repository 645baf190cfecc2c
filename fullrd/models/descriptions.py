"""Other ways to describe the wave of a medium, for a file whose own description leads to none.

A model file states the kinetics, and also guesses which wave they carry: the first species, the
level, and the states ahead and behind. Another description keeps the kinetics and replaces those
guesses.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from fullrd.models.conserved import species_sizes
from fullrd.models.level import half_way_level
from fullrd.models.model import Model
from fullrd.models.rest import state_text
from fullrd.models.saving import toml_text
from fullrd.models.uniform import classify, is_same_state, uniform_states
from kstool.common.types import Array

# The largest number of species to try as the stimulated one.
_KICKED_SPECIES = 8


@dataclass(frozen=True, eq=False)
class WaveDescription:
    """The same medium with other guesses. `change` tells a user how to write them in the file."""

    model: Model
    finding: str
    change: str


def other_descriptions(model: Model, rest: Array, fires: bool) -> Iterator[WaveDescription]:
    """Yield the descriptions that the uniform states and the kinetics suggest, likeliest first.

    `fires` says that a given state ahead is so far from rest that it fires by itself.
    """
    yield from _as_fronts(model, rest)
    if fires:
        yield from _from_rest(model)
    if model.behind is None:
        yield from _as_pulses(model, rest)


def nearest_state(model: Model, state: Array) -> Array | None:
    """The uniform steady state that is closest to this one."""
    found = [each.state for each in uniform_states(model)]
    spread = np.ptp([state, *found], axis=0) + 1e-9 * species_sizes(model, state)
    return min(found, key=lambda other: np.abs((other - state) / spread).sum(), default=None)


def _as_fronts(model: Model, rest: Array) -> Iterator[WaveDescription]:
    if model.behind is not None:
        behind = nearest_state(model, model.behind)
        is_other = behind is not None and not is_same_state(model, rest, behind)
        if behind is not None and is_other and classify(model, behind).stability == "unstable":
            finding = "The state given as `behind` is unstable, so the front runs into it."
            yield _front(model, behind, rest, finding)
        return
    stable = [each.state for each in uniform_states(model) if each.stability == "stable"]
    if len(stable) < 2:
        return
    spread = np.ptp(stable, axis=0) + 1e-3 * np.abs(stable).max(axis=0) + np.finfo(float).tiny
    stable.sort(key=lambda state: np.minimum(np.abs(state - rest) / spread, 1).sum())
    for ahead, behind in permutations(stable[:2]):
        yield _front(model, ahead, behind, "The medium is bistable.")


def _front(model: Model, ahead: Array, behind: Array, finding: str) -> WaveDescription:
    """Describe a front by the file's first species, unless another changes far more across it."""
    change = np.abs(behind - ahead) / (np.abs(behind) + np.abs(ahead) + np.finfo(float).tiny)
    first = 0 if change[0] > 0.1 * change.max() else int(change.argmax())
    level = float(ahead[first] + behind[first]) / 2
    return WaveDescription(
        _described(model, _putting_first(model, first), level, ahead, behind),
        f"{finding} Its front runs into {state_text(model, ahead)} and leaves "
        f"{state_text(model, behind)} behind.",
        _order_text(model, first)
        + f"set level = {level:.4g}, `ahead` and `behind` to these two states"
        + ", and given_ahead = false" * model.given_ahead,
    )


def _from_rest(model: Model) -> Iterator[WaveDescription]:
    stable = [each.state for each in uniform_states(model) if each.stability == "stable"]
    if stable and model.behind is None:
        rest = min(stable, key=lambda state: abs(state[0] - model.ahead[0]))
        height = abs(model.level - rest[0]) + abs(model.ahead[0] - rest[0])
        level = half_way_level(model, rest, height / 100, 4 * height) or model.level
        yield WaveDescription(
            _described(model, _putting_first(model, 0), level, rest, None, given_ahead=True),
            f"The given state fires by itself, and the medium rests at {state_text(model, rest)}.",
            f"set `ahead` to that state, and level = {level:g}",
        )


def _as_pulses(model: Model, rest: Array) -> Iterator[WaveDescription]:
    sizes, height = species_sizes(model, rest), model.level - rest[0]
    order = np.argsort(model.diffusion == 0, kind="stable")[:_KICKED_SPECIES].tolist()
    # The level of an imported cell comes from such kicks, and its gates are no candidates.
    for first in (n for n in order if not model.given_ahead or (n and model.diffusion[n])):
        level = half_way_level(model, rest, 1e-4 * sizes[first], 1e4 * sizes[first], first)
        if level is None:
            continue
        if first == 0 and 0.5 < (level - rest[0]) / height < 2:
            # That is the file's own description, which has been tried.
            continue
        finding = f"A kick of {model.species[first]} excites the medium."
        change = _order_text(model, first) + f"set level = {level:g}"
        species = _putting_first(model, first)
        other = _described(model, species, level, rest, None, model.given_ahead)
        yield WaveDescription(other, finding, change)


def _order_text(model: Model, first: int) -> str:
    text = f"change the order of the species to put {model.species[first]} first, and "
    return text if first else ""


def without_accumulators(model: Model) -> tuple[Model, list[str]]:
    """Remove the species that nothing depends on, and return the new medium and their names.

    Such a species only counts what has happened, so it never recovers, and has no effect on a wave.
    """
    kept = list(range(len(model.species)))
    gradients, count = model.declaration.rate_gradients, len(kept)
    steers = model.declaration.flux_functions.dependence() & ~np.eye(count, dtype=bool)
    switches = [*model.declaration.switch_gradients.columns, *np.flatnonzero(steers.any(axis=0))]
    for _ in range(count):
        read = {0, *gradients.columns[np.isin(gradients.rows, kept)], *switches}
        kept = [n for n in kept if n in read]
    if len(kept) == count:
        return model, []
    dropped = [name for n, name in enumerate(model.species) if n not in kept]
    reduced = _described(model, kept, model.level, model.ahead, model.behind, model.given_ahead)
    return reduced, dropped


def _putting_first(model: Model, first: int) -> list[int]:
    return list(dict.fromkeys([first, *range(len(model.species))]))


def _described(
    model: Model,
    order: list[int],
    level: float,
    ahead: Array,
    behind: Array | None,
    given_ahead: bool = False,
) -> Model:
    """Return the same kinetics with these guesses. Species that are not in `order` are frozen."""
    file = model.declaration.file
    frozen = {name: float(ahead[n]) for n, name in enumerate(model.species) if n not in order}
    species = {}
    for n in order:
        own = file.species[model.species[n]]
        species[model.species[n]] = {
            **own.model_dump(include={"diffusion", "rate", "drift"}, exclude_none=True),
            "ahead": float(ahead[n]),
            **({} if behind is None else {"behind": float(behind[n])}),
            "cross_diffusion": {k: v for k, v in own.cross_diffusion.items() if k not in frozen},
        }
    table = {
        **file.model_dump(include={"control", "control_range"}, exclude_none=True),
        "level": float(level),
        "given_ahead": given_ahead,
        "parameters": model.parameters,
        "definitions": {**frozen, **file.definitions},
        "species": species,
    }
    return Model.from_text(toml_text(table), model.name)
