"""Figures 1, 2, 11 and 12: FitzHugh–Nagumo waves, free and under feedback."""

from collections.abc import Sequence
from dataclasses import replace

from comparisons.figures.jobs import Job, Record, Size, at_fourth_order, run

_CLOSE, _FAR = 0.1425, 0.1575
# The flat pulse ends at 0.135, and this is the nearest hundredth below.
_WHOLE = 0.13
# Without noise, the turbulence would keep the mirror symmetry of its start.
_NOISE = 0.05
# Three half cells are stable in this width at the first ε, and four in a wider channel are not.
_CELL_WIDTH, _HALF_CELLS = 33.75, 3


def fold(size: Size) -> list[Job]:
    times = (100, 320, 370, 420, 470, 570)
    narrow = _job("narrow", size, _WHOLE, times, width=45)
    return [_job("printed", size, _CLOSE, times), _from_cell(size, times), narrow]


def turbulence(size: Size) -> list[Job]:
    return [_job("printed", size, _FAR, (5, 301, 500, 672, 700, 891), noise=_NOISE)]


def fold_suppressed(size: Size) -> list[Job]:
    control = _control(size, 0.05, 0.15, start=40)
    times = (43, 67, 159, 400)
    return [_job("printed", size, _CLOSE, times, control), _from_cell(size, times, control)]


def turbulence_suppressed(size: Size) -> list[Job]:
    """Figure 12. Its second run starts the feedback at t = 20, before the wave has stalled."""
    times = (5, 301, 672, 891)
    return [
        _job(name, size, _FAR, times, _control(size, 0.04, 0.08, start), noise=_NOISE)
        for name, start in (("printed", 256), ("nearest", 20))
    ]


def _control(size: Size, low: float, high: float, start: float) -> Record:
    law = {"law": "adaptive", "min": low, "max": high, "kappa_floor": 0.05}
    return law | {"band": 6.0, "smoothing": 1.0, "start": size.time(start), "interval": 0.25}


def _from_cell(size: Size, times: Sequence[float], feedback: Record | None = None) -> Job:
    """A run at the printed ε that starts from the exact fold, bent a little further."""
    job = _job("cell", size, _CLOSE, times, feedback, _CELL_WIDTH)
    scenario, mode = job.recipe["scenario"], max(1, round(_HALF_CELLS * size.narrow))
    start = {"kind": "cell", "mode": mode, "amplitude": 0.2, "via": {"eps": _WHOLE}}
    domain = scenario["domain"] | {"width": _CELL_WIDTH * mode / _HALF_CELLS}
    return replace(job, recipe={"scenario": scenario | {"domain": domain, "initial": start}})


def _job(
    name: str,
    size: Size,
    eps: float,
    times: Sequence[float],
    feedback: Record | None = None,
    width: float = 90,
    noise: float = 0.0,
) -> Job:
    scenario = {
        "model": "fhn",
        "t_end": size.time(times[-1]),
        "save_every": 20.0,
        "save_at": [size.time(t) for t in times],
        "parameters": {"eps": eps},
        "domain": {"length": 160, "width": width * size.narrow, "dx": round(0.15 * size.coarse, 6)},
        "scheme": {"precision": "float32"},
        "initial": {"kind": "box", "amplitude": 2, "noise": noise},
        **({"feedback": feedback} if feedback else {}),
    }
    cost = times[-1] * width / 300
    if name != "printed":
        scenario, cost = at_fourth_order(scenario, size, dx=0.25), cost / 2
    return Job(name, run, {"scenario": scenario}, cost=cost)
