"""The update of the arrival time T at one node from its neighbours.

The front is a level set of T, and its normal speed V depends on its curvature:

    |∇T| V(κ + n·∇ log √D) = 1,    κ = ∇·n,    n = F∇T/|∇T|.

F is the fibres' tensor, and |∇T|² = ∇T·F∇T. The term in D appears because a front that runs into
rising diffusion must excite more medium, as a convex front does. Nodes are numbered along y first,
and the grid has a border of unlinked nodes.
"""

import math
from typing import NamedTuple

import numpy as np

from kstool.common.types import Array
from kstool.compiling import compiled_with

# In anticlockwise order. Bit k of a node's `links` is set if no wall separates it from neighbour k.
NEIGHBOURS = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
# A row of `shapes` holds V/c at even steps of z = κν/c over this range.
SHAPE_RANGE = (-2.0, 1.0)
ACCEPTED, FAR = 0, 100
DEEPEST = 8
# The largest change of T in one update, as a fraction of the time to cross a cell.
_LONGEST_STEP = 0.05

# Nothing here allocates, and counting references to the arrays would take most of the time.
_inlined = compiled_with(error_model="numpy", forceinline=True, _nrt=False)


class Nodes(NamedTuple):
    """The data of all nodes, as flat arrays except for `offsets`, `spacing` and `shapes`.

    Attributes:
        faces: The open fractions of the faces towards the next node along x and along y.
        tensor: Fxx, Fxy and Fyy.
        log_root_d: log √D, for the diffusion coefficient D of the first species.
        speed, scale, shape: c, ν/c, and the row of `shapes` that holds V/c against κν/c.
        relative_speed: The latest value of V/c.
        layer: The number of links from the front; or ACCEPTED behind it, or FAR beyond the band.
        is_outer: Whether the node lies at the far edge of the band, where κ is not known.
        is_stale: Whether a neighbour has changed since the node was last updated.
    """

    offsets: Array
    spacing: Array
    links: Array
    faces: Array
    capacity: Array
    tensor: Array
    log_root_d: Array
    speed: Array
    scale: Array
    shape: Array
    shapes: Array
    time: Array
    kappa: Array
    relative_speed: Array
    layer: Array
    is_outer: Array
    is_stale: Array


@_inlined
def _neighbour_time(nodes: Nodes, n: int, k: int) -> float:
    return nodes.time[n + nodes.offsets[k]] if nodes.links[n] >> k & 1 else math.inf


@_inlined
def _upwind(nodes: Nodes, n: int, slowness: float) -> tuple[float, int, float]:
    """Solve |∇T| = slowness at a node, by the semi-Lagrangian update on eight neighbours.

    T = min (T(p) + slowness·|p − x|), where p runs along the segments between adjacent neighbours.
    Returns T, the neighbour that gives the earliest arrival, and the distance to it.
    """
    xx, xy, yy = nodes.tensor[n, 0], nodes.tensor[n, 1], nodes.tensor[n, 2]
    dx, dy, inverse = nodes.spacing[0], nodes.spacing[1], 1 / (xx * yy - xy * xy)
    # The squared lengths of a step along x and y, and their product.
    along, across, both = yy * dx * dx * inverse, xx * dy * dy * inverse, -xy * dx * dy * inverse
    best, source, distance = math.inf, 0, 0.0
    for k in range(8):
        start = _neighbour_time(nodes, n, k)
        if start < best:
            i, j = NEIGHBOURS[k, 0], NEIGHBOURS[k, 1]
            length = math.sqrt(along * i * i + 2 * both * i * j + across * j * j)
            if start + slowness * length < best:
                best, source, distance = start + slowness * length, k, length
    start, i, j = _neighbour_time(nodes, n, source), NEIGHBOURS[source, 0], NEIGHBOURS[source, 1]
    for k in ((source + 1) % 8, (source + 7) % 8):
        # The minimum along the side from one neighbour to the next, where T is linear.
        rise = (_neighbour_time(nodes, n, k) - start) / slowness
        p, q = NEIGHBOURS[k, 0] - i, NEIGHBOURS[k, 1] - j
        side = along * p * p + across * q * q
        if rise * rise < side:
            foot = -(along * i * p + both * (i * q + j * p) + across * j * q) / side
            length = math.sqrt((distance**2 - side * foot**2) / (1 - rise * rise / side))
            share = foot - rise * length / side
            if 0 < share < 1:
                best = min(best, start + slowness * (share * rise + length))
    return best, source, distance


@_inlined
def _slope_beside(nodes: Nodes, n: int, axis: int) -> tuple[float, float]:
    """Return the differences of T across a node's two faces on an axis, as a weighted sum.

    The weights are the open fractions of the faces, and the second result is their total.
    """
    total = weight = 0.0
    ahead, behind = _neighbour_time(nodes, n, 2 * axis), _neighbour_time(nodes, n, 2 * axis + 4)
    if ahead < math.inf:
        weight = nodes.faces[n, axis]
        total = weight * (ahead - nodes.time[n])
    if behind < math.inf:
        face = nodes.faces[n - nodes.offsets[2 * axis], axis]
        total, weight = total + face * (nodes.time[n] - behind), weight + face
    return total, weight


@_inlined
def _curvature(nodes: Nodes, n: int) -> tuple[float, float, float]:
    """Return κ = ∇·n, the stiffness −∂κ/∂T at this node, and n·∇ log √D.

    κ is the flux of the normal through the cell's faces, divided by its area. No flux passes a
    wall, and so the front meets it at a right angle.
    """
    kappa = stiffness = diffusion_slope = 0.0
    for axis in range(2):
        own_total, own_weight = _slope_beside(nodes, n, 1 - axis)
        for sign in (1, -1):
            m = n + sign * nodes.offsets[2 * axis]
            time = _neighbour_time(nodes, n, 2 * axis + 2 - 2 * sign)
            if time == math.inf:
                continue
            total, weight = _slope_beside(nodes, m, 1 - axis)
            h, face = nodes.spacing[axis], nodes.faces[min(n, m), axis]
            through = sign * (time - nodes.time[n]) / h
            span = (weight + own_weight) * nodes.spacing[1 - axis]
            beside = (total + own_total) / (span + 1e-300)
            own = (nodes.tensor[n, 2 * axis] + nodes.tensor[m, 2 * axis]) / 2
            other = (nodes.tensor[n, 2 - 2 * axis] + nodes.tensor[m, 2 - 2 * axis]) / 2
            mixed = (nodes.tensor[n, 1] + nodes.tensor[m, 1]) / 2
            flux = own * through + mixed * beside
            square = flux * through + (mixed * through + other * beside) * beside
            # Where T is level, as on a ridge, there is no normal.
            inverse = 1 / math.sqrt(square + 1e-4 / nodes.speed[n] ** 2)
            kappa += sign * face * flux * inverse / h
            rise = sign * (nodes.log_root_d[m] - nodes.log_root_d[n]) / h
            diffusion_slope += face * flux * inverse * rise / 2
            # The exact derivative lacks the factor 0.5, but makes the updates overshoot at walls.
            stiffness += face * (own - 0.5 * (flux * inverse) ** 2) * inverse / (h * h)
    capacity = nodes.capacity[n]
    return kappa / capacity, stiffness / capacity, diffusion_slope / capacity


@_inlined
def _law(nodes: Nodes, n: int, kappa: float) -> tuple[float, float]:
    """Return V/c and −d(V/c)/dκ. Beyond the table V falls as 1/κ, so it stays positive."""
    low, high = SHAPE_RANGE
    row, z, last = nodes.shape[n], kappa * nodes.scale[n], nodes.shapes.shape[1] - 1
    if z >= high:
        relative_speed = nodes.shapes[row, last] * high / z
        return relative_speed, relative_speed / kappa
    place = (max(z, low) - low) * (last / (high - low))
    left, right = nodes.shapes[row, int(place)], nodes.shapes[row, int(place) + 1]
    fall = (left - right) * (last / (high - low)) * nodes.scale[n]
    return left + (right - left) * (place - int(place)), fall


@_inlined
def _relative_speed_behind(nodes: Nodes, n: int) -> float:
    """Follow the ray from a new node back to the accepted ones, and return V/c there.

    This is the first guess, until the node's own κ is known.
    """
    for _ in range(DEEPEST):
        if nodes.layer[n] != ACCEPTED:
            arrival, source, _ = _upwind(nodes, n, 1 / (nodes.speed[n] * nodes.relative_speed[n]))
            n += nodes.offsets[source] if arrival < math.inf else 0
    return nodes.relative_speed[n]


@_inlined
def _updated(nodes: Nodes, n: int) -> tuple[float, float]:
    """Take a damped Newton step of T = T_upwind(V(κ(T))).

    Returns the new T, and the time in which the front crosses the cell.
    """
    speed, time = nodes.speed[n], nodes.time[n]
    if time == math.inf or nodes.is_outer[n]:
        arrival, _, distance = _upwind(nodes, n, 1 / (speed * nodes.relative_speed[n]))
        return arrival, distance / (speed * nodes.relative_speed[n])
    kappa, stiffness, diffusion_slope = _curvature(nodes, n)
    relative_speed, fall = _law(nodes, n, kappa + diffusion_slope)
    nodes.kappa[n], nodes.relative_speed[n] = kappa, relative_speed
    arrival, _, distance = _upwind(nodes, n, 1 / (speed * relative_speed))
    crossing = distance / (speed * relative_speed)
    if arrival == math.inf:
        return arrival, crossing
    # The damping has a floor, since the law may be flat at this κ and steep at the solution.
    slope = max(fall / relative_speed, 0.3 * nodes.scale[n] * min(relative_speed, 1))
    damping = crossing * slope * stiffness
    # κ is linear in T only for a change that hardly turns the normals.
    most = _LONGEST_STEP * crossing if damping > 1 else math.inf
    return time + min(max((arrival - time) / (1 + damping), -most), most), crossing


@compiled_with(error_model="numpy", _nrt=False)
def relax(nodes: Nodes, band: Array, tolerance: float, sweeps: int) -> int:
    """Sweep the band until no T changes by `tolerance` times its cell's crossing time.

    Returns the number of sweeps.
    """
    for n in band:
        if nodes.time[n] == math.inf:
            nodes.relative_speed[n] = _relative_speed_behind(nodes, n)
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
