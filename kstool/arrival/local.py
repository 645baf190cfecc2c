"""The arrival time T at one node from those round it: |∇T| V(κ) = 1, with κ = ∇·(F∇T/|∇T|).

Lengths are measured with the fibres' tensor F. Nodes are numbered along y first, and the grid has
a frame of nodes that nothing links to.
"""

import math
from typing import NamedTuple

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with

# Anticlockwise. Bit k of a node's `links` says that nothing parts it from that neighbour.
NEIGHBOURS = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
# A row of `shapes` holds V/c at even steps of z = κν/c over this range.
SHAPE_RANGE = (-2.0, 1.0)
PASSED, FAR = 0, 100
DEEPEST = 8
# Of the time in which the front crosses a cell.
_LONGEST_STEP = 0.05

# Nothing here allocates, and counting references to the arrays would take most of the time.
_fast = compiled_with(error_model="numpy", forceinline=True, _nrt=False)


class Nodes(NamedTuple):
    """Flat arrays over the nodes, but for `offsets`, `spacing` and `shapes`.

    Attributes:
        faces: The open shares of the faces to the next node along x and y.
        tensor: Fxx, Fxy and Fyy.
        breadth: log √D. Where it rises, the front feeds more medium, as if it were convex.
        speed, scale, shape: c, ν/c, and the row of `shapes` that holds the rest of the law.
        pace: V/c as last found.
        layer: How many links it lies ahead of the front; or PASSED, or FAR beyond the band.
        is_outer: Whether it lies at the far edge of the band, where κ is not known.
    """

    offsets: Array
    spacing: Array
    links: Array
    faces: Array
    capacity: Array
    tensor: Array
    breadth: Array
    speed: Array
    scale: Array
    shape: Array
    shapes: Array
    time: Array
    kappa: Array
    pace: Array
    layer: Array
    is_outer: Array
    is_stale: Array


@_fast
def _known(nodes: Nodes, n: int, k: int) -> float:
    return nodes.time[n + nodes.offsets[k]] if nodes.links[n] >> k & 1 else math.inf


@_fast
def _upwind(nodes: Nodes, n: int, slowness: float) -> tuple[float, int, float]:
    """The earliest arrival from the octagon of neighbours; the nearest of them; its distance."""
    xx, xy, yy = nodes.tensor[n, 0], nodes.tensor[n, 1], nodes.tensor[n, 2]
    dx, dy, inverse = nodes.spacing[0], nodes.spacing[1], 1 / (xx * yy - xy * xy)
    # The squared lengths of a step along x and y, and their product.
    along, across, both = yy * dx * dx * inverse, xx * dy * dy * inverse, -xy * dx * dy * inverse
    best, source, distance = math.inf, 0, 0.0
    for k in range(8):
        start = _known(nodes, n, k)
        if start < best:
            i, j = NEIGHBOURS[k, 0], NEIGHBOURS[k, 1]
            length = math.sqrt(along * i * i + 2 * both * i * j + across * j * j)
            if start + slowness * length < best:
                best, source, distance = start + slowness * length, k, length
    start, i, j = _known(nodes, n, source), NEIGHBOURS[source, 0], NEIGHBOURS[source, 1]
    for k in ((source + 1) % 8, (source + 7) % 8):
        # The minimum along the side from one neighbour to the next, where T is linear.
        rise = (_known(nodes, n, k) - start) / slowness
        p, q = NEIGHBOURS[k, 0] - i, NEIGHBOURS[k, 1] - j
        side = along * p * p + across * q * q
        if rise * rise < side:
            foot = -(along * i * p + both * (i * q + j * p) + across * j * q) / side
            length = math.sqrt((distance**2 - side * foot**2) / (1 - rise * rise / side))
            share = foot - rise * length / side
            if 0 < share < 1:
                best = min(best, start + slowness * (share * rise + length))
    return best, source, distance


@_fast
def _slope_beside(nodes: Nodes, n: int, axis: int) -> tuple[float, float]:
    """The differences of T through a node's two faces on an axis: their weighted sum and weight."""
    total = weight = 0.0
    ahead, behind = _known(nodes, n, 2 * axis), _known(nodes, n, 2 * axis + 4)
    if ahead < math.inf:
        weight = nodes.faces[n, axis]
        total = weight * (ahead - nodes.time[n])
    if behind < math.inf:
        face = nodes.faces[n - nodes.offsets[2 * axis], axis]
        total, weight = total + face * (nodes.time[n] - behind), weight + face
    return total, weight


@_fast
def _curvature(nodes: Nodes, n: int) -> tuple[float, float, float]:
    """κ, how fast it falls as T rises here, and the slope of `breadth` along the normal.

    κ is the flux of the normal through the faces. No flux passes a wall, and that is what makes
    the front meet it at the right angle.
    """
    kappa = stiffness = widening = 0.0
    for axis in range(2):
        own_total, own_weight = _slope_beside(nodes, n, 1 - axis)
        for sign in (1, -1):
            m = n + sign * nodes.offsets[2 * axis]
            time = _known(nodes, n, 2 * axis + 2 - 2 * sign)
            if time == math.inf:
                continue
            total, weight = _slope_beside(nodes, m, 1 - axis)
            h, face = nodes.spacing[axis], nodes.faces[min(n, m), axis]
            through = sign * (time - nodes.time[n]) / h
            beside = (total + own_total) / (
                (weight + own_weight) * nodes.spacing[1 - axis] + 1e-300
            )
            own = (nodes.tensor[n, 2 * axis] + nodes.tensor[m, 2 * axis]) / 2
            other = (nodes.tensor[n, 2 - 2 * axis] + nodes.tensor[m, 2 - 2 * axis]) / 2
            mixed = (nodes.tensor[n, 1] + nodes.tensor[m, 1]) / 2
            flux = own * through + mixed * beside
            square = flux * through + (mixed * through + other * beside) * beside
            # Where T is level, as on a ridge, there is no normal.
            inverse = 1 / math.sqrt(square + 1e-4 / nodes.speed[n] ** 2)
            kappa += sign * face * flux * inverse / h
            rise = sign * (nodes.breadth[m] - nodes.breadth[n]) / h
            widening += face * flux * inverse * rise / 2
            # The exact slope has no 0.5, and with it steps overshoot at walls.
            stiffness += face * (own - 0.5 * (flux * inverse) ** 2) * inverse / (h * h)
    return kappa / nodes.capacity[n], stiffness / nodes.capacity[n], widening / nodes.capacity[n]


@_fast
def _law(nodes: Nodes, n: int, kappa: float) -> tuple[float, float]:
    """V/c and minus its slope by κ. Beyond the table V falls as 1/κ, so it never stands still."""
    low, high = SHAPE_RANGE
    row, z, last = nodes.shape[n], kappa * nodes.scale[n], nodes.shapes.shape[1] - 1
    if z >= high:
        pace = nodes.shapes[row, last] * high / z
        return pace, pace / kappa
    place = (max(z, low) - low) * (last / (high - low))
    left, right = nodes.shapes[row, int(place)], nodes.shapes[row, int(place) + 1]
    fall = (left - right) * (last / (high - low)) * nodes.scale[n]
    return left + (right - left) * (place - int(place)), fall


@_fast
def _pace_behind(nodes: Nodes, n: int) -> float:
    """The pace at which the ray to a new node left the passed ones. It holds until κ is known."""
    for _ in range(DEEPEST):
        if nodes.layer[n] != PASSED:
            arrival, source, _ = _upwind(nodes, n, 1 / (nodes.speed[n] * nodes.pace[n]))
            n += nodes.offsets[source] if arrival < math.inf else 0
    return nodes.pace[n]


@_fast
def _updated(nodes: Nodes, n: int) -> tuple[float, float]:
    """A damped Newton step of T, and the time in which the front crosses the cell."""
    speed, time = nodes.speed[n], nodes.time[n]
    if time == math.inf or nodes.is_outer[n]:
        arrival, _, distance = _upwind(nodes, n, 1 / (speed * nodes.pace[n]))
        return arrival, distance / (speed * nodes.pace[n])
    kappa, stiffness, widening = _curvature(nodes, n)
    pace, fall = _law(nodes, n, kappa + widening)
    nodes.kappa[n], nodes.pace[n] = kappa, pace
    arrival, _, distance = _upwind(nodes, n, 1 / (speed * pace))
    crossing = distance / (speed * pace)
    if arrival == math.inf:
        return arrival, crossing
    # The law may be flat where T is now, and steep on the way to where it belongs.
    damping = crossing * max(fall / pace, 0.3 * nodes.scale[n] * min(pace, 1)) * stiffness
    # κ is linear in T only for a change that hardly turns the normals.
    most = _LONGEST_STEP * crossing if damping > 1 else math.inf
    return time + min(max((arrival - time) / (1 + damping), -most), most), crossing


@compiled_with(error_model="numpy", _nrt=False)
def relax(nodes: Nodes, band: Array, tolerance: float, sweeps: int) -> int:
    """Update the band until no T changes by `tolerance` of a cell. Returns the sweeps it took."""
    for n in band:
        if nodes.time[n] == math.inf:
            nodes.pace[n] = _pace_behind(nodes, n)
            nodes.time[n] = _updated(nodes, n)[0]
    for sweep in range(sweeps):
        is_settled = True
        for n in band:
            if not nodes.is_stale[n]:
                continue
            nodes.is_stale[n], before = False, nodes.time[n]
            nodes.time[n], crossing = _updated(nodes, n)
            if abs(nodes.time[n] - before) > tolerance * crossing:
                is_settled, nodes.is_stale[n] = False, True
                for k in range(8):
                    nodes.is_stale[n + nodes.offsets[k]] = True
        if is_settled:
            return sweep + 1
    return sweeps
