"""Initial states: a plane wave bent to a given front, and the paper's box."""

from collections.abc import Callable

import numpy as np

from fullrd.grid.domain import Domain
from fullrd.models.excitation import first_excitation
from fullrd.models.model import Model
from kstool.channel import Shape
from kstool.common.checks import require_finite, require_positive, takes_numpy
from kstool.common.types import Array
from kstool.errors import InputError


@takes_numpy
def bent_wave(
    model: Model,
    domain: Domain,
    profile: Callable[[Array], Array],
    amplitude: float = 0.0,
    *,
    mode: int = 2,
    position: float | None = None,
    shape: Shape | None = None,
) -> Array:
    """An initial state U(x − φ(y)): a plane wave bent to φ = position − A cos(Nπy/L).

    Parameters
    ----------
    model : Model
        The medium.
    domain : Domain
        The grid.
    profile : callable
        U as a function of the distance ahead of the front, such as `Wave.profile`.
    amplitude : float, default 0.0
        The height A of the bend, from its mean to its crest.
    mode : int, default 2
        The number N of half waves across the channel.
    position : float, optional
        By default the middle, or a quarter of the length for a front in the laboratory frame.
    shape : callable, optional
        A function of an array of y that is added to φ, such as a measured front's.

    Returns
    -------
    ndarray
        The state over (species, x, y).

    Raises
    ------
    InputError
        If the front does not fit in the domain.

    Examples
    --------
    >>> from comparisons import find_wave
    >>> from fullrd import Domain, bent_wave, load_model
    >>> model = load_model("schloegl")
    >>> bent_wave(model, Domain(length=40, width=5, dx=0.1), find_wave(model).profile, 0.5).shape
    (1, 400, 50)
    """
    added = shape(domain.y) if shape else 0.0
    distance = distance_ahead(model, domain, amplitude, mode, position, added)
    state = np.empty((len(model.species), *domain.shape))
    for j in range(domain.shape[1]):
        state[:, :, j] = profile(distance[:, j])
    return state


@takes_numpy
def box_wave(
    model: Model,
    domain: Domain,
    amplitude: float = 0.0,
    *,
    mode: int = 2,
    position: float | None = None,
    box_width: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
) -> Array:
    """An initial state that needs no plane wave: an excited box, with a refractory strip behind.

    The box holds the peak of the excitation of a single point, and the strip the rest of it. So one
    wave leaves, and not two. The leading edge is φ = position − A cos(Nπy/L).

    Parameters
    ----------
    model : Model
        The medium.
    domain : Domain
        The grid.
    amplitude : float, default 0.0
        The height A of the bend, from its mean to its crest.
    mode : int, default 2
        The number N of half waves across the channel.
    position : float, optional
        As for `bent_wave`.
    box_width : float, optional
        By default it is taken from the kinetics.
    noise : float, default 0.0
        In each row the width is multiplied by 1 + noise·r, with r drawn evenly from −1 … 1.
    seed : int, default 0
        Of the noise.

    Returns
    -------
    ndarray
        The state over (species, x, y).

    Raises
    ------
    InputError
        If the box is wider than a quarter of the length.

    Examples
    --------
    >>> from fullrd import Domain, box_wave, load_model
    >>> box_wave(load_model("barkley"), Domain(length=40, width=5, dx=0.2)).shape
    (2, 200, 25)
    """
    excitation = first_excitation(model)
    width, extra = box_edge(model, domain, box_width, noise, seed)
    distance = distance_ahead(model, domain, amplitude, mode, position) - extra / 2
    at_peak = excitation.t[excitation.peak]
    # The strip is squeezed if the medium could not recover within the domain otherwise.
    slowness = max(1 / excitation.speed, (excitation.t[-1] - at_peak) / (domain.length / 2))
    state = np.empty((len(model.species), *domain.shape))
    for j, ahead in enumerate(distance.T):
        excited = excitation.at(at_peak + slowness * np.maximum(-ahead - width - extra[j], 0))
        # A cell that the edge cuts is excited in part, so that noise below one cell counts.
        share = np.clip(0.5 - ahead / domain.spacing[0], 0, 1)
        state[:, :, j] = share * excited + (1 - share) * excitation.rest[:, None]
    return state


def box_edge(
    model: Model, domain: Domain, box_width: float | None, noise: float, seed: int
) -> tuple[float, Array]:
    """Return the width of the box, and the random addition to it in each row."""
    width = 10 * first_excitation(model).length if box_width is None else box_width
    require_positive(box_width=width)
    if not 0 <= noise < 1:
        raise InputError(f"noise is a fraction of the box's width, from 0 to below 1, not {noise}.")
    if width > domain.length / 4:
        raise InputError(
            f"A box {width:.3g} wide needs a length of at least {4 * width:.3g}. "
            "Lengthen the domain, or lower box_width."
        )
    return width, noise * width * np.random.default_rng(seed).uniform(-1, 1, domain.shape[1])


def starting_front(
    model: Model, domain: Domain, amplitude: float, mode: int, position: float | None, y: Array
) -> Array:
    if position is None:
        position = domain.length / (2 if domain.wraps(model) or domain.frame == "comoving" else 4)
    require_finite(position=position)
    return position + domain.channel.cosine(amplitude, mode)(y)


def distance_ahead(
    model: Model,
    domain: Domain,
    amplitude: float,
    mode: int,
    position: float | None,
    shape: Array | float = 0.0,
) -> Array:
    """Return x − φ(y) on the grid, for a front that has this `shape` besides its bend."""
    front = starting_front(model, domain, amplitude, mode, position, domain.y) + shape
    distance = domain.x[:, None] - front
    if domain.wraps(model):
        # The long recovery tail gets most of the ring.
        ahead = domain.length / 4
        return ahead - np.mod(ahead - distance, domain.length)
    if front.min() < domain.x[2] or front.max() > domain.x[-3]:
        raise InputError(
            f"The front spans x = {front.min():g} … {front.max():g}, which does not fit in the "
            f"length {domain.length:g}. Lengthen the domain, or change position or amplitude."
        )
    return distance
