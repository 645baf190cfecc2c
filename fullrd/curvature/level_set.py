"""The route of arXiv:1501.03769: reinitialise the field to a signed distance, and differentiate.

χ_τ + sign(χ₀)(|∇χ| − 1) = 0 is solved in a narrow band with upwind differences of third order.
Next to the contour they reach to the crossing and not to the neighbour (after Min & Gibou 2007), so
the contour stays in place.
"""

import numpy as np

from fullrd.curvature.tracing import STEPS, crossed_edges
from fullrd.grid.lattice import Lattice
from kstool.common.types import Array

_BAND = 7
_SWEEPS = 60


class SignedDistance:
    """χ, positive on the excited side, at the `cells` (flat indices) near the contour."""

    def __init__(self, field: Array, level: float, lattice: Lattice) -> None:
        self._lattice = lattice
        edges = crossed_edges(field, level, lattice)
        reach = np.arange(-_BAND, _BAND + 1)
        offsets = np.array([(i, j) for i in reach for j in reach if i * i + j * j <= _BAND**2])
        self.cells = np.unique(lattice.flat((edges.node[:, None] + offsets).reshape(-1, 2)))
        nodes = np.column_stack(np.unravel_index(self.cells, lattice.shape))
        self._sign = np.where(field[nodes[:, 0], nodes[:, 1]] > level, 1.0, -1.0)
        self._beside = np.array([self._place(nodes + step) for step in STEPS])
        self._h = np.tile(lattice.spacing, 2)[:, None]

        share = np.ones((4, self.cells.size))
        self._cut = np.zeros(share.shape, dtype=bool)
        inner, outer = self._place(edges.node), self._place(edges.node + STEPS[edges.way])
        sides = (edges.way, inner, edges.share), (edges.way ^ 2, outer, 1 - edges.share)
        for way, place, part in sides:
            share[way, place], self._cut[way, place] = np.maximum(part, 1e-9), True
        self._gap = share * self._h
        dtau = 0.45 * self._gap.min(axis=0)
        # The unsigned distance is evolved; any start with the right sign has the same end.
        distance = np.where(self._cut.any(axis=0), self._gap.min(axis=0), 2 * self._h.max())
        for _ in range(_SWEEPS):
            first = distance - dtau * (self._slope(distance) - 1)
            distance = (distance + first - dtau * (self._slope(first) - 1)) / 2
        self.values = self._sign * distance

    def at(self, nodes: Array) -> Array:
        return self.values[np.minimum(self._place(nodes), self.cells.size - 1)]

    def turning(self, points: Array) -> Array:
        """∫κ ds between successive points on the contour, by Bonnet's κ = −∇·(∇χ/|∇χ|).

        The divergence of a unit normal is the rate at which it turns along the contour. In that
        form the noise of one piece cancels against the next; second differences of χ keep it.
        """
        gradient = np.zeros(len(points), dtype=complex)
        for node, weight in self._lattice.corners(points):
            for step, unit, h in zip(STEPS, (1, 1j), self._lattice.spacing, strict=False):
                gradient += weight * unit * (self.at(node + step) - self.at(node - step)) / (2 * h)
        return np.angle(gradient[1:] * gradient[:-1].conj())

    def _place(self, nodes: Array) -> Array:
        """Positions in `cells`, or one past the end for a node outside the band."""
        wanted = self._lattice.flat(nodes)
        place = np.minimum(np.searchsorted(self.cells, wanted), self.cells.size - 1)
        return np.where(self.cells[place] == wanted, place, self.cells.size)

    def _slope(self, distance: Array) -> Array:
        """|∇χ| by Godunov's rule: along each axis, from the side that is nearer the contour."""
        chi = np.r_[self._sign * distance, np.nan]
        beside = self._sign * chi[self._beside]
        beside[np.isnan(beside)] = 1e6 * self._h.max()
        bend = np.tile(beside[:2] + beside[2:] - 2 * distance, (2, 1)) / self._h**2
        padded = np.pad(self._sign * bend, ((0, 0), (0, 1)))
        next_bend = self._sign * np.take_along_axis(padded, self._beside, axis=1)
        least = np.where(np.abs(bend) < np.abs(next_bend), bend, next_bend)
        smaller = least * (bend * next_bend > 0)
        # Third order where χ is smooth; at a kink, the smaller of the two second differences.
        blended = bend + self._gap / (3 * self._h) * (next_bend - bend)
        chosen = np.where(np.abs(next_bend - bend) * self._h < 0.1, blended, smaller)
        fall = (distance - np.where(self._cut, 0, beside)) / self._gap + self._gap / 2 * chosen
        return np.hypot(*np.maximum(np.maximum(fall[:2], fall[2:]), 0))
