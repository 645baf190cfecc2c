"""The commands about the KS equation's dynamics: `orbits` and `lyapunov`."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

import kstool
from comparisons import plots
from comparisons.cli.options import Nu, Out, Seed, Speed, Walls, Width, described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.channel import Channel
from kstool.fronts.equations import KuramotoSivashinsky

_From = Annotated[float, described("The narrowest channel.", "--from")]
_To = Annotated[float, described("The widest channel.", "--to")]


@dataclass(frozen=True, kw_only=True)
class _KsOptions:
    c: Speed
    nu: Nu
    lam: Annotated[float, described("Fourth-order coefficient λ.")]

    @property
    def equation(self) -> KuramotoSivashinsky:
        return KuramotoSivashinsky(self.c, self.nu, self.lam)


def orbits(
    *,
    ks: _KsOptions,
    walls: Walls = "neumann",
    start: _From,
    stop: _To,
    count: Annotated[int, described("The number of widths.", min=1, max=2000)] = 40,
    t_end: Annotated[float | None, described("Length of each run. Default: 3000 λ/ν².")] = None,
    seed: Seed = 0,
    out: Out = None,
) -> Report:
    """The orbit diagram: what a KS front does in the long run, width by width."""
    equation, widths = ks.equation, np.linspace(start, stop, count)
    result = kstool.orbit_diagram(
        equation, widths, walls, t_end=t_end, seed=seed, progress=progress
    )
    report = Report(engine="etdrk4", **result.regimes.to_dict("list"))
    report.frame(result.regimes)
    if out:
        report.save_table(out, "regimes.csv", result.regimes)
        report.save_table(out, "maxima.csv", result.maxima)
        report.save_picture(out, "orbits.png", plots.plot_orbits(result))
    return report


def lyapunov(
    *,
    ks: _KsOptions,
    width: Width,
    walls: Walls = "neumann",
    count: Annotated[int, described("The number of exponents.")] = 10,
    t_end: Annotated[float, described("The time to average over.")],
    transient: Annotated[float | None, described("The time to run before that.")] = None,
    seed: Seed = 0,
    out: Out = None,
) -> Report:
    """The Lyapunov spectrum of a KS front, and its Kaplan–Yorke dimension."""
    equation, channel = ks.equation, Channel(width, walls)
    result = kstool.lyapunov(
        equation, channel, count, t_end, transient=transient, seed=seed, progress=progress
    )
    columns = {"exponents": result.exponents, "uncertainties": result.uncertainties}
    sideways = ", and a shift along y if it is not flat" if channel.walls == "periodic" else ""
    neutral = (
        f"Counted: a shift in time if the front is not steady{sideways}. Left out: a shift along x."
    )
    report = Report(
        engine=result.engine, **columns, kaplan_yorke=result.kaplan_yorke, neutral_modes=neutral
    )
    rows = zip(result.exponents, result.uncertainties, strict=True)
    report.table(((f"{value:.4g}", f"{error:.1g}") for value, error in rows), ("exponent", "±"))
    report.say(f"Neutral modes. {neutral}")
    if result.kaplan_yorke is None:
        message = "These exponents do not yet sum to less than 0. Raise --count for a dimension."
        report.warn("too_few_exponents", message)
    else:
        report.say(f"Kaplan–Yorke dimension: {result.kaplan_yorke:.3g}")
    if out:
        report.save(out, "lyapunov", columns, plots.plot_lyapunov, result)
    return report
