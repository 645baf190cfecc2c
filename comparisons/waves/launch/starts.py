"""Initial states for the 1D medium, built from the kinetics with no guess from the user."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate
from fullrd.models.excitation import Excitation, excitations
from fullrd.models.model import Model
from kstool.common.types import Array
from kstool.continuation import NotConvergedError


def starts(model: Model, rest: Array, cut: bool = False) -> Iterator[Candidate]:
    """Yield initial states, the most promising first. With `cut`, they are for a leading edge."""
    for rank, excitation in enumerate(islice(excitations(model, rest, cut), 3)):
        # A pulse that is too short grows sooner than one that is too long collapses.
        shapes = [_trailing(excitation, stretch) for stretch in (0.4, 1.2, 4)]
        if model.behind is None:
            shapes.insert(1, _step(excitation))
        for shape in shapes[: 2 if rank else None]:
            yield _on_a_mesh(model, excitation, _nudged(model, excitation, shape), cut)


def other_starts(known: Candidate) -> Iterator[Candidate]:
    """Yield initial states that may lead to a wave other than the known one."""
    model, rest = known.model, known.ahead
    if model.behind is None:
        for start in islice(starts(model, rest, known.cut), 1, None):
            yield replace(start, wait=known.wait)
        return
    *_, switch = excitations(model, rest, known.cut)
    lag = 15 * switch.length
    shapes = [_staggered(switch, lag), _staggered(switch, -lag), _patch(switch, lag)]
    for shape in shapes if rest.size > 1 else ():
        start = _on_a_mesh(model, switch, _nudged(model, switch, shape), known.cut)
        yield replace(start, wait=known.wait)


def _staggered(switch: Excitation, lag: float) -> Callable[[Array], Array]:
    """Return a front whose other species change `lag` behind the first, or ahead for lag < 0."""

    def profile(x: Array) -> Array:
        states = _blend(switch.rest, switch.at(0 * x), (x + 2 * lag) / abs(lag) * 3)
        states[0] = _step(switch)(x)[0]
        return states

    return profile


def _patch(switch: Excitation, length: float) -> Callable[[Array], Array]:
    """Return a pulse in a bistable medium, in which the first species switches over and back."""

    def profile(x: Array) -> Array:
        first, others = (_blend(switch.rest, switch.at(0 * x), d) for d in (edges(x), wake(x)))
        return np.concatenate([first[:1], others[1:]])

    def edges(x: Array) -> Array:
        return np.maximum(x, -x - length) / switch.length

    def wake(x: Array) -> Array:
        return np.where(x > -length, 6 * (x + length), -x - length) / length

    return profile


def _trailing(excitation: Excitation, stretch: float) -> Callable[[Array], Array]:
    """Lay out the excitation of a point behind the front, as if it ran at a guessed speed."""
    # A front has no history to stretch, so its edge is made steeper or flatter instead.
    length = excitation.length * (stretch if excitation.t.size == 1 else 1)
    height = np.abs(excitation.states[0] - excitation.rest[0])
    risen = excitation.t[np.argmax(height >= 0.9 * height.max())]

    def profile(x: Array) -> Array:
        states = excitation.at(risen + np.maximum(-x, 0) / (stretch * excitation.speed))
        return _blend(excitation.rest, states, x / length)

    return profile


def _step(excitation: Excitation) -> Callable[[Array], Array]:
    """Return a step to the stimulus, for a wave that differs from the excitation of a point."""
    return lambda x: _blend(excitation.rest, excitation.at(0 * x), x / excitation.length)


def _blend(rest: Array, states: Array, distance: Array) -> Array:
    # The foot is Gaussian, as an exponential one would set the speed into an unstable state.
    share = np.exp(-(np.maximum(distance / 3, 0) ** 2))
    return rest[:, None, None] + share * (states - rest[:, None, None])


def _nudged(
    model: Model, excitation: Excitation, shape: Callable[[Array], Array]
) -> Callable[[Array], Array]:
    """Perturb the species that the shape leaves uniform, so that each has a nonzero scale."""

    def profile(x: Array) -> Array:
        states = shape(x)
        for _ in model.species:
            uniform = np.ptp(states, axis=(1, 2)) == 0
            if not uniform.any():
                break
            damping = excitation.rate + np.abs(np.einsum("ss...->s...", model.jacobian(states)))
            push = (model.rates(states) - model.rates(excitation.rest)[:, None, None]) / damping
            if not push[uniform].any():
                break
            states[uniform] += push[uniform]
        return states

    return profile


def _on_a_mesh(
    model: Model, excitation: Excitation, shape: Callable[[Array], Array], cut: bool
) -> Candidate:
    length = excitation.length
    tail = 0 if cut else 4 * excitation.speed * excitation.t[-1]
    behind = np.geomspace(length, 60 * length + tail, 12 if cut else 40)
    edges = np.r_[-behind[::-1], length * np.arange(0, 20, 2)]
    speed = excitation.speed + model.transport.drift_slopes(excitation.rest)[0, 0]
    wave = Candidate.of(model, excitation.rest, Piecewise.of(shape, edges), speed)
    wave = replace(wave, cut=cut)
    # A start that cannot be meshed fails in the 1D run, where that is counted as one attempt.
    with suppress(NotConvergedError):
        wave = mesh.fitted(wave, shape, 1e-4)
    return wave
