"""A first wave train that is continued from a nearby medium, in which one is easier to start."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.launch.homotopy import deform, with_blended_diffusion
from fullrd.models.model import Model
from kstool.errors import InputError

# Each parameter is changed by these fractions in both directions, those of diffusion first.
_SHARES = (0.05, 0.2)


def nearby_media(model: Model) -> Iterator[Model]:
    """Yield nearby media: the file's own, one with more equal diffusion, and others close by."""
    defaults = replace(model, values=model.declaration.defaults)
    if defaults != model:
        yield defaults
    if len(set(model.diffusion[model.diffusion > 0])) > 1:
        yield with_blended_diffusion(model, 0.5)
    names = list(model.parameters)
    order = dict.fromkeys([*model.declaration.flux_parameters, *range(len(names))])
    for share in _SHARES:
        for n in (n for n in order if model.values[n]):
            for sign in (-1, 1):
                with suppress(InputError):
                    yield model.with_parameters({names[n]: model.values[n] * (1 + sign * share)})


def continued_to(train: Candidate, model: Model) -> Candidate:
    """Continue the train of a nearby medium into this medium, at a fixed wavelength."""
    return deform(train, partial(_part_way, train.model, model), "the parameters were moved")


def _part_way(nearby: Model, model: Model, train: Candidate, share: float) -> Candidate:
    if share == 1:
        between = model
    elif nearby.values == model.values:
        between = with_blended_diffusion(model, (1 + share) / 2)
    else:
        pairs = zip(nearby.values, model.values, strict=True)
        between = replace(model, values=tuple(a + share * (b - a) for a, b in pairs))
    return Candidate.of(between, train.ahead, train.profile, train.c, ring=True)
