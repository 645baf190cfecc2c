"""The speed at which small disturbances spread into an unstable uniform state.

A disturbance exp(−μx) grows at most at the rate σ(μ), the largest Re λ of the dispersion relation
over all oscillations exp(ikx) under that envelope. So it advances at s(μ) = σ(μ)/μ. The least
s(μ) belongs to a pinched double root, and is the linear spreading speed (arXiv:2512.07764).

That holds for a group of species that all feed one another. Between groups, the direction of the
feeding matters (arXiv:1409.8641). A group passes on only tails that are at least as steep as its
own front's, since behind that front it has saturated. So a group that is fed spreads at the least
value over μ of the larger of its own s(μ) and of the speed of what it receives at that steepness.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse.csgraph import connected_components, floyd_warshall

from fullrd.models.model import Model
from fullrd.models.steady import is_unstable, negligible_rate, wavenumbers
from kstool.common.types import Array

Mechanism = Literal["double root", "resonance", "bound", "immobile"]


@dataclass(frozen=True)
class Spreading:
    """How small disturbances invade an unstable state.

    Attributes:
        speed, steepness: The linear spreading speed c*, and the decay rate μ* of its leading edge.
        unit: The speed against which c − c* is judged. Without a drift it is c* itself.
        splitting: A front of the speed c has a foot with the exponents μ* ± splitting·√`excess`(c).
        species: The group of species whose growth sets the speed.
        mechanism: A "double root" of that group; a "resonance" with the tail of a group that feeds
            it; a "bound" on the speed, where two branches of one group cross; or "immobile" for a
            group that does not diffuse in this state.
        wavenumber, frequency: Those of the leading edge's oscillation, in the frame of the front.
    """

    speed: float
    steepness: float
    unit: float
    splitting: float
    species: tuple[int, ...]
    mechanism: Mechanism
    wavenumber: float = 0.0
    frequency: float = 0.0

    def excess(self, c: float) -> float:
        """Return by how much c exceeds c*. Without a drift that is c/c* − 1."""
        return (c - self.speed) / self.unit


def spreading(model: Model, ahead: Array, kappa: float = 0.0) -> Spreading | None:
    """Return the fastest spreading into the state ahead, or None if nothing spreads into it.

    The curvature κ of a front adds κ D U′ to its equation, and so acts as the drift −κD.
    """
    return _fastest(model, tuple(ahead), kappa)


@lru_cache(maxsize=16)
def _fastest(model: Model, ahead: tuple[float, ...], kappa: float) -> Spreading | None:
    if not is_unstable(model, np.array(ahead)):
        return None
    found = (group.spreading for group in _groups(model, ahead, kappa))
    moving = [each for each in found if each and each.mechanism != "immobile"]
    return max(moving, key=lambda each: each.speed, default=None)


def groups_of(model: Model, state: Array) -> list["Group"]:
    """Split the species into groups that feed one another, in the linearisation at this state."""
    return _groups(model, tuple(state), 0.0)


@lru_cache(maxsize=16)
def _groups(model: Model, values: tuple[float, ...], kappa: float) -> list["Group"]:
    state, transport = np.array(values), model.transport
    terms = np.array(
        [model.jacobian(state), transport.drift_slopes(state), transport.diffusion(state)]
    )
    terms[1] -= kappa * terms[2]
    # An entry that is only round-off of the state must not join two groups.
    is_fed = np.any(np.abs(terms) > 1e-13 * np.abs(terms).max(axis=(1, 2), keepdims=True), axis=0)
    count, labels = connected_components(is_fed, connection="strong")
    upstream = np.isfinite(floyd_warshall(is_fed.astype(float))).sum(axis=1)
    trials, noise = wavenumbers(model, terms[0]), negligible_rate(model, state)
    groups: list[Group] = []
    for own in sorted(
        (np.flatnonzero(labels == n) for n in range(count)), key=lambda s: upstream[s[0]]
    ):
        feeders = [group for group in groups if is_fed[np.ix_(own, group.species)].any()]
        groups.append(Group(own, terms[:, own[:, None], own], feeders, trials, noise))
    return groups


class Group:
    """Species that all feed one another, with their R′, ∂f/∂U and D, and the groups that feed them.

    `trials` cover all wavenumbers and decay rates that may matter, and `noise` is a negligible
    rate.
    """

    def __init__(
        self, species: Array, terms: Array, feeders: list["Group"], trials: Array, noise: float
    ) -> None:
        self.species, self.feeders = species, feeders
        self._terms, self._trials, self._noise = terms, trials, noise

    def rates(self, exponents: Array, across: float = 0.0) -> Array:
        """Return the rates λ of exp(λt + exponent·x + i·across·y), along a last axis."""
        (kinetics, drift, diffusion), nu = self._terms, np.asarray(exponents)[..., None, None]
        return np.linalg.eigvals(kinetics - nu * drift + (nu**2 - across**2) * diffusion)

    def fastest_growth(self, mu: float, across: float = 0.0) -> float:
        """Sample the largest growth rate under the envelope exp(−μx)."""
        return float(self.rates(1j * np.r_[0, self._trials] - mu, across).real.max())

    def mode(self, mu: float) -> Array:
        """Return the share of each species in the fastest growing disturbance exp(−μx)."""
        kinetics, drift, diffusion = self._terms
        rates, modes = np.linalg.eig(kinetics + mu * drift + mu**2 * diffusion)
        return modes[:, rates.real.argmax()].real

    def steepness_at(self, speed: float) -> float:
        """Return the largest μ with s(μ) = speed, or μ* if no disturbance is that slow."""
        low = high = self.own_steepness if self.is_unstable else float(self._trials[0])
        while self.speed_at(high) < speed and high < 1e6 * self._trials[-1]:
            low, high = high, 2 * high
        if low == high or self.speed_at(high) < speed:
            return high
        return float(brentq(lambda mu: self.speed_at(mu) - speed, low, high, xtol=1e-14 * high))

    @property
    def diffuses(self) -> bool:
        return bool(self._terms[2].any())

    @cached_property
    def is_unstable(self) -> bool:
        return self._leading(0.0)[0].real > self._noise

    @cached_property
    def own_steepness(self) -> float:
        """The μ at which s(μ) is least."""
        return self._least_speed()

    def speed_at(self, mu: float) -> float:
        """Return s(μ)."""
        return self._leading(mu)[0].real / mu

    @cached_property
    def spreading(self) -> Spreading | None:
        """How this group invades the state, or None if it is stable by itself."""
        if not self.is_unstable:
            return None
        mu = self._steepness
        speed, (rate, k) = self._carried(mu), self._leading(mu)
        if self._source and speed <= self._source.speed + 1e-9 * self._source.unit:
            return self._source
        rises = [
            (self._carried(mu * np.exp(step)) + self._carried(mu * np.exp(-step))) / 2 - speed
            for step in (0.01, 0.001)
        ]
        # At a smooth minimum the rise falls with the square of the step, and at a corner linearly.
        mechanism: Mechanism = "double root" if rises[1] < 0.03 * rises[0] else "bound"
        if mu != self.own_steepness:
            mechanism = "resonance"
        elif mu >= self._trials[-2]:
            mechanism = "immobile"
        # For one species with the diffusion coefficient D, this is 2Dμ whatever its drift.
        unit = 2e4 * rises[0] if mechanism == "double root" else 2 * self._leading(0.0)[0].real / mu
        unit = unit if self._terms[1].any() or speed <= 0 else speed
        splitting = 0.01 * mu / max(rises[0] / unit, 1e-9) ** 0.5
        turning = abs(rate.imag + speed * k)
        species = tuple(self.species.tolist())
        return Spreading(speed, mu, unit, splitting, species, mechanism, k, turning)

    @cached_property
    def _source(self) -> Spreading | None:
        """The fastest spreading of any group upstream."""
        found = (group.spreading or group._source for group in self.feeders)  # noqa: SLF001
        return max(filter(None, found), key=lambda each: each.speed, default=None)

    @cached_property
    def _steepness(self) -> float:
        """The μ at which `_carried` is least."""
        if not self.is_unstable:
            return 0.0
        own, lowest = self.own_steepness, self._trials[0]

        def surplus(log_mu: float) -> float:
            return self.speed_at(np.exp(log_mu)) - self._received(np.exp(log_mu))

        if surplus(np.log(own)) >= -1e-12 * abs(self.speed_at(own)):
            return own
        if surplus(np.log(lowest)) <= 0:
            return float(lowest)
        return float(np.exp(brentq(surplus, np.log(lowest), np.log(own), xtol=1e-13)))

    def _carried(self, mu: float) -> float:
        return max(self.speed_at(mu), self._received(mu))

    def _received(self, mu: float) -> float:
        """Return the speed of the fastest tail of this steepness that the feeders pass on."""
        passed = (group._carried(max(mu, group._steepness)) for group in self.feeders)  # noqa: SLF001
        return max(passed, default=-np.inf)

    def _leading(self, mu: float) -> tuple[complex, float]:
        """Return the rate with the largest real part under the envelope exp(−μx), and its k."""

        def rate(k: float) -> complex:
            rates = self.rates(np.array(1j * k - mu if k else -mu))
            return complex(rates[rates.real.argmax()])

        if self._is_cooperative:
            return rate(0.0), 0.0
        trials = np.r_[0, self._trials[::2]]
        growth = self.rates(1j * trials - mu).real.max(axis=1)
        best = int(growth.argmax())
        if growth[best] <= growth[0] + self._noise or best == trials.size - 1:
            return rate(0.0), 0.0
        bounds, options = trials[[best - 1, best + 1]], {"xatol": 1e-9 * trials[best]}
        k = float(minimize_scalar(lambda k: -rate(k).real, bounds=bounds, options=options).x)
        return rate(k), k

    @cached_property
    def _is_cooperative(self) -> bool:
        """Whether the species only promote one another, so that no oscillation grows faster."""
        coupling = self._terms * (1 - np.eye(self.species.size))
        return bool(coupling[0].min() >= 0 and not coupling[1:].any())

    def _least_speed(self) -> float:
        speed, trials = self.speed_at, np.log(self._trials)
        if not self.diffuses:
            return float(self._trials[-1])
        # σ is convex, so s has one minimum, and bisection on its slope brackets it.
        low, high = 0, trials.size - 1
        while high - low > 2:
            middle = (low + high) // 2
            is_falling = speed(self._trials[middle]) > speed(self._trials[middle + 1])
            low, high = (middle, high) if is_falling else (low, middle + 1)
        bounds, options = trials[[low, high]], {"xatol": 1e-10}
        return float(
            np.exp(minimize_scalar(lambda x: speed(np.exp(x)), bounds=bounds, options=options).x)
        )
