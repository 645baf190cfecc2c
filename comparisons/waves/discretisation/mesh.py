"""The choice of a mesh and a domain for a wave."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from comparisons.waves.discretisation.elements import DEGREE, Piecewise, node_positions
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.far_field import MOST_FOLDINGS, foot_length, spreading_in_foot
from comparisons.waves.discretisation.leading_edge import LEAST_SENSITIVITY, sensitivity
from comparisons.waves.discretisation.ring import with_seam_at_rest
from comparisons.waves.discretisation.spreading import spreading
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

MAX_ELEMENTS = 1500
_GRADING = 0.8
_MAX_EXTENT = 1e8
# The weight of the relative error near a sharp edge, beside that of the error against the range.
_EDGE_WEIGHT = 0.01


class Assessment:
    """Judges whether a mesh resolves a wave and its response function, and proposes another.

    For a bent front, `lines` holds its profiles over (line, species, element, node), and the mesh
    must resolve them all. Their front lies at 0.
    """

    def __init__(
        self,
        wave: Candidate,
        tolerance: float,
        adjoint: Array | None = None,
        lines: Array | None = None,
    ) -> None:
        self._wave = wave
        profiles = Piecewise(
            wave.space.edges, wave.profile.values[None] if lines is None else lines
        )
        self._tolerance = tolerance
        # A cell's tolerance is loose, but its tails take few elements, so they are kept longer.
        self._negligible = (10 if lines is None else 0.3) * tolerance
        steepest = node_positions(wave.space.edges).flat[wave.rise.argmax()]
        self._centre = steepest if lines is None else 0.0
        has_foot = not (wave.space.ring or wave.space.edge)
        invasion = spreading(wave.model, wave.ahead, wave.kappa) if has_foot else None
        # A wave that is much faster than the linear spreading speed does not depend on its foot.
        self._invasion = invasion if invasion and abs(1 + invasion.excess(wave.c)) < 5 else None
        scales = wave.scales[:, None]
        felt = sensitivity(wave, adjoint)
        weights = np.maximum(felt, LEAST_SENSITIVITY)
        self._error = (weights * profiles.roughness().max(axis=0) / scales).max(0)
        if wave.space.edge:
            # The small values near a sharp edge fix the wave's place, so they need their own
            # digits.
            species, end = wave.space.edge
            height = np.abs(wave.excess.values[species, :end]).max(axis=1)
            # The tail of a pulse is small too, and does not matter.
            height = np.maximum.accumulate(height[::-1])[::-1]
            relative = wave.excess.roughness()[species, :end] / height
            self._error[:end] = np.maximum(self._error[:end], _EDGE_WEIGHT * relative)
        change = np.ptp(profiles.values, axis=(0, 3)) / scales
        activity = (felt * change).max(axis=0)
        if adjoint is not None:
            response = wave.space.unpack(adjoint)
            size = np.abs(response.values).max(axis=2) * scales
            weight = (size * change).max(axis=0)
            # W may grow without bound ahead, so there it is judged by its local size.
            reference = np.maximum(size.max(axis=0), weight.sum())
            roughness = (response.roughness() * scales).max(0)
            self._error = np.maximum(self._error, roughness / reference)
            # In λ, W multiplies a field that need not vanish downstream, even where U is uniform.
            is_downstream = (wave.space.edges[:-1] < self._centre) == (wave.inflow >= 0)
            wake = size.max(axis=0) * wave.profile.widths * is_downstream
            activity = np.max([activity, weight / weight.sum(), wake / wake.sum()], axis=0)
        self._needed = self._extent(activity)
        self._present = np.abs(wave.space.edges[[0, -1]] - self._centre)
        self._fitting = (1.2 * self._needed <= self._present) & (self._present <= 4 * self._needed)
        self._fitting |= wave.space.ring

    @property
    def contained(self) -> bool:
        return bool(np.all(1.2 * self._needed <= self._present))

    @property
    def adequate(self) -> bool:
        return bool(self._error.max() <= 4 * self._tolerance and self._fitting.all())

    def better_edges(self, switches: Array | None = None) -> Array:
        """Propose a mesh with edges at `switches`, which are by default those of the kinetics."""
        wave = self._wave
        if self._needed.max() > _MAX_EXTENT * wave.thickness:
            raise NotConvergedError("its tail does not settle within 1e8 front thicknesses")
        extent = np.where(self._fitting, self._present, 1.8 * self._needed)
        low, high = self._centre - extent[0], self._centre + extent[1]
        edges, widths = wave.space.edges, wave.profile.widths
        left, right = edges[:-1], edges[1:]
        factor = (self._tolerance / np.maximum(self._error, 1e-30)) ** (1 / DEGREE)
        beside = np.minimum(np.r_[widths[1:], widths[-1]], np.r_[widths[0], widths[:-1]])
        wanted = np.minimum(widths * np.maximum(factor, 0.3), 2.5 * np.maximum(widths, beside))
        # A sliver between two close switches says nothing about the size needed around it.
        switches = switch_positions(wave) if switches is None else switches
        pinned = np.abs(edges[:, None] - switches).min(axis=1, initial=np.inf) < wave.thickness / 20
        wanted[pinned[:-1] & pinned[1:] & (factor > 2)] = np.inf
        switches = np.union1d(switches, _sharp_edges(wave))

        def size_at(x: float) -> float:
            # This runs for every quarter element, and `clip` and `min` are slow on short arrays.
            graded = wanted + _GRADING * np.abs(np.minimum(np.maximum(x, left), right) - x)
            size = min(graded[graded.argmin()], extent[int(x > self._centre)] / 4)
            if self._invasion and x > self._centre:
                return min(size, 2 / self._invasion.steepness)
            return size

        marks = [low]
        while marks[-1] < high:
            marks.append(marks[-1] + size_at(marks[-1]) / 4)
            if len(marks) > 4 * MAX_ELEMENTS:
                raise NotConvergedError(f"it needs more than {MAX_ELEMENTS} elements")
        count = np.arange(len(marks)) / 4
        fixed = np.r_[low, switches[(low < switches) & (switches < high)], high]
        pieces = [fixed[:1]]
        for start, end in pairwise(fixed):
            first, last = np.interp([start, end], marks, count)
            inner = np.linspace(first, last, int(np.ceil(last - first)) + 1)[1:-1]
            pieces += [np.interp(inner, count, marks), np.array([end])]
        return np.concatenate(pieces)

    def _extent(self, activity: Array) -> Array:
        """Return the distances behind and ahead of the steepest point over which U or W varies."""
        edges, floor = self._wave.space.edges, self._negligible
        # Tails decay exponentially from edge to edge, so their logarithms are interpolated.
        left, right = (np.log(np.cumsum(a) + 1e-30) for a in (activity, activity[::-1]))
        behind = self._centre - np.interp(np.log(floor), left, edges[1:], left=edges[0])
        ahead = np.interp(np.log(floor), right, edges[-2::-1], left=edges[-1]) - self._centre
        for jump in np.r_[self._wave.control_jumps, _sharp_edges(self._wave)]:
            ahead = max(ahead, jump - self._centre + 2 * self._wave.thickness)
        if self._invasion:
            foot = foot_length(self._invasion, self._wave, edges[-1] - self._centre, floor)
            ahead = max(ahead, foot)
        return np.maximum([behind, ahead], 2 * self._wave.thickness)


def fitted(wave: Candidate, shape: Callable[[Array], Array], tolerance: float) -> Candidate:
    """Return the wave with this shape as its profile, on a mesh that resolves the shape."""
    wave = wave.with_profile(Piecewise.of(shape, wave.space.edges))
    for _ in range(3):
        wave = wave.with_profile(Piecewise.of(shape, Assessment(wave, tolerance).better_edges()))
    return wave


def switch_positions(wave: Candidate) -> Array:
    positions = np.sort(np.r_[wave.crossings.positions(wave.profile), wave.control_jumps])
    for edge in _sharp_edges(wave):
        # A switch such as max(u, 0) changes at the sharp edge itself, which has its own mesh edge.
        positions = positions[np.abs(positions - edge) > 1e-3 * wave.thickness]
    return positions[np.diff(positions, prepend=-np.inf) > 1e-6 * wave.thickness]


def _sharp_edges(wave: Candidate) -> Array:
    return wave.space.edges[[wave.space.edge.element] if wave.space.edge else []]


def snapped_edges(wave: Candidate) -> Array | None:
    """Move the nearest edge onto each switch. Returns None if the edges are there already."""
    edges, moved = wave.space.edges.copy(), set()
    fixed = wave.space.edge.element if wave.space.edge else None
    for position in switch_positions(wave):
        nearest = 1 + int(np.abs(edges[1:-1] - position).argmin())
        room = np.diff(edges[nearest - 1 : nearest + 2]).min()
        is_free = nearest not in moved and nearest != fixed
        if 1e-9 * room < abs(edges[nearest] - position) < 0.3 * room and is_free:
            edges[nearest] = position
            moved.add(nearest)
    return edges if moved else None


def halved(edges: Array) -> Array:
    return np.sort(np.r_[edges, (edges[1:] + edges[:-1]) / 2])


def other_ends(wave: Candidate) -> Array:
    """Extend the mesh to twice its extent on each side of ξ = 0, to test the domain's length.

    A leading edge is shortened behind instead, because the solver may not cope with its tail. A
    very long foot is shortened too, because at twice the length it would underflow.
    """
    edges, widths = wave.space.edges, wave.profile.widths
    behind, ahead = (
        np.linspace(edges[end], 2 * edges[end], 2 + int(min(abs(edges[end]) / widths[end], 100)))
        for end in (0, -1)
    )
    invasion = spreading_in_foot(wave)
    if invasion and invasion.steepness * edges[-1] > MOST_FOLDINGS:
        return np.r_[behind[:0:-1], edges[edges < 0.8 * edges[-1]]]
    if wave.cut:
        start = 0.8 * edges[0]
        return np.r_[start, edges[edges > 0.75 * edges[0]], ahead[1:]]
    return np.r_[behind[:0:-1], edges, ahead[1:]]


def centred(wave: Candidate) -> Candidate:
    """Shift the wave so that its front, or else its steepest point, lies at ξ = 0."""
    if wave.space.ring:
        wave = with_seam_at_rest(wave)
    position = wave.front
    if position is None:
        position = node_positions(wave.space.edges).flat[wave.rise.argmax()]
    return wave.with_excess(Piecewise(wave.space.edges - position, wave.excess.values))
