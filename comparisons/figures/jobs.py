"""A figure's work comes in jobs, each of which leaves a folder and a record."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from comparisons.runs.runner import run_scenario
from comparisons.runs.scenario import load_scenario
from kstool import Channel, PhaseDiffusion, solve_front

Record: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Size:
    """Factors on the paper's grid step, times and widths, and the stride through lists of cases."""

    name: str
    coarse: float = 1.0
    brief: float = 1.0
    narrow: float = 1.0
    stride: int = 1

    def time(self, t: float) -> float:
        return round(t * self.brief, 6)


SIZES = {
    "full": Size("full"),
    "quick": Size("quick", coarse=2, narrow=0.5),
    "tiny": Size("tiny", coarse=3, brief=0.04, narrow=0.2, stride=18),
}


@dataclass(frozen=True)
class Job:
    """One job, whose record is `compute(folder, **recipe)`. Jobs with a high `cost` run first."""

    name: str
    compute: Callable[..., Record]
    recipe: Record
    cost: float = 1.0


@cache
def front_engine() -> Any:
    """The engine that `auto` takes for the shortest run: Dedalus, wherever it is installed."""
    channel = Channel(1)
    return solve_front(PhaseDiffusion(1, 1), channel, channel.cosine(0), 1e-9, frames=2).engine


def at_fourth_order(scenario: Record, size: Size, dx: float) -> Record:
    """Put a run on a coarser grid at order 4, which is at least as accurate as the printed one.

    The reduced sizes are coarse already.
    """
    if size.coarse > 1:
        return scenario
    domain, scheme = scenario["domain"] | {"dx": dx}, scenario["scheme"] | {"order": 4}
    return scenario | {"domain": domain, "scheme": scheme}


def run(folder: Path, scenario: Record, reduced: bool = False) -> Record:
    """Store a run beside the scenario file that repeats it. A resumed run keeps its file."""
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / "scenario.toml"
    if not (file.exists() and (folder / "checkpoint.npz").exists()):
        file.write_text(_toml(scenario), encoding="utf-8")
    outcome = run_scenario(load_scenario(file), folder, resume=True, reduced=reduced)
    ending = {key: getattr(outcome, key) for key in ("status", "t", "dt", "clipped", "trusted")}
    return ending | asdict(outcome.pattern)


def _toml(table: Mapping[str, Any], path: str = "") -> str:
    lines = [f"{k} = {json.dumps(v)}\n" for k, v in table.items() if not isinstance(v, dict)]
    lines += [
        f"\n[{path}{k}]\n{_toml(v, f'{path}{k}.')}" for k, v in table.items() if isinstance(v, dict)
    ]
    return "".join(lines)
