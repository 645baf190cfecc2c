"""The travelling-wave equation in Galerkin form:

    F(U, c) = (D(U) U′)′ + (c + κ D(U)) U′ − f(U)′ + R(U) = 0,

where f is the flux of any drift along x.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation import elements
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.flux import ConstantDiffusion, Quadrature, StateDependentFlux
from comparisons.waves.discretisation.space import Space
from comparisons.waves.discretisation.switches import BRACKET, Crossings, find_crossings
from fullrd.models.conserved import conserved_totals, species_sizes
from fullrd.models.kinetics import state_after
from fullrd.models.model import Model
from fullrd.models.rest import is_drifting
from fullrd.models.steady import is_unstable, steady_state
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.errors import InputError

# A drifting state ahead is held fixed until u has gone this fraction of the way to the level.
_HOLD = 0.1
# Within this share of its range from an unstable state ahead, R is found from its derivative.
_FOOT = 1e-5
# Assembling and factorising a Jacobian takes about 100 bytes for each entry.
_MOST_ENTRIES = 1.5e7
# Beyond a sharp edge, disturbances of the absent species decay at this multiple of the front's
# rate.
_ABSENT_DECAY = 1e3
# Within this share of its range from a sharp edge, a species may be infinitely steep.
_TIP = 0.1
# The names of κ and a ring's length as parameters. The spaces keep them apart from a model's own.
CURVATURE, WAVELENGTH = "the curvature", "the wavelength"


class TooLargeError(NotConvergedError):
    """A matrix would not fit into a usual memory, whichever start led to it."""

    def __str__(self) -> str:
        return f"The wave is too large for the solver: {self.reason}. Use a model of fewer species."


@lru_cache(maxsize=16)
def _is_unstable(model: Model, state: tuple[float, ...]) -> bool:
    return is_unstable(model, np.array(state))


@dataclass(frozen=True, eq=False)
class Candidate:
    """A profile and a speed, solution or not, with F and its derivatives there.

    Attributes:
        u: The unknowns, U − `ahead`. The foot of a front into an unstable state matters even where
            it is far below the round-off of U itself.
        cut: Whether it is a leading edge alone, which ends where the front stops feeling it.
        wait: For how long a given state ahead was left to itself before the wave came.
        kappa: The curvature of the front, which is taken to be the same throughout its thickness.
    """

    model: Model
    ahead: Array
    space: Space
    u: Array
    c: float
    cut: bool = field(default=False, kw_only=True)
    wait: float = field(default=0.0, kw_only=True)
    kappa: float = field(default=0.0, kw_only=True)

    @classmethod
    def of(
        cls, model: Model, ahead: Array, profile: Piecewise, c: float, ring: bool = False
    ) -> Self:
        space = Space(profile.edges, model, ring)
        return cls(model, ahead, space, space.pack(profile) - ahead[space.species], c)

    def on(self, edges: Array) -> Self:
        edge = self.space.edge
        if edge:
            edges = np.union1d(edges, position := self.space.edges[edge.element])
            edge = edge._replace(element=int(np.searchsorted(edges, position)))
        excess = Piecewise.of(self.excess, edges)
        # New medium ahead is exactly at rest, as an unstable state would amplify any error.
        beyond = elements.node_positions(edges) > self.space.edges[-1] + 1e-9 * np.ptp(edges)
        excess.values[:, beyond] = 0
        if edge:
            excess.values[edge.species, edge.element - 1, -1] = self.u[self.space.tip]
            excess.values[edge.species, edge.element :] = 0
        space = Space(edges, self.model, self.space.ring, edge)
        return replace(self, space=space, u=space.pack(excess))

    def with_profile(self, profile: Piecewise) -> Self:
        excess = profile.values - self.ahead[:, None, None]
        return self.with_excess(Piecewise(profile.edges, excess))

    def with_excess(self, excess: Piecewise) -> Self:
        """Return another profile. With a sharp edge, it must have the same number of elements."""
        space = Space(excess.edges, self.model, self.space.ring, self.space.edge)
        return replace(self, space=space, u=space.pack(excess))

    def with_ahead(self, ahead: Array) -> Self:
        """The same profile, with another state flowing in."""
        return replace(self, ahead=ahead, u=self.u + (self.ahead - ahead)[self.space.species])

    def parameter(self, name: str) -> float:
        if name == WAVELENGTH:
            return self.space.length
        return self.kappa if name == CURVATURE else self.model.parameters[name]

    def with_parameter(self, name: str, value: float) -> Self:
        """Return the same profile in a changed medium, shifted with the state ahead."""
        if name == CURVATURE:
            return replace(self, kappa=value)
        if name == WAVELENGTH:
            return replace(self, space=self.space.stretched(value / self.space.length))
        return self.with_parameters({name: value})

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """Work like `with_parameter`, for several of the model's own parameters at once."""
        model = self.model.with_parameters(values)
        if self.space.ring:
            return replace(self, model=model)
        if self.drifts:
            ahead = state_after(model, self.wait)
        else:
            ahead = steady_state(model, self.ahead + (model.ahead - self.model.ahead))
        if ahead is None:
            goal = ", ".join(f"{name} = {value:g}" for name, value in values.items())
            raise NotConvergedError(f"the state ahead does not continue to {goal}")
        # An unstable state ahead would amplify any mismatch, so the profile is shifted with it.
        moved = replace(self, ahead=ahead) if self.invades else self.with_ahead(ahead)
        return replace(moved, model=model)

    @cached_property
    def drifts(self) -> bool:
        """Whether the state ahead is taken as it is given, although it need not be steady."""
        return not self.space.ring and is_drifting(self.model, self.ahead)

    @cached_property
    def invades(self) -> bool:
        """Whether the state ahead is steady and unstable."""
        return not (self.space.ring or self.drifts) and _is_unstable(self.model, tuple(self.ahead))

    @cached_property
    def excess(self) -> Piecewise:
        """U − `ahead`."""
        return self.space.unpack(self.u)

    @cached_property
    def profile(self) -> Piecewise:
        return Piecewise(self.space.edges, self.excess.values + self.ahead[:, None, None])

    @cached_property
    def scales(self) -> Array:
        return self.profile.scales()

    @property
    def side(self) -> float:
        """+1 if the wave raises the first species, −1 if it lowers it."""
        return float(np.sign(self.model.level - self.model.ahead[0]))

    @cached_property
    def rise(self) -> Array:
        """The slope of the first species at the nodes where it rises towards the wave, else 0."""
        rise = np.maximum(-self.side * self.profile.derivative().values[0], 0)
        if self.space.edge and self.space.edge.species == 0:
            rise *= np.abs(self.excess.values[0]) > _TIP * self.scales[0]
        return rise

    @cached_property
    def thickness(self) -> float:
        """The range of the first species over its steepest rise."""
        return float(self.scales[0] / max(self.rise.max(), 1e-100))

    @cached_property
    def speed_scale(self) -> float:
        """The size of `own_speed`; for a front that hardly moves, D over its thickness."""
        diffusion = self.model.diffusion
        least = diffusion[diffusion > 0].min(initial=np.inf)
        return float(max(abs(self.own_speed), least / self.thickness))

    @property
    def own_speed(self) -> float:
        """The speed c, less that at which the first species drifts in the state ahead."""
        return float(self.c - self._velocities[0])

    @property
    def inflow(self) -> float:
        """The factor of U′ for the least mobile species, which is `own_speed` on a flat front."""
        return float(self.own_speed + self.kappa * self._least_diffusion)

    @cached_property
    def tip_length(self) -> float:
        """The length −u/u′ of the tip that a sharp edge cuts off."""
        assert self.space.edge
        species, element = self.space.edge
        slope = self.excess.derivative().values[species, element - 1, -1]
        return float(np.clip(-self.u[self.space.tip] / (slope or np.inf), 0, self.thickness))

    @property
    def rate_scale(self) -> float:
        return self.speed_scale / self.thickness

    @cached_property
    def crossings(self) -> Crossings:
        return find_crossings(self.model, self.profile, self.control)

    @cached_property
    def front(self) -> float | None:
        """The foremost point where the first species crosses the level, or None if it does not."""
        x = elements.node_positions(self.space.edges).ravel()
        values = self.profile.values[0].ravel()
        for _ in range(6):
            excited = self.side * (values - self.model.level) > 0
            if excited[-1] or not excited.any():
                return None
            last = np.flatnonzero(excited)[-1]
            x = np.linspace(x[last], x[last + 1], 256)
            values = np.concatenate([values[[last]], self.profile(x[1:-1])[0], values[[last + 1]]])
        return float(x.mean())

    @cached_property
    def displacement(self) -> Array:
        """The row that gives the front's displacement −δu/u′ under a change of U."""
        element, s = self.profile.locate(np.array(self.front))
        row = np.zeros(self.space.size)
        slope = self.profile.derivative().inside(element, s)[0]
        row[self.space.index[0, element]] = -elements.basis(s) / slope
        return row

    @property
    def lag(self) -> float:
        """The mean age of the measurement on which a feedback acts."""
        return 0.0

    @property
    def control_jumps(self) -> Array:
        """The positions at which the control parameter jumps, which are the edges of any band."""
        return np.empty(0)

    def control(self, x: Array) -> Array | None:
        """Return the control parameter at x, or None if it has the model's value everywhere."""
        return None

    def transverse(self, k2: complex) -> sparse.csc_array:
        """Return the term that a bend subtracts from 𝓛: k²D, and that of any feedback."""
        return k2 * self.spreading

    @property
    def bending(self) -> sparse.csc_array:
        """The term of `transverse` in k²."""
        return self.spreading

    def quartic(self, nu: float) -> sparse.csc_array:
        """Return the k⁴ term of `transverse`, for a bend that decays at the rate νk²."""
        return 0 * self.spreading

    @property
    def inertia(self) -> sparse.csc_array:
        """The factor of ω in a slow disturbance: the mass matrix, and any feedback's lag."""
        return self.mass

    @cached_property
    def mass(self) -> sparse.csc_array:
        """The matrix of ∫ φ δU, with the tip beyond any sharp edge lumped into that edge."""
        if not self.space.edge:
            return self.space.mass
        own = np.arange(self.ahead.size) == self.space.edge.species
        return self.space.behind_edge(self.space.mass, 1.0) + self._in_tip(own)

    @cached_property
    def spreading(self) -> sparse.csc_array:
        """The matrix of ∫ φ D(U) δU."""
        return self.space.behind_edge(self.flux.spreading)

    @cached_property
    def curving(self) -> Array:
        """∂F/∂κ, which is D(U) U′."""
        return self.flux.curving(self.advection)

    @property
    def carried(self) -> Array | float:
        """The term f(U)′ that the drift subtracts from F."""
        return self.flux.carried(self.advection)

    @cached_property
    def front_diffusion(self) -> float:
        """(D U′)₁/U′₁ at the level: how much a sudden curvature slows the front at once."""
        if self.model.transport.is_plain or self.front is None:
            return float(self.model.diffusion[0])
        place = np.array(self.front)
        slope = self.profile.derivative()(place)
        return float(self.model.transport.diffusion(self.profile(place))[0] @ slope / slope[0])

    @cached_property
    def by_control(self) -> Array:
        """∂F/∂p for the control parameter."""
        name = str(self.model.control)
        return self.by_parameter(name, self.parameter_scale(name))

    @cached_property
    def phase(self) -> Array:
        """The row of the phase condition, which holds the rising edge, or any sharp edge."""
        template = np.zeros(self.space.size)
        if self.space.edge:
            template[self.space.tip] = 1
            return template
        template[self.space.index[0]] = self.rise
        return self.space.mass @ template

    @cached_property
    def flux(self) -> ConstantDiffusion | StateDependentFlux:
        if self.model.transport.is_plain:
            return ConstantDiffusion(self.space, self.model, self.u)
        return StateDependentFlux(self.space, self.model, self.ahead, self.u, self.quadrature)

    def rates(self, states: Array, control: Array | None = None) -> Array:
        """R, less the drift of a given state ahead until the first species leaves that state."""
        rates = self.model.rates(states, control)
        if self.drifts:
            rates -= np.multiply.outer(self._drift, self._held(states)[0])
        return rates

    @cached_property
    def residual(self) -> Array:
        return self.flux.residual(self.reaction, self.advection, self.c, self.kappa)

    @cached_property
    def reaction(self) -> Array:
        """The term R(U) of F."""
        element, shapes, weights, excess, control = self.quadrature
        rates = self.rates(excess + self.ahead[:, None, None], control)
        if self.invades and control is None:
            # R(ahead + e) = R′(ahead + e/2)·e + O(e³) keeps the digits that the sum would lose.
            foot = np.all(np.abs(excess) < _FOOT * self.scales[:, None, None], axis=0)
            slopes = self.model.jacobian(self.ahead[:, None] + excess[:, foot] / 2)
            rates[:, foot] = np.einsum("stq,tq->sq", slopes, excess[:, foot])
        loads = np.einsum("scq,cqi->sci", rates * weights, shapes)
        return np.bincount(self.space.index[:, element].ravel(), loads.ravel(), self.space.size)

    @property
    def by_speed(self) -> Array:
        """∂F/∂c."""
        return self._slope

    def parameter_scale(self, name: str) -> float:
        """Return the parameter's size, or if it is near 0, a value at which it affects the wave."""
        value = self.parameter(name)
        typical = self.speed_scale * np.abs(self.by_speed).max()

        def effect(scale: float) -> float:
            change = self.with_parameter(name, value + 1e-6 * scale).residual - self.residual
            return float(np.abs(change).max() / typical)

        scale = max(abs(value), 1e-30)
        if effect(scale) < 1e-10:
            while scale < 1 and effect(scale) < 1e-7:
                scale *= 10
        return scale

    def by_parameter(self, name: str, scale: float) -> Array:
        """∂F/∂p by differences, which include the shifts of switches and of the state ahead."""
        value = self.parameter(name)
        if name == WAVELENGTH:
            # As the mesh is stretched, the reaction grows with it and the diffusion falls.
            moving = self.c * self.by_speed - self.carried
            return (self.residual + 2 * self.flux.spread - moving) / value
        step = 1e-6 * max(abs(value), scale)
        above = self.with_parameter(name, value + step).residual
        try:
            return (above - self.with_parameter(name, value - step).residual) / (2 * step)
        except InputError:
            # A diffusion coefficient of 0 has no other side.
            return (above - self.residual) / step

    @cached_property
    def jacobian(self) -> sparse.csc_array:
        """∂F/∂U, the operator 𝓛."""
        total = self.flux.jacobian(self.reaction_jacobian(), self.advection, self.c, self.kappa)
        if not self.space.edge:
            return total
        species, element = self.space.edge
        control = self.control(self.space.edges[element : element + 1])
        slopes = self.model.jacobian(self.profile.values[:, element - 1, -1:], control)
        return self.space.behind_edge(total) - self.absence + self._in_tip(slopes[:, species, 0])

    @property
    def absence(self) -> sparse.csc_array:
        """The term that removes any disturbance of a species beyond its sharp edge."""
        return self.space.behind_edge(0 * self.space.mass, _ABSENT_DECAY * self.rate_scale)

    def _in_tip(self, slopes: Array) -> sparse.csc_array:
        """Return the matrix of ∫ φ g δu over the tip, where g has this value for each species."""
        assert self.space.edge
        rows = self.space.index[:, self.space.edge.element - 1, -1]
        return self.space.matrix(rows, np.array(self.space.tip), self.tip_length * slopes)

    def reaction_jacobian(self) -> sparse.csc_array:
        """Return the term R′(U) of 𝓛."""
        element, shapes, weights, excess, control = self.quadrature
        states = excess + self.ahead[:, None, None]
        gradients = self.model.declaration.rate_gradients
        rows, columns = gradients.rows, gradients.columns
        if (entries := rows.size * element.size * shapes.shape[-1] ** 2) > _MOST_ENTRIES:
            raise TooLargeError(f"its Jacobian would have {entries:.1e} entries")
        slopes = gradients.entries(states, self.model.arguments_with(control))
        if self.drifts:
            each = np.arange(self.ahead.size)
            rows, columns = np.r_[rows, each], np.r_[columns, 0 * each]
            held = -np.multiply.outer(self._drift, self._held(states)[1])
            slopes = np.concatenate([slopes, held])
        blocks = ((slopes * weights)[..., None, :] * shapes.swapaxes(1, 2)) @ shapes
        index = self.space.index[:, element]
        reaction = self.space.matrix(index[rows, :, :, None], index[columns, :, None, :], blocks)
        return reaction + self._jumps() if self.crossings.s.size else reaction

    @cached_property
    def advection(self) -> sparse.csc_array:
        """∂/∂ξ, with the inflow on the side from which each species enters."""
        from_ahead = self.c - self._velocities + self.kappa * self._least_diffusion >= 0
        if from_ahead.all():
            return self.space.advancing
        if from_ahead.any():
            rows = sparse.diags_array(from_ahead[self.space.species].astype(float))
            retreating = self.space.retreating
            return sparse.csc_array(retreating + rows @ (self.space.advancing - retreating))
        if self.space.ring or not (totals := conserved_totals(self.model)).size:
            return self.space.retreating
        # The medium that enters from behind must bring the conserved totals of the state ahead.
        rear, sizes = self.space.index[:, 0, 0], species_sizes(self.model, self.ahead)
        onto_totals = sizes[:, None] * np.linalg.pinv(totals * sizes) @ totals
        return self.space.retreating + self.space.matrix(rear[:, None], rear, onto_totals)

    @cached_property
    def _slope(self) -> Array:
        return self.advection @ self.u

    @cached_property
    def _velocities(self) -> Array:
        """The velocity at which small changes of each species drift in the state ahead."""
        if not self.model.transport.has_drift:
            return np.zeros(self.ahead.size)
        return self.model.transport.drift_slopes(self.ahead).diagonal()

    @cached_property
    def _least_diffusion(self) -> float:
        if self.model.transport.is_plain:
            return float(self.model.diffusion.min())
        return float(np.linalg.eigvals(self.model.transport.diffusion(self.ahead)).real.min())

    @cached_property
    def _drift(self) -> Array:
        return self.model.rates(self.ahead)

    def _held(self, states: Array) -> tuple[Array, Array]:
        """Return the fraction of the drift ahead that is subtracted from R, and its slope by u."""
        reach = _HOLD * (self.model.level - self.model.ahead[0])
        risen = (states[0] - self.ahead[0]) / reach
        share = np.exp(-(risen**2))
        return share, -2 * risen * share / reach

    @cached_property
    def quadrature(self) -> Quadrature:
        """Gauss quadrature on the elements, split at each switch to keep the integrands smooth."""
        count = self.space.edges.size - 1
        band_element, band_s = self.profile.locate(self.control_jumps)
        element = np.concatenate([np.arange(count), self.crossings.element, band_element])
        start = np.concatenate([np.full(count, -1.0), self.crossings.s, band_s])
        order = np.lexsort((start, element))
        element, start = element[order], start[order]
        end = np.append(np.where(element[1:] == element[:-1], start[1:], 1.0), 1.0)
        half = (end - start)[:, None] / 2
        s = start[:, None] + half * (1 + elements.GAUSS_POINTS)
        shapes = elements.basis(s)
        control = self.control(self.profile.position(element[:, None], s))
        weights = elements.GAUSS_WEIGHTS * half * self.profile.widths[element, None] / 2
        excess = np.einsum("sci,cqi->scq", self.u[self.space.index[:, element]], shapes)
        return Quadrature(element, shapes, weights, excess, control)

    def _jumps(self) -> sparse.csc_array:
        """Where R jumps, R′ holds a delta function: the jump times the shift of the crossing."""
        model, at = self.model, self.crossings
        behind, ahead = (self.profile.inside(at.element, at.s + d * BRACKET) for d in (-1, 1))
        _require_continuous_flux(model, behind, ahead)
        positions = at.positions(self.profile)
        control = self.control(positions)
        gradients = model.declaration.switch_gradients.dense(ahead, model.arguments_with(control))
        gradient = gradients[at.switch, :, np.arange(at.s.size)].T
        slope = (gradient * self.profile.derivative().inside(at.element, at.s)).sum(axis=0)
        # The smooth change across the bracket is subtracted, so that a kink adds nothing.
        smooth = np.einsum("stc,tc->sc", model.jacobian(ahead, control), ahead - behind)
        jump = model.rates(ahead, control) - model.rates(behind, control) - smooth
        # Switches that change together share one jump.
        together = (np.abs(positions[:, None] - positions) < 1e-9 * self.thickness).sum(axis=1)
        strength = jump[:, None] * gradient / np.where(slope == 0, np.inf, slope * together)
        row, column, which = np.nonzero(strength)
        shapes, index = elements.basis(at.s)[which], self.space.index[:, at.element]
        blocks = strength[row, column, which, None, None] * shapes[:, :, None] * shapes[:, None, :]
        return self.space.matrix(index[row, which, :, None], index[column, which, None, :], blocks)


def _require_continuous_flux(model: Model, behind: Array, ahead: Array) -> None:
    """Refuse a D or a drift that differs between the states on the two sides of a switch."""
    transport = model.transport
    for key, function in (("diffusion", transport.entries), ("drift", transport.velocities)):
        size = np.abs(np.nan_to_num(function(transport.typical))).max(initial=0)
        if np.abs(function(ahead) - function(behind)).max(initial=0) > 1e-3 * size > 0:
            raise InputError(
                f"{model.name}: a {key} jumps as the state changes, and a plane wave is solved "
                "only for a flux without jumps. Smooth the step, for example with tanh."
            )
