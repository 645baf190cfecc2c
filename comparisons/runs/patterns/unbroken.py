"""The test of whether a 2D run holds one unbroken front, however that is shaped or moves."""

import numpy as np

from fullrd.curvature.contours import Contour, pieces_of
from fullrd.curvature.fronts import moving_contours
from fullrd.grid.domain import Domain
from fullrd.grid.stencil import Conditions
from fullrd.models.model import Model
from fullrd.stepping.snapshot import Snapshot

# In cells: the shortest piece of front that counts, and the largest gap between a whole front and
# the walls.
SHORTEST_SEGMENT = 10
SPANNING_GAP = 3


def unbroken_front(
    model: Model, domain: Domain, now: Snapshot, tissue: Conditions | None
) -> Contour | None:
    """Return the contour that spans the channel, if no other one has a part that advances.

    The parts of that contour which retreat are no wave backs, so it has no tips.
    """
    (dx, dy), advancing = domain.spacing, []
    for contour, rise in moving_contours(model, domain, now.state, now.control, 2 * dx, tissue):
        pieces = pieces_of(contour, rise > 0)
        if any(piece.whole or piece.length > SHORTEST_SEGMENT * dx for piece in pieces):
            advancing.append(contour)
    if len(advancing) != 1 or domain.inside is not None:
        return None
    # Contours are continuous across a periodic seam, so a closed one ends where it began.
    y = advancing[0].points[:, 1]
    return advancing[0] if np.abs(y[-1] - y[0]) > domain.width - SPANNING_GAP * dy else None
