"""The derivatives of a solved wave by its parameters, none of which needs a further Newton solve.

The response function W gives dc/dp = −⟨W, ∂F/∂p⟩. The same LU factors give the tangent dU/dp. Any
other quantity is evaluated a small step along that tangent on both sides, and is differenced.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from comparisons.waves.discretisation.equations import WAVELENGTH, Candidate
from comparisons.waves.launch.back import extrapolated
from comparisons.waves.solver.response import Response
from comparisons.waves.spectra.front_mode import FrontMode
from comparisons.waves.spectra.spectrum import Spectrum
from kstool.common.types import Array
from kstool.errors import InputError

# The step of a central difference, relative to the parameter's scale.
_STEP = 1e-4


class Tangent(NamedTuple):
    """The derivatives of U, of c and of a train's wavelength by one parameter."""

    u: Array
    c: float
    length: float


class Derivatives:
    """The derivatives of one wave. A train keeps its period if asked, and else its wavelength."""

    def __init__(self, response: Response, fixed_period: bool = False) -> None:
        self.response, self.wave, self._fixed_period = response, response.wave, fixed_period
        self._scales: dict[str, float] = {}
        self._loads: dict[str, Array] = {}
        self._neighbours: dict[str, list[tuple[float, Candidate]]] = {}

    def speed(self, name: str) -> float:
        """Return dc/dp. At a fixed period T the wavelength cT changes too."""
        return self._partial_speed(name) / self.period_factor

    @cached_property
    def period_factor(self) -> float:
        """1 − T ∂c/∂(wavelength), which vanishes at the shortest period. It is 1 if T is free."""
        return 1 - self._period * self._partial_speed(WAVELENGTH) if self._fixed_period else 1.0

    def nu(self, name: str) -> float:
        return self._difference(name, lambda wave: Response(wave).nu)

    def growth_rate(self, k: float) -> tuple[float, Callable[[str], float]]:
        """Return Re ω(k), and the function that gives its derivative by a parameter.

        The quotient ⟨w, (𝓛 − k²D) v⟩/⟨w, v⟩ is stationary at the eigenvectors v and w. So these can
        be kept fixed while the operator changes.
        """
        mode = self._front_mode.at(k)

        def quotient(wave: Candidate) -> float:
            image = wave.jacobian @ mode.right - wave.transverse(k * k) @ mode.right
            return float((mode.left @ image / (mode.left @ (wave.mass @ mode.right))).real)

        value = self._front_mode.spectrum.tidy(mode.value).real
        return value, lambda name: self._difference(name, quotient)

    def predicted(self, values: Mapping[str, float]) -> Candidate:
        """Return the first-order estimate of the wave at other values of the parameters."""
        wave = self.wave
        steps = {name: value - wave.parameter(name) for name, value in values.items()}
        tangents = [(step, self._tangent(name)) for name, step in steps.items() if step]
        if not tangents:
            return wave
        u, c, length = (sum(step * tangent[n] for step, tangent in tangents) for n in range(3))
        moved = replace(wave, u=wave.u + u)
        if not wave.space.ring:
            moved = extrapolated(wave, np.asarray(u), shortest=0.5)
        return self._stretched(replace(moved, c=float(wave.c + c)).with_parameters(values), length)

    @cached_property
    def _front_mode(self) -> FrontMode:
        return FrontMode(Spectrum(self.response))

    @property
    def _period(self) -> float:
        return self.wave.space.length / self.wave.c

    def _load(self, name: str) -> Array:
        """Return ∂F/∂p."""
        if name not in self._loads:
            self._scales[name] = self.wave.parameter_scale(name)
            self._loads[name] = self.wave.by_parameter(name, self._scales[name])
        return self._loads[name]

    def _partial_speed(self, name: str) -> float:
        return float(-self.response.adjoint @ self._load(name))

    def _tangent(self, name: str) -> Tangent:
        length = self._period * self.speed(name) if self._fixed_period else 0.0
        load = self._load(name) + (length * self._load(WAVELENGTH) if length else 0)
        return Tangent(*self.response.change_under(load), length)

    def _stretched(self, wave: Candidate, extra: float | Array) -> Candidate:
        return wave.with_parameter(WAVELENGTH, float(wave.space.length + extra)) if extra else wave

    def _along_tangent(self, name: str) -> list[tuple[float, Candidate]]:
        """Return a step to each side, with the wave there. A step that is not allowed becomes 0."""
        wave, tangent, found = self.wave, self._tangent(name), []
        # Near a fold the wave changes fast, and the step must be short beside that change too.
        change = np.abs(tangent.u / wave.scales[wave.space.species]).max()
        size = _STEP * self._scales[name] / max(1, self._scales[name] * change)
        for step in (-size, size):
            try:
                moved = wave.with_parameter(name, wave.parameter(name) + step)
            except InputError:
                found.append((0.0, wave))
                continue
            moved = replace(moved, u=moved.u + step * tangent.u, c=wave.c + step * tangent.c)
            found.append((step, self._stretched(moved, step * tangent.length)))
        return found

    def _difference(self, name: str, quantity: Callable[[Candidate], float]) -> float:
        if name not in self._neighbours:
            self._neighbours[name] = self._along_tangent(name)
        (back, below), (forth, above) = self._neighbours[name]
        return (quantity(above) - quantity(below)) / (forth - back)
