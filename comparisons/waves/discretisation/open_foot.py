"""A front into an unstable state whose foot goes on beyond the domain as exp(−μξ).

The usual condition ahead cuts the foot off, which slows every front near the linear spreading speed
c*. Here the invading species obey U′ = −μU there instead. At c* a foot is (Aξ + B) exp(−μ*ξ), and
A = 0 is the transition from pulled to pushed (arXiv:2512.07764). So with μ = μ*, the computed
speed exceeds c* exactly if the front is pushed, whatever the length of the domain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.spreading import Group, Spreading, groups_of, spreading
from kstool.common.types import Array
from kstool.continuation import NotConvergedError


@dataclass(frozen=True, eq=False)
class OpenFoot(Candidate):
    """A wave whose foot ends with the decay rate μ = `steepening`·μ*."""

    steepening: float = 1.0

    @classmethod
    def like(cls, wave: Candidate) -> Self:
        return cls(wave.model, wave.ahead, wave.space, wave.u, wave.c)

    @cached_property
    def invasion(self) -> Spreading:
        found = spreading(self.model, self.ahead)
        if found is None:
            raise NotConvergedError("the state ahead is no longer unstable")
        if found.mechanism != "double root" or found.wavenumber or found.frequency:
            raise NotConvergedError("its leading edge is not that of a steady front")
        return found

    @cached_property
    def group(self) -> Group:
        groups = groups_of(self.model, self.ahead)
        return next(group for group in groups if tuple(group.species) == self.invasion.species)

    @property
    def steepness(self) -> float:
        return self.steepening * self.invasion.steepness

    @cached_property
    def residual(self) -> Array:
        by_speed, rest = self._outlet
        return super().residual + (self.c * by_speed + rest) @ self.u

    @property
    def by_speed(self) -> Array:
        return super().by_speed + self._outlet[0] @ self.u

    @cached_property
    def jacobian(self) -> sparse.csc_array:
        by_speed, rest = self._outlet
        return super().jacobian + self.c * by_speed + rest

    @cached_property
    def _outlet(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """The terms that change the condition ahead: the one that c multiplies, and the rest."""
        own, transport = self.group.species, self.model.transport
        block, last = np.ix_(own, own), self.space.index[own, -1, -1]
        # What enters from ahead. A species that does not diffuse has its share of the foot's mode.
        mode, is_continuous = self.group.mode(self.steepness), transport.continuous[own]
        largest = np.abs(mode * is_continuous).argmax()
        entering = np.diag(is_continuous.astype(float))
        entering[~is_continuous, largest] = mode[~is_continuous] / mode[largest]
        drift = transport.drift_slopes(self.ahead)[block]
        entering *= (self.c >= drift.diagonal())[:, None]
        rest = -self.steepness * transport.diffusion(self.ahead)[block] - entering @ drift
        by_speed, others = (self.space.matrix(last[:, None], last, m) for m in (entering, rest))
        return by_speed, others
