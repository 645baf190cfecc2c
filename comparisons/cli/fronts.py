"""`kstool front` and `kstool curve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from comparisons.cli import options
from comparisons.cli.output import Report
from comparisons.cli.progress import progress_bars
from kstool.channel import Channel, Shape
from kstool.common.checks import require_choice
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.equations import Eikonal, FrontEquation, KuramotoSivashinsky, PhaseDiffusion


def front(
    *,
    equation: Annotated[
        Any,
        typer.Option(
            parser=options.lower_case, metavar="ks|phase-diffusion|eikonal", help="The model."
        ),
    ] = "ks",
    c: options.Speed,
    nu: options.Nu,
    lam: Annotated[float | None, typer.Option(help="Fourth-order coefficient λ, for ks.")] = None,
    width: Annotated[
        float | None, typer.Option(help="Width L of the channel. With --initial: its range of y.")
    ] = None,
    walls: options.Walls = "neumann",
    initial: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Start from this table of y and φ.")
    ] = None,
    smoothing: Annotated[float, typer.Option(help="Length over which it is smoothed.")] = 0.0,
    amplitude: options.Amplitude = 0.5,
    mode: options.Mode = 2,
    t_end: options.EndTime,
    ensemble: Annotated[
        int,
        typer.Option(
            min=0, max=1000, help="Average this many runs, each with noise of a tenth of A added."
        ),
    ] = 0,
    seed: options.Seed = 0,
    engine: options.FrontEngine = "auto",
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Solve a reduced front equation in a channel."""
    from kstool.fronts.solve import solve_ensemble, solve_front
    from kstool.fronts.statistics import front_statistics

    model, frames = _equation(equation, c, nu, lam), 401 if out else 41
    measured = None
    if initial:
        from kstool.fronts.measured import read_front

        measured = read_front(initial, width=width, walls=walls, smoothing=smoothing)
        channel, shape = measured.channel, measured.shape
    elif width is None:
        raise InputError("Give the channel's --width, or a measured front as --initial.")
    else:
        channel = Channel(width, walls)
        shape = channel.cosine(amplitude, mode)
    if ensemble and engine not in ("auto", "etdrk4"):
        raise InputError("Ensembles run on the built-in engine. Leave out --engine.")
    with progress_bars() as progress:
        if ensemble:
            starts = [
                _sum(shape, channel.noise(amplitude / 10, seed * 1000 + n)) for n in range(ensemble)
            ]
            runs = solve_ensemble(model, channel, starts, t_end, frames=frames, progress=progress)
        else:
            runs = [
                solve_front(
                    model, channel, shape, t_end, frames=frames, engine=engine, progress=progress
                )
            ]
    run, averages = runs[0], front_statistics(runs)
    history = {
        "t": run.t,
        "mean_x": run.mean_x,
        "speed": run.speed,
        "peak_to_peak": run.peak_to_peak,
    }
    report = Report(
        equation=model.name,
        engine=run.engine,
        **{name: values[-1] for name, values in history.items()},
        mean_speed=averages.mean_speed,
        mean_speed_error=averages.mean_speed_error,
        modes=run.modes,
        steps=run.steps,
        error=run.error,
    )
    if measured:
        report.data.update(width=channel.width, origin=measured.origin, misfit=measured.misfit)
    report.list_data()
    if lam and model.name != "ks":
        report.warn(
            "option_unused",
            f"The {model.name} equation has no fourth-order term, so --lam is not used.",
        )
    if out:
        from comparisons.plots import plot_front, plot_power_spectrum

        report.save_table(out, "front.csv", history)
        report.save_table(out, "shape.csv", {"y": run.y, "phi": run.phi[-1]})
        report.save_picture(out, "front.png", plot_front(run))
        report.save_table(out, "spectrum.csv", {"k": averages.k, "power": averages.power})
        report.save_picture(out, "spectrum.png", plot_power_spectrum(averages))
    report.show(json)


def curve(
    *,
    c: options.Speed,
    nu: options.Nu,
    law: Annotated[
        str | None, typer.Option(help="c_n as a formula in kappa, c and nu. Default: c - nu*kappa.")
    ] = None,
    radius: Annotated[
        float | None, typer.Option(help="Start from a circle of this radius.")
    ] = None,
    width: Annotated[float | None, typer.Option(help="Or from a cosine in such a channel.")] = None,
    walls: options.Walls = "neumann",
    amplitude: options.Amplitude = 0.5,
    mode: options.Mode = 2,
    t_end: options.EndTime,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Move a closed or an open curve with a speed that depends on its curvature."""
    from kstool.curves.curve import Curve
    from kstool.curves.solve import solve_curve

    if radius is not None and width is None:
        start = Curve.circle(radius)
    elif width is not None and radius is None:
        channel = Channel(width, walls)
        start = Curve.graph(channel, channel.cosine(amplitude, mode))
    else:
        raise InputError(
            "Give either --radius, for a circle, or --width, for a front in a channel."
        )
    speed = Eikonal(c, nu) if law is None else _parsed_law(law, c, nu)
    with progress_bars() as progress:
        run = solve_curve(speed, start, t_end, progress=progress)
    report = Report(
        status=run.status,
        engine=run.engine,
        t=run.t[-1],
        length=run.length[-1],
        steps=run.steps,
        error=run.error,
    )
    report.table(report.data.items())
    if out:
        from comparisons.plots import plot_curve

        table = {
            "t": run.t.repeat(run.x.shape[1]),
            "x": run.x.ravel(),
            "y": run.y.ravel(),
            "kappa": run.kappa.ravel(),
        }
        report.save_table(out, "curve.csv", table)
        report.save_picture(out, "curve.png", plot_curve(run))
    report.show(json)


def _parsed_law(text: str, c: float, nu: float) -> Callable[[Array], Array]:
    from fullrd.models.program import formula_function

    try:
        return formula_function(text, "kappa", {"c": c, "nu": nu})
    except InputError as error:
        raise InputError(f"--law: {error}") from None


def _sum(first: Shape, second: Shape) -> Shape:
    return lambda y: first(y) + second(y)


def _equation(name: str, c: float, nu: float, lam: float | None) -> FrontEquation:
    second_order = {kind.name: kind for kind in (PhaseDiffusion, Eikonal)}
    require_choice("equation", name, ["ks", *second_order])
    if name in second_order:
        return second_order[name](c, nu)
    if lam is None:
        raise InputError("The KS equation needs --lam. Give it, or choose another --equation.")
    return KuramotoSivashinsky(c, nu, lam)
