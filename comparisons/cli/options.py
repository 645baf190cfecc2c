"""The options that several commands share, and the reading of their values."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kstool.common.types import Progress
from kstool.errors import InputError

if TYPE_CHECKING:
    from comparisons.waves.plane.wave import Wave
    from fullrd.models.model import Model


def lower_case(text: str) -> str:
    return text.lower()


def writable_folder(folder: Path | None) -> Path | None:
    """Refuse a folder that cannot be written before the work starts, and not after it."""
    if folder is not None:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise InputError(
                f"--out {folder}: {existing} is not a writable folder. Choose another."
            )
    return folder


MODEL_HELP = "A built-in name (see `kstool info`) or a model file."
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help=MODEL_HELP)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a value; repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Folder for data and pictures.", callback=writable_folder),
]
Folder = Annotated[
    Path, typer.Option(metavar="DIR", help="Folder for the results.", callback=writable_folder)
]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes. Default: one per core.")]
Width = Annotated[float, typer.Option(help="Width L of the channel.")]
Speed = Annotated[float, typer.Option(help="Speed of the flat front.")]
Nu = Annotated[float, typer.Option(help="Curvature coefficient ν.")]
Lam = Annotated[float, typer.Option(help="Fourth-order coefficient λ.")]
Amplitude = Annotated[float, typer.Option(help="A in the start −A cos(Nπy/L).")]
Mode = Annotated[int, typer.Option(help="N in the start −A cos(Nπy/L).")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the noise.")]
EndTime = Annotated[float, typer.Option(help="Length of the run.")]
# Choices are Any here: the library checks them, and suggests the nearest.
Walls = Annotated[
    Any, typer.Option(parser=lower_case, metavar="neumann|periodic", help="Side walls.")
]
FrontEngine = Annotated[
    Any, typer.Option(parser=lower_case, metavar="auto|dedalus|etdrk4", help="Front engine.")
]
GridStep = Annotated[
    float | None, typer.Option(help="2D grid step. By default the wave keeps its speed to 0.2 %.")
]
Order = Annotated[
    int | None,
    typer.Option(metavar="2|4", help="Of the 2D scheme. Default: the cheaper one, or 2 with --dx."),
]


def assignments(settings: list[str] | None) -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or []]
    for key, sign, _ in pairs:
        if not sign:
            raise InputError(f"--set {key} has no value. Write --set {key}=VALUE.")
    return {key.strip(): value.strip() for key, _, value in pairs}


def number(option: str, text: str) -> float:
    from fullrd.models.numbers import parse_number

    try:
        return parse_number(text)
    except InputError:
        raise InputError(f"{option}: {text!r} is not a number such as 0.05 or 1/49.") from None


def numbers(option: str, text: str) -> list[float]:
    """A list A,B,C or a range START:STOP:COUNT."""
    if ":" not in text:
        return [number(option, part) for part in text.split(",")]
    parts = [number(option, part) for part in text.split(":")]
    if len(parts) != 3 or not parts[2].is_integer() or not 2 <= parts[2] <= 10_000:
        raise InputError(f"{option}: write a range as START:STOP:COUNT, with 2 to 10000 points.")
    start, stop, count = parts
    return [start + (stop - start) * n / (count - 1) for n in range(int(count))]


def typed(text: str) -> int | float | str | list[float]:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith("[") and text.endswith("]"):
        return numbers("--set", text[1:-1])
    if text.isascii() and text.isdigit() and len(text) < 20:
        return int(text)
    if text.isidentifier() and text != "pi":
        return text
    try:
        return number("--set", text)
    except InputError:
        return text.strip("\"'")


def overrides(settings: list[str] | None) -> dict[str, Any]:
    return {key: typed(text) for key, text in assignments(settings).items()}


def model_from(name: str, settings: list[str] | None) -> "Model":
    from fullrd.models.model import load_model

    values = {key: number(f"--set {key}", text) for key, text in assignments(settings).items()}
    return load_model(name, **values)


Alpha = Annotated[
    float | None, typer.Option(help="Feedback p = α + βκ: the value on a flat front.")
]
Beta = Annotated[float | None, typer.Option(help="Feedback: the gain β.")]
Band = Annotated[float | None, typer.Option(help="Feedback: half-width of the lit band.")]
Smoothing = Annotated[float | None, typer.Option(help="Feedback: length over which κ is smoothed.")]
Interval = Annotated[
    float | None,
    typer.Option(
        help="Feedback: time between updates. Default: 0 in theory, and 200 steps in 2D, or 50 at "
        "order 4."
    ),
]
Delay = Annotated[
    float | None, typer.Option(help="Feedback: time from a measurement to its effect.")
]


WaveNumber = Annotated[
    int, typer.Option("--wave", metavar="N", min=1, help="Which of several waves, as listed.")
]
Effort = Annotated[float, typer.Option(help="Multiplies the work that the wave's search may take.")]
Wavelength = Annotated[float | None, typer.Option(help="Take the wave train of this wavelength.")]
Period = Annotated[float | None, typer.Option(help="Take the wave train of this period.")]


def plane_waves(model: "Model", effort: float, progress: Progress) -> Sequence["Wave"]:
    """The model's waves; or, with a note, those that it carries in place of the one described."""
    from comparisons.waves.plane.diagnosis import MisdescribedWaveError
    from comparisons.waves.plane.search import find_waves

    try:
        return find_waves(model, effort=effort, progress=progress)
    except MisdescribedWaveError as error:
        waves = find_waves(error.model, effort=effort, progress=progress)
        return [replace(wave, notes=(error.note, *wave.warnings)) for wave in waves]


def waves_from(
    name: str,
    settings: list[str] | None,
    effort: float,
    progress: Progress,
    *,
    wavelength: float | None = None,
    period: float | None = None,
    **loop: float | None,
) -> Sequence["Wave"]:
    """The model's plane waves, under feedback if any of its options is given; or one train."""
    from comparisons.waves.plane.closed_loop import waves_under_feedback
    from comparisons.waves.plane.search import find_waves
    from fullrd.control.feedback import Feedback
    from fullrd.models.model import control_value, require_control

    model, given = model_from(name, settings), {k: v for k, v in loop.items() if v is not None}
    if (wavelength, period) != (None, None):
        from comparisons.waves.trains.train import find_train

        if given:
            raise InputError(
                "The theory of feedback is for a solitary wave. Leave the feedback out, or run "
                'the train under it in a scenario with initial.kind = "train".'
            )
        train = {"wavelength": wavelength, "period": period}
        return [find_train(model, **train, effort=effort, progress=progress)]
    if not given:
        return plane_waves(model, effort, progress)
    find = partial(find_waves, effort=effort, progress=progress)
    require_control(model)
    if "band" not in given or "smoothing" not in given:
        raise InputError(
            "Feedback needs --band and --smoothing: they decide the outcome. Add both."
        )
    defaults = {"alpha": control_value(model), "beta": 0.0}
    return waves_under_feedback(model, Feedback.from_table(defaults | given, "feedback"), find)
