"""The equations of a steady cell U(ξ, y), where ξ = x − φ(y) − Vt:

    F = ∂ξ[D ((1 + φ′²) Uξ − φ′ Uy)] + ∂y[D (Uy − φ′ Uξ)] − ∂ξ f(U) + V Uξ + R(U) = 0.

The conditions u(0, y) = level for the first species and mean(φ) = 0 fix φ and V. Along ξ the
equations have the Galerkin form of the plane wave, and across the channel they are collocated. If
the wave has a sharp edge, that is held at ξ = 0 instead, and φ is the shape of the edge.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from comparisons.waves.cells.elimination import BlockFactors, BorderedFactors
from comparisons.waves.cells.flux import ConstantCellFlux, StateDependentCellFlux
from comparisons.waves.cells.light import BandOfLight, lag_of
from comparisons.waves.cells.lines import Lines
from comparisons.waves.discretisation.elements import Piecewise, basis, node_positions
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.space import Space
from fullrd.control.feedback import Feedback
from kstool.common.types import Array
from kstool.continuation import NotConvergedError

# The name of the width as a parameter. The space keeps it apart from a model's own.
WIDTH = "the width"
LAW_PARAMETERS = ("alpha", "beta")
# A cosine below this share of the largest one is taken to be absent by symmetry.
_ABSENT = 1e-5


@dataclass(frozen=True, eq=False)
class _LinesEndToEnd(Candidate):
    """All lines laid end to end, so that one pass evaluates their kinetics."""

    light: BandOfLight | None = None

    @property
    def control_jumps(self) -> Array:
        return self.light.edges.ravel() if self.light else np.empty(0)

    def control(self, x: Array) -> Array | None:
        return self.light.control(x) if self.light else None


@dataclass(frozen=True, eq=False)
class Cell:
    """A bent wave between mirrors at y = 0 and y = `width`, solution or not.

    Attributes:
        line: The medium, the mesh, the speed V, and the mean of the profiles.
        u: U − `ahead`, over (unknown, line).
        phi: The cosine coefficients of the front.
        response: The response function of the plane wave, which tells what the front feels.
    """

    line: Candidate
    u: Array
    phi: Array
    width: float
    response: Piecewise = field(repr=False)
    feedback: Feedback | None = None

    @property
    def speed(self) -> float:
        return self.line.c

    @cached_property
    def lines(self) -> Lines:
        return Lines(self.phi.size, self.width)

    @cached_property
    def pin(self) -> int:
        """The unknown that is held at ξ = 0, which is an edge of the mesh."""
        space = self.line.space
        if space.edge:
            return space.tip
        return int(space.index[0, np.abs(space.edges).argmin(), 0])

    @cached_property
    def sizes(self) -> Array:
        """The typical size of each unknown along a line."""
        return self.line.scales[self.line.space.species]

    def front(self, y: Array, derivative: int = 0) -> Array:
        """Return the contour of the level, less its mean, or a derivative of that."""
        return self.lines.basis(y, derivative) @ (self.phi + np.r_[0, self._level_offset[1:]])

    @cached_property
    def _level_offset(self) -> Array:
        """The cosine coefficients of the ξ at which the first species crosses the level."""
        if not self.line.space.edge:
            return np.zeros(self.phi.size)
        places = [replace(self.line, u=u).front for u in self.u.T]
        if None in places:
            raise NotConvergedError("the wave does not cross the level")
        return (
            self.lines.to_modes @ np.array(places)
            if self.phi.any()
            else np.r_[places[0], 0 * self.phi[1:]]
        )

    @cached_property
    def depth(self) -> float:
        return float(np.ptp(self.front(np.linspace(0, self.width, 60 * self.phi.size + 1))))

    @property
    def steepness(self) -> float:
        return float(np.abs(self._slope).max())

    @property
    def mode(self) -> int:
        """The number of half cosines in the strongest mode of the front's slope."""
        return int(np.abs(self.phi * self.lines.wavenumbers).argmax())

    @property
    def copies(self) -> int:
        """The number of equal or mirrored cells of which the front consists."""
        present = np.flatnonzero(np.abs(self.phi) > _ABSENT * np.abs(self.phi).max())
        return max(int(np.gcd.reduce(present)), 1)

    def unit(self) -> Self:
        """Return one of the `copies`."""
        return self.on_lines(-(-self.phi.size // self.copies), 1 / self.copies)

    def state(self, xi: Array, y: Array) -> Array:
        """Return U over (species, ξ, y), for distances `xi` over (ξ, y) ahead of `front`."""
        space, columns = self.line.space, []
        xi = xi + self.lines.basis(y) @ self._level_offset
        for along, weights in zip(xi.T, self.lines.basis(y) @ self.lines.to_modes, strict=True):
            columns.append(space.unpack(self.u @ weights)(along))
        return np.stack(columns, axis=-1) + self.line.ahead[:, None, None]

    def moved(self, u: Array, front: Array) -> Self:
        """Add a change of U, and one of `front`, which lists V and then φ without its mean."""
        new = self.u + u
        line = replace(self.line, u=new.mean(axis=1), c=float(self.speed + front[0]))
        return replace(self, line=line, u=new, phi=self.phi + np.r_[0, front[1:]])

    def parameter(self, name: str) -> float:
        if name == WIDTH:
            return self.width
        if self.feedback and name not in self.line.model.parameters:
            return float(getattr(self.feedback.linear(), name))
        return self.line.parameter(name)

    def with_parameter(self, name: str, value: float) -> Self:
        if name == WIDTH:
            if not value > 0:
                raise NotConvergedError("the width is no longer positive")
            return replace(self, width=value)
        if self.feedback and name not in self.line.model.parameters:
            law = vars(self.feedback.linear()) | {name: value}
            return replace(self, feedback=self.feedback.model_copy(update=law))
        line = self.line.with_parameter(name, value)
        return replace(self, line=line, u=self.u + (line.u - self.line.u)[:, None])

    def on_mesh(self, edges: Array) -> Self:
        old = self.line.space
        edge = old.edge and old.edge._replace(element=int(np.abs(edges).argmin()))
        space, x = Space(edges, self.line.model, edge=edge), node_positions(edges)
        # A node on an edge takes its value from its own element, as an immobile species may jump.
        element = self.line.profile.locate(x + 1e-9 * (x.mean(axis=1, keepdims=True) - x))[0]
        s = np.clip(2 * (x - old.edges[element]) / np.diff(old.edges)[element] - 1, -1, 1)
        u = np.empty((space.size, self.phi.size))
        u[space.index] = (basis(s)[..., None, :] @ self.u[old.index[:, element]])[..., 0, :]
        u[space.index[:, x > old.edges[-1] + 1e-9 * old.length]] = 0
        return replace(self, line=replace(self.line, space=space, u=u.mean(axis=1)), u=u)

    def on_lines(self, count: int, copies: float = 1, mirrored: bool = False) -> Self:
        """Interpolate onto `count` lines, in a channel that holds this many copies of the cell."""
        lines = Lines(count, copies * self.width)
        weights = self.lines.basis(lines.y + mirrored * self.width)
        phi = np.r_[0, (lines.to_modes @ weights @ self.phi)[1:]]
        return replace(
            self, u=self.u @ (weights @ self.lines.to_modes).T, phi=phi, width=lines.width
        )

    @cached_property
    def residual(self) -> Array:
        return self._stack.reaction.reshape(self.phi.size, -1).T + self._transport

    @property
    def off_level(self) -> Array:
        """The residual of the condition at ξ = 0."""
        if self.line.space.edge:
            return self.u[self.pin] - self.line.u[self.pin]
        return self.u[self.pin] + self.line.ahead[0] - self.line.model.level

    @cached_property
    def by_speed(self) -> Array:
        """∂F/∂V."""
        if self.feedback:
            return self.along + lag_of(self.feedback) * self._by_light(self.lines)[0]
        return self.along

    @cached_property
    def along(self) -> Array:
        """Uξ in Galerkin form."""
        return self.line.advection @ self.u

    def by_parameter(self, name: str, scale: float) -> Array:
        """Return ∂F/∂p by a difference. U − `ahead` changes too, as in `with_parameter`."""
        step = 1e-7 * max(abs(self.parameter(name)), scale)
        other = self.with_parameter(name, self.parameter(name) + step)
        if name == WIDTH and not self.feedback:
            return (other._transport - self._transport) / step  # noqa: SLF001
        return (other.residual - self.residual) / step

    def by_front(self, modes: Lines) -> tuple[Array, Array]:
        """Return ∂F/∂φ over (unknown, line, mode), for the front now and for the measured one."""
        local, along = self._flux.by_slope()
        spread = modes.first_derivative[:, :, None] * modes.slopes[:, None]
        # The slope of the last sine vanishes on all lines, so its term −φ″ Uξ is added separately.
        each = np.arange(modes.count)
        spread[each, each] -= modes.basis(modes.y, 2) + spread.sum(axis=0)
        now = np.tensordot(along, spread, 1) + local[..., None] * modes.slopes
        if not self.feedback:
            return now, np.zeros((1, 1, modes.count))
        moved, measured = self._by_light(modes)
        return now + moved[..., None] * modes.values, measured

    def factorise(
        self, columns: Array, rows: Array, modes: Lines, decay: sparse.sparray | None = None
    ) -> BorderedFactors:
        """Factorise ∂F/∂U − `decay`, bordered by these columns and by the conditions `rows`."""
        line, space = self.line, self.line.space
        stiffness = line.speed_scale + line.model.diffusion[0] / line.thickness
        pinned = space.matrix(np.array(self.pin), np.array(self.pin), stiffness)
        sinks = pinned if decay is None else pinned + decay
        if space.edge:
            sinks = sinks + line.absence
        products, within = self._flux.jacobian(modes, self._kinetics)
        moving = self.speed * line.advection - sinks, np.eye(modes.count)
        core = BlockFactors(space, [moving, *products], within, self.sizes)
        return BorderedFactors(core, self.pin, stiffness, columns, rows)

    def stripped(self) -> Self:
        """Return a copy without the cached matrices, to be kept for long."""
        return replace(self, line=replace(self.line))

    @cached_property
    def _slope(self) -> Array:
        return self.lines.slopes @ self.phi

    @cached_property
    def _transport(self) -> Array:
        return self._flux.terms + self.speed * self.along

    @cached_property
    def _flux(self) -> ConstantCellFlux | StateDependentCellFlux:
        if self.line.model.transport.is_plain:
            return ConstantCellFlux(self.line, self.u, self.lines, self._slope)
        return StateDependentCellFlux(self.line, self._stack, self.lines, self._slope)

    @cached_property
    def _stack(self) -> _LinesEndToEnd:
        line, space = self.line, self.line.space.repeated(self.phi.size)
        light = BandOfLight(self.feedback, line, self.lines, self.phi) if self.feedback else None
        return _LinesEndToEnd(line.model, line.ahead, space, self.u.T.ravel(), line.c, light)

    @cached_property
    def _kinetics(self) -> sparse.csc_array:
        return self._stack.reaction_jacobian()

    def _by_light(self, modes: Lines) -> tuple[Array, Array]:
        assert self._stack.light
        if modes not in self._light_derivatives:
            self._light_derivatives[modes] = self._stack.light.derivatives(self._stack, modes)
        return self._light_derivatives[modes]

    @cached_property
    def _light_derivatives(self) -> dict[Lines, tuple[Array, Array]]:
        return {}
