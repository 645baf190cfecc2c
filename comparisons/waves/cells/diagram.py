"""The branches of steady cells over a range of one parameter, and their bifurcations."""

import math
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from comparisons.waves.cells.continuation import CellContinuation, CellPoint, joins_symmetric_cell
from comparisons.waves.cells.equations import WIDTH, Cell
from comparisons.waves.cells.location import Bifurcation, located
from comparisons.waves.cells.onset import FEWEST_LINES, neutral_bend, path_from
from comparisons.waves.cells.stability import Modes, leading_modes
from kstool.common.results import Warnings
from kstool.common.types import Progress
from kstool.continuation import NotConvergedError

_MOST_BRANCHES = 40
_HALVINGS = 3
# At this point of a branch, it is compared with the known ones. It is one of them if it lies nearer
# than this, in the units of the arclength.
_PROBE, _SAME = 3, 0.02


@dataclass(eq=False)
class CellBranch:
    """The points of a branch, each with its number of growing modes, or −1 if that is unknown."""

    path: CellContinuation
    points: list[CellPoint]
    # Whether its first and its last point are junctions, at which an eigenvalue is 0.
    junctions: tuple[bool, bool] = (False, False)
    unstable: list[int] = field(default_factory=list)
    events: list[Bifurcation] = field(default_factory=list)


class BranchSurvey:
    """Follows the flat wave as branch 0, and all cells that connect to it or to the `seeds`.

    With `periodic`, the cells fill half of the channel, and their odd modes count too. Branches are
    followed to `overshoot` times the upper limit, in case they fold back.
    """

    def __init__(
        self,
        path: CellContinuation,
        limits: tuple[float, float],
        periodic: bool,
        progress: Progress,
        overshoot: float = 1.0,
    ) -> None:
        self._path, self._progress, self._highest = path, progress, limits[1]
        self._limits = limits[0], overshoot * limits[1]
        self._parities = (False, True) if periodic else (False,)
        self.branches: list[CellBranch] = []
        self.warnings = Warnings()

    def explore(self, flat: Cell | None, seeds: Iterable[Cell], generations: int) -> None:
        if flat:
            self._switch_all(self._add(self._through(flat)), 1, generations)
        else:
            self.branches.append(CellBranch(self._path, []))
        for seed in seeds:
            if not self._is_known(seed):
                try:
                    self._switch_all(self._add(self._through(seed)), 2, generations)
                except NotConvergedError as error:
                    self._note_end(seed, error.reason)

    def _switch_all(self, events: list[Bifurcation], first: int, generations: int) -> None:
        """Follow the branches that leave these points, which are of the generation `first`."""
        queue = deque((first, event) for event in events)
        while queue:
            generation, event = queue.popleft()
            if event.mode is None or generation > generations:
                continue
            if len(self.branches) >= _MOST_BRANCHES:
                message = f"Only the first {_MOST_BRANCHES} branches were followed."
                self.warnings.add("too_many_branches", f"{message} Narrow the range.")
                return
            try:
                for branch in self._leaving(event):
                    queue.extend((generation + 1, other) for other in self._add(branch))
            except NotConvergedError as error:
                self._note_end(event.cell, error.reason)
            self._progress(
                "steady cells", len(self.branches) / (len(self.branches) + len(queue) + 1)
            )

    def _through(self, cell: Cell) -> CellBranch:
        """Follow the branch on both sides of a cell."""
        origin = self._path.start(cell)
        (onward, last), (back, first) = (
            self._follow(self._path, p) for p in (origin, origin.reversed())
        )
        return CellBranch(self._path, [p.reversed() for p in back[:0:-1]] + onward, (first, last))

    def _leaving(self, event: Bifurcation) -> Iterable[CellBranch]:
        """Yield the new branches that leave a branch point."""
        assert event.mode
        path, cell, (u, phi), signs = event.path, event.cell, event.mode, [1, -1]
        if not cell.depth:
            mode = 1 + int(np.abs(phi[1:]).argmax())
            cell = cell.on_lines(mode * FEWEST_LINES)
            u, phi = neutral_bend(cell, mode)
            path, side = path_from(cell, (u, phi), path.name, path.scale, path.tolerance)
            event.onset = "supercritical" if side == event.side else "subcritical"
            signs = signs[: 1 if mode % 2 or len(self._parities) == 2 else 2]
        for sign in signs:
            origin = path.leaving(cell, sign * u, sign * phi)
            points, joins = self._follow(path, origin, is_new=True)
            if len(points) > 1:
                yield CellBranch(path, points, (True, joins))

    def _follow(
        self, path: CellContinuation, origin: CellPoint, is_new: bool = False
    ) -> tuple[list[CellPoint], bool]:
        """Return the points from the origin on, and whether they end on another branch.

        A branch that `is_new` leaves a branch point. It is dropped if it turns out to be known.
        """
        points, (low, high) = [origin], self._limits
        if path.value(origin) == (high if origin.tangent[-1] > 0 else low):
            return points, False
        for point in path.trace(origin, path.longest / 3 if is_new else None):
            if is_new and len(points) == _PROBE and self._is_known(point.cell):
                return [], False
            if joins_symmetric_cell(points[-1].cell, point.cell):
                return [*points, path.junction(points[-1], point)], True
            points.append(point)
            is_closed = len(points) > 8 and np.linalg.norm(point.place - origin.place) < 0.1
            # Beyond its fold, a flat wave is unstable even in 1D.
            has_turned = not point.cell.depth and point.tangent[-1] * origin.tangent[-1] < 0
            # Subcritical cells are followed to narrower channels, from where they may return.
            is_leaving = path.value(point) <= low and not (is_new and path.name == WIDTH)
            if is_closed or has_turned or is_leaving or path.value(point) >= high:
                return points, False
        self._note_end(points[-1].cell, path.trouble)
        return points, False

    def _note_end(self, cell: Cell, reason: str) -> None:
        name = self._path.name
        value = cell.parameter(name) * (len(self._parities) if name == WIDTH else 1)
        place = f"{name} = {value:.5g}, where the front is {cell.depth:.3g} deep"
        self.warnings.add(
            "branch_ends", f"A branch could not be followed beyond {place}: {reason}."
        )

    def _is_known(self, cell: Cell) -> bool:
        """Whether the cell, or one of its images under a symmetry, lies on a known branch."""
        n = np.arange(cell.phi.size)
        shifts = {1, cell.copies} if len(self._parities) == 2 else {1}
        images = [cell.phi, *(cell.phi * (-1) ** (n // copies) for copies in shifts)]
        for branch in self.branches[1:]:
            places = np.array([point.place for point in branch.points])
            chords = np.diff(places, axis=0)
            for phi in images:
                gaps = branch.path.place(cell, phi) - places[:-1]
                shares = ((gaps * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0, 1)
                if np.linalg.norm(gaps - shares[:, None] * chords, axis=1).min() < _SAME:
                    return True
        return False

    def _add(self, branch: CellBranch) -> list[Bifurcation]:
        """Examine the stability along a branch, keep the branch, and return its bifurcations."""
        first, last = branch.junctions
        # A branch of a single step is judged by its end.
        last &= len(branch.points) > 1 + first
        inner = branch.points[first : len(branch.points) - last]
        counts, is_known = np.zeros(len(inner), int), np.ones(len(inner), bool)
        for odd in self._parities:
            spectra = [self._modes(point.cell, odd) for point in inner]
            counts += [modes.unstable if modes else 0 for modes in spectra]
            is_known &= [modes is not None for modes in spectra]
            known = [(p, modes) for p, modes in zip(inner, spectra, strict=True) if modes]
            for before, after in pairwise(known):
                # The odd modes of a flat front repeat its even ones.
                is_wanted = not odd
                if before[0].cell.depth:
                    is_wanted = (
                        min(branch.path.value(p) for p, _ in (before, after)) <= self._highest
                    )
                if is_wanted:
                    branch.events += self._crossings(branch.path, before, after, odd)
        if any(math.isnan(event.error) for event in branch.events):
            message = "Some bifurcations have no error estimate: the solve on a finer mesh failed."
            self.warnings.add("no_error_estimate", message)
        branch.unstable = np.pad(
            np.where(is_known, counts, -1), (int(first), int(last)), "edge"
        ).tolist()
        self.branches.append(branch)
        return branch.events

    def _modes(self, cell: Cell, odd: bool) -> Modes | None:
        try:
            return leading_modes(cell.stripped(), odd)
        except NotConvergedError as error:
            message = f"The stability of some cells is unknown: {error.reason}."
            if message not in self.warnings:
                self.warnings.add("stability_unknown", message)
            return None

    def _crossings(
        self,
        path: CellContinuation,
        before: tuple[CellPoint, Modes],
        after: tuple[CellPoint, Modes],
        odd: bool,
        halvings: int = _HALVINGS,
    ) -> list[Bifurcation]:
        """Locate the bifurcations in one step, which is halved if they cannot be told apart."""
        index, end = sorted((before[1].unstable, after[1].unstable))
        found, turns = [], before[0].tangent[-1] * after[0].tangent[-1] < 0
        with suppress(NotConvergedError):
            while index < end and not (halvings and turns and not odd and end - index > 1):
                found.append(located(path, dict((before, after)), index, odd))
                index += 2 if found[-1].kind == "hopf" else 1
        if index >= end:
            return found
        with suppress(NotConvergedError):
            if halvings:
                at, length = path.between(before[0], after[0])
                middle = at(length / 2), leading_modes(at(length / 2).cell.stripped(), odd)
                halves = pairwise((before, middle, after))
                return [
                    e for half in halves for e in self._crossings(path, *half, odd, halvings - 1)
                ]
        values = " and ".join(f"{path.value(point):.5g}" for point, _ in (before, after))
        self.warnings.add("not_located", f"A bifurcation between {values} was not located.")
        return found
