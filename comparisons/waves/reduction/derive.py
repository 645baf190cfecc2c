"""The derivation of the geometric front model from a plane wave."""

from dataclasses import replace
from typing import Any

from comparisons.waves.cells.light import lag_of
from comparisons.waves.discretisation.equations import CURVATURE, Candidate
from comparisons.waves.discretisation.feedback_band import LIGHT, FeedbackCandidate
from comparisons.waves.launch.homotopy import deform
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave, identity, require_solitary
from comparisons.waves.reduction.calibration import (
    ExactCell,
    calibrated,
    exact_cells,
    growth_of_row,
)
from comparisons.waves.reduction.memory import memory_of
from comparisons.waves.reduction.steady import curvature_range
from comparisons.waves.solver import refine
from comparisons.waves.solver.response import Response
from fullrd.control.feedback import Feedback
from fullrd.models.model import Model, control_value, require_control
from kstool.channel import Channel
from kstool.common.rounding import rounded
from kstool.common.types import Progress, no_progress
from kstool.continuation import NotConvergedError
from kstool.errors import InputError
from kstool.geometric.model import MEMORY_SPEED, GeometricFront
from kstool.storage.cache import remembered

_MESH_TOLERANCE = 1e-6
# Exact cells may pass the fold of the speed law. The front is then within its bounds as long as its
# memory stays within this multiple of theirs.
_BEYOND_CELLS = 3.0
_LONGEST_ROW = 6

_Derived = tuple[GeometricFront, list[ExactCell]]


def geometric_front(
    wave: WaveSource, feedback: Feedback | None = None, *, progress: Progress = no_progress
) -> GeometricFront:
    """Derive a front model that holds far beyond the threshold, and measure its error.

    The model reproduces the wave's ω(k) and its delayed response. Its nonlinear terms come from the
    exact cells of the medium, and where it has none, from the speed law. The derivation takes some
    seconds, and is kept in the cache.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave. A model, its name or its file stands for its plane wave.
    feedback : Feedback, optional
        The model is then that of the front under its band. Under a linear law it is calibrated on
        the cells of that loop. By default the wave's own feedback, if it has one.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    GeometricFront
        For `kstool.solve_curve`.

    Raises
    ------
    InputError
        If the light comes so late that the front has left the band.

    See Also
    --------
    run_scenario : With ``reduced=True`` it runs a whole scenario on this model, feedback included.

    Examples
    --------
    >>> from comparisons import dispersion, find_wave, geometric_front
    >>> from fullrd import load_model
    >>> wave = find_wave(load_model("cubic", delta=5))
    >>> exact = dispersion(wave, [0.1]).table["growth_rate"].item()
    >>> print(f"{geometric_front(wave).growth_rate(0.1):.4f} {exact:.4f}")
    0.0034 0.0034
    """
    return _model_and_cells(as_wave(wave, progress), feedback, progress)[0]


def growth_of_cells(
    wave: Wave, feedback: Feedback | None, channel: Channel, mode: int, mirrored: bool
) -> float | None:
    """Return the largest growth rate of a row of exact cells with `mode` half cosines, if known.

    The row has a trough at y = 0, or if `mirrored` a crest. Of a long row, a part is examined.
    """
    cells = _model_and_cells(wave, feedback, no_progress)[1]
    is_periodic = channel.walls == "periodic"
    arguments = (
        channel.width / mode,
        min(mode // (1 + is_periodic), _LONGEST_ROW),
        mirrored,
        is_periodic,
    )
    key = "row of cells", *identity(wave), feedback, *arguments
    return remembered(key, lambda: growth_of_row(cells, *arguments)) if cells else None


def _model_and_cells(wave: Wave, feedback: Feedback | None, progress: Progress) -> _Derived:
    require_solitary(wave, "The geometric model")
    feedback = feedback or wave.feedback
    if feedback is None:
        return remembered(("front", *identity(wave)), lambda: _free_model(wave.solution, progress))
    require_control(wave.model)
    limits = _light_limits(wave.model, feedback)
    # The lag is rounded, so that lags that differ by round-off share one cached model.
    lag = rounded(lag_of(feedback), 9)
    loop = feedback.on_flat_front(wave.model), feedback.band, lag
    key, free = ("lit front", *identity(wave), *loop, limits), wave.solution.wave

    def derive() -> tuple[FeedbackCandidate, GeometricFront]:
        lit = illuminated(free, *loop)
        assert isinstance(lit, FeedbackCandidate)
        return replace(lit), _derived(lit, limits, progress)

    lit, model = remembered(key, derive)
    law = feedback.linear() if feedback.law == "linear" else None
    if not (law and law.beta and law.alpha == model.control and model.light.linear.size):
        return model, []

    def calibrate() -> _Derived:
        closed = Response(replace(lit, beta=law.beta, smoothing=feedback.smoothing))
        cells = exact_cells(closed, feedback)
        return calibrated(model, cells) if cells else model, cells

    timing = rounded(feedback.delay, 9), feedback.limits
    return remembered((*key, law.beta, feedback.smoothing, *timing), calibrate)


def _free_model(response: Response, progress: Progress) -> _Derived:
    cells = exact_cells(response, None)
    model = _derived(response.wave, None, progress, has_cells=bool(cells))
    if not cells:
        return model, cells
    model = calibrated(model, cells)
    (low, high), (lowest, highest) = model.curvature.bounds, model.correction.ranges[MEMORY_SPEED]
    bounds = min(low, _BEYOND_CELLS * lowest), max(high, _BEYOND_CELLS * highest)
    return replace(model, curvature=replace(model.curvature, bounds=bounds)), cells


def _light_limits(model: Model, feedback: Feedback) -> tuple[float, float]:
    """Return the range of the control parameter that the model must cover.

    It includes the model's `control_range`, so that a sweep over the limits derives only one model.
    """
    ends = [*(feedback.limits or ()), *(model.declaration.file.control_range or ())]
    return min(ends, default=-float("inf")), max(ends, default=float("inf"))


def illuminated(free: Candidate, alpha: float, band: float, lag: float) -> Candidate:
    """Return the flat wave under a band of light at the value `alpha`, which lags behind it.

    If the wave does not survive at `alpha`, the band has the background's value.
    """
    background = control_value(free.model)
    state = free.model, free.ahead, free.space, free.u, free.c
    start = free.parameter(LIGHT) if isinstance(free, FeedbackCandidate) else background
    unlit = FeedbackCandidate(*state, start, 0.0, band, 0.0, cut=free.cut, wait=free.wait)

    def changed(wave: Candidate, name: str, first: float, last: float) -> Candidate:
        def part_way(near: Candidate, share: float) -> Candidate:
            change: dict[str, Any] = {name: first + share * (last - first)}
            return replace(near, **change)

        return deform(wave, part_way, "the band was switched on", step=0.3)

    try:
        lit = changed(unlit, "alpha", start, alpha)
    except NotConvergedError:
        lit = unlit
    if abs(lit.c) * lag >= band:
        raise InputError(
            f"The light comes {lag:g} late on average, when the front has left its band of "
            f"{band:g}. Widen the band, or shorten the delay and the interval. As it is, this loop "
            "can only be simulated in 2D."
        )
    return refine.adapt(changed(lit, "offset", 0.0, -lit.c * lag), _MESH_TOLERANCE).wave


def _derived(
    wave: Candidate, limits: tuple[float, float] | None, progress: Progress, has_cells: bool = False
) -> GeometricFront:
    """Derive the memory of the curvature, and within any `limits` that of the light."""
    progress("front model", 0.0)
    if wave.front_diffusion < 0:
        raise InputError(
            f"The geometric model does not support the cross-diffusion of {wave.model.name}: it "
            f"moves {wave.model.species[0]} up its own gradient at the level, so a sharp bend "
            "would speed up at first. Put another species first, or use the KS equation."
        )
    model = GeometricFront(
        c=wave.c,
        diffusion=wave.front_diffusion,
        drift=Response(wave).drift_speed if wave.model.transport.has_drift else 0.0,
        thickness=wave.thickness,
        curvature=memory_of(wave, CURVATURE, *curvature_range(wave), has_cells),
    )
    if limits:
        progress("front model", 0.5)
        alpha, name = wave.parameter(LIGHT), str(wave.model.control)
        slope = abs(Response(wave).speed_slope)
        reach = min(2 * wave.speed_scale / (slope or 1e-99), 100 * wave.parameter_scale(name))
        light = memory_of(wave, LIGHT, max(limits[0], alpha - reach), min(limits[1], alpha + reach))
        model = replace(model, control=alpha, light=light)
    progress("front model", 1.0)
    return model
