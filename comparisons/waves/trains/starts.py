"""A medium's first wave train, made from its pulse, its front, its oscillation or its kinetics."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np
from scipy.integrate import solve_ivp

from comparisons.waves.budget import Budget, BudgetSpentError, is_spent
from comparisons.waves.discretisation import mesh
from comparisons.waves.discretisation.elements import Piecewise
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.launch.multistart import MultiStart
from comparisons.waves.launch.relax import relax
from comparisons.waves.launch.starts import starts
from comparisons.waves.plane.search import QUICK_ATTEMPTS, WaveSearch, find_wave
from comparisons.waves.plane.wave import Wave, with_tail
from comparisons.waves.solver import refine
from comparisons.waves.trains.neighbours import continued_to, nearby_media
from fullrd.models.descriptions import without_accumulators
from fullrd.models.excitation import first_excitation
from fullrd.models.kinetics import LSODA_LOCK, Cycle, follow_kinetics, limit_cycle
from fullrd.models.model import Model, is_excited
from fullrd.models.rest import OscillationError
from kstool.common.types import Array, Progress
from kstool.continuation import NotConvergedError
from kstool.errors import ComputationError, InputError, KstoolError, NoWaveError

Shape = Callable[[Array], Array]
Relatives = Callable[[Candidate], list[Candidate]]

# The front lies at 0, with this share of the ring ahead of it.
_AHEAD = 0.1
_PERIODS = 4
# The work allowed for one start and for all of them, in the units of `budget`.
_ONE_START, _ALL_STARTS = 3000, 8000
# The work allowed for all nearby media together, and the number of them that are tried.
_NEARBY, _NEARBY_MEDIA = 3000, 6
# With more species than this, the spectra of the trains would need gigabytes of memory.
_MOST_SPECIES = 40
# A train has at least this share of the range of its start.
_LEAST_RANGE = 0.1


def require_second_species(model: Model) -> None:
    if len(model.species) == 1:
        raise NoWaveError(
            f"{model.name} has no wave trains and no spirals: with one species, nothing makes the "
            "medium recover for another wave. `find_wave` gives its front."
        )


def require_solvable_ring(model: Model) -> None:
    require_second_species(model)
    if names := without_accumulators(model)[1]:
        raise NoWaveError(
            f"{model.name} has no periodic wave, because {', '.join(names)} never recovers: no "
            "rate depends on it, not even its own. Remove it from the model, as `follow_trains` "
            "does by itself."
        )
    if len(model.species) > _MOST_SPECIES:
        raise InputError(
            f"{model.name} has {len(model.species)} species, and a train is solved on a ring for "
            f"up to {_MOST_SPECIES}. Larger models are paced instead, but only if the first "
            "species alone diffuses and its beat is far longer than its rise, as in a heart cell. "
            "Remove species, or pace the medium in a scenario."
        )


def first_train(
    model: Model,
    wave: Wave | None,
    cycle: Cycle | None,
    effort: float,
    progress: Progress,
    relatives: Relatives,
) -> Candidate:
    """Find a long train from the solitary wave, the uniform oscillation, or a nearby medium.

    `relatives` gives some trains of other wavelengths that continue from a given one.
    """
    search = MultiStart(_ONE_START * effort, "first train", progress)
    train = search.first(_attempts(model, wave, cycle), _ALL_STARTS * effort)
    if train := train or _from_nearby(model, effort, relatives):
        if train.c <= 0:
            raise InputError(
                f"The drift of {model.name} carries its trains backwards, which is not supported. "
                "Add the same speed to the `drift` of every species, and subtract it from c."
            )
        progress("first train", 1.0)
        return train
    if is_spent():
        raise BudgetSpentError
    tried = f"On rings, {search.summary()} No train was reached from nearby parameters."
    if cycle or (wave and wave.kind == "pulse" and _recovers(wave)):
        raise ComputationError(
            f"{model.name} has long wave trains, but the solver found none. {tried} Jumps in the "
            "rates, and amounts that are conserved or drift for many beats, can defeat it. "
            "Smooth or fix those, or pace the medium in a scenario."
        )
    raise NoWaveError(
        f"No wave train exists in {model.name} with these parameters, as far as a search can tell. "
        f"{tried} Trains need a medium that recovers, and is excitable enough to carry a wave."
    )


def _attempts(
    model: Model, wave: Wave | None, cycle: Cycle | None
) -> Iterator[Callable[[], Candidate]]:
    return (partial(_settled, *start) for start in _starts(model, wave, cycle))


def _from_nearby(model: Model, effort: float, relatives: Relatives) -> Candidate | None:
    with suppress(BudgetSpentError), Budget(_NEARBY * effort).in_force():
        for nearby in islice(nearby_media(model), round(_NEARBY_MEDIA * effort)):
            if is_spent():
                break
            with suppress(KstoolError):
                quick = partial(_quick_wave, nearby, effort / 4)
                attempts = _attempts(nearby, *_wave_and_cycle(nearby, quick))
                search = MultiStart(_ONE_START * effort / 4)
                if train := search.first(attempts, _ALL_STARTS * effort / 4):
                    # Some wavelengths survive a larger change of the medium than others.
                    for relative in relatives(train):
                        with suppress(NotConvergedError):
                            moved = continued_to(relative, model)
                            shares = moved.scales[0] / train.scales[0], moved.c / train.c
                            if min(shares) > _LEAST_RANGE:
                                return moved
    return None


def _quick_wave(model: Model, effort: float) -> Wave:
    return WaveSearch(model, effort, attempts=QUICK_ATTEMPTS).best()


def _recovers(pulse: Wave) -> bool:
    """Whether the medium recovers behind a pulse. For a leading edge, a point's kinetics decide."""
    states = (state for _, state in follow_kinetics(pulse.model, pulse.behind))
    return not (pulse.leading_edge and all(is_excited(pulse.model, u[0]) for u in states))


def _settled(start: Candidate, shape: Shape | None) -> Candidate:
    """Solve for a train by Newton's method, or else by a 1D run, which finds stable trains only."""
    if shape is not None:
        start = mesh.fitted(start, shape, 1e-3)
    with suppress(NotConvergedError):
        train = refine.adapt(start, 1e-5).wave
        if train.scales[0] > _LEAST_RANGE * start.scales[0] and 0.5 < train.c / start.c < 2:
            return train
    train = relax(start)
    if (
        train.scales[0] < _LEAST_RANGE * start.scales[0]
        or train.own_speed < 1e-3 * train.speed_scale
    ):
        raise NotConvergedError("the wave faded or came to a stop")
    return train


def wave_and_cycle_of(
    model: Model, effort: float, progress: Progress
) -> tuple[Wave | None, Cycle | None]:
    """Return the medium's solitary wave and its uniform oscillation, where they exist."""
    return _wave_and_cycle(model, partial(find_wave, model, effort=effort, progress=progress))


def _wave_and_cycle(model: Model, find: Callable[[], Wave]) -> tuple[Wave | None, Cycle | None]:
    wave, nudge = None, (model.level - model.ahead[0]) * np.eye(model.ahead.size)[0]
    try:
        wave = find()
    except OscillationError as error:
        return None, limit_cycle(model, error.centre + nudge / 2)
    except ComputationError:
        pass
    if wave and wave.kind == "pulse" and not wave.leading_edge:
        return wave, None
    return wave, limit_cycle(model, model.ahead) or limit_cycle(model, model.ahead + 2 * nudge)


def _starts(
    model: Model, wave: Wave | None, cycle: Cycle | None
) -> Iterator[tuple[Candidate, Shape | None]]:
    if cycle:
        yield from _from_cycle(model, cycle)
    if wave and wave.kind == "pulse":
        yield from _from_pulse(wave)
    elif wave:
        yield from _from_front(wave.solution.wave)
    elif not cycle:
        with suppress(ComputationError):
            yield from _from_kinetics(model)


def _on_ring(
    model: Model, base: Array, shape: Shape, length: float, speed: float
) -> tuple[Candidate, Shape]:
    edges = length * np.linspace(_AHEAD - 1, _AHEAD, 41)
    return Candidate.of(model, base, Piecewise.of(shape, edges), speed, ring=True), shape


def _from_pulse(wave: Wave) -> Iterator[tuple[Candidate, Shape | None]]:
    solitary = wave.solution.wave
    if not wave.leading_edge:
        yield Candidate.of(wave.model, solitary.ahead, solitary.profile, wave.c, ring=True), None
        return
    shape, edges = with_tail(wave), solitary.space.edges
    excitation = first_excitation(wave.model)
    height = np.abs(excitation.states[0] - excitation.rest[0])
    duration = excitation.t[np.flatnonzero(height > 0.1 * height.max())[-1]]
    for length in wave.c * duration * np.array([4, 8]) + np.ptp(edges):
        tail = edges[0] - np.geomspace(wave.thickness, length - np.ptp(edges), 60)[::-1]
        profile = Piecewise.of(shape, np.r_[tail, edges])
        yield Candidate.of(wave.model, solitary.ahead, profile, wave.c, ring=True), shape


def _from_front(front: Candidate) -> Iterator[tuple[Candidate, Shape]]:
    """Yield guesses in which the first species switches back and forth, and the others follow."""
    model, low, high = front.model, front.ahead[0], front.profile.values[0, 0, 0]
    speed = front.speed_scale
    slowest = np.abs(np.linalg.eigvals(model.jacobian(front.ahead)).real).min()
    recovery = speed / max(slowest, 1e-4 * front.rate_scale)

    def shape(length: float, share: float) -> Shape:
        def first(x: Array) -> Array:
            from_middle = np.abs((x / length + share / 2 + 0.5) % 1 - 0.5)
            inside = (share / 2 - from_middle) * length / min(front.thickness, length / 20)
            return low + (high - low) * (1 + np.tanh(2 * inside)) / 2

        def change(x: float, others: Array) -> Array:
            return -model.rates(np.r_[first(np.array(x)), others])[1:] / speed

        span = _PERIODS * length, -length
        with LSODA_LOCK:
            path = solve_ivp(
                change, span, front.ahead[1:], "LSODA", dense_output=True, max_step=length / 20
            ).sol
        return lambda x: np.r_[[first(x)], path(x.ravel()).reshape(-1, *x.shape)]

    for factor in (1, 3):
        length = factor * (4 * recovery + 12 * front.thickness)
        for share in (0.5, 0.25, 0.75):
            yield _on_ring(model, front.ahead, shape(length, share), length, speed)


def _from_cycle(model: Model, cycle: Cycle) -> Iterator[tuple[Candidate, Shape]]:
    """Yield the uniform oscillation, laid round rings so long that diffusion hardly matters."""
    steepest = np.abs(np.diff(cycle.states[0]) / np.diff(cycle.t)).max() / np.ptp(cycle.states[0])
    shortest = cycle.period * np.sqrt(model.diffusion.max() * steepest)
    for length in shortest * np.array([30, 8, 100, 3]):

        def shape(x: Array, length: float = length) -> Array:
            return cycle.at(cycle.period * (-x / length % 1))

        middle = cycle.states.mean(axis=1)
        speed = length / cycle.period + model.transport.drift_slopes(middle)[0, 0]
        yield _on_ring(model, middle, shape, length, speed)


def _from_kinetics(model: Model) -> Iterator[tuple[Candidate, Shape]]:
    """Yield guesses for a medium without a solitary wave, which may still carry a dense train."""
    excitation = first_excitation(model)
    start = next(starts(model, excitation.rest))
    for length in excitation.length * np.array([100, 40]):
        yield _on_ring(model, excitation.rest, start.profile, length, start.c)
