"""The growth rate of each Fourier mode of a front that was filmed in a channel.

The front is taken to obey

    φ_t = c √(1 + φ_y²) + Σ ωₙ aₙ cos(kₙy),    where φ = Σ aₙ cos(kₙy) and kₙ = nπ/L.

The root is the advance along the normal, by which the modes drive each other. Each mode's equation
is integrated over short spans of time, and is then linear in c and the ωₙ.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from comparisons.measured.channel_front import ChannelFront, channel_front
from comparisons.measured.images import ImageCurvature
from kstool.common.checks import require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings
from kstool.common.types import Array
from kstool.errors import InputError

NO_CHANNEL = (
    "The film shows no single front that spans a channel for five frames or more, without an "
    "overhang. Give a `region` or a `mask` whose sides are the channel's walls."
)
# A mode is measured if its amplitude stands this many standard deviations out of the noise.
_SIGNIFICANT = 6
_BLOCKS = 5
# c − νκ holds while −ω/k² stays within this share of its value for long bends.
_CONSTANT = 0.2


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MeasuredDispersion(Result):
    """The growth rates of a filmed front's bends: the result of `measure_dispersion`.

    Attributes
    ----------
    table : DataFrame
        A row for each mode that stands out of the noise: its number `mode` of half cosines across
        the channel, its wavenumber k, its growth_rate with the standard error, and its root mean
        square amplitude.
    c : float
        The speed of a flat front.
    width : float
        The width of the channel.
    direction : float
        The direction of travel, in degrees from the picture's x axis towards its y axis.
    fronts : DataFrame
        The front in each frame, in the columns frame, y and phi. y runs across the channel and φ
        along it. `kstool.read_front` reads such a table.
    warnings : tuple of Diagnostic
        Reasons to doubt the rates.
    """

    table: pd.DataFrame
    c: float
    width: float
    direction: float
    fronts: pd.DataFrame
    warnings: tuple[Diagnostic, ...]


@takes_numpy
def measure_dispersion(measured: ImageCurvature, frame_interval: float = 1.0) -> MeasuredDispersion:
    """Measure the growth rate ω(k) of each Fourier mode of one front that crosses a channel.

    The channel may run in any direction. Its walls are the edges of the picture, the region or the
    mask, or wherever the front ends. The error of a rate includes its change in the course of the
    film, and an estimate of the nonlinear terms that the front's equation leaves out.

    Parameters
    ----------
    measured : ImageCurvature
        A film of the front, from `measure_curvature`.
    frame_interval : float, default 1.0
        The mean time between frames.

    Returns
    -------
    MeasuredDispersion
        The rates, to be compared with those of `dispersion`.

    Raises
    ------
    InputError
        If the film shows no such front.

    Examples
    --------
    >>> import numpy as np
    >>> from comparisons import measure_curvature, measure_dispersion
    >>> t, y, x = np.ogrid[:30, :60, :100]
    >>> front = 15 + 2 * t + np.exp(-0.05 * t) * np.cos(2 * np.pi * (y + 0.5) / 60)
    >>> table = measure_dispersion(measure_curvature(np.tanh((front - x) / 2))).table
    >>> print(f"{table.set_index('mode')['growth_rate'][2]:.2f}")
    -0.05
    """
    require_positive(frame_interval=frame_interval)
    if (front := channel_front(measured)) is None:
        raise InputError(NO_CHANNEL)
    law = fitted_law(front)
    table = law.table.drop(columns="simple_rate")
    table[["growth_rate", "error"]] /= frame_interval
    y = np.linspace(0, front.width, 2 * front.k.size - 1)
    phi = front.amplitudes @ np.cos(np.outer(front.k, y))
    fronts = {"frame": front.frames.repeat(y.size), "y": np.tile(y, len(phi)), "phi": phi.ravel()}
    return MeasuredDispersion(
        table=table,
        c=law.c / frame_interval,
        width=front.width,
        direction=float(np.angle(front.along, deg=True)),
        fronts=pd.DataFrame(fronts),
        warnings=_notes(front, table),
    )


@dataclass(frozen=True, eq=False)
class Law:
    """c and the rates for each frame. `simple_rate` is that with no further nonlinear term."""

    c: float
    table: pd.DataFrame


def fitted_law(front: ChannelFront) -> Law:
    """Fit the front's equation, as it stands and with a term in (φ_y²)_yy, and take the mean."""
    a, k, t = front.amplitudes, front.k, front.times
    y = (np.arange(2 * k.size) + 0.5) * front.width / (2 * k.size)
    onto_modes = np.cos(np.outer(y, k)) * np.where(k > 0, 2, 1) / y.size
    slopes = (a * k) @ np.sin(np.outer(k, y))
    lag = max(1, len(t) // 16)

    def over_spans(values: Array) -> Array:
        sums = cumulative_trapezoid(values, t, axis=0, initial=0)
        return sums[lag:] - sums[:-lag]

    change, advance = a[lag:] - a[:-lag], over_spans(np.hypot(1, slopes) @ onto_modes)
    c = float(change[:, 0].sum() / advance[:, 0].sum())
    sizes = np.sqrt(np.mean(a**2, axis=0))
    modes = np.flatnonzero((sizes > _SIGNIFICANT * _noise(a, lag)) & (k > 0))
    rest, own = (change - c * advance)[:, modes], over_spans(a)[:, modes]
    further = (k**2 * over_spans(slopes**2 @ onto_modes))[:, modes]

    def rates(spans: Array) -> Array:
        # Once each mode's own term is projected out, one coefficient is left to fit.
        x, r, q = own[spans], rest[spans], further[spans]
        simple, shift = ((x * v).sum(axis=0) / (x * x).sum(axis=0) for v in (r, q))
        r, q = r - simple * x, q - shift * x
        return np.array([simple, simple - shift * np.sum(r * q) / (np.sum(q * q) + 1e-300)])

    spans = np.arange(len(rest))
    blocks = np.array_split(spans, min(_BLOCKS, spans.size))
    simple, extended = rates(spans)
    jackknife = np.array([rates(np.delete(spans, block)).mean(axis=0) for block in blocks])
    rate = (simple + extended) / 2
    # The trapezoidal rule misjudges a mode that changes much from one frame to the next.
    sampling = np.abs(rate) ** 3 * np.mean(np.diff(t)) ** 2 / 12
    # The cubic terms that are left out are smaller than the linear ones by the squared slope.
    cubic = np.mean(slopes**2) * np.hypot(
        rate, np.sum(np.abs(rate) * sizes[modes]) / sizes[1:].sum()
    )
    biases = np.square([simple - extended, sampling, cubic]).sum(axis=0)
    variance = (len(blocks) - 1) * jackknife.var(axis=0) + biases
    columns = {"growth_rate": rate, "error": np.sqrt(variance), "amplitude": sizes[modes]}
    return Law(c, pd.DataFrame({"mode": modes, "k": k[modes], **columns, "simple_rate": simple}))


def _noise(amplitudes: Array, lag: int) -> float:
    """Return the noise of an amplitude, from second differences in time and from short modes."""
    a = amplitudes[:, 1:]
    bends = (a[2 * lag :] - 2 * a[lag:-lag] + a[: -2 * lag])[:, : max(4, a.shape[1] // 3)]
    in_time = stats.median_abs_deviation(bends, axis=None, scale="normal") / math.sqrt(6)
    return float(max(in_time, np.median(np.abs(a[:, a.shape[1] // 3 :])), 1e-6 * a.shape[1]))


def _notes(front: ChannelFront, table: pd.DataFrame) -> tuple[Diagnostic, ...]:
    notes, k = Warnings(), front.k
    y = np.linspace(0.05, 0.95, 10) * front.width
    slopes = np.diff(front.amplitudes @ np.cos(np.outer(k, y))) / np.diff(y)
    if table.empty:
        notes.add("no_modes", "No bend of the front stands out of the noise, so none has a rate.")
    # Between walls the slope varies as a sine does, by over a third of its mean.
    elif abs(slopes.mean()) > max(4 * slopes.std(axis=1).mean(), 0.01):
        notes.add(
            "open_sides",
            "The front is straight and slanted, so the sides of the picture are no walls to it. "
            "Its cosine modes then say nothing about ω(k).",
        )
    return tuple(notes)


def short_bends(measured: ImageCurvature, frame_interval: float) -> str | None:
    """Return why c − νκ cannot describe the bends of a front in a channel, if it cannot.

    That law makes ω = −νk². So −ω/k² must be the same for the longest bend that is well measured
    as for those that bend the front most.
    """
    if (front := channel_front(measured)) is None:
        return None
    table = fitted_law(front).table
    if table.empty:
        return None
    k, amplitude = table["k"], table["amplitude"]
    nu, error = (rate / (frame_interval * k**2) for rate in (-table["growth_rate"], table["error"]))
    apparent = np.average(nu, weights=(k**2 * amplitude) ** 2)
    sound = table.index[error < _CONSTANT * nu.abs()]
    if sound.size and abs(nu[sound[0]] - apparent) > _CONSTANT * abs(nu[sound[0]]):
        return (
            f"the bends are too short for c − νκ, since −ω/k² is {nu[sound[0]]:.2g} for mode "
            f"{table['mode'][sound[0]]} and {apparent:.2g} for the front as a whole"
        )
    # No front obeys that law with ν < 0 at all lengths, so there it needs two modes as evidence.
    is_shown = sound.size > 1 and abs(nu[sound[1]] / nu[sound[0]] - 1) < _CONSTANT
    if apparent < 0 and (nu < -2 * error).any() and not is_shown:
        return "the bends grow, and no two of them show that they are long enough for c − νκ"
    return None
