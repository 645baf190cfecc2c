"""The positions along a profile at which piecewise kinetics switch from one form to another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from comparisons.waves.discretisation import elements
from comparisons.waves.discretisation.elements import Piecewise
from fullrd.models.model import Model
from kstool.common.types import Array

_SECTIONS = np.linspace(0, 1, 33)
_SAMPLES = 2 * _SECTIONS - 1
_AT_SAMPLES = elements.basis(_SAMPLES)
_ROUNDS = 6
BRACKET = 2.0 / (_SECTIONS.size - 1) ** (_ROUNDS + 1)


@dataclass(frozen=True, eq=False)
class Crossings:
    """For each crossing, the switch, the element, and the reference position to within BRACKET."""

    switch: Array
    element: Array
    s: Array

    def positions(self, profile: Piecewise) -> Array:
        return profile.position(self.element, self.s)


def find_crossings(
    model: Model, profile: Piecewise, control: Callable[[Array], Array | None]
) -> Crossings:
    def switches(states: Array, element: Array, s: Array) -> Array:
        values = model.arguments_with(control(profile.position(element[:, None], s)))
        return model.declaration.switch_function(states, values)

    if not model.declaration.is_piecewise:
        return Crossings(np.empty(0, int), np.empty(0, int), np.empty(0))
    at_samples = profile.values @ _AT_SAMPLES.T
    # Without the exact nodal values, a crossing on an edge could be found twice or not at all.
    at_samples[..., [0, -1]] = profile.values[..., [0, -1]]
    sampled = switches(at_samples, np.arange(profile.widths.size), _SAMPLES)
    # A switch that changes sign only by round-off, like max(u, 0) in a tail, is ignored.
    matters = np.abs(sampled).max(axis=2) > 1e-5 * np.abs(sampled).max(axis=(1, 2))[:, None]
    switch, element, sample = np.nonzero(np.diff(sampled > 0) & matters[..., None])
    each = np.arange(switch.size)
    start, width = _SAMPLES[sample], _SAMPLES[1] - _SAMPLES[0]
    before = sampled[switch, element, sample] > 0
    for _ in range(_ROUNDS):
        s = start[:, None] + width * _SECTIONS[1:-1]
        states = profile.inside(element[:, None], s)
        unchanged = (switches(states, element, s)[switch, each] > 0) == before[:, None]
        width /= _SECTIONS.size - 1
        start = start + width * unchanged.cumprod(axis=1).sum(axis=1)
    return Crossings(switch, element, start + width / 2)
