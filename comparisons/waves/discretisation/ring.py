"""A mesh on a ring: where it is cut open, and how it moves as the wave changes."""

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise, node_positions
from comparisons.waves.discretisation.equations import Candidate
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# The penalty on the mesh's strain, relative to that on the remaining change of the values.
_STIFFNESS = 0.1
_MOST_SQUEEZE = 0.7


def phases(wave: Candidate) -> tuple[float, float]:
    """Return the lengths of the excited and the recovering phase, split at half the height."""
    first = wave.side * wave.profile.values[0]
    excited = (first > (first.min() + first.max()) / 2).mean(axis=1) @ wave.profile.widths
    return float(excited), float(wave.space.length - excited)


def with_seam_at_rest(wave: Candidate) -> Candidate:
    """Rotate the mesh so that its two ends meet in the recovering medium ahead of the front."""
    edges, length, gap = wave.space.edges, wave.space.length, phases(wave)[1]
    ahead = (edges - node_positions(edges).flat[wave.rise.argmax()]) % length
    first = int(np.abs(ahead[:-1] - 0.4 * gap).argmin())
    if first == 0 or 0.2 * gap < ahead[0] < 0.6 * gap:
        return wave
    turned = np.r_[edges[first:-1] - length, edges[: first + 1]]
    return wave.with_profile(Piecewise(turned, np.roll(wave.profile.values, -first, axis=1)))


def stretched_guess(wave: Candidate, change: Array, stretch: float) -> Candidate:
    """Return U + change on a ring that is longer by the fraction `stretch`.

    The part of the change that only shifts steep layers moves the mesh instead. Adding a multiple
    of U′ would represent a shift only if that is less than the layer's thickness.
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
