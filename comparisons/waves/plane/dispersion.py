"""The exact dispersion relation ω(k) of a plane wave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.threshold import unstable_bands
from comparisons.waves.plane.wave import Wave
from comparisons.waves.solver import refine
from comparisons.waves.spectra.bloch import spectrum_of
from comparisons.waves.spectra.front_mode import FrontMode
from comparisons.waves.spectra.lagging import solitary_spectrum
from comparisons.waves.spectra.spectrum import Mode, OtherMode, Spectrum
from kstool.common.results import Diagnostic, Result, Warnings, alias
from kstool.common.types import Array, Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import InputError
from kstool.fronts.tabulated import Tabulated
from kstool.theory import growth_rate

_POINTS = 30
_RELIABLE = 1e-3
_NOT_EXAMINED = OtherMode(complex(np.nan, np.nan), isolated=False)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Dispersion(Result):
    """The growth rates of a wave's bends: the result of `dispersion`.

    Attributes
    ----------
    wave : Wave
        The plane wave.
    table : DataFrame
        A row for each wavenumber k. The columns growth_rate, frequency and error hold Re ω, the
        size of Im ω, and the error of the front's own mode; growth_rate_ks is −νk² − λk⁴. The least
        stable of the rest of the spectrum is in other_growth_rate, other_frequency and other_kind
        ("eigenvalue", "continuum", for a leading edge "not examined", or "Bloch" where the waves of
        a train bend out of step). The column overtaken tells whether that is less stable than the
        front's own mode.
    notes : tuple of Diagnostic
        Where the front's mode is overtaken, and why any value is missing.
    """

    wave: Wave
    table: pd.DataFrame
    notes: tuple[Diagnostic, ...]
    warnings = alias("notes")


def dispersion(
    wave: WaveSource, k: ArrayLike | None = None, *, progress: Progress = no_progress
) -> Dispersion:
    """The exact growth rate ω(k) of a bend, beside the KS quartic.

    ω is the eigenvalue of 𝓛 − k²D that continues the shift of the wave, with 𝓛 = D∂² + c∂ + R′(U).
    With a flux that depends on the state, 𝓛 is the linearisation of the wave's equation likewise.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, or a train from `find_train`. A model, its name or its file stands for its
        plane wave.
    k : array_like, optional
        The wavenumbers along the front. By default 30 that cover any unstable band.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Dispersion
        A table over k.

    Raises
    ------
    InputError
        If a wavenumber is negative or not finite.

    Examples
    --------
    >>> from comparisons import dispersion, find_wave
    >>> from fullrd import load_model
    >>> wave = find_wave(load_model("fhn", eps=0.13))
    >>> dispersion(wave, [0.2]).table["growth_rate"].round(4).item()
    0.0309
    """
    wave = as_wave(wave, progress)
    spectrum = spectrum_of(wave.solution)
    own = FrontMode(spectrum)
    wavenumbers = _default_wavenumbers(wave, own) if k is None else checked_wavenumbers(k)
    checks = [solitary_spectrum(variant) for variant in refine.variants(spectrum.wave)]
    rows = []
    for done, wavenumber in enumerate(wavenumbers):
        value, error = _checked_value(own, checks, wavenumber)
        other = _NOT_EXAMINED if wave.leading_edge else spectrum.leading_other(wavenumber, value)
        kind = "Bloch" if other.modulated else "eigenvalue" if other.isolated else "continuum"
        overtaken = not other.value.real <= value.real + spectrum.noise
        rows.append(
            {
                "k": wavenumber,
                "growth_rate": value.real,
                "frequency": value.imag,
                "error": error,
                "growth_rate_ks": growth_rate(wavenumber, wave.nu, wave.lam),
                "other_growth_rate": other.value.real,
                "other_frequency": other.value.imag,
                "other_kind": "not examined" if wave.leading_edge else kind,
                "overtaken": overtaken and not wave.leading_edge,
            }
        )
        progress("dispersion relation", (done + 1) / wavenumbers.size)
    table = pd.DataFrame(rows)
    return Dispersion(wave=wave, table=table, notes=tuple(_notes(table.sort_values("k"))))


def tabulated_front(wave: WaveSource) -> Tabulated:
    """A front equation with the wave's exact ω(k) in place of the KS quartic.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave. A model, its name or its file stands for its plane wave.

    Returns
    -------
    Tabulated
        For `kstool.solve_front`. It takes the real part of ω.

    Raises
    ------
    IllPosedError
        If ω is not negative and falling at the largest k to which it can be followed.
    """
    wave = as_wave(wave)
    own = FrontMode(solitary_spectrum(wave.solution))
    bands = unstable_bands(wave, own.growth_rate)
    longest = min(0.01 / wave.thickness, 0.1 * abs(wave.nu / (wave.lam or 1e-300)) ** 0.5 or np.inf)
    k = np.geomspace(longest, max([2 / wave.thickness, *(2 * high for _, high in bands)]), 70)
    omega = np.array([own.growth_rate(wavenumber) for wavenumber in k])
    followed = np.isfinite(omega)
    # Under feedback the mode may merge with another. Their complex pair no longer describes a bend.
    shortest = max((high for _, high in bands), default=0.0)
    for n in np.flatnonzero(followed & (k > 1.3 * shortest) & (omega < 0)) if wave.feedback else ():
        if own.spectrum.tidy(own.at(k[n]).value).imag:
            followed[max(n, 3) :] = False
            break
    return Tabulated(wave.c, k[followed], omega[followed], wave.drift_speed)


def checked_wavenumbers(k: ArrayLike) -> Array:
    wavenumbers = np.ravel(np.asarray(k, dtype=float))
    if wavenumbers.size == 0 or not np.all((wavenumbers >= 0) & (wavenumbers < 1e75)):
        raise InputError("k must be one or more finite wavenumbers, none of them negative.")
    return wavenumbers


def _default_wavenumbers(wave: Wave, own: FrontMode) -> Array:
    bands = unstable_bands(wave, own.growth_rate)
    return np.linspace(0, 1.3 * bands[-1][1] if bands else 1 / wave.thickness, _POINTS)


def _checked_value(own: FrontMode, checks: list[Spectrum], k: float) -> tuple[complex, float]:
    """ω(k) and its error, or NaN where it depends on the mesh or on the length of the domain."""
    spectrum = own.spectrum
    try:
        mode = own.at(k)
        value = spectrum.tidy(mode.value)
        error = 2 * sum(abs(_on_mesh_of(check, spectrum, mode) - value) for check in checks)
    except NotConvergedError:
        return complex(np.nan, np.nan), np.nan
    if error > _RELIABLE * max(abs(value), 1e-3 * spectrum.wave.rate_scale):
        return complex(np.nan, np.nan), np.nan
    return value, error + 1e-2 * spectrum.noise + 1e-8 * abs(value)


def _on_mesh_of(check: Spectrum, home: Spectrum, mode: Mode) -> complex:
    vectors = mode.right, mode.left
    right, left = (check.wave.space.pack(home.wave.space.unpack(v)) for v in vectors)
    return check.tidy(check.polish(mode.k2, right, left, near=mode.value).value)


def _notes(table: pd.DataFrame) -> Warnings:
    notes = Warnings()
    missing, examined = table["growth_rate"].isna(), bool(table["other_growth_rate"].notna().any())
    for _, first in table[table["overtaken"] & ~missing].head(1).iterrows():
        what = "the continuous spectrum of the uniform medium"
        if first["other_kind"] == "Bloch":
            what = "a mode in which the waves of the train bend out of step"
        elif first["other_kind"] == "eigenvalue":
            is_pair = bool(first["other_frequency"])
            what = "a complex pair of eigenvalues" if is_pair else "another eigenvalue"
        message = f"At k = {first['k']:.4g} the front's own mode is overtaken by {what}."
        notes.add("other_mode", message)
    if missing.any():
        notes.add(
            "mode_dissolved",
            f"At {missing.sum()} wavenumber(s), from k = {table['k'][missing].min():.4g}, "
            "the front's own mode has no converged value: it has dissolved in the continuous "
            "spectrum." + " The other growth rate is the one that counts there." * examined,
        )
    return notes
