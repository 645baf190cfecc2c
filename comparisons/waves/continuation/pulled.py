"""The part of a branch on which a front is pulled, and the transitions at its ends."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.open_foot import OpenFoot
from comparisons.waves.launch.homotopy import deform
from comparisons.waves.solver.profile import resolved
from comparisons.waves.solver.pushing import MESH_TOLERANCE, push, selected_speed, with_open_foot
from kstool.common.results import Warnings
from kstool.continuation import NotConvergedError


@dataclass
class PulledStretch:
    """The rows of a branch's table in the order in which they were met, and the transitions."""

    rows: list[dict[str, float | bool | None]] = field(default_factory=list)
    transitions: list[float] = field(default_factory=list)

    def add(self, name: str, front: OpenFoot, is_transition: bool = False) -> None:
        value, is_pulled = front.parameter(name), is_transition or push(front) <= 0
        speed = front.invasion.speed if is_pulled else selected_speed(front)[0]
        row = {"value": value, "c": speed, "nu": np.nan, "lambda": np.nan, "stable_1d": None}
        self.rows.append(row | {"rest_stable": False, "pulled": is_pulled})
        self.transitions += [value] * is_transition


def follow_pulled(
    wave: Candidate, name: str, end: float, step: float, notes: Warnings, with_start: bool = False
) -> PulledStretch:
    """Follow a front into an unstable state up to the value `end`, in steps of at most `step`."""
    found, start = PulledStretch(), wave.parameter(name)
    try:
        front = with_open_foot(wave)
        if with_start:
            found.add(name, front)
        for value in np.linspace(start, end, 1 + int(np.ceil(abs(end - start) / step - 1e-9)))[1:]:
            before, front = front, _continued(front, name, value)
            if (push(before) > 0) != (push(front) > 0):
                found.add(name, _transition(before, front, name), is_transition=True)
            found.add(name, front)
    except NotConvergedError as error:
        last = found.rows[-1]["value"] if found.rows else start
        notes.add(
            "branch_ends",
            f"The branch ends at {name} = {last:.6g}, where the front is pulled or nearly so: "
            f"{error.reason}. `invasion` gives its speed at other values.",
        )
    return found


def _transition(before: OpenFoot, after: OpenFoot, name: str) -> OpenFoot:
    known = {front.parameter(name): front for front in (before, after)}
    low, high = sorted(known)

    def at(value: float) -> OpenFoot:
        if value not in known:
            known[value] = _continued(known[min(known, key=lambda v: abs(v - value))], name, value)
        return known[value]

    return at(brentq(lambda value: push(at(value)), low, high, xtol=1e-8 * (high - low)))


def _continued(front: OpenFoot, name: str, value: float) -> OpenFoot:
    start = front.parameter(name)

    def part_way(near: Candidate, share: float) -> Candidate:
        moved = near.with_parameter(name, value if share == 1 else start + share * (value - start))
        assert isinstance(near, OpenFoot)
        assert isinstance(moved, OpenFoot)
        # The foot keeps its shape if lengths are measured in 1/μ*, and the speed against c*.
        edges = near.space.edges * near.steepness / moved.steepness
        speed = moved.invasion.speed + moved.invasion.unit * near.invasion.excess(near.c)
        return replace(moved.with_excess(Piecewise(edges, moved.excess.values)), c=speed)

    solve = partial(resolved, tolerance=MESH_TOLERANCE)
    reached = deform(front, part_way, f"{name} was changed", step=1.0, solve=solve)
    assert isinstance(reached, OpenFoot)
    return reached
