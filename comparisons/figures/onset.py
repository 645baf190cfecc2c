"""Figures 9 and 10: the Oregonator's front near the threshold of its instability."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from comparisons.figures.jobs import Job, Record, Size, front_engine, run
from comparisons.figures.loop import ALPHA, LOOP, START, grid_step, loop_wave, papers_nu
from comparisons.waves.plane.closed_loop import closed_loop_gain
from comparisons.waves.plane.wave import Wave
from fullrd import Domain, Feedback, Snapshot, box_wave, load_model, simulate
from kstool import Channel, ComputationError, KuramotoSivashinsky, open_run, solve_front

_WIDTHS = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0)
_ANY_GAIN = -0.02
_JUST_UNSTABLE = -0.02


def critical_width(size: Size) -> list[Job]:
    widths = _WIDTHS if size.stride == 1 else _WIDTHS[1:3]
    recipe = {"dx": grid_step(size), "t_end": max(size.time(6), 2)}
    return [Job(f"L={w:g}", _critical_gain, {"width": w, **recipe}, cost=8) for w in widths]


def beyond_threshold(size: Size) -> list[Job]:
    times = [size.time(t) for t in (0, 6, 12, 25)]
    recipe = {"dx": grid_step(size), "width": 30 * size.narrow, "times": times}
    return [
        Job(name + ending, compute, {"source": name, **recipe}, cost)
        for name in ("printed", "nearest")
        for ending, compute, cost in (("", _race, 60), ("-reduced", _predicted, 2))
    ]


def _effective_nu(wave: Wave, beta: float) -> float:
    """ν̃ at the gain β, from the wave at another gain: it is linear in β."""
    assert wave.dc_dcontrol is not None
    return wave.nu - wave.dc_dcontrol * (beta - _ANY_GAIN)


@dataclass
class _LongestMode:
    """An observer of the front's cos(πy/L)."""

    shape: np.ndarray
    interval: float = 0.1
    seen: list[tuple[float, float]] = field(default_factory=list)

    def observe(self, snapshot: Snapshot) -> None:
        if snapshot.front is not None:
            self.seen.append((snapshot.t, (snapshot.front - snapshot.front.mean()) @ self.shape))


def _growth_rate(wave: Wave, beta: float, width: float, dx: float, t_end: float) -> float:
    model, behind, ahead = load_model("oregonator"), *wave.margins
    length = math.ceil(behind + ahead + LOOP["band"])
    domain = Domain(length=length, width=width, dx=dx, frame="comoving")
    state = box_wave(model, domain, position=length / 2, noise=0.002, seed=1)
    mode = _LongestMode(np.cos(np.pi * domain.y / width))
    feedback = Feedback(alpha=ALPHA, beta=beta, start=START, **LOOP)
    simulate(model, domain, state, t_end, feedback=feedback, observers=[mode])
    t, amplitude = np.array(mode.seen[len(mode.seen) // 2 :]).T
    return float(np.polyfit(t, np.log(np.abs(amplitude)), 1)[0])


def _critical_gain(folder: Path, width: float, dx: float, t_end: float) -> Record:
    """Find the gain β at which noise starts to grow in 2D runs, near the predicted one."""
    wave = loop_wave(ALPHA, _ANY_GAIN)
    theory = closed_loop_gain(wave, Channel(width))
    beta, tried = theory, list[tuple[float, float]]()
    while len(tried) < 2 or tried[-1][1] * tried[-2][1] > 0:
        if len(tried) == 20:
            raise ComputationError(f"No gain near {theory:.3g} divides stable runs from unstable.")
        tried.append((beta, _growth_rate(wave, beta, width, dx, t_end)))
        beta *= 1.02 if tried[-1][1] < 0 else 1 / 1.02
    (first, first_rate), (second, second_rate) = tried[-2:]
    measured = first + (second - first) * first_rate / (first_rate - second_rate)
    gains = {"": measured, "_theory": theory}
    return {
        "width": width,
        "papers_lambda": load_model("oregonator").printed["lambda"],
        **{f"beta{key}": value for key, value in gains.items()},
        **{f"nu{key}": _effective_nu(wave, value) for key, value in gains.items()},
        **{f"papers_nu{key}": papers_nu(value) for key, value in gains.items()},
        "table": dict(zip(("beta", "growth_rate"), zip(*tried, strict=True), strict=True)),
    }


def _at_threshold(source: str, dx: float, width: float, times: list[float]) -> Record:
    """The scenario in which ν̃ is just below 0, by the paper's formula or by our theory."""
    if source == "printed":
        printed = load_model("oregonator").printed
        beta = (printed["nu"] - _JUST_UNSTABLE) / printed["dc_dcontrol"]
    else:
        reference = loop_wave(ALPHA, _ANY_GAIN)
        beta = _ANY_GAIN + (reference.nu - _JUST_UNSTABLE) / (reference.dc_dcontrol or math.nan)
    return {
        "model": "oregonator",
        "t_end": times[-1],
        "save_every": times[-1] / 25,
        "domain": {"length": 40, "width": width, "dx": dx, "frame": "comoving", "margins": "auto"},
        "initial": {"amplitude": 0.5},
        "feedback": {"alpha": ALPHA, "beta": beta, "start": 0.0, **LOOP},
    }


def _predicted(folder: Path, source: str, dx: float, width: float, times: list[float]) -> Record:
    record = run(folder, _at_threshold(source, dx, width, times), reduced=True)
    with open_run(folder) as stored:
        fronts = stored["front"].sel(t=times, method="nearest")
        return record | {"geometric": (fronts - fronts.mean("y")).to_numpy().ravel().tolist()}


def _race(folder: Path, source: str, dx: float, width: float, times: list[float]) -> Record:
    """Run a 2D front and a KS front from the same initial shape."""
    scenario = _at_threshold(source, dx, width, times)
    beta, channel = scenario["feedback"]["beta"], Channel(width)
    wave = loop_wave(ALPHA, beta)
    lam = wave.model.printed["lambda"] if source == "printed" else wave.lam
    record = run(folder, scenario)
    equation = KuramotoSivashinsky(wave.c, _JUST_UNSTABLE, lam)
    reduced = solve_front(
        equation, channel, channel.cosine(0.5), times[-1], frames=26, engine=front_engine()
    )
    table: Record = {"t": [], "y": [], "rd": [], "ks": []}
    with open_run(folder) as stored:
        y = stored["y"].to_numpy()
        for t in times:
            front = stored["front"].sel(t=t, method="nearest").to_numpy()
            ks = np.interp(y, reduced.y, reduced.phi[np.abs(reduced.t - t).argmin()])
            columns = (np.full(y.size, t), y, front - front.mean(), ks - ks.mean())
            for values, column in zip(table.values(), columns, strict=True):
                values += column.tolist()
    speed = float(reduced.speed[reduced.t >= 2 * times[-1] / 3].mean())
    return record | {"beta": beta, "nu": wave.nu, "lambda": lam, "ks_speed": speed, "table": table}
