"""A figure's work comes in jobs, each of which leaves a folder and a record."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, TypeAlias

from comparisons.runs.runner import run_scenario
from comparisons.runs.scenario import load_scenario
from kstool.fronts.engines import EngineName
from kstool.fronts.engines.dedalus import dedalus_import_error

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
    "tiny": Size("tiny", coarse=3, brief=0.04, narrow=0.2, stride=20),
}


@dataclass(frozen=True)
class Job:
    """`compute(folder, **recipe)` gives the record. `cost` only orders the jobs, longest first."""

    name: str
    compute: Callable[..., Record]
    recipe: Record
    cost: float = 1.0


def front_engine() -> EngineName:
    """Dedalus wherever it is installed, however long the run."""
    return "etdrk4" if dedalus_import_error() else "dedalus"


def run(folder: Path, scenario: Record) -> Record:
    """A stored run, beside the scenario file that repeats it."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.toml").write_text(_toml(scenario), encoding="utf-8")
    outcome = run_scenario(load_scenario(folder / "scenario.toml"), folder, resume=True)
    ending = {key: getattr(outcome, key) for key in ("status", "t", "dt", "clipped")}
    return ending | asdict(outcome.pattern)


def _toml(table: Mapping[str, Any]) -> str:
    lines = [f"{k} = {json.dumps(v)}\n" for k, v in table.items() if not isinstance(v, dict)]
    lines += [f"\n[{k}]\n{_toml(v)}" for k, v in table.items() if isinstance(v, dict)]
    return "".join(lines)
