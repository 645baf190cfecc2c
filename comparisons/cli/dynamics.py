"""The commands about the KS equation's dynamics: `steady`, `bifurcations`, `orbits`, `lyapunov`."""

from typing import Annotated

import numpy as np
import typer

from comparisons.cli.options import Json, Lam, Nu, Out, Seed, Speed, Walls, Width
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from kstool.channel import Channel
from kstool.fronts.equations import KuramotoSivashinsky

_From = Annotated[float, typer.Option("--from", help="The narrowest channel.")]
_To = Annotated[float, typer.Option("--to", help="The widest channel.")]
_Generations = Annotated[int, typer.Option(help="How many times to switch branches.")]


def steady(
    *,
    c: Speed,
    nu: Nu,
    lam: Lam,
    width: Width,
    walls: Walls = "neumann",
    generations: _Generations = 3,
    out: Out = None,
    json: Json = False,
) -> None:
    """The steady KS fronts in a channel, with their spectra."""
    from kstool.dynamics.steady import steady_fronts

    equation, channel = KuramotoSivashinsky(c, nu, lam), Channel(width, walls)
    with progress_bars() as progress:
        fronts = steady_fronts(equation, channel, generations=generations, progress=progress)
    keys = ("speed", "drift", "peak_to_peak", "stable")
    rows = [{key: getattr(front, key) for key in keys} for front in fronts]
    spectra = [np.column_stack([f.eigenvalues.real, f.eigenvalues.imag]) for f in fronts]
    report = Report(fronts=[row | {"eigenvalues": s} for row, s in zip(rows, spectra, strict=True)])
    report.table(
        ([*row.values(), *spectrum[0]] for row, spectrum in zip(rows, spectra, strict=True)),
        ("speed", "drift", "peak to peak", "stable", "leading growth rate", "its frequency"),
    )
    if out:
        from comparisons.plots import plot_steady_fronts

        shapes = {f"phi_{n}": front.phi for n, front in enumerate(fronts)}
        report.save_table(out, "steady.csv", {"y": fronts[0].y, **shapes})
        report.save_picture(out, "steady.png", plot_steady_fronts(fronts))
    report.show(json)


def bifurcations(
    *,
    c: Speed,
    nu: Nu,
    lam: Lam,
    walls: Walls = "neumann",
    start: _From,
    stop: _To,
    generations: _Generations = 3,
    out: Out = None,
    json: Json = False,
) -> None:
    """Follow steady KS fronts in the width; locate branch points, folds and Hopf points."""
    from kstool.dynamics.steady import bifurcations as survey

    equation = KuramotoSivashinsky(c, nu, lam)
    with progress_bars() as progress:
        result = survey(equation, start, stop, walls, generations=generations, progress=progress)
    report = Report(points=result.points.to_dict("records"))
    report.table(result.points.itertuples(index=False), list(result.points))
    report.pass_on(*result.warnings)
    if out:
        from comparisons.plots import plot_bifurcations

        report.save_table(out, "points.csv", result.points)
        report.save_table(out, "branches.csv", result.branches)
        report.save_picture(out, "bifurcations.png", plot_bifurcations(result))
    report.show(json)


def orbits(
    *,
    c: Speed,
    nu: Nu,
    lam: Lam,
    walls: Walls = "neumann",
    start: _From,
    stop: _To,
    count: Annotated[int, typer.Option(min=1, max=2000, help="The number of widths.")] = 40,
    t_end: Annotated[
        float | None, typer.Option(help="Length of each run. Default: 3000 λ/ν².")
    ] = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
) -> None:
    """The orbit diagram: what a KS front does in the long run, width by width."""
    from kstool.dynamics.orbits import orbit_diagram

    equation, widths = KuramotoSivashinsky(c, nu, lam), np.linspace(start, stop, count)
    with progress_bars() as progress:
        result = orbit_diagram(equation, widths, walls, t_end=t_end, seed=seed, progress=progress)
    report = Report(engine="etdrk4", **result.regimes.to_dict("list"))
    report.table(
        result.regimes.itertuples(index=False), [name.replace("_", " ") for name in result.regimes]
    )
    if out:
        from comparisons.plots import plot_orbits

        report.save_table(out, "regimes.csv", result.regimes)
        report.save_table(out, "maxima.csv", result.maxima)
        report.save_picture(out, "orbits.png", plot_orbits(result))
    report.show(json)


def lyapunov(
    *,
    c: Speed,
    nu: Nu,
    lam: Lam,
    width: Width,
    walls: Walls = "neumann",
    count: Annotated[int, typer.Option(help="The number of exponents.")] = 10,
    t_end: Annotated[float, typer.Option(help="The time to average over.")],
    transient: Annotated[float | None, typer.Option(help="The time to run before that.")] = None,
    seed: Seed = 0,
    out: Out = None,
    json: Json = False,
) -> None:
    """The Lyapunov spectrum of a KS front, and its Kaplan–Yorke dimension."""
    from kstool.dynamics.lyapunov import lyapunov as spectrum

    equation, channel = KuramotoSivashinsky(c, nu, lam), Channel(width, walls)
    with progress_bars() as progress:
        result = spectrum(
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
        report.warn(
            "too_few_exponents",
            "These exponents do not yet sum to less than 0. Raise --count for a dimension.",
        )
    else:
        report.say(f"Kaplan–Yorke dimension: {result.kaplan_yorke:.3g}")
    if out:
        from comparisons.plots import plot_lyapunov

        report.save_table(out, "lyapunov.csv", columns)
        report.save_picture(out, "lyapunov.png", plot_lyapunov(result))
    report.show(json)
