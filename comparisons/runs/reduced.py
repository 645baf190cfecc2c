"""What the two reduced solvers share: they move a front, and know nothing of the species."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.runs.patterns import Pattern
from fullrd.grid.domain import Domain
from fullrd.stepping.snapshot import Run
from fullrd.stepping.solver import Solver
from kstool.common.results import Diagnostic, Warnings
from kstool.common.types import Array

if TYPE_CHECKING:
    from comparisons.waves.plane.wave import Wave
    from kstool.geometric.limits import Limit


@dataclass(frozen=True, eq=False)
class ReducedSnapshot:
    """The front of a reduced run at the time t.

    In a channel, `front` is its foremost x at each y, and `curve` has the rows x and y of the whole
    front, which may overhang. In a tissue, `activation` holds the arrival times of the whole run.
    """

    t: float
    front: Array | None = None
    curve: Array | None = None
    activation: Array | None = None


class ReducedSolver(Solver[ReducedSnapshot]):
    """A solver that knows the limits of its model. The run is trusted if it has no `warnings`."""

    task = "reduced run"
    domain: Domain
    limits: tuple["Limit", ...]
    warnings: tuple[Diagnostic, ...]
    model_error: float | None = None

    def doubts_about(self, pattern: Pattern) -> tuple[Diagnostic, ...]:
        """Return the reasons to doubt the pattern that the run has ended in."""
        return ()

    def _run_with(self, **fields: Any) -> Run:
        """Return the public result. It has the fields of a 2D run, with a state of no species."""
        now = self.snapshot()
        return Run(
            t=now.t,
            steps=self.steps,
            state=np.empty((0, *self.domain.shape)),
            offset=0.0,
            front=now.front,
            control=None,
            activation=now.activation,
            dt=now.t / self.steps,
            **fields,
        )


def unstable_in_1d(wave: "Wave") -> Warnings:
    message = "The plane wave is unstable in 1D, which a model of its front cannot follow."
    return Warnings([Diagnostic("unstable_1d", message)] if wave.stable_1d is False else [])
