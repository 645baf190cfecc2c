"""The light that linear feedback casts round a steady cell, and its derivatives.

A point within the band takes the value p = α + βκ of the nearest point of the front, with κ
smoothed along the arclength. The front was measured a time `lag` ago, when it lay V·lag behind.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from comparisons.waves.cells.lines import Lines
from comparisons.waves.discretisation import elements
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate
from fullrd.control.feedback import Feedback
from fullrd.models.model import control_value
from kstool.common.types import Array
from kstool.fronts.fourier import smoothed_along

# The front is sampled at this many points for each line, and at a multiple in a search along it.
_SAMPLES, _SEARCH = 3, 4


def lag_of(feedback: Feedback) -> float:
    """Return the mean age of the measurement on which the light is based."""
    return feedback.delay + (feedback.interval or 0.0) / 2


@dataclass(frozen=True, eq=False)
class BandOfLight:
    """The light on the `lines` of a front with the cosine coefficients `phi`.

    `line` gives the medium, the mesh and the speed. Positions s are those of `Space.repeated`.
    """

    feedback: Feedback
    line: Candidate
    lines: Lines
    phi: Array

    @cached_property
    def edges(self) -> Array:
        """The positions s of the rear and the leading edge of the band, over (edge, line)."""
        space = self.line.space
        xi = np.clip(self._edge_points[0] - self._origin, *space.edges[[0, -1]] * (1 - 1e-9))
        return xi - space.edges[0] + space.length * np.arange(self.lines.count)

    def control(self, s: Array) -> Array:
        """Return the control parameter at the positions s."""
        return np.where(self._is_lit(s), self._clipped(s), control_value(self.line.model))

    def derivatives(self, stack: Candidate, modes: Lines) -> tuple[Array, Array]:
        """Return the changes of R(U) when the lines move, and when the measured front does.

        The first is over (unknown, line), for a unit move of each line along x. The second has a
        last axis over the `modes`.
        """
        x, foot = self._node_points
        phi, slope, bend = (self._front(foot, n) for n in range(3))
        # The nearest point solves (x − φ) φ′ + y − foot = 0, whose derivative gives its motion.
        gain = self._signal(foot, 1) / np.maximum(1 + slope**2 - (x - phi) * bend, 1e-3)
        step = 1e-7 * self.lines.width
        changes = [
            self._asked(step * modes.basis(self._y, 1)[:, n], step * shape)
            for n, shape in enumerate(modes.basis(self._y, 2).T)
        ]
        table = np.stack(
            [
                modes.basis(self._y),
                modes.basis(self._y, 1),
                (np.array(changes) - self._asked()).T / step,
            ],
            axis=1,
        )
        move, tilt, direct = np.moveaxis(self._spline(table)(foot), -2, 0)
        seen = direct + gain[..., None] * ((x - phi)[..., None] * tilt - slope[..., None] * move)
        at_nodes = np.concatenate([(gain * slope)[..., None], seen], axis=-1)
        loads = self._inner_loads(stack, at_nodes.reshape(-1, *at_nodes.shape[2:]))
        for edge, foot_of_edge, side in zip(self.edges, self._edge_points[1], (-1, 1), strict=True):
            # The edge of the band moves with the point of the front that is nearest to it.
            moves = np.c_[-np.ones(edge.size), modes.basis(foot_of_edge)]
            element, s = stack.profile.locate(edge)
            states = stack.profile.inside(element, s)
            jump = stack.rates(states, self._clipped(edge)) - stack.rates(states)
            weights = side * jump[..., None] * elements.basis(s)
            loads[stack.space.index[:, element]] += weights[..., None] * moves[:, None]
        loads = loads.reshape(self.lines.count, self.line.space.size, -1).swapaxes(0, 1)
        return loads[..., 0], loads[..., 1:]

    def _inner_loads(self, stack: Candidate, changes: Array) -> Array:
        """Integrate ∂R/∂p times the `changes` of p, which are over (element, node, change)."""
        element, shapes, weights, excess, control = stack.quadrature
        assert control is not None
        states, step = excess + stack.ahead[:, None, None], 1e-7 * (np.abs(control).max() or 1.0)
        low, high = self.feedback.limits_for(stack.model) or (-np.inf, np.inf)
        nodes = elements.node_positions(stack.space.edges)[element]
        is_free = (
            self._is_lit((shapes @ nodes[..., None])[..., 0]) & (low < control) & (control < high)
        )
        slopes = (stack.rates(states, control + step) - stack.rates(states, control)) / step
        local = ((slopes * weights * is_free)[..., None, :] * shapes.swapaxes(1, 2)) @ shapes
        loads = np.zeros((stack.space.size, changes.shape[-1]))
        np.add.at(loads, stack.space.index[:, element], local @ changes[element])
        return loads

    def _is_lit(self, s: Array) -> Array:
        return np.searchsorted(self.edges.T.ravel(), s) % 2 == 1

    def _clipped(self, s: Array) -> Array:
        limits, asked = self.feedback.limits_for(self.line.model), self._at_nodes(s)[0]
        return asked.clip(*limits) if limits else asked

    @cached_property
    def _at_nodes(self) -> Piecewise:
        values = self._signal(self._node_points[1]).reshape(1, -1, elements.DEGREE + 1)
        return Piecewise(self.line.space.repeated(self.lines.count).edges, values)

    @cached_property
    def _y(self) -> Array:
        """Points that cover the channel and its mirror image."""
        return np.linspace(0, 2 * self.lines.width, 2 * _SAMPLES * self.lines.count, endpoint=False)

    def _spline(self, values: Array) -> CubicSpline:
        y = np.r_[self._y, 2 * self.lines.width]
        return CubicSpline(y, np.concatenate([values, values[:1]]), bc_type="periodic")

    @cached_property
    def _shape(self) -> Array:
        """φ, φ′ and φ″ at the points `_y`."""
        return np.array([self.lines.basis(self._y, n) @ self.phi for n in range(3)])

    @cached_property
    def _front(self) -> CubicSpline:
        return self._spline(self._shape[0])

    @cached_property
    def _signal(self) -> CubicSpline:
        return self._spline(self._asked())

    def _asked(self, tilt: Array | float = 0.0, bend: Array | float = 0.0) -> Array:
        """Return α + βκ at the points `_y`, after these changes of φ′ and φ″."""
        stretch = np.hypot(1, self._shape[1] + tilt)
        kappa = -(self._shape[2] + bend) / stretch**3
        smooth = smoothed_along(kappa, stretch * self._y[1], self.feedback.smoothing)
        return self.feedback.values(smooth, 0.0)

    @cached_property
    def _origin(self) -> Array:
        """The x of ξ = 0 on each line, in the frame of the measured front."""
        return self.lines.values @ self.phi + self.line.c * lag_of(self.feedback)

    @cached_property
    def _search(self) -> Array:
        return np.linspace(0, self.lines.width, _SEARCH * _SAMPLES * self.lines.count + 1)

    @cached_property
    def _node_points(self) -> tuple[Array, Array]:
        """The x of each node, and the y of the nearest point of the front."""
        x = self._origin[:, None, None] + elements.node_positions(self.line.space.edges)
        y, search = np.broadcast_to(self.lines.y[:, None, None], x.shape), self._search
        foot = search[KDTree(np.c_[self._front(search), search]).query(np.stack([x, y], -1))[1]]
        for _ in range(4):
            gap, slope = x - self._front(foot), self._front(foot, 1)
            stiffness = np.maximum(1 + slope**2 - gap * self._front(foot, 2), 1e-3)
            foot = foot + np.clip((gap * slope + y - foot) / stiffness, -search[1], search[1])
        return x, foot

    @cached_property
    def _edge_points(self) -> tuple[Array, Array]:
        """The x of both edges of the band on each line, and the y of the front's nearest point."""
        band, y, search = self.feedback.band, self.lines.y, self._search
        side = np.array([-1, 1])[:, None]
        angles = np.linspace(-1.5, 1.5, search.size)
        feet = np.clip(y[:, None] + min(band, self.lines.width) * np.sin(angles), 0, search[-1])
        reach = side[..., None] * self._front(feet) + np.sqrt(band**2 - (feet - y[:, None]) ** 2)
        foot = feet[np.arange(y.size), reach.argmax(axis=-1)]
        for _ in range(3):
            height = np.sqrt(band**2 - (foot - y) ** 2)
            stiffness = np.maximum(band**2 / height**3 - side * self._front(foot, 2), 1e-3 / band)
            step = (side * self._front(foot, 1) - (foot - y) / height) / stiffness
            foot = np.clip(
                foot + step.clip(-search[2], search[2]), y - 0.999 * band, y + 0.999 * band
            )
        return self._front(foot) + side * np.sqrt(band**2 - (foot - y) ** 2), foot
