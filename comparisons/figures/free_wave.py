"""Figures 3 and 4: the Oregonator's wave without feedback."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from comparisons.figures.jobs import Job, Record, Size, front_engine
from comparisons.figures.loop import grid_step
from comparisons.runs.mean_x import compare
from comparisons.waves.continuation.branch import follow_branch
from comparisons.waves.plane.search import find_wave
from fullrd import Domain, box_wave, load_model, simulate
from kstool import Channel, KuramotoSivashinsky, solve_front


def mean_x(size: Size) -> list[Job]:
    shared = {"dx": grid_step(size), "width": 30 * max(size.narrow, 0.5), "t_end": size.time(10)}
    return [Job(f"A={a:g}", _mean_x, {"amplitude": a, **shared}, cost=15) for a in (0.5, 4.0)]


def speed(size: Size) -> list[Job]:
    values = [round(0.01 + 0.004 * n, 3) for n in range(15)][:: size.stride]
    low, high = (0.002, 0.075) if size.stride == 1 else (0.02, 0.03)
    return [
        Job("branch", _branch, {"low": low, "high": high, "points": max(3, 40 // size.stride)}, 25),
        Job("runs", _speeds, {"values": values, "dx": grid_step(size)}, cost=10),
    ]


def _mean_x(folder: Path, amplitude: float, dx: float, width: float, t_end: float) -> Record:
    wave = find_wave(load_model("oregonator"))
    table = compare(
        wave, width=width, amplitudes=[amplitude], t_end=t_end, dx=dx, engine=front_engine()
    ).table
    printed, channel = wave.model.printed, Channel(width)
    equation = KuramotoSivashinsky(wave.c, printed["nu"], printed["lambda"])
    start = channel.cosine(amplitude)
    run = solve_front(equation, channel, start, t_end, frames=len(table), engine=front_engine())
    table["ks_printed"] = run.mean_x
    return {"c": wave.c, "nu": wave.nu, "lambda": wave.lam, "table": table.to_dict("list")}


def _branch(folder: Path, low: float, high: float, points: int) -> Record:
    branch = follow_branch(
        load_model("oregonator"), "phi", low, high, points=points, fit_range=(0.018, 0.068)
    )
    return {
        "folds": branch.folds,
        "rest_instabilities": branch.rest_instabilities,
        "fit": branch.fit and asdict(branch.fit),
        "table": branch.table.to_dict("list"),
    }


def _speeds(folder: Path, values: list[float], dx: float) -> Record:
    """The speeds of flat pulses on the 2D grid, which is how the paper measures them."""
    line = Domain(length=30, width=dx, dx=dx, frame="comoving")
    media = [load_model("oregonator", phi=phi) for phi in values]
    speeds = [simulate(medium, line, box_wave(medium, line), 4).front_speed for medium in media]
    return {"table": {"phi": values, "c": np.array(speeds, float).tolist()}}
