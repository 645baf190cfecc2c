"""`kstool front` and `kstool curve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import kstool
from comparisons import plots
from comparisons.cli import options
from comparisons.cli.options import described
from comparisons.cli.output import Report
from comparisons.cli.progress import progress
from kstool.channel import Channel, Shape
from kstool.common.checks import naming, require_choice
from kstool.common.types import Array
from kstool.errors import InputError
from kstool.fronts.equations import Eikonal, FrontEquation, KuramotoSivashinsky, PhaseDiffusion


def front(
    *,
    equation: Annotated[Any, options.choice("The model.", "ks|phase-diffusion|eikonal")] = "ks",
    c: options.Speed,
    nu: options.Nu,
    lam: Annotated[float | None, described("Fourth-order coefficient λ, for ks.")] = None,
    drift: Annotated[float, described("The part w of c that is due to a drift along x.")] = 0.0,
    width: Annotated[
        float | None, described("Width L of the channel. With --initial: its range of y.")
    ] = None,
    walls: options.Walls = "neumann",
    initial: Annotated[
        Path | None, described("Start from this table of y and φ.", shown="FILE")
    ] = None,
    frame: Annotated[int | None, described("Its frame, if it holds a whole film.")] = None,
    smoothing: Annotated[float, described("Length over which it is smoothed.")] = 0.0,
    amplitude: options.Amplitude = 0.5,
    mode: options.Mode = 2,
    t_end: options.EndTime,
    ensemble: Annotated[
        int,
        described(
            "Average this many runs, each with noise of a tenth of A added.", min=0, max=1000
        ),
    ] = 0,
    seed: options.Seed = 0,
    engine: options.FrontEngine = "auto",
    out: options.Out = None,
) -> Report:
    """Solve a reduced front equation in a channel."""
    model, measured = _equation(equation, c, nu, lam, drift), None
    if initial:
        measured = kstool.read_front(
            initial, width=width, walls=walls, smoothing=smoothing, frame=frame
        )
        channel, shape = measured.channel, measured.shape
    elif frame is not None:
        raise InputError("--frame chooses a front of a table. Give that as --initial.")
    elif width is None:
        raise InputError("Give the channel's --width, or a measured front as --initial.")
    else:
        channel = Channel(width, walls)
        shape = channel.cosine(amplitude, mode)
    if ensemble and engine not in ("auto", "etdrk4"):
        raise InputError("Ensembles run on the built-in engine. Leave out --engine.")
    timing: dict[str, Any] = {"t_end": t_end, "frames": 401 if out else 41, "progress": progress}
    if ensemble:
        noises = [channel.noise(amplitude / 10, seed * 1000 + n) for n in range(ensemble)]
        runs = kstool.solve_ensemble(model, channel, [_sum(shape, n) for n in noises], **timing)
    else:
        runs = [kstool.solve_front(model, channel, shape, engine=engine, **timing)]
    run, averages = runs[0], kstool.front_statistics(runs)
    history = {name: getattr(run, name) for name in ("t", "mean_x", "speed", "peak_to_peak")}
    report = Report(equation=model.name, engine=run.engine)
    report.data.update({name: values[-1] for name, values in history.items()})
    report.add_fields(averages, "mean_speed", "mean_speed_error")
    report.add_fields(run, "modes", "steps", "error")
    if measured:
        report.data.update(width=channel.width, origin=measured.origin, misfit=measured.misfit)
    report.list_data()
    if lam and model.name != "ks":
        message = f"The {model.name} equation has no fourth-order term, so --lam is not used."
        report.warn("option_unused", message)
    if out:
        report.save_table(out, "front.csv", history)
        report.save_table(out, "shape.csv", {"y": run.y, "phi": run.phi[-1]})
        report.save_picture(out, "front.png", plots.plot_front(run))
        power = {"k": averages.k, "power": averages.power}
        report.save(out, "spectrum", power, plots.plot_power_spectrum, averages)
    return report


def curve(
    *,
    c: options.Speed,
    nu: options.Nu,
    law: Annotated[
        str | None, described("c_n as a formula in kappa, c and nu. Default: c - nu*kappa.")
    ] = None,
    radius: Annotated[float | None, described("Start from a circle of this radius.")] = None,
    width: Annotated[float | None, described("Or from a cosine in such a channel.")] = None,
    walls: options.Walls = "neumann",
    amplitude: options.Amplitude = 0.5,
    mode: options.Mode = 2,
    t_end: options.EndTime,
    out: options.Out = None,
) -> Report:
    """Move a closed or an open curve with a speed that depends on its curvature."""
    if radius is not None and width is None:
        start = kstool.Curve.circle(radius)
    elif width is not None and radius is None:
        channel = Channel(width, walls)
        start = kstool.Curve.graph(channel, channel.cosine(amplitude, mode))
    else:
        raise InputError(
            "Give either --radius, for a circle, or --width, for a front in a channel."
        )
    speed = Eikonal(c, nu) if law is None else _parsed_law(law, c, nu)
    run = kstool.solve_curve(speed, start, t_end, progress=progress)
    report = Report(status=run.status, engine=run.engine, t=run.t[-1], length=run.length[-1])
    report.add_fields(run, "steps", "error")
    report.list_data()
    if out:
        table = {"t": run.t.repeat(run.x.shape[1])}
        table |= {name: getattr(run, name).ravel() for name in ("x", "y", "kappa")}
        report.save(out, "curve", table, plots.plot_curve, run)
    return report


def _parsed_law(text: str, c: float, nu: float) -> Callable[[Array], Array]:
    from fullrd.models.program import formula_function

    with naming("--law"):
        return formula_function(text, "kappa", {"c": c, "nu": nu})


def _sum(first: Shape, second: Shape) -> Shape:
    return lambda y: first(y) + second(y)


def _equation(name: str, c: float, nu: float, lam: float | None, drift: float) -> FrontEquation:
    second_order = {kind.name: kind for kind in (PhaseDiffusion, Eikonal)}
    require_choice("equation", name, ["ks", *second_order])
    if name in second_order:
        return second_order[name](c, nu, drift)
    if lam is None:
        raise InputError("The KS equation needs --lam. Give it, or choose another --equation.")
    return KuramotoSivashinsky(c, nu, lam, drift)
