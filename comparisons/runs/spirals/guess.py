"""The initial guess of a spiral: a broken wave that will curl up, and its scales."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from comparisons.waves.plane.search import find_wave
from comparisons.waves.plane.wave import Wave
from comparisons.waves.trains.family import family_of, size_of
from comparisons.waves.trains.starts import require_second_species
from comparisons.waves.trains.train import measure_train
from fullrd.models.excitation import first_excitation
from fullrd.models.model import Model, is_excited
from kstool.common.types import Array, Progress
from kstool.errors import ComputationError, InputError, NoWaveError

# A spiral's wavelength as a multiple of the shortest train's, as a first guess.
_WAVELENGTHS = 2.2
# Waves are slow where no train exists. These factors scale the thickness and speed of the guess.
_THICKNESS, _SPEED = 4, 0.3
# The longest wavelength in an oscillating medium, and a very long period, relative to the guess.
_LONGEST, _FAR = 6, 1e3


@dataclass(frozen=True, eq=False)
class SpiralGuess:
    """One wave over (species, phase), from the front of the next wave on to its own.

    `known` has the periods of some trains, in rising order, and their wavelengths. Waves that are
    further apart in time than `recovery` do not feel each other.
    """

    states: Array
    wavelength: float
    period: float
    thickness: float
    known: Array
    recovery: float = math.inf
    is_train: bool = True

    def wavelength_at(self, period: float) -> float:
        """Estimate the wavelength of the waves that a spiral of this period sends out."""
        return max(float(np.interp(period, *self.known)), 0.9 * self.wavelength)

    def spreading_at(self, period: float) -> float:
        """Estimate the group velocity of the waves, at which the spiral takes over the medium."""
        periods = period * np.array([0.98, 1.02])
        wavelengths = np.array([self.wavelength_at(each) for each in periods])
        frequencies, wavenumbers = np.ptp(1 / periods), np.ptp(1 / wavelengths)
        speed = float(wavelengths.mean() / period)
        return max(frequencies / max(wavenumbers, frequencies / speed), speed / 10)

    def wound(self, points: Array, turns: float) -> Array:
        """Return an anticlockwise arm from the origin, with this many `turns` per wavelength."""
        phase = np.angle(points) / (2 * np.pi) + turns * np.abs(points) / self.wavelength
        known = np.linspace(0, 1, self.states.shape[1])
        return np.array([np.interp(phase % 1, known, values) for values in self.states])


def spiral_guess(model: Model, effort: float, progress: Progress) -> SpiralGuess:
    """Make a guess from a wave train, or else from the excitation of a single point.

    The second is needed because a spiral can exist where no plane wave does.
    """
    require_second_species(model)
    try:
        family = family_of(model, effort, progress)
    except NoWaveError as error:
        try:
            return _from_kinetics(model)
        except NoWaveError:
            raise NoWaveError(f"{model.name} has no spiral either. {error}") from None
    except ComputationError:
        # The solver failed, although trains may exist. A solitary pulse also gives the scales.
        with suppress(ComputationError):
            return _from_kinetics(model, find_wave(model, effort=effort))
        raise
    lengths = [size_of(point, "wavelength") for point in family.points]
    wanted = min(_WAVELENGTHS * min(lengths), 0.99 * max(lengths))
    train = measure_train(family.train("wavelength", wanted).wave)
    fast = family.points[: 1 + family.points.index(family.shortest("period"))]
    known = [(size_of(point, "period"), size_of(point, "wavelength")) for point in fast]
    recovery = known[0][0] if family.limit == "solitary wave" else math.inf
    if recovery < math.inf:
        known.append((_FAR * known[0][0], _FAR * known[0][1]))
    else:
        known = [(period, min(length, _LONGEST * wanted)) for period, length in known]
    thickness = min(point.wave.thickness for point in family.points)
    states = _sampled(train.profile, wanted, thickness)
    table = np.transpose(sorted(known))
    guess = SpiralGuess(states, wanted, train.period, thickness, table, recovery)
    if np.ptp(is_excited(model, guess.states[0]).astype(int)) == 0:
        raise InputError(
            f"In the waves of {model.name}, {model.species[0]} stays between "
            f"{guess.states[0].min():.4g} and {guess.states[0].max():.4g}, so level = "
            f"{model.level:g} marks no front. Set the level between them."
        )
    return guess


def _from_kinetics(model: Model, pulse: Wave | None = None) -> SpiralGuess:
    excitation = first_excitation(model)
    height = np.abs(excitation.states[0] - excitation.rest[0])
    if model.behind is not None or is_excited(model, excitation.states[0, -1]):
        raise NoWaveError("The medium does not recover.")
    scales = np.ptp(excitation.states, axis=1, keepdims=True) + np.finfo(float).tiny
    away = (np.abs(excitation.states - excitation.rest[:, None]) / scales).max(axis=0)
    period = 1.5 * float(excitation.t[np.flatnonzero(away > 0.1)[-1]])
    risen = excitation.t[np.argmax(height >= 0.9 * height.max())]

    speed, thickness = _SPEED * excitation.speed, _THICKNESS * excitation.length
    if pulse:
        speed, thickness = pulse.c, pulse.thickness
    states = _sampled(lambda xi: excitation.at(risen - xi / speed), period * speed, thickness)
    known = np.outer([period, period * speed], [0, _FAR])
    return SpiralGuess(states, period * speed, period, thickness, known, is_train=False)


def _sampled(profile: Callable[[Array], Array], wavelength: float, thickness: float) -> Array:
    count = min(math.ceil(16 * wavelength / thickness), 10**5)
    return profile(np.linspace(-wavelength, 0, count))
