"""A homotopy in the diffusion, for waves that a 1D run never settles on, such as pulsating fronts.

With equal diffusion coefficients, fronts do not pulsate. So the wave is found there, and is then
continued to the true coefficients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.launch.relax import relax
from comparisons.waves.launch.starts import starts
from comparisons.waves.solver import refine
from comparisons.waves.solver.newton import Solver
from fullrd.models.model import Model
from fullrd.models.transport import Transport
from kstool.common.types import Array
from kstool.continuation import NotConvergedError


@dataclass(frozen=True)
class _Blend(Model):
    """The medium with its flux `share` of the way from equal diffusion to its own."""

    share: float

    @cached_property
    def transport(self) -> Transport:
        return Model(self.name, self.text, self.values).transport.blended(self.share)


def with_blended_diffusion(model: Model, share: float) -> Model:
    return model if share == 1 else _Blend(model.name, model.text, model.values, share)


def from_equal_diffusion(model: Model, rest: Array) -> Candidate:
    def part_way(wave: Candidate, share: float) -> Candidate:
        return Candidate.of(with_blended_diffusion(model, share), rest, wave.profile, wave.c)

    start = next(starts(with_blended_diffusion(model, 0), rest))
    return deform(relax(start), part_way, "equal diffusion was given up")


def deform(
    wave: Candidate,
    part_way: Callable[[Candidate, float], Candidate],
    change: str,
    step: float = 0.1,
    solve: Solver = lambda guess: refine.adapt(guess, 1e-5).wave,
) -> Candidate:
    """Follow the wave while `part_way` changes its medium, from the share 0 to 1."""
    share = 0.0
    while share < 1:
        goal = min(share + step, 1)
        try:
            wave = solve(part_way(wave, goal))
            share, step = goal, 1.5 * step
        except NotConvergedError:
            step /= 3
            if step < 1e-4:
                raise NotConvergedError(
                    f"the wave was lost as {change}, {share:.0%} of the way"
                ) from None
    return wave
