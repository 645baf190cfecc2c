"""⟨x⟩(t) of a bent wave, from a 2D run and from each reduced model."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from comparisons.runs.geometric import follow_bent_front
from comparisons.runs.grid_choice import flat_speed, grid_for
from comparisons.runs.scales import scales_for
from comparisons.runs.window import follow_bent_wave, window
from comparisons.waves.plane.dispersion import tabulated_front
from comparisons.waves.plane.search import WaveSource, as_wave
from comparisons.waves.plane.wave import Wave
from fullrd.grid.front import mean_x
from fullrd.grid.scheme import PAPERS_SCHEME, Scheme
from kstool.channel import Channel
from kstool.common.checks import require_finite, require_positive, takes_numpy
from kstool.common.results import Diagnostic, Result, Warnings, alias, prefixed
from kstool.common.types import Progress, no_progress
from kstool.errors import IllPosedError, InputError, KstoolError
from kstool.fronts.control import initial_modes
from kstool.fronts.engines import EngineName, is_long_for_dedalus
from kstool.fronts.equations import Eikonal, FrontEquation, KuramotoSivashinsky, PhaseDiffusion
from kstool.fronts.solve import solve_front

_FRAMES = 101
_MIN_ROWS = 8
# The tolerance of the front equations. The error of the 2D run is a hundred times as large.
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Result):
    """⟨x⟩(t) of a bent wave in 2D and in the reduced models: the result of `compare`.

    Attributes
    ----------
    wave : Wave
        The plane wave.
    width : float
        The channel's width.
    table : DataFrame
        The columns t, rd (the 2D run), ks, phase_diffusion, eikonal, tabulated if asked for,
        amplitude, and geometric. The column of an ill-posed model is empty.
    dx : float
        The step of the 2D grid.
    grid_speed : float or None
        The speed of the flat wave on that grid.
    front_engine : str or None
        The engine of the equations for φ(y), or None if none applies.
    rd_engine : str
        The engine of the 2D run.
    notes : tuple of Diagnostic
        Which scales were taken from the wave, and why any value is missing.
    scheme : Scheme
        The scheme of the 2D run.
    shapes : DataFrame
        The last front of the 2D run and of each model at that time, less its mean, over half the
        channel. The columns are those of `table`, with y for t.
    """

    wave: Wave
    width: float
    table: pd.DataFrame
    dx: float
    grid_speed: float | None
    front_engine: str | None
    rd_engine: str
    notes: tuple[Diagnostic, ...]
    scheme: Scheme = PAPERS_SCHEME
    shapes: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings = alias("notes")

    @property
    def errors(self) -> pd.DataFrame:
        """The largest gap between ⟨x⟩ and that of the 2D run, by amplitude and reduced model."""
        return self._gaps().groupby(self.table["amplitude"], sort=False).max()

    @property
    def horizons(self) -> pd.DataFrame:
        """How long each model stays within a tenth of the 2D run's largest size of ⟨x⟩."""
        runs, gaps = self.table["amplitude"], self._gaps()
        close = gaps.le(0.1 * self.table["rd"].abs().groupby(runs).transform("max") + 1e-12, axis=0)
        still_close = close.groupby(runs).cummin()
        times = still_close.mul(self.table["t"], axis=0).where(gaps.notna())
        return times.groupby(runs, sort=False).max()

    def _gaps(self) -> pd.DataFrame:
        models = self.table.drop(columns=["t", "rd", "amplitude"])
        return models.sub(self.table["rd"], axis=0).abs()


@takes_numpy
def compare(
    wave: WaveSource,
    *,
    width: float | None = None,
    amplitudes: Sequence[float] | None = None,
    t_end: float | None = None,
    tabulated: bool = False,
    dx: float | None = None,
    order: int | None = None,
    engine: EngineName = "auto",
    progress: Progress = no_progress,
) -> Comparison:
    """Bend a wave to φ = −A cos(2πy/L), and follow it in 2D and with each reduced model.

    That front is its own mirror image about y = L/2. So half the channel is computed, and Neumann
    and periodic walls give the same result.

    Parameters
    ----------
    wave : Wave or Model or str or Path
        The plane wave, with or without feedback. A model, its name or its file stands for its plane
        wave.
    width : float, optional
        L. By default 30, or 24 front thicknesses if 30 is off by a factor of ten.
    amplitudes : sequence of float, optional
        The values of A. By default 0.5, or else L/60.
    t_end : float, optional
        The last time. By default 10, or else the time in which the bend changes by about a half.
    tabulated : bool, default False
        Whether to add the front equation with the exact ω(k).
    dx : float, optional
        The 2D grid step. By default one on which the flat wave keeps its speed to 0.2 %, or to
        0.5 % if order 2 is asked for.
    order : {2, 4}, optional
        The order of the 2D scheme. By default the one that costs less; but 2 if `dx` is given.
    engine : {"auto", "dedalus", "etdrk4"}, default "auto"
        The engine of the reduced models.
    progress : callable, optional
        Called with the name of a task and the fraction of it that is done.

    Returns
    -------
    Comparison
        ⟨x⟩(t) from each, with the models' errors.

    Raises
    ------
    InputError
        If the 2D run would take over 2e12 cell updates.
    ComputationError
        If the flat wave keeps its speed on no grid that is tried.

    Examples
    --------
    >>> from comparisons import compare, find_wave
    >>> from fullrd import load_model
    >>> wave = find_wave(load_model("barkley"))
    >>> result = compare(wave, width=10, amplitudes=[0.2], t_end=2, dx=0.1, engine="etdrk4")
    >>> bool(result.errors["eikonal"].item() < 0.005)
    True
    """
    wave = as_wave(wave, progress)
    require_positive(width=1.0 if width is None else width)
    scales = scales_for(wave, width, amplitudes, t_end)
    width, amplitudes, t_end = scales.width, scales.amplitudes, scales.t_end
    require_positive(width=width, t_end=t_end)
    if len(amplitudes) == 0:
        raise InputError("Give at least one amplitude.")
    for amplitude in amplitudes:
        require_finite(amplitude=amplitude)
    grid = grid_for(wave, dx, order, progress)
    dy = min(max(grid.dx, scales.dy), width / 2 / _MIN_ROWS)
    window(wave, grid, dy, width / 2, 2 * max(map(abs, amplitudes)), t_end)
    names = ["ks", "phase_diffusion", "eikonal", *["tabulated"] * tabulated]
    equations, notes = _reduced_equations(wave, names)
    half, tables, shapes, front_engine = Channel(width / 2), [], [], None
    distinct = list(dict.fromkeys(map(float, amplitudes)))
    if engine == "auto":
        # All front models use the same engine, so that they differ only in their equations.
        steepest = half.cosine(max(distinct, key=abs), mode=1)
        for equation in equations.values():
            modes = initial_modes(steepest, equation, half, _TOLERANCE)
            if is_long_for_dedalus(equation, half, modes, t_end, _FRAMES, _TOLERANCE):
                engine = "etdrk4"
    for done, amplitude in enumerate(distinct):

        def report(task: str, fraction: float, done: int = done) -> None:
            progress(task, (done + fraction) / len(distinct))

        table = pd.DataFrame(np.nan, range(_FRAMES), ["t", "rd", *names, "geometric"])
        table["t"], span, runs = np.linspace(0, t_end, _FRAMES), 0.0, {}
        for name, equation in equations.items():
            shape = half.cosine(amplitude, mode=1)
            solve = partial(solve_front, frames=_FRAMES, engine=engine, tolerance=_TOLERANCE)
            reduced = runs[name] = solve(equation, half, shape, t_end, progress=report)
            table[name], front_engine = reduced.mean_x, reduced.engine
            span = max(span, reduced.peak_to_peak.max())
        # A growing fold may become deeper than the reduced models say.
        depth = span if wave.nu > 0 else max(2 * span, half.width)
        follow = partial(follow_bent_wave, frames=_FRAMES, span=depth, dy=dy, progress=report)
        domain, run, record = follow(wave, grid, half.width, amplitude, t_end)
        table["rd"] = pd.Series([mean_x(domain, front) for front in record.fronts])
        last = len(record.fronts) - 1
        fronts = pd.DataFrame(np.nan, range(domain.y.size), table.columns[1:])
        fronts["rd"] = record.fronts[last]
        for name, reduced in runs.items():
            fronts[name] = np.interp(domain.y, reduced.y, reduced.phi[last])
        try:
            table["geometric"], fronts["geometric"], warnings = follow_bent_front(
                wave, domain, grid.scheme, amplitude, table["t"].to_numpy(), last, report
            )
            notes += [prefixed(f"Geometric model, A = {amplitude:g}: ", w) for w in warnings]
        except KstoolError as error:
            notes.add("model_left_out", f"The geometric model is left out: {error}")
        shapes.append((fronts - fronts.mean()).assign(amplitude=amplitude))
        shapes[-1].insert(0, "y", domain.y)
        if record.lost:
            notes.add(
                "front_lost",
                f"At A = {amplitude:g} the 2D front broke up or outgrew its window after "
                f"t = {record.t[-1]:g}; it is compared up to there.",
            )
        table.insert(table.columns.size - 1, "amplitude", amplitude)
        tables.append(table)
    return Comparison(
        wave=wave,
        width=width,
        table=pd.concat(tables, ignore_index=True),
        dx=grid.dx,
        grid_speed=flat_speed(wave, grid),
        front_engine=front_engine,
        rd_engine=run.engine,
        notes=(*scales.notes, *dict.fromkeys(notes)),
        scheme=grid.scheme,
        shapes=pd.concat(shapes, ignore_index=True),
    )


def _reduced_equations(wave: Wave, names: list[str]) -> tuple[dict[str, FrontEquation], Warnings]:
    """Return the named equations that are well-posed for the wave, and warn of the others."""
    makers: dict[str, Callable[[], FrontEquation]] = {
        "ks": lambda: KuramotoSivashinsky(wave.c, wave.nu, wave.lam, wave.drift_speed),
        "phase_diffusion": lambda: PhaseDiffusion(wave.c, wave.nu, wave.drift_speed),
        "eikonal": lambda: Eikonal(wave.c, wave.nu, wave.drift_speed),
        "tabulated": lambda: tabulated_front(wave),
    }
    equations = {}
    for name in names:
        with suppress(IllPosedError):
            equations[name] = makers[name]()
    left_out = ", ".join(name.replace("_", " ") for name in names if name not in equations)
    message = f"Left out as ill-posed for ν = {wave.nu:.4g}, λ = {wave.lam:.4g}: {left_out}."
    note = Diagnostic("ill_posed", message)
    return equations, Warnings([note] if left_out else [])
