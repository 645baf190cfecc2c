"""The effects of a front's thickness where it starts or spreads suddenly, from 1D runs.

A spreading front behaves like a wave in a cable whose cross-section A(s) is the front's length:

    U_t = R(U) + D (A U_s)_s / A.

The steady speed law cannot describe this, because a wave survives a short stretch of several times
its critical curvature.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from comparisons.waves.reduction.law_table import Medium
from fullrd.engines import make_engine
from fullrd.grid.domain import Domain
from fullrd.grid.scheme import Scheme
from fullrd.grid.stencil import Conditions, Stencil
from fullrd.models.rest import rest_state
from fullrd.stepping.timestep import choose_time_step
from fullrd.tissue.pacing import excited_values
from kstool.common.types import Array
from kstool.errors import ComputationError
from kstool.storage.cache import remembered

# The number of cells in a front thickness, and of thicknesses that a new wave needs to settle.
_CELLS, _SETTLING = 16, 4
# A wave that takes this many times longer than the flat one has stopped.
_SLOWEST_TRANSIT = 6
# The cables that are run together, and the most cell updates that they may take.
_CABLES, _MOST_WORK = 12, 1e10


def critical_opening(medium: Medium) -> float:
    """Return the width of the narrowest channel from which the wave escapes into open medium."""
    return remembered(("opening", *_key(medium)), partial(_opening, medium))


def launch(
    medium: Medium, values: dict[int, float], size: float, is_round: bool
) -> tuple[float, float] | None:
    """Return a distance from a stimulus and the time that its wave needs, or None if none starts.

    The stimulus sets these `values` in a disc of the radius `size`, or in a strip of that
    half-width.
    """
    key = "launch", *_key(medium), values, size, is_round
    return remembered(key, partial(_launched, medium, values, size, is_round))


def _key(medium: Medium) -> tuple[object, ...]:
    return medium.model.text, medium.model.values, medium.c, medium.thickness, medium.critical_kappa


def _opening(medium: Medium) -> float:
    """Bracket the critical width in two rounds, each of which tries several widths at once."""
    # The wave certainly escapes if the steady law allows a half circle across the opening.
    widest, thickness = 2 / medium.critical_kappa, medium.thickness
    edges = _edges(medium, -2 * _SETTLING * thickness, widest + (_SETTLING + 1) * thickness)
    excited, values = edges[1:] < -_SETTLING * thickness, excited_values(medium.model)
    low, high = widest / 200, widest
    for _ in range(2):
        widths = np.geomspace(low, high, _CABLES + 2)
        cables = [_opening_section(width) for width in widths[1:-1]]
        arrivals = _arrivals(medium, values, edges, cables, excited)
        if arrivals is None:
            return widest
        passes = np.r_[np.isfinite(arrivals[:, -_CELLS]), True]
        low, high = widths[passes.argmax() :][:2]
    return math.sqrt(low * high)


def _opening_section(width: float) -> Callable[[Array], Array]:
    """Return A(s) beyond the end of a channel.

    The front is an arc across the opening until it is a half circle, and then a growing half
    circle.
    """
    angle = np.linspace(1e-3, np.pi / 2, 200)
    radius = width / 2 / np.sin(angle)
    length, area = 2 * angle * radius, radius**2 * (angle - np.sin(angle) * np.cos(angle))
    s = np.cumsum(np.diff(area, prepend=0) / length)
    return lambda place: np.interp(place, s, length) + np.pi * np.maximum(place - s[-1], 0)


def _launched(
    medium: Medium, values: dict[int, float], size: float, is_round: bool
) -> tuple[float, float] | None:
    reach = _SETTLING * medium.thickness
    edges = _edges(medium, -min(size, 2 * reach), reach + 2 * medium.thickness)

    def section(s: Array) -> Array:
        return size + s if is_round else np.ones_like(s)

    volumes = [s * (size + s / 2) if is_round else s for s in (np.minimum(edges, 0), edges)]
    excited = np.diff(volumes[0]) / np.diff(volumes[1])
    arrivals = _arrivals(medium, values, edges, [section], excited)
    if arrivals is None:
        # Such a slow front is thin compared with its critical radius, so the steady law decides.
        return None if is_round and size * medium.critical_kappa < 1 else (0.0, 0.0)
    time = np.interp(reach, (edges[1:] + edges[:-1]) / 2, arrivals[0])
    return (reach, float(time)) if np.isfinite(arrivals[0, -1]) else None


def _edges(medium: Medium, start: float, stop: float) -> Array:
    return np.arange(start, stop, medium.thickness / _CELLS)


def _arrivals(
    medium: Medium,
    values: dict[int, float],
    edges: Array,
    cables: list[Callable[[Array], Array]],
    excited: Array,
) -> Array | None:
    """Solve the cable equation by finite volumes, and return the activation over (cable, cell).

    The cables are uncoupled rows of one 2D grid. The result is None if the run would take too long.
    """
    model, dx, rows = medium.model, float(edges[1] - edges[0]), max(len(cables), 8)
    within = edges[:-1, None] + dx * (np.arange(64) + 0.5) / 64
    sections = np.array([cables[row % len(cables)](within) for row in range(rows)])
    volume, resistance = sections.mean(axis=2), np.split(1 / sections, 2, axis=2)
    links = 2 / (resistance[1][:, :-1] + resistance[0][:, 1:]).mean(axis=2) / dx**2
    ahead, behind = (np.pad(links, ((0, 0), ends)) / volume for ends in ((0, 1), (1, 0)))
    stencil = Stencil({(0, -1): behind, (0, 0): -ahead - behind, (0, 1): ahead})

    scheme = Scheme(step="exponential" if model.given_ahead else "euler")
    domain = Domain(length=rows * dx, width=volume.shape[1] * dx, dx=dx, ends="closed")
    state = rest_state(model)[:, None, None] * np.ones(volume.shape)
    for species, value in values.items():
        state[species] += excited * (value - state[species])
    rate = stencil.fastest()
    crowding = rate / scheme.fastest_diffusion(domain, np.ones(1))[0]
    dt = choose_time_step(model, domain, scheme, state, [], None, crowding=crowding)
    distance = edges[-1] - edges[~np.r_[excited > 0, False]][0]
    steps = math.ceil(_SLOWEST_TRANSIT * distance / medium.c / dt)
    if steps * state.size > _MOST_WORK:
        return None
    stencils = tuple(stencil if d else None for d in model.diffusion)
    conditions = Conditions({}, stencils, model.diffusion, rate * model.diffusion)
    engine = make_engine("numba", model, domain, state, scheme, conditions)
    engine.advance(dt, steps)
    if not np.isfinite(engine.state).all():
        raise ComputationError(
            f"A 1D run of {model.name}, which tells where its wave starts or blocks, blew up. "
            "Run this scenario in 2D, with a lower dt."
        )
    return np.array(engine.activation[: len(cables)])
