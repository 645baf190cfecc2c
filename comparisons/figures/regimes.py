"""Figures 5 to 8: the patterns that feedback excites in the Oregonator."""

from collections.abc import Sequence
from pathlib import Path

from comparisons.figures.jobs import Job, Record, Size, at_fourth_order, run
from comparisons.figures.loop import ALPHA, KAPPA_NORM, LOOP, START, grid_step, loop_wave, papers_nu
from kstool import LinearFeedback

_GAINS = {5: (0.018, 0.042), 6: (0.018, 0.046), 7: (0.006, 0.05)}
_WIDTH, _NARROW = 30, 12
_FOURTH_ORDER_DX = 0.125
# A front that stays whole is shown in a window. These margins exceed all that it feels.
_WINDOW: Record = {"frame": "comoving", "margins": [12.0, 11.0]}
_LOWS = (0.006, 0.012, 0.018, 0.024, 0.03, 0.036)
_HIGHS = (0.03, 0.034, 0.038, 0.042, 0.046, 0.05, 0.054, 0.058)
_CHANGES: tuple[Record, ...] = ({"band": 2.0}, {"smoothing": 0.3}, {"limits": [0.005, 0.2]})


def weak(size: Size) -> list[Job]:
    return _snapshots(size, *_GAINS[5], (3.5, 10.6, 25.2, 69.3))


def moderate(size: Size) -> list[Job]:
    """Figure 6. The printed gain makes a zigzag, and a single V needs a stronger, smoother loop."""
    single = _snapshots(size, *_GAINS[7], (2, 7, 14, 20), "nearest", 15, band=2.0, smoothing=0.3)
    return _snapshots(size, *_GAINS[6], (2, 7, 62, 80)) + single


def strong(size: Size) -> list[Job]:
    return _snapshots(size, *_GAINS[7], (4, 6, 25, 50), breaks_up=True)


def phase_diagram(size: Size) -> list[Job]:
    """The diagram, its prediction, and the gains of figures 5 to 7 with one setting changed."""
    gains = [(low, high) for low in _LOWS for high in _HIGHS if 0 < high - low < 0.05]
    cases = [(gain, Record()) for gain in gains[:: size.stride]]
    cases += [(gain, change) for change in _CHANGES[:: size.stride] for gain in _GAINS.values()]
    jobs = []
    for (low, high), change in cases:
        scenario = _scenario(size, low, high, 18 / size.coarse, length=60, width=_NARROW)
        scenario["save_every"] = scenario["t_end"]
        # Noise seeds short waves, so a stable front soon flattens and an unstable one bends.
        scenario["initial"] = {"kind": "box", "noise": 0.1}
        scenario["feedback"] |= change
        scenario = at_fourth_order(scenario, size, _FOURTH_ORDER_DX)
        figure = next((number for number, gain in _GAINS.items() if gain == (low, high)), None)
        name = "-".join([f"{low:g}", f"{high:g}", *change])
        recipe = {"scenario": scenario, "figure": figure, "change": change}
        jobs.append(Job(name, _point, recipe, 5 + 500 * (high - low)))
        # The tiny size predicts only the points with Φ max = ALPHA, so it derives just one model.
        if not change and (size.stride == 1 or high == ALPHA):
            # Jobs are ordered by Φ min, so that two workers seldom derive the same Φ max's model.
            jobs.append(Job(f"{name}-reduced", _predicted, {"scenario": scenario}, 1 + low))
    return jobs


def _snapshots(
    size: Size,
    low: float,
    high: float,
    times: Sequence[float],
    name: str = "printed",
    width: float = _WIDTH,
    breaks_up: bool = False,
    **change: float,
) -> list[Job]:
    scenario = _scenario(size, low, high, times[-1], length=110, width=width)
    scenario |= {"save_every": 2.0, "save_at": [size.time(t) for t in times]}
    scenario["feedback"] |= change
    cost = times[-1] * width / 4
    if not breaks_up:
        scenario["domain"], cost = scenario["domain"] | _WINDOW, cost / 3
    if name != "printed":
        scenario = at_fourth_order(scenario, size, _FOURTH_ORDER_DX)
    return [
        Job(name, run, {"scenario": scenario}, cost=cost),
        Job(f"{name}-theory", _theory, {"low": low, "high": high, **change}),
    ]


def _scenario(
    size: Size, low: float, high: float, t_end: float, length: float, width: float
) -> Record:
    law = {"min": low, "max": high, "kappa_norm": KAPPA_NORM, "start": size.time(START)}
    return {
        "model": "oregonator",
        "t_end": size.time(t_end),
        "domain": {"length": length, "width": width * size.narrow, "dx": grid_step(size)},
        "scheme": {"precision": "float32"},
        "initial": {"amplitude": 0.5},
        "feedback": law | LOOP,
    }


def _point(folder: Path, scenario: Record, figure: int | None, change: Record) -> Record:
    """Run one point in a narrow window, and if that loses the front, in the paper's full width.

    `figure`, which shows this gain at full size, and `change` are in the recipe for the picture.
    """
    window = {"domain": scenario["domain"] | {"frame": "comoving", "margins": "auto"}}
    record = run(folder / "window", scenario | window)
    if record["status"] != "front lost":
        return record
    wide = scenario["domain"] | {"width": scenario["domain"]["width"] * _WIDTH / _NARROW}
    return run(folder / "lab", scenario | {"domain": wide}) | {"width": wide["width"]}


def _predicted(folder: Path, scenario: Record) -> Record:
    window = scenario["domain"] | {"frame": "comoving"}
    return run(folder, scenario | {"domain": window}, reduced=True)


def _theory(folder: Path, low: float, high: float, **change: float) -> Record:
    law = LinearFeedback.from_range(low, high, KAPPA_NORM)
    wave = loop_wave(law.alpha, law.beta, **change)
    return {"c": wave.c, "nu": wave.nu, "papers_nu": papers_nu(law.beta)}
