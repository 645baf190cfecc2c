"""The stimuli of a tissue: the cells that each covers, the state that it sets, and its steps."""

import math
from dataclasses import dataclass

import numpy as np

from fullrd.models.excitation import first_excitation
from fullrd.models.model import Model
from fullrd.models.rest import rest_state
from fullrd.tissue.cells import Region, coverage
from fullrd.tissue.layout import INSIDE, Layout, stimulus_key
from fullrd.tissue.settings import Stimulus
from fullrd.tissue.tissue import Tissue
from kstool.common.types import Array
from kstool.errors import InputError, KstoolError

_FINE_SCAN = 16


@dataclass(frozen=True, eq=False)
class Electrode:
    """A stimulus on a grid. It covers a `share` of the medium in each of its `cells`."""

    stimulus: Stimulus
    cells: tuple[Array, ...]
    share: Array
    medium: Model
    values: dict[int, float]

    def next_step(self, after: int, dt: float) -> float:
        """The first step beyond `after` that is nearest to one of its times, or infinity."""
        at, every, count = self.stimulus.at, self.stimulus.every, self.stimulus.count
        first = max(0, math.floor((after * dt - at) / every)) if every else 0
        last = (count or first + 3) if every else 1
        steps = (round((at + beat * (every or 0)) / dt) for beat in range(first, last))
        return next((step for step in steps if step > after), math.inf)

    def fire(self, state: Array) -> None:
        for species, value in self.values.items():
            before = state[species][self.cells]
            state[species][self.cells] = before + self.share * (value - before)


def stimulated(layout: Layout, number: int) -> Region:
    """The part of a stimulus that lies in the medium."""
    where, inside = layout.region(stimulus_key(number)), layout.region(INSIDE)
    assert where
    return where if inside is None else lambda x, y: where(x, y) & inside(x, y)


def electrodes(tissue: Tissue) -> list[Electrode]:
    return [_electrode(tissue, number) for number in range(len(tissue.layout.stimuli))]


def _electrode(tissue: Tissue, number: int) -> Electrode:
    layout, medium_share, lattice = tissue.layout, tissue.cells.share, tissue.cells.lattice
    stimulus, region = layout.stimuli[number], stimulated(layout, number)
    covered = coverage(region, lattice)
    covered = covered if covered.any() else coverage(region, lattice, _FINE_SCAN)
    cells = np.nonzero(covered * medium_share)
    if not cells[0].size:
        raise InputError(
            f"{stimulus_key(number)} lies outside the medium, or is too small to be found on the "
            f"grid. Let `where` be true on a part of the medium, within 0 < x < "
            f"{tissue.domain.length:g}, 0 < y < {tissue.domain.width:g}."
        )
    medium = tissue.medium_in(cells, stimulus.at)
    given = {medium.species.index(name): v for name, v in (stimulus.state or {}).items()}
    share = np.minimum(covered[cells] / medium_share[cells], 1)
    return Electrode(stimulus, cells, share, medium, given or excited_values(medium))


def excited_values(model: Model) -> dict[int, float]:
    """Return what a stimulus sets: the first species, and any that the model's kick changes.

    The other species stay as they are, so that a refractory place does not fire.
    """
    try:
        excitation, rest = first_excitation(model), rest_state(model)
    except KstoolError:
        return {0: 2 * model.level - float(model.ahead[0])}
    start = excitation.states[:, 0]
    kicked = {int(s): float(start[s]) for s in np.flatnonzero(start != rest)}
    return kicked | {0: float(excitation.states[0, excitation.peak])}
