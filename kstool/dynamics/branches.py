"""All steady fronts that connect to the flat one, by continuation in the scaled width."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from kstool.channel import Channel
from kstool.common.types import Array, Progress
from kstool.dynamics.continuation import (
    FIRST_STEP,
    FrontContinuation,
    FrontPoint,
    passes_symmetric_front,
)
from kstool.dynamics.galerkin import GROWING, Galerkin

Kind = Literal["branch", "fold", "hopf"]

# Longer steps pass over pairs of folds.
_SHORTEST_STEP, _LONGEST_STEP = 1e-7, 0.06
_MAX_POINTS = 5000
# After this many points a branch is far enough from its start to be recognised.
_PROBE = 12
MAX_BRANCHES = 200


@dataclass(eq=False)
class Event:
    kind: Kind
    x: Array
    frequency: float = 0.0


@dataclass(eq=False)
class SteadyBranch:
    """The points of a branch of steady fronts, each with its number of unstable eigenvalues."""

    points: list[Array]
    complete: bool = True
    unstable: list[int] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    @cached_property
    def widths(self) -> Array:
        return np.array([x[-1] for x in self.points])


class BifurcationDiagram:
    """All branches of steady fronts, with mirror images and shifts once. Branch n is item n − 1."""

    def __init__(
        self, system: Galerkin, widest: float, generations: int, progress: Progress
    ) -> None:
        self.system, self._path = system, FrontContinuation(system)
        self.branches: list[SteadyBranch] = []
        self._widest = widest
        spacing = Channel(1.0, system.walls).wavenumber(1)
        self.onsets = spacing * np.arange(1, int(widest / spacing) + 1)
        queue = deque(
            (1, system.pack(np.zeros(1), width), sign * np.eye(system.size)[n])
            for n, width in enumerate(self.onsets)
            for sign in (-1, 1)
        )
        done = 0
        while queue and len(self.branches) < MAX_BRANCHES:
            generation, origin, direction = queue.popleft()
            done += 1
            progress("steady fronts", done / (done + len(queue)))
            branch = SteadyBranch([origin])
            self._trace(branch, direction)
            if len(branch.points) < 4 or self._known(branch.points[len(branch.points) // 2]):
                continue
            system.require_resolved(np.array(branch.points))
            self.branches.append(branch)
            self._analyse(branch)
            if generation < generations:
                queue += [(generation + 1, *switch) for switch in self._branch_switches(branch)]
        self.exhausted = not queue

    def at_width(
        self, branch: SteadyBranch, width: float, wanted: Callable[[Array], bool] = lambda _: True
    ) -> list[Array]:
        """The branch's fronts of this width, skipping those whose rough shape is not `wanted`."""
        across, found = np.eye(self.system.size)[-1], []
        for n in np.flatnonzero(np.diff(branch.widths < width)):
            a, b = branch.points[n : n + 2]
            guess = a + (b - a) * (width - a[-1]) / (b[-1] - a[-1])
            x = self.system.solve(guess, across, iterations=30) if wanted(guess) else None
            if x is not None and np.linalg.norm(x - guess) <= np.linalg.norm(b - a):
                found.append(x)
        return found

    def events(self) -> list[tuple[int, Event]]:
        """List each bifurcation once, with its branch. A junction belongs to the older branch."""
        found, junctions = [], np.empty((0, self.system.count + 2))
        for number, branch in enumerate(self.branches, 1):
            for event in branch.events:
                if event.kind == "branch":
                    place = np.r_[self.signature(event.x), event.x[-1]]
                    repeats = np.abs(junctions - place).max(axis=1) <= 2e-3
                    if self.system.speed_gain(event.x) < 1e-5 or repeats.any():
                        continue
                    junctions = np.vstack([junctions, place])
                found.append((number, event))
        return found

    def _trace(self, branch: SteadyBranch, tangent: Array) -> None:
        """Follow a branch until it leaves the range, or turns onto its mirror image."""
        point = FrontPoint(branch.points[0], tangent)
        steps = self._path.steps(point, FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP)
        while point.place[-1] < self._widest:
            before, (point, _) = point, next(steps, (point, 0.0))
            if point is before or len(branch.points) > _MAX_POINTS:
                branch.complete = False
                return
            if passes_symmetric_front(before, point):
                # The symmetric front lies half-way between its two mirror images.
                share = before.tangent[-1] / (before.tangent[-1] - point.tangent[-1])
                branch.points.append(before.place + share * (point.place - before.place))
                branch.events.append(Event("branch", branch.points[-1]))
                return
            branch.points.append(point.place)
            branch.unstable.append(point.unstable)
            if len(branch.points) == _PROBE and self._known(point.place):
                branch.points.clear()
                return

    def _known(self, probe: Array) -> bool:
        gain = self.system.speed_gain
        return any(
            np.allclose(self.signature(x), self.signature(probe), rtol=0, atol=1e-6)
            for other in self.branches
            for x in self.at_width(other, probe[-1], lambda x: abs(gain(x) - gain(probe)) < 0.05)
        )

    def signature(self, x: Array) -> Array:
        """Return invariants of a front under mirroring and, between periodic walls, shifts."""
        modes = self.system.modes(x)
        signature = np.abs(modes)
        if not self.system.periodic:
            signature[::2] = modes[::2].real
        return signature

    def _analyse(self, branch: SteadyBranch) -> None:
        # The ends are branch points themselves, where an eigenvalue is 0.
        inner = branch.points[1 : -1 if branch.events else None]
        counts = branch.unstable
        branch.unstable = [counts[0], *counts, counts[-1]][: len(branch.points)]
        for (a, b), (before, after) in zip(pairwise(inner), pairwise(counts), strict=True):
            for index in range(min(before, after), max(before, after)):
                event = self._locate(a, b, index)
                alike = (other.x for other in branch.events if other.kind == event.kind)
                if not any(np.allclose(x, event.x, rtol=0, atol=1e-5) for x in alike):
                    branch.events.append(event)

    def _locate(self, a: Array, b: Array, index: int) -> Event:
        """Find where the eigenvalue with this index crosses the imaginary axis, and classify it."""

        def eigenvalue(point: FrontPoint) -> complex:
            return complex(self.system.leading(point.place, point.jacobian)[index])

        ends = FrontPoint(a, b - a), FrontPoint(b, b - a)
        found = self._path.locate(*ends, lambda point: eigenvalue(point).real - GROWING)
        x, frequency = found.place, abs(eigenvalue(found).imag)
        if frequency > 1e-4:
            return Event("hopf", x, frequency)
        # At a fold, the branch lies on the same side of this width before and after the point.
        at, share = self._path.between(*ends)[0], float((x - a) @ (b - a) / ((b - a) @ (b - a)))
        widths = np.array([at(share + d).place[-1] for d in (-0.05, 0.05)]) - x[-1]
        return Event("fold" if widths.prod() > 0 else "branch", x)

    def _branch_switches(self, branch: SteadyBranch) -> list[tuple[Array, Array]]:
        """Return the first points of the branches that cross this one."""
        system, switches = self.system, []
        for event in branch.events:
            if event.kind != "branch" or event.x is branch.points[-1]:
                continue
            nearest = int(np.linalg.norm(np.subtract(branch.points, event.x), axis=1).argmin())
            following = min(nearest + 1, len(branch.points) - 1)
            own = branch.points[following] - branch.points[nearest - 1]
            values, vectors = system.spectrum(event.x, vectors=True)
            kernel = [v.real + v.imag for v in vectors[np.abs(values) < 1e-5]]
            if system.periodic and np.abs(event.x[system.count : -1]).max() < 1e-6:
                # An even front has an even and an odd mode, also where both cross at once.
                even = np.arange(system.free) < system.count
                halves = [[v * mask for v in kernel] for mask in (even, ~even)]
                kernel = [max(half, key=np.linalg.norm) for half in halves if half]
            for vector in kernel:
                if np.linalg.norm(vector) > 1e-3:
                    direction = np.r_[vector, np.zeros(system.size - system.free)]
                    direction -= own * (direction @ own) / (own @ own)
                    direction /= np.linalg.norm(direction)
                    switches += [(event.x, direction), (event.x, -direction)]
        return switches
