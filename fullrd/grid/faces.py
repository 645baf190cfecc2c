"""The flux through a face between two cells, for a species with any transport.

The finite volumes evaluate D and v at the mean of the two cells. With the rise Δ of a species from
the cell to its neighbour and their distance h, the cell gains per unit of time

    (spread·Δu − carry·ū + Σ D_st Δu_t) / h².

`carry` is h times the outward velocity of the drift and of any taxis, and the sum is over the other
cross-diffusion. `spread` is D_ss, raised to |carry|/2 where it is less. So the scheme is of second
order up to a cell Péclet number of 2, and turns into upwinding beyond, which keeps densities from
becoming negative. The neighbour loses exactly what the cell gains.
"""

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.grid.stencil import Offset
from fullrd.models.transport import Transport
from kstool.common.types import Array

FACES: tuple[Offset, ...] = (-1, 0), (0, -1), (0, 1), (1, 0)


def face_inflow(transport: Transport, here: Array, there: Array, along: Array | float) -> Array:
    """Return h² times the gain of each species. The neighbour `there` lies `along` further in x."""
    middle, rise = (here + there) / 2, there - here
    functions = transport.functions
    own, others = np.zeros_like(middle), np.zeros_like(middle)
    entries = zip(*transport.pattern, functions.is_taxis, transport.entries(middle), strict=True)
    for row, column, is_taxis, entry in entries:
        if row == column:
            own[row] = entry
        elif not is_taxis:
            others[row] += entry * rise[column]
    carry = along * transport.velocities(middle) + taxis_carry(transport, middle, rise)
    # This is spread − carry/2. In this form, not even round-off takes anything from an empty cell.
    pull = np.maximum(own - carry / 2, np.minimum(2 * own, 0) + np.maximum(-carry, 0))
    return pull * rise - carry * here + others


def taxis_carry(transport: Transport, middle: Array, rise: Array) -> Array:
    """Return h times the velocity at which the gradients of others carry each species."""
    functions, carry = transport.functions, np.zeros_like(middle)
    rows, columns = functions.rows[functions.is_taxis], functions.columns[functions.is_taxis]
    sensitivities = functions.sensitivities(middle, transport.arguments)
    for row, column, sensitivity in zip(rows, columns, sensitivities, strict=True):
        carry[row] -= sensitivity * rise[column]
    return carry


def has_sealed_ends(domain: Domain) -> bool:
    """Whether a drift stops at closed ends. It passes through those of a co-moving window."""
    return domain.frame == "lab"
