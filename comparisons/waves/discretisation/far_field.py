"""What the uniform states on either side of a wave do to small disturbances."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from comparisons.waves.discretisation.equations import Candidate, NotConvergedError
from fullrd.models.model import Model
from fullrd.models.rest import is_unstable
from kstool.common.types import Array


def spreading(model: Model, ahead: Array) -> tuple[float, float] | None:
    """The speed c* at which small disturbances invade the state ahead, and their steepness μ*.

    c* is the least σ(μ)/μ, where σ is the growth rate of exp(−μx). None if the state is stable.
    """
    return _spreading(model, tuple(ahead))


@lru_cache(maxsize=16)
def _spreading(model: Model, ahead: tuple[float, ...]) -> tuple[float, float] | None:
    if not is_unstable(model, np.array(ahead)):
        return None
    jacobian = model.jacobian(ahead)

    def speed(log_steepness: float) -> float:
        mu = np.exp(log_steepness)
        return float(np.linalg.eigvals(jacobian + np.diag(model.diffusion * mu**2)).real.max() / mu)

    trials = np.log(_wavenumbers(model, jacobian))
    best = int(np.clip(np.argmin([speed(trial) for trial in trials]), 1, trials.size - 2))
    least = minimize_scalar(speed, bounds=trials[[best - 1, best + 1]], options={"xatol": 1e-8})
    return float(least.fun), float(np.exp(least.x))


def is_pulled(wave: Candidate) -> bool:
    """Whether the wave is no faster than c*, or so little that its leading edge has no end."""
    invasion = spreading(wave.model, wave.ahead)
    return invasion is not None and wave.c <= 1.002 * invasion[0]


def continuum_edge(wave: Candidate, k: float) -> float:
    """The fastest growth in the continuous spectrum of 𝓛 − k²D.

    An unstable state ahead counts only with disturbances as steep as μ*: the front runs into
    flatter ones, but a localised cause does not make them.
    """
    model, edge = wave.model, -np.inf
    invasion = spreading(model, wave.ahead)
    behind = wave.profile.values[:, 0, 0]
    for state, steepness in ((wave.ahead, invasion[1] if invasion else 0), (behind, 0)):
        jacobian = model.jacobian(state)
        exponent = (1j * np.r_[0, _wavenumbers(model, jacobian)] - steepness)[:, None, None]
        symbol = jacobian + (exponent**2 - k**2) * np.diag(model.diffusion)
        edge = max(edge, np.linalg.eigvals(symbol).real.max() - wave.c * steepness)
    return float(edge)


def is_calm(model: Model, state: Array) -> bool:
    """Whether a uniform state is stable, against Turing patterns too."""
    jacobian = model.jacobian(state)
    q = np.r_[0, _wavenumbers(model, jacobian)][:, None, None]
    eigenvalues = np.linalg.eigvals(jacobian - q**2 * np.diag(model.diffusion))
    return bool(np.all(eigenvalues.real.max(axis=1) <= 1e-11 * np.abs(eigenvalues).max(axis=1)))


def rest_instabilities(
    wave: Candidate, name: str, low: float, high: float, samples: int = 200
) -> list[float]:
    """The values of a parameter at which the state ahead changes stability or ceases to exist."""
    if wave.model.given_ahead:
        return []

    def visit(near: Candidate, value: float) -> tuple[Candidate | None, bool]:
        try:
            moved = near.with_parameter(name, value)
        except NotConvergedError:
            return None, False
        if abs(moved.ahead[0] - near.ahead[0]) > 0.2 * abs(wave.model.level - wave.ahead[0]):
            return None, False
        return moved, is_calm(moved.model, moved.ahead)

    found = []
    for end in (low, high):
        here, calm = wave, is_calm(wave.model, wave.ahead)
        for before, after in pairwise(np.linspace(wave.model.parameters[name], end, samples + 1)):
            there, calm_there = visit(here, after)
            if calm_there != calm:
                for _ in range(36):
                    middle = (before + after) / 2
                    same = visit(here, middle)[1] == calm
                    before, after = (middle, after) if same else (before, middle)
                found.append(float(middle))
            if there is None:
                break
            here, calm = there, calm_there
    return sorted(found)


def _wavenumbers(model: Model, jacobian: Array) -> Array:
    """Wavenumbers from far below to far above the one at which diffusion matches the kinetics."""
    rate = np.abs(np.linalg.eigvals(jacobian)).max() or 1.0
    mobile = model.diffusion[model.diffusion > 0]
    return np.sqrt(np.geomspace(1e-6 * rate / mobile.max(), 1e6 * rate / mobile.min(), 160))
