"""A mesh on a ring: where it is cut open, and how it moves as the wave changes."""

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise, node_positions
from comparisons.waves.discretisation.equations import Candidate
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# How much a mesh resists being stretched, against what its motion saves the values.
_STIFFNESS = 0.1
_MOST_SQUEEZE = 0.7


def phases(wave: Candidate) -> tuple[float, float]:
    """The lengths over which the first species is in the excited half of its range, and is not."""
    first = wave.side * wave.profile.values[0]
    excited = (first > (first.min() + first.max()) / 2).mean(axis=1) @ wave.profile.widths
    return float(excited), float(wave.space.length - excited)


def with_calm_seam(wave: Candidate) -> Candidate:
    """The same elements, with the ends of the mesh in the recovering medium ahead of the front."""
    edges, length, gap = wave.space.edges, wave.space.length, phases(wave)[1]
    ahead = (edges - node_positions(edges).flat[wave.rise.argmax()]) % length
    first = int(np.abs(ahead[:-1] - 0.4 * gap).argmin())
    if first == 0 or 0.2 * gap < ahead[0] < 0.6 * gap:
        return wave
    turned = np.r_[edges[first:-1] - length, edges[: first + 1]]
    return wave.with_profile(Piecewise(turned, np.roll(wave.profile.values, -first, axis=1)))


def carried(wave: Candidate, change: Array, stretch: float) -> Candidate:
    """U + change on a ring that is longer by the share `stretch`.

    The part of the change that only shifts steep places moves the mesh instead, as adding a
    multiple of U′ mimics a shift by less than a thickness only.
    """
    edges, widths = wave.space.edges, wave.profile.widths
    slope, added = wave.profile.derivative().values, wave.space.unpack(change).values
    # From the motion of each edge to that of each node, and to the stretching of each element.
    left = np.eye(widths.size)
    right = np.roll(left, 1, axis=1)
    share = node_positions(np.array([0.0, 1.0]))[0, :, None]
    to_nodes = left[:, None] * (1 - share) + right[:, None] * share
    weights = 1 / wave.scales[:, None, None] ** 2 / share.size
    steepness, push = ((weights * slope * each).sum(axis=0).ravel() for each in (slope, added))
    flat, strain = to_nodes.reshape(-1, widths.size), (right - left) / widths[:, None]
    matrix = flat.T @ (steepness[:, None] * flat)
    matrix += _STIFFNESS * strain.T @ strain
    move = np.linalg.solve(matrix, -flat.T @ push - _STIFFNESS * stretch * strain.sum(axis=0))
    if (stretch + strain @ move).min() < -_MOST_SQUEEZE:
        raise NotConvergedError("the step would fold the mesh")
    values = wave.profile.values + added + slope * (to_nodes @ move)
    return wave.with_profile(Piecewise((1 + stretch) * edges + np.r_[move, move[0]], values))
