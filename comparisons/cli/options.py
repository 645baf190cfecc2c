"""The options that several commands share, and the reading of their values."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import comparisons
import fullrd
from comparisons.cli.progress import progress
from kstool.errors import InputError


def described(description: str, *names: str, shown: str | None = None, **more: Any) -> Any:
    """Declare an option by its help. The help shows its value as `shown`."""
    return typer.Option(*names, help=description, metavar=shown, **more)


def choice(description: str, choices: str) -> Any:
    """An option that takes one of some words. The library checks it, and suggests the nearest."""
    return described(description, shown=choices, parser=lambda text: text.lower())


def writable_folder(folder: Path | None) -> Path | None:
    """Refuse a folder that cannot be written before the work starts, and not after it."""
    if folder is not None:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise InputError(
                f"--out {folder}: {existing} is not a writable folder. Choose another."
            )
    return folder


Wave: TypeAlias = "comparisons.Wave"
MODEL_HELP = "A built-in name (see `kstool info`) or a model file."
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help=MODEL_HELP)]
Settings = Annotated[
    list[str] | None, described("Override a value; repeatable.", "--set", shown="KEY=VALUE")
]
Json = Annotated[bool, described("Print one JSON object and nothing else.", "--json")]
Out = Annotated[
    Path | None, described("Folder for data and pictures.", shown="DIR", callback=writable_folder)
]
Folder = Annotated[
    Path, described("Folder for the results.", shown="DIR", callback=writable_folder)
]
Workers = Annotated[int | None, described("Local processes. Default: one per core.", min=1)]
Width = Annotated[float, described("Width L of the channel.")]
Speed = Annotated[float, described("Speed of the flat front.")]
Nu = Annotated[float, described("Curvature coefficient ν.")]
Amplitude = Annotated[float, described("A in the start −A cos(Nπy/L).")]
Mode = Annotated[int, described("N in the start −A cos(Nπy/L).")]
Seed = Annotated[int, described("Seed of the noise.", min=0)]
EndTime = Annotated[float, described("Length of the run.")]
Walls = Annotated[Any, choice("Side walls.", "neumann|periodic")]
FrontEngine = Annotated[Any, choice("Front engine.", "auto|dedalus|etdrk4")]
GridStep = Annotated[
    float | None, described("2D grid step. By default the wave keeps its speed to 0.2 %.")
]
Order = Annotated[
    int | None,
    described("Of the 2D scheme. Default: the cheaper one, or 2 with --dx.", shown="2|4"),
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
    """Parse a list A,B,C or a range START:STOP:COUNT."""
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


def model_from(name: str, settings: list[str] | None) -> "fullrd.Model":
    values = {key: number(f"--set {key}", text) for key, text in assignments(settings).items()}
    return fullrd.load_model(name, **values)


Effort = Annotated[float, described("Multiplies the work that the wave's search may take.")]
Wavelength = Annotated[float | None, described("Take the wave train of this wavelength.")]
Period = Annotated[float | None, described("Take the wave train of this period.")]
_INTERVAL = (
    "Feedback: time between updates. Default: 0 in theory, and 200 steps in 2D, or 50 at order 4."
)


@dataclass(frozen=True, kw_only=True)
class Loop:
    """The options that put a wave under linear feedback."""

    alpha: Annotated[float | None, described("Feedback p = α + βκ: p on a flat front.")] = None
    beta: Annotated[float | None, described("Feedback: the gain β.")] = None
    band: Annotated[float | None, described("Feedback: half-width of the lit band.")] = None
    smoothing: Annotated[float | None, described("Feedback: smoothing length of κ.")] = None
    interval: Annotated[float | None, described(_INTERVAL)] = None
    delay: Annotated[float | None, described("Feedback: time from measuring to acting.")] = None


@dataclass(frozen=True, kw_only=True)
class Search:
    """The options that change a model, and choose among its waves."""

    number: Annotated[
        int, described("Which of several waves, as listed.", "--wave", shown="N", min=1)
    ] = 1
    effort: Effort = 1.0
    settings: Settings = None

    def waves(self, name: str, loop: Loop | None = None, **train: float | None) -> Sequence[Wave]:
        """Return the model's plane waves, under any feedback, or else the one `train`.

        If the model's file describes its wave wrongly, they are the waves that it does carry.
        """
        from comparisons.waves.plane.closed_loop import waves_under_feedback
        from comparisons.waves.plane.diagnosis import MisdescribedWaveError
        from fullrd.models.model import control_value

        model = model_from(name, self.settings)
        given = {key: value for key, value in vars(loop or Loop()).items() if value is not None}
        find = partial(comparisons.find_waves, effort=self.effort, progress=progress)
        if any(value is not None for value in train.values()):
            if given:
                raise InputError(
                    "The theory of feedback is for a solitary wave. Leave the feedback out, or run "
                    'the train under it in a scenario with initial.kind = "train".'
                )
            return [comparisons.find_train(model, **train, effort=self.effort, progress=progress)]
        if given:
            table = {"alpha": control_value(model), "beta": 0.0} | given
            if not {"band", "smoothing"} <= set(given):
                raise InputError(
                    "Feedback needs --band and --smoothing: they decide the outcome. Add both."
                )
            return waves_under_feedback(model, fullrd.Feedback.from_table(table, "feedback"), find)
        try:
            return find(model)
        except MisdescribedWaveError as error:
            return [replace(wave, notes=(error.note, *wave.warnings)) for wave in find(error.model)]

    def chosen(self, waves: Sequence[Wave]) -> Wave:
        from comparisons.waves.plane.search import numbered

        return numbered(waves, self.number)
