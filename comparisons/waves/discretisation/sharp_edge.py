"""A front that ends at a sharp edge, where the diffusion of one species vanishes with it.

Beyond the edge that species is absent. Its domain therefore ends at an edge of the mesh, where it
has the small value η above its value ahead, and where nothing flows through: D U′ + cU = 0. Holding
η fixed is the phase condition, so the edge is a free boundary that moves with the wave. The tip
that is cut off changes c by about ηD(η). The same serves where D is merely very small ahead, or
fades there with another species, as that of a tumour does in healthy tissue.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from comparisons.waves.discretisation.elements import Piecewise, node_positions
from comparisons.waves.discretisation.equations import Candidate
from comparisons.waves.discretisation.space import Edge, Space
from fullrd.models.model import Model
from kstool.common.types import Array
from kstool.continuation import NotConvergedError
from kstool.errors import InputError

# A species ends at an edge if its D ahead is under this share of its largest.
_VANISHING = 0.05


def edge_species(model: Model, ahead: Array) -> int | None:
    """Return the species that may end at a sharp edge as it invades this state, if there is one."""
    return None if model.transport.is_plain else _edge_species(model, tuple(ahead))


@lru_cache(maxsize=16)
def _edge_species(model: Model, values: tuple[float, ...]) -> int | None:
    ahead, transport = np.array(values), model.transport
    there = transport.diffusion(ahead).diagonal()
    found = []
    for s in np.flatnonzero(there < _VANISHING * model.diffusion).tolist():
        is_own = (np.arange(ahead.size) == s)[:, None]
        # A species that others create or push cannot be absent ahead.
        absent = np.where(is_own, ahead[s], transport.typical)
        pushes = transport.diffusion(absent)[s] * ~is_own
        is_invariant = not np.nan_to_num(np.r_[model.rates(absent)[s], pushes.ravel()]).any()
        if is_invariant:
            found.append(s)
    if len(sharp := [model.species[s] for s in found if there[s] == 0]) > 1:
        raise InputError(
            f"{model.name}: {' and '.join(sharp)} each end at a sharp edge, and a plane wave is "
            "solved with one such edge only. Add a small constant to their `diffusion`, or study "
            "the medium with `run_scenario`, starting from a box."
        )
    found.sort(key=lambda s: there[s] / model.diffusion[s])
    return found[0] if found else None


def is_degenerate(wave: Candidate) -> bool:
    """Whether the wave has an edge beyond which the diffusion is 0, and not merely small."""
    if not wave.space.edge:
        return False
    s, element = wave.space.edge
    beyond = wave.profile.values[:, element, -1]
    return not wave.model.transport.diffusion(beyond)[s].any()


def edge_height(wave: Candidate) -> float:
    """Return η as a share of the species' range."""
    assert wave.space.edge
    return float(abs(wave.u[wave.space.tip]) / wave.scales[wave.space.edge.species])


def edge_diffusion(wave: Candidate) -> float:
    """Return D(η) as a share of the species' largest D."""
    assert wave.space.edge
    s, element = wave.space.edge
    state = wave.profile.values[:, element - 1, -1]
    return float(wave.model.transport.diffusion(state)[s, s] / wave.model.diffusion[s])


def with_edge(wave: Candidate, species: int, height: float) -> Candidate:
    """Cut a species off where it last has this share of its range."""
    edges, level = wave.space.edges, height * wave.scales[species]
    x, size = node_positions(edges).ravel(), np.abs(wave.excess.values[species]).ravel()
    for _ in range(4):
        last = np.flatnonzero(size > level).max(initial=-1)
        if not 0 <= last < x.size - 1:
            raise NotConvergedError("the front has no foot at which to place its edge")
        x = np.linspace(x[last], x[last + 1], 64)
        size = np.r_[np.inf, np.abs(wave.excess(x[1:-1])[species]), 0]
    position = x[0]
    element = int(np.searchsorted(edges, position, "right")) - 1
    room = 0.2 * (edges[element + 1] - edges[element])
    kept = np.abs(edges - position) > room
    kept[[0, -1]] = True
    return _ending_at(wave, species, edges[kept], position, Piecewise.__call__)


def without_edge(wave: Candidate) -> Candidate:
    space = Space(wave.space.edges, wave.model)
    return replace(wave, space=space, u=space.pack(wave.excess))


def with_lower_edge(wave: Candidate, factor: float) -> Candidate:
    """Continue the species until it has fallen by this factor, along D(u) u′/u = constant."""
    assert wave.space.edge
    (s, element), edges = wave.space.edge, wave.space.edges
    heights = wave.u[wave.space.tip] * np.geomspace(1, 1 / factor, 200)
    states = np.repeat(wave.profile.values[:, element - 1, -1:], heights.size, axis=1)
    states[s] = wave.ahead[s] + heights
    diffusion = wave.model.transport.diffusion(states)[s, s]
    steps = (diffusion[1:] + diffusion[:-1]) / 2 / diffusion[0] * np.log(factor) / 199
    x = edges[element] + wave.tip_length * np.r_[0, np.cumsum(steps)]
    if not x[0] < x[-1] < edges[-1]:
        raise NotConvergedError("the front does not fall towards its edge")

    def continued(excess: Piecewise, places: Array) -> Array:
        values = excess(places)
        values[s] = np.where(places >= x[0], np.interp(places, x, heights), values[s])
        return values

    kept = (edges <= x[0]) | (edges > 2 * x[-1] - x[0])
    kept[-1] = True
    return _ending_at(wave, s, np.union1d(edges[kept], x[[100]]), x[-1], continued)


def _ending_at(
    wave: Candidate,
    species: int,
    edges: Array,
    position: float,
    evaluate: Callable[[Piecewise, Array], Array],
) -> Candidate:
    edges = np.union1d(edges, position)
    edge = Edge(species, int(np.searchsorted(edges, position)))
    values = evaluate(wave.excess, node_positions(edges))
    values[species, edge.element :] = 0
    space = Space(edges, wave.model, edge=edge)
    return replace(wave, space=space, u=space.pack(Piecewise(edges, values)))
